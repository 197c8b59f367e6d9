//! Reads a `DateTimeFormatter` pattern.

use super::fixed::FixedLayout;
use crate::{Error, Result};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MAX_DEPTH: usize = 32;

/// A compiled pattern such as `yyyy-MM-dd HH:mm[:ss]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    text: String,
    pub(super) items: Vec<Item>,
    /// The fields of `items`, at every depth.
    fields: Vec<Field>,
    pub(super) fixed: Option<Box<FixedLayout>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Item {
    Literal(char),
    Field(Field),
    Optional(Vec<Item>),
}

/// A run of one pattern letter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Field {
    pub letter: char,
    pub count: usize,
}

impl Field {
    /// The names of the field's values from 1 on, if it is written as text.
    pub fn names(self) -> Option<&'static [&'static str]> {
        Some(match (self.letter, self.count) {
            ('M' | 'L', 3..) => &MONTHS,
            ('E', _) => &WEEKDAYS,
            ('a', _) => &["AM", "PM"],
            ('G', 4) => &["Before Christ", "Anno Domini"],
            ('G', _) => &["BC", "AD"],
            ('Q' | 'q', 3) => &["Q1", "Q2", "Q3", "Q4"],
            ('Q' | 'q', 4) => &["1st quarter", "2nd quarter", "3rd quarter", "4th quarter"],
            _ => return None,
        })
    }

    /// As much of one of [`Field::names`] as this many letters show.
    pub fn shorten(self, name: &'static str) -> &'static str {
        if self.count < 4 { name.get(..3).unwrap_or(name) } else { name }
    }

    pub fn is_number(self) -> bool {
        self.names().is_none() && !self.is_zone()
    }

    fn is_zone(self) -> bool {
        matches!(self.letter, 'V' | 'z' | 'O' | 'X' | 'x' | 'Z')
    }

    fn is_valid(self) -> Option<bool> {
        Some(match self.letter {
            'y' | 'u' => self.count <= 19,
            'S' => self.count <= 9,
            'X' | 'x' | 'Z' => self.count <= 5,
            'G' | 'M' | 'L' | 'E' | 'Q' | 'q' | 'z' => self.count <= 4,
            'D' => self.count <= 3,
            'd' | 'H' | 'h' | 'K' | 'k' | 'm' | 's' => self.count <= 2,
            'a' | 'F' => self.count == 1,
            'V' => self.count == 2,
            'O' => self.count == 1 || self.count == 4,
            _ => return None,
        })
    }
}

impl Pattern {
    pub fn new(text: &str) -> Result<Self> {
        let invalid = |what: String| Error::Invalid(format!("the date pattern '{text}' has {what}"));
        let (mut items, mut enclosing, mut fields) = (vec![], Vec::<Vec<Item>>::new(), vec![]);
        let mut chars = text.chars().peekable();
        while let Some(c) = chars.next() {
            match c {
                '\'' if chars.next_if_eq(&'\'').is_some() => items.push(Item::Literal('\'')),
                '\'' => loop {
                    match chars.next().ok_or_else(|| invalid("an unclosed quote".into()))? {
                        '\'' if chars.next_if_eq(&'\'').is_none() => break,
                        quoted => items.push(Item::Literal(quoted)),
                    }
                },
                '[' if enclosing.len() == MAX_DEPTH => return Err(invalid("too many [".into())),
                '[' => enclosing.push(std::mem::take(&mut items)),
                ']' => close(&mut items, enclosing.pop().ok_or_else(|| invalid("a ] with no [".into()))?),
                '{' | '}' | '#' => return Err(invalid(format!("the reserved character {c}"))),
                'A'..='Z' | 'a'..='z' => {
                    let field = Field { letter: c, count: 1 + std::iter::from_fn(|| chars.next_if_eq(&c)).count() };
                    match field.is_valid() {
                        Some(true) => items.push(Item::Field(field)),
                        Some(false) => return Err(invalid(format!("the wrong number of the letter {c}"))),
                        None if "YwWecAnNpBgv".contains(c) => {
                            return Err(Error::Unsupported(format!("the letter {c} in the date pattern '{text}'")));
                        }
                        None => return Err(invalid(format!("the unknown letter {c}"))),
                    }
                    fields.push(field);
                }
                _ => items.push(Item::Literal(c)),
            }
        }
        while let Some(outer) = enclosing.pop() {
            close(&mut items, outer);
        }
        let fixed = FixedLayout::of(&items).map(Box::new);
        Ok(Self { text: text.to_owned(), items, fields, fixed })
    }

    /// As [`Pattern::new`], but rejects the letters that Spark 3 rejects.
    pub fn for_spark(text: &str, parsing: bool) -> Result<Self> {
        let pattern = Self::new(text)?;
        let is_barred = |field: &&Field| match field.letter {
            'u' => true,
            'y' => field.count > 6,
            letter => parsing && "EFQq".contains(letter),
        };
        match pattern.fields.iter().find(is_barred) {
            Some(Field { letter, .. }) => {
                Err(Error::Invalid(format!("Spark 3 does not allow this use of {letter} in the date pattern '{text}'")))
            }
            None => Ok(pattern),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn has_zone(&self) -> bool {
        self.fields.iter().any(|field| field.is_zone())
    }

    /// With an era, `y` counts years within it. Otherwise it has a sign.
    pub(super) fn has_era(&self) -> bool {
        self.fields.iter().any(|field| field.letter == 'G')
    }
}

fn close(items: &mut Vec<Item>, outer: Vec<Item>) {
    let inner = std::mem::replace(items, outer);
    items.push(Item::Optional(inner));
}
