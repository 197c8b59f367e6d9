//! Values of any type as bytes that are equal exactly when the values are.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryViewBuilder, StringViewArray, make_array, new_null_array,
};
use arrow::buffer::{Buffer, MutableBuffer};
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, Rows};
use stepwell_spark_core::{Result, types};

use super::reducer::column;
use crate::ordering::converter;

/// Turns rows of some columns into Arrow's row format and back.
#[derive(Debug)]
pub struct RowCodec {
    converter: RowConverter,
    data_types: Vec<DataType>,
    nulls: Rows,
}

impl RowCodec {
    pub fn new(data_types: &[DataType]) -> Result<Self> {
        let converter = converter(data_types.iter().cloned())?;
        let nulls = converter
            .convert_columns(&data_types.iter().map(|data_type| new_null_array(data_type, 1)).collect::<Vec<_>>())?;
        Ok(Self { converter, data_types: data_types.to_vec(), nulls })
    }

    /// Takes as many of `columns` as there are types.
    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let columns = columns.iter().zip(&self.data_types).map(|(column, data_type)| types::conform(column, data_type));
        Ok(self.converter.convert_columns(&columns.collect::<Result<Vec<_>>>()?)?)
    }

    /// `None` stands for a row of nulls.
    pub fn decode<'a>(&'a self, rows: impl Iterator<Item = Option<&'a [u8]>>) -> Result<Vec<ArrayRef>> {
        let parser = self.converter.parser();
        let columns =
            self.converter.convert_rows(rows.map(|row| parser.parse(row.unwrap_or(self.nulls.row(0).data()))))?;
        columns.iter().zip(&self.data_types).map(|(column, data_type)| types::conform(column, data_type)).collect()
    }

    pub fn decode_first<'a>(&'a self, rows: impl Iterator<Item = Option<&'a [u8]>>) -> Result<ArrayRef> {
        column(&self.decode(rows)?, 0).cloned()
    }
}

/// For values that are not null. A single string or number needs no format: it is its own bytes.
#[derive(Debug)]
pub enum ValueCodec {
    Text,
    Fixed { data_type: DataType, width: usize },
    Rows(RowCodec),
}

pub enum Encoded {
    Text(StringViewArray),
    Fixed { bytes: Buffer, width: usize },
    Rows(Rows),
}

impl Encoded {
    #[inline]
    pub fn get(&self, row: usize) -> &[u8] {
        match self {
            Self::Text(strings) => strings.value(row).as_bytes(),
            Self::Fixed { bytes, width } => &bytes[row * width..][..*width],
            Self::Rows(rows) => rows.row(row).data(),
        }
    }
}

impl ValueCodec {
    pub fn new(data_types: &[DataType]) -> Result<Self> {
        Ok(match (data_types, data_types.first().and_then(DataType::primitive_width)) {
            ([DataType::Utf8View], _) => Self::Text,
            ([only], Some(width)) => Self::Fixed { data_type: only.clone(), width },
            _ => Self::Rows(RowCodec::new(data_types)?),
        })
    }

    /// Takes as many of `columns` as there are types.
    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Encoded> {
        let only = |data_type: &DataType| types::conform(column(columns, 0)?, data_type);
        Ok(match self {
            Self::Text => Encoded::Text(only(&DataType::Utf8View)?.as_string_view().clone()),
            Self::Fixed { data_type, width } => {
                let data = only(data_type)?.to_data();
                Encoded::Fixed { bytes: data.buffers()[0].slice(data.offset() * width), width: *width }
            }
            Self::Rows(codec) => Encoded::Rows(codec.encode(columns)?),
        })
    }

    pub fn decode<'a>(&'a self, values: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<Vec<ArrayRef>> {
        let count = values.len();
        Ok(match self {
            Self::Text => {
                let mut strings = BinaryViewBuilder::with_capacity(count);
                values.for_each(|value| strings.append_value(value));
                vec![Arc::new(strings.finish().to_string_view()?)]
            }
            Self::Fixed { data_type, width } => {
                let mut bytes = MutableBuffer::new(count * width);
                values.for_each(|value| bytes.extend_from_slice(value));
                vec![make_array(ArrayData::builder(data_type.clone()).len(count).add_buffer(bytes.into()).build()?)]
            }
            Self::Rows(codec) => codec.decode(values.map(Some))?,
        })
    }

    pub fn decode_first<'a>(&'a self, values: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<ArrayRef> {
        column(&self.decode(values)?, 0).cloned()
    }
}
