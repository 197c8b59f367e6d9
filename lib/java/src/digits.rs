//! A number as decimal digits. Java rounds and prints doubles from these, not from their binary value.

use std::fmt::{LowerExp, Write};

use num_bigint::BigUint;

use crate::append;

/// Enough for any `i128`. Of longer text, only whether the rest is zero is kept.
const CAPACITY: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    HalfUp,
    HalfEven,
    Floor,
    Ceiling,
}

/// The number `0.d₁d₂… × 10^point`, with no leading or trailing zero digit.
#[derive(Clone, Copy, Debug)]
pub struct Digits {
    pub negative: bool,
    /// How many digits stand before the decimal point; negative below 0.1.
    pub point: i32,
    digits: [u8; CAPACITY],
    len: usize,
}

impl Digits {
    /// The digits of `Double.toString`. `value` is finite.
    pub fn of_double(value: f64) -> Self {
        Self::shortest(value).as_java_prints(value, f64::MANTISSA_DIGITS, f64::MIN_EXP)
    }

    /// The digits of `Float.toString`. `value` is finite.
    pub(crate) fn of_float(value: f32) -> Self {
        Self::shortest(value).as_java_prints(value.into(), f32::MANTISSA_DIGITS, f32::MIN_EXP)
    }

    pub fn of_decimal(unscaled: i128, scale: i32) -> Self {
        let mut digits = Self::shortest(unscaled);
        digits.point -= if unscaled == 0 { 0 } else { scale };
        digits
    }

