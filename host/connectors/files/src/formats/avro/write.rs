//! Values as Avro's bytes: those of columns, and the defaults of fields.

use arrow::array::{Array, ArrayRef, AsArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Decimal128Type, Float32Type, Float64Type};
use serde_json::Value;
use stepwell_error::{Error, Result, bail};
use stepwell_spark_core::types;

use super::resolve::find_avro_field;
use super::schema::{Field, Logical, Schema, Symbols};
use super::spark_types::Shape;
use crate::formats::decoding::{to_integers, write_varint, zigzag};
use crate::formats::evolution::is_readable;

/// Appends the value in one row of the column that it was made for.
pub(super) type RowWriter = Box<dyn Fn(usize, &mut Vec<u8>) -> Result<()>>;

fn boxed(write: impl Fn(usize, &mut Vec<u8>) -> Result<()> + 'static) -> RowWriter {
    Box::new(write)
}

fn infallible(write: impl Fn(usize, &mut Vec<u8>) + 'static) -> RowWriter {
    boxed(move |row, out| {
        write(row, out);
        Ok(())
    })
}

pub(super) fn write_long(value: i64, out: &mut Vec<u8>) {
    write_varint(zigzag(value), out);
}

pub(super) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    write_long(bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}

/// Matches columns with the types of a schema.
pub(super) struct Matcher {
    /// The option `positionalFieldMatching`.
    pub by_position: bool,
}

impl Matcher {
    /// Fails if `schema` cannot hold the column's type. `path` names the column, and is empty for whole rows.
    pub fn writer(&self, array: &ArrayRef, schema: &Schema, path: &str) -> Result<RowWriter> {
        // The bytes that choose a branch. Only a union has any.
        let tag = |branch: &Schema| {
            let (mut bytes, position) = (Vec::new(), schema.branches().iter().position(|it| std::ptr::eq(it, branch)));
            if let (Schema::Union(_), Some(position)) = (schema, position) {
                write_long(position as i64, &mut bytes);
            }
            bytes
        };
        // Each with its tag and its nulls. A row has the first that is not null there.
        let mut choices: Vec<(Vec<u8>, Option<NullBuffer>, RowWriter)> = Vec::new();
        match (schema.shape(), array.as_struct_opt()) {
            _ if array.data_type().is_null() => {}
            (Shape::One(only), _) => choices.push((tag(only), None, self.value(array, only, path)?)),
            (Shape::Members(members), Some(fields)) if members.len() == fields.num_columns() => {
                for (member, column) in members.into_iter().zip(fields.columns()) {
                    choices.push((tag(member), column.logical_nulls(), self.value(column, member, path)?));
                }
            }
            (Shape::Members(members), _) => {
                let fitting =
                    members.into_iter().find_map(|it| Some((tag(it), None, self.value(array, it, path).ok()?)));
                choices.push(fitting.ok_or_else(|| mismatch(array, schema, path))?);
            }
        }
        let null_tag = schema.branches().iter().find(|branch| branch.is_null()).map(tag);
        let (nulls, path) = (array.logical_nulls(), path.to_owned());
        Ok(boxed(move |row, out| {
            let is_present = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
            let mut present = choices
                .iter()
                .filter(|(_, nulls, _)| is_present && nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)));
            match (present.next(), present.next(), &null_tag) {
                (Some((tag, _, write)), None, _) => {
                    out.extend_from_slice(tag);
                    return write(row, out);
                }
                (Some(_), Some(_), _) => bail!(BadData: "the column {path} has two members of one union in a row"),
                (None, _, Some(tag)) => out.extend_from_slice(tag),
                (None, _, None) => bail!(BadData: "the column {path} has a null, which avroSchema does not allow"),
            }
            Ok(())
        }))
    }

    /// For the rows that are not null. `schema` is no union.
    fn value(&self, array: &ArrayRef, schema: &Schema, path: &str) -> Result<RowWriter> {
        use DataType as T;
        Ok(match (array.data_type(), schema) {
            (T::Struct(_), Schema::Record(_, fields)) => self.record(array.as_struct(), fields, path)?,
            (T::List(_), Schema::Array(item)) => {
                let list = array.as_list::<i32>();
                items(list.offsets().clone(), vec![self.writer(list.values(), item, path)?])
            }
            (T::Map(..), Schema::Map(value)) if *array.as_map().key_type() == types::STRING => {
                let map = array.as_map();
                let parts =
                    vec![self.value(map.keys(), &Schema::String, path)?, self.writer(map.values(), value, path)?];
                items(map.offsets().clone(), parts)
            }
            _ => leaf(array, schema, path)?,
        })
    }

    fn record(&self, columns: &StructArray, fields: &[Field], path: &str) -> Result<RowWriter> {
        let path_to = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let mut writers: Vec<Option<RowWriter>> = fields.iter().map(|_| None).collect();
        for (index, (column, array)) in columns.fields().iter().zip(columns.columns()).enumerate() {
            let path = path_to(column.name());
            match find_avro_field(fields, column.name(), self.by_position.then_some(index)) {
                Some(at) if writers[at].is_none() => {
                    writers[at] = Some(self.writer(array, &fields[at].schema, &path)?)
                }
                _ => bail!("the Avro schema has no field of its own for the column {path}"),
            }
        }
        let or_null = |(writer, field): (Option<RowWriter>, &Field)| {
            let mut null = Vec::new();
            match (writer, write_default(&Value::Null, &field.schema, &mut null)) {
                (Some(writer), _) => Ok(writer),
                (None, Some(())) => Ok(infallible(move |_, out| out.extend_from_slice(&null))),
                (None, None) => bail!("no column fills the field {}, which cannot be null", path_to(&field.name)),
            }
        };
        let writers = writers.into_iter().zip(fields).map(or_null).collect::<Result<Vec<_>>>()?;
        Ok(boxed(move |row, out| writers.iter().try_for_each(|write| write(row, out))))
    }
}

