//! `Aggregator` and `udaf`. The engine gathers each group's rows, and a udf folds them.

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_spark_api::{self as api, Column};

use crate::bridge::from_api;
use crate::dataset::TypedColumn;
use crate::encoder::{self, type_from_value, type_to_value};
use crate::encoders::Encoder;
use crate::spark::Spark;
use crate::{buffered, udf};

/// An aggregator as a function of a group's rows.
pub struct Folding {
    aggregator: Value,
    input: Type,
}

impl Folding {
    /// Gives the name by which an expression calls it.
    fn define(vm: &Vm, aggregator: &Value, input: &Type, returns: api::DataType) -> Outcome<String> {
        let folding = Value::native(Self { aggregator: aggregator.clone(), input: input.clone() });
        udf::define(vm, &folding, &[Type::of("Seq", [Type::named("Row")])], returns)
    }

    pub fn restore(saved: &Value) -> Outcome {
        let (aggregator, input) = saved.as_pair()?;
        Ok(Value::native(Self { aggregator: aggregator.clone(), input: type_from_value(input) }))
    }
}

impl Native for Folding {
    fn class(&self) -> &str {
        "Folding"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let ("apply", [rows]) = (call.name, call.arguments) else { return Err(Signal::Absent) };
        if self.aggregator.is_instance(buffered::CLASS) {
            return buffered::fold(vm, &self.aggregator, rows);
        }
        let (is_single, mut buffer) = (encoder::is_single(vm, &self.input), vm.send(&self.aggregator, "zero", &[])?);
        for row in vm.items(rows)?.iter() {
            let Some(Spark(api::Value::Row(row))) = row.downcast() else { return Err(Signal::mismatch("a Row", row)) };
            let element = encoder::decode_row(vm, row.clone(), &self.input, is_single)?;
            buffer = vm.send(&self.aggregator, "reduce", &[buffer, element])?;
        }
        // Spark merges even a single partition's buffer into a fresh zero.
        let zero = vm.send(&self.aggregator, "zero", &[])?;
        let merged = vm.send(&self.aggregator, "merge", &[zero, buffer])?;
        vm.send(&self.aggregator, "finish", &[merged])
    }

    fn save(&self) -> Option<Value> {
        Some(Value::pair(self.aggregator.clone(), type_to_value(&self.input)))
    }
}

/// What `udaf` gives.
pub struct Aggregate {
    /// The udf's name in expressions.
    function: String,
    /// What result columns are called after.
    label: String,
    input: Type,
    /// What the arguments are cast to, unless they are taken as they are.
    fields: Option<api::DataType>,
    output: Type,
}

impl Aggregate {
    /// `declared` is the aggregator's static type.
    pub fn new(vm: &mut Vm, aggregator: &Value, declared: &Type) -> Outcome<Self> {
        let Value::Object(object) = aggregator else { return Err(Signal::mismatch("an Aggregator", aggregator)) };
        let as_parent = |class: &Type| vm.program().parent(class, "Aggregator");
        let stated = Some(declared.clone()).filter(|declared| declared.is("Aggregator"));
        let parent = stated.or_else(|| as_parent(declared)).or_else(|| as_parent(&object.class_type()));
        let parent = parent.ok_or_else(|| Signal::mismatch("an Aggregator", aggregator))?;
        let (input, mut output) = (parent.argument(0), parent.argument(2));
        if !output.is_known()
            && let Some(Encoder::Of(element)) = vm.send(aggregator, "outputEncoder", &[])?.downcast()
        {
            output = element.clone();
        }
        if !input.is_known() {
            return Err(Signal::refuse(
                "cannot infer this Aggregator's input; declare it as Aggregator[In, Buffer, Out]",
            ));
        }
        let function = Folding::define(vm, aggregator, &input, encoder::data_type(vm, &output)?)?;
        let fields = if input.is("Row") { None } else { Some(api::DataType::Struct(encoder::schema(vm, &input)?.0)) };
        Ok(Self { function, label: object.class_name().into(), input, fields, output })
    }

    pub fn buffered(vm: &mut Vm, aggregator: &Value) -> Outcome<Self> {
        let (input, fields) = (Type::named("Row"), Some(buffered::declared(vm, aggregator, "inputSchema")?));
        let returns = buffered::declared(vm, aggregator, "dataType")?;
        let function = Folding::define(vm, aggregator, &input, returns)?;
        Ok(Self { function, label: aggregator.class_name().into(), input, fields, output: Type::unknown() })
    }

    /// `toColumn`, which takes a Dataset's whole elements.
    pub fn of_elements(self) -> Value {
        let column = Column::from_sql(&format!("{}(collect_list(struct(*)))", self.function));
        Value::native(TypedColumn(column.aliased(&format!("{}({})", self.label, self.input)), self.output))
    }

    /// What goes before and after the arguments of a call in SQL.
    fn wrapping(&self) -> (String, String) {
        let function = &self.function;
        match &self.fields {
            None => (format!("{function}(collect_list(struct("), ")))".into()),
            Some(fields) => (format!("{function}(collect_list(CAST(struct("), format!(") AS {})))", fields.ddl())),
        }
    }

    pub fn register(&self, name: &str) {
        let (before, after) = self.wrapping();
        api::define_macro(name, before, after);
    }
}

impl Native for Aggregate {
    fn class(&self) -> &str {
        "UserDefinedFunction"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        match call.name {
            "apply" => {
                let (columns, (before, after)) = (udf::columns(vm, call.arguments)?, self.wrapping());
                let arguments = columns.iter().map(Column::sql).collect::<Vec<_>>().join(", ");
                let name = format!("{}({})", self.label.to_lowercase(), arguments.replace('`', ""));
                Ok(from_api(Column::from_sql(&format!("{before}{arguments}{after}")).aliased(&name).into()))
            }
            "asNondeterministic" | "asNonNullable" => Ok(this.clone()),
            _ => Err(Signal::Absent),
        }
    }
}
