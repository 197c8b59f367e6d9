//! `SparkComputeSteps`: CDAP's Spark computation in Scala.

use stepwell_scala_lang::{Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::{Frame, Map, Problem, Result, Value as Argument, bail, sql, step};
use stepwell_spark_api::{DataFrame, DataType, StructType};

use crate::bridge::Lift;
use crate::cdap::{Context, Schema};
use crate::code::{Code, Loaded};
use crate::dataset::Dataset;
use crate::dependencies;
use crate::encoder::widens;
use crate::rdd::Rdd;

const AUTOMATIC_IMPORTS: &str = "import co.cask.cdap.api.data.format._, co.cask.cdap.api.data.schema._, \
    co.cask.cdap.etl.api.batch._, org.apache.spark._, org.apache.spark.rdd._, org.apache.spark.sql._";

/// Transforms a DataFrame with the `transform` method that Scala code defines.
#[step("SparkComputeSteps.transform", check = check)]
pub fn transform(
    /// The input.
    data_frame: Frame,
    /// Defines `transform` from a `DataFrame` to a `DataFrame`, or from an `RDD[StructuredRecord]` to one, with an
    /// optional second parameter of type `SparkExecutionPluginContext`.
    scala_code: String,
    /// The output's schema as CDAP's Avro-style JSON. By default it is the input's.
    schema: Option<Argument>,
    /// Comma-separated `.scala` files that the code can use. A path that ends in `*` stands for all in its folder.
    dependencies: Option<String>,
    /// Whether the code is checked before any step runs.
    #[default(true)]
    deploy_compile: bool,
) -> Result<Frame> {
    // It matters only to `check`.
    _ = deploy_compile;
    let input = StructType::of_columns(&data_frame.columns())?;
    let declared = schema.as_ref().map(output_schema).transpose()?.flatten();
    let mut code = code(scala_code, dependencies::read(dependencies.as_deref().unwrap_or_default())?);
    // A frame may have columns that no record could hold, which is no obstacle to the DataFrame forms.
    let described = Schema::describing(&DataType::Struct(input.clone())).map(|json| json.to_string());
    let input_json = described.clone().unwrap_or_default();
    code.schemas = vec![input_json.clone(), declared.clone().unwrap_or(input_json)];
    let (mut loaded, form) = load(code)?;
    if form.takes_records {
        described?;
    }
    loaded.run(|vm| {
        let function = vm.run(&[])?;
        let first = match form.takes_records {
            true => Rdd::of_records(data_frame, Context::input_schema()?.value()),
            false => Dataset::of_rows(DataFrame::new(data_frame)),
        };
        let result = vm.call(&function, &[first, Value::native(Context)][..form.parameters])?;
        let columns = match declared {
            Some(_) => Context::output_schema()?.columns()?,
            None => input
                .fields()
                .iter()
                .cloned()
                .map(|field| stepwell_spark_api::StructField { nullable: true, ..field })
                .collect(),
        };
        output(vm, &result, &columns)
    })
}

fn output(vm: &mut Vm, result: &Value, columns: &StructType) -> Outcome<Frame> {
    match (Rdd::of(result), result.downcast::<Dataset>()) {
        (Some(rdd), _) => {
            let schema = Context::output_schema()?;
            let written = schema.columns()?;
            let frame = rdd.to_records(vm, schema.value(), &written)?;
            // Records hold tinyint and smallint columns as ints.
            let restored = columns
                .fields()
                .iter()
                .map(|field| format!("CAST({0} AS {1}) AS {0}", field.identifier(), field.data_type.ddl()));
            if written.ddl() == columns.ddl() { Ok(frame) } else { frame.select(&restored.collect::<Vec<_>>()).lift() }
        }
        (_, Some(dataset)) => conform(&dataset.frame, columns),
        _ => Err(Signal::mismatch("a DataFrame or an RDD from transform", result)),
    }
}

/// The frame's columns in the order and with the types of the output schema.
fn conform(frame: &DataFrame, output: &StructType) -> Outcome<Frame> {
    let actual = frame.schema().lift()?;
    let mut items = Vec::new();
    for field in output.fields() {
        let (name, column) = (&field.name, field.identifier());
        let found = actual.fields().iter().find(|found| found.name == *name);
        let found = found.ok_or_else(|| {
            Signal::refuse(format!("the result of transform lacks field `{name}` of the output schema"))
        })?;
        let (from, to) = (found.data_type.ddl(), field.data_type.ddl());
        if !widens(&found.data_type, &field.data_type) && from != to {
            return Err(Signal::refuse(format!(
                "field `{name}` of the result is {from}, but the output schema has {to}"
            )));
        }
        let mut item = if from == to { column.clone() } else { format!("CAST({column} AS {to})") };
        if found.nullable && !field.nullable {
            let message = sql::string(&format!("field `{name}` is null, which the output schema does not allow"));
            item = format!("CASE WHEN {column} IS NULL THEN raise_error({message}) ELSE {item} END");
        }
        items.push(format!("{item} AS {column}"));
    }
    match actual.names().find(|name| output.names().all(|wanted| wanted != *name)) {
        Some(name) => Err(Signal::refuse(format!(
            "field `{name}` of the result is not in the output schema; set `schema`, or drop it"
        ))),
        None => frame.frame().select(&items).lift(),
    }
}

/// The JSON text of a schema that is given as text or as an object. A blank one is as good as none.
fn output_schema(argument: &Argument) -> Result<Option<String>> {
    let text = match argument {
        Argument::Text(text) if text.trim().is_empty() => return Ok(None),
        Argument::Text(text) => text.clone(),
        object => object.to_json()?.to_string(),
    };
    match Schema::parse(&text).and_then(|schema| schema.data_type()) {
        Ok(DataType::Struct(_)) => Ok(Some(text)),
        Ok(_) => bail!("the output schema must be a record"),
        Err(message) => bail!("the output schema is invalid: {message}"),
    }
}

fn code(scala_code: String, dependencies: Vec<(String, String)>) -> Code {
    let imports = ("the automatic imports".into(), AUTOMATIC_IMPORTS.into());
    let sources = [imports].into_iter().chain(dependencies).chain([(String::new(), scala_code)]).collect();
    Code { sources, entry: Some("transform".into()), ..Code::default() }
}

struct Form {
    takes_records: bool,
    parameters: usize,
}

/// Compiles the code and finds which of the four signatures it has.
fn load(code: Code) -> Result<(Loaded, Form)> {
    let loaded = code.load()?;
    let ty = loaded.vm.program().result.clone();
    let (frame, records) =
        (Type::of("Dataset", [Type::named("Row")]), Type::of("RDD", [Type::named("StructuredRecord")]));
    if let Some(([input, rest @ ..], result)) = ty.as_function()
        && (*input == frame || *input == records)
        && (rest.is_empty() || rest == [Type::named("SparkExecutionPluginContext")])
        && (result.name == input.name || !result.is_known())
    {
        return Ok((loaded, Form { takes_records: *input == records, parameters: 1 + rest.len() }));
    }
    bail!(
        "transform must take a DataFrame and return one, or take an RDD[StructuredRecord] and return one, with an optional \
         second parameter of type SparkExecutionPluginContext; it is {ty}"
    )
}

fn check(arguments: &Map) -> Vec<Problem> {
    let text = |name: &str| arguments.get(name).and_then(Argument::as_str);
    let dependencies = text("dependencies").unwrap_or_default();
    let mut results = vec![
        ("schema", arguments.get("schema").map_or(Ok(None), output_schema).map(drop)),
        ("dependencies", dependencies::paths(dependencies).map(drop)),
    ];
    let is_deferred =
        arguments.get("deployCompile") == Some(&Argument::Bool(false)) || text("deployCompile") == Some("false");
    if let Some(scala_code) = text("scalaCode").filter(|_| !is_deferred) {
        let checked = match dependencies::read(dependencies) {
            Ok(dependencies) => load(code(scala_code.into(), dependencies)).map(drop),
            // An earlier step may write the files, and without them only the syntax can be judged.
            Err(_) => stepwell_scala_lang::check_syntax(scala_code).map_err(|error| error.to_string().into()),
        };
        results.push(("scalaCode", checked));
    }
    results.into_iter().filter_map(|(parameter, result)| Some(Problem::error(parameter, result.err()?))).collect()
}
