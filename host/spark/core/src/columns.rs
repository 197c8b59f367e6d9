//! A routine's arguments, and row-by-row access to them that compiles to a plain loop.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryArray, BinaryBuilder, BooleanArray, BooleanBuilder, Datum,
    NullBufferBuilder, Scalar, StringViewArray, StringViewBuilder, make_array,
};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::ColumnarValue;

use crate::{Error, Result, Settings, invalid, types};

/// The arguments of one run of a routine.
pub struct Args<'a> {
    pub rows: usize,
    pub return_type: &'a DataType,
    pub settings: &'a Settings,
    values: &'a [ColumnarValue],
    /// A constant is an array of one value.
    arrays: Vec<ArrayRef>,
}

impl<'a> Args<'a> {
    pub fn new(
        values: &'a [ColumnarValue],
        rows: usize,
        returns: &'a DataType,
        settings: &'a Settings,
    ) -> Result<Self> {
        let arrays = values.iter().map(|value| {
            let array = match value {
                ColumnarValue::Array(array) => array.clone(),
                ColumnarValue::Scalar(value) => value.to_array()?,
            };
            // DataFusion's optimiser may put another layout of text or bytes in place of ours.
            match array.data_type() {
                DataType::Utf8 | DataType::LargeUtf8 | DataType::BinaryView | DataType::Dictionary(..) => {
                    types::normalize(&array)
                }
                _ => Ok(array),
            }
        });
        Ok(Self { rows, return_type: returns, settings, values, arrays: arrays.collect::<Result<_>>()? })
    }

    pub fn len(&self) -> usize {
        self.arrays.len()
    }

    pub fn is_empty(&self) -> bool {
        self.arrays.is_empty()
    }

    /// The argument as it came: `rows` values, or just one if it is [constant](Self::constant).
    pub fn raw(&self, index: usize) -> Result<&ArrayRef> {
        self.arrays.get(index).ok_or_else(|| invalid!("a routine lacks argument {}", index + 1))
    }

    pub fn data_type(&self, index: usize) -> Result<&DataType> {
        Ok(self.raw(index)?.data_type())
    }

    /// The argument's value, if it is one for the whole batch. A cluster may deliver a constant as a column.
    pub fn constant(&self, index: usize) -> Option<&'a ScalarValue> {
        match self.values.get(index)? {
            ColumnarValue::Scalar(value) => Some(value),
            ColumnarValue::Array(_) => None,
        }
    }

    /// The argument with a value for every row.
    pub fn array(&self, index: usize) -> Result<ArrayRef> {
        let array = self.raw(index)?;
        if array.len() == self.rows {
            return Ok(array.clone());
        }
        Ok(ScalarValue::try_from_array(array, 0)?.to_array_of_size(self.rows)?)
    }

    pub fn arrays(&self) -> Result<Vec<ArrayRef>> {
        (0..self.len()).map(|index| self.array(index)).collect()
    }

    /// The argument as Arrow's kernels take it.
    pub fn datum(&self, index: usize) -> Result<Box<dyn Datum>> {
        let array = self.raw(index)?.clone();
        Ok(if array.len() == self.rows { Box::new(array) } else { Box::new(Scalar::new(array)) })
    }

    /// A function from a row's number to the argument's value in it. A tuple reads on from `index`.
    pub fn reader<'b, I: Input<'b>>(&'b self, index: usize) -> Result<impl Fn(usize) -> Option<I> + use<'a, 'b, I>> {
        let reader = I::reader(self.arrays.get(index..).unwrap_or_default())?;
        Ok(move |row| I::read(&reader, row))
    }

    /// The first row's value of an argument that the binder made constant.
    pub fn first<'b, I: Input<'b>>(&'b self, index: usize) -> Result<Option<I>> {
        Ok(if self.raw(index)?.is_empty() { None } else { self.reader(index)?(0) })
    }

    /// Computes each row from the leading arguments: `args.map(|(text, n): (&str, i32)| ..)`.
    /// A row is null if any of them is, except those taken as an `Option`.
    pub fn map<'b, I: Input<'b>, O: Output>(&'b self, mut compute: impl FnMut(I) -> O) -> Result<ArrayRef> {
        let reader = I::reader(&self.arrays)?;
        self.each_row(|row| I::read(&reader, row).map(&mut compute))
    }

    /// Computes each row from its number.
    pub fn each_row<O: Output>(&self, compute: impl FnMut(usize) -> O) -> Result<ArrayRef> {
        build(self.rows, self.return_type, compute)
    }

    /// As [`Args::map`] for text, which `compute` writes to a reused buffer. It returns false for a null.
    pub fn write<'b, I: Input<'b>>(
        &'b self,
        mut compute: impl FnMut(I, &mut String) -> Result<bool>,
    ) -> Result<ArrayRef> {
        let reader = I::reader(&self.arrays)?;
        self.write_rows(&mut |row, out| I::read(&reader, row).map_or(Ok(false), |input| compute(input, out)))
    }

    /// As [`Args::write`], from each row's number.
    pub fn write_rows(&self, compute: &mut dyn FnMut(usize, &mut String) -> Result<bool>) -> Result<ArrayRef> {
        write_strings(self.rows, compute)
    }
}

