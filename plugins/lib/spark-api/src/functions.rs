//! `org.apache.spark.sql.functions`.

mod signatures;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::LazyLock;

use stepwell_sdk::sql;

use crate::arguments::{Arguments, Entries, Members, Parameter, members};
use crate::column::members::operand;
use crate::column::{Reference, Shape, columns, select_items};
use crate::value::text::joined;
use crate::{Column, DataFrame, DataType, Error, Function, Result, Value};

/// Each plain function's SQL name and signature.
static PLAIN: LazyLock<BTreeMap<&str, (&str, &str)>> = LazyLock::new(|| {
    let all = signatures::SIGNATURES.iter().flat_map(|(signature, names)| {
        names.split(' ').map(move |name| {
            let (name, function) = name.split_once('=').unwrap_or((name, name));
            (name, (function, *signature))
        })
    });
    all.collect()
});

pub const FUNCTIONS_CLASS: Members<()> = Members {
    names: SPECIAL.names,
    dispatch: |(), arguments| match PLAIN.get(arguments.member) {
        Some((function, signature)) => Ok(Some(Column::call(function, &by_signature(signature, arguments)?).into())),
        None => (SPECIAL.dispatch)(&(), arguments),
    },
};

/// The names beyond those in [`FUNCTIONS_CLASS`].
pub fn plain_names() -> impl Iterator<Item = &'static str> {
    PLAIN.keys().copied()
}

fn by_signature(signature: &str, arguments: &mut Arguments) -> Result<Vec<Column>> {
    let (signature, repeats) = signature.strip_suffix('*').map_or((signature, false), |letters| (letters, true));
    let required = signature.find('|').unwrap_or(signature.len());
    let letters = signature.replace('|', "");
    let values = if repeats { arguments.rest()? } else { arguments.values() };
    if values.len() < required || (values.len() > letters.len() && !repeats) {
        return Err(arguments.mismatch());
    }
    let letters = letters.chars().chain(letters.chars().last().into_iter().cycle());
    let convert = |(letter, value): (char, &Value)| match (letter, Column::accept(value), value) {
        (_, Some(column), _) => Ok(column),
        ('v', ..) => Column::literal(value),
        ('n' | 'd', _, Value::Str(name)) => Column::named(name),
        ('d', ..) if let Some(number) = value.as_double() => Column::literal(&number.into()),
        ('i', ..) if let Some(number) = i64::accept(value) => Ok(Column::closed(number.to_string())),
        _ => Err(arguments.mismatch()),
    };
    letters.zip(&values).map(convert).collect()
}

fn distinct(function: &str, arguments: &mut Arguments) -> Result<Column> {
    Ok(Column::closed(format!("{function}(DISTINCT {})", joined(columns(arguments)?.iter().map(Column::sql), ", "))))
}

/// A window function whose last, optional argument says whether to pass over nulls.
fn offset_function(signature: &str, arguments: &mut Arguments) -> Result<Column> {
    let mut operands = by_signature(signature, arguments)?;
    let has_flag = operands.len() == signature.len() - 1;
    let ignores_nulls = operands.pop_if(|_| has_flag).is_some_and(|flag| flag.sql() == "true");
    let call = Column::call(arguments.member, &operands);
    Ok(if ignores_nulls { call.postfix("IGNORE NULLS") } else { call })
}

fn trim(side: &str, arguments: &mut Arguments) -> Result<Column> {
    let column = arguments.take::<Column>()?;
    Ok(match arguments.optional::<String>() {
        Some(letters) => Column::closed(format!("trim({side} {} FROM {})", sql::string(&letters), column.sql())),
        None => Column::call(arguments.member, &[column]),
    })
}

/// The JSON and CSV functions: a value, perhaps a schema, perhaps options.
fn with_options(arguments: &mut Arguments) -> Result<Column> {
    let mut operands = vec![operand(arguments)?];
    if arguments.member.starts_with("from_") {
        operands.push(match arguments.optional() {
            Some(DataType::Struct(schema)) => Column::literal(&schema.ddl().into())?,
            Some(other) => Column::literal(&other.ddl().into())?,
            None => operand(arguments)?,
        });
    }
    if let Some(Entries::<String, String>(options)) = arguments.optional().filter(|Entries(all)| !all.is_empty()) {
        let texts = options.iter().flat_map(|(name, value)| [sql::string(name), sql::string(value)]);
        operands.push(Column::closed(format!("map({})", joined(texts, ", "))));
    }
    Ok(Column::call(arguments.member, &operands))
}

