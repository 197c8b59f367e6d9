//! Schema inference: the narrowest type that holds every value seen.

use arrow::datatypes::{DataType, Field, Fields, TimeUnit};
use indexmap::IndexMap;

use crate::document::{Kind, Node, is_same_name};
use crate::{JsonError, JsonOptions, ParseMode, Parser, Result};

/// Planning and execution recurse over a type, so a deeper one could exhaust the stack.
const MAX_TYPE_DEPTH: usize = 100;
const MAX_PRECISION: i64 = 38;

#[derive(Clone, Debug, Default)]
enum Shape {
    #[default]
    Unknown,
    Boolean,
    Long,
    Decimal {
        whole: i64,
        scale: i64,
    },
    Double,
    Timestamp,
    Text,
    Array(Box<Shape>),
    Struct(IndexMap<String, Member>),
}

#[derive(Clone, Debug, Default)]
struct Member {
    shape: Shape,
    /// The number of the last object that had this field, by which a repeated name shows.
    seen_in: u64,
}

impl Shape {
    fn decimal(whole: i64, scale: i64) -> Self {
        if whole + scale > MAX_PRECISION { Self::Double } else { Self::Decimal { whole, scale } }
    }

    /// The decimal type of a number as it is spelt, unless its scale is negative.
    fn of_decimal_text(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let mantissa = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = || whole.bytes().chain(fraction.bytes());
        let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
        let precision = digits().skip_while(|&digit| digit == b'0').count().max(1) as i64;
        (digits().next().is_some() && digits().all(|digit| digit.is_ascii_digit()) && scale >= 0)
            .then(|| Self::decimal((precision - scale).max(0), scale))
    }

    fn widen(&mut self, other: Self) {
        use Shape::*;
        *self = match (&mut *self, other) {
            (_, Unknown) | (Text, _) | (Boolean, Boolean) | (Long, Long) | (Timestamp, Timestamp) => return,
            (Unknown, other) => other,
            (Double, Long | Double | Decimal { .. }) | (Long | Decimal { .. }, Double) => Double,
            (&mut Decimal { whole, scale }, Long) | (Long, Decimal { whole, scale }) => {
                Self::decimal(whole.max(20), scale)
            }
            (Decimal { whole, scale }, Decimal { whole: other_whole, scale: other_scale }) => {
                Self::decimal(other_whole.max(*whole), other_scale.max(*scale))
            }
            (Array(item), Array(other)) => return item.widen(*other),
            (Struct(members), Struct(others)) => {
                return others
                    .into_iter()
                    .for_each(|(name, other)| members.entry(name).or_default().shape.widen(other.shape));
            }
            _ => Text,
        }
    }

    /// `None` for what Spark leaves out of a schema: a struct with no field, and an array of those.
    fn into_type(self, options: &JsonOptions) -> Option<DataType> {
        Some(match self {
            Self::Unknown if options.drop_all_null_fields => return None,
            Self::Unknown | Self::Text => DataType::Utf8View,
            Self::Boolean => DataType::Boolean,
            Self::Long => DataType::Int64,
            Self::Decimal { whole, scale } => DataType::Decimal128((whole + scale) as u8, scale as i8),
            Self::Double => DataType::Float64,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Self::Array(item) => DataType::new_list(item.into_type(options)?, true),
            Self::Struct(members) => {
                DataType::Struct(Some(fields(members, options)).filter(|fields| !fields.is_empty())?)
            }
        })
    }
}

fn fields(mut members: IndexMap<String, Member>, options: &JsonOptions) -> Fields {
    members.sort_by(|left, _, right, _| left.encode_utf16().cmp(right.encode_utf16()));
    members
        .into_iter()
        .filter(|(name, _)| !name.is_empty())
        .filter_map(|(name, member)| Some(Field::new(name, member.shape.into_type(options)?, true)))
        .collect()
}

#[derive(Debug)]
struct Observer {
    options: JsonOptions,
    objects: u64,
}

impl Observer {
    /// Widens `shape` in place, so a record that brings nothing new allocates nothing.
    fn observe(&mut self, shape: &mut Shape, node: Node<'_>, depth: usize) -> Result<()> {
        if depth > MAX_TYPE_DEPTH {
            return Err(JsonError::Invalid(format!("cannot infer a schema more than {MAX_TYPE_DEPTH} levels deep")));
        }
        match (&*shape, node.kind()) {
            (Shape::Unknown, Kind::Array) => *shape = Shape::Array(Box::default()),
            (Shape::Unknown, Kind::Object) => *shape = Shape::Struct(IndexMap::new()),
            _ => {}
        }
        match (shape, node.kind()) {
            (Shape::Text, _) => {}
            (Shape::Long, Kind::Integer) if node.text().len() < 19 => {}
            (Shape::Array(item), Kind::Array) => {
                node.items().try_for_each(|node| self.observe(item, node, depth + 1))?
            }
            (Shape::Struct(members), Kind::Object) => self.observe_object(members, node, depth)?,
            (shape, _) => shape.widen(self.scalar(node)),
        }
        Ok(())
    }

