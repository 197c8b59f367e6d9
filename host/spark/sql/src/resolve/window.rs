//! Window functions and their frames.

use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::logical_expr::{
    Expr, SortExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, WindowFunctionDefinition, cast,
};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;
use stepwell_spark_composites::is_order_sensitive;
use stepwell_spark_core::interval::Unit;
use stepwell_spark_core::{Kind, Modifiers, Over, Typed, same_name, types};

use super::Scope;
use super::call::within_group_name;
use super::deferred::Definition;
use crate::error::{At, Error, Result};
use crate::plan;
use crate::syntax::ast::{self, Bound, Call, Frame, Window, WindowSpec};

/// The functions whose answer is the same for all rows that tie.
const RANKS: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];

impl<'a> Scope<'a> {
    pub(super) fn windowed(&self, call: &Call, kind: Kind, window: &Window) -> Result<Typed> {
        let spec = self.spec(call, window)?;
        if kind == Kind::Window && spec.order_by.is_empty() {
            return Err(Error::new(format!("{} needs an ORDER BY in its window", call.name)));
        }
        let inner = Scope {
            lateral: Vec::new(),
            variables: Vec::new(),
            clause: "a window",
            allows_outer: false,
            ..self.clone()
        };
        let key = |expr: &ast::Expr| inner.sort_key(inner.resolve(expr)?).at(&expr.place);
        let partition: Vec<Typed> = spec.partition_by.iter().map(key).try_collect()?;
        let mut order: Vec<Typed> = spec.order_by.iter().map(|order| key(&order.key)).try_collect()?;
        let arguments = inner.arguments(call)?;
        let frame = frame_of(call, kind, spec)?;
        let shown = inner.spell(call, &arguments, spec, &frame, &partition, &order)?;
        let first_key = order.first().cloned().zip(spec.order_by.first());
        let frame = inner.frame(&frame, &mut order)?;

        let sort = |(key, order): (Typed, &ast::Order)| {
            self.deferred.column_of(key.expr).sort(order.ascending, order.nulls_first)
        };
        let over = Over {
            partition_by: partition.into_iter().map(|key| self.deferred.column_of(key.expr)).unique().collect(),
            order_by: order.into_iter().zip(&spec.order_by).map(sort).collect(),
            frame: frame.clone(),
        };
        let modifiers = Modifiers { ignore_nulls: call.ignore_nulls, over: Some(over), ..Modifiers::default() };
        let own_name = within_group_name(call, &arguments);
        let value = self.resolver.context.call_with(&call.name, arguments, modifiers, None)?;
        let expr = self.defer_windows(value.expr, !RANKS.contains(&call.name.as_str()))?;
        let value =
            Typed { expr, name: format!("{} OVER ({shown})", own_name.as_ref().unwrap_or(&value.name)), ..value };
        match first_key {
            Some((key, order)) => self.within_limits(value, key, order.ascending, &frame),
            None => Ok(value),
        }
    }

    /// Makes `value` an error in a row whose `RANGE` frame reaches past the limits of the integer `key`.
    /// Spark lets the bound wrap around there, and the frame then holds rows that have nothing to do with it.
    fn within_limits(&self, value: Typed, key: Typed, ascending: bool, frame: &WindowFrame) -> Result<Typed> {
        let direction = if ascending { 1 } else { -1 };
        let offsets = [&frame.start_bound, &frame.end_bound].map(|bound| match bound {
            WindowFrameBound::Preceding(ScalarValue::Int64(Some(distance))) => -distance * direction,
            WindowFrameBound::Following(ScalarValue::Int64(Some(distance))) => distance * direction,
            _ => 0,
        });
        let width = key.data_type.primitive_width().filter(|_| key.data_type.is_integer() && offsets != [0, 0]);
        let Some(width) = width else { return Ok(value) };
        let greatest = i64::MAX >> (64 - 8 * width);
        let (back, ahead) = (offsets.into_iter().fold(0, i64::min), offsets.into_iter().fold(0, i64::max));
        let context = &self.resolver.context;
        let limits = [-greatest - 1 - back, greatest - ahead].map(Typed::literal);
        let arguments = [context.cast(key, &types::LONG)?].into_iter().chain(limits).chain([value.clone()]).collect();
        Ok(Typed { expr: context.routine("framed", arguments, value.data_type.clone())?.expr, ..value })
    }

