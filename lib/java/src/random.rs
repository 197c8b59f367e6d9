//! The seeded generators of the JVM and of Spark, number for number.

/// What `java.util.Random` makes of any source of bits.
pub trait Generator {
    /// The next `count` bits, up to 32.
    fn bits(&mut self, count: u32) -> i32;

    /// `nextInt(bound)`, for a positive bound.
    fn below(&mut self, bound: i32) -> i32 {
        loop {
            let bits = self.bits(31);
            if bound.count_ones() == 1 {
                return ((i64::from(bound) * i64::from(bits)) >> 31) as i32;
            }
            if (bits - bits % bound).checked_add(bound - 1).is_some() {
                return bits % bound;
            }
        }
    }

    fn long(&mut self) -> i64 {
        (i64::from(self.bits(32)) << 32).wrapping_add(self.bits(32).into())
    }

    /// `nextDouble`.
    fn fraction(&mut self) -> f64 {
        ((i64::from(self.bits(26)) << 27) + i64::from(self.bits(27))) as f64 / (1_u64 << 53) as f64
    }
}

/// `java.util.Random` itself, a linear congruential generator.
#[derive(Clone, Debug)]
pub struct Lcg {
    pub state: i64,
}

impl Lcg {
    const MULTIPLIER: i64 = 0x5_DEEC_E66D;
    const MASK: i64 = (1 << 48) - 1;

    pub fn new(seed: i64) -> Self {
        Self { state: (seed ^ Self::MULTIPLIER) & Self::MASK }
    }
}

impl Generator for Lcg {
    fn bits(&mut self, count: u32) -> i32 {
        self.state = self.state.wrapping_mul(Self::MULTIPLIER).wrapping_add(11) & Self::MASK;
        (self.state >> (48 - count)) as i32
    }
}

/// Spark's `XORShiftRandom`.
pub struct XorShift(u64);

impl XorShift {
    pub fn new(seed: i64) -> Self {
        const ARRAY_SEED: u32 = 0x3c07_4a61;
        let words = [(seed >> 32) as u32, seed as u32].map(u32::swap_bytes);
        let hash = |start| crate::hash::finalize(words.into_iter().fold(start, crate::hash::mix), 8) as u32;
        let low = hash(ARRAY_SEED);
        Self(u64::from(hash(low)) << 32 | u64::from(low))
    }
}

impl Generator for XorShift {
    fn bits(&mut self, count: u32) -> i32 {
        self.0 ^= self.0 << 21;
        self.0 ^= self.0 >> 35;
        self.0 ^= self.0 << 4;
        (self.0 & ((1 << count) - 1)) as i32
    }
}

/// WELL19937c, seeded as Commons Math seeds it.
pub struct Well {
    words: Vec<u32>,
    index: usize,
}

impl Well {
    const WORDS: usize = 624;

    pub fn new(seed: i64) -> Self {
        let mut words = vec![(seed >> 32) as u32, seed as u32];
        for index in 2..Self::WORDS {
            let earlier = i64::from(words[index - 2] as i32);
            words.push(1_812_433_253_i64.wrapping_mul(earlier ^ (earlier >> 30)).wrapping_add(index as i64) as u32);
        }
        Self { words, index: 0 }
    }
}

impl Generator for Well {
    fn bits(&mut self, count: u32) -> i32 {
        const TOP_BIT: u32 = 1 << 31;
        let places =
            [0, 70, 179, 449, Self::WORDS - 1, Self::WORDS - 2].map(|ahead| (self.index + ahead) % Self::WORDS);
        let [current, first, second, third, previous, before_that] = places.map(|place| self.words[place]);
        let oldest = (previous & TOP_BIT) ^ (before_that & !TOP_BIT);
        let near = current ^ (current << 25) ^ first ^ (first >> 27);
        let far = (second >> 9) ^ third ^ (third >> 1);
        let both = near ^ far;
        let mut next = oldest ^ near ^ (near << 9) ^ far ^ (far << 21) ^ both ^ (both >> 21);
        (self.words[places[0]], self.words[places[4]], self.index) = (both, next, places[4]);
        self.words[places[5]] &= TOP_BIT;
        next ^= (next << 7) & 0xe46e_1700;
        next ^= (next << 15) & 0x9b86_8000;
        (next >> (32 - count)) as i32
    }

    fn fraction(&mut self) -> f64 {
        (i64::from(self.bits(26)) << 26 | i64::from(self.bits(26))) as f64 / (1_u64 << 52) as f64
    }
}