    /// Reads what `new BigDecimal(text)` reads, in ASCII digits.
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = match text.bytes().position(|b| b | 0x20 == b'e') {
            Some(at) => (text.get(..at)?, text.get(at + 1..)?.parse::<i32>().ok()?),
            None => (text, 0),
        };
        let mut number = Self { negative: mantissa.starts_with('-'), ..Self::ZERO };
        let (mut seen_point, mut seen_digit) = (false, false);
        for byte in mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa).bytes() {
            match byte {
                b'.' if !seen_point => seen_point = true,
                b'0' if number.len == 0 => number.point -= i32::from(seen_point),
                b'0'..=b'9' => {
                    number.point += i32::from(!seen_point);
                    number.push(byte - b'0');
                }
                _ => return None,
            }
            seen_digit |= byte != b'.';
        }
        number.point = number.point.saturating_add(exponent).clamp(i32::MIN / 2, i32::MAX / 2);
        number.trim();
        seen_digit.then_some(number)
    }

    const ZERO: Self = Self { negative: false, point: 0, digits: [0; CAPACITY], len: 0 };

    fn shortest(value: impl LowerExp) -> Self {
        let mut text = ShortText::default();
        append!(&mut text, "{value:e}");
        Self::parse(text.as_str()).unwrap_or(Self::ZERO)
    }

    /// Before version 19, and so wherever Spark 3.5 runs, Java prints some numbers with more than their
    /// shortest digits: very large ones, very small ones, and powers of two. It also rounds a tie to even.
    fn as_java_prints(self, value: f64, mantissa_bits: u32, min_exponent: i32) -> Self {
        let (bits, stored) = (value.abs().to_bits(), f64::MANTISSA_DIGITS - 1);
        let (biased, fraction) = ((bits >> stored) as i32, bits & ((1 << stored) - 1));
        let (mantissa, exponent, log) =
            (fraction | u64::from(biased > 0) << stored, biased.max(1) - 1075, biased - 1023);
        // A fraction has as many decimal places as binary ones, and its last is a 5.
        let is_tie = self.scale() > 0 && self.scale() + 1 == -exponent - mantissa.trailing_zeros() as i32;
        let digits = if value == 0.0 {
            return self;
        } else if (mantissa_bits as i32..63).contains(&log) {
            let unit = 10_u64.pow((1_u64 << (log as u32 - mantissa_bits).saturating_sub(1)).ilog10());
            Self::shortest((value.abs() as u64 + unit / 2) / unit * unit)
        } else if is_tie || log >= 63 || log < min_exponent - 1 || (fraction == 0 && log < -8) {
            let spacing = log.max(min_exponent - 1) + 1 - mantissa_bits as i32;
            Self::generate(mantissa, exponent, spacing - 1 - i32::from(mantissa.is_power_of_two()), self.point)
        } else {
            return self;
        };
        Self { negative: self.negative, ..digits }
    }

    /// Two or more digits of `mantissa × 2^exponent`, until they are within `2^margin` of it.
    fn generate(mantissa: u64, exponent: i32, margin: i32, point: i32) -> Self {
        let lowest = exponent.min(margin).min(0);
        let term = |twos: i32, tens: i32| BigUint::from(10_u8).pow(tens.max(0) as u32) << (twos - lowest) as u32;
        let (mut rest, mut margin, unit) = (term(exponent, -point) * mantissa, term(margin, -point), term(0, point));
        let (mut digits, mut scale) = (0, -point);
        loop {
            (rest, margin, scale) = (rest * 10_u8, margin * 10_u8, scale + 1);
            digits = digits * 10 + i128::try_from(&rest / &unit).unwrap_or(0);
            rest %= &unit;
            let (low, high) = (rest < margin, &rest + &margin > unit);
            if (low || high) && scale + point >= 2 {
                let past_half = (&rest << 1_u8).cmp(&unit).then((digits % 2).cmp(&0)).is_gt();
                return Self::of_decimal(digits + i128::from(high && (!low || past_half)), scale);
            }
        }
    }

    fn push(&mut self, digit: u8) {
        if let Some(slot) = self.digits.get_mut(self.len) {
            *slot = digit;
            self.len += 1;
        } else if digit != 0 {
            self.digits[CAPACITY - 1] |= 1;
        }
    }

    fn trim(&mut self) {
        while self.len > 0 && self.digit(self.len as i32 - 1) == 0 {
            self.len -= 1;
        }
        if self.len == 0 {
            self.point = 0;
        }
    }

    /// The digit at `index` from the first significant one, and zero on either side of them.
    fn digit(&self, index: i32) -> u8 {
        let index = usize::try_from(index).ok().filter(|index| *index < self.len);
        index.and_then(|index| self.digits.get(index)).copied().unwrap_or(0)
    }

    pub fn is_zero(&self) -> bool {
        self.len == 0
    }

    /// How many digits follow the point; negative when the number ends in zeros before it.
    pub fn scale(&self) -> i32 {
        self.len as i32 - self.point
    }

    /// Rounded to `scale` digits after the point.
    #[must_use]
    pub fn round(mut self, scale: i32, rounding: Rounding) -> Self {
        let keep = self.point.saturating_add(scale.max(i32::MIN / 2));
        if keep >= self.len as i32 || self.is_zero() {
            return self;
        }
        let next = self.digit(keep);
        let up = match rounding {
            Rounding::HalfUp => next >= 5,
            Rounding::HalfEven if next == 5 && keep + 1 == self.len as i32 => self.digit(keep - 1) % 2 == 1,
            Rounding::HalfEven => next >= 5,
            Rounding::Floor => self.negative,
            Rounding::Ceiling => !self.negative,
        };
        self.len = keep.max(0) as usize;
        if up {
            while self.digit(self.len as i32 - 1) == 9 {
                self.len -= 1;
            }
            if let Some(last) = self.len.checked_sub(1).and_then(|last| self.digits.get_mut(last)) {
                *last += 1;
            } else {
                self.point += 1 - keep.min(0);
                self.push(1);
            }
        }
        self.trim();
        self
    }

    /// The number times `10^scale`, without any fraction. `None` if that takes more than 38 digits.
    pub fn unscaled(&self, scale: i32) -> Option<i128> {
        let count = if self.is_zero() { 0 } else { self.point.saturating_add(scale) };
        let magnitude = (count <= 38).then(|| (0..count).fold(0, |sum, at| sum * 10 + i128::from(self.digit(at))))?;
        Some(if self.negative { -magnitude } else { magnitude })
    }

    /// The nearest `f32` or `f64`.
    pub fn to_binary<T: std::str::FromStr>(&self) -> Option<T> {
        let mut text = ShortText::default();
        append!(&mut text, "{}0.", if self.negative && !self.is_zero() { "-" } else { "" });
        self.write_range(0..self.len as i32, &mut text);
        append!(&mut text, "e{}", self.point);
        text.as_str().parse().ok()
    }

    /// Writes the magnitude with `scale` digits after the point, and with commas between thousands if `grouped`.
    pub fn write_plain(&self, scale: i32, grouped: bool, out: &mut String) {
        if self.point <= 0 {
            out.push('0');
        }
        for index in 0..self.point {
            if grouped && index > 0 && (self.point - index) % 3 == 0 {
                out.push(',');
            }
            out.push(char::from(b'0' + self.digit(index)));
        }
        if scale > 0 {
            out.push('.');
            self.write_range(self.point..self.point.saturating_add(scale), out);
        }
    }

    /// Writes the magnitude as `d.ddd` with `scale` digits after the point, and returns its power of ten.
    pub(crate) fn write_mantissa(&self, scale: i32, out: &mut String) -> i32 {
        Self { point: 1, ..*self }.write_plain(scale, false, out);
        if self.is_zero() { 0 } else { self.point - 1 }
    }

    fn write_range(&self, range: std::ops::Range<i32>, out: &mut impl Write) {
        for index in range {
            let _ = out.write_char(char::from(b'0' + self.digit(index)));
        }
    }
}

/// Room for one number's text, off the heap.
struct ShortText {
    bytes: [u8; CAPACITY + 16],
    len: usize,
}

impl Default for ShortText {
    fn default() -> Self {
        Self { bytes: [0; CAPACITY + 16], len: 0 }
    }
}

impl ShortText {
    fn as_str(&self) -> &str {
        self.bytes.get(..self.len).and_then(|bytes| std::str::from_utf8(bytes).ok()).unwrap_or_default()
    }
}

impl Write for ShortText {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.bytes.get_mut(self.len..self.len + text.len()).ok_or(std::fmt::Error)?.copy_from_slice(text.as_bytes());
        self.len += text.len();
        Ok(())
    }
}
