//! The companion objects of the collections.

use super::numbers;
use crate::runtime::throw;
use crate::{Call, Items, Iter, Outcome, SeqKind, Signal, Table, Type, Value, Vm};

/// The collection that a companion makes of these elements.
fn make(class: &str, items: Items) -> Outcome {
    let kind = match class {
        "List" | "Seq" | "Iterable" => SeqKind::List,
        "IndexedSeq" => SeqKind::Vector,
        "Buffer" => SeqKind::ArrayBuffer,
        "Arrays" => SeqKind::JavaList,
        "Iterator" => return Ok(Value::Iterator(Iter::over(items))),
        _ if let Some(kind) = SeqKind::ALL.iter().find(|kind| kind.name() == class) => *kind,
        _ => {
            let table = Table::named(class.trim_start_matches("collection.")).ok_or(Signal::Absent)?;
            return table.extend(&items).map(|()| table.into());
        }
    };
    Ok(kind.of(items))
}

/// A collection with one dimension for each size, and `cell` of the indexes in each place.
fn grid(
    vm: &mut Vm,
    class: &str,
    sizes: &[Value],
    indexes: &mut Vec<Value>,
    cell: &dyn Fn(&mut Vm, &[Value]) -> Outcome,
) -> Outcome {
    let Some((size, inner)) = sizes.split_first() else { return cell(vm, indexes) };
    let mut items = Vec::with_capacity(Vm::room_for(size.size()? as u64)?.min(1 << 20));
    for index in 0..size.int()? {
        indexes.push(index.into());
        items.push(grid(vm, class, inner, indexes, cell)?);
        indexes.pop();
    }
    make(class, items.into())
}

fn blank_array(vm: &mut Vm, sizes: &[Value], ty: &Type) -> Outcome {
    if let Some(size) = sizes.iter().filter_map(|size| size.int().ok()).find(|size| *size < 0) {
        return throw("NegativeArraySizeException", size.to_string());
    }
    let element = sizes.iter().fold(ty.clone(), |ty, _| ty.argument(0));
    if element.is_unknown() || element.is_variable() || element.is("Nothing") {
        return Err(Signal::refuse("a new array needs a concrete element type"));
    }
    let zero = numbers::zero(&element);
    grid(vm, "Array", sizes, &mut Vec::new(), &|_, _| Ok(zero.clone()))
}

fn iterate(start: &Value, function: &Value) -> std::rc::Rc<Iter> {
    let (mut last, start, function) = (None, start.clone(), function.clone());
    Iter::new(move |vm| {
        last = Some(last.as_ref().map_or(Ok(start.clone()), |last| vm.call1(&function, last))?);
        Ok(last.clone())
    })
}

pub(super) fn call(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    let range = |start, end, step: &[Value], inclusive| {
        numbers::range(start, end, step.first().map_or(Ok(1), Value::long)?, inclusive)
    };
    match (class, call.name, call.arguments) {
        ("Tuple", "apply" | "new", parts) => Ok(Value::Tuple(parts.into())),
        ("Range", "apply" | "inclusive", [start, end, step @ ..]) => range(start, end, step, call.name == "inclusive"),
        ("Array", "new" | "ofDim", sizes) => blank_array(vm, sizes, &call.site.result),
        ("Iterator", "from", [start, step @ ..]) => {
            let (start, step) = (start.int()?, step.first().map_or(Ok(1), Value::int)?);
            let mut numbers = std::iter::successors(Some(start), move |last| Some(last.wrapping_add(step)));
            Ok(Value::Iterator(Iter::new(move |_| Ok(numbers.next().map(Value::Int)))))
        }
        ("Iterator", "continually", [value]) => {
            let value = value.clone();
            Ok(Value::Iterator(Iter::new(move |vm| vm.force(&value).map(Some))))
        }
        ("Iterator", "iterate", [start, function]) => Ok(Value::Iterator(iterate(start, function))),
        ("Iterator", "range", [start, end, step @ ..]) => {
            vm.iterate(&range(start, end, step, false)?).map(Value::Iterator)
        }
        (_, "apply" | "single" | "asList", items) | (_, "empty", items @ []) => make(class, items.into()),
        (_, "new", [] | [Value::Int(_)]) => make(class, Vec::new().into()),
        (_, "new", [source @ (Value::Seq(_) | Value::Table(_))]) => make(class, vm.items(source)?),
        (_, "newBuilder", []) => Ok(Value::term("Builder", [class.into(), SeqKind::ArrayBuffer.of(Vec::new())])),
        (_, "fill", [sizes @ .., value]) => grid(vm, class, sizes, &mut Vec::new(), &|vm, _| vm.force(value)),
        (_, "tabulate", [sizes @ .., function]) => {
            grid(vm, class, sizes, &mut Vec::new(), &|vm, indexes| vm.call(function, indexes))
        }
        (_, "range", [start, end, step @ ..]) => make(class, vm.items(&range(start, end, step, false)?)?),
        (_, "iterate", [start, length, function]) => {
            let taken = vm.send(&Value::Iterator(iterate(start, function)), "take", std::slice::from_ref(length))?;
            make(class, vm.items(&taken)?)
        }
        (_, "concat", parts) => {
            let flat = vm.send(&SeqKind::List.of(parts), "flatten", &[])?;
            make(class, vm.items(&flat)?)
        }
        _ => Err(Signal::Absent),
    }
}

/// What `newBuilder` gives: `[class, buffer]`.
pub(super) fn builder(vm: &mut Vm, this: &Value, parts: &[Value], call: Call<'_>) -> Outcome {
    let [class, buffer] = parts else { return Err(Signal::Absent) };
    match call.name {
        "result" => make(class.str()?, vm.items(buffer)?),
        "+=" | "++=" | "clear" => vm.invoke(buffer, call).map(|_| this.clone()),
        _ => Err(Signal::Absent),
    }
}
