//! From a syntax tree to a [`Program`], resolving every name and inferring what types it can on the way.
//!
//! Inference is deliberately partial. A type is either the one that Scala would infer or unknown, and the few
//! operations that need one refuse to run without it.

mod application;
mod arguments;
mod assignment;
mod block;
mod class;
mod constructor;
mod conversion;
mod declaration;
mod expression;
mod function;
mod implicits;
mod method;
mod missing;
mod names;
mod pattern;
mod signature;
mod views;

use std::rc::Rc;

use foldhash::HashMap;

use crate::error::Checked;
use crate::program::{Body, Function, Node, Program};
use crate::syntax::ast::{Expr, ExprKind, Parameter, Statement};
use crate::syntax::{parse_script, parse_type};
use crate::{Error, Host, Name, Position, Type, Value};
use class::ClassInfo;
use function::FunctionState;
use names::{Scope, Symbol};
use signature::Signatures;
pub(crate) use signature::substitute;

const PASSES: usize = 3;

/// The types of the definitions that declare none, by place and name.
type Inferred = HashMap<(Position, Name), Type>;

/// What to compile.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// Texts that share one top-level scope, in the order in which they run.
    pub sources: Vec<String>,
    /// The name and the type, in Scala syntax, of each value that [`crate::Vm::run`] will be given.
    pub bindings: Vec<(String, String)>,
    /// With this, the result is the `def` of this name as a function, and not the last statement.
    pub entry: Option<String>,
}

/// Parses a script whose bindings are not yet known.
pub fn check_syntax(source: &str) -> Result<(), Error> {
    parse_script(source, 0).map(drop)
}

/// Parses the script and resolves all its names. Nothing runs.
pub fn compile(script: &Script, host: &dyn Host) -> Result<Program, Error> {
    let mut statements = Vec::new();
    for (index, source) in script.sources.iter().enumerate() {
        statements.extend(parse_script(source, index as u16)?);
    }
    let at = Position { line: 1, column: 1, source: script.sources.len().saturating_sub(1) as u16 };
    if let Some(entry) = &script.entry {
        if !statements.iter().any(|statement| matches!(statement, Statement::Def(def) if *def.name == **entry)) {
            return Err(Error { position: None, message: format!("the code does not define a method `{entry}`") });
        }
        statements
            .push(Statement::Expr(Expr::new(ExprKind::Eta(Box::new(Expr::ident(&entry.as_str().into(), at))), at)));
    }
    // Code may use a definition whose type is inferred only further down. Another pass then starts from those types.
    let mut inferred = Inferred::default();
    for _ in 1..PASSES {
        let (program, found) = pass(script, &statements, at, Compiler::new(host, inferred.clone()))?;
        if found == inferred {
            return Ok(program);
        }
        inferred = found;
    }
    pass(script, &statements, at, Compiler::new(host, inferred)).map(|(program, _)| program)
}

fn pass(
    script: &Script,
    statements: &[Statement],
    at: Position,
    mut compiler: Compiler<'_>,
) -> Checked<(Program, Inferred)> {
    let mut bindings = Vec::new();
    for (name, written) in &script.bindings {
        let declared = parse_type(written).and_then(|parsed| compiler.resolve_type(&parsed, at).map(|_| parsed));
        compiler.has_foreign_values |= declared.as_ref().is_ok_and(|declared| !declared.is_known());
        let about = |error: Error| Error { position: None, message: format!("the type of {name}: {}", error.message) };
        bindings.push(Parameter::plain(name.as_str().into(), Some(declared.map_err(about)?)));
    }
    let any = Type::named("Any");
    let (main, ty) = compiler.function(None, &bindings, &[], at, |compiler| {
        compiler.accept_return(Some(any.clone()));
        let body = compiler.block(statements, &any)?;
        Ok((Body::Node(body.node), body.ty))
    })?;
    compiler.check_members()?;
    let classes = (0..compiler.classes.len()).map(|id| compiler.layout(id).map(Rc::new)).collect::<Checked<_>>()?;
    let functions = compiler.finished.into_iter().flatten().collect();
    let result = ty.arguments.last().cloned().unwrap_or_default();
    Ok((Program { main: main.function, functions, classes, result }, compiler.inferred))
}

/// A compiled expression and its static type.
struct Typed {
    node: Node,
    ty: Type,
    /// The node only unboxes or casts a generic method's result, which the JVM skips where any object will do.
    is_erased: bool,
}

impl Typed {
    fn new(node: Node, ty: Type) -> Self {
        Self { node, ty, is_erased: false }
    }

    fn constant(value: Value) -> Self {
        let ty = Type::named(value.class_name());
        Self::new(Node::Const(value), ty)
    }

    fn unit(node: Node) -> Self {
        Self::new(node, Type::named("Unit"))
    }
}

struct Compiler<'a> {
    host: &'a dyn Host,
    signatures: Rc<Signatures>,
    symbols: Vec<Symbol>,
    /// Every scope, by index; `open` holds those around the code being compiled.
    scopes: Vec<Scope>,
    open: Vec<usize>,
    functions: Vec<FunctionState>,
    finished: Vec<Option<Rc<Function>>>,
    classes: Vec<ClassInfo>,
    /// The names in package clauses, all of which stand for the top-level scope.
    packages: Vec<Name>,
    /// The first use of each member name that no known type accounts for.
    unplaced: HashMap<Name, (Position, Type)>,
    /// The depth of the outermost function whose variable the code being watched changes.
    changed_depth: Option<usize>,
    /// The same for each method.
    changed_by: HashMap<names::SymbolId, usize>,
    /// How many implicit methods are waiting for an implicit argument.
    implicit_depth: usize,
    inferred: Inferred,
    has_implicits: bool,
    /// Whether a binding may hold objects whose classes the compiler does not know.
    has_foreign_values: bool,
}

impl<'a> Compiler<'a> {
    fn new(host: &'a dyn Host, inferred: Inferred) -> Self {
        Self {
            host,
            signatures: Signatures::shared(host.signatures()),
            symbols: Vec::new(),
            scopes: Vec::new(),
            open: Vec::new(),
            functions: Vec::new(),
            finished: Vec::new(),
            classes: Vec::new(),
            packages: Vec::new(),
            unplaced: HashMap::default(),
            changed_depth: None,
            changed_by: HashMap::default(),
            implicit_depth: 0,
            inferred,
            has_implicits: false,
            has_foreign_values: false,
        }
    }

    /// Refuses a member that nothing at all has, before anything runs.
    fn check_members(&self) -> Checked<()> {
        let is_defined =
            |name: &str| self.classes.iter().any(|class| self.scopes[class.scope].terms.contains_key(name));
        let unknown = self.unplaced.iter().filter(|(name, _)| !is_defined(name));
        match unknown.min_by_key(|(_, (at, _))| (at.source, at.line, at.column)) {
            Some((name, (at, receiver))) => Err(self.no_such_member(receiver, name, *at)),
            None => Ok(()),
        }
    }
}
