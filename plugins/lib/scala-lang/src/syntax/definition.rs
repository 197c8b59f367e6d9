//! The grammar of statements: definitions and imports.

use super::ast::{
    AUXILIARY, CONSTRUCT, Case, Class, ClassKind, Def, Expr, ExprKind, Import, Literal, Parameter, Parent, Statement,
    Val,
};
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Checked;
use crate::{Error, Position, Type};

#[derive(Clone, Copy, Default)]
struct Modifiers {
    implicit: bool,
    lazy: bool,
    private: bool,
    is_abstract: bool,
    is_case: bool,
}

impl Parser {
    pub fn statements(&mut self) -> Checked<Vec<Statement>> {
        let mut statements = Vec::new();
        let at_end = |parser: &Self| *parser.kind() == Kind::End || parser.is("}") || parser.at_case_clause();
        loop {
            while self.eat(";") {}
            if at_end(self) {
                complete_companions(&mut statements);
                return Ok(statements);
            }
            self.statement(&mut statements)?;
            if !at_end(self) && !self.is(";") && self.breaks() == 0 {
                return Err(self.expected("the end of the statement"));
            }
        }
    }

    fn statement(&mut self, into: &mut Vec<Statement>) -> Checked<()> {
        let start = self.index;
        if self.eat("import") {
            into.push(self.nested(Self::import)?);
            while self.eat(",") {
                into.push(self.nested(Self::import)?);
            }
            return Ok(());
        }
        if start == 0 && self.eat("package") {
            into.push(Statement::Package(self.simple_type()?.name));
            return Ok(());
        }
        let modifiers = self.modifiers()?;
        let Kind::Keyword(keyword @ ("val" | "var" | "def" | "type" | "class" | "trait" | "object")) = *self.kind()
        else {
            self.index = start;
            into.push(Statement::Expr(self.expression_in(true)?));
            return Ok(());
        };
        self.index += 1;
        let at = self.at();
        self.nested(|parser| {
            let statement = match keyword {
                "val" | "var" => return parser.vals(keyword == "var", modifiers, into),
                "def" => parser.def(modifiers, at)?,
                "type" => {
                    let (name, (parameters, _)) = (parser.name()?, parser.type_parameters()?);
                    parser.expect("=")?;
                    Statement::TypeAlias { name, parameters, target: parser.any_type()?, at }
                }
                _ => parser.class(keyword, modifiers, at)?,
            };
            into.push(statement);
            Ok(())
        })
    }

    fn modifiers(&mut self) -> Checked<Modifiers> {
        let mut modifiers = Modifiers::default();
        loop {
            match *self.kind() {
                Kind::Keyword("implicit") => modifiers.implicit = true,
                Kind::Keyword("lazy") => modifiers.lazy = true,
                Kind::Keyword("abstract") => modifiers.is_abstract = true,
                Kind::Keyword("case") => modifiers.is_case = true,
                Kind::Keyword("private" | "protected") if self.is_ahead(1, "[") => {
                    modifiers.private = self.is("private") && self.is_ahead(2, "this");
                    self.index += 3;
                }
                Kind::Keyword("private") => modifiers.private = true,
                Kind::Keyword("protected" | "final" | "sealed" | "override") => {}
                Kind::Keyword("@") => {
                    self.index += 1;
                    self.parent()?;
                    continue;
                }
                _ => return Ok(modifiers),
            }
            self.index += 1;
        }
    }

    fn import(&mut self) -> Checked<Statement> {
        let at = self.at();
        let mut from = Expr::ident(&self.name()?, at);
        self.expect(".")?;
        while self.is_ahead(1, ".") && !self.is("{") {
            let at = self.at();
            from = from.select(&self.name()?, at);
            self.index += 1;
            self.link()?;
        }
        let name = |parser: &mut Self| if parser.eat("_") { Ok("_".into()) } else { parser.name() };
        let member = |parser: &mut Self| {
            let original = name(parser)?;
            Ok((original.clone(), if parser.eat("=>") { name(parser)? } else { original }))
        };
        let mut members = if self.is("{") { self.list("{", "}", member)? } else { vec![member(self)?] };
        let wildcard = members.pop_if(|(name, _)| &**name == "_").is_some();
        Ok(Statement::Import(Import { from, members, wildcard }))
    }