/// As [`Args::map`], for one array outside a routine.
pub fn map_array<'a, I: Input<'a>, O: Output>(
    array: &'a ArrayRef,
    to: &DataType,
    mut compute: impl FnMut(I) -> O,
) -> Result<ArrayRef> {
    let reader = I::reader(std::slice::from_ref(array))?;
    build(array.len(), to, |row| I::read(&reader, row).map(&mut compute))
}

fn build<O: Output>(rows: usize, data_type: &DataType, mut compute: impl FnMut(usize) -> O) -> Result<ArrayRef> {
    let mut builder = O::builder(rows);
    for row in 0..rows {
        compute(row).append(&mut builder)?;
    }
    O::finish(builder, data_type)
}

pub(crate) fn write_strings(
    rows: usize,
    compute: &mut dyn FnMut(usize, &mut String) -> Result<bool>,
) -> Result<ArrayRef> {
    let mut builder = StringViewBuilder::with_capacity(rows);
    let mut text = String::new();
    for row in 0..rows {
        text.clear();
        if compute(row, &mut text)? { builder.try_append_value(&text)? } else { builder.append_null() }
    }
    Ok(Arc::new(builder.finish()))
}

/// What a routine can read from a row: `&str`, `&[u8]`, `bool`, a number, or an `Option` or tuple of them.
/// A number reads any type that is stored as it: `i32` a date, `i64` a timestamp, `i128` a decimal.
pub trait Input<'a>: Sized {
    type Reader;
    /// Reads from the first of `arrays` on.
    fn reader(arrays: &'a [ArrayRef]) -> Result<Self::Reader>;
    fn read(reader: &Self::Reader, row: usize) -> Option<Self>;
}

/// An argument's values and nulls, with a mask that sends every row of a constant to its one value.
pub struct Column<'a, V> {
    values: V,
    nulls: Option<&'a NullBuffer>,
    mask: usize,
}

impl<'a, V> Column<'a, V> {
    fn new(arrays: &'a [ArrayRef], view: impl FnOnce(&'a ArrayRef) -> Option<V>) -> Result<Self> {
        let array = arrays.first().ok_or_else(|| invalid!("a routine lacks an argument"))?;
        let values = view(array).ok_or_else(|| unexpected(array.data_type()))?;
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        Ok(Self { values, nulls, mask: if array.len() == 1 { 0 } else { usize::MAX } })
    }

    #[inline]
    fn position(&self, row: usize) -> Option<usize> {
        let position = row & self.mask;
        self.nulls.is_none_or(|nulls| nulls.is_valid(position)).then_some(position)
    }
}

fn unexpected(data_type: &DataType) -> Error {
    invalid!("a routine got an unexpected {}", types::name(data_type))
}

macro_rules! borrowed_input {
    ($value:ty, $array:ty, $view:expr) => {
        impl<'a> Input<'a> for $value {
            type Reader = Column<'a, &'a $array>;

            fn reader(arrays: &'a [ArrayRef]) -> Result<Self::Reader> {
                Column::new(arrays, $view)
            }

            #[inline]
            fn read(reader: &Self::Reader, row: usize) -> Option<Self> {
                reader.position(row).map(|position| reader.values.value(position))
            }
        }
    };
}

borrowed_input!(&'a str, StringViewArray, |array| array.as_string_view_opt());
borrowed_input!(&'a [u8], BinaryArray, |array| array.as_binary_opt::<i32>());
borrowed_input!(bool, BooleanArray, |array| array.as_boolean_opt());

impl<'a, T: Input<'a>> Input<'a> for Option<T> {
    type Reader = T::Reader;

    fn reader(arrays: &'a [ArrayRef]) -> Result<Self::Reader> {
        T::reader(arrays)
    }

    #[inline]
    fn read(reader: &Self::Reader, row: usize) -> Option<Self> {
        Some(T::read(reader, row))
    }
}

macro_rules! tuple_input {
    ($($name:ident $index:tt),*) => {
        impl<'a, $($name: Input<'a>),*> Input<'a> for ($($name,)*) {
            type Reader = ($($name::Reader,)*);

            fn reader(arrays: &'a [ArrayRef]) -> Result<Self::Reader> {
                Ok(($($name::reader(arrays.get($index..).unwrap_or_default())?,)*))
            }

            #[inline]
            fn read(reader: &Self::Reader, row: usize) -> Option<Self> {
                Some(($($name::read(&reader.$index, row)?,)*))
            }
        }
    };
}

