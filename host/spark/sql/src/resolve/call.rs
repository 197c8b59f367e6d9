//! Function calls: built-in, aggregate, higher-order and those of plugins.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::logical_expr::{Expr, ReturnFieldArgs, cast};
use itertools::Itertools;
use stepwell_spark_core::{Kind, Lambdas, Modifiers, Typed, invalid, types};

use super::Scope;
use super::deferred::Definition;
use crate::column::{Column, plain_name};
use crate::error::{Error, Place, Result};
use crate::syntax::ast::{self, Call, ExprKind};
use crate::{ExtraFunction, functions, plan};

/// The functions that may be followed by `IGNORE NULLS`.
const IGNORING_NULLS: [&str; 8] =
    ["any_value", "first", "first_value", "lag", "last", "last_value", "lead", "nth_value"];

impl Scope<'_> {
    pub(super) fn call(&self, call: &Call, place: &Place) -> Result<Typed> {
        let name = call.name.as_str();
        let extra = self.resolver.catalog.function(name).map_err(Error::new)?;
        let kind = match self.resolver.context.library.function(name) {
            Some(function) if extra.is_none() => function.kind(),
            None if extra.is_none() && !functions::IN_RESOLVER.contains(&name) => {
                return Err(self.unknown_function(name));
            }
            _ => Kind::Scalar,
        };
        check_modifiers(call, kind)?;
        if let Some(function) = extra {
            let spelling = place.text().split('(').next().unwrap_or(name).trim().trim_matches('`');
            return self.extra_call(spelling, &function, self.arguments(call)?);
        }
        if kind == Kind::Aggregate
            && let Some(value) = self.outer_aggregate(call)?
        {
            return Ok(value);
        }
        match (kind, &call.over) {
            (Kind::Generator, _) => Err(Error::new(format!(
                "{name} makes rows, so it must stand alone in a select list or in a LATERAL VIEW"
            ))),
            (_, Some(window)) => self.windowed(call, kind, window),
            (Kind::Window, None) => Err(Error::new(format!("{name} needs an OVER clause"))),
            (Kind::Aggregate, None) if !self.allows_aggregates => {
                let mut computed = self.layers.iter().skip(1).flat_map(|names| names.columns.iter());
                let refusal = || Error::new(format!("the aggregate {name} cannot be used in {}", self.clause));
                computed.find(|column| column.name == place.text()).map(Column::typed).ok_or_else(refusal)
            }
            (Kind::Aggregate, None) => self.defer_aggregates(self.aggregate(call)?),
            (Kind::Scalar, None) => self.scalar(call),
        }
    }

    pub(super) fn unknown_function(&self, name: &str) -> Error {
        functions::unknown(name, self.resolver.catalog)
    }

    /// The arguments with any `*` expanded. A void holds the place of a lambda.
    pub(super) fn arguments(&self, call: &Call) -> Result<Vec<Typed>> {
        let mut arguments = Vec::new();
        if let Some(order) = &call.within_group {
            arguments.push(self.resolve(&order.key)?);
        }
        for argument in &call.arguments {
            match &argument.kind {
                ExprKind::Star(path) if call.name == "count" && !call.distinct && call.arguments.len() == 1 => {
                    if !path.is_empty() && path.first().is_none_or(|name| plain_name(name) != "*") {
                        return Err(argument.place.error("count(table.*) is not allowed; write count(*)"));
                    }
                    arguments.push(Typed::literal(1_i32));
                }
                ExprKind::Star(path) => arguments.extend(self.star(path)?.into_iter().map(|part| part.typed())),
                ExprKind::Lambda(..) => arguments.push(Typed::void()),
                // arrays_zip names its fields after columns, which a deferred aggregate only looks like.
                ExprKind::Call(_) | ExprKind::Subquery(_) if call.name == "arrays_zip" => {
                    let value = self.resolve(argument)?;
                    arguments.push(Typed { expr: cast(value.expr, value.data_type.clone()), ..value });
                }
                _ => arguments.push(self.resolve(argument)?),
            }
        }
        arguments.extend(call.within_group.iter().map(|order| Typed::literal(!order.ascending)));
        Ok(arguments)
    }

    fn scalar(&self, call: &Call) -> Result<Typed> {
        match (call.name.as_str(), call.arguments.len()) {
            ("struct", _) => return self.structure(call),
            ("grouping", 1) | ("grouping_id", _) => return self.grouping_call(call),
            (name @ ("input_file_name" | "input_file_block_start" | "input_file_block_length"), 0) => {
                return self.input_file(name);
            }
            ("monotonically_increasing_id", 0) => return self.row_index(),
            (name @ ("window" | "session_window"), _) => {
                let window = self.time_window.as_ref().filter(|window| window.name == name).map(Column::typed);
                return window.ok_or_else(|| Error::new(format!("{name} in {} is not supported", self.clause)));
            }
            ("window_time", 1) => return self.resolver.window_time(self.only_argument(call)?),
            ("rand" | "random", 1) => return self.seeded_random("rand", self.only_argument(call)?),
            ("randn", 1) => return self.seeded_random("randn", self.only_argument(call)?),
            ("spark_partition_id", 0) => return Ok(Typed::folded(0_i32.into()).named("SPARK_PARTITION_ID()")),
            (name, count) if functions::IN_RESOLVER.contains(&name) => {
                return Err(Error::new(format!("{name} cannot take {count} arguments")));
            }
            (name, 0) if call.within_group.is_none() => return self.call_without_arguments(name),
            _ => {}
        }
        let arguments = self.arguments(call)?;
        let count = call.arguments.iter().filter(|argument| matches!(argument.kind, ExprKind::Lambda(..))).count();
        if count == 0 && call.name == "arrays_zip" {
            // A void column is spelled `NULL`, but only here, since the binder names a field after it.
            let shown = arguments.iter().map(|value| if value.data_type.is_null() { "NULL" } else { &value.name });
            let name = format!("arrays_zip({})", shown.format(", "));
            return Ok(self.resolver.call("arrays_zip", arguments)?.named(name));
        }
        if count == 0 {
            return self.resolver.call(&call.name, arguments);
        }
        let mut lambdas = LambdaArguments { scope: self, arguments: &call.arguments, bound: Vec::new(), failure: None };
        let value = self.resolver.context.call_with(&call.name, arguments, Modifiers::default(), Some(&mut lambdas));
        let value = value.map_err(|error| lambdas.failure.take().unwrap_or_else(|| error.into()))?;
        if lambdas.bound.iter().unique().count() < count {
            return Err(Error::new(format!("{} does not take a lambda there", call.name)));
        }
        Ok(value)
    }

    fn only_argument(&self, call: &Call) -> Result<Typed> {
        let argument = call.arguments.first().ok_or_else(|| Error::new(format!("{} takes 1 argument", call.name)))?;
        self.resolve(argument)
    }

    /// A field is named by its alias, or after its column, or else by its position.
    fn structure(&self, call: &Call) -> Result<Typed> {
        let mut fields: Vec<(String, Typed)> = Vec::new();
        for (index, argument) in call.arguments.iter().enumerate() {
            let name = match (&argument.kind, call.aliases.get(index).and_then(Option::as_ref)) {
                (ExprKind::Star(path), _) => {
                    fields.extend(
                        self.star(path)?.into_iter().map(|part| part.typed()).map(|part| (part.name.clone(), part)),
                    );
                    continue;
                }
                (_, Some(alias)) => {
                    let value = self.resolve(argument)?;
                    let shown = format!("{} AS {}", value.name, types::quote_if_needed(alias));
                    fields.push((alias.clone(), value.named(shown)));
                    continue;
                }
                (ExprKind::Name(path), _) => path.last().map(|name| plain_name(name).to_owned()),
                (ExprKind::Field(_, field), _) => Some(field.clone()),
                (ExprKind::Index(_, key), _) => match &key.kind {
                    ExprKind::Literal(key) => key.constant_string(),
                    _ => None,
                },
                _ => None,
            };
            fields.push((name.unwrap_or_else(|| format!("col{}", fields.len() + 1)), self.resolve(argument)?));
        }
        let shown = format!("struct({})", fields.iter().map(|(_, value)| &value.name).join(", "));
        let value = self.resolver.structure(fields)?;
        Ok(if call.is_row { value } else { value.named(shown) })
    }

    /// The aggregate as an expression that is not deferred yet.
    pub(super) fn aggregate(&self, call: &Call) -> Result<Typed> {
        let inner = Scope {
            layers: self.aggregated_layers.clone().unwrap_or_else(|| self.layers.clone()),
            lateral: Vec::new(),
            variables: Vec::new(),
            clause: "an aggregate",
            allows_aggregates: false,
            allows_outer: false,
            windows: None,
            ..self.clone()
        };
        let arguments = inner.arguments(call)?;
        let own_name = within_group_name(call, &arguments);
        let condition = Scope { clause: "FILTER", ..inner };
        let own_filter = call.filter.as_ref().map(|filter| condition.condition(filter)).transpose()?;
        let filter = own_filter.into_iter().chain(self.pivot_filter.clone()).reduce(Expr::and);
        let modifiers = Modifiers { distinct: call.distinct, filter, ignore_nulls: call.ignore_nulls, over: None };
        let mut value = self.resolver.context.call_with(&call.name, arguments, modifiers, None)?;
        if let Some(name) = own_name {
            value.name = name;
        }
        if let Some(filter) = &call.filter {
            value.name = format!("{} FILTER (WHERE {})", value.name, condition.resolve(filter)?.name);
        }
        Ok(value)
    }

    pub(super) fn defer_aggregates(&self, value: Typed) -> Result<Typed> {
        let expr = plan::substitute(value.expr, |part| {
            Ok(matches!(part, Expr::AggregateFunction(_))
                .then(|| self.deferred.share(Definition::Aggregate(part.clone()))))
        })?;
        Ok(Typed { expr, ..value })
    }

    fn extra_call(&self, name: &str, function: &ExtraFunction, mut arguments: Vec<Typed>) -> Result<Typed> {
        let shown = format!("{name}({})", arguments.iter().map(|argument| &argument.name).join(", "));
        if let Some(parameters) = &function.parameters {
            if parameters.len() != arguments.len() {
                return Err(Error::new(format!(
                    "{name} takes {} arguments, not {}",
                    parameters.len(),
                    arguments.len()
                )));
            }
            let cast = |(argument, parameter)| self.resolver.context.cast(argument, parameter);
            arguments = arguments.into_iter().zip(parameters).map(cast).try_collect()?;
        }
        let field = |argument: &Typed| Arc::new(Field::new("", argument.data_type.clone(), argument.nullable));
        let arg_fields: Vec<_> = arguments.iter().map(field).collect();
        let literals: Vec<_> = arguments.iter().map(|argument| argument.expr.as_literal()).collect();
        let result = function
            .udf
            .return_field_from_args(ReturnFieldArgs { arg_fields: &arg_fields, scalar_arguments: &literals })?;
        let expr = function.udf.call(arguments.into_iter().map(|argument| argument.expr).collect());
        Ok(Typed::new(expr, result.data_type().clone(), true).named(shown))
    }
}

