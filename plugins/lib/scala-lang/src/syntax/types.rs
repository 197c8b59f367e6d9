//! The grammar of types.

use super::ast::Parameter;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Checked;
use crate::{Error, Name, Type};

impl Parser {
    pub fn annotation(&mut self) -> Checked<Option<Type>> {
        if self.eat(":") { self.any_type().map(Some) } else { Ok(None) }
    }

    /// A type that may be by-name (`=> T`) or repeated (`T*`).
    pub fn parameter_type(&mut self) -> Checked<Type> {
        if self.eat("=>") {
            return Ok(Type::of("=>", [self.any_type()?]));
        }
        let parsed = self.any_type()?;
        Ok(if self.eat("*") { Type::of("*", [parsed]) } else { parsed })
    }

    pub fn any_type(&mut self) -> Checked<Type> {
        self.nested(|parser| {
            let mut parts = if parser.is("(") {
                parser.list("(", ")", Self::parameter_type)?
            } else {
                vec![parser.compound_type()?]
            };
            if !parser.eat("=>") {
                return Ok(Type::tuple(parts));
            }
            parts.push(parser.any_type()?);
            Ok(Type::of("Function", parts))
        })
    }

    /// `A with B`, of which `A` is kept.
    pub fn compound_type(&mut self) -> Checked<Type> {
        let first = self.simple_type()?;
        while self.eat("with") {
            if !matches!(self.simple_type()?.simple_name(), "Serializable" | "Product") {
                return Err(Error::unsupported(self.at(), "a compound type"));
            }
        }
        while self.breaks() == 0 && self.is("@") && self.is_unchecked() {
            self.index += 2;
        }
        Ok(first)
    }

    fn is_unchecked(&self) -> bool {
        matches!(self.ahead(1), Kind::Ident(name) if matches!(&**name, "unchecked" | "switch"))
    }

    pub fn simple_type(&mut self) -> Checked<Type> {
        if self.is("(") {
            return Ok(Type::tuple(self.list("(", ")", Self::any_type)?));
        }
        if self.is("{") {
            return Err(Error::unsupported(self.at(), "a structural type"));
        }
        if self.eat("_") {
            self.bounds()?;
            return Ok(Type::unknown());
        }
        let mut path = if self.eat("this") { "this".into() } else { self.name()?.to_string() };
        while self.is(".") || self.is("#") {
            self.index += 1;
            if self.eat("type") {
                return Ok(Type::unknown());
            }
            path = format!("{path}.{}", self.name()?);
        }
        let arguments = if self.is("[") { self.list("[", "]", Self::any_type)? } else { Vec::new() };
        Ok(Type::of(&path, arguments))
    }

    fn bounds(&mut self) -> Checked<()> {
        while self.eat("<:") || self.eat(">:") {
            self.any_type()?;
        }
        Ok(())
    }

    /// Also gives the implicit parameters that context bounds stand for.
    pub fn type_parameters(&mut self) -> Checked<(Vec<Name>, Vec<Parameter>)> {
        let mut evidence = Vec::new();
        if !self.is("[") {
            return Ok((Vec::new(), evidence));
        }
        let names = self.list("[", "]", |parser| {
            _ = parser.eat("+") || parser.eat("-");
            let name = parser.name()?;
            if parser.is("[") || parser.is("<%") {
                return Err(Error::unsupported(parser.at(), "a higher-kinded type or a view bound"));
            }
            parser.bounds()?;
            while let Some(class) = parser.annotation()? {
                if !matches!(class.simple_name(), "ClassTag" | "TypeTag" | "Manifest" | "Encoder") {
                    let declared = Type::of(&class.name, [Type::named(&name)]);
                    evidence.push(Parameter { implicit: true, ..Parameter::plain(parser.fresh(), Some(declared)) });
                }
            }
            Ok(name)
        })?;
        Ok((names, evidence))
    }
}
