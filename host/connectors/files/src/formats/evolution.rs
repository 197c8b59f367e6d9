//! Files whose columns differ from each other's, or from the schema that they are read with.

use arrow::datatypes::{DataType, FieldRef, Fields};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{same_name, types};

/// The field of that name, or else of that name in another case.
pub(super) fn find_field<'a>(fields: &'a Fields, name: &str) -> Option<(usize, &'a FieldRef)> {
    fields.find(name).or_else(|| fields.iter().enumerate().find(|(_, field)| same_name(field.name(), name)))
}

/// The columns of `old`, widened to hold those of `new`, and then the others of `new`.
pub(super) fn merge_fields(old: &Fields, new: &Fields) -> Result<Fields> {
    let mut all: Vec<_> = old.iter().map(|field| field.as_ref().clone()).collect();
    for field in new {
        types::canonical(field.data_type()).cannot("use the column", field.name())?;
        match all.iter_mut().take(old.len()).find(|known| same_name(known.name(), field.name())) {
            Some(known) => known.set_data_type(merge(field.name(), known.data_type(), field.data_type())?),
            None => all.push(field.as_ref().clone()),
        }
    }
    Ok(all.into())
}

fn merge(name: &str, old: &DataType, new: &DataType) -> Result<DataType> {
    Ok(match (old, new, types::entry(old).zip(types::entry(new))) {
        (DataType::Struct(old), DataType::Struct(new), _) => DataType::Struct(merge_fields(old, new)?),
        (DataType::List(old), DataType::List(new), _) => types::array(merge(name, old.data_type(), new.data_type())?),
        (.., Some((old, new))) => types::map(merge(name, old.0, new.0)?, merge(name, old.1, new.1)?),
        _ if is_readable(new, old) => old.clone(),
        _ if is_readable(old, new) => new.clone(),
        _ => bail!("the column {name} is {} here and {} in an earlier file", types::name(new), types::name(old)),
    })
}

/// Whether every value of the type `stored` is the same value when it is read as `wanted`.
pub(super) fn is_readable(stored: &DataType, wanted: &DataType) -> bool {
    use DataType as T;
    match (stored, wanted) {
        _ if stored == wanted => true,
        (T::Null, _) | (T::Float32, T::Float64) | (T::Binary, T::Utf8View) | (T::Utf8View, T::Binary) => true,
        (T::Timestamp(..), T::Timestamp(..)) => true,
        (T::Decimal128(p, s), T::Decimal128(precision, scale)) => {
            s <= scale && i16::from(*p) - i16::from(*s) <= i16::from(*precision) - i16::from(*scale)
        }
        (T::List(stored), T::List(wanted)) => is_readable(stored.data_type(), wanted.data_type()),
        (T::Struct(stored), T::Struct(wanted)) => wanted.iter().all(|wanted| {
            find_field(stored, wanted.name())
                .is_none_or(|(_, found)| is_readable(found.data_type(), wanted.data_type()))
        }),
        _ if stored.is_integer() && wanted.is_integer() => stored.primitive_width() <= wanted.primitive_width(),
        _ => types::entry(stored)
            .zip(types::entry(wanted))
            .is_some_and(|(a, b)| is_readable(a.0, b.0) && is_readable(a.1, b.1)),
    }
}
