//! `window(time, duration[, slide[, start]])`, which puts each row in the time windows that hold it.

use std::sync::Arc;

use arrow::datatypes::DataType;
use itertools::Itertools;
use stepwell_spark_composites::field_at;
use stepwell_spark_core::{Param, Typed, coerce, interval, types};

use super::session_window::SESSION_WINDOW;
use super::{Deferred, Names, Resolver, Scope};
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::syntax::ast::{self, Call, GroupElement, Select};
use crate::{Relation, plan};

/// The name of the function, and of the column that it adds to the input.
const WINDOW: &str = "window";
const MOST_OVERLAPS: i64 = 100_000;

impl Resolver<'_> {
    /// `input` with the column that the calls of `window` or `session_window` in `select` stand for, if there are any.
    pub(super) fn with_time_window(&self, input: &Relation, select: &Select) -> Result<Option<(Relation, Column)>> {
        let keys = select.group_by.iter().flat_map(|clause| &clause.elements).flat_map(|element| match element {
            GroupElement::Keys(keys) => keys.as_slice(),
            _ => &[],
        });
        let mut waiting = select.items.iter().map(|item| &item.expr).chain(keys).collect_vec();
        let mut found: Option<(Typed, [i64; 3])> = None;
        let mut sessions = Vec::new();
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, vec![Names::of(input)], "a time window");
        while let Some(expr) = waiting.pop() {
            if let Some(call) = expr.as_call().filter(|call| call.name == SESSION_WINDOW)
                && matches!(self.catalog.function(&call.name), Ok(None))
            {
                sessions.push((scope.resolve_all(&call.arguments)?, &expr.place));
                continue;
            }
            match expr.as_call().filter(|call| call.name == WINDOW) {
                Some(call) => {
                    let window = time_and_lengths(&scope, call).at(&expr.place)?;
                    if found
                        .as_ref()
                        .is_some_and(|(time, lengths)| (&time.expr, lengths) != (&window.0.expr, &window.1))
                    {
                        return Err(expr.place.error("a query can have only one time window"));
                    }
                    found = Some(window);
                }
                None => waiting.extend(expr.kind.children()),
            }
        }
        if let Some((arguments, place)) = sessions.first() {
            let exprs = |arguments: &[Typed]| arguments.iter().map(|argument| argument.expr.clone()).collect_vec();
            if found.is_some() || sessions.iter().any(|(others, _)| exprs(others) != exprs(arguments)) {
                return Err(place.error("a query can have only one time window"));
            }
            return scope.with_sessions(input, select, arguments).map(Some).at(place);
        }
        let Some((time, [duration, slide, start])) = found else { return Ok(None) };

        let steps = (0..(duration - 1) / slide + 1)
            .map(|step| self.structure([("back".to_owned(), Typed::literal(step * slide))]));
        let back = match duration > slide {
            true => scope
                .rows_of(self.call("array", steps.collect::<Result<Vec<_>>>()?)?, false, &[])?
                .first()
                .map(Column::typed),
            false => None,
        };
        let as_long =
            |value: Typed| Typed::new(datafusion::logical_expr::cast(value.expr, types::LONG), types::LONG, true);
        let as_time = |value: &Typed| {
            Typed::new(
                datafusion::logical_expr::cast(value.expr.clone(), time.data_type.clone()),
                time.data_type.clone(),
                true,
            )
        };
        let now = as_long(time.clone());
        let elapsed =
            self.call("pmod", [self.call("-", [now.clone(), Typed::literal(start)])?, Typed::literal(slide)])?;
        let begin = back
            .into_iter()
            .try_fold(self.call("-", [now.clone(), elapsed])?, |begin, back| self.call("-", [begin, back]))?;
        let end = self.call("+", [begin.clone(), Typed::literal(duration)])?;
        let bounds = self.structure([("start".to_owned(), as_time(&begin)), ("end".to_owned(), as_time(&end))])?;
        let column = deferred.output(WINDOW, bounds);
        let rows = deferred.attach(self, Arc::clone(&input.plan), [&column.id.expr()])?;
        let plan = plan::filter(rows, [now.expr.lt(end.expr)])?;
        Ok(Some((Relation { plan, ..input.clone() }, column)))
    }

    /// `window_time(window)`: the last microsecond that a window holds.
    pub(super) fn window_time(&self, window: Typed) -> Result<Typed> {
        let name = format!("window_time({})", window.name);
        let is_window = matches!(&window.data_type, DataType::Struct(fields)
            if fields.iter().map(|field| field.name().as_str()).eq(["start", "end"])
                && fields.iter().all(|field| types::is_timestamp(field.data_type())));
        if !is_window {
            return Err(Error::new(format!("`{}` is {}, and not a time window", window.name, window.type_name())));
        }
        let end = field_at(&self.context, window, 1)?;
        Ok(self.call("-", [end, interval::literal(&[("1", "microsecond")])?])?.named(name))
    }

    /// The first argument of `window` or `session_window` as a timestamp. An earlier window stands for its end.
    pub(super) fn event_time(&self, time: Typed) -> Result<Typed> {
        if matches!(time.data_type, DataType::Struct(_)) {
            return self.window_time(time);
        }
        let Some(target) = coerce::implicit(&time.data_type, Param::AnyTimestamp) else {
            return Err(Error::new(format!(
                "a time window needs a timestamp, but `{}` is {}",
                time.name,
                time.type_name()
            )));
        };
        Ok(self.context.cast(time, &target)?)
    }
}

/// The time, and the duration, the slide and the start in microseconds.
fn time_and_lengths(scope: &Scope, call: &Call) -> Result<(Typed, [i64; 3])> {
    let length = |argument: &ast::Expr| {
        let text = scope.resolve(argument)?.constant_string();
        let length = text.as_deref().and_then(interval::parse_calendar).filter(|length| length.months == 0);
        let micros = length.and_then(|length| {
            i64::from(length.days).checked_mul(interval::Unit::Day.size())?.checked_add(length.nanoseconds / 1000)
        });
        micros.ok_or_else(|| {
            argument.place.error("a time window's length is a text such as '10 minutes', with no months")
        })
    };
    let (time, lengths) = call.arguments.split_first().ok_or_else(|| Error::new("window takes 2 to 4 arguments"))?;
    let [duration, slide, start] = match *lengths.iter().map(length).collect::<Result<Vec<_>>>()? {
        [duration] => [duration, duration, 0],
        [duration, slide] => [duration, slide, 0],
        [duration, slide, start] => [duration, slide, start],
        _ => return Err(Error::new("window takes 2 to 4 arguments")),
    };
    if slide <= 0 || slide > duration || start.saturating_abs() >= slide {
        return Err(Error::new(
            "a time window's slide must be above 0, no longer than its duration and longer than its start",
        ));
    }
    if duration / slide > MOST_OVERLAPS {
        return Err(Error::new(format!("more than {MOST_OVERLAPS} overlapping time windows are not supported")));
    }
    Ok((scope.resolver.event_time(scope.resolve(time)?)?, [duration, slide, start]))
}
