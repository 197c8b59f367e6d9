//! Avro's schemas, from their JSON.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;
use stepwell_error::{Context, Result, bail};

/// Where Spark notes a type that Avro has no logical type for.
pub(super) const SPARK_TYPE: &str = "spark.sql.catalyst.type";

/// Names let a short schema stand for a huge one.
const MOST_TYPES: usize = 1_000_000;
const MOST_LEVELS: usize = 200;

/// Cheap to clone.
#[derive(Debug, Clone)]
pub(super) enum Schema {
    Null,
    Boolean,
    Int(Logical),
    Long(Logical),
    Float,
    Double,
    String,
    Bytes(Logical),
    Fixed(Arc<Name>, usize, Logical),
    Enum(Arc<Name>, Arc<Symbols>),
    Array(Arc<Schema>),
    Map(Arc<Schema>),
    Record(Arc<Name>, Arc<[Field]>),
    Union(Arc<[Schema]>),
}

/// What a number or a run of bytes stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Logical {
    None,
    Date,
    /// `unit` is in microseconds.
    Timestamp {
        is_local: bool,
        unit: i64,
    },
    Decimal {
        precision: u64,
        scale: u64,
    },
    YearMonth,
    DayTime,
    /// One that Spark 3.5 has no type for, such as a time of day.
    Other,
}

#[derive(Debug)]
pub(super) struct Name {
    pub full: String,
    aliases: Vec<String>,
}

#[derive(Debug)]
pub(super) struct Symbols {
    pub all: Vec<String>,
    /// Stands for a writer's symbol that is not among `all`.
    pub default: Option<String>,
}

#[derive(Debug)]
pub(super) struct Field {
    pub name: String,
    pub aliases: Vec<String>,
    pub schema: Schema,
    pub default: Option<Value>,
}

