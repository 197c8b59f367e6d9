//! DataFrames and typed Datasets. A typed one is a frame and the Scala type of its elements.

use stepwell_scala_lang::{Call, Iter, Native, Outcome, SeqKind, Signal, Type, Value, Vm};
use stepwell_sdk::Frame;
use stepwell_spark_api::{self as api, DataFrame, DataType, Object};

use crate::bridge::{Lift, all_to_api, from_api};
use crate::rdd::{Rdd, Stage};
use crate::spark::Spark;
use crate::{accumulator, encoder, udf};

/// The transformations after which the elements still have their type.
const TYPE_KEEPING: [&str; 27] = [
    "filter",
    "where",
    "distinct",
    "dropDuplicates",
    "sort",
    "orderBy",
    "sortWithinPartitions",
    "limit",
    "offset",
    "union",
    "unionAll",
    "unionByName",
    "intersect",
    "intersectAll",
    "except",
    "exceptAll",
    "repartition",
    "coalesce",
    "hint",
    "sample",
    "cache",
    "persist",
    "unpersist",
    "checkpoint",
    "localCheckpoint",
    "as",
    "alias",
];

pub struct Dataset {
    pub frame: DataFrame,
    element: Type,
}

/// `Encoders.STRING` and the like.
pub struct Encoder(pub Type);

impl Native for Encoder {
    fn class(&self) -> &str {
        "Encoder"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        if call.name == "schema" { Ok(from_api(encoder::schema(vm, &self.0)?.0.into())) } else { Err(Signal::Absent) }
    }
}

/// `column.as[T]`.
pub struct TypedColumn(pub api::Column, pub Type);

impl Native for TypedColumn {
    fn class(&self) -> &str {
        "Column"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let result = vm.invoke(&from_api(self.0.clone().into()), call)?;
        Ok(match (call.name, result.downcast()) {
            ("name", Some(Spark(api::Value::Object(Object::Column(named))))) => {
                Value::native(Self(named.clone(), self.1.clone()))
            }
            _ => result,
        })
    }
}

/// The type of the elements that selecting these columns gives, if all are typed.
fn selected_type(columns: &[Value]) -> Option<Type> {
    let mut types = columns
        .iter()
        .map(|column| column.downcast().map(|TypedColumn(_, ty)| ty.clone()))
        .collect::<Option<Vec<_>>>()?;
    if types.len() > 1 { Some(Type::of("Tuple", types)) } else { types.pop() }
}

/// A Dataset of the elements of a collection or an RDD.
pub fn create(vm: &mut Vm, data: &Value, element: &Type, is_typed: bool) -> Outcome {
    let (frame, element) = match Rdd::of(data) {
        Some(rdd) => {
            let samples = if element.is_known() { Vec::new() } else { rdd.samples(vm)? };
            let element = encoder::refined(vm, element, &samples)?;
            (rdd.encode(vm, &element)?, element)
        }
        None => {
            let items = vm.items(data)?;
            let element = encoder::refined(vm, element, &items)?;
            let data_type = encoder::data_type(vm, &element)?;
            (DataFrame::from_typed_items(&all_to_api(vm, &items)?, &data_type, &[""; 0]).lift()?, element)
        }
    };
    Ok(if is_typed { Value::native(Dataset { frame, element }) } else { Dataset::of_rows(frame) })
}

/// `toDF` or `toDS` on a collection or an RDD.
pub fn convert(vm: &mut Vm, data: &Value, call: Call<'_>) -> Outcome {
    let dataset = create(vm, data, &call.site.receiver.element(), true)?;
    if call.name == "toDS" { Ok(dataset) } else { vm.invoke(&dataset, call) }
}

/// Calls a member of the API that gives a typed Dataset.
pub fn typed_result(vm: &mut Vm, object: &Object, call: Call<'_>, element: Type) -> Outcome {
    Ok(match object.call(call.name, &all_to_api(vm, call.arguments)?).lift()? {
        api::Value::Object(Object::Frame(frame)) => Value::native(Dataset { frame, element }),
        other => from_api(other),
    })
}

fn analysis(message: String) -> Signal {
    Signal::throw("AnalysisException", message)
}

fn select_items(cells: &[(String, String)]) -> Vec<String> {
    cells.iter().map(|(cell, name)| format!("{cell} AS {name}")).collect()
}

