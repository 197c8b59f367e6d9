//! The benchmark's baseline: a kernel outside WebAssembly.
//!
//! Reads a file with one input a line, and prints the seconds that the kernel took and its greatest result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::types::{Float64Type, Int64Type};
use stepwell_sdk::arrow_array::{Float64Array, StringArray};
use stepwell_sdk::{ArrayRef, RecordBatch, Result};

const BATCH_ROWS: usize = 8192;
const USAGE: &str = "usage: native mask_card|risk|bytes_served|pseudonym FILE";

/// The greatest result so far. A kernel has results of one of these types.
#[derive(Default)]
struct Greatest {
    text: Option<String>,
    double: Option<f64>,
    long: Option<i64>,
}

impl Greatest {
    fn add(&mut self, results: &ArrayRef) {
        if let Some(texts) = results.as_string_opt::<i32>() {
            self.text = self.text.take().max(texts.iter().flatten().max().map(String::from));
        } else if let Some(doubles) = results.as_primitive_opt::<Float64Type>() {
            self.double = doubles.iter().flatten().chain(self.double).reduce(f64::max);
        } else {
            self.long = results.as_primitive::<Int64Type>().iter().flatten().chain(self.long).max();
        }
    }

    fn into_text(self) -> String {
        let number = self.double.map(|double| double.to_string()).or(self.long.map(|long| long.to_string()));
        self.text.or(number).unwrap_or_default()
    }
}

fn column(kernel: &str, lines: &[&str]) -> Result<ArrayRef> {
    if kernel == "risk" {
        let amounts = lines.iter().map(|line| line.parse()).collect::<Result<Vec<f64>, _>>()?;
        return Ok(Arc::new(Float64Array::from(amounts)));
    }
    Ok(Arc::new(StringArray::from_iter_values(lines)))
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, name, file] = arguments.as_slice() else { return Err(USAGE.into()) };
    let kernel: fn(RecordBatch) -> Result<ArrayRef> = match name.as_str() {
        "mask_card" => |batch| card_mask::mask_digits(batch, &4),
        "risk" => kernels::risk,
        "bytes_served" => kernels::bytes_served,
        "pseudonym" => kernels::pseudonym,
        _ => return Err(USAGE.into()),
    };
    let text = std::fs::read_to_string(file)?;
    let (mut spent, mut greatest) = (Duration::ZERO, Greatest::default());
    for lines in text.lines().collect::<Vec<_>>().chunks(BATCH_ROWS) {
        let batch = RecordBatch::try_from_iter([("input", column(name, lines)?)])?;
        let start = Instant::now();
        let results = kernel(batch)?;
        spent += start.elapsed();
        greatest.add(&results);
    }
    println!("{} {}", spent.as_secs_f64(), greatest.into_text());
    Ok(())
}
