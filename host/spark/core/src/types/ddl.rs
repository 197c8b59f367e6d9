//! Reads Spark's DDL for types and schemas.

use arrow::datatypes::{DataType, Field, Schema};

use super::{
    BINARY, BOOLEAN, BYTE, CALENDAR_INTERVAL, DATE, DOUBLE, FLOAT, INT, LONG, SHORT, STRING, TIMESTAMP_NTZ, VOID,
};
use crate::interval::{Fields, Unit};
use crate::{Error, Result, invalid};

const MAX_DEPTH: usize = 100;

/// Reads `array<decimal(10,2)>`.
pub fn parse_type(text: &str) -> Result<DataType> {
    let mut parser = Parser::new(text);
    let data_type = parser.data_type(0)?;
    parser.end().map(|()| data_type)
}

/// The fields that all intervals in a type or a list of columns have, if those are the same.
pub fn interval_fields(text: &str) -> Option<Fields> {
    let mut parser = Parser::new(text);
    if parser.data_type(0).and_then(|_| parser.end()).is_err() {
        parser = Parser::new(text);
        parser.fields(0).ok()?;
    }
    let (first, others) = parser.intervals.split_first()?;
    others.iter().all(|other| other == first).then_some(*first)
}

/// Reads `id bigint not null, name string`, or the same as a `struct<..>`. Blank text has no columns.
pub fn parse_schema(text: &str) -> Result<Schema> {
    if text.trim().is_empty() {
        return Ok(Schema::empty());
    }
    let mut parser = Parser::new(text);
    let wrapped = parser.keyword("struct") && parser.symbol('<');
    if !wrapped {
        parser.rest = text;
    }
    let fields = if wrapped { parser.struct_fields(0)? } else { parser.fields(0)? };
    parser.end().map(|()| Schema::new(fields))
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    /// The fields of each interval so far, for which Arrow's types have no room.
    intervals: Vec<Fields>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: text, intervals: Vec::new() }
    }

    fn expected(&self, what: &str) -> Error {
        match self.rest.trim() {
            "" => invalid!("expected {what} at the end of the type '{}'", self.text),
            rest => invalid!("expected {what} at '{rest}' in the type '{}'", self.text),
        }
    }

    fn end(&self) -> Result<()> {
        if self.rest.trim().is_empty() { Ok(()) } else { Err(self.expected("nothing more")) }
    }

    fn symbol(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn require(&mut self, symbol: char) -> Result<()> {
        if self.symbol(symbol) { Ok(()) } else { Err(self.expected(&format!("'{symbol}'"))) }
    }

    fn peek(&self) -> (&'a str, &'a str) {
        let rest = self.rest.trim_start();
        rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()))
    }

    /// Takes the next word if `read` makes something of it.
    fn word<T>(&mut self, read: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        let (word, rest) = self.peek();
        read(word).inspect(|_| self.rest = rest)
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        self.word(|word| word.eq_ignore_ascii_case(keyword).then_some(())).is_some()
    }

    fn number(&mut self) -> Result<u32> {
        self.word(|word| word.parse().ok()).ok_or_else(|| self.expected("a number"))
    }

    /// The text up to the closing `quote`, the opening one having been taken.
    fn quoted(&mut self, quote: char) -> Result<String> {
        let mut text = String::new();
        let mut chars = self.rest.chars();
        while let Some(c) = chars.next() {
            if (c == '\\' && quote != '`') || (c == quote && chars.as_str().starts_with(quote)) {
                text.extend(chars.next());
            } else if c == quote {
                self.rest = chars.as_str();
                return Ok(text);
            } else {
                text.push(c);
            }
        }
        Err(self.expected(&format!("a closing {quote}")))
    }

    fn fields(&mut self, depth: usize) -> Result<Vec<Field>> {
        let mut fields = vec![];
        loop {
            let name = if self.symbol('`') {
                self.quoted('`')?
            } else {
                self.word(|word| (!word.is_empty()).then(|| word.to_owned())).ok_or_else(|| self.expected("a name"))?
            };
            self.symbol(':');
            let data_type = self.data_type(depth)?;
            let required = self.keyword("not");
            if required && !self.keyword("null") {
                return Err(self.expected("NULL"));
            }
            if self.keyword("comment") {
                let quote = ['\'', '"'].into_iter().find(|quote| self.symbol(*quote));
                self.quoted(quote.ok_or_else(|| self.expected("a quoted comment"))?)?;
            }
            fields.push(Field::new(name, data_type, !required || depth > 0));
            if !self.symbol(',') {
                return Ok(fields);
            }
        }
    }

    fn struct_fields(&mut self, depth: usize) -> Result<Vec<Field>> {
        if self.symbol('>') {
            return Ok(vec![]);
        }
        let fields = self.fields(depth)?;
        self.require('>').map(|()| fields)
    }

    fn data_type(&mut self, depth: usize) -> Result<DataType> {
        if depth > MAX_DEPTH {
            return Err(invalid!("a type is nested more than {MAX_DEPTH} deep"));
        }
        let (word, rest) = self.peek();
        if word.is_empty() {
            return Err(self.expected("a type"));
        }
        self.rest = rest;
        Ok(match word.to_ascii_lowercase().as_str() {
            "void" => VOID,
            "boolean" => BOOLEAN,
            "tinyint" | "byte" => BYTE,
            "smallint" | "short" => SHORT,
            "int" | "integer" => INT,
            "bigint" | "long" => LONG,
            "float" | "real" => FLOAT,
            "double" => DOUBLE,
            "string" => STRING,
            "binary" => BINARY,
            "date" => DATE,
            "timestamp" | "timestamp_ltz" => super::timestamp(),
            "timestamp_ntz" => TIMESTAMP_NTZ,
            "char" | "character" | "varchar" => {
                self.require('(')?;
                self.number()?;
                self.require(')').map(|()| STRING)?
            }
            "decimal" | "dec" | "numeric" => self.decimal()?,
            "interval" => self.interval()?,
            "array" => {
                self.require('<')?;
                let element = self.data_type(depth + 1)?;
                self.require('>').map(|()| super::array(element))?
            }
            "map" => {
                self.require('<')?;
                let key = self.data_type(depth + 1)?;
                self.require(',')?;
                let value = self.data_type(depth + 1)?;
                self.require('>').map(|()| super::map(key, value))?
            }
            "struct" => {
                self.require('<')?;
                DataType::Struct(self.struct_fields(depth + 1)?.into())
            }
            _ => return Err(invalid!("there is no type named {word}")),
        })
    }

    fn decimal(&mut self) -> Result<DataType> {
        if !self.symbol('(') {
            return Ok(super::decimal(10, 0));
        }
        let precision = self.number()?;
        let scale = if self.symbol(',') { self.number()? } else { 0 };
        self.require(')')?;
        if !(1..=38).contains(&precision) || scale > precision {
            return Err(invalid!("decimal({precision},{scale}) needs a precision of 1 to 38, and no greater a scale"));
        }
        Ok(super::decimal(precision as u8, scale as i8))
    }

    fn interval(&mut self) -> Result<DataType> {
        let Some(start) = self.word(Unit::parse) else { return Ok(CALENDAR_INTERVAL) };
        let end = if self.keyword("to") { self.word(Unit::parse) } else { Some(start) };
        let fields = end.and_then(|end| Fields::new(start, end));
        self.intervals.extend(fields);
        fields.map(Fields::data_type).ok_or_else(|| self.expected("a smaller unit of the same kind"))
    }
}
