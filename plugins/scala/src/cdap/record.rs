//! `StructuredRecord` and its builder. Dates, timestamps and decimals are held as Spark's own Java values.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_scala_lang::{Call, Moment, Native, Outcome, SeqKind, Signal, Table, TableKind, Temporal, Value, Vm};
use stepwell_spark_api::{self as api, Row};

use super::Schema;
use crate::bridge::{NANOS_PER_DAY, all_to_api, from_cell, moment, to_api};

pub struct Record {
    schema: Rc<Schema>,
    values: Vec<Value>,
}

fn misfit(message: String) -> Signal {
    Signal::throw("UnexpectedFormatException", message)
}

/// The nanoseconds in the unit in which CDAP counts a logical type.
fn unit_of(schema: &Schema) -> Option<i128> {
    match &*schema.logical {
        "date" => Some(NANOS_PER_DAY),
        "timestamp-millis" => Some(1_000_000),
        "timestamp-micros" => Some(1000),
        _ => None,
    }
}

fn value_of(schema: &Rc<Schema>, cell: api::Value) -> Value {
    match cell {
        api::Value::Str(text) => Value::Str(text),
        api::Value::Byte(number) => Value::Int(number.into()),
        api::Value::Short(number) => Value::Int(number.into()),
        api::Value::Row(row) => Record::of_cells(schema.non_nullable(), row.values().iter().cloned()),
        api::Value::Seq(items) if let [element] = &schema.non_nullable().parts[..] => {
            SeqKind::JavaList.of(items.iter().map(|item| value_of(element, item.clone())).collect::<Vec<_>>())
        }
        api::Value::Map(entries) if let [keys, values] = &schema.non_nullable().parts[..] => Table::map(
            TableKind::JavaLinked,
            entries.iter().map(|(key, value)| (value_of(keys, key.clone()), value_of(values, value.clone()))),
        )
        .into(),
        cell => from_cell(cell),
    }
}

impl Record {
    pub fn of_cells(schema: &Rc<Schema>, cells: impl Iterator<Item = api::Value>) -> Value {
        let values = schema.fields.iter().zip(cells).map(|((_, schema), cell)| value_of(schema, cell)).collect();
        Value::native(Self { schema: schema.clone(), values })
    }

    pub fn restore(saved: &Value) -> Outcome {
        let Value::Tuple(parts) = saved else { return Err(Signal::Absent) };
        let (schema, values) = parts.split_first().ok_or(Signal::Absent)?;
        Ok(Value::native(Self { schema: Schema::restore(schema)?, values: values.to_vec() }))
    }

    pub fn to_row(&self, vm: &mut Vm) -> Outcome<Row> {
        Ok(Row::new(None, all_to_api(vm, &self.values)?))
    }

    /// The record as a row of the output schema, whose fields it must have, and no others.
    pub fn conformed(&self, vm: &mut Vm, output: &Rc<Schema>) -> Outcome<Row> {
        if Rc::ptr_eq(&self.schema, output) {
            return self.to_row(vm);
        }
        if let Some((name, _)) = self.schema.fields.iter().find(|(name, _)| output.index_of(name).is_none()) {
            return Err(misfit(format!("field `{name}` is not in the output schema")));
        }
        let cell = |(name, _): &(Rc<str>, _)| match self.schema.index_of(name) {
            Some(index) => to_api(vm, &self.values[index]),
            None => Err(misfit(format!("the record lacks field `{name}` of the output schema"))),
        };
        Ok(Row::new(None, output.fields.iter().map(cell).collect::<Outcome<Vec<_>>>()?))
    }
}

