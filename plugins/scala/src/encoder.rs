//! What Spark's encoders do: find the column types for a Scala type, and make values of that type from cells.

use stepwell_scala_lang::{Moment, Name, Outcome, SeqKind, Signal, Table, TableKind, Temporal, Type, Value, Vm};
use stepwell_spark_api::{self as api, DataType, StructField, StructType};

use crate::bridge::{from_cell, moment};

/// Case classes cannot hold themselves in a schema.
const DEPTH_LIMIT: usize = 32;

fn plain(class: &str) -> Option<DataType> {
    Some(match class {
        "Boolean" => DataType::Boolean,
        "Byte" => DataType::Byte,
        "Short" => DataType::Short,
        "Int" => DataType::Integer,
        "Long" => DataType::Long,
        "Float" => DataType::Float,
        "Double" => DataType::Double,
        "String" => DataType::String,
        "Null" => DataType::Null,
        "BigDecimal" | "java.math.BigDecimal" => DataType::Decimal(38, 18),
        "BigInt" => DataType::Decimal(38, 0),
        "java.sql.Date" | "LocalDate" => DataType::Date,
        "Timestamp" | "Instant" => DataType::Timestamp,
        "LocalDateTime" => DataType::TimestampNtz,
        _ => return None,
    })
}

/// The fields of a tuple or a case class.
pub fn fields(vm: &Vm, ty: &Type) -> Option<Vec<(Name, Type)>> {
    let numbered =
        || (1..).zip(ty.arguments.iter()).map(|(number, part)| (format!("_{number}").into(), part.clone())).collect();
    if ty.is("Tuple") { Some(numbered()) } else { vm.program().case_fields(ty) }
}

pub fn data_type(vm: &Vm, ty: &Type) -> Outcome<DataType> {
    nested_data_type(vm, ty, 0)
}

fn nested_data_type(vm: &Vm, ty: &Type, depth: usize) -> Outcome<DataType> {
    let inner = |ty: &Type| nested_data_type(vm, ty, depth + 1);
    Ok(match plain(&ty.unboxed().name) {
        Some(plain) => plain,
        None if depth > DEPTH_LIMIT => {
            return Err(Signal::refuse(format!("{ty} contains itself, so it has no schema")));
        }
        None if ty.extends("Option") => inner(&ty.argument(0))?,
        None if ty.is("Array") && ty.argument(0).is("Byte") => DataType::Binary,
        None if ty.extends("collection.Map") => DataType::Map(
            inner(&ty.argument(0))?.into(),
            inner(&ty.argument(1))?.into(),
            !ty.argument(1).is_primitive(),
        ),
        None if ty.extends("Iterable") || ty.is("Array") => {
            DataType::Array(inner(&ty.element())?.into(), !ty.element().is_primitive())
        }
        None if let Some(fields) = fields(vm, ty) => {
            let field = |(name, ty): &(Name, Type)| Ok(StructField::new(name.clone(), inner(ty)?, !ty.is_primitive()));
            DataType::Struct(fields.iter().map(field).collect::<Outcome<_>>()?)
        }
        None if !ty.is_known() => {
            return Err(Signal::refuse(
                "cannot infer the type of these values; declare it, as in `val f: String => Int`",
            ));
        }
        None => return Err(Signal::refuse(format!("Spark has no column type for {ty}"))),
    })
}

/// The columns of a Dataset of this type, and whether they are the fields of one value.
pub fn schema(vm: &Vm, ty: &Type) -> Outcome<(StructType, bool)> {
    Ok(match data_type(vm, ty)? {
        DataType::Struct(schema) if !ty.extends("Option") => (schema, true),
        single => (StructType::new(vec![StructField::new("value", single, !ty.is_primitive())]), false),
    })
}

/// Fills in from some values what inference left unknown of their type.
pub fn refined(vm: &mut Vm, ty: &Type, samples: &[Value]) -> Outcome<Type> {
    let samples: Vec<&Value> = samples.iter().filter(|sample| !sample.is_null()).collect();
    let Some(first) = samples.first().filter(|_| !ty.is_known()) else { return Ok(ty.clone()) };
    let (name, parts): (&str, Vec<Vec<Value>>) = match first {
        Value::Object(object) => return Ok(object.class_type()),
        Value::Tuple(parts) => {
            let part = |index| {
                samples
                    .iter()
                    .filter_map(
                        |sample| if let Value::Tuple(parts) = sample { parts.get(index).cloned() } else { None },
                    )
                    .collect()
            };
            ("Tuple", (0..parts.len()).map(part).collect())
        }
        Value::None | Value::Wrapped(..) | Value::Seq(_) | Value::Range(_) | Value::Table(_) => {
            let items = samples
                .iter()
                .map(|sample| vm.items(sample).map(|items| items.to_vec()))
                .collect::<Outcome<Vec<_>>>()?
                .concat();
            if first.is_instance("collection.Map") {
                let (keys, values) =
                    items.iter().filter_map(|item| item.as_pair().ok()).map(|(k, v)| (k.clone(), v.clone())).unzip();
                ("Map", vec![keys, values])
            } else {
                (
                    ["Option", "Array", "List"].into_iter().find(|class| first.is_instance(class)).unwrap_or("Seq"),
                    vec![items],
                )
            }
        }
        _ if samples.iter().all(|sample| sample.class_name() == first.class_name()) => {
            return Ok(Type::named(first.class_name()).boxed());
        }
        _ => return Ok(Type::named("Any")),
    };
    let arguments = parts.iter().enumerate().map(|(index, values)| refined(vm, &ty.argument(index), values));
    Ok(Type::of(name, arguments.collect::<Outcome<Vec<_>>>()?))
}

