//! Spark's public names, and which of them Stepwell has.

pub const SPARK_NAMES: &str = include_str!("spark_names.txt");

/// The names under a `[class]` of [`SPARK_NAMES`].
pub fn members_of(class: &str) -> impl Iterator<Item = &'static str> {
    let header = format!("[{class}]");
    let lines = SPARK_NAMES.lines().skip_while(move |line| *line != header).skip(1);
    lines.take_while(|line| !line.starts_with('[')).flat_map(str::split_whitespace)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names that this package's own signatures give the class or its object.
    fn listed(class: &str) -> Vec<&'static str> {
        let (mut names, mut is_inside) = (Vec::new(), false);
        for line in include_str!("signatures.txt").lines() {
            if let Some(owners) = line.strip_prefix('[') {
                is_inside =
                    owners.trim_end_matches(']').split(' ').any(|owner| owner.trim_end_matches(".type") == class);
            } else if let Some((listed, _)) = line.split_once(" = ").filter(|_| is_inside) {
                names.extend(listed.split(' '));
            }
        }
        names
    }

    #[test]
    fn the_manual_lists_the_members_that_are_missing() {
        let classes = SPARK_NAMES.lines().filter_map(|line| line.strip_prefix('[')?.strip_suffix(']'));
        let mut table = String::from("| Class | Not supported |\n| --- | --- |\n");
        for class in classes.filter(|class| !matches!(*class, "classes" | "StructType")) {
            let ours = if class.contains("RDD") { "RDD" } else { class };
            let has =
                [listed(ours), stepwell_spark_api::members_of(ours), vec!["toString", "equals", "hashCode"]].concat();
            let missing: Vec<_> =
                members_of(class).filter(|name| !has.contains(name)).map(|name| format!("`{name}`")).collect();
            if !missing.is_empty() {
                table += &format!("| {class} | {} |\n", missing.join(" "));
            }
        }
        let manual = include_str!("../../../docs/spark-unsupported.md");
        assert!(manual.ends_with(&table), "docs/spark-unsupported.md must end with:\n{table}");
    }
}
