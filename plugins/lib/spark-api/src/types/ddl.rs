//! Reads types from DDL.

use super::{DataType, PLAIN_TYPES, StructField, StructType};
use crate::{Error, Result};

const MAX_DEPTH: usize = 100;

struct Parser<'a> {
    whole: &'a str,
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn all<T>(text: &'a str, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser = Self { whole: text, rest: text, depth: 0 };
        let parsed = parse(&mut parser)?;
        if parser.rest.trim().is_empty() { Ok(parsed) } else { Err(parser.expected("the end")) }
    }

    fn expected(&self, what: &str) -> Error {
        let message = format!("cannot read the type `{}`: expected {what} at `{}`", self.whole, self.rest.trim());
        Error::thrown("org.apache.spark.sql.catalyst.parser.ParseException", message)
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn require(&mut self, symbol: char) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let (taken, rest) = text.split_at(text.find(|letter| !keep(letter)).unwrap_or(text.len()));
        self.rest = rest;
        taken
    }

    fn word(&mut self) -> &'a str {
        self.take_while(|letter| letter.is_alphanumeric() || letter == '_')
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let before = self.rest;
        let found = self.word().eq_ignore_ascii_case(keyword);
        if !found {
            self.rest = before;
        }
        found
    }

    /// The text up to the closing `quote`, which doubles to stand for itself.
    fn quoted(&mut self, quote: char) -> Result<String> {
        let mut text = String::new();
        loop {
            let (part, rest) = self.rest.split_once(quote).ok_or_else(|| self.expected("a closing quote"))?;
            text.push_str(part);
            self.rest = rest.strip_prefix(quote).unwrap_or(rest);
            if self.rest.len() == rest.len() {
                return Ok(text);
            }
            text.push(quote);
        }
    }

    fn number<T: std::str::FromStr>(&mut self) -> Result<T> {
        self.word().parse().map_err(|_| self.expected("a number"))
    }

    fn fields(&mut self) -> Result<StructType> {
        let mut fields = Vec::new();
        let is_empty = self.rest.trim_start().chars().next().is_none_or(|next| next == '>');
        while !is_empty && (fields.is_empty() || self.eat(',')) {
            let name = if self.eat('`') { self.quoted('`')? } else { self.word().to_owned() };
            self.eat(':');
            let data_type = self.data_type()?;
            let not_null = self.keyword("not");
            if not_null && !self.keyword("null") {
                return Err(self.expected("NULL"));
            }
            if self.keyword("comment") {
                self.require('\'')?;
                self.quoted('\'')?;
            }
            fields.push(StructField::new(name, data_type, !not_null));
        }
        Ok(StructType::new(fields))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::refused(format!("a type is nested more than {MAX_DEPTH} deep")));
        }
        self.require('<')?;
        let inner = parse(self)?;
        self.depth -= 1;
        self.require('>').map(|()| inner)
    }

    fn data_type(&mut self) -> Result<DataType> {
        let start = self.rest;
        let word = self.word().to_lowercase();
        Ok(match word.as_str() {
            "array" => DataType::Array(self.nested(Self::data_type)?.into(), true),
            "struct" => DataType::Struct(self.nested(Self::fields)?),
            "map" => self.nested(|parser| {
                let key = parser.data_type()?;
                parser.require(',')?;
                Ok(DataType::Map(key.into(), parser.data_type()?.into(), true))
            })?,
            "decimal" | "dec" | "numeric" if self.eat('(') => {
                let (precision, scale) = (self.number()?, if self.eat(',') { self.number()? } else { 0 });
                self.require(')')?;
                DataType::decimal(precision, scale)?
            }
            "decimal" | "dec" | "numeric" => DataType::Decimal(10, 0),
            "char" | "character" | "varchar" => {
                self.require('(')?;
                self.number::<u32>()?;
                self.require(')').map(|()| DataType::String)?
            }
            "real" => DataType::Float,
            "timestamp_ltz" => DataType::Timestamp,
            "interval" => {
                let units = self.take_while(|letter| letter.is_alphabetic() || letter == ' ').to_lowercase();
                DataType::Other(format!("interval {units}").trim().into())
            }
            word => match PLAIN_TYPES.into_iter().find(|(_, _, name, ddl)| word == *name || word == *ddl) {
                Some((plain, ..)) => plain,
                None => {
                    self.rest = start;
                    return Err(self.expected("a type"));
                }
            },
        })
    }
}

impl DataType {
    pub fn parse(ddl: &str) -> Result<Self> {
        Parser::all(ddl, Parser::data_type)
    }

    pub(crate) fn decimal(precision: i64, scale: i64) -> Result<Self> {
        match (u8::try_from(precision), i8::try_from(scale)) {
            (Ok(digits @ 0..=38), Ok(fraction @ 0..)) if scale <= precision => Ok(Self::Decimal(digits, fraction)),
            _ => Err(Error::analysis(format!("decimal({precision},{scale}) needs 0 <= scale <= precision <= 38"))),
        }
    }
}

impl StructType {
    /// Reads a DDL list, or a `struct<..>`.
    pub fn parse(ddl: &str) -> Result<Self> {
        match DataType::parse(ddl) {
            Ok(DataType::Struct(schema)) => Ok(schema),
            _ => Parser::all(ddl, Parser::fields),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_names_survive_ddl_and_json() {
        let schema =
            StructType::parse("`a``, b` LONG, c map<string, struct<`x y`: decimal(5, 2), z: array<int>>>").unwrap();
        assert_eq!(schema.names().collect::<Vec<_>>(), ["a`, b", "c"]);
        assert_eq!(StructType::parse(&schema.ddl()).unwrap(), schema);
        let whole = DataType::Struct(schema);
        assert_eq!(DataType::from_json(&whole.json()).unwrap(), whole);
    }

    #[test]
    fn bad_types_are_errors() {
        for ddl in ["", "int) AS x", "array<int", "decimal(39,0)", "struct<`a:int>", &"array<".repeat(10_000)] {
            assert!(DataType::parse(ddl).is_err(), "{ddl}");
        }
    }
}