/// Whether Spark reads a column of one type as the other without being told to cast.
pub fn widens(from: &DataType, to: &DataType) -> bool {
    const NUMBERS: [DataType; 6] =
        [DataType::Byte, DataType::Short, DataType::Integer, DataType::Long, DataType::Float, DataType::Double];
    let rank = |data_type| NUMBERS.iter().position(|number| number == data_type);
    match (from, to) {
        (DataType::Null, _) | (DataType::Date, DataType::Timestamp) => true,
        (DataType::Decimal(precision, scale), DataType::Decimal(to_precision, to_scale)) => {
            scale <= to_scale
                && i16::from(*precision) - i16::from(*scale) <= i16::from(*to_precision) - i16::from(*to_scale)
        }
        (_, DataType::Decimal(precision, scale)) => {
            from.is_integral() && i16::from(*precision) - i16::from(*scale) >= 20
        }
        (DataType::Array(from, _), DataType::Array(to, _)) => widens(from, to),
        (DataType::Map(key, value, _), DataType::Map(to_key, to_value, _)) => {
            widens(key, to_key) && widens(value, to_value)
        }
        (DataType::Struct(from), DataType::Struct(to)) => {
            from.fields().len() == to.fields().len()
                && from.fields().iter().zip(to.fields()).all(|(from, to)| {
                    from.name.eq_ignore_ascii_case(&to.name) && widens(&from.data_type, &to.data_type)
                })
        }
        _ => from == to || rank(from).zip(rank(to)).is_some_and(|(from, to)| from <= to),
    }
}

/// Whether a Dataset of this type has one column, whose cells are its elements.
pub fn is_single(vm: &Vm, element: &Type) -> bool {
    !element.is("Row") && fields(vm, element).is_none()
}

/// A Dataset's row as its element.
pub fn decode_row(vm: &mut Vm, row: api::Row, element: &Type, is_single: bool) -> Outcome {
    match row.values() {
        [first, ..] if is_single => decode(vm, first.clone(), element),
        _ => decode(vm, api::Value::Row(row), element),
    }
}

/// A cell as a value of a Scala type.
pub fn decode(vm: &mut Vm, cell: api::Value, ty: &Type) -> Outcome {
    Ok(match cell {
        api::Value::Str(text) if ty.is("String") => Value::Str(text),
        api::Value::Null if ty.extends("Option") => Value::None,
        api::Value::Null if ty.is_primitive() => {
            return Err(Signal::throw(
                "NullPointerException",
                format!("Null value appeared in a non-nullable field of type {ty}; use Option[{ty}]"),
            ));
        }
        cell if ty.extends("Option") => Some(decode(vm, cell, &ty.argument(0))?).into(),
        api::Value::Decimal(number) if ty.is("BigDecimal") => Value::Decimal(number),
        api::Value::Seq(items) => {
            let items =
                items.iter().map(|item| decode(vm, item.clone(), &ty.element())).collect::<Outcome<Vec<_>>>()?;
            match &*ty.name {
                "Set" => Table::set(TableKind::Immutable, items).into(),
                "List" => SeqKind::List.of(items),
                "Vector" => SeqKind::Vector.of(items),
                "Array" => SeqKind::Array.of(items),
                _ => SeqKind::WrappedArray.of(items),
            }
        }
        api::Value::Map(entries) => {
            let entry = |(key, value): &(api::Value, api::Value)| {
                // Spark does not check a map's values for nulls, which then unbox to zero.
                let is_zero = matches!(value, api::Value::Null) && ty.argument(1).is_primitive();
                let value = if is_zero { ty.argument(1).zero() } else { decode(vm, value.clone(), &ty.argument(1))? };
                Ok((decode(vm, key.clone(), &ty.argument(0))?, value))
            };
            Table::map(TableKind::Immutable, entries.iter().map(entry).collect::<Outcome<Vec<_>>>()?).into()
        }
        api::Value::Row(row) if let Some(fields) = fields(vm, ty) => {
            let mut values = Vec::new();
            for (position, (name, field_type)) in fields.iter().enumerate() {
                let named = || row.schema()?.names().position(|other| other.eq_ignore_ascii_case(name));
                let cell =
                    if ty.is("Tuple") { Some(position) } else { named() }.and_then(|index| row.values().get(index));
                let cell =
                    cell.ok_or_else(|| Signal::throw("AnalysisException", format!("the struct has no field {name}")))?;
                values.push(decode(vm, cell.clone(), field_type)?);
            }
            if ty.is("Tuple") { Value::Tuple(values.into()) } else { vm.construct(ty, &values)? }
        }
        cell => {
            let value = from_cell(cell);
            match (Moment::of(&value), &*ty.name) {
                (Some(at), "LocalDate") => moment(Temporal::LocalDate, at.nanos),
                (Some(at), "Instant") => moment(Temporal::Instant, at.nanos),
                _ => value,
            }
        }
    })
}

/// A type as a value, to go with a kernel's job.
pub fn type_to_value(ty: &Type) -> Value {
    Value::term(&ty.name, ty.arguments.iter().map(type_to_value).collect::<Vec<_>>())
}

pub fn type_from_value(value: &Value) -> Type {
    if let Value::Term(term) = value {
        Type::of(&term.class, term.parts.iter().map(type_from_value))
    } else {
        Type::unknown()
    }
}
