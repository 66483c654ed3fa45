//! Paging sees each row once, whatever the order, the ties and the writes in between.

use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::harness::*;

fn package(rng: &mut StdRng, code: &str) -> Value {
    json!({
        "code": code,
        "name": (["alpha", "Alpha", "beta", "Émile", "zed", "a:b"][rng.random_range(0..6)]),
        "priority": ([None, None, Some(-1), Some(0), Some(i32::MAX)][rng.random_range(0..5)]),
        "createdAt": format!("2025-01-0{}T00:00:00Z", rng.random_range(1..4)),
    })
}

#[tokio::test]
async fn paging_both_ways_in_every_order_sees_each_lasting_row_once() {
    let mut rng = StdRng::seed_from_u64(7);
    let file = |packages: Vec<Value>| json!({ "store": { "code": "shop" }, "packages": packages }).to_string();
    let app = App::with(&file((0..30).map(|n| package(&mut rng, &format!("first-{n}"))).collect()), &[]).await;
    let mut added = 0..;
    for order in ["CREATED_AT_DESC", "CREATED_AT_ASC", "NAME_ASC", "NAME_DESC", "PRIORITY_ASC"] {
        for (size, from, more, next) in
            [("first", "after", "hasNextPage", "endCursor"), ("last", "before", "hasPreviousPage", "startCursor")]
        {
            let rows = app.key.all("packages", &format!("orderBy: {order}"), "code name priority createdAt").await;
            assert_sorted(rows.as_array().unwrap(), order);
            let (mut lasting, mut seen, mut cursor) =
                (column(&rows, "/code").as_array().unwrap().clone(), Vec::new(), Value::Null);
            loop {
                let arguments = format!("orderBy: {order}, {size}: {}, {from}: {cursor}", rng.random_range(1..12));
                let page = app
                    .key
                    .store(&format!("packages({arguments}) {{ nodes {{ id code }} pageInfo {{ {more} {next} }} }}"))
                    .await;
                let (nodes, at) = (page["nodes"].as_array().unwrap(), if size == "first" { seen.len() } else { 0 });
                seen.splice(at..at, nodes.iter().map(|node| node["code"].clone()));
                if page["pageInfo"][more] == false {
                    break;
                }
                cursor = page["pageInfo"][next].clone();
                match rng.random_range(0..4) {
                    0 => {
                        _ = app
                            .db
                            .import(file(vec![package(&mut rng, &format!("later-{}", added.next().unwrap()))]))
                            .ok()
                    }
                    1 => {
                        let under_cursor = if size == "first" { nodes.last() } else { nodes.first() }.unwrap();
                        app.key.succeed("packageDelete", json!({ "id": under_cursor["id"] }), "").await;
                        lasting.retain(|code| *code != under_cursor["code"]);
                    }
                    _ => {}
                }
            }
            assert_eq!(
                seen.len(),
                std::collections::HashSet::<&Value>::from_iter(&seen).len(),
                "{order} {size} repeats a row"
            );
            seen.retain(|code| lasting.contains(code));
            assert_eq!(seen, lasting, "{order} {size}");
        }
    }
}

fn assert_sorted(rows: &[Value], order: &str) {
    let key = |row: &Value| match order {
        "PRIORITY_ASC" => (row["priority"].as_i64().unwrap_or(i64::MAX), String::new()),
        "NAME_ASC" | "NAME_DESC" => (0, text(&row["name"]).to_lowercase()),
        _ => (0, text(&row["createdAt"])),
    };
    let in_order = |a: &Value, b: &Value| if order.ends_with("DESC") { key(a) >= key(b) } else { key(a) <= key(b) };
    assert!(rows.is_sorted_by(in_order), "{order}: {rows:?}");
}

#[tokio::test]
async fn a_page_holds_twenty_by_default_and_may_be_empty_or_bounded_on_both_sides() {
    let app = App::with(&crate::reading::large_store(25), &[]).await;
    let page =
        app.key.store("packages { edges { cursor node { code } } pageInfo { hasNextPage hasPreviousPage } }").await;
    assert_eq!(page["edges"].as_array().unwrap().len(), 20);
    assert_eq!(page["pageInfo"], json!({ "hasNextPage": true, "hasPreviousPage": false }));
    let between = format!(
        "packages(after: {}, before: {}) {{ nodes {{ code }} }}",
        page["edges"][0]["cursor"], page["edges"][3]["cursor"]
    );
    assert_eq!(column(&app.key.store(&between).await["nodes"], "/code"), json!(["k23", "k22"]));
    let empty =
        app.key.store("packages(first: 0) { totalCount nodes { id } pageInfo { hasNextPage endCursor } }").await;
    assert_eq!(empty, json!({ "totalCount": 25, "nodes": [], "pageInfo": { "hasNextPage": true, "endCursor": null } }));
}
