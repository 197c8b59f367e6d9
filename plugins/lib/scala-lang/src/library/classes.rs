//! The library's class hierarchy and where each class lives, read from `classes.txt`.

use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};

#[derive(Default)]
struct Classes {
    /// Each class, then its ancestors.
    ancestors: HashMap<&'static str, Vec<&'static str>>,
    by_path: HashMap<String, &'static str>,
    full_names: HashMap<&'static str, String>,
    packages: HashSet<String>,
}

static CLASSES: LazyLock<Classes> = LazyLock::new(|| {
    let mut classes = Classes::default();
    for line in include_str!("classes.txt").lines().filter(|line| !line.starts_with('#')) {
        let (places, parents) = line.split_once(" : ").unwrap_or((line, ""));
        let mut places = places.split_whitespace();
        let Some(name) = places.next() else { continue };
        for place in places {
            let path = if place.ends_with('.') { format!("{place}{name}") } else { place.into() };
            classes.packages.extend(path.match_indices('.').map(|(dot, _)| path[..dot].to_owned()));
            classes.full_names.entry(name).or_insert_with(|| path.clone());
            classes.by_path.insert(path, name);
        }
        let inherited =
            parents.split_whitespace().filter_map(|parent| classes.ancestors.get(parent)).flatten().copied();
        let all = [name].into_iter().chain(inherited).collect();
        classes.ancestors.insert(name, all);
    }
    classes
});

pub(crate) fn at_path(path: &str) -> Option<&'static str> {
    CLASSES.by_path.get(path).copied()
}

pub(crate) fn is_class(simple_name: &str) -> bool {
    CLASSES.by_path.keys().any(|path| path.rsplit('.').next() == Some(simple_name))
}

pub(crate) fn is_package(path: &str) -> bool {
    CLASSES.packages.contains(path)
}

/// The class, then its ancestors.
pub(crate) fn ancestors(class: &str) -> Vec<&str> {
    CLASSES.ancestors.get(class).map_or_else(|| vec![class], Vec::clone)
}

pub(crate) fn extends(class: &str, ancestor: &str) -> bool {
    class == ancestor || CLASSES.ancestors.get(class).is_some_and(|all| all.contains(&ancestor))
}

const BOXES: [(&str, &str); 8] = [
    ("Integer", "Int"),
    ("Character", "Char"),
    ("java.lang.Boolean", "Boolean"),
    ("java.lang.Byte", "Byte"),
    ("java.lang.Short", "Short"),
    ("java.lang.Long", "Long"),
    ("java.lang.Float", "Float"),
    ("java.lang.Double", "Double"),
];

pub(crate) fn unboxed(class: &str) -> Option<&'static str> {
    BOXES.iter().find(|(boxed, _)| *boxed == class).map(|(_, primitive)| *primitive)
}

pub(crate) fn boxed(class: &str) -> &str {
    BOXES.iter().find(|(_, primitive)| *primitive == class).map_or(class, |(boxed, _)| boxed)
}

pub(crate) fn fixed_element(class: &str) -> Option<&'static str> {
    (class == "Range").then_some("Int")
}

/// The name that the JVM's messages give a class.
pub(crate) fn jvm_name(class: &str) -> String {
    CLASSES.full_names.get(boxed(class)).cloned().unwrap_or_else(|| class.into())
}