impl super::Resolver<'_> {
    pub(super) fn structure(&self, fields: impl IntoIterator<Item = (String, Typed)>) -> Result<Typed> {
        self.call(
            "named_struct",
            fields.into_iter().flat_map(|(name, value)| [Typed::string(name), value]).collect_vec(),
        )
    }
}

/// The automatic name of a call with `WITHIN GROUP`, whose first argument is the key there.
pub(super) fn within_group_name(call: &Call, arguments: &[Typed]) -> Option<String> {
    let (order, [key, fraction, ..]) = (call.within_group.as_ref()?, arguments) else { return None };
    let direction = if order.ascending { "" } else { " DESC" };
    Some(format!("{}({}) WITHIN GROUP (ORDER BY {}{direction})", call.name, fraction.name, key.name))
}

fn check_modifiers(call: &Call, kind: Kind) -> Result<()> {
    let is_percentile = matches!(call.name.as_str(), "percentile_cont" | "percentile_disc");
    let misfit = if call.distinct && kind != Kind::Aggregate {
        "DISTINCT"
    } else if call.filter.is_some() && kind != Kind::Aggregate {
        "FILTER"
    } else if call.over.is_some() && !matches!(kind, Kind::Aggregate | Kind::Window) {
        "OVER"
    } else if call.over.is_some() && (call.distinct || call.filter.is_some()) {
        "DISTINCT or FILTER together with OVER"
    } else if call.ignore_nulls && !IGNORING_NULLS.contains(&call.name.as_str()) {
        "IGNORE NULLS"
    } else if call.within_group.is_some() && !is_percentile {
        "WITHIN GROUP"
    } else if call.within_group.is_none() && is_percentile {
        return Err(Error::new(format!("{} needs WITHIN GROUP (ORDER BY ...)", call.name)));
    } else {
        return Ok(());
    };
    Err(Error::new(format!("{} cannot take {misfit}", call.name)))
}

struct LambdaArguments<'a> {
    scope: &'a Scope<'a>,
    arguments: &'a [ast::Expr],
    bound: Vec<usize>,
    /// Keeps the place, which the binder's error has no room for.
    failure: Option<Error>,
}

impl Lambdas for LambdaArguments<'_> {
    fn arity(&self, index: usize) -> Option<usize> {
        match &self.arguments.get(index)?.kind {
            ExprKind::Lambda(names, _) => Some(names.len()),
            _ => None,
        }
    }

    fn bind(&mut self, index: usize, parameters: &[Typed]) -> stepwell_spark_core::Result<Typed> {
        let Some(ExprKind::Lambda(names, body)) = self.arguments.get(index).map(|argument| &argument.kind) else {
            return Err(invalid!("a lambda is missing"));
        };
        self.bound.push(index);
        let mut scope = self.scope.clone();
        scope.variables.extend(names.iter().cloned().zip(parameters.iter().cloned()));
        let body = scope.resolve(body).map_err(|error| invalid!("{}", self.failure.insert(error)))?;
        Ok(Typed { expr: crate::short_circuit(body.expr).map_err(|error| invalid!("{error}"))?, ..body })
    }
}