impl Dataset {
    pub fn of_rows(frame: DataFrame) -> Value {
        Value::native(Self { frame, element: Type::named("Row") })
    }

    fn is_typed(&self) -> bool {
        !self.element.is("Row")
    }

    /// The frame with its columns called `c0`, `c1` and so on, since their own names may repeat.
    fn numbered(&self) -> Outcome<Frame> {
        let frame = self.frame.frame();
        frame.with_names(&(0..frame.columns().len()).map(|index| format!("c{index}")).collect::<Vec<_>>()).lift()
    }

    /// The columns that make up an element, in its order and with its types.
    fn projection(&self, vm: &Vm) -> Outcome<Frame> {
        if self.is_typed() {
            self.numbered()?.select(&select_items(&self.cells(vm)?)).lift()
        } else {
            Ok(self.frame.frame().clone())
        }
    }

    /// Each field of an element: an expression over [`Self::numbered`], and its quoted name.
    fn cells(&self, vm: &Vm) -> Outcome<Vec<(String, String)>> {
        let actual = self.frame.schema().lift()?;
        if !self.is_typed() {
            return Ok(actual
                .fields()
                .iter()
                .enumerate()
                .map(|(index, field)| (format!("c{index}"), field.identifier()))
                .collect());
        }
        let (wanted, is_product) = encoder::schema(vm, &self.element)?;
        let (wanted, columns, is_named) = (wanted.fields(), actual.fields(), is_product && !self.element.is("Tuple"));
        if !is_named && wanted.len() != columns.len() {
            return Err(analysis(format!("cannot read {} columns as {}", columns.len(), self.element)));
        }
        let mut items = Vec::new();
        for (position, field) in wanted.iter().enumerate() {
            let index = if is_named {
                actual.names().position(|name| name.eq_ignore_ascii_case(&field.name))
            } else {
                Some(position)
            };
            let index =
                index.ok_or_else(|| analysis(format!("there is no column `{}` for {}", field.name, self.element)))?;
            let (from, to) = (&columns[index].data_type, &field.data_type);
            let is_text = *to == DataType::String
                && !matches!(from, DataType::Array(..) | DataType::Map(..) | DataType::Struct(_));
            let is_nested = to.ddl().contains("struct<") && std::mem::discriminant(from) == std::mem::discriminant(to);
            let cell = match from {
                // A decimal keeps its own scale.
                DataType::Decimal(..) if matches!(to, DataType::Decimal(..)) => format!("c{index}"),
                _ if is_text || encoder::widens(from, to) => format!("CAST(c{index} AS {})", to.ddl()),
                _ if is_nested => format!("c{index}"),
                _ => {
                    return Err(analysis(format!(
                        "cannot up cast `{}` from {} to {}",
                        columns[index].name,
                        from.simple_string(),
                        to.simple_string()
                    )));
                }
            };
            items.push((cell, field.identifier()));
        }
        Ok(items)
    }

    fn rdd(&self, vm: &Vm) -> Outcome<Rdd> {
        Ok(Rdd::of_typed(self.projection(vm)?, &self.element))
    }

    fn typed_as(&self, vm: &Vm, element: &Type) -> Outcome {
        let typed = Self { frame: self.frame.clone(), element: element.clone() };
        typed.projection(vm).map(|_| Value::native(typed))
    }

    /// `collect`, `head` and the like, with each row made into an element.
    fn fetch(&self, vm: &mut Vm, call: Call<'_>) -> Outcome {
        let rows = Object::Frame(DataFrame::new(self.projection(vm)?))
            .call(call.name, &all_to_api(vm, call.arguments)?)
            .lift()?;
        let is_product = encoder::fields(vm, &self.element).is_some();
        let mut element = |row: &api::Value| match row {
            api::Value::Row(row) if !is_product => {
                encoder::decode(vm, row.values().first().cloned().unwrap_or_default(), &self.element)
            }
            row => encoder::decode(vm, row.clone(), &self.element),
        };
        let kind = if call.name.ends_with("AsList") { SeqKind::JavaList } else { SeqKind::Array };
        match rows.items() {
            Some(rows) => Ok(kind.of(rows.iter().map(element).collect::<Outcome<Vec<_>>>()?)),
            None => element(&rows),
        }
    }