    fn vals(&mut self, mutable: bool, modifiers: Modifiers, into: &mut Vec<Statement>) -> Checked<()> {
        let at = self.at();
        let Modifiers { implicit, lazy, private, .. } = modifiers;
        let val = |name, declared, value| {
            Statement::Val(Box::new(Val { name, declared, value, mutable, lazy, implicit, private, at }))
        };
        let is_name = matches!(self.kind(), Kind::Ident(_) | Kind::Quoted(_));
        if is_name && !matches!(self.ahead(1), Kind::Ident(_) | Kind::Keyword("(" | "." | "@")) {
            let mut names = vec![self.name()?];
            while self.eat(",") {
                names.push(self.name()?);
            }
            let declared = self.annotation()?;
            let value =
                if declared.is_some() && !self.is("=") { None } else { Some(self.initializer(declared.as_ref())?) };
            into.extend(names.into_iter().map(|name| val(name, declared.clone(), value.clone())));
            return Ok(());
        }
        // `val (a, b) = e` is `val t = e match { case (a, b) => (a, b) }; val a = t._1; val b = t._2`.
        let pattern = self.infix_pattern()?;
        let declared = self.annotation()?;
        let mut value = self.initializer(None)?;
        if let Some(declared) = declared {
            value = Expr::new(ExprKind::Typed(Box::new(value), declared), at);
        }
        let (names, whole) = (pattern.variables(), self.fresh());
        let body = Expr::new(ExprKind::Tuple(names.iter().map(|name| Expr::ident(name, at)).collect()), at);
        let matched = Expr::new(ExprKind::Match(Box::new(value), vec![Case { pattern, guard: None, body }]), at);
        into.push(val(whole.clone(), None, Some(matched)));
        for (index, name) in names.into_iter().enumerate() {
            into.push(val(name, None, Some(Expr::ident(&whole, at).select(&format!("_{}", index + 1), at))));
        }
        Ok(())
    }

    /// `= value`, where `= _` is the zero of the declared type.
    fn initializer(&mut self, declared: Option<&Type>) -> Checked<Expr> {
        self.expect("=")?;
        let at = self.at();
        let alone = self.tokens.get(self.index + 1).is_some_and(|next| next.breaks > 0)
            || matches!(self.ahead(1), Kind::End | Kind::Keyword(";" | "}"));
        match declared {
            Some(declared) if alone && self.eat("_") => {
                let cast = Expr::literal(Literal::Null, at).select("asInstanceOf", at);
                Ok(Expr::new(ExprKind::TypeApply(Box::new(cast), vec![declared.clone()]), at))
            }
            _ => self.expression(),
        }
    }

    fn def(&mut self, Modifiers { implicit, private, .. }: Modifiers, at: Position) -> Checked<Statement> {
        let is_constructor = self.eat("this");
        let name = if is_constructor { format!("{AUXILIARY}{}.{}", at.line, at.column).into() } else { self.name()? };
        let (type_parameters, evidence) = self.type_parameters()?;
        let lists = self.parameter_lists(evidence)?;
        let mut result = self.annotation()?;
        let is_procedure = result.is_none() && self.is("{");
        let mut body = if is_procedure || self.eat("=") { Some(self.expression()?) } else { None };
        if is_constructor {
            (body, result) = (Some(constructor_body(body, at)?), Some(Type::named("Any")));
        } else if is_procedure {
            result = Some(Type::named("Unit"));
        }
        Ok(Statement::Def(Box::new(Def { name, type_parameters, lists, result, body, implicit, private, at })))
    }

    fn parameter_lists(&mut self, evidence: Vec<Parameter>) -> Checked<Vec<Vec<Parameter>>> {
        let mut lists = Vec::new();
        while self.is("(") && self.breaks() < 2 {
            let mut implicit = false;
            lists.push(self.list("(", ")", |parser| {
                let Modifiers { implicit: is_marked, private, .. } = parser.modifiers()?;
                implicit |= is_marked;
                let mutable = parser.eat("var");
                let member = mutable || parser.eat("val");
                let name = parser.name()?;
                parser.expect(":")?;
                let written = parser.parameter_type()?;
                let (by_name, repeated) = (written.is("=>"), written.is("*"));
                let declared = Some(if by_name || repeated { written.argument(0) } else { written });
                let default = if parser.eat("=") { Some(parser.expression()?) } else { None };
                Ok(Parameter { name, declared, default, by_name, repeated, implicit, member, mutable, private })
            })?);
        }
        lists.extend(Some(evidence).filter(|evidence| !evidence.is_empty()));
        Ok(lists)
    }

