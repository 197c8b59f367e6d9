//! What scripts call on types, and the classes that make types.

use std::rc::Rc;

use super::{DataType, PLAIN_TYPES, StructField, StructType};
use crate::arguments::{Arguments, Parameter, members};
use crate::value::text::joined;
use crate::{Error, Object, Result, Value};

/// A type, or its DDL.
pub struct TypeOrDdl(pub Result<DataType>);

impl Parameter for TypeOrDdl {
    fn accept(value: &Value) -> Option<Self> {
        DataType::accept(value).map(Ok).or_else(|| Some(DataType::parse(&String::accept(value)?))).map(Self)
    }
}

fn skip_metadata(arguments: &mut Arguments) -> Result<()> {
    match arguments.optional() {
        None | Some(Object::Metadata) => Ok(()),
        Some(_) => Err(arguments.mismatch()),
    }
}

fn field(arguments: &mut Arguments) -> Result<StructField> {
    let (name, TypeOrDdl(data_type)) = (arguments.take::<Rc<str>>()?, arguments.take()?);
    let field = StructField::new(name, data_type?, arguments.optional().unwrap_or(true));
    skip_metadata(arguments).map(|()| field)
}

fn schema(arguments: &mut Arguments) -> Result<StructType> {
    arguments.optional().map_or_else(|| arguments.rest().map(StructType::new), Ok)
}

fn array(arguments: &mut Arguments) -> Result<DataType> {
    Ok(DataType::Array(arguments.take::<DataType>()?.into(), arguments.optional().unwrap_or(true)))
}

fn map(arguments: &mut Arguments) -> Result<DataType> {
    let (key, value) = (arguments.take::<DataType>()?, arguments.take::<DataType>()?);
    Ok(DataType::Map(key.into(), value.into(), arguments.optional().unwrap_or(true)))
}

fn decimal(arguments: &mut Arguments) -> Result<DataType> {
    DataType::decimal(arguments.optional().unwrap_or(10), arguments.optional().unwrap_or(0))
}

/// The parts of a type with parameters, in the order of its constructor.
pub fn parts(data_type: &DataType) -> Vec<Value> {
    let inner = |inner: &DataType| Value::from(inner.clone());
    match data_type {
        DataType::Decimal(precision, scale) => vec![i32::from(*precision).into(), i32::from(*scale).into()],
        DataType::Array(element, nullable) => vec![inner(element), (*nullable).into()],
        DataType::Map(key, value, nullable) => vec![inner(key), inner(value), (*nullable).into()],
        DataType::Struct(schema) => vec![Value::array(schema.fields().iter().cloned())],
        _ => Vec::new(),
    }
}

fn part(data_type: &DataType, name: &str) -> Result<Value> {
    let names: &[&str] = match data_type {
        DataType::Decimal(..) => &["precision", "scale"],
        DataType::Array(..) => &["elementType", "containsNull"],
        DataType::Map(..) => &["keyType", "valueType", "valueContainsNull"],
        _ => &[],
    };
    let found = names.iter().zip(parts(data_type)).find(|(part, _)| **part == name);
    found.map(|(_, value)| value).ok_or_else(|| Error::refused(format!("{data_type} has no member `{name}`")))
}

members!(pub DATA_TYPE(this: &DataType, arguments) {
    "typeName" => this.type_name(),
    "simpleString" | "catalogString" => this.simple_string(),
    "sql" => this.sql(),
    "json" => this.json().to_string(),
    "sameType" => this.ddl().eq_ignore_ascii_case(&arguments.take::<DataType>()?.ddl()),
    "precision" | "scale" | "elementType" | "containsNull" | "keyType" | "valueType" | "valueContainsNull" => {
        part(this, arguments.member)?
    },
});

members!(pub STRUCT_TYPE(this: &StructType, arguments) {
    "fields" => Value::array(this.fields().iter().cloned()),
    "fieldNames" | "names" => Value::array(this.names()),
    "size" | "length" => this.fields().len(),
    "fieldIndex" => this.index_of(&arguments.take::<String>()?)?,
    "apply" => {
        let index = match arguments.optional::<String>() {
            Some(name) => this.index_of(&name)? as i64,
            None => arguments.take()?,
        };
        let field = usize::try_from(index).ok().and_then(|index| this.fields().get(index));
        field.ok_or_else(|| Error::out_of_bounds(index, this.fields().len()))?.clone()
    },
    "add" => {
        let added = arguments.optional().map_or_else(|| field(arguments), Ok)?;
        this.fields().iter().cloned().chain([added]).collect::<StructType>()
    },
    "toDDL" => joined(this.fields().iter().map(StructField::to_ddl), ","),
    "treeString" => this.tree_string(),
    "printTreeString" => crate::context::print(&this.tree_string()),
});

members!(pub STRUCT_FIELD(this: &StructField, arguments) {
    "name" => this.name.clone(),
    "dataType" => this.data_type.clone(),
    "nullable" => this.nullable,
    "metadata" => Object::Metadata,
    "toDDL" => this.to_ddl(),
    "copy" => {
        let copy = StructField {
            name: arguments.optional().unwrap_or_else(|| this.name.clone()),
            data_type: arguments.optional().unwrap_or_else(|| this.data_type.clone()),
            nullable: arguments.optional().unwrap_or(this.nullable),
        };
        skip_metadata(arguments).map(|()| copy)?
    },
});

members!(pub DATA_TYPES_CLASS(_: &(), arguments) {
    "NullType" | "BooleanType" | "ByteType" | "ShortType" | "IntegerType" | "LongType" | "FloatType" | "DoubleType"
    | "StringType" | "BinaryType" | "DateType" | "TimestampType" | "TimestampNTZType" => {
        let mut types = PLAIN_TYPES.into_iter().map(|(plain, ..)| plain);
        types.find(|plain| plain.to_string() == arguments.member).ok_or_else(|| arguments.mismatch())?
    },
    "createStructField" => field(arguments)?,
    "createStructType" => schema(arguments)?,
    "createArrayType" => array(arguments)?,
    "createMapType" => map(arguments)?,
    "createDecimalType" => decimal(arguments)?,
});

members!(pub DATA_TYPE_CLASS(_: &(), arguments) {
    "fromDDL" => {
        let ddl = arguments.take::<String>()?;
        DataType::parse(&ddl).or_else(|_| StructType::parse(&ddl).map(DataType::Struct))?
    },
    "fromJson" => {
        let json = serde_json::from_str(&arguments.take::<String>()?);
        DataType::from_json(&json.map_err(|error| Error::illegal_argument(error.to_string()))?)?
    },
});

members!(pub STRUCT_TYPE_CLASS(_: &(), arguments) {
    "apply" => schema(arguments)?,
    "fromDDL" => StructType::parse(&arguments.take::<String>()?)?,
});

members!(pub DECIMAL_TYPE_CLASS(_: &(), arguments) {
    "apply" => decimal(arguments)?,
    "SYSTEM_DEFAULT" => DataType::Decimal(38, 18),
    "USER_DEFAULT" => DataType::Decimal(10, 0),
    "MAX_PRECISION" | "MAX_SCALE" => 38,
});

members!(pub STRUCT_FIELD_CLASS(_: &(), arguments) { "apply" => field(arguments)?, });
members!(pub ARRAY_TYPE_CLASS(_: &(), arguments) { "apply" => array(arguments)?, });
members!(pub MAP_TYPE_CLASS(_: &(), arguments) { "apply" => map(arguments)?, });
members!(pub METADATA_CLASS(_: &(), arguments) { "empty" => Object::Metadata, });
