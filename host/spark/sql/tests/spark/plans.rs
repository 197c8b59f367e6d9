//! The shapes that plans must keep to be fast.

use crate::harness::{explain, query};

fn plan(text: &str) -> String {
    explain(&query(text).unwrap())
}

#[test]
fn commas_become_hash_joins_over_filtered_narrow_scans() {
    let plan = plan(
        "SELECT kind FROM orders o, events e, customers WHERE CustomerId = o.customer_id AND CustomerId = e.customer_id AND units > 1",
    );
    assert_eq!(plan.matches("Inner Join: ").count(), 2, "{plan}");
    assert!(!plan.contains("Cross Join") && !plan.contains("Filter: units__"), "{plan}");
    assert!(plan.contains("projection=[customer_id, units]"), "{plan}");
}

#[test]
fn correlated_subqueries_read_the_outer_table_once() {
    for (condition, join) in [
        (
            "EXISTS (SELECT * FROM events e WHERE e.customer_id = o.customer_id AND event_id <> units)",
            "LeftSemi Join: customer_id",
        ),
        ("customer_id NOT IN (SELECT customer_id FROM events)", "LeftAnti Join: customer_id"),
        ("units < (SELECT count(*) FROM events e WHERE e.customer_id = o.customer_id)", "Left Join: customer_id"),
    ] {
        let plan = plan(&format!("SELECT order_id FROM orders o WHERE {condition}"));
        assert!(plan.contains(join), "{plan}");
        assert_eq!(plan.matches("projection=[order_id").count(), 1, "{plan}");
    }
}

#[test]
fn a_sort_that_cannot_show_is_not_planned() {
    assert!(!plan("SELECT product, sum(units) FROM (SELECT * FROM orders ORDER BY price) GROUP BY 1").contains("Sort"));
    assert!(plan("SELECT units + 1 FROM (SELECT * FROM orders ORDER BY price) LIMIT 3").contains("fetch=3"));
}
