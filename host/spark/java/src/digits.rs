//! A number as decimal digits. Java rounds and prints doubles from these, not from their binary value.

use std::fmt::{LowerExp, Write};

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
        match value.abs() {
            5e-324 => Self::of_text(if value < 0.0 { "-4.9e-324" } else { "4.9e-324" }),
            _ => Self::of_large_integer(value, f64::MANTISSA_DIGITS).unwrap_or_else(|| Self::shortest(value)),
        }
    }

    /// The digits of `Float.toString`. `value` is finite.
    pub fn of_float(value: f32) -> Self {
        match value.abs() {
            1e-45 => Self::of_text(if value < 0.0 { "-1.4e-45" } else { "1.4e-45" }),
            _ => Self::of_large_integer(value.into(), f32::MANTISSA_DIGITS).unwrap_or_else(|| Self::shortest(value)),
        }
    }

    pub fn of_decimal(unscaled: i128, scale: i32) -> Self {
        let mut digits = Self::shortest(unscaled);
        digits.point -= if unscaled == 0 { 0 } else { scale };
        digits
    }

    /// Reads what `new BigDecimal(text)` reads.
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

    fn of_text(text: &str) -> Self {
        Self::parse(text).unwrap_or(Self::ZERO)
    }

    fn shortest(value: impl LowerExp) -> Self {
        let mut text = ShortText::default();
        append!(&mut text, "{value:e}");
        Self::of_text(text.as_str())
    }

    /// Before Java 19, a whole number that fits a long is printed with more digits than it needs.
    fn of_large_integer(value: f64, significant_bits: u32) -> Option<Self> {
        let whole = value.abs() as u64;
        let spare_bits = whole.checked_ilog2().filter(|log| *log < 63)?.checked_sub(significant_bits)?;
        let unit = 10_u64.pow((1_u64 << spare_bits.saturating_sub(1)).ilog10());
        Some(Self { negative: value < 0.0, ..Self::shortest((whole + unit / 2) / unit * unit) })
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
    pub fn write_mantissa(&self, scale: i32, out: &mut String) -> i32 {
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
