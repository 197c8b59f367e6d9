//! One kernel of each common kind, written as a plugin's author would: arithmetic, parsing and hashing.

use std::hash::{DefaultHasher, Hasher};
use std::sync::Arc;

use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::types::Float64Type;
use stepwell_sdk::arrow_array::{Float64Array, Int64Array, StringArray};
use stepwell_sdk::{ArrayRef, RecordBatch, Result, package, sql_function};

/// A logistic model of the risk in a payment of this amount.
#[sql_function(["double"] -> "double")]
pub fn risk(batch: RecordBatch) -> Result<ArrayRef> {
    let amounts = batch.columns().first().and_then(|column| column.as_primitive_opt::<Float64Type>());
    let risks: Float64Array = amounts.ok_or("expected doubles")?.unary(|amount| {
        let size = amount.ln_1p();
        1.0 / (1.0 + (4.2 - 0.31 * size - 0.02 * size * size).exp())
    });
    Ok(Arc::new(risks))
}

/// The size of the response in a line of a web server's log, or null where the request failed.
#[sql_function(["string"] -> "bigint")]
pub fn bytes_served(batch: RecordBatch) -> Result<ArrayRef> {
    let sizes: Int64Array = texts(&batch)?.iter().map(|line| parse_size(line?)).collect();
    Ok(Arc::new(sizes))
}

/// A number that stands for an address: its SipHash.
#[sql_function(["string"] -> "bigint")]
pub fn pseudonym(batch: RecordBatch) -> Result<ArrayRef> {
    let hash = |address: &str| {
        let mut hasher = DefaultHasher::new();
        hasher.write(address.as_bytes());
        hasher.finish().cast_signed()
    };
    let hashes: Int64Array = texts(&batch)?.iter().map(|address| address.map(hash)).collect();
    Ok(Arc::new(hashes))
}

fn texts(batch: &RecordBatch) -> Result<&StringArray> {
    Ok(batch.columns().first().and_then(|column| column.as_string_opt()).ok_or("expected strings")?)
}

/// A line is `address - - [time] "request" status size`.
fn parse_size(line: &str) -> Option<i64> {
    let (_, from_request) = line.split_once('"')?;
    let (_, outcome) = from_request.split_once('"')?;
    let mut numbers = outcome.split_ascii_whitespace();
    let status: u16 = numbers.next()?.parse().ok()?;
    let size = numbers.next()?.parse().ok()?;
    (status < 400).then_some(size)
}

package! { namespace: "com.example.kernels", functions: [risk, bytes_served, pseudonym] }
