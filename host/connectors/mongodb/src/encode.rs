//! Rows as BSON, written straight into a buffer.

use arrow::array::RecordBatch;
use bson::oid::ObjectId;
use bson::spec::ElementType as Kind;
use serde::{Deserialize, Serialize};

use crate::MICROS_A_DAY;
use crate::options::Options;
use stepwell_connector::rows::cell::{Cell, Reader};
use stepwell_connector::rows::json::append_key;
use stepwell_error::{Error, Result, bail};
use stepwell_spark_core::Zone;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Conflict {
    /// A row's `_id` is new, or the write fails.
    Fail,
    Replace,
    /// Fields that the row lacks stay as they are.
    Merge,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Encoder {
    names: Vec<String>,
    #[serde(with = "stepwell_connector::wire::zone")]
    zone: Zone,
    /// Whether `struct<oid:string>` is an ObjectId.
    object_ids: bool,
    pub conflict: Conflict,
    pub most_in_batch: usize,
}

impl Encoder {
    /// Takes the last of the options.
    pub fn new(names: Vec<String>, zone: Zone, mut options: Options) -> Result<Self> {
        if let Some(name) = names.iter().enumerate().find_map(|(at, name)| names[..at].contains(name).then_some(name)) {
            bail!("a document cannot have two fields named `{name}`; rename one of the columns");
        }
        let (force_insert, replace) = (options.flag("forceinsert", false)?, options.flag("replacedocument", true)?);
        let conflict = match names.iter().any(|name| name == "_id") && !force_insert {
            false => Conflict::Fail,
            true if replace => Conflict::Replace,
            true => Conflict::Merge,
        };
        let most_in_batch = options.parse("maxbatchsize", "a number")?.unwrap_or(10_000_usize).clamp(1, 100_000);
        let object_ids = options.flag("extendedbsontypes", true)?;
        // Partitions are written at once whatever this says, as they are in Spark.
        options.flag("ordered", true)?;
        options.refuse_the_rest()?;
        Ok(Self { names, zone, object_ids, conflict, most_in_batch })
    }

    pub fn has_id(&self) -> bool {
        self.names.iter().any(|name| name == "_id")
    }

    pub(crate) fn rows<'a>(&'a self, batch: &RecordBatch) -> Result<Rows<'a>> {
        let mut rows = Rows { encoder: self, id: None, fields: Vec::new() };
        for (name, column) in self.names.iter().zip(batch.columns()) {
            match name.as_str() {
                "_id" => rows.id = Some(Reader::new(column)?),
                name => rows.fields.push((name, Reader::new(column)?)),
            }
        }
        Ok(rows)
    }

    /// Null fields are left out, as Spark's connector leaves them, unless null is all that the field can be.
    fn field(&self, name: &str, column: &Reader, row: usize, out: &mut Vec<u8>) -> Result<()> {
        match column.get(row) {
            Cell::Null if !column.is_void() => Ok(()),
            cell => self.element(name.as_bytes(), cell, out),
        }
    }

    fn element(&self, name: &[u8], cell: Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
        if name.contains(&0) {
            bail!("a MongoDB field name cannot hold a zero byte: `{}`", name.escape_ascii());
        }
        let mut fixed = |kind, bytes: &[u8]| element(kind, name, bytes, out);
        let millis = |micros: i64| micros.div_euclid(1000).to_le_bytes();
        match cell {
            Cell::Null => fixed(Kind::Null, &[]),
            Cell::Boolean(value) => fixed(Kind::Boolean, &[value.into()]),
            Cell::Int(value) => fixed(Kind::Int32, &value.to_le_bytes()),
            Cell::Long(value) => fixed(Kind::Int64, &value.to_le_bytes()),
            Cell::Float(value) => fixed(Kind::Double, &f64::from(value).to_le_bytes()),
            Cell::Double(value) => fixed(Kind::Double, &value.to_le_bytes()),
            Cell::Decimal { unscaled, scale } => fixed(Kind::Decimal128, &decimal(unscaled, scale, name)?),
            Cell::Date(days) => {
                fixed(Kind::DateTime, &millis(self.zone.to_utc(i64::from(days).saturating_mul(MICROS_A_DAY))));
            }
            Cell::Timestamp(micros) | Cell::LocalTimestamp(micros) => fixed(Kind::DateTime, &millis(micros)),
            Cell::Text(text) => string(name, text, out),
            Cell::Binary(bytes) => {
                fixed(Kind::Binary, &(bytes.len() as u32).to_le_bytes());
                out.push(0);
                out.extend_from_slice(bytes);
            }
            Cell::List(items, range) => nested(Kind::Array, name, out, |out| {
                let mut index = itoa::Buffer::new();
                range.enumerate().try_for_each(|(n, at)| self.element(index.format(n).as_bytes(), items.get(at), out))
            })?,
            Cell::Map { keys, values, mut range } => nested(Kind::EmbeddedDocument, name, out, |out| {
                let mut key = Vec::new();
                range.try_for_each(|at| {
                    key.clear();
                    append_key(keys.get(at), self.zone, &mut key);
                    self.element(&key, values.get(at), out)
                })
            })?,
            Cell::Struct(fields, row) => match self.object_id(fields, row) {
                Some(id) => fixed(Kind::ObjectId, &id.bytes()),
                None => nested(Kind::EmbeddedDocument, name, out, |out| {
                    fields.iter().try_for_each(|(name, column)| self.field(name, column, row, out))
                })?,
            },
        }
        Ok(())
    }

    fn object_id(&self, fields: &[(String, Reader)], row: usize) -> Option<ObjectId> {
        match fields {
            [(name, column)] if self.object_ids && name == "oid" => match column.get(row) {
                Cell::Text(hex) => ObjectId::parse_str(hex).ok(),
                _ => None,
            },
            _ => None,
        }
    }
}

