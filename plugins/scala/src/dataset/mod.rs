//! DataFrames and typed Datasets. A typed one is a frame and the Scala type of its elements.

mod groups;

use stepwell_scala_lang::{Call, Iter, Native, Outcome, SeqKind, Signal, Type, Value, Vm};
use stepwell_sdk::{Frame, JoinCondition, sql};
use stepwell_spark_api::{self as api, DataFrame, DataType, Object};

use crate::bridge::{Lift, all_to_api, from_api};
use crate::encoders::Encoder;
use crate::rdd::Rdd;
use crate::spark::Spark;
use crate::{accumulator, encoder, streaming, udf};
use groups::Groups;

/// The transformations after which the elements still have their type.
const TYPE_KEEPING: [&str; 29] = [
    "repartitionByRange",
    "randomSplit",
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

#[derive(Clone)]
pub struct Dataset {
    pub frame: DataFrame,
    element: Type,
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
            let (schema, is_product) = encoder::schema(vm, &element)?;
            (DataFrame::from_elements(&all_to_api(vm, &items)?, &schema, is_product).lift()?, element)
        }
    };
    Ok(if is_typed { Value::native(Dataset { frame, element }) } else { Dataset::of_rows(frame) })
}

/// The Dataset of what a call's function made, by the encoder that it was given or else by its static type.
fn of_results(vm: &mut Vm, results: Rdd, call: Call<'_>) -> Outcome {
    match call.arguments.last().and_then(Value::downcast) {
        Some(Encoder::Rows(schema)) => results.to_frame(vm, schema).map(Dataset::of_rows),
        Some(Encoder::Of(element)) => create(vm, &results.into_value(), element, true),
        None => create(vm, &results.into_value(), &call.site.result.element(), true),
    }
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

    pub fn of(frame: DataFrame, element: Type) -> Value {
        Value::native(Self { frame, element })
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

    /// An element as one expression over [`Self::numbered`].
    fn whole(&self, vm: &Vm) -> Outcome<String> {
        Ok(match &self.cells(vm)?[..] {
            [(cell, _)] if encoder::is_single(vm, &self.element) => cell.clone(),
            cells => format!("struct({})", select_items(cells).join(", ")),
        })
    }

    /// An expression over [`Self::numbered`] that calls the function with each element.
    fn applied(&self, vm: &Vm, function: &Value, result: &Type) -> Outcome<String> {
        let name = udf::define(vm, function, std::slice::from_ref(&self.element), encoder::data_type(vm, result)?)?;
        Ok(format!("{name}({})", self.whole(vm)?))
    }

    /// `select` of typed columns. One column of a case class or a tuple is spread over its fields.
    fn select_typed(&self, vm: &mut Vm, columns: &[Value], element: Type) -> Outcome {
        let items: Result<Vec<_>, _> = udf::columns(vm, columns)?.iter().map(api::Column::select_item).collect();
        let mut frame = self.frame.frame().select(&items.lift()?).lift()?;
        if columns.len() == 1 && encoder::fields(vm, &element).is_some() {
            frame = frame.with_names(&["whole"]).and_then(|named| named.select(&["whole.*"])).lift()?;
        }
        Ok(Value::native(Self { frame: DataFrame::new(frame), element }))
    }

    fn join_with(&self, vm: &mut Vm, other: &Self, condition: &Value, kind: &str) -> Outcome {
        if kind.to_lowercase().contains("semi") || kind.to_lowercase().contains("anti") {
            return Err(analysis(format!("Invalid join type in joinWith: {kind}")));
        }
        // The sides keep their columns for the condition. The added ones are null where an outer join has no row.
        let with_element = |side: &Self, name: &str| {
            let columns = side.frame.schema().lift()?;
            let whole = match columns.fields() {
                [only] if encoder::is_single(vm, &side.element) => only.identifier(),
                _ => "struct(*)".into(),
            };
            side.frame.frame().with_column(name, &whole).lift()
        };
        let (left, right) = (with_element(self, "left element")?, with_element(other, "right element")?);
        let condition = udf::columns(vm, std::slice::from_ref(condition))?.iter().map(api::Column::sql).collect();
        let joined = left.join(&right, kind, &JoinCondition::On(condition)).lift()?;
        let frame = DataFrame::new(joined.select(&["`left element` AS _1", "`right element` AS _2"]).lift()?);
        Ok(Value::native(Self { frame, element: Type::of("Tuple", [self.element.clone(), other.element.clone()]) }))
    }

    /// `explode(input, output)(function)` of one column's value, or `explode(columns..)(function)` of a row of them.
    fn explode(&self, vm: &mut Vm, inputs: &[Value], function: &Value, ty: &Type) -> Outcome {
        let made = Type::of("Seq", [ty.argument(1).element()]);
        let define = |parameter| udf::define(vm, function, &[parameter], encoder::data_type(vm, &made)?);
        let generator = if let [Value::Str(input), Value::Str(output)] = inputs {
            let (name, input) = (define(ty.argument(0))?, api::Column::named(input).lift()?);
            format!("explode({name}({})) AS {}", input.sql(), sql::identifier(output))
        } else {
            let (name, columns) = (define(Type::named("Row"))?, udf::columns(vm, inputs)?);
            format!("inline({name}({}))", api::Column::call("struct", &columns).sql())
        };
        Ok(Self::of_rows(DataFrame::new(self.frame.frame().select(&["*", &generator]).lift()?)))
    }

    /// A result of the API, with this Dataset's type for any frames in it.
    fn same_type(&self, result: api::Value) -> Value {
        match result {
            api::Value::Object(Object::Frame(frame)) => Value::native(Self { frame, element: self.element.clone() }),
            api::Value::Array(all) => {
                SeqKind::Array.of(all.iter().map(|it| self.same_type(it.clone())).collect::<Vec<_>>())
            }
            other => from_api(other),
        }
    }

    /// The test is a udf of the element's columns, so that all the frame's columns stay as they are.
    fn filter(&self, vm: &mut Vm, predicate: &Value) -> Outcome {
        let (schema, test) = (self.frame.schema().lift()?, self.applied(vm, predicate, &Type::named("Boolean"))?);
        let kept = self.numbered()?.filter(&test).lift()?;
        let frame = DataFrame::new(kept.with_names(&schema.names().collect::<Vec<_>>()).lift()?);
        Ok(Value::native(Self { frame, element: self.element.clone() }))
    }

    /// The members that run a closure on the data.
    fn with_closure(&self, vm: &mut Vm, function: &Value, call: Call<'_>) -> Outcome {
        let rdd = self.rdd(vm)?.into_value();
        match call.name {
            "groupByKey" => Groups::of(vm, self, function, &call.site.result.argument(0)),
            "reduce" | "foreach" | "foreachPartition" => vm.invoke(&rdd, call),
            "filter" => self.filter(vm, function),
            _ => {
                let mapped = vm.send(&rdd, call.name, std::slice::from_ref(function))?;
                of_results(vm, Rdd::expected(&mapped)?, call)
            }
        }
    }

    fn member(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        let object = Object::Frame(self.frame.clone());
        streaming::refuse_on_stream(&self.frame, call.name)?;
        match (call.name, call.arguments) {
            ("as", []) => self.typed_as(vm, &call.site.type_arguments.first().cloned().unwrap_or_default()),
            ("as", [encoder]) if let Some(Encoder::Of(element)) = encoder.downcast() => self.typed_as(vm, element),
            ("joinWith", [other, condition, kind @ ..]) if let Some(other) = other.downcast() => {
                self.join_with(vm, other, condition, kind.first().map_or(Ok("inner"), Value::str)?)
            }
            ("explode", [inputs @ .., function]) => {
                self.explode(vm, inputs, function, &call.site.arguments.last().cloned().unwrap_or_default())
            }
            ("select", columns) if let Some(element) = selected_type(columns) => {
                self.select_typed(vm, columns, element)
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
                let result = object.call(name, &all_to_api(vm, arguments)?).lift()?;
                Ok(if TYPE_KEEPING.contains(&name) { self.same_type(result) } else { from_api(result) })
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
