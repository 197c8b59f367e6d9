//! Rows as BSON, written straight into a buffer.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Schema;
use bson::Bson;
use bson::spec::ElementType;
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_connector::rows::cell::{Cell, Reader};
use stepwell_connector::rows::json::append_key;
use stepwell_error::{Result, bail};
use stepwell_spark_core::Zone;

use super::MICROS_A_DAY;
use super::layout::{Layout, SpecialsRead};
use super::raw::{self, element, nested};
use super::special::Special;
use crate::stored_ids::StoredIds;

/// Which nulls are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Nulls {
    All,
    /// Connector 3.0's way, which also writes a field whose type is `void`.
    InArraysAndMaps,
    None,
}

/// Which strings are written as the value that their Extended JSON stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum ConvertJson {
    Never,
    ObjectsAndArrays,
    Any,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Encoder {
    names: Vec<String>,
    layout: Layout,
    #[serde(with = "stepwell_connector::wire::zone")]
    zone: Zone,
    nulls: Nulls,
    convert_json: ConvertJson,
    pub stored_ids: StoredIds,
}

impl Encoder {
    pub fn new(schema: &Schema, zone: Zone, specials_read: &SpecialsRead, options: &mut Options) -> Result<Self> {
        let extended_types = options.flag("extendedBsonTypes")?;
        let is_special = |special: Special, name: &str| match specials_read.get(&(special, name.to_owned())) {
            _ if extended_types == Some(false) => false,
            Some(was_special) => *was_special,
            None => extended_types == Some(true) || !special.looks_ordinary(),
        };
        let layout = Layout::of_fields(schema.fields(), &is_special)?;
        let nulls = match options.flag("ignoreNullValues")? {
            None => Nulls::InArraysAndMaps,
            Some(true) => Nulls::None,
            Some(false) => Nulls::All,
        };
        let convert_json = match options.text("convertJson").map(|text| text.trim().to_lowercase()).as_deref() {
            None | Some("false") => ConvertJson::Never,
            Some("objectorarrayonly") => ConvertJson::ObjectsAndArrays,
            Some("any" | "true") => ConvertJson::Any,
            Some(other) => bail!("the option convertJson must be false, any or objectOrArrayOnly, not '{other}'"),
        };
        let names = schema.fields().iter().map(|field| field.name().clone()).collect();
        Ok(Self { names, layout, zone, nulls, convert_json, stored_ids: StoredIds::default() })
    }