    /// The test is a udf of the element's columns, so that all the frame's columns stay as they are.
    fn filter(&self, vm: &mut Vm, predicate: &Value) -> Outcome {
        let (schema, cells) = (self.frame.schema().lift()?, self.cells(vm)?);
        let is_single = self.is_typed() && encoder::fields(vm, &self.element).is_none();
        let argument = match &cells[..] {
            [(cell, _)] if is_single => cell.clone(),
            _ => format!("struct({})", select_items(&cells).join(", ")),
        };
        let test = udf::define(vm, predicate, &Type::of("Function", [self.element.clone(), Type::named("Boolean")]))?;
        let kept = self.numbered()?.filter(&format!("{test}({argument})")).lift()?;
        let frame = DataFrame::new(kept.with_names(&schema.names().collect::<Vec<_>>()).lift()?);
        Ok(Value::native(Self { frame, element: self.element.clone() }))
    }

    /// The members that run a closure on the data.
    fn with_closure(&self, vm: &mut Vm, function: &Value, call: Call<'_>) -> Outcome {
        let rdd = self.rdd(vm)?.into_value();
        match call.name {
            "groupByKey" => Ok(Value::native(Groups(vm.send(&rdd, "groupBy", std::slice::from_ref(function))?))),
            "reduce" | "foreach" | "foreachPartition" => vm.invoke(&rdd, call),
            "filter" => self.filter(vm, function),
            _ => {
                let mapped = vm.send(&rdd, call.name, std::slice::from_ref(function))?;
                match call.arguments.get(1).and_then(Value::downcast) {
                    Some(Encoder(element)) => create(vm, &mapped, element, true),
                    None => create(vm, &mapped, &call.site.result.element(), true),
                }
            }
        }
    }
}

impl Dataset {
    fn member(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        let object = Object::Frame(self.frame.clone());
        match (call.name, call.arguments) {
            ("as", []) => self.typed_as(vm, &call.site.type_arguments.first().cloned().unwrap_or_default()),
            ("as", [encoder]) if let Some(Encoder(element)) = encoder.downcast() => self.typed_as(vm, element),
            ("select", columns) if let Some(element) = selected_type(columns) => {
                typed_result(vm, &object, call, element)
            }
            ("rdd", []) => Ok(self.rdd(vm)?.into_value()),
            ("transform", [function]) => vm.call1(function, this),
            ("toJSON", []) => typed_result(vm, &object, call, Type::named("String")),
            ("toLocalIterator", []) => {
                vm.send(this, "collect", &[]).and_then(|all| vm.items(&all)).map(|all| Value::Iterator(Iter::over(all)))
            }
            (
                "map" | "flatMap" | "mapPartitions" | "filter" | "reduce" | "foreach" | "foreachPartition"
                | "groupByKey",
                [function, ..],
            ) if function.downcast::<Spark>().is_none() && !matches!(function, Value::Str(_)) => {
                self.with_closure(vm, function, call)
            }
            ("collect" | "collectAsList" | "take" | "takeAsList" | "first" | "head" | "tail", _) if self.is_typed() => {
                self.fetch(vm, call)
            }
            (name, arguments) if object.has(name) => {
                Ok(match object.call(name, &all_to_api(vm, arguments)?).lift()? {
                    api::Value::Object(Object::Frame(frame)) if TYPE_KEEPING.contains(&name) => {
                        Value::native(Self { frame, element: self.element.clone() })
                    }
                    other => from_api(other),
                })
            }
            _ => Err(Signal::Absent),
        }
    }
}

impl Native for Dataset {
    fn class(&self) -> &str {
        "Dataset"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        accumulator::settled(vm, |vm| self.member(vm, this, call))
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Ok(Object::Frame(self.frame.clone()).to_string())
    }
}

/// What `groupByKey` on a Dataset gives: an RDD of each key and its elements.
struct Groups(Value);

impl Native for Groups {
    fn class(&self) -> &str {
        "KeyValueGroupedDataset"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let groups = Rdd::expected(&self.0)?;
        let mapped = match (call.name, call.arguments) {
            ("mapGroups", [function]) => groups.then(Stage::MapGroup, function),
            ("flatMapGroups", [function]) => groups.then(Stage::MapGroup, function).then(Stage::Flatten, &Value::Unit),
            _ => return Err(Signal::Absent),
        };
        create(vm, &mapped.into_value(), &call.site.result.element(), true)
    }
}