impl Native for Record {
    fn class(&self) -> &str {
        "StructuredRecord"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let [name, rest @ ..] = call.arguments else {
            return if call.name == "getSchema" { Ok(self.schema.value()) } else { Err(Signal::Absent) };
        };
        let index = self.schema.index_of(name.str().map_err(|_| Signal::Absent)?);
        let value = index.and_then(|index| self.values.get(index)).unwrap_or(&Value::Null);
        let at = Moment::of(value);
        Ok(match (call.name, at) {
            // Asked for as a number, a date or a timestamp is what CDAP stores: days or fractions of a second since 1970.
            ("get", Some(at))
                if let Some(unit) = index.and_then(|index| unit_of(self.schema.fields[index].1.non_nullable())) =>
            {
                match &*call.site.result.unboxed().name {
                    "Int" => Value::Int(at.nanos.div_euclid(unit) as i32),
                    "Long" => Value::Long(at.nanos.div_euclid(unit) as i64),
                    _ => value.clone(),
                }
            }
            ("getDate", Some(at)) => moment(Temporal::LocalDate, at.nanos),
            ("getTimestamp", Some(at)) => {
                let zone = rest
                    .first()
                    .cloned()
                    .map_or_else(|| vm.send(&Value::Static("ZoneId".into()), "systemDefault", &[]), Ok)?;
                vm.send(&moment(Temporal::Instant, at.nanos), "atZone", &[zone])?
            }
            ("get" | "getDecimal" | "getDateTime", _) => value.clone(),
            ("getDate" | "getTimestamp", None) if value.is_null() => Value::Null,
            _ => return Err(Signal::Absent),
        })
    }

    fn save(&self) -> Option<Value> {
        Some(Value::Tuple([self.schema.save()].into_iter().chain(self.values.iter().cloned()).collect()))
    }
}

pub struct Builder {
    schema: Rc<Schema>,
    values: RefCell<Vec<Value>>,
}

impl Builder {
    pub fn new(schema: Rc<Schema>) -> Self {
        Self { values: RefCell::new(vec![Value::Null; schema.fields.len()]), schema }
    }

    fn set(&self, vm: &mut Vm, name: &str, value: &Value, converts: bool) -> Outcome<()> {
        let index = self.schema.index_of(name).ok_or_else(|| misfit(format!("field `{name}` is not in the schema")))?;
        let schema = &self.schema.fields[index].1;
        if value.is_null() && !schema.is_nullable() {
            return Err(misfit(format!("field `{name}` cannot be set to null")));
        }
        let schema = schema.non_nullable();
        let value = match (value, unit_of(schema)) {
            (Value::Str(_), None) if converts && &*schema.kind != "string" => {
                let (first, rest) = schema.kind.split_at(1);
                vm.send(value, &format!("to{}{rest}", first.to_uppercase()), &[])?
            }
            (Value::Int(_) | Value::Long(_) | Value::Term(_), Some(unit)) => {
                let nanos = Moment::of(value)
                    .map_or_else(|| value.long().map(|count| i128::from(count) * unit), |at| Ok(at.nanos))?;
                moment(if &*schema.logical == "date" { Temporal::SqlDate } else { Temporal::Timestamp }, nanos)
            }
            _ => value.clone(),
        };
        self.values.borrow_mut()[index] = value;
        Ok(())
    }
}

impl Native for Builder {
    fn class(&self) -> &str {
        "RecordBuilder"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        match (call.name, call.arguments) {
            ("set" | "setDate" | "setTimestamp" | "setDateTime" | "setDecimal" | "convertAndSet", [name, value]) => {
                self.set(vm, name.str()?, value, call.name == "convertAndSet").map(|()| this.clone())
            }
            ("build", []) => {
                let values = self.values.borrow().clone();
                match self
                    .schema
                    .fields
                    .iter()
                    .zip(&values)
                    .find(|((_, schema), value)| value.is_null() && !schema.is_nullable())
                {
                    Some(((name, _), _)) => Err(misfit(format!("field `{name}` must have a value"))),
                    None => Ok(Value::native(Record { schema: self.schema.clone(), values })),
                }
            }
            _ => Err(Signal::Absent),
        }
    }
}
