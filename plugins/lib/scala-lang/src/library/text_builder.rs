//! `StringBuilder`.

use std::cell::RefCell;
use std::rc::Rc;

use super::strings::{self, length, slice};
use crate::runtime::throw;
use crate::{Call, Outcome, Value, Vm};

pub(super) fn call(vm: &mut Vm, this: &Value, text: &RefCell<String>, call: Call<'_>) -> Outcome {
    let splice = |start: i32, end: i32, inserted: &str| {
        let old = text.borrow().clone();
        if start < 0 || start > end || start as usize > length(&old) {
            return throw(
                "StringIndexOutOfBoundsException",
                format!("start {start}, end {end}, length {}", length(&old)),
            );
        }
        text.replace([&slice(&old, 0, start as usize), inserted, &slice(&old, end as usize, usize::MAX)].concat());
        Ok(())
    };
    match (call.name, call.arguments) {
        ("append" | "++=" | "+=" | "appendAll", [value]) => {
            let appended = match value {
                Value::Str(_) | Value::Null => vm.show(value)?,
                _ if matches!(call.name, "++=" | "appendAll") || value.is_instance("Array") => {
                    vm.send(value, "mkString", &[])?.str()?.to_owned()
                }
                _ => vm.show(value)?,
            };
            text.borrow_mut().push_str(&appended);
        }
        ("insert", [index, value]) => splice(index.int()?, index.int()?, &vm.show(value)?)?,
        ("delete", [start, end]) => splice(start.int()?, end.int()?, "")?,
        ("replace", [start, end, new]) => splice(start.int()?, end.int()?, new.str()?)?,
        ("deleteCharAt" | "setCharAt" | "update", [index, value @ ..]) => {
            strings::char_at(&text.borrow(), index.int()?)?;
            let inserted = value.first().map_or(Ok(String::new()), |value| vm.show(value))?;
            splice(index.int()?, index.int()? + 1, &inserted)?
        }
        ("setLength", [length]) => splice(length.int()?, i32::MAX, "")?,
        ("clear", []) => text.borrow_mut().clear(),
        ("reverseContents", []) => drop(text.replace_with(|text| text.chars().rev().collect())),
        ("reverse", []) => {
            return Ok(Value::StringBuilder(Rc::new(RefCell::new(text.borrow().chars().rev().collect()))));
        }
        ("result", []) => return Ok(text.borrow().clone().into()),
        ("isEmpty" | "nonEmpty", []) => return Ok((text.borrow().is_empty() == (call.name == "isEmpty")).into()),
        _ => {
            let snapshot: Rc<str> = text.borrow().as_str().into();
            return strings::call(vm, &snapshot.clone().into(), &snapshot, call);
        }
    }
    Ok(this.clone())
}