fn mismatch(array: &ArrayRef, schema: &Schema, path: &str) -> Error {
    let (found, expected) = (types::name(array.data_type()), schema.type_name());
    Error::new(match path {
        "" => format!("avroSchema is that of {expected}, and not of a record"),
        _ => format!("the column {path} is {found}, but avroSchema has {expected} for it"),
    })
}

/// An array, or a map, whose items have two `parts`.
fn items(offsets: OffsetBuffer<i32>, parts: Vec<RowWriter>) -> RowWriter {
    boxed(move |row, out| {
        let range = offsets[row] as usize..offsets[row + 1] as usize;
        if !range.is_empty() {
            write_long(range.len() as i64, out);
        }
        for item in range {
            parts.iter().try_for_each(|write| write(item, out))?;
        }
        write_long(0, out);
        Ok(())
    })
}

fn leaf(array: &ArrayRef, schema: &Schema, path: &str) -> Result<RowWriter> {
    use DataType as T;
    let counts = |unit: i64| {
        let values = to_integers(array)?;
        Ok(match unit {
            1 => infallible(move |row, out| write_long(values.value(row), out)),
            _ => infallible(move |row, out| write_long(values.value(row).div_euclid(unit), out)),
        })
    };
    Ok(match (array.data_type(), schema, schema.logical()) {
        (T::Boolean, Schema::Boolean, _) => {
            let values = array.as_boolean().clone();
            infallible(move |row, out| out.push(values.value(row).into()))
        }
        (T::Float32, Schema::Float, _) => {
            let values = array.as_primitive::<Float32Type>().clone();
            infallible(move |row, out| out.extend(values.value(row).to_le_bytes()))
        }
        (T::Float32 | T::Float64, Schema::Double, _) => {
            let values = types::conform(array, &types::DOUBLE)?.as_primitive::<Float64Type>().clone();
            infallible(move |row, out| out.extend(values.value(row).to_le_bytes()))
        }
        (T::Utf8View, Schema::String, _) => {
            let values = array.as_string_view().clone();
            infallible(move |row, out| write_bytes(values.value(row).as_bytes(), out))
        }
        (T::Utf8View, Schema::Enum(_, symbols), _) => symbol_writer(array, symbols, path.to_owned()),
        (T::Binary, Schema::Bytes(_) | Schema::Fixed(..), _) => binary_writer(array, schema.size(), path.to_owned()),
        (T::Decimal128(..), Schema::Bytes(_) | Schema::Fixed(..), Logical::Decimal { .. }) => {
            let declared = schema.spark_type(false)?;
            if !is_readable(array.data_type(), &declared) {
                return Err(mismatch(array, schema, path));
            }
            decimal_writer(&types::conform(array, &declared)?, schema.size(), path.to_owned())
        }
        (T::Timestamp(..), _, Logical::Timestamp { unit, .. }) => return counts(unit),
        // As in Spark, a plain long gets milliseconds.
        (T::Timestamp(..), Schema::Long(_), Logical::None) => return counts(1000),
        (T::Int8 | T::Int16 | T::Int32, Schema::Int(_), _)
        | (T::Int8 | T::Int16 | T::Int32, Schema::Long(_), Logical::None)
        | (T::Int64, Schema::Long(_), _)
        | (&types::DATE, Schema::Int(_), Logical::Date | Logical::None)
        | (&types::YEAR_MONTH, Schema::Int(_), Logical::YearMonth | Logical::None)
        | (&types::DAY_TIME, Schema::Long(_), Logical::DayTime | Logical::None) => return counts(1),
        _ => return Err(mismatch(array, schema, path)),
    })
}

