//! The syntax tree. Shorthands such as `BETWEEN` and `!=` arrive spelled out, as in Spark, whose
//! automatic column names show it.

use arrow::datatypes::DataType;
use stepwell_spark_core::Typed;

use crate::error::Place;
use crate::{TableSource, TableStatement};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub place: Place,
    /// The tree's height and its count of nodes, which the parser limits.
    pub(super) height: usize,
    pub(super) size: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Box<Typed>),
    /// `DATE '2024-05-06'` and its like.
    TypedText(DataType, String),
    /// A column, perhaps with qualifiers before it and fields after it.
    Name(Vec<String>),
    Star(Vec<String>),
    Field(Box<Expr>, String),
    Index(Box<Expr>, Box<Expr>),
    Operator(Operator, Vec<Expr>),
    Call(Box<Call>),
    Cast {
        operand: Box<Expr>,
        target: Place,
        is_try: bool,
    },
    Lambda(Vec<String>, Box<Expr>),
    Subquery(Box<Query>),
    Exists(Box<Query>),
    InQuery(Box<Expr>, Box<Query>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// An arithmetic, bitwise or comparison operator, by its symbol.
    Infix(&'static str),
    Negative,
    Positive,
    Complement,
    Not,
    /// `And`, `Or` and `Concat` take a whole chain, so that a long one is not deep.
    And,
    Or,
    Concat,
    IsNull,
    IsNotNull,
    IsUnknown,
    /// The value, then the list.
    In,
    /// `like`, `ilike` or `rlike`: the value, the pattern and perhaps the escape.
    Match(&'static str),
    /// The value, then the patterns.
    LikeSeveral {
        function: &'static str,
        all: bool,
        negated: bool,
    },
    /// Conditions and results in turn, and perhaps a last result.
    Case,
}

#[derive(Clone, Debug)]
pub struct Call {
    /// In lower case.
    pub name: String,
    pub arguments: Vec<Expr>,
    /// For `struct` and rows: the alias of each argument.
    pub aliases: Vec<Option<String>>,
    /// Written `(a, b)`.
    pub is_row: bool,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub ignore_nulls: bool,
    pub within_group: Option<Order>,
    pub over: Option<Window>,
}

impl Call {
    pub fn new(name: &str, arguments: Vec<Expr>) -> Self {
        Self {
            name: name.to_lowercase(),
            arguments,
            aliases: Vec::new(),
            is_row: false,
            distinct: false,
            filter: None,
            ignore_nulls: false,
            within_group: None,
            over: None,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Window {
    Named(Name),
    Spec(Box<WindowSpec>),
}

#[derive(Clone, Debug, Default)]
pub struct WindowSpec {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<Order>,
    pub frame: Option<Frame>,
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub is_rows: bool,
    pub start: Bound,
    pub end: Bound,
}

/// No distance means unbounded.
#[derive(Clone, Debug)]
pub enum Bound {
    Preceding(Option<Expr>),
    CurrentRow,
    Following(Option<Expr>),
}

#[derive(Clone, Debug)]
pub struct Order {
    pub key: Expr,
    pub ascending: bool,
    pub nulls_first: bool,
}

/// An entry of a select list. Only a generator takes more than one alias.
#[derive(Clone, Debug)]
pub struct Item {
    pub expr: Expr,
    pub aliases: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub ctes: Vec<(Alias, Query)>,
    pub body: Body,
    /// From `ORDER BY`, `SORT BY` or `CLUSTER BY`.
    pub order_by: Vec<Order>,
    pub distribute_by: Vec<Expr>,
    pub windows: Vec<(Name, Window)>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Body {
    Select(Box<Select>),
    Table(Box<Table>),
    Nested(Box<Query>),
    /// A chain of set operations, applied from the left.
    Combined(Box<Body>, Vec<Combination>),
}

#[derive(Clone, Debug)]
pub struct Combination {
    pub operator: SetOperator,
    pub all: bool,
    pub operand: Body,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug, Default)]
pub struct Select {
    /// The count that a `REPARTITION` or `COALESCE` hint asks for.
    pub partitions: Option<usize>,
    pub distinct: bool,
    pub items: Vec<Item>,
    pub from: Option<From>,
    pub filter: Option<Expr>,
    pub group_by: Option<GroupBy>,
    pub having: Option<Expr>,
    pub windows: Vec<(Name, Window)>,
}

/// The grouping sets are the cross product of the elements' sets.
#[derive(Clone, Debug)]
pub struct GroupBy {
    pub elements: Vec<GroupElement>,
    /// The keys before a trailing `GROUPING SETS`, which only fix the keys' order.
    pub declared: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub enum GroupElement {
    Keys(Vec<Expr>),
    Rollup(Vec<Vec<Expr>>),
    Cube(Vec<Vec<Expr>>),
    Sets(Vec<GroupElement>),
}

#[derive(Clone, Debug)]
pub struct From {
    /// `None` is the single row of a query with no `FROM`.
    pub first: Option<Table>,
    pub steps: Vec<FromStep>,
}

#[derive(Clone, Debug)]
pub enum FromStep {
    Join(Box<Join>),
    LateralView(Box<LateralView>),
    Pivot(Pivot),
    Unpivot(Box<Unpivot>),
}

#[derive(Clone, Debug)]
pub struct Table {
    pub source: Source,
    pub sample: Option<Sample>,
    pub alias: Option<Alias>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Source {
    Named(Vec<String>),
    Query(Box<Query>),
    Joined(Box<From>),
    Values(Vec<Expr>),
    Function(Box<Call>),
}

#[derive(Clone, Debug)]
pub enum Sample {
    Rows(Expr),
    Fraction { fraction: f64, seed: Option<i64> },
}

#[derive(Clone, Debug)]
pub struct Alias {
    pub name: Name,
    pub columns: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Join {
    pub kind: JoinKind,
    pub lateral: bool,
    pub table: Table,
    pub criteria: Criteria,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
}

#[derive(Clone, Debug)]
pub enum Criteria {
    None,
    On(Expr),
    Using(Vec<String>),
    Natural,
}

#[derive(Clone, Debug)]
pub struct LateralView {
    pub outer: bool,
    pub generator: Call,
    pub qualifier: Option<String>,
    pub columns: Vec<String>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub struct Pivot {
    pub aggregates: Vec<Item>,
    pub key: Box<Expr>,
    pub values: Vec<Item>,
}

#[derive(Clone, Debug)]
pub struct Unpivot {
    pub include_nulls: bool,
    pub value_names: Vec<String>,
    pub label_name: String,
    /// The columns that give one row, and its label.
    pub groups: Vec<(Vec<Expr>, Option<String>)>,
    pub alias: Option<String>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Query(Query),
    CreateView { view: Alias, rows: ViewRows, replace: bool, if_not_exists: bool },
    Drop { name: String, if_exists: bool, only_view: bool },
    Table(Box<TableStatement<Query>>),
    Cache { name: String, query: Option<Query> },
    Uncache { name: String, if_exists: bool },
}

#[derive(Clone, Debug)]
pub enum ViewRows {
    Query(Box<Query>),
    Source(TableSource),
}

impl ExprKind {
    /// The expressions directly inside this one, without those of subqueries.
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Field(operand, _)
            | Self::Cast { operand, .. }
            | Self::Lambda(_, operand)
            | Self::InQuery(operand, _) => {
                vec![operand]
            }
            Self::Index(base, key) => vec![base, key],
            Self::Operator(_, operands) => operands.iter().collect(),
            Self::Call(call) => {
                let mut children: Vec<&Expr> = call.arguments.iter().chain(&call.filter).collect();
                children.extend(call.within_group.iter().map(|order| &order.key));
                if let Some(Window::Spec(spec)) = &call.over {
                    children.extend(spec.partition_by.iter().chain(spec.order_by.iter().map(|order| &order.key)));
                }
                children
            }
            _ => Vec::new(),
        }
    }
}

impl Expr {
    pub fn new(kind: ExprKind, place: Place) -> Self {
        let children = kind.children();
        let height = 1 + children.iter().map(|child| child.height).max().unwrap_or(0);
        let size = 1 + children.iter().map(|child| child.size).sum::<usize>();
        Self { kind, place, height, size }
    }

    pub fn literal(value: Typed, place: Place) -> Self {
        Self::new(ExprKind::Literal(Box::new(value)), place)
    }

    pub fn as_call(&self) -> Option<&Call> {
        match &self.kind {
            ExprKind::Call(call) => Some(call),
            _ => None,
        }
    }

    /// The values of a row `(a, b)`, or else the expression itself.
    pub fn row_values(&self) -> &[Expr] {
        match self.as_call() {
            Some(call) if call.name == "struct" => &call.arguments,
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether this is the bare word `word`, as `ALL` is in `GROUP BY ALL`.
    pub fn is_word(&self, word: &str) -> bool {
        matches!(self.kind, ExprKind::Name(_)) && self.place.text().eq_ignore_ascii_case(word)
    }
}
