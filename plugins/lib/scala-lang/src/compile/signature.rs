//! Method signatures, the library's table of them, and the binding of their type variables.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;

use crate::library::{SIGNATURES, classes};
use crate::syntax::parse_type;
use crate::{Name, Type};

pub(crate) type Bindings = HashMap<Name, Type>;

#[derive(Clone, Default)]
pub(super) struct Signature {
    pub type_parameters: Vec<Name>,
    pub lists: Vec<Vec<Formal>>,
    pub result: Type,
}

#[derive(Clone, Default)]
pub(super) struct Formal {
    pub name: Name,
    pub ty: Type,
    pub by_name: bool,
    pub repeated: bool,
    pub implicit: bool,
    pub has_default: bool,
}

impl Signature {
    /// Whether argument lists of these lengths could be for this method.
    pub fn takes(&self, counts: &[usize]) -> bool {
        self.lists.iter().zip(counts).all(|(list, count)| {
            let least = list.iter().filter(|formal| !formal.has_default && !formal.repeated).count();
            *count >= least && (*count <= list.len() || list.last().is_some_and(|last| last.repeated))
        })
    }

    /// The lists that a caller has to write.
    pub fn explicit_lists(&self) -> &[Vec<Formal>] {
        let count = self.lists.iter().take_while(|list| !list.first().is_some_and(|formal| formal.implicit)).count();
        &self.lists[..count]
    }

    fn parse(text: &str, is_static: bool) -> Self {
        let mut result = with_variables(&parse_type(text).unwrap_or_default());
        let mut type_parameters = Vec::new();
        collect_variables(&result, &mut type_parameters);
        type_parameters.retain(|name| is_static || !matches!(&**name, "'A" | "'K" | "'V"));
        type_parameters.sort();
        type_parameters.dedup();
        let formal = |written: &Type| {
            let (by_name, repeated) = (written.is("=>"), written.is("*"));
            let ty = if by_name || repeated { written.argument(0) } else { written.clone() };
            Formal { ty, by_name, repeated, ..Formal::default() }
        };
        let mut lists = Vec::new();
        while let Some((parameters, rest)) = result.as_function().filter(|_| result.is("Function")) {
            lists.push(parameters.iter().map(formal).collect());
            result = rest.clone();
        }
        Self { type_parameters, lists, result }
    }
}

fn with_variables(ty: &Type) -> Type {
    let is_letter = ty.name.len() == 1 && ty.name.starts_with(char::is_uppercase);
    if is_letter {
        Type::named(&format!("'{}", ty.name))
    } else {
        Type::of(&ty.name, ty.arguments.iter().map(with_variables))
    }
}

fn collect_variables(ty: &Type, into: &mut Vec<Name>) {
    into.extend(Some(&ty.name).filter(|_| ty.is_variable()).cloned());
    ty.arguments.iter().for_each(|argument| collect_variables(argument, into));
}

/// Replaces the variables that are bound, and makes the others unknown.
pub(crate) fn substitute(ty: &Type, bindings: &Bindings) -> Type {
    let arguments = || ty.arguments.iter().map(|argument| substitute(argument, bindings));
    let this = || bindings.get("This").cloned().unwrap_or_default();
    match &*ty.name {
        _ if ty.is_variable() => bindings.get(&ty.name).cloned().unwrap_or_default(),
        "This" => this(),
        "Same" => match this().name.strip_suffix(".type") {
            Some(class) => Type::of(class, arguments()),
            None => this().with_element(arguments().next().unwrap_or_default()),
        },
        "ElementOf" => substitute(&ty.argument(0), bindings).element(),
        // A function as a result, which written plainly would read as another parameter list.
        "Returns" => substitute(&ty.argument(0), bindings),
        _ if ty.arguments.is_empty() => ty.clone(),
        name => Type::of(name, arguments()),
    }
}

