//! Accumulators. Each kernel has copies that start at zero, and sends the step what they have gathered.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use stepwell_scala_lang::{Call, Native, Outcome, SeqKind, Signal, Value, Vm};
use stepwell_sdk::partition;

thread_local! {
    /// In a step, those that it has made. The index of each is its id.
    static REGISTERED: RefCell<Vec<Value>> = RefCell::default();
    /// In a kernel, the copies with their ids.
    static COPIES: RefCell<Vec<(usize, Value)>> = RefCell::default();
    /// In a kernel, its step's.
    static MAILBOX: Cell<u64> = const { Cell::new(0) };
}

pub fn forget_all() {
    REGISTERED.take();
    COPIES.take();
}

/// The members of a `SparkContext` that make or register one.
pub fn call(call: Call<'_>) -> Outcome {
    let (id, name) = (REGISTERED.with_borrow(Vec::len), call.arguments.first().cloned());
    let accumulator = match (call.name, call.arguments) {
        ("longAccumulator", [] | [_]) => BuiltIn::create("LongAccumulator", id, name),
        ("doubleAccumulator", [] | [_]) => BuiltIn::create("DoubleAccumulator", id, name),
        ("collectionAccumulator", [] | [_]) => BuiltIn::create("CollectionAccumulator", id, name),
        ("register", [own, ..]) if own.is_instance("AccumulatorV2") => own.clone(),
        _ => return Err(Signal::Absent),
    };
    REGISTERED.with_borrow_mut(|all| all.push(accumulator.clone()));
    Ok(accumulator)
}

/// What goes with a kernel's job, for [`adopt`].
pub fn for_kernel() -> Outcome {
    let all = REGISTERED.with_borrow(Vec::clone);
    if all.is_empty() {
        return Ok(Value::Unit);
    }
    Ok(Value::pair(Value::Long(partition::mailbox().map_err(Signal::refuse)? as i64), SeqKind::List.of(all)))
}

pub fn adopt(vm: &mut Vm, sent: &Value) -> Outcome<()> {
    let Ok((mailbox, all)) = sent.as_pair() else { return Ok(()) };
    MAILBOX.set(mailbox.long()? as u64);
    for (id, copy) in vm.items(all)?.iter().enumerate().filter(|(_, copy)| matches!(copy, Value::Object(_))) {
        vm.send(copy, "reset", &[])?;
        COPIES.with_borrow_mut(|copies| copies.push((id, copy.clone())));
    }
    Ok(())
}

/// In a kernel, pairs of an id and what its copy has gathered since the last time.
pub fn take_updates(vm: &mut Vm) -> Outcome<Vec<Value>> {
    let mut updates = Vec::new();
    for (id, copy) in COPIES.with_borrow(Vec::clone) {
        if !vm.send(&copy, "isZero", &[])?.bool()? {
            let gathered = copy.downcast::<BuiltIn>().map_or_else(|| copy.clone(), BuiltIn::contents);
            let mut bytes = Vec::new();
            vm.pickle(&Value::pair(Value::count(id), gathered), &mut bytes)?;
            updates.push(vm.unpickle(&bytes)?);
            vm.send(&copy, "reset", &[])?;
        }
    }
    Ok(updates)
}

pub fn post_updates(vm: &mut Vm) -> Outcome<()> {
    for update in take_updates(vm)? {
        let mut bytes = Vec::new();
        vm.pickle(&update, &mut bytes)?;
        partition::post(MAILBOX.get(), &bytes).map_err(|why| {
            Signal::refuse(format!("an accumulator cannot be updated here, as it can in foreach: {why}"))
        })?;
    }
    Ok(())
}

/// In a step, adds one of [`take_updates`].
pub fn merge(vm: &mut Vm, update: &Value) -> Outcome<()> {
    let (id, gathered) = update.as_pair()?;
    let id = id.size()?;
    let Some(accumulator) = REGISTERED.with_borrow(|all| all.get(id).cloned()) else { return Ok(()) };
    match accumulator.downcast::<BuiltIn>() {
        Some(built_in) => built_in.absorb(vm, gathered),
        None => vm.send(&accumulator, "merge", std::slice::from_ref(gathered)).map(drop),
    }
}