fn without_namespace(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

impl Name {
    /// Whether a reader's type of this name is meant for the `written` one.
    pub fn answers_to(&self, written: &Self) -> bool {
        let mut names = self.aliases.iter().chain([&self.full]);
        names.any(|name| without_namespace(name) == without_namespace(&written.full))
    }
}

impl Schema {
    pub fn parse(text: &str) -> Result<Self> {
        let json: Value = serde_json::from_str(text).cannot("parse", "the Avro schema")?;
        let schema = Parser::default().schema(&json, "")?;
        schema.check_size(0, &mut 0)?;
        Ok(schema)
    }

    fn check_size(&self, level: usize, count: &mut usize) -> Result<()> {
        *count += 1;
        if level > MOST_LEVELS || *count > MOST_TYPES {
            bail!(Unsupported: "the Avro schema has more than {MOST_LEVELS} levels or {MOST_TYPES} types");
        }
        let check = |inner: &Self| inner.check_size(level + 1, count);
        match self {
            Self::Array(inner) | Self::Map(inner) => [&**inner].into_iter().try_for_each(check),
            Self::Record(_, fields) => fields.iter().map(|field| &field.schema).try_for_each(check),
            Self::Union(branches) => branches.iter().try_for_each(check),
            _ => Ok(()),
        }
    }

    pub fn name(&self) -> Option<&Name> {
        match self {
            Self::Fixed(name, ..) | Self::Enum(name, _) | Self::Record(name, _) => Some(name.as_ref()),
            _ => None,
        }
    }

    /// The name of a named type without its namespace, and Avro's word for any other.
    pub fn label(&self) -> &str {
        match self {
            Self::Null => "null",
            Self::Boolean => "boolean",
            Self::Int(_) => "int",
            Self::Long(_) => "long",
            Self::Float => "float",
            Self::Double => "double",
            Self::String => "string",
            Self::Bytes(_) => "bytes",
            Self::Array(_) => "array",
            Self::Map(_) => "map",
            Self::Union(_) => "union",
            Self::Fixed(name, ..) | Self::Enum(name, _) | Self::Record(name, _) => without_namespace(&name.full),
        }
    }

    pub fn logical(&self) -> Logical {
        match self {
            Self::Int(logical) | Self::Long(logical) | Self::Bytes(logical) | Self::Fixed(_, _, logical) => *logical,
            _ => Logical::None,
        }
    }

    /// The size of a `fixed`.
    pub fn size(&self) -> Option<usize> {
        if let Self::Fixed(_, size, _) = self { Some(*size) } else { None }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// A union's branches. Any other type is its own only branch.
    pub fn branches(&self) -> &[Self] {
        if let Self::Union(branches) = self { &branches[..] } else { std::slice::from_ref(self) }
    }
}

#[derive(Default)]
struct Parser {
    /// By full name. A record is `None` until its last field has been read.
    named: HashMap<String, Option<Schema>>,
}

impl Parser {
    fn schema(&mut self, json: &Value, namespace: &str) -> Result<Schema> {
        if let Value::Array(branches) = json {
            let branches = branches.iter().map(|branch| self.schema(branch, namespace));
            let branches = branches.collect::<Result<Arc<[Schema]>>>()?;
            if branches.iter().any(|branch| matches!(branch, Schema::Union(_))) {
                bail!("the Avro schema has a union directly inside a union");
            }
            return Ok(Schema::Union(branches));
        }
        let kind = match (json, &json["type"]) {
            (Value::String(kind), _) | (_, Value::String(kind)) => kind.as_str(),
            (_, inner @ (Value::Object(_) | Value::Array(_))) => return self.schema(inner, namespace),
            _ => bail!("the Avro schema has {json} where a type belongs"),
        };
        Ok(match kind {
            "null" => Schema::Null,
            "boolean" => Schema::Boolean,
            "int" => Schema::Int(logical(kind, json)),
            "long" => Schema::Long(logical(kind, json)),
            "float" => Schema::Float,
            "double" => Schema::Double,
            "string" => Schema::String,
            "bytes" => Schema::Bytes(logical(kind, json)),
            "array" if json.is_object() => Schema::Array(Arc::new(self.schema(&json["items"], namespace)?)),
            "map" if json.is_object() => Schema::Map(Arc::new(self.schema(&json["values"], namespace)?)),
            "record" | "error" | "enum" | "fixed" if json.is_object() => self.define(kind, json, namespace)?,
            name => match self.named.get(&full_name(name, namespace)).or_else(|| self.named.get(name)) {
                Some(Some(schema)) => schema.clone(),
                Some(None) => bail!(Unsupported: "the Avro record {name} holds itself, which no Spark type can"),
                None => bail!("the Avro schema uses the type '{name}', which it does not define"),
            },
        })
    }

    fn define(&mut self, kind: &str, json: &Value, namespace: &str) -> Result<Schema> {
        let Some(name) = json["name"].as_str() else { bail!("the Avro schema has a {kind} without a name") };
        let full = full_name(name, json["namespace"].as_str().unwrap_or(namespace));
        if self.named.insert(full.clone(), None).is_some() {
            bail!("the Avro schema defines {full} twice");
        }
        let name = Arc::new(Name { full: full.clone(), aliases: texts(&json["aliases"]) });
        let schema = match (kind, json["size"].as_u64(), json["fields"].as_array()) {
            ("enum", ..) => {
                let default = json["default"].as_str().map(str::to_owned);
                Schema::Enum(name, Arc::new(Symbols { all: texts(&json["symbols"]), default }))
            }
            ("fixed", Some(size), _) => Schema::Fixed(name, size as usize, logical(kind, json)),
            ("record" | "error", _, Some(fields)) => {
                let namespace = full.rsplit_once('.').map_or("", |(namespace, _)| namespace);
                Schema::Record(name, fields.iter().map(|field| self.field(field, namespace)).collect::<Result<_>>()?)
            }
            _ => bail!("the Avro {kind} {full} lacks its {}", if kind == "fixed" { "size" } else { "fields" }),
        };
        self.named.insert(full, Some(schema.clone()));
        Ok(schema)
    }

    fn field(&mut self, json: &Value, namespace: &str) -> Result<Field> {
        let Some(name) = json["name"].as_str() else { bail!("the Avro schema has a field without a name") };
        let (aliases, default) = (texts(&json["aliases"]), json.get("default").cloned());
        Ok(Field { name: name.to_owned(), aliases, schema: self.schema(&json["type"], namespace)?, default })
    }
}

pub(super) fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") }
}

fn texts(json: &Value) -> Vec<String> {
    json.as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}

/// The specification has readers pass over a logical type that does not suit its type.
fn logical(kind: &str, json: &Value) -> Logical {
    let is_interval = json[SPARK_TYPE].as_str().is_some_and(|name| name.starts_with("interval "));
    match (kind, json["logicalType"].as_str()) {
        ("int", Some("date")) => Logical::Date,
        ("long", Some("timestamp-millis")) => Logical::Timestamp { is_local: false, unit: 1000 },
        ("long", Some("timestamp-micros")) => Logical::Timestamp { is_local: false, unit: 1 },
        ("long", Some("local-timestamp-millis")) => Logical::Timestamp { is_local: true, unit: 1000 },
        ("long", Some("local-timestamp-micros")) => Logical::Timestamp { is_local: true, unit: 1 },
        ("bytes" | "fixed", Some("decimal")) | ("long", Some("custom-decimal")) => {
            match (json["precision"].as_u64(), json["scale"].as_u64().unwrap_or(0)) {
                (Some(precision @ 1..), scale) if scale <= precision => Logical::Decimal { precision, scale },
                _ => Logical::Other,
            }
        }
        ("int", _) if is_interval => Logical::YearMonth,
        ("long", _) if is_interval => Logical::DayTime,
        (_, Some(_)) => Logical::Other,
        (_, None) => Logical::None,
    }
}