/// One batch, ready to be read by rows.
pub(crate) struct Rows<'a> {
    encoder: &'a Encoder,
    id: Option<Reader>,
    fields: Vec<(&'a str, Reader)>,
}

impl Rows<'_> {
    /// Appends the element `_id`, if the row has one.
    pub fn id(&self, row: usize, out: &mut Vec<u8>) -> Result<bool> {
        match self.id.as_ref().map(|column| column.get(row)) {
            None | Some(Cell::Null) => Ok(false),
            Some(cell) => self.encoder.element(b"_id", cell, out).map(|()| true),
        }
    }

    /// Appends the other elements.
    pub fn fields(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        self.fields.iter().try_for_each(|(name, column)| self.encoder.field(name, column, row, out))
    }
}

pub(crate) fn element(kind: Kind, name: &[u8], value: &[u8], out: &mut Vec<u8>) {
    out.push(kind as u8);
    out.extend_from_slice(name);
    out.push(0);
    out.extend_from_slice(value);
}

pub(crate) fn string(name: &[u8], text: &str, out: &mut Vec<u8>) {
    element(Kind::String, name, &(text.len() as u32 + 1).to_le_bytes(), out);
    out.extend_from_slice(text.as_bytes());
    out.push(0);
}

pub(crate) fn nested(
    kind: Kind,
    name: &[u8],
    out: &mut Vec<u8>,
    elements: impl FnOnce(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    element(kind, name, &[], out);
    document(out, elements)
}

pub(crate) fn document(out: &mut Vec<u8>, elements: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    elements(out)?;
    out.push(0);
    let length = (out.len() - start) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
    Ok(())
}

/// IEEE 754's decimal128 with a binary coefficient: a sign, a biased exponent, and at most 34 digits.
fn decimal(unscaled: i128, scale: i8, name: &[u8]) -> Result<[u8; 16]> {
    const BIAS: i32 = 6176;
    let (mut coefficient, mut exponent) = (unscaled.unsigned_abs(), BIAS - i32::from(scale));
    while coefficient >= 10_u128.pow(34) {
        if coefficient % 10 != 0 {
            let name = name.escape_ascii();
            return Err(Error::new(format!(
                "field `{name}` has a decimal with more than the 34 digits that MongoDB holds"
            )));
        }
        coefficient /= 10;
        exponent += 1;
    }
    Ok((u128::from(unscaled < 0) << 127 | (exponent as u128) << 113 | coefficient).to_le_bytes())
}
