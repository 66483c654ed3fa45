//! An error about an unknown name suggests only what is near, and otherwise lists what is allowed.

use crate::harness::*;

#[tokio::test]
async fn a_query_is_told_what_it_could_have_meant() {
    let app = App::sample().await;
    let by_variable = "query($status: ChargeStatus) { store { charges(status: $status) { totalCount } } }";
    for (query, expected) in [
        ("{ store { nmae } }", "type `Store` does not have a field `nmae`; did you mean `name`?"),
        ("{ store { charges(filter: { custmerId: 1 }) { totalCount } } }", "did you mean `customerId`?"),
        ("{ store { charges(status: SETTLED) { totalCount } } }", "expected one of OPEN, PAID, FAILED, VOID"),
        (by_variable, "expected one of OPEN, PAID, FAILED, VOID"),
        ("{ store { events(types: \"invoice.paid\") { totalCount } } }", "expected one of store.created, "),
    ] {
        let (_, answer) = app.key.send(query, json!({ "status": "settled" })).await;
        assert_eq!(answer["errors"].as_array().unwrap().len(), 1, "{answer}");
        assert_has(&answer["errors"][0]["message"], expected);
    }
}

#[tokio::test]
async fn a_store_file_with_a_field_that_is_near_nothing_is_told_the_fields() {
    let file = json!({ "format": 1, "store": { "code": "s", "name": "S" }, "packages": [{ "code": "p", "name": "P", "features": [] }] });
    let error = Database::sqlite().import(file).failed();
    assert_has(&error, "features: unknown field; expected one of code, ");
    assert_has(&error, "items");
}