    fn observe_object(&mut self, members: &mut IndexMap<String, Member>, node: Node<'_>, depth: usize) -> Result<()> {
        self.objects += 1;
        let object = self.objects;
        let mut next = 0;
        for (name, value) in node.entries() {
            // Records tend to list their fields in the same order, which saves hashing the name.
            let index = match members.get_index(next) {
                Some((expected, _)) if is_same_name(expected, name) => next,
                _ => {
                    members.get_index_of(name).unwrap_or_else(|| members.insert_full(name.into(), Member::default()).0)
                }
            };
            next = index + 1;
            let member = &mut members[index];
            if std::mem::replace(&mut member.seen_in, object) == object {
                return Err(JsonError::Invalid(format!(
                    "cannot infer a schema: an object has the field '{name}' twice"
                )));
            }
            self.observe(&mut member.shape, value, depth + 1)?;
        }
        Ok(())
    }

    fn scalar(&self, node: Node<'_>) -> Shape {
        let options = &self.options;
        match node.kind() {
            Kind::Null => Shape::Unknown,
            Kind::String => self.string(node.text()),
            Kind::Array | Kind::Object => Shape::Text,
            _ if options.primitives_as_string => Shape::Text,
            Kind::True | Kind::False => Shape::Boolean,
            Kind::Integer if node.text().len() < 19 || node.text().parse::<i64>().is_ok() => Shape::Long,
            Kind::Float if !options.prefers_decimal => Shape::Double,
            Kind::Integer | Kind::Float => Shape::of_decimal_text(node.text()).unwrap_or(Shape::Double),
        }
    }

    fn string(&self, text: &str) -> Shape {
        if text.is_empty() {
            Shape::Unknown
        } else if self.options.prefers_decimal
            && let Some(decimal @ Shape::Decimal { .. }) = Shape::of_decimal_text(&text.replace(',', ""))
        {
            decimal
        } else if self.options.infer_timestamp && self.options.times.parse_timestamp(text).is_some() {
            Shape::Timestamp
        } else {
            Shape::Text
        }
    }
}

/// Infers the columns of records. Each file or part of one may have its own, merged at the end.
#[derive(Debug)]
pub struct Inference {
    parser: Parser,
    observer: Observer,
    members: IndexMap<String, Member>,
}

impl Inference {
    pub fn new(options: &JsonOptions) -> Self {
        let observer = Observer { options: options.clone(), objects: 0 };
        Self { parser: Parser::new(options.syntax), observer, members: IndexMap::new() }
    }

    /// Takes an object or an array of objects. Anything else is dealt with as the parse mode says.
    pub fn add(&mut self, record: &[u8]) -> Result<()> {
        let is_row = |node: Node<'_>| matches!(node.kind(), Kind::Object | Kind::Null);
        let fault = match self.parser.parse_bytes(record) {
            Ok(None) => return Ok(()),
            Ok(Some(root)) if root.kind() == Kind::Array && root.items().all(is_row) => {
                return root.items().try_for_each(|row| self.observer.observe_object(&mut self.members, row, 0));
            }
            Ok(Some(root)) if is_row(root) => return self.observer.observe_object(&mut self.members, root, 0),
            Ok(Some(_)) => "expected an object or an array of objects".into(),
            Err(fault) => fault,
        };
        let options = &self.observer.options;
        match options.mode {
            ParseMode::Permissive => {
                self.members.entry(options.corrupt_column.clone()).or_default().shape = Shape::Text
            }
            ParseMode::DropMalformed => {}
            ParseMode::FailFast => return Err(JsonError::Malformed(fault)),
        }
        Ok(())
    }

    /// How many bytes of the last record followed its first value, and so were not read.
    pub fn unread(&self) -> usize {
        self.parser.unread
    }

    pub fn merge(&mut self, other: Self) {
        for (name, member) in other.members {
            self.members.entry(name).or_default().shape.widen(member.shape);
        }
    }

    /// The columns, sorted by name.
    pub fn finish(self) -> Fields {
        fields(self.members, &self.observer.options)
    }
}

/// The type of one value of any kind, as `schema_of_json` gives it.
pub fn infer_value(text: &str, options: &JsonOptions) -> Result<DataType> {
    let mut shape = Shape::Unknown;
    if let Some(root) = Parser::new(options.syntax).parse(text).map_err(JsonError::Malformed)? {
        Observer { options: options.clone(), objects: 0 }.observe(&mut shape, root, 0)?;
    }
    let no_fields = DataType::Struct(Fields::empty());
    let otherwise = match &shape {
        Shape::Struct(_) => no_fields,
        Shape::Array(item) if matches!(**item, Shape::Struct(_)) => DataType::new_list(no_fields, true),
        _ => DataType::Utf8View,
    };
    Ok(shape.into_type(options).unwrap_or(otherwise))
}
