//! What a name means at one place in a query.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, SortExpr};
use itertools::Itertools;
use stepwell_spark_composites::{extract_value, field_at};
use stepwell_spark_core::{Typed, same_name, types};

use super::{Deferred, Resolver};
use crate::Relation;
use crate::column::{Column, parse_reference, plain_name};
use crate::error::{Error, Result};
use crate::origin::Origin;
use crate::plan::Plan;
use crate::syntax::ast;

/// Functions that may be written without brackets, where no column has their name.
const BARE_FUNCTIONS: [&str; 4] = ["current_date", "current_timestamp", "current_user", "user"];

/// Spark's alias for a subquery in `FROM` that has none. It shows in automatic column names.
pub const UNNAMED_SUBQUERY: &str = "__auto_generated_subquery_name";

/// Columns among which a name must mean one.
#[derive(Clone, Debug)]
pub struct Names {
    pub columns: Arc<[Column]>,
    /// Looked at second, and only for a qualified name or a reference.
    pub hidden: Arc<[Column]>,
    /// For `_metadata` and the `input_file_` functions.
    pub origins: Arc<[Origin]>,
    /// That of the relation, if these are all the columns of one.
    pub plan: Option<Plan>,
}

impl Names {
    pub fn of(relation: &Relation) -> Self {
        Self {
            columns: relation.columns.as_slice().into(),
            hidden: relation.hidden.as_slice().into(),
            origins: relation.origins.as_slice().into(),
            plan: Some(Arc::clone(&relation.plan)),
        }
    }

    pub fn plain(columns: impl Into<Arc<[Column]>>) -> Self {
        Self { columns: columns.into(), hidden: Arc::new([]), origins: Arc::new([]), plan: None }
    }

    pub fn with_dropped(relation: &Relation) -> Vec<Self> {
        std::iter::once(Self::of(relation)).chain(relation.dropped.iter().cloned().map(Self::plain)).collect()
    }

    /// The columns that `path` may start with, and the rest of it: the names of fields.
    pub fn candidates<'p>(&self, path: &'p [String]) -> (Vec<&Column>, &'p [String]) {
        let among = |hidden_too: bool, test: &dyn Fn(&Column) -> bool| {
            let visible: Vec<&Column> = self.columns.iter().filter(|column| test(column)).collect();
            if visible.is_empty() && hidden_too {
                self.hidden.iter().filter(|column| test(column)).collect()
            } else {
                visible
            }
        };
        if let [qualifier, name, fields @ ..] = without_database(path) {
            let found = among(true, &|column| column.is_qualified_by(qualifier) && column.answers_to(name));
            if !found.is_empty() {
                return (found, fields);
            }
        }
        let Some((name, fields)) = path.split_first() else { return (Vec::new(), path) };
        (among(parse_reference(name).is_some(), &|column| column.answers_to(name)), fields)
    }

    pub fn find<'p>(&self, path: &'p [String]) -> Result<Option<(&Column, &'p [String])>> {
        let (found, fields) = self.candidates(path);
        if found.iter().map(|column| &column.id).all_equal() {
            return Ok(found.first().map(|column| (*column, fields)));
        }
        let advice = match path.first().and_then(|name| parse_reference(name)) {
            Some(_) => "both sides of a join come from its frame; give them aliases and use those".to_owned(),
            None => format!("it may mean `{}`", found.iter().map(|column| spelled(column)).join("` or `")),
        };
        Err(Error::new(format!("the column `{}` is ambiguous: {advice}", dotted(path))))
    }

    pub fn all(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().chain(self.hidden.iter())
    }

    fn qualified_by(&self, qualifier: &str) -> Vec<&Column> {
        self.hidden.iter().chain(self.columns.iter()).filter(|column| column.is_qualified_by(qualifier)).collect()
    }

    /// The error for a `path` that means nothing in `layers`.
    pub fn unknown<'n>(path: &[String], layers: impl IntoIterator<Item = &'n Self>) -> Error {
        let spell = |column: &Column| if path.len() > 1 { spelled(column) } else { column.name.clone() };
        Error::unknown(
            "column",
            &dotted(path),
            layers.into_iter().flat_map(|names| names.columns.iter().map(spell)).unique(),
        )
    }
}

fn without_database(path: &[String]) -> &[String] {
    match path {
        [database, rest @ ..] if same_name(database, "global_temp") => rest,
        _ => path,
    }
}

fn spelled(column: &Column) -> String {
    let qualifier = column.qualifier.as_deref().filter(|qualifier| *qualifier != UNNAMED_SUBQUERY);
    qualifier.into_iter().chain([column.name.as_str()]).join(".")
}

/// `value`, which is `column`, as a subquery sees and spells it.
fn as_outer(column: &Column, value: Typed) -> Typed {
    let path =
        column.qualifier.as_deref().into_iter().chain([value.name.as_str()]).map(types::quote_if_needed).join(".");
    Typed { expr: column.outer_reference(&value.name), name: format!("outer({path})"), ..value }
}

fn dotted(path: &[String]) -> String {
    path.iter().map(|part| plain_name(part)).join(".")
}

#[derive(Clone)]
pub struct Scope<'a> {
    pub(super) resolver: &'a Resolver<'a>,
    pub(super) deferred: &'a Deferred,
    /// The first layer that has a name decides. `*` means the first.
    pub(super) layers: Vec<Names>,
    /// Replaces `layers` inside an aggregate's arguments.
    pub(super) aggregated_layers: Option<Vec<Names>>,
    /// The earlier aliases of the same select list.
    pub(super) lateral: Vec<Column>,
    /// The parameters of the lambdas around, innermost last.
    pub(super) variables: Vec<(String, Typed)>,
    /// Where this is, for errors.
    pub(super) clause: &'static str,
    pub(super) allows_aggregates: bool,
    pub(super) allows_outer: bool,
    /// `None` where window functions are not allowed.
    pub(super) windows: Option<&'a [&'a (ast::Name, ast::Window)]>,
    /// The order of the input's rows, which breaks ties in windows.
    pub(super) input_order: &'a [SortExpr],
    /// The rows that the aggregates of one `PIVOT` column see.
    pub(super) pivot_filter: Option<Expr>,
    /// The column that a call of `window` or `session_window`, and that name, stand for.
    pub(super) time_window: Option<Column>,
}

