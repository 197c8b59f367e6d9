//! Columns built from loosely typed values, for the formats that go by rows.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::*;
use stepwell_error::{Error, Kind, Result, bail};
use stepwell_spark_core::{Zone, cast::cast_array, text, types};

use super::json::parse_keys;

/// A value that is not null. Each method gives `None` when the value is not of that kind.
pub trait RowValue<'a>: Copy {
    fn boolean(self) -> Option<bool>;
    fn integer(self) -> Option<i64>;
    fn double(self) -> Option<f64>;
    fn digits(self) -> Option<Cow<'a, str>>;
    fn text(self) -> Option<Cow<'a, str>>;
    fn binary(self) -> Option<Cow<'a, [u8]>>;
    /// Microseconds from the epoch. Text is read in `zone`.
    fn instant(self, zone: Zone) -> Option<i64>;
    fn days(self, zone: Zone) -> Option<i32>;
    fn items(self) -> Option<Vec<Option<Self>>>;
    fn entries(self) -> Option<Entries<'a, Self>>;
    /// A value for each of `fields`, from a value that has no entries.
    fn parts(self, _fields: &Fields) -> Option<Vec<Option<Self>>> {
        self.items()
    }
    /// For an error message.
    fn show(self) -> String;
}

pub type Entries<'a, V> = Vec<(Cow<'a, str>, Option<V>)>;

/// The values of one column, or of one field within a column.
pub struct Builder<'b, V> {
    pub values: &'b [Option<V>],
    /// The dotted name, for messages.
    pub path: &'b str,
    pub data_type: &'b DataType,
    pub zone: Zone,
}