fn symbol_writer(array: &ArrayRef, symbols: &Symbols, path: String) -> RowWriter {
    let (values, symbols) = (array.as_string_view().clone(), symbols.all.clone());
    boxed(move |row, out| {
        let value = values.value(row);
        let Some(position) = symbols.iter().position(|symbol| symbol == value) else {
            bail!(BadData: "the column {path} holds '{value}', which is not among: {}", symbols.join(", "));
        };
        write_long(position as i64, out);
        Ok(())
    })
}

fn binary_writer(array: &ArrayRef, size: Option<usize>, path: String) -> RowWriter {
    let values = array.as_binary::<i32>().clone();
    boxed(move |row, out| {
        let bytes = values.value(row);
        match size {
            None => write_bytes(bytes, out),
            Some(size) if size == bytes.len() => out.extend_from_slice(bytes),
            Some(size) => bail!(BadData: "the column {path} holds {} bytes, where avroSchema has {size}", bytes.len()),
        }
        Ok(())
    })
}

/// In two's complement, the highest byte first.
fn decimal_writer(array: &ArrayRef, size: Option<usize>, path: String) -> RowWriter {
    let values = array.as_primitive::<Decimal128Type>().clone();
    boxed(move |row, out| {
        let value = values.value(row);
        let magnitude = if value < 0 { !value } else { value };
        let length = (i128::BITS - magnitude.leading_zeros()) as usize / 8 + 1;
        match size {
            None => write_long(length as i64, out),
            Some(size) if size >= length => out.resize(out.len() + size - length, if value < 0 { 0xFF } else { 0 }),
            Some(size) => bail!(BadData: "a decimal of the column {path} does not fit the {size} bytes of avroSchema"),
        }
        out.extend_from_slice(&value.to_be_bytes()[size_of::<i128>() - length..]);
        Ok(())
    })
}

/// A value in the JSON form that the defaults of fields have. `None` if it is not one of `schema`.
pub(super) fn write_default(json: &Value, schema: &Schema, out: &mut Vec<u8>) -> Option<()> {
    // Each character stands for a byte.
    let bytes = || json.as_str()?.chars().map(|c| u8::try_from(c).ok()).collect::<Option<Vec<u8>>>();
    let number = || json.as_f64().or_else(|| json.as_str()?.parse().ok());
    match schema {
        Schema::Null => json.as_null()?,
        Schema::Boolean => out.push(json.as_bool()?.into()),
        Schema::Int(_) | Schema::Long(_) => write_long(json.as_i64()?, out),
        Schema::Float => out.extend((number()? as f32).to_le_bytes()),
        Schema::Double => out.extend(number()?.to_le_bytes()),
        Schema::String => write_bytes(json.as_str()?.as_bytes(), out),
        Schema::Bytes(_) => write_bytes(&bytes()?, out),
        Schema::Fixed(_, size, _) => out.extend(bytes().filter(|bytes| bytes.len() == *size)?),
        Schema::Enum(_, symbols) => write_long(symbols.all.iter().position(|symbol| json == symbol)? as i64, out),
        // Each item is a group of its own, and an empty group ends them.
        Schema::Array(item) => {
            for value in json.as_array()? {
                write_long(1, out);
                write_default(value, item, out)?;
            }
            write_long(0, out);
        }
        Schema::Map(item) => {
            for (key, value) in json.as_object()? {
                write_long(1, out);
                write_bytes(key.as_bytes(), out);
                write_default(value, item, out)?;
            }
            write_long(0, out);
        }
        Schema::Record(_, fields) => {
            let values = json.as_object()?;
            for field in fields.iter() {
                write_default(values.get(&field.name).or(field.default.as_ref())?, &field.schema, out)?;
            }
        }
        Schema::Union(branches) => out.extend(branches.iter().enumerate().find_map(|(position, branch)| {
            let mut encoded = Vec::new();
            write_long(position as i64, &mut encoded);
            write_default(json, branch, &mut encoded).map(|()| encoded)
        })?),
    }
    Some(())
}