impl<'a> Scope<'a> {
    pub fn new(resolver: &'a Resolver<'a>, deferred: &'a Deferred, layers: Vec<Names>, clause: &'static str) -> Self {
        Self {
            resolver,
            deferred,
            layers,
            aggregated_layers: None,
            lateral: Vec::new(),
            variables: Vec::new(),
            clause,
            allows_aggregates: false,
            allows_outer: false,
            windows: None,
            input_order: &[],
            pivot_filter: None,
            time_window: None,
        }
    }

    /// The column of this query that `path` starts with, and the fields after it.
    pub(super) fn find<'p>(&self, path: &'p [String]) -> Result<Option<(&Column, &'p [String])>> {
        self.layers.iter().find_map(|names| names.find(path).transpose()).transpose()
    }

    pub(super) fn name(&self, path: &[String]) -> Result<Typed> {
        let (base, fields) = self.start_of(path)?;
        let extract = |base, field: &String| extract_value(&self.resolver.context, base, Typed::string(field));
        Ok(fields.iter().try_fold(base, extract)?)
    }

    fn start_of<'p>(&self, path: &'p [String]) -> Result<(Typed, &'p [String])> {
        let as_spelled = |column: &Column, fields: &[String]| {
            column.typed().named(path.iter().rev().nth(fields.len()).map_or("", |name| plain_name(name)))
        };
        let Some((first, after_first)) = path.split_first() else { return Err(Names::unknown(path, &self.layers)) };
        if let Some((_, value)) = self.variables.iter().rfind(|(name, _)| same_name(name, first)) {
            return Ok((value.clone(), after_first));
        }
        if let Some((column, fields)) = self.find(path)? {
            return Ok((as_spelled(column, fields), fields));
        }
        if let Some(window) = self.time_window.as_ref().filter(|window| same_name(&window.name, first)) {
            return Ok((window.typed(), after_first));
        }
        if after_first.is_empty() && BARE_FUNCTIONS.iter().any(|name| same_name(name, first)) {
            let name = first.to_lowercase();
            if !crate::is_builtin(&name) {
                return Err(self.unknown_function(&name));
            }
            return Ok((self.call_without_arguments(&name)?, after_first));
        }
        if after_first.is_empty() && same_name(first, "grouping__id") && self.allows_aggregates {
            return Ok((self.grouping_id(Vec::new()).named(first), after_first));
        }
        if let Some((column, fields)) = Names::plain(self.lateral.as_slice()).find(path)? {
            return Ok((column.typed().named(format!("lateralAliasReference({})", column.name)), fields));
        }
        for names in self.resolver.outer.iter() {
            if let Some((column, fields)) = names.find(path)? {
                if !self.allows_outer {
                    return Err(Error::new(format!(
                        "the outer query's column `{}` cannot be used in {} of this subquery",
                        column.name, self.clause
                    )));
                }
                return Ok((as_outer(column, as_spelled(column, fields)), fields));
            }
        }
        let unknown = || Names::unknown(path, self.layers.iter().chain(self.resolver.outer.iter()));
        self.file_metadata(path)?.ok_or_else(unknown)
    }

    /// The columns or fields that `path.*` stands for.
    pub(super) fn star(&self, path: &[String]) -> Result<Vec<Expanded>> {
        let as_columns = |columns: Vec<&Column>| Ok(columns.into_iter().cloned().map(Expanded::Column).collect());
        let empty = Names::plain([]);
        let input = self.layers.first().unwrap_or(&empty);
        match without_database(path) {
            [] => return as_columns(input.columns.iter().collect()),
            [name] => {
                let qualified = input.qualified_by(name);
                if !qualified.is_empty() {
                    return as_columns(qualified);
                }
                let outer = self.resolver.outer.first().map(|names| names.qualified_by(name)).unwrap_or_default();
                if self.allows_outer && !outer.is_empty() && self.find(path)?.is_none() {
                    let part = |column: &Column| Expanded::Field(as_outer(column, column.typed()).named(&column.name));
                    return Ok(outer.into_iter().map(part).collect());
                }
                if let Some(("*", identities)) = parse_reference(name) {
                    let find = |identity| input.all().find(|column| column.identity == identity);
                    let columns = identities.into_iter().map(find).collect::<Option<Vec<_>>>();
                    return as_columns(columns.ok_or_else(|| Error::new("this `*` is that of another frame"))?);
                }
            }
            _ => {}
        }
        let value = self.name(path)?;
        let DataType::Struct(fields) = &value.data_type else {
            return Err(Error::new(format!(
                "`.*` needs a table or a struct, but `{}` is {}",
                value.name,
                value.type_name()
            )));
        };
        let field = |(index, field): (usize, &arrow::datatypes::FieldRef)| {
            Ok(Expanded::Field(field_at(&self.resolver.context, value.clone(), index)?.named(field.name())))
        };
        fields.iter().enumerate().map(field).collect()
    }
}

/// One of the things that a `*` stands for.
pub enum Expanded {
    Column(Column),
    Field(Typed),
}

impl Expanded {
    pub fn typed(self) -> Typed {
        match self {
            Self::Column(column) => column.typed(),
            Self::Field(value) => value,
        }
    }
}