    /// The place of a column.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|column| column == name)
    }

    pub fn rows(&self, batch: &RecordBatch) -> Result<Rows<'_>> {
        let columns = batch.columns().iter().map(Reader::new).collect::<Result<_>>()?;
        Ok(Rows { encoder: self, id: self.column("_id"), columns })
    }

    /// The element that each of `ids` becomes as a row's `_id`. A null becomes no bytes.
    pub fn id_elements(&self, ids: &ArrayRef) -> Result<Vec<Vec<u8>>> {
        let (column, layout) = (Reader::new(ids)?, self.layout.child(self.column("_id").unwrap_or_default()));
        let mut elements = vec![Vec::new(); ids.len()];
        for (row, out) in elements.iter_mut().enumerate() {
            self.id(column.get(row), layout, out)?;
        }
        Ok(elements)
    }

    /// How many rows would take the place of a stored document whose `_id` is null.
    pub fn claims_on_null_id(&self, batch: &RecordBatch) -> u64 {
        match self.column("_id") {
            Some(id) if self.stored_ids.has_null() => batch.column(id).logical_null_count() as u64,
            _ => 0,
        }
    }

    fn id(&self, cell: Cell<'_>, layout: &Layout, out: &mut Vec<u8>) -> Result<()> {
        match cell {
            Cell::Null => Ok(()),
            cell => self.element(b"_id", cell, layout, out),
        }
    }

    fn field(&self, name: &str, column: &Reader, row: usize, layout: &Layout, out: &mut Vec<u8>) -> Result<()> {
        match (column.get(row), self.nulls) {
            (Cell::Null, Nulls::None) => Ok(()),
            (Cell::Null, Nulls::InArraysAndMaps) if !column.is_void() => Ok(()),
            (cell, _) => self.element(name.as_bytes(), cell, layout, out),
        }
    }

    /// For a value in an array or a map.
    fn keeps(&self, cell: &Cell<'_>) -> bool {
        self.nulls != Nulls::None || !matches!(cell, Cell::Null)
    }

    fn element(&self, name: &[u8], cell: Cell<'_>, layout: &Layout, out: &mut Vec<u8>) -> Result<()> {
        if name.contains(&0) {
            bail!(BadData: "a MongoDB field name cannot hold a zero byte: `{}`", name.escape_ascii());
        }
        let mut fixed = |kind, bytes: &[u8]| element(kind, name, bytes, out);
        let millis = |micros: i64| micros.div_euclid(1000).to_le_bytes();
        match cell {
            Cell::Null => fixed(ElementType::Null, &[]),
            Cell::Boolean(value) => fixed(ElementType::Boolean, &[value.into()]),
            Cell::Int(value) => fixed(ElementType::Int32, &value.to_le_bytes()),
            Cell::Long(value) => fixed(ElementType::Int64, &value.to_le_bytes()),
            Cell::Float(value) => fixed(ElementType::Double, &f64::from(value).to_le_bytes()),
            Cell::Double(value) => fixed(ElementType::Double, &value.to_le_bytes()),
            Cell::Decimal { unscaled, scale } => fixed(ElementType::Decimal128, &decimal(unscaled, scale, name)?),
            Cell::Date(days) => {
                let midnight = self.zone.to_utc(i64::from(days).saturating_mul(MICROS_A_DAY));
                fixed(ElementType::DateTime, &millis(midnight));
            }
            Cell::Timestamp(micros) | Cell::LocalTimestamp(micros) => fixed(ElementType::DateTime, &millis(micros)),
            Cell::Text(text) => match self.converted(text) {
                Some(value) => raw::any(name, value, out)?,
                None => raw::string(name, text, out),
            },
            Cell::Binary(bytes) => {
                fixed(ElementType::Binary, &(bytes.len() as u32).to_le_bytes());
                out.push(0);
                out.extend_from_slice(bytes);
            }
            Cell::List(items, range) => nested(ElementType::Array, name, out, |out| {
                let mut index = itoa::Buffer::new();
                for (place, item) in range.map(|at| items.get(at)).filter(|item| self.keeps(item)).enumerate() {
                    self.element(index.format(place).as_bytes(), item, layout.child(0), out)?;
                }
                Ok(())
            })?,
            Cell::Map { keys, values, range } => nested(ElementType::EmbeddedDocument, name, out, |out| {
                let mut key = Vec::new();
                for (at, value) in range.map(|at| (at, values.get(at))).filter(|(_, value)| self.keeps(value)) {
                    key.clear();
                    append_key(keys.get(at), self.zone, &mut key);
                    self.element(&key, value, layout.child(0), out)?;
                }
                Ok(())
            })?,
            Cell::Struct(fields, row) => {
                let special = if let Layout::Special(special) = layout { special.assemble(fields, row) } else { None };
                match special {
                    Some(Bson::ObjectId(id)) => fixed(ElementType::ObjectId, &id.bytes()),
                    Some(value) => raw::any(name, value, out)?,
                    None => nested(ElementType::EmbeddedDocument, name, out, |out| {
                        for (at, (name, column)) in fields.iter().enumerate() {
                            self.field(name, column, row, layout.child(at), out)?;
                        }
                        Ok(())
                    })?,
                }
            }
        }
        Ok(())
    }

    fn converted(&self, text: &str) -> Option<Bson> {
        match self.convert_json {
            ConvertJson::Never => None,
            ConvertJson::ObjectsAndArrays if !text.starts_with(['{', '[']) => None,
            _ => Bson::try_from(serde_json::from_str::<serde_json::Value>(text).ok()?).ok(),
        }
    }
}

/// One batch, ready to be read by rows.
pub struct Rows<'a> {
    encoder: &'a Encoder,
    id: Option<usize>,
    columns: Vec<Reader>,
}

impl Rows<'_> {
    /// Appends the element `_id`, and tells whether the row has one.
    pub fn id(&self, row: usize, out: &mut Vec<u8>) -> Result<bool> {
        self.id.map_or(Ok(false), |id| self.column(id, row, out))
    }

    /// Appends the other elements.
    pub fn fields(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        for at in (0..self.columns.len()).filter(|at| Some(*at) != self.id) {
            self.column(at, row, out)?;
        }
        Ok(())
    }

    /// Appends one column's element, and tells whether the row has one.
    pub fn column(&self, at: usize, row: usize, out: &mut Vec<u8>) -> Result<bool> {
        let (encoder, column, start) = (self.encoder, &self.columns[at], out.len());
        if Some(at) == self.id {
            encoder.id(column.get(row), encoder.layout.child(at), out)?;
            encoder.stored_ids.restore(start, out)?;
        } else {
            encoder.field(&encoder.names[at], column, row, encoder.layout.child(at), out)?;
        }
        Ok(out.len() > start)
    }
}

/// IEEE 754's decimal128 with a binary coefficient: a sign, a biased exponent, and at most 34 digits.
fn decimal(unscaled: i128, scale: i8, name: &[u8]) -> Result<[u8; 16]> {
    const BIAS: i32 = 6176;
    let (mut coefficient, mut exponent) = (unscaled.unsigned_abs(), BIAS - i32::from(scale));
    while coefficient >= 10_u128.pow(34) {
        if coefficient % 10 != 0 {
            let name = name.escape_ascii();
            bail!(BadData: "field `{name}` has a decimal with more than the 34 digits that MongoDB holds");
        }
        coefficient /= 10;
        exponent += 1;
    }
    Ok((u128::from(unscaled < 0) << 127 | (exponent as u128) << 113 | coefficient).to_le_bytes())
}
