//! A compiled script: a tree in which every variable is a slot and every class an index.

use std::rc::Rc;

use foldhash::HashMap;

use crate::library::numbers::Operator;
use crate::syntax::ast::ClassKind;
use crate::types::Numeric;
use crate::{Name, Position, Site, Type, Value};

/// The same sources always compile to the same indexes, which is what lets a closure travel as bytes.
pub struct Program {
    pub(crate) main: Rc<Function>,
    pub(crate) functions: Vec<Rc<Function>>,
    pub(crate) classes: Vec<Rc<Layout>>,
    /// The type of the script's result.
    pub result: Type,
}

impl Program {
    /// The library's or the host's class of this name, as one of the script's classes extends it.
    pub fn parent(&self, class: &Type, name: &str) -> Option<Type> {
        let layout = self.classes.get(class.class()?)?;
        let known = layout.type_parameters.iter().cloned().zip(class.arguments.iter().cloned()).collect();
        let parent = layout.library_parents.iter().find(|parent| parent.is(name))?;
        Some(crate::compile::substitute(parent, &known))
    }

    /// The fields of a case class, with its type arguments filled in.
    pub fn case_fields(&self, class: &Type) -> Option<Vec<(Name, Type)>> {
        let layout = self.classes.get(class.class()?).filter(|layout| layout.is_case)?;
        let known = layout.type_parameters.iter().cloned().zip(class.arguments.iter().cloned()).collect();
        Some(
            layout.parameters.iter().map(|(name, ty)| (name.clone(), crate::compile::substitute(ty, &known))).collect(),
        )
    }
}

pub(crate) struct Function {
    pub id: usize,
    pub parameters: Vec<Parameter>,
    pub slots: usize,
    pub body: Body,
    /// No parameter is by-name, repeated, defaulted or converted.
    pub is_plain: bool,
    pub at: Position,
}

pub(crate) enum Body {
    Node(Node),
    /// `{ case ... }`, whose one parameter takes several arguments as a tuple.
    Cases(Vec<Case>),
}

#[derive(Default)]
pub(crate) struct Parameter {
    pub name: Name,
    pub declared: Type,
    pub default: Option<Node>,
    pub widen: Option<Numeric>,
    pub by_name: bool,
    pub repeated: bool,
}

/// Where the running function finds a variable. One that closures share holds a [`Value::Cell`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Local(usize),
    Captured(usize),
}

pub(crate) enum Node {
    Const(Value),
    Read(Slot),
    Write(Slot, Box<Node>),
    /// A `lazy val` or an `object`.
    Lazy(Slot),
    /// A by-name parameter.
    Force(Box<Node>),
    Singleton(Name),
    Block(Box<Block>),
    If(Box<[Node; 3]>, Position),
    While {
        parts: Box<[Node; 2]>,
        body_first: bool,
        at: Position,
    },
    Binary(Operator, Box<[Node; 2]>, Box<Site>),
    /// `&&` or `||`, with the value of the left side that decides it.
    Logical(bool, Box<[Node; 2]>, Box<Site>),
    Invoke(Box<Invoke>),
    /// An `Invoke` that falls back on an implicit class.
    Extended(Box<Invoke>, Box<Node>),
    Call {
        callee: Box<Node>,
        arguments: Vec<Node>,
        is_tail: bool,
        at: Position,
    },
    Closure(Lambda),
    Thunk(Lambda),
    Tuple(Vec<Node>),
    /// `._1` and the like.
    Part(usize, Box<Invoke>),
    Concat(Vec<Node>, Position),
    Match(Box<Node>, Vec<Case>, Position),
    Try(Box<Node>, Vec<Case>, Option<Box<Node>>),
    Throw(Box<Node>, Position),
    /// Leaves the function with this index.
    Return(usize, Box<Node>),
    Widen(Numeric, Box<Node>),
    /// Replaces null with the zero of a primitive type.
    Unbox(Value, Box<Node>),
    Cast {
        value: Box<Node>,
        to: Type,
        from_unknown: bool,
        at: Position,
    },
    Is(Box<Node>, Test),
    Named(Name, Box<Node>),
    Spread(Box<Node>),
    Repeated(Vec<Node>),
    Class {
        id: usize,
        methods: Vec<Lambda>,
        parents: Vec<Node>,
    },
    New(Box<Node>, Vec<Node>, Position),
    /// An instance of the class on which no constructor has run.
    Blank(Box<Node>),
    /// A branch of unknown type beside numeric ones, which have not been widened for it.
    AtMost(Numeric, Box<Node>, Position),
    /// A field by its declaring class and its index there, whatever overrides it.
    Field {
        this: Box<Node>,
        class: usize,
        index: usize,
        value: Option<Box<Node>>,
    },
    /// Runs the constructor of an ancestor; the first argument is `this`.
    Construct(usize, Vec<Node>),
    /// Calls the next definition after this class's.
    Super(usize, Box<Invoke>),
}

