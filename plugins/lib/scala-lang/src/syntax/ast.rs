//! The syntax tree.

use crate::{Name, Position, Type};

/// Starts the name of an auxiliary constructor's method.
pub(crate) const AUXILIARY: &str = "`new";
/// The member of `this` that `this(..)` calls in an auxiliary constructor.
pub(crate) const CONSTRUCT: &str = "`construct";

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal {
    Unit,
    Null,
    Bool(bool),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Char(u16),
    Str(Name),
    Symbol(Name),
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub at: Position,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Literal(Literal),
    Interpolated {
        prefix: Name,
        parts: Vec<String>,
        arguments: Vec<Expr>,
    },
    Ident(Name),
    This,
    Super,
    Select(Box<Expr>, Name),
    Apply(Box<Expr>, Vec<Expr>),
    TypeApply(Box<Expr>, Vec<Type>),
    /// `xs: _*`
    Spread(Box<Expr>),
    /// `method _`
    Eta(Box<Expr>),
    Typed(Box<Expr>, Type),
    /// Also a named argument, which only the callee's parameters can tell apart.
    Assign(Box<Expr>, Box<Expr>),
    Tuple(Vec<Expr>),
    Lambda(Vec<Parameter>, Box<Expr>),
    /// `{ case ... }`
    Cases(Vec<Case>),
    Match(Box<Expr>, Vec<Case>),
    Block(Vec<Statement>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    While {
        condition: Box<Expr>,
        body: Box<Expr>,
        body_first: bool,
    },
    Try {
        body: Box<Expr>,
        cases: Vec<Case>,
        finally: Option<Box<Expr>>,
    },
    Throw(Box<Expr>),
    Return(Box<Expr>),
    New(Parent),
}

impl Expr {
    pub fn new(kind: ExprKind, at: Position) -> Self {
        Self { kind, at }
    }

    pub fn ident(name: &Name, at: Position) -> Self {
        Self::new(ExprKind::Ident(name.clone()), at)
    }

    pub fn literal(literal: Literal, at: Position) -> Self {
        Self::new(ExprKind::Literal(literal), at)
    }

    pub fn select(self, name: &str, at: Position) -> Self {
        Self::new(ExprKind::Select(Box::new(self), name.into()), at)
    }

    pub fn apply(self, arguments: Vec<Expr>) -> Self {
        let at = self.at;
        Self::new(ExprKind::Apply(Box::new(self), arguments), at)
    }

    pub fn lambda(parameters: Vec<Parameter>, body: Expr) -> Self {
        let at = body.at;
        Self::new(ExprKind::Lambda(parameters, Box::new(body)), at)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: Name,
    pub declared: Option<Type>,
    pub default: Option<Expr>,
    pub by_name: bool,
    pub repeated: bool,
    pub implicit: bool,
    /// A class parameter marked `val` or `var`.
    pub member: bool,
    pub mutable: bool,
    pub private: bool,
}

impl Parameter {
    pub fn plain(name: Name, declared: Option<Type>) -> Self {
        Self {
            name,
            declared,
            default: None,
            by_name: false,
            repeated: false,
            implicit: false,
            member: false,
            mutable: false,
            private: false,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub kind: PatternKind,
    pub at: Position,
}

#[derive(Clone, Debug)]
pub(crate) enum PatternKind {
    Wildcard,
    /// `_*`
    Rest,
    Bind(Name, Box<Pattern>),
    /// A literal or a stable identifier.
    Equals(Expr),
    Typed(Type),
    Tuple(Vec<Pattern>),
    Extract(Expr, Vec<Pattern>),
    Alternatives(Vec<Pattern>),
}

impl Pattern {
    pub fn wildcard(at: Position) -> Self {
        Self { kind: PatternKind::Wildcard, at }
    }

    pub fn bind(self, name: Name) -> Self {
        let at = self.at;
        Self { kind: PatternKind::Bind(name, Box::new(self)), at }
    }

    /// The name, if the pattern is nothing but a variable.
    pub fn as_variable(&self) -> Option<&Name> {
        match &self.kind {
            PatternKind::Bind(name, inner) if matches!(inner.kind, PatternKind::Wildcard) => Some(name),
            _ => None,
        }
    }

    pub fn variables(&self) -> Vec<Name> {
        match &self.kind {
            PatternKind::Bind(name, inner) => [vec![name.clone()], inner.variables()].concat(),
            PatternKind::Tuple(parts) | PatternKind::Extract(_, parts) => {
                parts.iter().flat_map(Self::variables).collect()
            }
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Expr(Expr),
    Val(Box<Val>),
    Def(Box<Def>),
    Class(Box<Class>),
    Import(Import),
    Package(Name),
    TypeAlias { name: Name, parameters: Vec<Name>, target: Type, at: Position },
}

impl Statement {
    pub fn val(name: &Name, value: Expr) -> Self {
        let at = value.at;
        let (name, value) = (name.clone(), Some(value));
        Self::Val(Box::new(Val {
            name,
            declared: None,
            value,
            mutable: false,
            lazy: false,
            implicit: false,
            private: false,
            at,
        }))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Val {
    pub name: Name,
    pub declared: Option<Type>,
    /// Absent in an abstract member.
    pub value: Option<Expr>,
    pub mutable: bool,
    pub lazy: bool,
    pub implicit: bool,
    pub private: bool,
    pub at: Position,
}

#[derive(Clone, Debug)]
pub(crate) struct Def {
    pub name: Name,
    pub type_parameters: Vec<Name>,
    pub lists: Vec<Vec<Parameter>>,
    pub result: Option<Type>,
    /// Absent in an abstract member.
    pub body: Option<Expr>,
    pub implicit: bool,
    pub private: bool,
    pub at: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClassKind {
    Class,
    Abstract,
    Trait,
    Object,
}

#[derive(Clone, Debug)]
pub(crate) struct Class {
    pub name: Name,
    pub kind: ClassKind,
    pub is_case: bool,
    pub implicit: bool,
    pub type_parameters: Vec<Name>,
    pub lists: Vec<Vec<Parameter>>,
    pub parents: Vec<Parent>,
    pub body: Vec<Statement>,
    pub at: Position,
}

impl Class {
    pub fn private_names(&self) -> Vec<Name> {
        let parameters = self.lists.iter().flatten().filter(|parameter| parameter.private);
        let members = self.body.iter().filter_map(|statement| match statement {
            Statement::Val(val) if val.private => Some(&val.name),
            Statement::Def(def) if def.private => Some(&def.name),
            _ => None,
        });
        parameters.map(|parameter| &parameter.name).chain(members).cloned().collect()
    }
}

/// A constructor call: what follows `new`, `extends` or `with`.
#[derive(Clone, Debug)]
pub(crate) struct Parent {
    pub class: Type,
    pub lists: Vec<Vec<Expr>>,
    pub at: Position,
}

#[derive(Clone, Debug)]
pub(crate) struct Import {
    pub from: Expr,
    /// Each member with its new name, which is `_` to hide it.
    pub members: Vec<(Name, Name)>,
    pub wildcard: bool,
}
