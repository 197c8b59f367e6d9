//! Values as bytes, for another machine that compiled the same sources.
//!
//! Code never travels: a closure is its function's index and what it captured.

use std::cell::RefCell;
use std::rc::Rc;

use bigdecimal::BigDecimal;
use foldhash::HashMap;
use num_bigint::BigInt;

use crate::{Call, Class, Closure, Native, Outcome, Range, SeqKind, Signal, Table, TableKind, Value, Vm, Wrapper};

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// Keeps sharing and cycles, carries classes along, and lets what cannot travel fail where it is used.
    Closure,
    Data,
    /// Data whose bytes are equal when the values are.
    Key,
}

mod tag {
    pub const UNIT: u8 = 0;
    pub const NULL: u8 = 1;
    pub const NONE: u8 = 2;
    pub const MISSING: u8 = 3;
    pub const BOOL: u8 = 4;
    pub const BYTE: u8 = 5;
    pub const SHORT: u8 = 6;
    pub const CHAR: u8 = 7;
    pub const INT: u8 = 8;
    pub const LONG: u8 = 9;
    pub const FLOAT: u8 = 10;
    pub const DOUBLE: u8 = 11;
    pub const STR: u8 = 12;
    pub const BIG_INT: u8 = 13;
    pub const DECIMAL: u8 = 14;
    pub const JAVA_DECIMAL: u8 = 15;
    pub const WRAPPED: u8 = 16;
    pub const TUPLE: u8 = 17;
    pub const SEQ: u8 = 18;
    pub const RANGE: u8 = 19;
    pub const TABLE: u8 = 20;
    pub const BUILDER: u8 = 21;
    pub const CLOSURE: u8 = 22;
    pub const THUNK: u8 = 23;
    pub const OBJECT: u8 = 24;
    pub const TERM: u8 = 25;
    pub const STATIC: u8 = 26;
    pub const NATIVE: u8 = 27;
    pub const CLASS: u8 = 28;
    pub const CELL: u8 = 29;
    pub const SEEN: u8 = 30;
    pub const STRANDED: u8 = 31;
    pub const CASE: u8 = 32;
}

impl Vm {
    /// Writes functions with all that they captured, and the classes defined so far.
    pub fn pickle_closure(&self, value: &Value) -> Outcome<Vec<u8>> {
        let mut out = Vec::new();
        let mut writer = Writer::new(self, &mut out, Mode::Closure);
        writer.value(value)?;
        let classes: Vec<_> = self.shared.classes.borrow().iter().flatten().cloned().map(Value::Class).collect();
        writer.values(&classes)?;
        writer.deferred()?;
        Ok(out)
    }

    pub fn unpickle_closure(&self, bytes: &[u8]) -> Outcome {
        let mut reader = Reader { vm: self, bytes, seen: Vec::new(), is_closure: true };
        let value = reader.value()?;
        for class in reader.values()? {
            if let Value::Class(class) = class {
                let id = class.layout.id;
                self.shared.classes.borrow_mut()[id] = Some(class);
            }
        }
        reader.deferred()?;
        Ok(value)
    }

    /// Appends one element of a dataset. The reader must have unpickled a closure that brought its classes.
    pub fn pickle(&self, value: &Value, out: &mut Vec<u8>) -> Outcome<()> {
        Writer::new(self, out, Mode::Data).value(value)
    }

    /// Appends bytes that are equal exactly when the keys are.
    pub fn pickle_key(&self, key: &Value, out: &mut Vec<u8>) -> Outcome<()> {
        Writer::new(self, out, Mode::Key).value(key)
    }

    pub fn unpickle(&self, bytes: &[u8]) -> Outcome {
        Reader { vm: self, bytes, seen: Vec::new(), is_closure: false }.value()
    }
}

struct Writer<'a> {
    vm: &'a Vm,
    out: &'a mut Vec<u8>,
    mode: Mode,
    /// The cells and objects of a closure. Their contents are written last, which unties every cycle.
    shared: Vec<Value>,
    indexes: HashMap<*const (), usize>,
}