    fn class(&mut self, keyword: &str, modifiers: Modifiers, at: Position) -> Checked<Statement> {
        let kind = match keyword {
            "object" => ClassKind::Object,
            "class" if !modifiers.is_abstract => ClassKind::Class,
            "class" => ClassKind::Abstract,
            _ => ClassKind::Trait,
        };
        let name = self.name()?;
        let (type_parameters, evidence) = self.type_parameters()?;
        _ = self.breaks() == 0 && self.eat("private");
        let lists = if keyword == "class" { self.parameter_lists(evidence)? } else { Vec::new() };
        let parents = if self.eat("extends") { self.parents()? } else { Vec::new() };
        let body = self.template_body()?.unwrap_or_default();
        let Modifiers { is_case, implicit, .. } = modifiers;
        Ok(Statement::Class(Box::new(Class {
            name,
            kind,
            is_case,
            implicit,
            type_parameters,
            lists,
            parents,
            body,
            at,
        })))
    }

    pub fn parents(&mut self) -> Checked<Vec<Parent>> {
        let mut parents = vec![self.parent()?];
        while self.eat("with") {
            parents.push(self.parent()?);
        }
        Ok(parents)
    }

    fn parent(&mut self) -> Checked<Parent> {
        let at = self.at();
        let (class, mut lists) = (self.simple_type()?, Vec::new());
        while self.is("(") && self.breaks() == 0 {
            lists.push(self.list("(", ")", Self::expression)?);
        }
        Ok(Parent { class, lists, at })
    }

    pub fn template_body(&mut self) -> Checked<Option<Vec<Statement>>> {
        if !self.is("{") || self.breaks() > 1 {
            return Ok(None);
        }
        if self.is_ahead(2, "=>") || self.is_ahead(2, ":") {
            return Err(Error::unsupported(self.at(), "a self type"));
        }
        self.enclosed("{", "}", Self::statements).map(Some)
    }
}

/// Makes `{ this(..); .. }` the body of a method that initializes its instance and returns it.
fn constructor_body(body: Option<Expr>, at: Position) -> Checked<Expr> {
    fn redirect(call: &mut Expr) -> bool {
        let ExprKind::Apply(callee, _) = &mut call.kind else { return false };
        if matches!(callee.kind, ExprKind::This) {
            **callee = callee.clone().select(CONSTRUCT, call.at);
            return true;
        }
        redirect(callee)
    }
    let mut statements = match body {
        Some(Expr { kind: ExprKind::Block(statements), .. }) => statements,
        other => other.into_iter().map(Statement::Expr).collect(),
    };
    let calls_another = statements.first_mut().is_some_and(|first| match first {
        Statement::Expr(call) => redirect(call),
        _ => false,
    });
    if !calls_another {
        return Err(Error::at(at, "an auxiliary constructor must start with this(..)"));
    }
    statements.push(Statement::Expr(Expr::new(ExprKind::This, at)));
    Ok(Expr::new(ExprKind::Block(statements), at))
}

/// Gives each object that shares its name with a case class the `apply` that makes one.
fn complete_companions(statements: &mut [Statement]) {
    let constructor = |statement: &Statement| match statement {
        Statement::Class(class) if class.is_case && class.kind == ClassKind::Class => {
            Some((class.name.clone(), apply_of(class)))
        }
        _ => None,
    };
    for (name, apply) in statements.iter().filter_map(constructor).collect::<Vec<_>>() {
        for statement in &mut *statements {
            if let Statement::Class(object) = statement
                && object.kind == ClassKind::Object
                && object.name == name
            {
                object.body.push(Statement::Def(Box::new(apply.clone())));
            }
        }
    }
}

fn apply_of(class: &Class) -> Def {
    let at = class.at;
    let argument = |parameter: &Parameter| {
        let value = Expr::ident(&parameter.name, at);
        if parameter.repeated { Expr::new(ExprKind::Spread(Box::new(value)), at) } else { value }
    };
    let result = Type::of(&class.name, class.type_parameters.iter().map(|name| Type::named(name)));
    let arguments = class.lists.iter().map(|list| list.iter().map(argument).collect()).collect();
    let body = Some(Expr::new(ExprKind::New(Parent { class: result.clone(), lists: arguments, at }), at));
    let (type_parameters, lists) = (class.type_parameters.clone(), class.lists.clone());
    Def {
        name: "apply".into(),
        type_parameters,
        lists,
        result: Some(result),
        body,
        implicit: false,
        private: false,
        at,
    }
}
