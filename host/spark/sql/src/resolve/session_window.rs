//! `session_window(time, gap)`. Each row lasts from its time until `gap` later, and in a `GROUP BY` the rows that
//! have the same other keys and that overlap or touch form one session.

use std::sync::Arc;

use datafusion::logical_expr::{Expr, WindowFrame, WindowFrameBound, WindowFrameUnits};
use datafusion::scalar::ScalarValue;
use stepwell_spark_core::{Modifiers, Over, Typed, same_name, types};

use super::Scope;
use crate::Relation;
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::syntax::ast::{self, ExprKind, GroupElement, Select};

/// The name of the function, and of the column that it adds to the input.
pub const SESSION_WINDOW: &str = "session_window";

impl Scope<'_> {
    /// The rows of `input` that last some time, and the column with each one's session.
    pub(super) fn with_sessions(
        &self,
        input: &Relation,
        select: &Select,
        arguments: &[Typed],
    ) -> Result<(Relation, Column)> {
        let resolver = self.resolver;
        let [time, gap] = arguments else { return Err(Error::new("session_window takes a time and a gap")) };
        let start = resolver.event_time(time.clone())?;
        let gap = match gap.data_type {
            types::STRING => resolver.context.cast(gap.clone(), &types::CALENDAR_INTERVAL)?,
            types::CALENDAR_INTERVAL | types::DAY_TIME => gap.clone(),
            _ => return Err(Error::new("a session's gap is a text such as '10 minutes', or an interval")),
        };
        let end = resolver.call("+", [start.clone(), gap])?;
        let lasts = resolver.call(">", [end.clone(), start.clone()])?;
        let rows = self.deferred.filter(resolver, Arc::clone(&input.plan), lasts.expr)?;

        let (start, end) = match select.group_by {
            Some(_) => self.merged(start, end, self.other_keys(select)?)?,
            None => (start, end),
        };
        let session = resolver.structure([("start".to_owned(), start), ("end".to_owned(), end)])?;
        let column = self.deferred.output(SESSION_WINDOW, session);
        let plan = self.deferred.attach(resolver, rows, [&column.id.expr()])?;
        Ok((Relation { plan, ..input.clone() }, column))
    }

    /// The start and the end of the session of a row that lasts from `start` to `end`.
    fn merged(&self, start: Typed, end: Typed, mut keys: Vec<Expr>) -> Result<(Typed, Typed)> {
        let resolver = self.resolver;
        let by_start = vec![self.deferred.column_of(start.expr.clone()).sort(true, true)];
        let up_to = |units, last| Over {
            partition_by: keys.clone(),
            order_by: by_start.clone(),
            frame: WindowFrame::new_bounds(units, WindowFrameBound::Preceding(ScalarValue::UInt64(None)), last),
        };
        let earlier_rows = up_to(WindowFrameUnits::Rows, WindowFrameBound::Preceding(1_u64.into()));
        let rows_so_far = up_to(WindowFrameUnits::Range, WindowFrameBound::CurrentRow);

        let goes_on = resolver.call("<=", [start.clone(), self.latest(end.clone(), earlier_rows)?])?;
        let new_start = resolver.call("case", [goes_on, Typed::void(), start])?;
        let session_start = self.latest(new_start, rows_so_far)?;

        keys.push(self.deferred.column_of(session_start.expr.clone()));
        let session = Over { partition_by: keys, order_by: Vec::new(), frame: WindowFrame::new(None) };
        Ok((session_start, self.latest(end, session)?))
    }

    fn latest(&self, time: Typed, over: Over) -> Result<Typed> {
        let modifiers = Modifiers { over: Some(over), ..Modifiers::default() };
        let latest = self.resolver.context.call_with("max", vec![time], modifiers, None)?;
        Ok(Typed { expr: self.defer_windows(latest.expr, false)?, ..latest })
    }

    /// The keys of the `GROUP BY` beside the session, as columns.
    fn other_keys(&self, select: &Select) -> Result<Vec<Expr>> {
        let mut columns = Vec::new();
        for element in select.group_by.iter().flat_map(|clause| &clause.elements) {
            let GroupElement::Keys(keys) = element else {
                return Err(Error::new("session_window cannot be used with ROLLUP, CUBE or GROUPING SETS"));
            };
            for key in keys.iter().map(|key| self.selected_as(select, key).unwrap_or(key)) {
                if !key.is_word(SESSION_WINDOW) && key.as_call().is_none_or(|call| call.name != SESSION_WINDOW) {
                    let value = self.resolver.key(self.resolve(key)?, "GROUP BY").at(&key.place)?;
                    columns.push(self.deferred.column_of(value.expr));
                }
            }
        }
        Ok(columns)
    }

    /// The entry of the select list that `key` means by its position or its alias.
    fn selected_as<'s>(&self, select: &'s Select, key: &ast::Expr) -> Option<&'s ast::Expr> {
        let item = match &key.kind {
            ExprKind::Literal(position) => {
                select.items.get(usize::try_from(position.constant_integer()?).ok()?.checked_sub(1)?)
            }
            ExprKind::Name(path) if path.len() == 1 && matches!(self.find(path), Ok(None)) => {
                let name = path.first()?;
                select.items.iter().find(|item| item.aliases.iter().any(|alias| same_name(alias, name)))
            }
            _ => None,
        };
        item.map(|item| &item.expr)
    }
}
