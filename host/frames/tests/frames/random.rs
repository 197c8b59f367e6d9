use serde_json::json;

use super::*;

#[test]
fn a_frame_keeps_its_random_values() {
    let world = World::new();
    for drawn in ["uuid()", "rand()", "randn()", "shuffle(sequence(1, 20))", "transform(array(1), x -> x + rand())"] {
        let frame = world.numbers(3).with_columns(&world.caller, &[("key".into(), drawn.into())]).unwrap();
        assert_eq!(rows(&frame), rows(&frame.filter(&world.caller, "id >= 0").unwrap()), "{drawn}");
        assert_eq!(rows(&world.over(&frame, "select count(distinct key) from t")), json!([[3]]), "{drawn}");
    }
}

#[test]
fn a_query_a_view_and_a_with_table_keep_their_random_values() {
    let world = World::new();
    let sampled = world.sql("select * from range(1000) tablesample (50 percent) order by rand()");
    assert_eq!(rows(&sampled), rows(&sampled));
    world.sql("select uuid() k from range(3)").create_view(&world.caller, "v").unwrap();
    assert_eq!(rows(&world.sql("select count(*) from v a join v b using (k)")), json!([[3]]));
    let twice = "with w as (select uuid() k from range(3)) select count(*) from w a join w b using (k)";
    assert_eq!(rows(&world.sql(twice)), json!([[3]]));
}

#[test]
fn two_calls_and_two_uses_of_a_view_made_by_sql_draw_apart() {
    let world = World::new();
    assert_ne!(rows(&world.sql("select uuid()")), rows(&world.sql("select uuid()")));
    world.sql("create temp view v as select uuid() k from range(3)");
    assert_eq!(rows(&world.sql("select count(*) from v a join v b using (k)")), json!([[0]]));
}
