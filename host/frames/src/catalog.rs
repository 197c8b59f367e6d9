//! The views and functions of an application, and the part of them that one caller sees.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use parking_lot::RwLock;
use stepwell_spark::{Catalog, ExtraFunction, Relation, TableSource};

use crate::cache::Cache;
use crate::frame::{Frame, Table};
use crate::plan::scan_of;
use crate::{Caller, Result, Session};

/// Both by lower-case name.
#[derive(Default)]
pub(crate) struct Names {
    pub views: RwLock<BTreeMap<String, View>>,
    pub functions: RwLock<HashMap<String, Function>>,
}

pub(crate) struct View {
    pub spelling: String,
    pub table: Arc<Table>,
    /// What `CREATE TEMP VIEW ... USING` named, which rows can be inserted into.
    pub source: Option<TableSource>,
}

pub(crate) struct Function {
    pub function: ExtraFunction,
    pub package: String,
    pub audience: Audience,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Audience {
    /// A function that a package lists in its description.
    Everyone,
    /// One that a step named. It may hold the application's data, as a view does.
    ViewHolders,
    OwnPackage,
}

impl Names {
    /// The grant is checked first, so that a refusal does not tell whether the view exists.
    pub fn view(&self, caller: &Caller, name: &str) -> Result<Option<Arc<Table>>> {
        caller.check_view(name)?;
        Ok(self.views.read().get(&name.to_lowercase()).map(|view| view.table.clone()))
    }

    pub fn view_names(&self, caller: &Caller) -> Vec<String> {
        let views = self.views.read();
        views.values().map(|view| &view.spelling).filter(|name| caller.views.contains(name)).cloned().collect()
    }
}

pub(crate) struct Scope<'a> {
    pub session: &'a Session,
    /// `None` for an operation that takes no expression, and so can name nothing.
    pub caller: Option<&'a Caller>,
    /// Views for this call alone.
    pub tables: &'a [(String, Frame)],
}

impl Catalog for Scope<'_> {
    fn settings(&self) -> stepwell_spark::Settings {
        let mut settings = self.session.shared.spark.clone();
        // Only the options that change what an expression means can be refused.
        let _ = settings.set("spark.sql.currentDatabase", &self.session.shared.tables.current_database());
        settings
    }

    fn view(&self, name: &str) -> Result<Option<Relation>, String> {
        if let Some((_, frame)) = self.tables.iter().find(|(table, _)| table.to_lowercase() == name.to_lowercase()) {
            return Ok(Some(frame.relation()));
        }
        let Some(caller) = self.caller else { return Ok(None) };
        Ok(self.session.find_table(caller, name)?.map(|frame| frame.relation()))
    }

    fn view_names(&self) -> Vec<String> {
        let shared = self.caller.into_iter().flat_map(|caller| self.session.view_and_table_names(caller));
        self.tables.iter().map(|(name, _)| name.clone()).chain(shared).collect()
    }

    fn function(&self, name: &str) -> Result<Option<ExtraFunction>, String> {
        let functions = self.session.shared.names.functions.read();
        let Some((found, caller)) = functions.get(name).zip(self.caller) else { return Ok(None) };
        match found.audience {
            _ if found.package == caller.package => {}
            Audience::Everyone => {}
            Audience::ViewHolders => caller.check_all_views(&format!("call the function {name}"))?,
            Audience::OwnPackage => return Ok(None),
        }
        Ok(Some(found.function.clone()))
    }

    fn function_names(&self) -> Vec<String> {
        let functions = self.session.shared.names.functions.read();
        let sees_named = self.caller.is_some_and(|caller| caller.views == crate::Allowed::All);
        let visible = functions.iter().filter(|(_, function)| match function.audience {
            Audience::Everyone => true,
            Audience::ViewHolders => sees_named,
            Audience::OwnPackage => false,
        });
        visible.map(|(name, _)| name.clone()).collect()
    }

    fn file(&self, format: &str, path: &str) -> Result<Option<Relation>, String> {
        // A table comes first, as in Spark, or a plugin could answer for a database by naming a format after it.
        let is_table = self.session.shared.tables.holds(&format!("{format}.{path}"));
        let is_file_format = !is_table && self.session.connectors().find(format).is_ok();
        let Some(caller) = self.caller.filter(|_| is_file_format) else { return Ok(None) };
        Ok(Some(self.session.read(caller, format, &[path.to_owned()], None, &[])?.relation()))
    }

    fn source(&self, format: &str, schema: Option<&str>, options: &[(String, String)]) -> Result<Relation, String> {
        let caller = self.caller.ok_or_else(|| format!("{format} cannot be read here"))?;
        Ok(self.session.read(caller, format, &[], schema, options)?.relation())
    }

    fn has_running_clock(&self) -> bool {
        self.session.shared.streams.is_in_use()
    }

    fn computed_once(&self, plan: LogicalPlan) -> datafusion::common::Result<LogicalPlan> {
        scan_of(Cache::of_random_rows(self.session, plan))
    }
}
