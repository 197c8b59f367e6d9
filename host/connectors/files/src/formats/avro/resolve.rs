//! Works out once, for each file, how its records become the wanted columns.
//!
//! Three schemas meet here. Avro's rules lead from the `writer`'s to the `reader`'s, which is the option `avroSchema`
//! or else the writer's own. Spark's rules lead from there to the `wanted` type.

use std::mem::discriminant;

use arrow::datatypes::{DataType, Fields};
use stepwell_error::{Error, Kind, Result, bail};
use stepwell_spark_core::{same_name, types};

use super::decode::{FieldStep, RecordStep, Step};
use super::schema::{Field, Logical, Schema};
use super::spark_types::{Shape, member_name};
use super::write::write_default;
use crate::formats::evolution::{find_field, is_readable};

pub(super) struct Resolver {
    /// The option `positionalFieldMatching`.
    pub by_position: bool,
}

/// What a value is read as.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub data_type: &'a DataType,
    /// For messages. A whole row's is empty.
    pub path: &'a str,
    /// For a row of which only some columns are read: the position of each among them all.
    pub positions: Option<&'a [usize]>,
}

impl<'a> Wanted<'a> {
    fn new(data_type: &'a DataType, path: &'a str) -> Self {
        Self { data_type, path, positions: None }
    }

    fn path_to(&self, field: &str) -> String {
        if self.path.is_empty() { field.to_owned() } else { format!("{}.{field}", self.path) }
    }

    fn mismatch(&self, found: &Schema) -> Error {
        let (found, wanted) = (found.type_name(), types::name(self.data_type));
        let message = match self.path {
            "" => format!("it holds values of the type {found}, and not records"),
            path => format!("its column {path} is {found}, not {wanted}"),
        };
        Error::of(Kind::BadData, message)
    }
}

/// The position of the field that a column goes with: by its name, in any case, unless a `position` is given.
pub(super) fn find_avro_field(fields: &[Field], name: &str, position: Option<usize>) -> Option<usize> {
    if let Some(position) = position {
        return (position < fields.len()).then_some(position);
    }
    let exact = fields.iter().position(|field| field.name == name);
    exact.or_else(|| fields.iter().position(|field| same_name(&field.name, name)))
}

/// The branch of `reader` that takes a written value, which is no union.
fn branch_for<'a>(writer: &Schema, reader: &'a Schema) -> Option<&'a Schema> {
    let is_only_choice = matches!(reader.shape(), Shape::One(_));
    let distance = |branch: &Schema| {
        if discriminant(writer) == discriminant(branch) && writer.size() == branch.size() {
            return match writer.name().zip(branch.name()) {
                Some((written, name)) if written.full != name.full => {
                    (is_only_choice || name.answers_to(written)).then_some(1)
                }
                _ => Some(0),
            };
        }
        match (writer, branch) {
            (Schema::Int(_), Schema::Long(_))
            | (Schema::Int(_) | Schema::Long(_), Schema::Float | Schema::Double)
            | (Schema::Float, Schema::Double)
            | (Schema::String, Schema::Bytes(_))
            | (Schema::Bytes(_), Schema::String) => Some(2),
            _ => None,
        }
    };
    let candidates = reader.branches().iter().filter_map(|branch| Some((distance(branch)?, branch)));
    candidates.min_by_key(|(distance, _)| *distance).map(|(_, branch)| branch)
}

impl Resolver {
    pub fn step(&self, writer: &Schema, reader: &Schema, wanted: Wanted) -> Result<Step> {
        let refusal = |written: &Schema| {
            let (found, expected) = (written.label(), reader.type_name());
            format!(
                "its column {} holds the Avro type {found}, which avroSchema cannot read as {expected}",
                wanted.path
            )
        };
        let Schema::Union(branches) = writer else {
            return self.branch(writer, reader, wanted)?.ok_or_else(|| Error::of(Kind::BadData, refusal(writer)));
        };
        // A branch that the reader lacks is an error only once a value has it.
        let step = |branch| Ok(self.branch(branch, reader, wanted)?.unwrap_or_else(|| Step::Fail(refusal(branch))));
        Ok(Step::Union(branches.iter().map(step).collect::<Result<_>>()?))
    }

