use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::Float64Type;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::MemTable;
use datafusion::logical_expr::Expr;
use datafusion::prelude::{SessionConfig, SessionContext, col};
use serde_json::json;
use stepwell_spark_composites::{decode_aggregate, encode_aggregate, is_order_sensitive};
use stepwell_spark_core::{Kind, Modifiers, Typed};

use crate::{batch, column, context, texts};

fn rows() -> RecordBatch {
    let records = (0..600).map(|id| {
        let value = (id % 7 != 0).then_some(id * 37 % 101);
        let text = value.map(|value| format!("a text that is too long to lie in its view: {}", value % 9));
        json!({ "id": id, "g": id % 50, "x": value, "d": value, "s": text, "m": { "k": value } })
    });
    batch("id int, g int, x double, d decimal(35,2), s string, m map<string,int>", records)
}

/// Each aggregate as it comes back from its encoding, with the rows' order where that matters.
fn aggregates(rows: &RecordBatch) -> Vec<Expr> {
    let context = context();
    let bind = |name: &str, args: &str, distinct| {
        let arg = |name: &str| name.parse::<f64>().map_or_else(|_| column(rows, name), Typed::literal);
        let filter = Some(col("id").not_eq(datafusion::prelude::lit(53)));
        context
            .call_with(
                name,
                args.split(' ').map(arg).collect(),
                Modifiers { distinct, filter, ..Modifiers::default() },
                None,
            )
            .unwrap()
    };
    let plain = [
        ("x", "sum avg min max stddev skewness kurtosis median approx_count_distinct"),
        ("d", "sum avg"),
        ("g", "mode bit_xor"),
        ("x id", "corr covar_pop regr_intercept regr_sxx"),
        ("x 0.3", "percentile percentile_approx"),
        ("m", "first last collect_list"),
        ("m id", "min_by max_by"),
    ];
    let mut calls: Vec<Typed> =
        plain.iter().flat_map(|(args, names)| names.split(' ').map(|name| bind(name, args, false))).collect();
    calls.extend([bind("sum", "x", true), bind("count", "s x", true), bind("var_pop", "x", true)]);
    calls.push(context.call("sort_array", vec![bind("collect_set", "s", false)]).unwrap());
    let travel = |mut node: Expr| {
        if let Expr::AggregateFunction(call) = &mut node
            && let Some(bytes) = encode_aggregate(&call.func)
        {
            call.func = decode_aggregate(call.func.name(), &bytes)?.unwrap();
            call.params.order_by.extend(is_order_sensitive(&call.func).then(|| col("id").sort(false, false)));
        }
        Ok(Transformed::yes(node))
    };
    calls.into_iter().map(|call| call.expr.transform(travel).unwrap().data).collect()
}

async fn run(partitions: Vec<Vec<RecordBatch>>, config: SessionConfig, keys: &[Expr], aggregate: &Expr) -> RecordBatch {
    let engine = SessionContext::new_with_config(config.with_target_partitions(partitions.len()));
    let table = engine.read_table(Arc::new(MemTable::try_new(rows().schema(), partitions).unwrap())).unwrap();
    let parts = datafusion::logical_expr::utils::find_aggregate_exprs([aggregate]);
    let to_column = |node: Expr| {
        Ok(match parts.iter().position(|part| *part == node) {
            Some(index) => Transformed::yes(col(format!("part{index}"))),
            None => Transformed::no(node),
        })
    };
    let result = aggregate.clone().transform_down(to_column).unwrap().data;
    let named = parts.iter().enumerate().map(|(index, part)| part.clone().alias(format!("part{index}")));
    let mut frame = table.aggregate(keys.to_vec(), named.collect()).unwrap();
    if !keys.is_empty() {
        frame = frame.sort_by(keys.to_vec()).unwrap();
    }
    let batches = frame.select([result]).unwrap().collect().await.unwrap();
    concat_batches(batches[0].schema_ref(), &batches).unwrap()
}

#[tokio::test]
async fn partitioning_changes_no_answer() {
    let rows = rows();
    let scattered =
        || (0..3).map(|part| (0..10).map(|index| rows.slice((index * 3 + part) * 20, 20)).collect()).collect();
    // Makes the partial aggregates give up after a batch, and pass each further row on as a state.
    let impatient = || {
        SessionConfig::new()
            .set_usize("datafusion.execution.skip_partial_aggregation_probe_rows_threshold", 10)
            .with_batch_size(16)
    };
    for aggregate in aggregates(&rows) {
        for keys in [vec![], vec![col("g")]] {
            let expected = run(vec![vec![rows.clone()]], SessionConfig::new(), &keys, &aggregate).await;
            let found = run(scattered(), impatient(), &keys, &aggregate).await;
            let (expected, found) = (expected.column(0), found.column(0));
            assert!(expected.null_count() == 0 && found.null_count() == 0, "{aggregate}");
            match expected.as_primitive_opt::<Float64Type>() {
                Some(numbers) => {
                    let pairs = numbers.values().iter().zip(found.as_primitive::<Float64Type>().values());
                    pairs.for_each(|(a, b)| {
                        assert!((a - b).abs() <= 1e-9 * a.abs().max(1.0), "{aggregate}: {a} and {b}")
                    });
                }
                // Every value of `g` is as common, so which is the mode is open.
                None if aggregate.to_string().contains("Mode") && keys.is_empty() => {}
                None => assert_eq!(texts(found), texts(expected), "{aggregate}"),
            }
        }
    }
}

#[test]
fn the_memory_benchmark_calls_every_aggregate() {
    let calls = include_str!("../../../../../tests/bench/aggregates.txt");
    let called: Vec<_> = calls.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let functions = stepwell_spark_composites::tables().into_iter().flatten();
    let aggregates = functions.filter(|function| function.kind() == Kind::Aggregate).map(|function| function.name());
    assert_eq!(Vec::from_iter(aggregates.filter(|name| !called.contains(name))), [""; 0]);
}