impl Column {
    /// The argument of a function such as `transform`. `body` gets columns that stand for its parameters.
    pub fn lambda<E>(arity: usize, body: impl FnOnce(&[Value]) -> Result<Self, E>) -> Result<Self, E> {
        thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
        let depth = DEPTH.replace(DEPTH.get() + 1);
        let names: Vec<_> = (0..arity).map(|position| format!("lambda_{depth}_{position}")).collect();
        let body = body(&names.iter().map(|name| Self::closed(name.as_str()).into()).collect::<Vec<_>>());
        DEPTH.set(depth);
        let parameters = if let [name] = &names[..] { name.clone() } else { format!("({})", names.join(", ")) };
        Ok(Self::new(format!("{parameters} -> {}", body?.sql()), Shape::Other))
    }
}

fn lambda(function: &Function) -> Result<Column> {
    Column::lambda(function.arity, |parameters| {
        Column::accept(&(function.body)(parameters)?).ok_or_else(|| Error::refused("the function must return a Column"))
    })
}

members!(SPECIAL(_: &(), arguments) {
    "col" | "column" => Column::named(&arguments.take::<String>()?)?,
    "lit" => operand(arguments)?,
    "typedLit" | "typedlit" => Column::typed_literal(&arguments.take()?)?,
    "expr" => Column::from_sql(&arguments.take::<String>()?),
    "when" => Column::case_when(&arguments.take()?, &operand(arguments)?),
    "not" => arguments.take::<Column>()?.prefix("NOT"),
    "negate" => arguments.take::<Column>()?.prefix("-"),
    "bitwise_not" | "bitwiseNOT" => arguments.take::<Column>()?.prefix("~"),
    "like" => arguments.take::<Column>()?.infix("LIKE", &arguments.take()?),
    "ilike" => arguments.take::<Column>()?.infix("ILIKE", &arguments.take()?),
    "broadcast" => arguments.take::<DataFrame>()?,
    "asc" | "asc_nulls_first" | "asc_nulls_last" | "desc" | "desc_nulls_first" | "desc_nulls_last" => {
        Column::named(&arguments.take::<String>()?)?.ordered(arguments.member)
    },
    "count" => {
        let column = arguments.take::<Reference>()?.0?;
        Column::call("count", &[if column.sql() == "*" { Column::closed("1") } else { column }])
    },
    "countDistinct" | "count_distinct" => distinct("count", arguments)?,
    "sumDistinct" | "sum_distinct" => distinct("sum", arguments)?,
    "struct" => Column::closed(format!("struct({})", select_items(&columns(arguments)?)?.join(", "))),
    "log" => {
        let operands = by_signature("d|n", arguments)?;
        Column::call(if operands.len() == 1 { "ln" } else { "log" }, &operands)
    },
    "lag" | "lead" => offset_function("ni|vv", arguments)?,
    "nth_value" => offset_function("ci|v", arguments)?,
    "trim" => trim("BOTH", arguments)?,
    "ltrim" => trim("LEADING", arguments)?,
    "rtrim" => trim("TRAILING", arguments)?,
    "from_json" | "to_json" | "schema_of_json" | "from_csv" | "to_csv" | "schema_of_csv" => with_options(arguments)?,
    "callUDF" | "call_udf" | "call_function" => {
        let call = Column::call(&sql::identifier(&arguments.take::<String>()?), &arguments.rest()?);
        Column::closed(crate::macros::expand(call.sql()))
    },
    "product" => {
        let column = arguments.take::<Column>()?;
        let all = format!("aggregate(collect_list(CAST({} AS DOUBLE)), 1D, (a, b) -> a * b)", column.sql());
        let name = format!("product({})", column.sql().replace('`', ""));
        Column::closed(format!("IF(count({}) > 0, {all}, NULL)", column.sql())).aliased(&name)
    },
    "transform" | "filter" | "exists" | "forall" | "aggregate" | "reduce" | "zip_with" | "array_sort"
    | "transform_keys" | "transform_values" | "map_filter" | "map_zip_with" => {
        let operands = arguments.values().into_iter().map(|value| match &value {
            Value::Function(function) => lambda(function),
            value => Column::accept(value).ok_or_else(|| arguments.mismatch()),
        });
        Column::call(arguments.member, &operands.collect::<Result<Vec<_>>>()?)
    },
});
