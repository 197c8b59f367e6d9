//! Work that a plan saves must not show in its answers.

use serde_json::json;

use super::*;

#[test]
fn several_json_paths_share_one_parse() {
    let world = World::new();
    let documents = r#"values (1, '{"a": {"b": [1, 2]}, "c": "x"}'), (2, '{"c": null}'), (3, '{"c": '), (4, null)"#;
    let paths = world.sql(&format!(
        "select get_json_object(j, '$.a.b[1]'), upper(get_json_object(j, '$.c')), get_json_object(j, 'no path'), \
         if(id = 1, get_json_object(get_json_object(j, '$.a'), '$.b'), 'other') from {documents} v(id, j)"
    ));
    let nothing = json!([null, null, null, "other"]);
    assert_eq!(rows(&paths), json!([["2", "X", null, "[1,2]"], nothing, nothing, nothing]));
    assert_eq!(paths.explain().unwrap().matches("get_json_objects(").count(), 1);
}

#[test]
fn a_join_filters_below_a_grouping() {
    let world = World::new();
    let counts = "(select id div 4 k, count(*) n from t group by 1) counts";
    let query = format!("select k, n from values (7L), (9999L), (-1L) few(k) join {counts} using (k) order by k");
    let joined = world.over(&world.numbers(40_000), &query);
    assert_eq!(rows(&joined), json!([[7, 4], [9999, 4]]));
    assert_eq!(joined.explain().unwrap().matches("KeepKeys").count(), 2);
}

#[test]
fn a_join_does_not_change_values_that_depend_on_the_rows_before() {
    let world = World::new();
    for value in ["rand(7)", "monotonically_increasing_id()"] {
        let drawn = format!("select id, max(x) x from (select id, {value} x from t) group by id");
        let over = |query: String| rows(&world.over(&world.numbers(40_000), &query));
        let all = over(format!("{drawn} order by id"));
        let joined =
            over(format!("select id, x from values (7L), (39000L) few(id) join ({drawn}) using (id) order by id"));
        assert_eq!(joined, json!([all[7], all[39_000]]));
    }
}