fn merge_posted(vm: &mut Vm) -> Outcome<()> {
    if REGISTERED.with_borrow(Vec::is_empty) {
        return Ok(());
    }
    partition::receive().iter().try_for_each(|bytes| vm.unpickle(bytes).and_then(|update| merge(vm, &update)))
}

/// Does `work` that may run a job, and brings the accumulators up to date.
pub fn settled(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome) -> Outcome {
    let outcome = work(vm);
    merge_posted(vm).and(outcome)
}

/// Runs a job that Spark would not run, so that its updates must not count.
pub fn uncounted<T>(vm: &Vm, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    merge_posted(&mut vm.fork())?;
    let outcome = work();
    partition::receive();
    outcome
}

/// All functions of a kernel share one copy of a built-in accumulator.
pub fn restore(class: &str, id: &Value) -> Outcome {
    let id = id.size()?;
    let registered = REGISTERED.with_borrow(|all| all.get(id).cloned());
    Ok(registered.unwrap_or_else(|| {
        COPIES.with_borrow_mut(|copies| {
            let known = copies.iter().find(|(other, _)| *other == id).map(|(_, copy)| copy.clone());
            known.unwrap_or_else(|| copies.push_mut((id, BuiltIn::create(class, id, None))).1.clone())
        })
    }))
}

struct BuiltIn {
    class: Rc<str>,
    id: usize,
    name: Option<Value>,
    /// A sum, or a Java list.
    total: RefCell<Value>,
    count: Cell<i64>,
}

impl BuiltIn {
    fn create(class: &str, id: usize, name: Option<Value>) -> Value {
        Value::native(Self {
            class: class.into(),
            id,
            name,
            total: RefCell::new(Self::zero(class)),
            count: Cell::new(0),
        })
    }

    fn zero(class: &str) -> Value {
        match class {
            "LongAccumulator" => Value::Long(0),
            "DoubleAccumulator" => Value::Double(0.0),
            _ => SeqKind::JavaList.of(Vec::new()),
        }
    }

    fn contents(&self) -> Value {
        Value::pair(self.total.borrow().clone(), self.count.get().into())
    }

    fn add(&self, vm: &mut Vm, more: &Value) -> Outcome<()> {
        match &mut *self.total.borrow_mut() {
            Value::Long(sum) => *sum = sum.wrapping_add(more.long()?),
            Value::Double(sum) => *sum += more.double()?,
            list => drop(vm.send(list, "add", std::slice::from_ref(more))?),
        }
        Ok(())
    }

    /// Adds another's [`Self::contents`].
    fn absorb(&self, vm: &mut Vm, contents: &Value) -> Outcome<()> {
        let (total, count) = contents.as_pair()?;
        self.count.set(self.count.get() + count.long()?);
        match total {
            Value::Seq(list) => list.items().iter().try_for_each(|item| self.add(vm, item)),
            sum => self.add(vm, sum),
        }
    }
}

impl Native for BuiltIn {
    fn class(&self) -> &str {
        &self.class
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        Ok(match (call.name, call.arguments) {
            ("add", [more]) => self.add(vm, more).map(|()| self.count.set(self.count.get() + 1))?.into(),
            ("merge", [other]) if let Some(other) = other.downcast::<Self>() => {
                self.absorb(vm, &other.contents())?.into()
            }
            ("value" | "sum", []) => match &*self.total.borrow() {
                Value::Seq(list) => SeqKind::JavaList.of(list.items()),
                sum => sum.clone(),
            },
            ("count", []) => self.count.get().into(),
            ("avg", []) => (self.total.borrow().double()? / self.count.get() as f64).into(),
            ("isZero", []) => (self.count.get() == 0).into(),
            ("name", []) => self.name.clone().into(),
            ("reset", []) => {
                self.total.replace(Self::zero(&self.class));
                self.count.set(0);
                Value::Unit
            }
            _ => return Err(Signal::Absent),
        })
    }

    fn show(&self, vm: &mut Vm) -> Outcome<String> {
        let (name, total) = (vm.show(&self.name.clone().into())?, vm.show(&self.total.borrow())?);
        Ok(format!("{}(id: {}, name: {name}, value: {total})", self.class, self.id))
    }

    fn save(&self) -> Option<Value> {
        Some(Value::count(self.id))
    }
}
