//! A table's columns: as its log spells them, as the engine types them, and with a frame's merged in.

use arrow::datatypes::{DataType as ArrowType, Field, Fields};
use delta_kernel::schema::{ArrayType, DataType, MapType, PrimitiveType, StructField, StructType};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{same_name, types};

fn simple_types() -> [(DataType, ArrowType); 13] {
    [
        (DataType::VOID, types::VOID),
        (DataType::BOOLEAN, types::BOOLEAN),
        (DataType::BYTE, types::BYTE),
        (DataType::SHORT, types::SHORT),
        (DataType::INTEGER, types::INT),
        (DataType::LONG, types::LONG),
        (DataType::FLOAT, types::FLOAT),
        (DataType::DOUBLE, types::DOUBLE),
        (DataType::STRING, types::STRING),
        (DataType::BINARY, types::BINARY),
        (DataType::DATE, types::DATE),
        (DataType::TIMESTAMP, types::timestamp()),
        (DataType::TIMESTAMP_NTZ, types::TIMESTAMP_NTZ),
    ]
}

pub(crate) fn position(fields: &Fields, name: &str) -> Option<usize> {
    fields.iter().position(|field| same_name(field.name(), name))
}

/// As on Spark, a column of the type `void` is left out.
pub(crate) fn to_arrow(columns: &StructType) -> Result<Fields> {
    let field = |column: &StructField| {
        let data_type = type_to_arrow(column.data_type()).cannot("use the column", column.name())?;
        Ok(Field::new(column.name(), data_type, true))
    };
    columns.fields().filter(|column| *column.data_type() != DataType::VOID).map(field).collect()
}

fn type_to_arrow(data_type: &DataType) -> Result<ArrowType> {
    Ok(match data_type {
        DataType::Struct(fields) => ArrowType::Struct(to_arrow(fields)?),
        DataType::Array(array) => types::array(type_to_arrow(array.element_type())?),
        DataType::Map(map) => types::map(type_to_arrow(map.key_type())?, type_to_arrow(map.value_type())?),
        DataType::Primitive(PrimitiveType::Decimal(it)) => types::decimal(it.precision(), it.scale().cast_signed()),
        DataType::Variant(_) => bail!(Unsupported: "the table feature variantType is not supported"),
        DataType::Primitive(_) => match simple_types().into_iter().find(|(known, _)| known == data_type) {
            Some((_, arrow_type)) => arrow_type,
            None => bail!(Unsupported: "the type {data_type} is not supported"),
        },
    })
}

/// The columns of a new table. As on Spark, all may hold nulls.
pub(crate) fn from_arrow(fields: &Fields) -> Result<StructType> {
    let columns = fields.iter().map(|field| new_column(field)).collect::<Result<Vec<_>>>()?;
    StructType::try_new(columns).cannot("use", "the columns")
}

fn new_column(field: &Field) -> Result<StructField> {
    let data_type = type_from_arrow(field.data_type()).cannot("store the column", field.name())?;
    Ok(StructField::nullable(field.name(), data_type))
}

fn type_from_arrow(data_type: &ArrowType) -> Result<DataType> {
    if let Some((key, value)) = types::entry(data_type) {
        return Ok(MapType::new(type_from_arrow(key)?, type_from_arrow(value)?, true).into());
    }
    Ok(match data_type {
        ArrowType::Struct(fields) => from_arrow(fields)?.into(),
        ArrowType::List(item) => ArrayType::new(type_from_arrow(item.data_type())?, true).into(),
        ArrowType::Decimal128(precision, scale) => {
            DataType::decimal(*precision, scale.cast_unsigned()).cannot("use", types::name(data_type))?
        }
        _ => match simple_types().into_iter().find(|(_, known)| known == data_type && !known.is_null()) {
            Some((delta_type, _)) => delta_type,
            None => bail!("a Delta table cannot hold the type {}; cast it", types::name(data_type)),
        },
    })
}

pub(crate) fn has_local_times(columns: &StructType) -> bool {
    deltalake_core::kernel::contains_timestampntz(columns.fields())
}