pub(crate) struct Block {
    /// The slots that closures share, which get a fresh cell on entry.
    pub cells: Vec<usize>,
    pub statements: Vec<Node>,
    pub result: Node,
}

pub(crate) struct Invoke {
    pub receiver: Node,
    pub arguments: Vec<Node>,
    pub site: Site,
    /// No argument is named, spread or by-name.
    pub is_plain: bool,
    pub is_tail: bool,
}

pub(crate) struct Lambda {
    pub function: Rc<Function>,
    pub captures: Vec<Slot>,
}

pub(crate) struct Case {
    pub pattern: Pattern,
    pub guard: Option<Node>,
    pub body: Node,
}

pub(crate) enum Pattern {
    Any,
    /// With the zero that stands in for null, if the variable is primitive.
    Bind(usize, Option<Value>, Box<Pattern>),
    Equals(Node),
    Is(Test),
    /// Matches what the inner pattern does, unless it passes the test.
    Except(Test, Box<Pattern>),
    /// The fields of a tuple, a case class, `Some` and the like.
    Product(Test, Vec<Pattern>),
    /// Leading elements, the rest if it may be there, and trailing elements.
    Sequence {
        test: Test,
        front: Vec<Pattern>,
        rest: Option<Box<Pattern>>,
        back: Vec<Pattern>,
    },
    /// Calls `unapply` or `unapplySeq` on the value, which goes in `slot`, and matches what it gives.
    Extract {
        slot: usize,
        test: Test,
        call: Node,
        inner: Box<Pattern>,
    },
    Alternatives(Vec<Pattern>),
}

/// A type as it is left after erasure.
#[derive(Clone)]
pub(crate) enum Test {
    Always,
    Class(usize),
    Tuple(usize),
    Library(Name),
    ArrayOf(Box<Test>),
}

impl Test {
    pub fn of(ty: &Type) -> Self {
        match ty.class() {
            Some(id) => Self::Class(id),
            None if ty.is_unknown() || ty.is_variable() => Self::Always,
            None if ty.is("Tuple") => Self::Tuple(ty.arguments.len()),
            None if ty.is("Array") => Self::ArrayOf(Box::new(Self::of(&ty.argument(0)))),
            None => Self::Library(ty.unboxed().name),
        }
    }
}

/// Where a class keeps its members, inherited ones included.
pub(crate) struct Layout {
    pub id: usize,
    pub name: Name,
    pub kind: ClassKind,
    pub is_case: bool,
    pub type_parameters: Vec<Name>,
    /// The first parameter list.
    pub parameters: Vec<(Name, Type)>,
    /// The class, then its ancestors in linearization order, each with the offset of its fields.
    pub lineage: Vec<(usize, usize)>,
    pub library_parents: Vec<Type>,
    pub overrides_equals: bool,
    pub overrides_hash_code: bool,
    /// What each field holds until it is initialized. An exception's message and cause come first.
    pub blank: Vec<Value>,
    /// Every definition of each name, the most derived first.
    pub members: HashMap<Name, Vec<Member>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Member {
    /// An index into the lineage.
    pub level: usize,
    pub field: Option<usize>,
    /// An index into that level's methods. With a field, it is the initializer of a lazy value.
    pub method: Option<usize>,
    pub mutable: bool,
}
