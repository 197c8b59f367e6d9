use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::nullif;
use arrow::datatypes::Int32Type;
use datafusion::common::DFSchema;
use datafusion::error::Result as EngineResult;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, ScalarUDF, lit};
use datafusion::prelude::SessionContext;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::logical_plan::from_proto::parse_expr;
use datafusion_proto::logical_plan::to_proto::serialize_expr;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::json;
use stepwell_spark_composites::{decode_function, encode_function, extract_value};
use stepwell_spark_core::{Lambdas, Modifiers, Result, Typed, encode_routine, types};

use crate::{batch, column, context, texts};

/// The last argument of a call: its place, its number of parameters and its body.
struct Lambda<F>(usize, usize, F);

impl<F: Fn(&[Typed]) -> Typed> Lambdas for Lambda<F> {
    fn arity(&self, index: usize) -> Option<usize> {
        (index == self.0).then_some(self.1)
    }

    fn bind(&mut self, _: usize, parameters: &[Typed]) -> Result<Typed> {
        Ok(self.2(parameters))
    }
}

fn with_lambda(name: &str, values: &[Typed], arity: usize, body: impl Fn(&[Typed]) -> Typed) -> Typed {
    let args = [values, &[Typed::void()]].concat();
    context().call_with(name, args, Modifiers::default(), Some(&mut Lambda(values.len(), arity, body))).unwrap()
}

fn int(expr: Expr) -> Typed {
    Typed::new(expr, types::INT, true)
}

fn random_rows() -> RecordBatch {
    let mut random = StdRng::seed_from_u64(7);
    let mut numbers = move || -> Vec<Option<i32>> {
        (0..random.random_range(0..6)).map(|_| random.random_bool(0.8).then(|| random.random_range(0..5))).collect()
    };
    let records = (0..40).map(|row| {
        let map: serde_json::Map<_, _> = numbers().into_iter().map(|key| (format!("{key:?}"), json!(key))).collect();
        let structs: Vec<_> = numbers().into_iter().map(|k| k.map(|k| json!({ "k": k }))).collect();
        json!({ "a": numbers(), "b": numbers(), "n": row % 3 + 1, "m": map, "s": structs, "aa": [numbers(), numbers()] })
    });
    batch("a array<int>, b array<int>, n int, m map<string,int>, s array<struct<k:int>>, aa array<array<int>>", records)
}

fn calls(rows: &RecordBatch) -> Vec<Typed> {
    let context = context();
    let columns = |names: &str| names.split(' ').map(|name| column(rows, name)).collect::<Vec<_>>();
    let plain = [
        (
            "a",
            "array_distinct sort_array array_sort array_max array_compact array_reverse size hash to_json posexplode",
        ),
        ("a n", "array_append array_remove array_contains array_position element_at get array_repeat"),
        ("a b", "array_union array_intersect array_except arrays_overlap arrays_zip array_concat array"),
        ("a n n", "slice array_insert"),
        ("m", "map_keys map_values map_entries map_concat explode size to_json"),
        ("s", "array_distinct sort_array xxhash64 to_json"),
        ("aa", "flatten array_min"),
    ];
    let mut calls = Vec::new();
    for (args, names) in plain {
        calls.extend(names.split(' ').map(|name| context.call(name, columns(args)).unwrap()));
    }
    let n = || column(rows, "n").expr;
    let last_plus_n = |parameters: &[Typed]| int(parameters[parameters.len() - 1].expr.clone() + n());
    let above_n = |parameters: &[Typed]| Typed::new(parameters[0].expr.clone().gt(n()), types::BOOLEAN, true);
    calls.extend([
        extract_value(&context, column(rows, "s"), Typed::string("k")).unwrap(),
        extract_value(&context, column(rows, "m"), Typed::string("Some(1)")).unwrap(),
        with_lambda("transform", &columns("a"), 2, last_plus_n),
        with_lambda("filter", &columns("a"), 1, above_n),
        with_lambda("exists", &columns("a"), 1, above_n),
        with_lambda("zip_with", &columns("a b"), 2, last_plus_n),
        with_lambda("aggregate", &columns("a n"), 2, last_plus_n),
        with_lambda("transform_values", &columns("m"), 2, last_plus_n),
        with_lambda("map_zip_with", &columns("m m"), 3, last_plus_n),
        with_lambda("transform", &columns("aa"), 1, |inner| with_lambda("filter", inner, 1, above_n)),
    ]);
    calls
}