    pub(super) fn defer_windows(&self, expr: Expr, sees_ties: bool) -> Result<Expr> {
        plan::substitute(expr, |part| {
            let Expr::WindowFunction(call) = part else { return Ok(None) };
            let mut call = call.clone();
            let sees_ties = match &call.fun {
                WindowFunctionDefinition::AggregateUDF(function) => {
                    is_order_sensitive(function) || !call.params.order_by.is_empty()
                }
                WindowFunctionDefinition::WindowUDF(_) => sees_ties,
            };
            if sees_ties && call.params.window_frame.units == WindowFrameUnits::Rows {
                let order_by = call.params.order_by.iter().chain(self.input_order);
                call.params.order_by = order_by.unique_by(|order: &&SortExpr| &order.expr).cloned().collect();
            }
            Ok(Some(self.deferred.share(Definition::Window(Expr::WindowFunction(call)))))
        })
    }

    fn spec<'w>(&self, call: &Call, mut window: &'w Window) -> Result<&'w WindowSpec>
    where
        'a: 'w,
    {
        let named = self.windows.ok_or_else(|| {
            Error::new(format!("the window function {} cannot be used in {}", call.name, self.clause))
        })?;
        // One named window may stand for another, but not for itself.
        for _ in 0..=named.len() {
            match window {
                Window::Spec(spec) => return Ok(spec),
                Window::Named(name) => {
                    let unknown = || {
                        Error::unknown("window", &name.text, named.iter().map(|(name, _)| &name.text)).at(&name.place)
                    };
                    window = &named.iter().find(|(known, _)| same_name(&known.text, &name.text)).ok_or_else(unknown)?.1;
                }
            }
        }
        Err(Error::new("a window is defined by itself"))
    }

    /// May change the type of the one key in `order` to one in which DataFusion can measure distances.
    fn frame(&self, frame: &Frame, order: &mut [Typed]) -> Result<WindowFrame> {
        let distances = [&frame.start, &frame.end].map(|bound| match bound {
            Bound::Preceding(distance) | Bound::Following(distance) => distance.as_ref(),
            Bound::CurrentRow => None,
        });
        let distances: Vec<Typed> =
            distances.into_iter().flatten().map(|expr| self.resolver.standalone(expr, "a frame")).try_collect()?;
        let is_whole = matches!((&frame.start, &frame.end), (Bound::Preceding(None), Bound::Following(None)));
        let (units, distances) = match order {
            _ if frame.is_rows || is_whole => {
                (WindowFrameUnits::Rows, distances.iter().map(row_distance).try_collect()?)
            }
            [] => return Err(Error::new("a RANGE frame needs an ORDER BY")),
            [first, ..] if distances.is_empty() => {
                // With no distance, groups of ties are the same as a range, and take keys of any type.
                let has_range = first.data_type.is_numeric()
                    || first.data_type == types::STRING
                    || types::is_datetime(&first.data_type);
                (if has_range { WindowFrameUnits::Range } else { WindowFrameUnits::Groups }, Vec::new())
            }
            [key] => (WindowFrameUnits::Range, self.range_distances(key, distances)?),
            _ => return Err(Error::new("a RANGE frame with a distance needs exactly one ORDER BY key")),
        };
        let mut distances = distances.into_iter();
        let mut convert = |bound: &Bound| match bound {
            Bound::CurrentRow => WindowFrameBound::CurrentRow,
            Bound::Preceding(None) => WindowFrameBound::Preceding(ScalarValue::UInt64(None)),
            Bound::Following(None) => WindowFrameBound::Following(ScalarValue::UInt64(None)),
            // A negative distance points the other way.
            _ => match distances.next() {
                Some((distance, is_negative)) if matches!(bound, Bound::Preceding(_)) != is_negative => {
                    WindowFrameBound::Preceding(distance)
                }
                Some((distance, _)) => WindowFrameBound::Following(distance),
                None => WindowFrameBound::CurrentRow,
            },
        };
        let (start, end) = (convert(&frame.start), convert(&frame.end));
        if matches!(frame.start, Bound::Following(None))
            || matches!(frame.end, Bound::Preceding(None))
            || is_after(&start, &end)
        {
            return Err(Error::new("the window's frame starts after it ends"));
        }
        Ok(WindowFrame::new_bounds(units, start, end))
    }

    /// Each distance's size and whether it is negative.
    fn range_distances(&self, key: &mut Typed, distances: Vec<Typed>) -> Result<Vec<(ScalarValue, bool)>> {
        let context = &self.resolver.context;
        let all_are = |test: &dyn Fn(&DataType) -> bool| distances.iter().all(|distance| test(&distance.data_type));
        let as_integer = |value: Typed, through: DataType| {
            Typed::new(cast(cast(value.expr, through), types::LONG), types::LONG, true)
        };
        let distances: Vec<Typed> = if key.data_type.is_numeric()
            && all_are(&|found| found.is_numeric() || *found == types::STRING)
        {
            let wide = match key.data_type {
                DataType::Decimal128(_, scale) => types::decimal(38, scale),
                _ if key.data_type.is_integer() => types::LONG,
                _ => key.data_type.clone(),
            };
            let own = std::mem::replace(key, context.cast(key.clone(), &wide)?).data_type;
            distances.into_iter().map(|distance| context.cast(context.cast(distance, &own)?, &wide)).try_collect()?
        } else if key.data_type == types::DATE && all_are(&DataType::is_integer) {
            *key = as_integer(key.clone(), types::INT);
            distances.into_iter().map(|distance| context.cast(distance, &types::LONG)).try_collect()?
        } else if types::is_datetime(&key.data_type) && all_are(&types::is_interval) {
            // Whole days and months are counted on the calendar, so they are measured in local time.
            let is_exact = |distance: &Typed| match distance.constant() {
                Some(ScalarValue::DurationMicrosecond(Some(micros))) => micros.saturating_abs() < Unit::Day.size(),
                _ => false,
            };
            if key.data_type == types::DATE || !distances.iter().all(is_exact) {
                *key = context.cast(key.clone(), &types::TIMESTAMP_NTZ)?;
            }
            if all_are(&|found| *found == types::DAY_TIME) {
                *key = as_integer(key.clone(), types::LONG);
                distances.into_iter().map(|distance| as_integer(distance, types::LONG)).collect()
            } else {
                return distances.iter().map(month_distance).collect();
            }
        } else {
            let distance = distances.first().map(Typed::type_name).unwrap_or_default();
            return Err(Error::new(format!("a RANGE frame cannot measure {} in {distance}", key.type_name())));
        };
        let size_and_sign = |distance: &Typed| {
            let value = distance
                .constant()
                .filter(|value| !value.is_null())
                .ok_or_else(|| Error::new("a frame's distance cannot be null"))?;
            let is_negative = value < ScalarValue::new_zero(&distance.data_type)?;
            Ok((if is_negative { value.arithmetic_negate()? } else { value }, is_negative))
        };
        distances.iter().map(size_and_sign).collect()
    }

    /// The window as it shows in an automatic column name.
    fn spell(
        &self,
        call: &Call,
        arguments: &[Typed],
        spec: &WindowSpec,
        frame: &Frame,
        partition: &[Typed],
        order: &[Typed],
    ) -> Result<String> {
        let mut parts = Vec::new();
        if !partition.is_empty() {
            parts.push(format!("PARTITION BY {}", partition.iter().map(|key| &key.name).join(", ")));
        }
        if !order.is_empty() {
            let spell = |(key, order): (&Typed, &ast::Order)| {
                let direction = if order.ascending { "ASC" } else { "DESC" };
                format!("{} {direction} NULLS {}", key.name, if order.nulls_first { "FIRST" } else { "LAST" })
            };
            parts.push(format!("ORDER BY {}", order.iter().zip(&spec.order_by).map(spell).join(", ")));
        }
        let distance = |distance: &Option<ast::Expr>| {
            distance.as_ref().map_or(Ok("UNBOUNDED".to_owned()), |expr| Ok::<_, Error>(self.resolve(expr)?.name))
        };
        let bound = |bound: &Bound| match (call.name.as_str(), bound) {
            (name @ ("lag" | "lead"), _) => {
                let offset = arguments.get(1).and_then(Typed::constant_integer).unwrap_or(1);
                Ok(format!("{} FOLLOWING", if name == "lag" { offset.wrapping_neg() } else { offset }))
            }
            (_, Bound::Preceding(Some(expr))) if !frame.is_rows => {
                // Spark forgets how the bound was written when it has to cast the distance.
                let distance = self.resolve(expr)?;
                let is_cast = order.iter().any(|key| key.data_type.is_numeric() && key.data_type != distance.data_type);
                Ok(if is_cast { format!("(- {}) FOLLOWING", distance.name) } else { distance.name + " PRECEDING" })
            }
            (_, Bound::Preceding(expr)) => distance(expr).map(|distance| distance + " PRECEDING"),
            (_, Bound::Following(expr)) => distance(expr).map(|distance| distance + " FOLLOWING"),
            (_, Bound::CurrentRow) => Ok("CURRENT ROW".to_owned()),
        };
        let units = if frame.is_rows { "ROWS" } else { "RANGE" };
        parts.push(format!("{units} BETWEEN {} AND {}", bound(&frame.start)?, bound(&frame.end)?));
        Ok(parts.join(" "))
    }
}