    /// `None` if the reader has no type for the written one.
    fn branch(&self, writer: &Schema, reader: &Schema, wanted: Wanted) -> Result<Option<Step>> {
        let Some(branch) = branch_for(writer, reader) else { return Ok(None) };
        let members = match reader.shape() {
            _ if branch.is_null() => return Ok(Some(Step::Null)),
            Shape::One(_) => return self.value(writer, branch, wanted).map(Some),
            Shape::Members(members) => members,
        };
        let DataType::Struct(fields) = wanted.data_type else { return Err(wanted.mismatch(reader)) };
        let index = members.iter().position(|member| std::ptr::eq(*member, branch)).unwrap_or_default();
        let named = |by_type| find_field(fields, &member_name(index, branch, by_type));
        let at_position = || match wanted.positions {
            Some(_) => None,
            None => fields.get(index).filter(|_| fields.len() == members.len()).map(|field| (index, field)),
        };
        Ok(Some(match named(true).or_else(|| named(false)).or_else(at_position) {
            Some((position, field)) => {
                let path = wanted.path_to(field.name());
                let step = self.value(writer, branch, Wanted::new(field.data_type(), &path))?;
                record(fields, vec![FieldStep::Read(position, step)], Vec::new())
            }
            None if wanted.positions.is_some() => record(fields, vec![FieldStep::Skip(writer.clone())], Vec::new()),
            None => return Err(wanted.mismatch(reader)),
        }))
    }

    /// Neither schema is a union, and `reader` takes the values of `writer`.
    fn value(&self, writer: &Schema, reader: &Schema, wanted: Wanted) -> Result<Step> {
        let inner = |data_type| Wanted::new(data_type, wanted.path);
        match (writer, reader, wanted.data_type, types::entry(wanted.data_type)) {
            (Schema::Record(_, written), Schema::Record(_, read), DataType::Struct(fields), _) => {
                self.record(written, read, fields, wanted)
            }
            (Schema::Array(written), Schema::Array(read), DataType::List(item), _) => {
                Ok(Step::Items(Box::new(self.step(written, read, inner(item.data_type()))?)))
            }
            // A map is stored just as an array of records with a key and a value would be.
            (Schema::Map(written), Schema::Map(read), _, Some((&types::STRING, value))) => {
                let value = self.step(written, read, inner(value))?;
                let fields = vec![FieldStep::Read(0, Step::Bytes(None)), FieldStep::Read(1, value)];
                Ok(Step::Items(Box::new(Step::Record(RecordStep { fields, defaults: Vec::new(), nulls: Vec::new() }))))
            }
            (Schema::Enum(_, written), Schema::Enum(_, read), &types::STRING, _) => {
                let symbol = |symbol: &String| match (read.all.contains(symbol), &read.default) {
                    (true, _) => Step::Text(symbol.clone()),
                    (false, Some(default)) => Step::Text(default.clone()),
                    (false, None) => {
                        Step::Fail(format!("its column {} holds '{symbol}', which avroSchema lacks", wanted.path))
                    }
                };
                // A symbol is stored as its position, just as a union's branch is.
                Ok(Step::Union(written.all.iter().map(symbol).collect()))
            }
            _ => leaf(writer, reader, wanted.data_type).ok_or_else(|| wanted.mismatch(reader)),
        }
    }