fn evaluate(engine: &SessionContext, call: &Typed, rows: &RecordBatch) -> ArrayRef {
    let compiled = engine.create_physical_expr(call.expr.clone(), &DFSchema::try_from(rows.schema()).unwrap()).unwrap();
    let result = compiled.evaluate(rows).unwrap().into_array(rows.num_rows()).unwrap();
    assert_eq!(result.data_type(), &call.data_type, "{}", call.name);
    result.to_data().validate_full().unwrap();
    result
}

#[test]
fn a_row_gets_the_same_answer_in_any_slice_and_beside_nulls_that_hide_elements() {
    let (engine, rows) = (SessionContext::new(), random_rows());
    let hidden = (0..rows.num_rows()).map(|row| Some(row % 4 == 1)).collect();
    let columns = rows.columns().iter().map(|column| nullif(column, &hidden).unwrap()).collect();
    let with_nulls = RecordBatch::try_new(rows.schema(), columns).unwrap();
    for call in calls(&rows) {
        let whole = texts(&evaluate(&engine, &call, &rows));
        let around_nulls = texts(&evaluate(&engine, &call, &with_nulls));
        (0..whole.len())
            .filter(|row| row % 4 != 1)
            .for_each(|row| assert_eq!(around_nulls[row], whole[row], "{}", call.name));
        for (start, length) in [(0, 0), (5, 1), (6, 1), (11, 20)] {
            let part = texts(&evaluate(&engine, &call, &with_nulls.slice(start, length)));
            assert_eq!(part, around_nulls[start..start + length], "{}", call.name);
        }
    }
}

#[test]
fn a_comparator_sorts_stably() {
    let mut random = StdRng::seed_from_u64(3);
    let mut arrays: Vec<Vec<i32>> =
        (0..70).map(|length| (0..length).map(|_| random.random_range(0..100)).collect()).collect();
    let rows = batch("a array<int>", arrays.iter().map(|array| json!({ "a": array })));
    let by_tens = |pair: &[Typed]| int(pair[0].expr.clone() / lit(10) - pair[1].expr.clone() / lit(10));
    let sorted = evaluate(&SessionContext::new(), &with_lambda("array_sort", &[column(&rows, "a")], 2, by_tens), &rows);
    for (expected, found) in arrays.iter_mut().zip(sorted.as_list::<i32>().iter()) {
        expected.sort_by_key(|value| value / 10);
        assert_eq!(found.unwrap().as_primitive::<Int32Type>().values().as_ref(), expected.as_slice());
    }
}

#[derive(Debug)]
struct Codec;

impl LogicalExtensionCodec for Codec {
    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> EngineResult<()> {
        out.extend(encode_function(function, self)?.or_else(|| encode_routine(function)).unwrap());
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> EngineResult<Arc<ScalarUDF>> {
        Ok(decode_function(name, bytes, self)?.or(context().library.decode_routine(name, bytes)?).unwrap())
    }

    fn try_decode(&self, _: &[u8], _: &[LogicalPlan], _: &TaskContext) -> EngineResult<Extension> {
        unreachable!("an expression holds no plan")
    }

    fn try_encode(&self, _: &Extension, _: &mut Vec<u8>) -> EngineResult<()> {
        unreachable!("an expression holds no plan")
    }

    fn try_decode_table_provider(
        &self,
        _: &[u8],
        _: &datafusion::common::TableReference,
        _: arrow::datatypes::SchemaRef,
        _: &TaskContext,
    ) -> EngineResult<Arc<dyn datafusion::catalog::TableProvider>> {
        unreachable!("an expression holds no table")
    }

    fn try_encode_table_provider(
        &self,
        _: &datafusion::common::TableReference,
        _: Arc<dyn datafusion::catalog::TableProvider>,
        _: &mut Vec<u8>,
    ) -> EngineResult<()> {
        unreachable!("an expression holds no table")
    }
}

#[test]
fn a_call_is_the_same_when_bound_again_and_when_decoded() {
    let rows = random_rows();
    for (call, again) in calls(&rows).into_iter().zip(calls(&rows)) {
        assert_eq!(call, again);
        let encoded = serialize_expr(&call.expr, &Codec).unwrap();
        assert_eq!(parse_expr(&encoded, &TaskContext::default(), &Codec).unwrap(), call.expr);
    }
}