impl<'a> Writer<'a> {
    fn new(vm: &'a Vm, out: &'a mut Vec<u8>, mode: Mode) -> Self {
        Self { vm, out, mode, shared: Vec::new(), indexes: HashMap::default() }
    }

    fn number(&mut self, number: i64) {
        let mut rest = ((number << 1) ^ (number >> 63)) as u64;
        while rest >= 0x80 {
            self.out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.out.push(rest as u8);
    }

    fn tagged(&mut self, tag: u8, number: i64) {
        self.out.push(tag);
        self.number(number);
    }

    fn bytes(&mut self, tag: u8, bytes: &[u8]) {
        self.tagged(tag, bytes.len() as i64);
        self.out.extend_from_slice(bytes);
    }

    fn values(&mut self, values: &[Value]) -> Outcome<()> {
        self.vm.check_stack()?;
        self.number(values.len() as i64);
        values.iter().try_for_each(|value| self.value(value))
    }

    fn decimal(&mut self, tag: u8, number: &BigDecimal) {
        let (digits, scale) = number.as_bigint_and_scale();
        self.bytes(tag, &digits.to_signed_bytes_le());
        self.number(scale);
    }

    fn closure(&mut self, tag: u8, closure: &Closure) -> Outcome<()> {
        self.tagged(tag, closure.function.id as i64);
        self.values(&closure.captured)
    }

    /// Notes a cell or an object, or refers back to it and returns true.
    fn seen(&mut self, address: *const (), value: &Value) -> bool {
        let index = *self.indexes.entry(address).or_insert(self.shared.len());
        let seen = index < self.shared.len();
        if seen {
            self.tagged(tag::SEEN, index as i64)
        } else {
            self.shared.push(value.clone())
        }
        seen
    }

    fn deferred(&mut self) -> Outcome<()> {
        let mut next = 0;
        while let Some(value) = self.shared.get(next).cloned() {
            next += 1;
            match value {
                Value::Cell(cell) => self.value(&cell.borrow())?,
                Value::Object(object) => self.values(&object.fields.borrow())?,
                _ => {}
            }
        }
        Ok(())
    }

    fn class(&mut self, class: &Rc<Class>) -> Outcome<()> {
        let address = Rc::as_ptr(class).cast();
        if let Some(index) = self.indexes.get(&address) {
            self.tagged(tag::SEEN, *index as i64);
            return Ok(());
        }
        self.tagged(tag::CLASS, class.layout.id as i64);
        let methods = |level: &Rc<[Rc<Closure>]>| level.iter().cloned().map(Value::Closure).collect::<Vec<_>>();
        class.levels.iter().try_for_each(|level| self.values(&methods(level)))?;
        self.seen(address, &Value::Class(class.clone()));
        Ok(())
    }

    fn table(&mut self, table: &Table) -> Outcome<()> {
        if self.mode == Mode::Key {
            let key = |item| {
                let mut bytes = Vec::new();
                self.vm.pickle_key(item, &mut bytes).map(|()| bytes)
            };
            let mut items = table.items().iter().map(key).collect::<Outcome<Vec<_>>>()?;
            items.sort();
            self.bytes(tag::TABLE, &items.concat());
            return Ok(());
        }
        self.tagged(tag::TABLE, table.kind as i64 * 2 + i64::from(table.is_set));
        self.number(table.peak.get() as i64);
        self.values(table.default.as_slice())?;
        self.values(&table.entries.borrow().iter().flat_map(|(k, v)| [k.clone(), v.clone()]).collect::<Vec<_>>())
    }

    fn value(&mut self, value: &Value) -> Outcome<()> {
        let (is_key, is_closure) = (self.mode == Mode::Key, self.mode == Mode::Closure);
        match value {
            Value::Unit => self.out.push(tag::UNIT),
            Value::Null => self.out.push(tag::NULL),
            Value::None => self.out.push(tag::NONE),
            Value::Missing => self.out.push(tag::MISSING),
            Value::Bool(value) => self.tagged(tag::BOOL, (*value).into()),
            Value::Byte(value) => self.tagged(tag::BYTE, (*value).into()),
            Value::Short(value) => self.tagged(tag::SHORT, (*value).into()),
            Value::Char(value) => self.tagged(tag::CHAR, (*value).into()),
            Value::Int(value) => self.tagged(tag::INT, (*value).into()),
            Value::Long(value) => self.tagged(tag::LONG, *value),
            Value::Float(value) => self.tagged(tag::FLOAT, value.to_bits().into()),
            Value::Double(value) => self.tagged(tag::DOUBLE, value.to_bits().swap_bytes() as i64),
            Value::Str(text) => self.bytes(tag::STR, text.as_bytes()),
            Value::Static(name) => self.bytes(tag::STATIC, name.as_bytes()),
            Value::StringBuilder(text) => self.bytes(tag::BUILDER, text.borrow().as_bytes()),
            Value::BigInt(number) => self.bytes(tag::BIG_INT, &number.to_signed_bytes_le()),
            Value::Decimal(number) if is_key => self.decimal(tag::DECIMAL, &number.normalized()),
            Value::Decimal(number) => self.decimal(tag::DECIMAL, number),
            Value::JavaDecimal(number) => self.decimal(tag::JAVA_DECIMAL, number),
            Value::Wrapped(wrapper, inner) => {
                self.tagged(tag::WRAPPED, *wrapper as i64);
                self.value(inner)?;
            }
            Value::Tuple(parts) => {
                self.out.push(tag::TUPLE);
                self.values(parts)?;
            }
            Value::Seq(seq) if is_key && seq.kind == SeqKind::Array => {
                return Err(Signal::refuse("an Array cannot be a key, since arrays are equal only to themselves"));
            }
            Value::Seq(seq) => {
                self.tagged(tag::SEQ, if is_key { 0 } else { seq.kind as i64 });
                self.values(&seq.items())?;
            }
            Value::Range(_) if is_key => self.value(&SeqKind::List.of(self.vm.fork().items(value)?))?,
            Value::Range(range) => {
                self.tagged(tag::RANGE, range.inclusive.into());
                self.values(&[range.start.clone(), range.end.into(), range.step.into()])?;
            }
            Value::Table(table) => self.table(table.unwrapped().as_ref().unwrap_or(table))?,
            Value::Closure(closure) => self.closure(tag::CLOSURE, closure)?,
            Value::Thunk(closure) => self.closure(tag::THUNK, closure)?,
            Value::Term(term) => {
                self.bytes(tag::TERM, term.class.as_bytes());
                self.values(&term.parts)?;
            }
            Value::Class(class) if is_closure => self.class(class)?,
            // A case class may be a key, which needs its fields before it is hashed.
            Value::Object(object) if is_closure && object.class.layout.is_case => {
                self.out.push(tag::CASE);
                self.class(&object.class)?;
                self.values(&object.fields.borrow())?;
            }
            Value::Object(object) if is_closure => {
                // The class goes first, since the reader can only then make the object that takes the next index.
                if !self.indexes.contains_key(&Rc::as_ptr(object).cast()) {
                    self.out.push(tag::OBJECT);
                    self.class(&object.class)?;
                }
                self.seen(Rc::as_ptr(object).cast(), value);
            }
            Value::Object(object) if is_key && object.class.layout.overrides_equals => {
                let class = object.class_name();
                return Err(Signal::refuse(format!(
                    "a {class} cannot be a key of a shuffle, since it overrides equals"
                )));
            }
            Value::Object(object) => {
                self.tagged(tag::OBJECT, object.class.layout.id as i64);
                let fields = if is_key { object.case_values() } else { object.fields.borrow().clone() };
                self.values(&fields)?;
            }
            Value::Cell(cell) if is_closure => {
                if !self.seen(Rc::as_ptr(cell).cast(), value) {
                    self.out.push(tag::CELL);
                }
            }
            Value::Cell(cell) => {
                self.out.push(tag::CELL);
                self.values(std::slice::from_ref(&cell.borrow()))?;
            }
            Value::Native(native) if let Some(saved) = if is_key { native.key() } else { native.save() } => {
                self.bytes(tag::NATIVE, native.class().as_bytes());
                self.value(&saved)?;
            }
            _ if is_closure => self.bytes(tag::STRANDED, value.class_name().as_bytes()),
            _ => return Err(not_serializable(value.class_name())),
        }
        Ok(())
    }
}

fn not_serializable(class: &str) -> Signal {
    Signal::refuse(format!("task not serializable: a {class} cannot be used inside a function that runs on the data"))
}

/// Stands where a captured value could not travel.
struct Stranded(String);

impl Native for Stranded {
    fn class(&self) -> &str {
        &self.0
    }