impl<'a, V: RowValue<'a>> Builder<'_, V> {
    pub fn build(&self) -> Result<ArrayRef> {
        let zone = self.zone;
        Ok(match self.data_type {
            DataType::Null => self.each::<Vec<_>, ()>(|_| None).map(|all| Arc::new(NullArray::new(all.len())))?,
            DataType::Boolean => Arc::new(self.each::<BooleanArray, _>(V::boolean)?),
            DataType::Int8 => self.primitive::<Int8Type>(|value| value.integer()?.try_into().ok())?,
            DataType::Int16 => self.primitive::<Int16Type>(|value| value.integer()?.try_into().ok())?,
            DataType::Int32 => self.primitive::<Int32Type>(|value| value.integer()?.try_into().ok())?,
            DataType::Int64 => self.primitive::<Int64Type>(V::integer)?,
            DataType::Float32 => self.primitive::<Float32Type>(|value| Some(value.double()? as f32))?,
            DataType::Float64 => self.primitive::<Float64Type>(V::double)?,
            DataType::Decimal128(precision, scale) => {
                self.primitive::<Decimal128Type>(|value| text::parse_decimal(&value.digits()?, *precision, *scale))?
            }
            DataType::Utf8View => Arc::new(self.each::<StringViewArray, _>(V::text)?),
            DataType::Binary => Arc::new(self.each::<BinaryArray, _>(V::binary)?),
            DataType::Date32 => self.primitive::<Date32Type>(|value| value.days(zone))?,
            DataType::Timestamp(_, in_zone) => {
                let zone = if in_zone.is_some() { zone } else { Zone::UTC };
                self.primitive::<TimestampMicrosecondType>(|value| value.instant(zone))?
            }
            DataType::List(item) => {
                let (offsets, nulls, items) = self.flatten(V::items)?;
                let items = self.child(&items, self.path, item.data_type())?;
                Arc::new(ListArray::try_new(item.clone(), offsets, items, nulls)?)
            }
            DataType::Map(entries, _) => self.map(entries)?,
            DataType::Struct(fields) => {
                let columns = self.fields(fields)?;
                Arc::new(StructArray::try_new_with_length(fields.clone(), columns, self.nulls(), self.values.len())?)
            }
            // Intervals come as their text.
            other => {
                let texts: ArrayRef = Arc::new(self.each::<StringViewArray, _>(V::text)?);
                let parsed = cast_array(&texts, other, zone)?;
                let mut rows = self.values.iter().enumerate();
                match rows.find_map(|(row, value)| value.filter(|_| parsed.is_null(row))) {
                    Some(value) => return Err(self.mismatch(value)),
                    None => parsed,
                }
            }
        })
    }

    /// A column for each field, from objects by name or from arrays by position.
    pub fn fields(&self, fields: &Fields) -> Result<Vec<ArrayRef>> {
        let places: HashMap<_, _> = fields.iter().enumerate().map(|(at, field)| (field.name().as_str(), at)).collect();
        let mut columns = vec![vec![None; self.values.len()]; fields.len()];
        for (row, value) in self.values.iter().enumerate() {
            let Some(value) = *value else { continue };
            if let Some(entries) = value.entries() {
                for (at, (name, value)) in entries.into_iter().enumerate() {
                    let in_place = fields.get(at).is_some_and(|field| *field.name() == name);
                    if let Some(at) = if in_place { Some(at) } else { places.get(name.as_ref()).copied() } {
                        columns[at][row] = value;
                    }
                }
            } else {
                let items = value.parts(fields).filter(|items| items.len() == fields.len());
                for (column, item) in columns.iter_mut().zip(items.ok_or_else(|| self.mismatch(value))?) {
                    column[row] = item;
                }
            }
        }
        let columns = columns.iter().zip(fields).map(|(values, field)| {
            let path =
                if self.path.is_empty() { field.name().clone() } else { format!("{}.{}", self.path, field.name()) };
            if !field.is_nullable() && values.iter().any(Option::is_none) {
                bail!(BadData: "column `{path}` has a null, but its schema says not null");
            }
            self.child(values, &path, field.data_type())
        });
        columns.collect()
    }

    fn map(&self, entries: &FieldRef) -> Result<ArrayRef> {
        let (DataType::Struct(fields), Some((key, value))) = (entries.data_type(), types::entry(self.data_type)) else {
            bail!(Bug: "column `{}` has a malformed map type", self.path);
        };
        let (offsets, nulls, pairs) = self.flatten(V::entries)?;
        let (keys, values): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let columns = vec![parse_keys(&keys, self.path, key, self.zone)?, self.child(&values, self.path, value)?];
        let pairs = StructArray::try_new(fields.clone(), columns, None)?;
        Ok(Arc::new(MapArray::try_new(entries.clone(), offsets, pairs, nulls, false)?))
    }

    fn child(&self, values: &[Option<V>], path: &str, data_type: &DataType) -> Result<ArrayRef> {
        Builder { values, path, data_type, zone: self.zone }.build()
    }

    fn flatten<T>(
        &self,
        read: impl Fn(V) -> Option<Vec<T>>,
    ) -> Result<(OffsetBuffer<i32>, Option<NullBuffer>, Vec<T>)> {
        let lists: Vec<Option<Vec<T>>> = self.each(read)?;
        let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.as_ref().map_or(0, Vec::len)));
        Ok((offsets, self.nulls(), lists.into_iter().flatten().flatten().collect()))
    }

    fn nulls(&self) -> Option<NullBuffer> {
        Some(self.values.iter().map(Option::is_some).collect::<NullBuffer>()).filter(|nulls| nulls.null_count() > 0)
    }

    fn primitive<T: ArrowPrimitiveType>(&self, read: impl Fn(V) -> Option<T::Native>) -> Result<ArrayRef> {
        let values = self.values.iter().map(|value| match *value {
            Some(value) => read(value).ok_or_else(|| self.mismatch(value)),
            None => Ok(T::Native::default()),
        });
        let values = values.collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(PrimitiveArray::<T>::new(values.into(), self.nulls()).with_data_type(self.data_type.clone())))
    }

    fn each<C: FromIterator<Option<T>>, T>(&self, read: impl Fn(V) -> Option<T>) -> Result<C> {
        let read = |value: V| read(value).ok_or_else(|| self.mismatch(value));
        // Arrow's arrays want an iterator that knows its length, which collecting a `Result` hides.
        let values = self.values.iter().map(|value| value.map(read).transpose()).collect::<Result<Vec<_>>>()?;
        Ok(values.into_iter().collect())
    }

    fn mismatch(&self, value: V) -> Error {
        const SHOWN: usize = 60;
        let shown: String = value.show().chars().take(SHOWN).collect();
        let kind = types::name(self.data_type);
        let message = match self.path {
            "" => format!("the row {shown} does not fit the schema {kind}"),
            path => format!("column `{path}` is {kind}, which cannot hold {shown}"),
        };
        Error::of(Kind::BadData, message)
    }
}