/// Reports what each variable in `formal` must be for `actual` to fit.
pub(super) fn unify(formal: &Type, actual: &Type, found: &mut impl FnMut(&Name, Type)) {
    let actual_arguments = match (&*formal.name, formal.arguments.len()) {
        _ if formal.is_variable() => return found(&formal.name, actual.clone()),
        _ if actual.is("Nothing") || actual.is("Null") => return,
        ("Iterable" | "Same", 1) => vec![actual.element()],
        // Collections serve as functions.
        ("Function", 2) if actual.extends("collection.Map") => actual.arguments.to_vec(),
        (_, count) if count == actual.arguments.len() => actual.arguments.to_vec(),
        (_, count) => vec![Type::unknown(); count],
    };
    // A function's parameters were taken from the formal, so only its result is news.
    let skipped = formal.as_function().map_or(0, |(parameters, _)| parameters.len());
    for (index, (formal, actual)) in formal.arguments.iter().zip(&actual_arguments).enumerate() {
        if index >= skipped || !actual.is_unknown() {
            unify(formal, actual, found);
        }
    }
}

struct Entry {
    owners: &'static str,
    text: &'static str,
    parsed: OnceCell<Rc<Signature>>,
}

impl Entry {
    fn signature(&self) -> Rc<Signature> {
        self.parsed.get_or_init(|| Rc::new(Signature::parse(self.text, self.is_static()))).clone()
    }

    fn is_static(&self) -> bool {
        self.owners.ends_with(".type")
    }
}

/// The signatures of the library and the host, by method name. Each is parsed when it is first needed.
pub(super) struct Signatures(HashMap<&'static str, Vec<Entry>>);

impl Signatures {
    pub fn shared(host: &'static str) -> Rc<Self> {
        thread_local!(static LAST: RefCell<Option<(&'static str, Rc<Signatures>)>> = const { RefCell::new(None) });
        LAST.with_borrow_mut(|last| {
            last.take_if(|(text, _)| !std::ptr::eq(*text, host));
            last.get_or_insert_with(|| (host, Rc::new(Self::read(host)))).1.clone()
        })
    }

    fn read(host: &'static str) -> Self {
        let (mut table, mut owners) = (HashMap::<_, Vec<_>>::default(), "");
        for line in SIGNATURES.lines().chain(host.lines()).filter(|line| !line.starts_with("# ")) {
            if let Some(section) = line.strip_prefix('[') {
                owners = section.trim_end_matches(']');
            } else if let Some((names, text)) = line.split_once(" = ") {
                for name in names.split(' ') {
                    table.entry(name).or_default().push(Entry { owners, text, parsed: OnceCell::new() });
                }
            }
        }
        Self(table)
    }

    fn entries(&self, name: &str) -> &[Entry] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    fn owned(&self, owner: &str, name: &str) -> Vec<Rc<Signature>> {
        let owned = self.entries(name).iter().filter(|entry| entry.owners.split(' ').any(|each| each == owner));
        owned.map(Entry::signature).collect()
    }

    pub fn has_static(&self, class: &str, name: &str) -> bool {
        !self.owned(&format!("{class}.type"), name).is_empty()
    }

    /// Whether the table lists this method for the type, as opposed to giving it a default.
    pub fn has_own(&self, receiver: &Type, name: &str) -> bool {
        classes::ancestors(&receiver.unboxed().name).into_iter().any(|owner| !self.owned(owner, name).is_empty())
    }

    pub fn has_name(&self, name: &str) -> bool {
        !self.entries(name).is_empty()
    }

    /// The overloads of a method, the nearest class's first.
    pub fn of(&self, receiver: &Type, name: &str) -> Vec<Rc<Signature>> {
        let receiver = receiver.unboxed();
        let mut owners = classes::ancestors(&receiver.name);
        if receiver.arguments.len() == 1 || !receiver.element().is_unknown() {
            owners.extend(["Seq", "Iterable"]);
        }
        owners.push("Any");
        let own_or_default = |owner| {
            let own = self.owned(owner, name);
            if own.is_empty() && self.owned("Any", name).is_empty() { self.owned(owner, "...") } else { own }
        };
        owners.into_iter().flat_map(own_or_default).collect()
    }

    /// Every instance method of this name, for a receiver whose type is unknown.
    pub fn named(&self, name: &str) -> Vec<Rc<Signature>> {
        self.entries(name).iter().filter(|entry| !entry.is_static()).map(Entry::signature).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_library_signature_parses() {
        for entry in Signatures::read("").0.values().flatten() {
            assert!(parse_type(entry.text).is_ok(), "{}", entry.text);
        }
    }
}