/// Refuses two columns, or two fields of a struct, that differ only in case.
pub(crate) fn check_distinct(fields: &Fields) -> Result<()> {
    for (index, field) in fields.iter().enumerate() {
        if position(fields, field.name()) != Some(index) {
            bail!("the column {} appears twice, which a table does not allow; rename one", field.name());
        }
        check_distinct_within(field.data_type())?;
    }
    Ok(())
}

fn check_distinct_within(data_type: &ArrowType) -> Result<()> {
    match data_type {
        ArrowType::Struct(fields) => check_distinct(fields),
        ArrowType::List(inner) | ArrowType::Map(inner, _) => check_distinct_within(inner.data_type()),
        _ => Ok(()),
    }
}

/// Merges a frame's columns into a table's.
#[derive(Default)]
pub(crate) struct Merger {
    /// The paths of the columns that are new to the table, or wider than they were.
    pub changed: Vec<String>,
}

impl Merger {
    /// `prefix` is the path of the struct, with its dot.
    pub fn merge(&mut self, table: &StructType, frame: &Fields, prefix: &str) -> Result<StructType> {
        let mut columns: Vec<StructField> = table.fields().cloned().collect();
        for field in frame {
            let path = format!("{prefix}{}", field.name());
            match columns.iter_mut().find(|column| same_name(column.name(), field.name())) {
                Some(column) => column.data_type = self.merge_type(&column.data_type, field.data_type(), &path)?,
                None => {
                    columns.push(new_column(field)?);
                    self.changed.push(path);
                }
            }
        }
        StructType::try_new(columns).cannot("use", "the columns")
    }

    fn merge_type(&mut self, table: &DataType, frame: &ArrowType, path: &str) -> Result<DataType> {
        Ok(match (table, frame, types::entry(frame)) {
            (_, ArrowType::Null, _) => table.clone(),
            (DataType::Struct(old), ArrowType::Struct(new), _) => self.merge(old, new, &format!("{path}."))?.into(),
            (DataType::Array(old), ArrowType::List(new), _) => {
                ArrayType::new(self.merge_type(old.element_type(), new.data_type(), path)?, old.contains_null()).into()
            }
            (DataType::Map(old), _, Some((key, value))) => {
                let key = self.merge_type(old.key_type(), key, path)?;
                MapType::new(key, self.merge_type(old.value_type(), value, path)?, old.value_contains_null()).into()
            }
            _ => match type_to_arrow(table)? {
                old if fits(frame, &old) => table.clone(),
                // Parquet stores the integers up to `int` alike, so every reader takes the old files for the new type.
                old if old.is_null() || (fits(&old, frame) && matches!(frame, &types::SHORT | &types::INT)) => {
                    self.changed.push(path.to_owned());
                    type_from_arrow(frame).cannot("store the column", path)?
                }
                old => bail!(
                    "the column {path} is {} in the table and {} in the frame; cast it, or overwrite the table with \
                     the option overwriteSchema=true",
                    types::name(&old),
                    types::name(frame)
                ),
            },
        })
    }
}

/// Whether every value of the type `from` is the same value in the type `to`. Structs in `to` may have more fields.
pub(crate) fn fits(from: &ArrowType, to: &ArrowType) -> bool {
    match (from, to) {
        _ if from == to => true,
        (ArrowType::Decimal128(from_precision, from_scale), ArrowType::Decimal128(precision, scale)) => {
            from_scale <= scale && from_precision.cast_signed() - from_scale <= precision.cast_signed() - scale
        }
        (ArrowType::Struct(from), ArrowType::Struct(to)) => from.iter().all(|field| {
            position(to, field.name()).is_some_and(|index| fits(field.data_type(), to[index].data_type()))
        }),
        (ArrowType::List(from), ArrowType::List(to)) | (ArrowType::Map(from, _), ArrowType::Map(to, _)) => {
            fits(from.data_type(), to.data_type())
        }
        _ => from.is_integer() && to.is_integer() && from.primitive_width() <= to.primitive_width(),
    }
}
