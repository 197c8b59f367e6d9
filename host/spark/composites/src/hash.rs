//! `hash` and `xxhash64`. Each value's hash is the seed of the next, and a null leaves the seed as it is.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, DurationMicrosecondType, Float32Type, Float64Type,
    Int8Type, Int16Type, Int32Type, Int64Type, IntervalMonthDayNanoType, IntervalYearMonthType,
    TimestampMicrosecondType,
};
use stepwell_java::hash::{finalize, mix};
use stepwell_spark_core::floats::comparable;
use stepwell_spark_core::{Args, Call, Function, MANY, Result, Typed, types, unsupported};
use twox_hash::XxHash64;

use crate::arguments::Arguments;

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("hash", 1..=MANY, |call| bind(call, types::INT)),
    Function::routine("hash", |args| {
        let hashes = hash_rows(args, |bytes, seed| murmur3(bytes, seed as u32).into())?;
        args.each_row(|row| hashes[row] as i32)
    }),
    Function::scalar("xxhash64", 1..=MANY, |call| bind(call, types::LONG)),
    Function::routine("xxhash64", |args| {
        let hashes = hash_rows(args, |bytes, seed| XxHash64::oneshot(seed, bytes))?;
        args.each_row(|row| hashes[row] as i64)
    }),
];

const SEED: u64 = 42;

/// Hashes bytes with a seed.
trait Algorithm: Fn(&[u8], u64) -> u64 + Copy + 'static {}
impl<T: Fn(&[u8], u64) -> u64 + Copy + 'static> Algorithm for T {}

/// Hashes the value at a position with a seed.
type Hasher<'a> = Box<dyn Fn(usize, u64) -> u64 + 'a>;

fn bind(call: &Call, returns: DataType) -> Result<Typed> {
    match call.args.iter().position(|arg| types::contains(&arg.data_type, &|part| types::entry(part).is_some())) {
        Some(index) => Err(call.wrong_type(index, "a value with no map in it")),
        None => call.run(call.args.clone(), returns),
    }
}

fn hash_rows(args: &Args, hash: impl Algorithm) -> Result<Vec<u64>> {
    let mut hashes = vec![SEED; args.rows];
    for array in args.arrays()? {
        let array = comparable(&array)?;
        let hasher = hasher(&array, hash)?;
        hashes.iter_mut().enumerate().for_each(|(row, seed)| *seed = hasher(row, *seed));
    }
    Ok(hashes)
}

fn hasher<'a>(array: &'a ArrayRef, hash: impl Algorithm) -> Result<Hasher<'a>> {
    fn each<'a, T: ArrowPrimitiveType>(array: &'a ArrayRef, hash: impl Fn(T::Native, u64) -> u64 + 'a) -> Hasher<'a> {
        let values = array.as_primitive::<T>();
        Box::new(move |position, seed| hash(values.value(position), seed))
    }
    let int = move |value: i32, seed| hash(&value.to_le_bytes(), seed);
    let long = move |value: i64, seed| hash(&value.to_le_bytes(), seed);
    let of_value: Hasher<'a> = match array.data_type() {
        DataType::Null => Box::new(|_, seed| seed),
        DataType::Boolean => Box::new(move |at, seed| int(array.as_boolean().value(at).into(), seed)),
        DataType::Int8 => each::<Int8Type>(array, move |value, seed| int(value.into(), seed)),
        DataType::Int16 => each::<Int16Type>(array, move |value, seed| int(value.into(), seed)),
        DataType::Int32 => each::<Int32Type>(array, int),
        DataType::Date32 => each::<Date32Type>(array, int),
        &types::YEAR_MONTH => each::<IntervalYearMonthType>(array, int),
        DataType::Int64 => each::<Int64Type>(array, long),
        DataType::Timestamp(..) => each::<TimestampMicrosecondType>(array, long),
        &types::DAY_TIME => each::<DurationMicrosecondType>(array, long),
        DataType::Float32 => each::<Float32Type>(array, move |value, seed| hash(&value.to_le_bytes(), seed)),
        DataType::Float64 => each::<Float64Type>(array, move |value, seed| hash(&value.to_le_bytes(), seed)),
        DataType::Decimal128(..=18, _) => each::<Decimal128Type>(array, move |value, seed| long(value as i64, seed)),
        DataType::Decimal128(..) => each::<Decimal128Type>(array, move |value, seed| {
            // The shortest two's complement form, as a `BigInteger` gives it.
            let spare_bytes = ((value ^ (value >> 127)).leading_zeros() - 1) / 8;
            hash(&value.to_be_bytes()[spare_bytes as usize..], seed)
        }),
        // Spark's compiled code leaves the days out.
        &types::CALENDAR_INTERVAL => each::<IntervalMonthDayNanoType>(array, move |value, seed| {
            int(value.months, long(value.nanoseconds / 1000, seed))
        }),
        DataType::Utf8View => {
            let strings = array.as_string_view();
            Box::new(move |at, seed| hash(strings.value(at).as_bytes(), seed))
        }
        DataType::Binary => {
            let values = array.as_binary::<i32>();
            Box::new(move |at, seed| hash(values.value(at), seed))
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            let (offsets, element) = (lists.offsets(), hasher(lists.values(), hash)?);
            Box::new(move |at, seed| {
                (offsets[at]..offsets[at + 1]).fold(seed, |seed, item| element(item as usize, seed))
            })
        }
        DataType::Struct(_) => {
            let fields =
                array.as_struct().columns().iter().map(|field| hasher(field, hash)).collect::<Result<Vec<_>>>()?;
            Box::new(move |at, seed| fields.iter().fold(seed, |seed, field| field(at, seed)))
        }
        other => return Err(unsupported!("hashing {}", types::name(other))),
    };
    Ok(match array.nulls() {
        Some(nulls) => Box::new(move |at, seed| if nulls.is_null(at) { seed } else { of_value(at, seed) }),
        None => of_value,
    })
}

/// Spark's MurmurHash3, which unlike the standard one mixes each trailing byte in as a signed word.
pub(crate) fn murmur3(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks();
    let words = words.iter().map(|&word| u32::from_le_bytes(word)).chain(tail.iter().map(|&byte| byte as i8 as u32));
    finalize(words.fold(seed, mix), bytes.len()) as u32
}