tuple_input!(A 0, B 1);
tuple_input!(A 0, B 1, C 2);
tuple_input!(A 0, B 1, C 2, D 3);
tuple_input!(A 0, B 1, C 2, D 3, E 4);
tuple_input!(A 0, B 1, C 2, D 3, E 4, F 5);
tuple_input!(A 0, B 1, C 2, D 3, E 4, F 5, G 6);

/// What a routine can give for a row: text, bytes, `bool`, a number, or an `Option` or `Result` of one.
pub trait Output {
    type Builder;
    fn builder(rows: usize) -> Self::Builder;
    fn append(self, builder: &mut Self::Builder) -> Result<()>;
    fn append_null(builder: &mut Self::Builder);
    fn finish(builder: Self::Builder, data_type: &DataType) -> Result<ArrayRef>;
}

macro_rules! number {
    ($($native:ty),*) => {$(
        impl<'a> Input<'a> for $native {
            type Reader = Column<'a, ScalarBuffer<$native>>;

            fn reader(arrays: &'a [ArrayRef]) -> Result<Self::Reader> {
                Column::new(arrays, |array| {
                    let data = array.to_data();
                    let fits = data.data_type().primitive_width() == Some(size_of::<$native>());
                    let buffer = data.buffers().first().filter(|_| fits)?;
                    Some(ScalarBuffer::new(buffer.clone(), data.offset(), data.len()))
                })
            }

            #[inline]
            fn read(reader: &Self::Reader, row: usize) -> Option<Self> {
                reader.values.get(reader.position(row)?).copied()
            }
        }

        impl Output for $native {
            type Builder = (Vec<$native>, NullBufferBuilder);

            fn builder(rows: usize) -> Self::Builder {
                (Vec::with_capacity(rows), NullBufferBuilder::new(rows))
            }

            #[inline]
            fn append(self, (values, nulls): &mut Self::Builder) -> Result<()> {
                values.push(self);
                nulls.append_non_null();
                Ok(())
            }

            #[inline]
            fn append_null((values, nulls): &mut Self::Builder) {
                values.push(Self::default());
                nulls.append_null();
            }

            fn finish((values, mut nulls): Self::Builder, data_type: &DataType) -> Result<ArrayRef> {
                numbers(values.len(), Buffer::from_vec(values), size_of::<$native>(), nulls.finish(), data_type)
            }
        }
    )*};
}

number!(i8, i16, i32, i64, i128, f32, f64, IntervalMonthDayNano);

fn numbers(rows: usize, values: Buffer, width: usize, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
    if to.primitive_width() != Some(width) {
        return Err(unexpected(to));
    }
    Ok(make_array(ArrayData::builder(to.clone()).len(rows).add_buffer(values).nulls(nulls).build()?))
}

macro_rules! built_output {
    ($builder:ty, $new:expr, $($value:ty),*) => {$(
        impl Output for $value {
            type Builder = $builder;

            fn builder(rows: usize) -> $builder {
                $new(rows)
            }

            #[inline]
            fn append(self, builder: &mut $builder) -> Result<()> {
                builder.append_value(self);
                Ok(())
            }

            #[inline]
            fn append_null(builder: &mut $builder) {
                builder.append_null();
            }

            fn finish(mut builder: $builder, _: &DataType) -> Result<ArrayRef> {
                Ok(Arc::new(builder.finish()))
            }
        }
    )*};
}

built_output!(BooleanBuilder, BooleanBuilder::with_capacity, bool);
built_output!(StringViewBuilder, StringViewBuilder::with_capacity, &str, String, Cow<'_, str>);
built_output!(BinaryBuilder, |rows| BinaryBuilder::with_capacity(rows, 0), &[u8], Vec<u8>);

macro_rules! wrapped_output {
    ($wrapper:ty, $value:ident, $builder:ident => $append:expr) => {
        impl<T: Output> Output for $wrapper {
            type Builder = T::Builder;

            fn builder(rows: usize) -> T::Builder {
                T::builder(rows)
            }

            #[inline]
            fn append(self, $builder: &mut T::Builder) -> Result<()> {
                let $value = self;
                $append
            }

            #[inline]
            fn append_null(builder: &mut T::Builder) {
                T::append_null(builder);
            }

            fn finish(builder: T::Builder, data_type: &DataType) -> Result<ArrayRef> {
                T::finish(builder, data_type)
            }
        }
    };
}

wrapped_output!(Result<T>, value, builder => value?.append(builder));
wrapped_output!(Option<T>, value, builder => match value {
    Some(value) => value.append(builder),
    None => {
        T::append_null(builder);
        Ok(())
    }
});
