//! The DataFrame methods.

use datafusion::scalar::ScalarValue;
use serde_json::{Value, json};
use stepwell_spark::{Catalog, Grouping, JoinCondition, Pivot, PivotValues, Relation, SetOperation};

use crate::harness::{TABLES, query, rows};

fn tables() -> &'static dyn Catalog {
    &*TABLES
}

fn texts(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| (*text).to_owned()).collect()
}

fn staff() -> Relation {
    query("VALUES (1, 'Ann', 'ops', NULL), (2, 'Bo', 'ops', 1), (3, 'Cy', 'dev', 1) AS staff(id, name, team, boss)")
        .unwrap()
}

fn select(relation: &Relation, expressions: &[&str]) -> Relation {
    relation.select(&texts(expressions), tables()).unwrap()
}

fn sort(relation: &Relation, order: &str) -> Relation {
    relation.sort(&texts(&[order]), tables()).unwrap()
}

fn join(left: &Relation, right: &Relation, condition: String) -> Relation {
    left.join(right, "inner", &JoinCondition::On(condition), tables()).unwrap()
}

/// The names, then the rows as they come.
fn table(relation: &Relation) -> Value {
    let names = relation.columns().iter().map(|column| column.name.as_str()).collect();
    std::iter::once(names).chain(rows(relation).unwrap()).collect()
}

#[test]
fn filter_and_sort_reach_dropped_columns_but_select_does_not() {
    let names = select(&select(&staff(), &["name", "team"]), &["upper(name)"]);
    let chosen = sort(&names.filter("team = 'ops'", tables()).unwrap(), "id DESC");
    assert_eq!(table(&chosen), json!([["upper(name)"], ["BO"], ["ANN"]]));
    assert!(names.select(&texts(&["id"]), tables()).is_err());
}

#[test]
fn an_order_outlives_its_column() {
    let sorted = sort(&staff(), "id DESC").without(&texts(&["id", "nothing"])).unwrap();
    let letters = select(&sorted, &["explode(split(name, '(?!$)')) AS letter"]).limit(1, Some(4)).unwrap();
    assert_eq!(table(&letters), json!([["letter"], ["y"], ["B"], ["o"], ["A"]]));
    assert_eq!(table(&select(&sorted, &["collect_list(name) AS all"])), json!([["all"], [["Cy", "Bo", "Ann"]]]));
    let first_of_team = select(&sorted.distinct(&texts(&["TEAM"]), tables()).unwrap(), &["name"]);
    assert_eq!(table(&sort(&first_of_team, "name")), json!([["name"], ["Bo"], ["Cy"]]));
}

#[test]
fn with_columns_replaces_in_place_and_reads_the_old_values() {
    let columns = [("ID", "id * 10"), ("next", "id + 1")].map(|(name, text)| (name.to_owned(), text.to_owned()));
    let changed = select(&staff(), &["id", "name"]).with_columns(&columns, tables()).unwrap();
    assert_eq!(table(&changed.filter("id = 20", tables()).unwrap()), json!([["ID", "name", "next"], [20, "Bo", 3]]));
}

#[test]
fn references_tell_namesakes_apart_after_a_join() {
    let (staff, teams) = (staff(), query("VALUES ('dev', 'Oslo') AS teams(team, name)").unwrap());
    let of = |relation: &Relation, name| relation.column_reference(name).unwrap();
    let joined = join(&staff, &teams, format!("{} = {}", of(&staff, "team"), of(&teams, "team")));
    let picked = select(&joined, &[&of(&teams, "*"), &format!("lower({})", of(&staff, "NAME"))]);
    assert_eq!(table(&picked), json!([["team", "name", "lower(NAME)"], ["dev", "Oslo", "cy"]]));
    let narrowed = joined.without(&[of(&staff, "name"), "team".to_owned()]).unwrap();
    assert_eq!(table(&narrowed), json!([["id", "boss", "name"], [3, 1, "Oslo"]]));
    assert!(joined.column_reference("name").unwrap_err().to_string().contains("ambiguous"));
}

#[test]
fn a_frame_joins_with_itself() {
    let staff = staff();
    let bosses = join(&staff.alias("e").unwrap(), &staff.alias("b").unwrap(), "e.boss = b.id".to_owned());
    let bosses = select(&bosses.filter("e.team = 'dev'", tables()).unwrap(), &["e.name", "b.name"]);
    assert_eq!(table(&bosses), json!([["name", "name"], ["Cy", "Ann"]]));

    let team = staff.column_reference("team").unwrap();
    let sizes =
        staff.aggregate(&texts(&["team"]), &texts(&["count(*) AS size"]), Grouping::Plain, None, tables()).unwrap();
    let sized = join(&staff, &sizes, format!("({team} = {})", sizes.column_reference("team").unwrap()));
    assert_eq!(table(&sort(&select(&sized, &["id", "size"]), "1")), json!([["id", "size"], [1, 2], [2, 2], [3, 1]]));
    assert!(sized.select(&[team], tables()).unwrap_err().to_string().contains("both sides of a join"));
}

#[test]
fn aggregates_roll_up_and_pivot() {
    let aggregate = |keys: &[&str], grouping, pivot| {
        table(&sort(&staff().aggregate(&texts(keys), &texts(&["sum(id)"]), grouping, pivot, tables()).unwrap(), "1"))
    };
    assert_eq!(aggregate(&[], Grouping::Plain, None), json!([["sum(id)"], [6]]));
    assert_eq!(aggregate(&["7 AS id"], Grouping::Plain, None), json!([["id", "sum(id)"], [7, 6]]));
    let rolled_up = aggregate(&["upper(team) AS team"], Grouping::Rollup, None);
    assert_eq!(rolled_up, json!([["team", "sum(id)"], [null, 6], ["DEV", 3], ["OPS", 3]]));
    assert_eq!(table(&staff().pivot_values("boss", tables()).unwrap()), json!([["boss"], [null], [1]]));
    let pivot =
        Pivot { column: "boss".to_owned(), values: PivotValues::Found(vec![ScalarValue::Int32(None), 1.into()]) };
    assert_eq!(
        aggregate(&["team"], Grouping::Plain, Some(&pivot)),
        json!([["team", "null", "1"], ["dev", null, 3], ["ops", 1, 2]])
    );
}

#[test]
fn a_sort_may_repeat_an_aggregate() {
    let teams =
        staff().aggregate(&texts(&["team"]), &texts(&["max(id) AS last"]), Grouping::Plain, None, tables()).unwrap();
    assert_eq!(table(&sort(&teams, "max(id) DESC")), json!([["team", "last"], ["dev", 3], ["ops", 2]]));
}

#[test]
fn a_union_by_name_matches_columns_and_fields() {
    let left = query("SELECT 1 AS a, struct(1 AS x, 'p' AS y) AS s").unwrap();
    let right = query("SELECT struct('q' AS Y, 2 AS x) AS S, 2.5 AS A, true AS b").unwrap();
    let both = sort(&left.combine(&right, SetOperation::UnionByNameFillMissing, tables()).unwrap(), "a");
    assert_eq!(
        table(&both),
        json!([["a", "s", "b"], [1.0, {"x": 1, "y": "p"}, null], [2.5, {"x": 2, "y": "q"}, true]])
    );
    assert!(left.combine(&right, SetOperation::UnionByName, tables()).is_err());
}

#[test]
fn a_frame_may_have_no_columns() {
    let nothing = select(&staff(), &["id"]).without(&texts(&["id"])).unwrap();
    assert_eq!(table(&select(&nothing, &["count(*)"])), json!([["count(1)"], [3]]));
}