    fn call(&self, _: &mut Vm, _: &Value, _: Call<'_>) -> Outcome {
        Err(not_serializable(&self.0))
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Err(not_serializable(&self.0))
    }
}

struct Reader<'a> {
    vm: &'a Vm,
    bytes: &'a [u8],
    seen: Vec<Value>,
    is_closure: bool,
}

fn damaged() -> Signal {
    Signal::refuse("a serialized value is damaged")
}

impl<'a> Reader<'a> {
    fn byte(&mut self) -> Outcome<u8> {
        self.bytes.split_off_first().copied().ok_or_else(damaged)
    }

    fn number(&mut self) -> Outcome<i64> {
        let mut bits = 0_u64;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            bits |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok((bits >> 1) as i64 ^ -((bits & 1) as i64));
            }
        }
        Err(damaged())
    }

    fn index(&mut self) -> Outcome<usize> {
        usize::try_from(self.number()?).map_err(|_| damaged())
    }

    fn pick<T: Clone>(&mut self, from: &[T]) -> Outcome<T> {
        from.get(self.index()?).cloned().ok_or_else(damaged)
    }

    fn bytes(&mut self) -> Outcome<&'a [u8]> {
        let length = self.index()?;
        self.bytes.split_off(..length).ok_or_else(damaged)
    }

    fn text(&mut self) -> Outcome<&'a str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| damaged())
    }

    fn values(&mut self) -> Outcome<Vec<Value>> {
        self.vm.check_stack()?;
        (0..self.index()?).map(|_| self.value()).collect()
    }

    fn decimal(&mut self) -> Outcome<Rc<BigDecimal>> {
        Ok(Rc::new(BigDecimal::new(BigInt::from_signed_bytes_le(self.bytes()?), self.number()?)))
    }

    fn closure(&mut self) -> Outcome<Rc<Closure>> {
        Ok(Rc::new(Closure { function: self.pick(&self.vm.program().functions)?, captured: self.values()?.into() }))
    }

    fn class(&mut self) -> Outcome<Rc<Class>> {
        let layout = self.pick(&self.vm.program().classes)?;
        let method = |value| if let Value::Closure(closure) = value { Ok(closure) } else { Err(damaged()) };
        let levels = layout.lineage.iter().map(|_| self.values()?.into_iter().map(method).collect());
        Ok(Rc::new(Class { levels: levels.collect::<Outcome<_>>()?, layout }))
    }

    fn table(&mut self) -> Outcome<Table> {
        let shape = self.index()?;
        let kind = *TableKind::ALL.get(shape / 2).ok_or_else(damaged)?;
        let (peak, default, flat) = (self.index()?, self.values()?.pop(), self.values()?);
        let entries = flat.as_chunks().0.iter().map(|[key, value]| (key.clone(), value.clone()));
        Ok(Table { is_set: shape % 2 == 1, peak: peak.into(), default, ..Table::map(kind, entries) })
    }

    fn deferred(&mut self) -> Outcome<()> {
        let mut next = 0;
        while let Some(value) = self.seen.get(next).cloned() {
            next += 1;
            match value {
                Value::Cell(cell) => drop(cell.replace(self.value()?)),
                Value::Object(object) => drop(object.fields.replace(self.values()?)),
                _ => {}
            }
        }
        Ok(())
    }

    fn fill(&mut self, class: &Rc<Class>) -> Outcome {
        let object = class.allocate();
        object.fields.replace(self.values()?);
        Ok(Value::Object(object))
    }

    fn remember(&mut self, value: Value) -> Value {
        self.seen.push(value.clone());
        value
    }

    fn value(&mut self) -> Outcome {
        Ok(match self.byte()? {
            tag::UNIT => Value::Unit,
            tag::NULL => Value::Null,
            tag::NONE => Value::None,
            tag::MISSING => Value::Missing,
            tag::BOOL => Value::Bool(self.number()? != 0),
            tag::BYTE => Value::Byte(self.number()? as i8),
            tag::SHORT => Value::Short(self.number()? as i16),
            tag::CHAR => Value::Char(self.number()? as u16),
            tag::INT => Value::Int(self.number()? as i32),
            tag::LONG => Value::Long(self.number()?),
            tag::FLOAT => Value::Float(f32::from_bits(self.number()? as u32)),
            tag::DOUBLE => Value::Double(f64::from_bits((self.number()? as u64).swap_bytes())),
            tag::STR => self.text()?.into(),
            tag::STATIC => Value::Static(self.text()?.into()),
            tag::BUILDER => Value::StringBuilder(Rc::new(RefCell::new(self.text()?.into()))),
            tag::BIG_INT => BigInt::from_signed_bytes_le(self.bytes()?).into(),
            tag::DECIMAL => Value::Decimal(self.decimal()?),
            tag::JAVA_DECIMAL => Value::JavaDecimal(self.decimal()?),
            tag::WRAPPED => self.pick(Wrapper::ALL)?.of(self.value()?),
            tag::TUPLE => Value::Tuple(self.values()?.into()),
            tag::SEQ => self.pick(SeqKind::ALL)?.of(self.values()?),
            tag::RANGE => {
                let inclusive = self.number()? != 0;
                let [start, end, step] = self.values()?.try_into().map_err(|_| damaged())?;
                Value::Range(Rc::new(Range { start, end: end.long()?, step: step.long()?, inclusive }))
            }
            tag::TABLE => self.table()?.into(),
            tag::CLOSURE => Value::Closure(self.closure()?),
            tag::THUNK => Value::Thunk(self.closure()?),
            tag::TERM => Value::term(self.text()?, self.values()?),
            tag::CLASS => self.class().map(|class| self.remember(Value::Class(class)))?,
            tag::CASE => {
                let Value::Class(class) = self.value()? else { return Err(damaged()) };
                self.fill(&class)?
            }
            tag::OBJECT if self.is_closure => {
                let Value::Class(class) = self.value()? else { return Err(damaged()) };
                self.remember(Value::Object(class.allocate()))
            }
            tag::OBJECT => {
                let class = self.vm.defined_class(self.index()?)?;
                self.fill(&class)?
            }
            tag::CELL if self.is_closure => self.remember(Value::cell(Value::Null)),
            tag::CELL => Value::cell(self.values()?.pop().ok_or_else(damaged)?),
            tag::SEEN => {
                let index = self.index()?;
                self.seen.get(index).cloned().ok_or_else(damaged)?
            }
            tag::NATIVE => self.vm.shared.host.restore(&mut self.vm.fork(), self.text()?, &self.value()?)?,
            tag::STRANDED => Value::native(Stranded(self.text()?.into())),
            _ => return Err(damaged()),
        })
    }
}
