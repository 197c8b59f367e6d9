//! `window(time, duration[, slide[, start]])`, which puts each row in the time windows that hold it.

use std::sync::Arc;

use itertools::Itertools;
use stepwell_spark_core::{Typed, interval, types};

use super::{Deferred, Names, Resolver, Scope};
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::syntax::ast::{self, Call, GroupElement, Select};
use crate::{Relation, plan};

/// The name of the function, and of the column that it adds to the input.
const WINDOW: &str = "window";
const MOST_OVERLAPS: i64 = 100_000;

impl Resolver<'_> {
    /// `input` with the column that the calls of `window` in `select` stand for, if there are any.
    pub(super) fn with_time_window(&self, input: &Relation, select: &Select) -> Result<Option<(Relation, Column)>> {
        let keys = select.group_by.iter().flat_map(|clause| &clause.elements).flat_map(|element| match element {
            GroupElement::Keys(keys) => keys.as_slice(),
            _ => &[],
        });
        let mut waiting = select.items.iter().map(|item| &item.expr).chain(keys).collect_vec();
        let mut found: Option<(Typed, [i64; 3])> = None;
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, vec![Names::of(input)], "a time window");
        while let Some(expr) = waiting.pop() {
            // Refused here, or else the error would be that the select list names a column that it did not add.
            if let Some(call) = expr.as_call().filter(|call| call.name == "session_window")
                && matches!(self.catalog.function(&call.name), Ok(None))
            {
                return Err(scope.unknown_function(&call.name).at(&expr.place));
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
    let time = scope.resolve(time)?;
    let target = stepwell_spark_core::coerce::implicit(&time.data_type, stepwell_spark_core::Param::AnyTimestamp);
    let target = target
        .ok_or_else(|| Error::new(format!("window needs a timestamp, but `{}` is {}", time.name, time.type_name())))?;
    Ok((scope.resolver.context.cast(time, &target)?, [duration, slide, start]))
}