/// The frame as written, or else Spark's default. Ranks and offsets have a frame of their own.
fn frame_of(call: &Call, kind: Kind, spec: &WindowSpec) -> Result<Frame> {
    let so_far = |is_rows| Frame { is_rows, start: Bound::Preceding(None), end: Bound::CurrentRow };
    if kind != Kind::Window || call.name == "nth_value" {
        let whole = Frame { end: Bound::Following(None), ..so_far(true) };
        return Ok(spec.frame.clone().unwrap_or(if spec.order_by.is_empty() { whole } else { so_far(false) }));
    }
    let own = so_far(call.name != "cume_dist");
    match &spec.frame {
        None => Ok(own),
        Some(Frame { is_rows, start: Bound::Preceding(None), end: Bound::CurrentRow })
            if *is_rows == own.is_rows && !matches!(call.name.as_str(), "lag" | "lead") =>
        {
            Ok(own)
        }
        Some(_) => Err(Error::new(format!("{} cannot take this frame; leave the frame out", call.name))),
    }
}

fn row_distance(distance: &Typed) -> Result<(ScalarValue, bool)> {
    let rows = distance.constant_integer().ok_or_else(|| Error::new("a ROWS frame is measured in whole numbers"))?;
    Ok((ScalarValue::from(rows.unsigned_abs()), rows < 0))
}

fn month_distance(distance: &Typed) -> Result<(ScalarValue, bool)> {
    let Some(ScalarValue::IntervalYearMonth(Some(months))) = distance.constant() else {
        return Err(Error::new("both ends of a frame must be measured in the same type"));
    };
    Ok((ScalarValue::IntervalMonthDayNano(Some(IntervalMonthDayNano::new(months.saturating_abs(), 0, 0))), months < 0))
}

fn is_after(start: &WindowFrameBound, end: &WindowFrameBound) -> bool {
    use WindowFrameBound::{Following, Preceding};
    match (start, end) {
        _ if start.is_unbounded() || end.is_unbounded() => false,
        (Preceding(start), Preceding(end)) => start < end,
        (Following(start), Following(end)) => start > end,
        (Following(_), Preceding(_)) => true,
        _ => false,
    }
}
