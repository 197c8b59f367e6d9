//! How many distinct values the registers of a HyperLogLog stand for, as `approx_count_distinct` estimates it.

use std::hash::{BuildHasherDefault, Hasher};

use pdatastructs::hyperloglog::HyperLogLog;

/// Linear counting, which is the better estimate while many registers are unused.
pub fn estimate_from_unused(registers: usize, unused: usize) -> i64 {
    (registers as f64 * (registers as f64 / unused as f64).ln()).round() as i64
}

pub fn estimate(registers: &[u8]) -> i64 {
    let size = registers.len() as f64;
    let alpha = match registers.len() {
        16 => 0.673,
        32 => 0.697,
        64 => 0.709,
        _ => 0.7213 / (1.0 + 1.079 / size),
    };
    let sum = registers.iter().map(|&rank| weight(rank)).sum::<f64>();
    let raw = alpha * size * size / sum;
    let unused = registers.iter().filter(|&&rank| rank == 0).count();
    if unused > 0 && raw <= 2.5 * size {
        estimate_from_unused(registers.len(), unused)
    } else if raw >= 5.0 * size || registers.len() >= 1 << 19 {
        raw.round() as i64
    } else {
        without_bias(registers, sum - alpha * size * size / (raw + 0.5))
    }
}

/// What a register adds to the sum by which the estimate is divided.
fn weight(rank: u8) -> f64 {
    1.0 / (1_u64 << rank) as f64
}

/// In its middle range the estimate has a bias, which Spark and `pdatastructs` look up in the same published tables.
///
/// The crate rounds down and Spark to the nearest. So the crate gets registers whose weights sum to `worth_a_half`
/// less, which raises their estimate by a half.
fn without_bias(registers: &[u8], mut worth_a_half: f64) -> i64 {
    /// Its weight is too small to matter, and it leaves a hash room for any register's number.
    const HIGHEST_RANK: u8 = 40;
    let bits = registers.len().ilog2() as usize;
    let mut estimator = HyperLogLog::<u64, _>::with_hash(bits, BuildHasherDefault::<Unhashed>::default());
    let mut ranks: Vec<u8> = registers.iter().map(|&rank| rank.min(HIGHEST_RANK)).collect();
    ranks.sort_unstable();
    for (register, mut rank) in (0_u64..).zip(ranks) {
        while rank < HIGHEST_RANK && weight(rank + 1) <= worth_a_half {
            rank += 1;
            worth_a_half -= weight(rank);
        }
        if rank > 0 {
            // The crate takes the rank from the first bit that is set, and the register from the last bits.
            estimator.add(&((1 << (64 - rank)) | register));
        }
    }
    estimator.count() as i64
}

/// Takes a `u64` for its own hash.
#[derive(Default)]
struct Unhashed(u64);

impl Hasher for Unhashed {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.try_into().map_or(0, u64::from_ne_bytes);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
