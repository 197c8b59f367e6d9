//! States of any size as bytes, for their way between partitions.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, LargeBinaryArray, LargeBinaryBuilder};
use stepwell_spark_core::{Result, invalid};

use super::reducer::{Reducer, Targets};

pub fn save<S>(states: &[S], write: impl Fn(&S, &mut Vec<u8>)) -> Result<ArrayRef> {
    let (mut column, mut bytes) = (LargeBinaryBuilder::new(), Vec::new());
    for state in states {
        bytes.clear();
        write(state, &mut bytes);
        column.append_value(&bytes);
    }
    Ok(Arc::new(column.finish()))
}

pub fn saved_states(saved: &ArrayRef) -> Result<&LargeBinaryArray> {
    saved.as_binary_opt().ok_or_else(|| invalid!("the state of an aggregate is damaged"))
}

/// Hands each state the bytes that [`save`] wrote for it.
pub fn merge<R: Reducer>(
    targets: Targets<R>,
    saved: &ArrayRef,
    mut read: impl FnMut(&mut R::State, &[u8]),
) -> Result<()> {
    let saved = saved_states(saved)?;
    targets.skipping_nulls(saved).each(|state, row| read(state, saved.value(row)));
    Ok(())
}

pub fn write_doubles(values: impl IntoIterator<Item = f64>, out: &mut Vec<u8>) {
    out.extend(values.into_iter().flat_map(f64::to_le_bytes));
}

/// Reads what [`write_doubles`] wrote, `N` values at a time.
pub fn doubles<const N: usize>(bytes: &[u8]) -> impl Iterator<Item = [f64; N]> {
    bytes.as_chunks().0.as_chunks().0.iter().map(|words: &[[u8; 8]; N]| words.map(f64::from_le_bytes))
}

pub fn write_pair(first: &[u8], second: &[u8], out: &mut Vec<u8>) {
    for part in [first, second] {
        out.extend((part.len() as u32).to_le_bytes());
        out.extend_from_slice(part);
    }
}

/// Reads what calls of [`write_pair`] wrote.
pub fn pairs(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut next = move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (part, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        bytes = rest;
        Some(part)
    };
    std::iter::from_fn(move || Some((next()?, next()?)))
}
