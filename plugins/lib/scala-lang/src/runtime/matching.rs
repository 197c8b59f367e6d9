//! Pattern matching.

use super::eval::Frame;
use crate::library::classes;
use crate::program::{Case, Node, Pattern};
use crate::{Outcome, Signal, Value, Vm};

impl Vm {
    pub(super) fn eval_match(&mut self, value: &Value, cases: &[Case], frame: &Frame<'_>) -> Outcome {
        match self.select_case(value, cases, frame)? {
            Some(body) => self.eval(body, frame),
            None => Err(self.match_error(value)),
        }
    }

    #[cold]
    pub(crate) fn match_error(&mut self, value: &Value) -> Signal {
        let class = classes::jvm_name(value.class_name());
        let shown = self.show(value).unwrap_or_else(|_| class.clone());
        Signal::throw("MatchError", if value.is_null() { shown } else { format!("{shown} (of class {class})") })
    }

    /// The body of the first case that matches, with its variables bound.
    pub(super) fn select_case<'a>(
        &mut self,
        value: &Value,
        cases: &'a [Case],
        frame: &Frame<'_>,
    ) -> Outcome<Option<&'a Node>> {
        for case in cases {
            if self.matches(&case.pattern, value, frame)?
                && case.guard.as_ref().map_or(Ok(true), |guard| self.eval(guard, frame)?.bool())?
            {
                return Ok(Some(&case.body));
            }
        }
        Ok(None)
    }

    fn matches(&mut self, pattern: &Pattern, value: &Value, frame: &Frame<'_>) -> Outcome<bool> {
        Ok(match pattern {
            Pattern::Any => true,
            Pattern::Bind(slot, zero, inner) => {
                self.stack[frame.base + slot] = zero.as_ref().filter(|_| value.is_null()).unwrap_or(value).clone();
                matches!(**inner, Pattern::Any) || self.matches(inner, value, frame)?
            }
            Pattern::Equals(expected) => self.operand(expected, frame)? == *value,
            Pattern::Is(test) => !value.is_null() && value.passes(test),
            Pattern::Except(test, inner) => !value.passes(test) && self.matches(inner, value, frame)?,
            Pattern::Product(test, parts) => match value {
                _ if !value.passes(test) => false,
                Value::Tuple(values) => self.all_match(parts, values, frame)?,
                Value::Wrapped(_, inner) => self.all_match(parts, std::slice::from_ref(inner), frame)?,
                Value::Object(object) => self.all_match(parts, &object.case_values(), frame)?,
                _ => false,
            },
            Pattern::Sequence { test, front, rest, back } => {
                if value.is_null() || !value.passes(test) {
                    return Ok(false);
                }
                let items = self.items(value)?;
                let Some(end) = items.len().checked_sub(back.len()).filter(|end| *end >= front.len()) else {
                    return Ok(false);
                };
                (rest.is_some() || end == front.len())
                    && self.all_match(front, &items[..front.len()], frame)?
                    && self.all_match(back, &items[end..], frame)?
                    && rest.as_ref().map_or(Ok(true), |rest| {
                        let middle = crate::library::sequences::slice_of(value, items.slice(front.len(), end))?;
                        self.matches(rest, &middle, frame)
                    })?
            }
            Pattern::Extract { slot, test, call, inner } => {
                if !value.is_null() && !value.passes(test) {
                    return Ok(false);
                }
                self.stack[frame.base + slot] = value.clone();
                match self.eval(call, frame)? {
                    Value::Bool(matched) => matched,
                    found => found.as_option()?.map_or(Ok(false), |found| self.matches(inner, found, frame))?,
                }
            }
            Pattern::Alternatives(patterns) => {
                for pattern in patterns {
                    if self.matches(pattern, value, frame)? {
                        return Ok(true);
                    }
                }
                false
            }
        })
    }

    fn all_match(&mut self, patterns: &[Pattern], values: &[Value], frame: &Frame<'_>) -> Outcome<bool> {
        for (pattern, value) in patterns.iter().zip(values) {
            if !self.matches(pattern, value, frame)? {
                return Ok(false);
            }
        }
        Ok(patterns.len() == values.len())
    }
}
