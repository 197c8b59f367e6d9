//! The DataFrame methods, which take expressions as Spark SQL text.

use datafusion::logical_expr::{Expr, SortExpr};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;
use stepwell_spark_core::{Typed, same_name, types};

use crate::column::{Column, parse_reference, reference};
use crate::error::{Error, Result};
use crate::resolve::{Deferred, Matching, Names, Resolver, Scope, through_metadata};
use crate::syntax::ast::{self, Criteria, ExprKind, GroupBy, GroupElement, Item, JoinKind, Select, SetOperator};
use crate::{Catalog, Relation, chain, plan, syntax};

#[derive(Clone, Debug)]
pub enum JoinCondition {
    Always,
    On(String),
    Using(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Plain,
    Rollup,
    Cube,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperation {
    UnionAll,
    UnionByName,
    UnionByNameFillMissing,
    Intersect,
    IntersectAll,
    Except,
    ExceptAll,
}

#[derive(Clone, Debug)]
pub struct Pivot {
    pub column: String,
    pub values: PivotValues,
}

#[derive(Clone, Debug)]
pub enum PivotValues {
    /// Literals as SQL text.
    Given(Vec<String>),
    /// The rows of [`Relation::pivot_values`].
    Found(Vec<ScalarValue>),
}

/// How a frame was grouped, so that a filter or a sort right after it can use aggregates that were not selected.
#[derive(Clone, Debug)]
pub struct Aggregation {
    pub input: Relation,
    pub keys: Vec<String>,
    pub aggregates: Vec<String>,
    pub grouping: Grouping,
}

impl Aggregation {
    /// The groups with a `HAVING` and an `ORDER BY`.
    pub fn finished(&self, having: Option<&str>, orders: &[String], catalog: &dyn Catalog) -> Result<Relation> {
        let keys = items(&self.keys)?;
        let (group_by, _) = self.input.group_by(&keys, self.grouping, catalog)?;
        let having = having.map(syntax::expression).transpose()?;
        let select = Select { items: [keys, items(&self.aggregates)?].concat(), group_by, having, ..Select::default() };
        let orders: Vec<_> = orders.iter().map(|order| syntax::order(order)).try_collect()?;
        Resolver::new(catalog).project(&self.input, &select, &orders, &[])
    }
}

fn items(texts: &[String]) -> Result<Vec<Item>> {
    texts.iter().map(|text| syntax::item(text)).collect()
}

impl Relation {
    /// Scalar expressions over the columns of [`Relation::plan`].
    pub fn resolve(&self, expressions: &[String], catalog: &dyn Catalog) -> Result<Vec<Expr>> {
        self.in_scope(
            catalog,
            expressions,
            |scope, text| Ok(scope.resolve(&syntax::expression(text)?)?.expr),
            |expr| expr,
        )
    }

    /// `ORDER BY` items over the columns of [`Relation::plan`].
    pub fn resolve_orders(&self, orders: &[String], catalog: &dyn Catalog) -> Result<Vec<SortExpr>> {
        self.in_scope(catalog, orders, |scope, text| scope.order(&syntax::order(text)?), |order| &order.expr)
    }

    fn in_scope<T>(
        &self,
        catalog: &dyn Catalog,
        texts: &[String],
        resolve: impl Fn(&Scope, &str) -> Result<T>,
        expr_of: fn(&T) -> &Expr,
    ) -> Result<Vec<T>> {
        let (resolver, deferred) = (Resolver::new(catalog), Deferred::default());
        let scope =
            Scope::new(&resolver, &deferred, vec![Names::plain(self.columns.as_slice())], "a key of partitions");
        let resolved: Vec<T> = texts.iter().map(|text| resolve(&scope, text)).try_collect()?;
        if plan::used_columns(resolved.iter().map(expr_of)).iter().all(|id| plan::has(&self.plan, id)) {
            return Ok(resolved);
        }
        Err(Error::new("a subquery in a key of partitions is not supported"))
    }

    /// An expression that means this frame's column, as `df("name")` does, also after a join that repeats the name.
    pub fn column_reference(&self, name: &str) -> Result<String> {
        if name == "*" {
            return Ok(format!("{}.*", reference(name, &self.columns)));
        }
        let (path, star) = name.strip_suffix(".*").map_or((name, ""), |path| (path, ".*"));
        let (path, names) = (syntax::column_path(path)?, Names::of(self));
        match (names.find(&path)?, path.as_slice()) {
            (Some((column, fields)), _) => {
                let spelling = path.iter().rev().nth(fields.len()).unwrap_or(&column.name);
                let fields = fields.iter().map(|field| format!(".{}", types::quote(field))).join("");
                Ok(format!("{}{fields}{star}", reference(spelling, [column])))
            }
            (None, [qualifier]) if !star.is_empty() && names.all().any(|column| column.is_qualified_by(qualifier)) => {
                Ok(format!("{}.*", types::quote(qualifier)))
            }
            (None, _) if through_metadata(&path).is_some() => {
                Ok(format!("{}{star}", path.iter().map(|part| types::quote(part)).join(".")))
            }
            (None, _) => Err(Names::unknown(&path, [&names])),
        }
    }

    pub fn select(&self, expressions: &[String], catalog: &dyn Catalog) -> Result<Self> {
        let items = items(expressions)?;
        match Resolver::new(catalog).chained(self, &items)? {
            Some((plan, columns)) => Self { plan, ..self.clone() }.showing(columns),
            None => self.project(Select { items, ..Select::default() }, catalog),
        }
    }

    fn project(&self, select: Select, catalog: &dyn Catalog) -> Result<Self> {
        Resolver::new(catalog).project(self, &select, &[], &[])
    }

    /// Adds each (name, expression), or puts it in the place of every column of that name.
    pub fn with_columns(&self, columns: &[(String, String)], catalog: &dyn Catalog) -> Result<Self> {
        if let Some(name) = columns.iter().map(|(name, _)| name.to_lowercase()).duplicates().next() {
            return Err(Error::new(format!("the column `{name}` is given twice")));
        }
        let named =
            |(name, text): &(String, String)| Ok(Item { expr: syntax::expression(text)?, aliases: vec![name.clone()] });
        let (rows, new) = self.with_items(columns.iter().map(named).collect::<Result<_>>()?, catalog)?;
        let (old, new) = (rows.columns.as_slice(), new.as_slice());
        let namesake = |column: &Column, among: &[Column]| {
            among.iter().find(|other| same_name(&other.name, &column.name)).cloned()
        };
        let kept = old.iter().map(|column| namesake(column, new).unwrap_or_else(|| column.clone()));
        let shown = kept.chain(new.iter().filter(|column| namesake(column, old).is_none()).cloned()).collect();
        rows.showing(shown)
    }

    /// This relation with a plan that also holds the columns of `items`, and those columns.
    fn with_items(&self, mut items: Vec<Item>, catalog: &dyn Catalog) -> Result<(Self, Vec<Column>)> {
        if let Some((plan, columns)) = Resolver::new(catalog).chained(self, &items)? {
            return Ok((Self { plan, ..self.clone() }, columns));
        }
        items.insert(0, syntax::item("*")?);
        let mut all = self.project(Select { items, ..Select::default() }, catalog)?;
        let columns = all.columns.split_off(self.columns.len().min(all.columns.len()));
        Ok((all, columns))
    }

    /// Leaves out the columns that the expressions name. One that names none is passed over.
    pub fn without(&self, columns: &[String]) -> Result<Self> {
        let names = Names::plain(self.columns.as_slice());
        let mut unwanted = Vec::new();
        for text in columns {
            if let ExprKind::Name(path) = syntax::expression(text)?.kind
                && let (found, []) = names.candidates(&path)
            {
                // Where both sides of a join hold the column that a reference means, Spark drops the left one.
                let count = if path.iter().any(|part| parse_reference(part).is_some()) { 1 } else { found.len() };
                unwanted.extend(found.into_iter().take(count).map(|column| column.id.clone()));
            }
        }
        let kept = self.columns.iter().filter(|column| !unwanted.contains(&column.id)).cloned().collect();
        Self { plan: chain::extend(&self.plan, Vec::new())?, ..self.clone() }.showing(kept)
    }

    pub fn filter(&self, condition: &str, catalog: &dyn Catalog) -> Result<Self> {
        Resolver::new(catalog).filter(self, &syntax::expression(condition)?)
    }

    /// `kind` is a Spark join type, such as `left_outer`.
    pub fn join(&self, other: &Self, kind: &str, condition: &JoinCondition, catalog: &dyn Catalog) -> Result<Self> {
        let kind = match kind.to_lowercase().replace('_', "").as_str() {
            "inner" | "cross" => JoinKind::Inner,
            "outer" | "full" | "fullouter" => JoinKind::Full,
            "left" | "leftouter" => JoinKind::Left,
            "right" | "rightouter" => JoinKind::Right,
            "semi" | "leftsemi" => JoinKind::Semi,
            "anti" | "leftanti" => JoinKind::Anti,
            _ => {
                return Err(Error::unknown(
                    "join type",
                    kind,
                    ["inner", "cross", "left", "right", "full", "left_semi", "left_anti"],
                ));
            }
        };
        let criteria = match condition {
            JoinCondition::Always => Criteria::None,
            JoinCondition::On(text) => Criteria::On(syntax::expression(text)?),
            JoinCondition::Using(names) => Criteria::Using(names.clone()),
        };
        Resolver::new(catalog).join(self, other, kind, &criteria)
    }

    /// Gives the keys, then the aggregates.
    pub fn aggregate(
        &self,
        keys: &[String],
        aggregates: &[String],
        grouping: Grouping,
        pivot: Option<&Pivot>,
        catalog: &dyn Catalog,
    ) -> Result<Self> {
        let (keys, aggregates) = (items(keys)?, items(aggregates)?);
        if let Some(Pivot { column, values }) = pivot {
            if grouping != Grouping::Plain {
                return Err(Error::new("a pivot cannot follow a rollup or a cube"));
            }
            let key = Box::new(syntax::expression(column)?);
            let found = |value: &ScalarValue| Item {
                expr: ast::Expr::literal(Typed::literal(value.clone()), key.place.clone()),
                aliases: Vec::new(),
            };
            let values = match values {
                PivotValues::Given(texts) => items(texts)?,
                PivotValues::Found(values) => values.iter().map(found).collect(),
            };
            return Resolver::new(catalog).pivot(self, Some(&keys), &ast::Pivot { aggregates, key, values });
        }
        let (group_by, width) = self.group_by(&keys, grouping, catalog)?;
        let written = aggregates.iter().map(|item| item.expr.place.text().to_owned()).collect_vec();
        let mut grouped =
            self.project(Select { items: [keys, aggregates].concat(), group_by, ..Select::default() }, catalog)?;
        // A later filter or sort may repeat an aggregate in the same words.
        if grouped.columns.len() == width + written.len() {
            let results = grouped.columns.iter().skip(width).zip(written);
            let results = results.filter(|(_, text)| text.ends_with(')')).unique_by(|(_, text)| text.clone());
            grouped.dropped.push(results.map(|(column, name)| Column { name, ..column.clone() }).collect());
        }
        Ok(grouped)
    }

    /// For keys that are the first items of the select list. Also gives how many columns they make.
    fn group_by(&self, keys: &[Item], grouping: Grouping, catalog: &dyn Catalog) -> Result<(Option<GroupBy>, usize)> {
        let width = self.project(Select { items: keys.to_vec(), ..Select::default() }, catalog)?.columns.len();
        let positions: Vec<Vec<ast::Expr>> =
            (1..=width).map(|position| syntax::expression(&position.to_string()).map(|key| vec![key])).try_collect()?;
        let element = match grouping {
            Grouping::Plain => GroupElement::Keys(positions.concat()),
            Grouping::Rollup => GroupElement::Rollup(positions),
            Grouping::Cube => GroupElement::Cube(positions),
        };
        Ok((Some(GroupBy { elements: vec![element], declared: Vec::new() }), width))
    }

    /// One column: the distinct values of `column`, in order. Collect it for [`PivotValues::Found`].
    pub fn pivot_values(&self, column: &str, catalog: &dyn Catalog) -> Result<Self> {
        self.select(&[column.to_owned()], catalog)?.distinct(&[], catalog)?.sort(&["1".to_owned()], catalog)
    }

    pub fn combine(&self, other: &Self, operation: SetOperation, catalog: &dyn Catalog) -> Result<Self> {
        let (operator, all, matching) = match operation {
            SetOperation::UnionAll => (SetOperator::Union, true, Matching::Position),
            SetOperation::UnionByName => (SetOperator::Union, true, Matching::Name),
            SetOperation::UnionByNameFillMissing => (SetOperator::Union, true, Matching::NameFillingIn),
            SetOperation::Intersect => (SetOperator::Intersect, false, Matching::Position),
            SetOperation::IntersectAll => (SetOperator::Intersect, true, Matching::Position),
            SetOperation::Except => (SetOperator::Except, false, Matching::Position),
            SetOperation::ExceptAll => (SetOperator::Except, true, Matching::Position),
        };
        Resolver::new(catalog).combine(self, other, operator, all, matching)
    }

    /// Keeps one row for each value of the named columns, or of all when none is named.
    pub fn distinct(&self, columns: &[String], catalog: &dyn Catalog) -> Result<Self> {
        if let Some(name) = columns.iter().find(|name| !self.columns.iter().any(|column| column.answers_to(name))) {
            return Err(Error::unknown("column", name, self.columns.iter().map(|column| &column.name)));
        }
        let is_key = |column: &&Column| columns.is_empty() || columns.iter().any(|name| column.answers_to(name));
        Resolver::new(catalog).distinct(self, &self.columns.iter().filter(is_key).cloned().collect_vec())
    }

    /// Each order is as in `ORDER BY`.
    pub fn sort(&self, orders: &[String], catalog: &dyn Catalog) -> Result<Self> {
        Resolver::new(catalog).sort(self, &orders.iter().map(|order| syntax::order(order)).collect::<Result<Vec<_>>>()?)
    }
}
