//! Reads Spark's DDL for types and schemas.

use crate::{Field, Type};

/// An error is a message for the user.
type Result<T> = std::result::Result<T, String>;

/// From the largest to the smallest. An interval counts either months or time.
const UNITS: [&[&str]; 2] = [&["year", "month"], &["day", "hour", "minute", "second"]];
const MAX_DEPTH: usize = 100;

/// Reads `array<decimal(10,2)>`.
pub fn parse_type(text: &str) -> Result<Type> {
    let mut parser = Parser { text, rest: text };
    let data_type = parser.data_type(0)?;
    parser.end().map(|()| data_type)
}

/// Reads `id bigint not null, name string`, or the same as a `struct<..>`. Blank text has no columns.
pub fn parse_schema(text: &str) -> Result<Vec<Field>> {
    if text.trim().is_empty() {
        return Ok(Vec::new());
    }
    let mut parser = Parser { text, rest: text };
    let wrapped = parser.keyword("struct") && parser.symbol('<');
    if !wrapped {
        parser.rest = text;
    }
    let fields = if wrapped { parser.struct_fields(0)? } else { parser.fields(0)? };
    parser.end().map(|()| fields)
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {what} at the end of the type '{}'", self.text),
            rest => format!("expected {what} at '{rest}' in the type '{}'", self.text),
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
            fields.push(Field { name, data_type, nullable: !required });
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

    fn data_type(&mut self, depth: usize) -> Result<Type> {
        if depth > MAX_DEPTH {
            return Err(format!("a type is nested more than {MAX_DEPTH} deep"));
        }
        let (word, rest) = self.peek();
        if word.is_empty() {
            return Err(self.expected("a type"));
        }
        self.rest = rest;
        Ok(match word.to_ascii_lowercase().as_str() {
            "void" => Type::Void,
            "boolean" => Type::Boolean,
            "tinyint" | "byte" => Type::Byte,
            "smallint" | "short" => Type::Short,
            "int" | "integer" => Type::Int,
            "bigint" | "long" => Type::Long,
            "float" | "real" => Type::Float,
            "double" => Type::Double,
            "string" => Type::String,
            "binary" => Type::Binary,
            "date" => Type::Date,
            "timestamp" | "timestamp_ltz" => Type::Timestamp,
            "timestamp_ntz" => Type::TimestampNtz,
            "char" | "character" | "varchar" => {
                self.require('(')?;
                self.number()?;
                self.require(')').map(|()| Type::String)?
            }
            "decimal" | "dec" | "numeric" => self.decimal()?,
            "interval" => self.interval()?,
            "array" => {
                self.require('<')?;
                let element = self.data_type(depth + 1)?;
                self.require('>').map(|()| Type::Array(element.into()))?
            }
            "map" => {
                self.require('<')?;
                let key = self.data_type(depth + 1)?;
                self.require(',')?;
                let value = self.data_type(depth + 1)?;
                self.require('>').map(|()| Type::Map(key.into(), value.into()))?
            }
            "struct" => {
                self.require('<')?;
                Type::Struct(self.struct_fields(depth + 1)?)
            }
            _ => return Err(format!("there is no type named {word}")),
        })
    }

    fn decimal(&mut self) -> Result<Type> {
        if !self.symbol('(') {
            return Ok(Type::Decimal { precision: 10, scale: 0 });
        }
        let precision = self.number()?;
        let scale = if self.symbol(',') { self.number()? } else { 0 };
        self.require(')')?;
        if !(1..=38).contains(&precision) || scale > precision {
            return Err(format!("decimal({precision},{scale}) needs a precision of 1 to 38, and no greater a scale"));
        }
        Ok(Type::Decimal { precision: precision as u8, scale: scale as i8 })
    }

    fn interval(&mut self) -> Result<Type> {
        for units in UNITS {
            let Some(first) = self.unit(units) else { continue };
            let last = if self.keyword("to") { self.unit(&units[first..]).map(|at| first + at) } else { Some(first) };
            let last = last.ok_or_else(|| self.expected("a smaller unit of the same kind"))?;
            return Ok(Type::Interval(units[first], units[last]));
        }
        Ok(Type::CalendarInterval)
    }

    /// Takes one of `units` or its plural, and gives its position.
    fn unit(&mut self, units: &[&str]) -> Option<usize> {
        self.word(|word| {
            let singular = word.strip_suffix(['s', 'S']).unwrap_or(word);
            units.iter().position(|unit| unit.eq_ignore_ascii_case(singular))
        })
    }
}
