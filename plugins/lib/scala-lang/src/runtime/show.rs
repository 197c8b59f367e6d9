//! `toString`.

use std::fmt::Write;

use crate::library::{self, decimals};
use crate::syntax::ast::ClassKind;
use crate::{Object, Outcome, Range, SeqKind, Signal, Table, TableKind, Value, Vm};

/// Stands in for an identity hash, which on the JVM changes from run to run.
const IDENTITY: &str = "@1b6d3586";

impl Vm {
    pub fn show(&mut self, value: &Value) -> Outcome<String> {
        let mut text = String::new();
        self.show_into(&mut text, value)?;
        Ok(text)
    }

    pub(crate) fn show_into(&mut self, out: &mut String, value: &Value) -> Outcome<()> {
        match value {
            Value::Str(text) | Value::Static(text) => out.push_str(text),
            Value::Unit => out.push_str("()"),
            Value::Null | Value::Missing => out.push_str("null"),
            Value::None => out.push_str("None"),
            Value::Bool(value) => _ = write!(out, "{value}"),
            Value::Byte(_) | Value::Short(_) | Value::Int(_) | Value::Long(_) => _ = write!(out, "{}", value.long()?),
            Value::Char(unit) => out.push(super::halves::character(*unit)),
            Value::Float(number) => out.push_str(&stepwell_java::number::float_to_string(*number)),
            Value::Double(number) => out.push_str(&stepwell_java::number::double_to_string(*number)),
            Value::BigInt(number) => _ = write!(out, "{number}"),
            Value::Decimal(number) | Value::JavaDecimal(number) => out.push_str(&decimals::show(number)),
            Value::StringBuilder(text) => out.push_str(&text.borrow()),
            Value::Wrapped(wrapper, inner) => self.product(out, wrapper.name(), std::slice::from_ref(inner))?,
            Value::Tuple(parts) => self.product(out, "", parts)?,
            Value::Seq(seq) => match seq.kind {
                SeqKind::Array => _ = write!(out, "[Ljava.lang.Object;{IDENTITY}"),
                SeqKind::JavaList => self.join(out, &seq.items(), ["[", ", ", "]"])?,
                SeqKind::Values => self.join(out, &seq.items(), ["MapLike.DefaultValuesIterable(", ", ", ")"])?,
                SeqKind::CompactBuffer => self.join(out, &seq.items(), ["CompactBuffer(", ", ", ")"])?,
                SeqKind::MutableValues | SeqKind::Other => {
                    return Err(Signal::refuse("toString of this collection is not supported; add .toList"));
                }
                kind => self.join(out, &seq.items(), [&format!("{}(", kind.name()), ", ", ")"])?,
            },
            Value::Range(range) => self.range(out, range)?,
            Value::Table(table) => self.table(out, table)?,
            Value::Iterator(_) => out.push_str("<iterator>"),
            Value::Closure(closure) => _ = write!(out, "<function{}>", closure.function.parameters.len()),
            Value::Object(object) => self.object(out, value, object)?,
            Value::Term(term) => out.push_str(&library::show_term(self, value, term)?),
            Value::Native(native) => out.push_str(&native.show(self)?),
            _ => return Err(Signal::mismatch("a value", value)),
        }
        Ok(())
    }

    /// `mkString(start, separator, end)`.
    pub(crate) fn join(
        &mut self,
        out: &mut String,
        values: &[Value],
        [start, separator, end]: [&str; 3],
    ) -> Outcome<()> {
        self.check_stack()?;
        out.push_str(start);
        for (index, value) in values.iter().enumerate() {
            out.push_str(if index > 0 { separator } else { "" });
            self.show_into(out, value)?;
        }
        out.push_str(end);
        Ok(())
    }

    fn product(&mut self, out: &mut String, name: &str, values: &[Value]) -> Outcome<()> {
        out.push_str(name);
        self.join(out, values, ["(", ",", ")"])
    }

    fn range(&mut self, out: &mut String, range: &Range) -> Outcome<()> {
        let is_int = matches!(range.start, Value::Int(_));
        let is_exact = (i128::from(range.end) - i128::from(range.first())) % i128::from(range.step) == 0;
        let prefix = match range.len() {
            0 => "empty ",
            _ if is_int && !is_exact => "inexact ",
            _ => "",
        };
        let end = Range { start: range.start.clone(), step: range.end.wrapping_sub(range.first()), ..*range }.get(1);
        let class = format!("{prefix}{} ", if is_int { "Range" } else { "NumericRange" });
        let step = if range.step == 1 { String::new() } else { format!(" by {}", range.step) };
        self.join(out, &[range.start.clone(), end], [&class, if range.inclusive { " to " } else { " until " }, &step])
    }

    fn table(&mut self, out: &mut String, table: &Table) -> Outcome<()> {
        let (start, arrow, end) = match (table.kind, table.is_set) {
            (kind, true) if kind.is_java() => ("[", "", "]"),
            (kind, false) if kind.is_java() => ("{", "=", "}"),
            (TableKind::Listed, false) => ("ListMap(", " -> ", ")"),
            (TableKind::MutableSorted, false) => ("TreeMap(", " -> ", ")"),
            (_, false) => ("Map(", " -> ", ")"),
            (TableKind::Listed, true) => ("ListSet(", "", ")"),
            (kind, true) if kind.is_sorted() => ("TreeSet(", "", ")"),
            (_, true) => ("Set(", "", ")"),
        };
        out.push_str(start);
        for (index, (key, value)) in table.entries().into_iter().enumerate() {
            let entry = [key, value];
            self.join(out, &entry[..if table.is_set { 1 } else { 2 }], [if index > 0 { ", " } else { "" }, arrow, ""])?;
        }
        out.push_str(end);
        Ok(())
    }

    fn object(&mut self, out: &mut String, this: &Value, object: &Object) -> Outcome<()> {
        let layout = &object.class.layout;
        if object.defines("toString") {
            let text = self.send(this, "toString", &[])?;
            self.show_into(out, &text)?;
        } else if this.is_instance("Throwable") {
            out.push_str(&library::exceptions::show(self, this)?);
        } else if !layout.is_case {
            _ = write!(out, "{}{IDENTITY}", layout.name);
        } else if layout.kind == ClassKind::Object {
            out.push_str(&layout.name);
        } else {
            self.product(out, &layout.name, &object.case_values())?;
        }
        Ok(())
    }
}