    fn record(&self, written: &[Field], read: &[Field], columns: &Fields, wanted: Wanted) -> Result<Step> {
        let mut fields: Vec<_> = written.iter().map(|field| FieldStep::Skip(field.schema.clone())).collect();
        let mut defaults = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let position = self.by_position.then(|| wanted.positions.map_or(index, |positions| positions[index]));
            let Some(field) = find_avro_field(read, column.name(), position).map(|at| &read[at]) else { continue };
            let path = wanted.path_to(column.name());
            let wanted = Wanted::new(column.data_type(), &path);
            let by_name = written.iter().position(|other| other.name == field.name);
            match by_name.or_else(|| written.iter().position(|other| field.aliases.contains(&other.name))) {
                Some(at) if matches!(fields[at], FieldStep::Read(..)) => {
                    bail!("two columns of the schema stand for its field {}", written[at].name)
                }
                Some(at) => fields[at] = FieldStep::Read(index, self.step(&written[at].schema, &field.schema, wanted)?),
                None => {
                    let mut bytes = Vec::new();
                    if field.default.as_ref().and_then(|json| write_default(json, &field.schema, &mut bytes)).is_none()
                    {
                        bail!(BadData: "it lacks the field {path}, for which avroSchema has no valid default");
                    }
                    defaults.push((index, bytes, self.step(&field.schema, &field.schema, wanted)?));
                }
            }
        }
        Ok(record(columns, fields, defaults))
    }
}

/// The `columns` that get neither a field nor a default are null.
fn record(columns: &Fields, fields: Vec<FieldStep>, defaults: Vec<(usize, Vec<u8>, Step)>) -> Step {
    let mut is_null = vec![true; columns.len()];
    for field in &fields {
        if let FieldStep::Read(index, _) = field {
            is_null[*index] = false;
        }
    }
    defaults.iter().for_each(|(index, ..)| is_null[*index] = false);
    let nulls = (0..columns.len()).filter(|index| is_null[*index]).collect();
    Step::Record(RecordStep { fields, defaults, nulls })
}

/// `None` if the values would change their meaning. Whether each fits a narrower integer is checked as it is read.
fn leaf(writer: &Schema, reader: &Schema, wanted: &DataType) -> Option<Step> {
    use DataType as T;
    // The file knows best what unit its numbers are in.
    let logical = if writer.logical() == Logical::None { reader.logical() } else { writer.logical() };
    if let (Logical::Decimal { precision, scale }, T::Decimal128(_, wanted_scale)) = (logical, wanted) {
        let factor = 10_i128.pow(u32::try_from(i64::from(*wanted_scale) - i64::try_from(scale).ok()?).ok()?);
        // Some writers declare more digits than any value has, so there each value is checked instead.
        let fits = precision > 38 || is_readable(&types::decimal(precision as u8, scale as i8), wanted);
        return fits.then(|| match writer {
            Schema::Int(_) | Schema::Long(_) => Step::LongDecimal { factor },
            _ => Step::Decimal { size: writer.size(), factor },
        });
    }
    match (writer, reader, wanted) {
        (Schema::Boolean, _, T::Boolean) => Some(Step::Boolean),
        (Schema::Float, _, T::Float32 | T::Float64) => Some(Step::Float),
        (Schema::Double, _, T::Float64) => Some(Step::Double),
        (Schema::String | Schema::Bytes(_) | Schema::Fixed(..), _, T::Binary) => Some(Step::Bytes(writer.size())),
        (Schema::String | Schema::Bytes(_), _, T::Utf8View) if !matches!(logical, Logical::Decimal { .. }) => {
            Some(Step::Bytes(None))
        }
        (Schema::Int(_) | Schema::Long(_), Schema::Float | Schema::Double, T::Float32 | T::Float64) => {
            Some(Step::Integer { factor: 1 })
        }
        (Schema::Int(_) | Schema::Long(_), Schema::Int(_) | Schema::Long(_), _) => {
            let factor = match (logical, writer, wanted) {
                (Logical::Decimal { .. }, ..) => return None,
                _ if wanted.is_integer() => 1,
                (Logical::Date, _, &types::DATE) | (Logical::None, Schema::Int(_), &types::DATE) => 1,
                (Logical::YearMonth, _, &types::YEAR_MONTH) | (Logical::DayTime, _, &types::DAY_TIME) => 1,
                (Logical::Timestamp { unit, .. }, _, T::Timestamp(..)) => unit,
                // Spark's writer had milliseconds before Avro had logical types.
                (Logical::None, Schema::Long(_), T::Timestamp(..)) => 1000,
                _ => return None,
            };
            Some(Step::Integer { factor })
        }
        _ => None,
    }
}
