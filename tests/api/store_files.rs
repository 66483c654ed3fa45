//! Store files in and out.

use crate::harness::*;

pub fn utf16(text: &str, big_endian: bool) -> Vec<u8> {
    text.encode_utf16().flat_map(|unit| if big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() }).collect()
}

pub fn windows_1252(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into_owned()
}

/// A store file without the times that an import gives to records which have none.
pub fn timeless(mut value: Value) -> Value {
    match &mut value {
        Value::Object(members) => {
            members.retain(|key, _| key != "createdAt" && key != "updatedAt");
            members.values_mut().for_each(|member| *member = timeless(member.take()));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| *item = timeless(item.take())),
        _ => {}
    }
    value
}

/// A store with charges, credit, a failed payment, a pending change and usage in arrears.
pub async fn store_with_history(app: &App) -> (Shop, Value, String) {
    let shop = Shop::open_in(&app.admin(), "2025-06-01T00:00:00Z", "Europe/Paris").await;
    let usage = shop
        .plan(
            json!({ "payInAdvance": false, "customerId": shop.customer, "metadata": { "z": { "a": null }, "n": 1.5 } }),
        )
        .await;
    let items = |quantity: i32| json!([{ "pricePlanId": usage, "quantity": quantity }]);
    let sub = shop.subscribe(json!({ "code": "busy", "priceId": shop.monthly("300").await, "items": items(2) })).await;
    let late = shop.subscribe(json!({ "priceId": shop.yearly("100").await, "metadata": "Ünïcode \"quoted\"\n" })).await;
    shop.subscribe(json!({ "priceId": shop.monthly("5").await, "trialDays": 30 })).await;
    shop.advance("2025-06-11").await;
    shop.change(&sub, json!({ "priceId": shop.monthly("30").await, "items": items(5) })).await;
    shop.change(&sub, json!({ "quantity": 2, "when": "PERIOD_END" })).await;
    shop.pay(&late, 0, "FAILED").await;
    let code = text(&shop.key.store("code").await);
    (shop, sub, code)
}

#[tokio::test]
async fn export_and_import_on_the_other_engine_give_the_same_bytes_and_the_same_future() {
    let app = App::sample().await;
    let (shop, _, code) = store_with_history(&app).await;
    let mut copies = Vec::new();
    for (store, syntax) in [(SAMPLE_STORE, "json"), (SAMPLE_STORE, "toml"), (&code, "json"), (&code, "toml")] {
        let export = |db: &Database| db.run(&["export", "--store", store, "--format", syntax]).ok();
        let (first, sqlite, back) = (export(&app.db), Database::sqlite(), Database::new().await);
        sqlite.import(&first).ok();
        assert_eq!(export(&sqlite), first);
        back.import(export(&sqlite)).ok();
        assert_eq!(export(&back), first);
        assert_has(back.import(&first).ok(), "No changes");
        assert_eq!(back.count("event").await, 1);
        copies.push(back);
    }
    let copy = App::on(copies.pop().unwrap(), &code, &[]);
    let mut futures = Vec::new();
    for key in [&shop.key, &copy.key] {
        key.create(
            "subscriptionChange",
            json!({ "id": key.id("subscription", "busy").await, "input": { "quantity": 3 } }),
        )
        .await;
        key.create("storeAdvanceClock", json!({ "id": key.store("id").await, "to": "2025-08-15T00:00:00Z" })).await;
        futures.push(
            key.all(
                "subscriptions",
                "",
                "status creditBalance charges { nodes { reason bill { at amountDue lines { amount } } } }",
            )
            .await,
        );
    }
    assert_eq!(futures[0], futures[1]);
    assert_eq!(column(&futures[0], "/status"), json!(["ACTIVE", "UNPAID", "ACTIVE"]));
}

#[tokio::test]
async fn a_catalog_export_leaves_out_customers_and_what_refers_to_them() {
    let db = Database::new().await;
    db.import(SAMPLE).ok();
    let catalog = db.run(&["export", "--store", SAMPLE_STORE, "--catalog-only", "--format", "toml"]).ok();
    assert!(catalog.contains("seats-tiered") && !catalog.contains("CUSTOMER_") && !catalog.contains("Partner rate"));
    db.import_as("catalog.toml", catalog, &["--store", "copy"]).ok();
    let unused = db.exported(SAMPLE_STORE)["packages"].to_string().replace("\"inUse\":true,", "");
    assert_eq!(db.exported("copy")["packages"].to_string(), unused);
}

#[tokio::test]
async fn a_dry_run_lists_each_change_and_a_real_one_makes_just_those() {
    let db = Database::new().await;
    assert_has(
        db.import_as("store.json", SAMPLE, &["--dry-run"]).ok(),
        "+ price super-5000-trade\n    package: super-5000",
    );
    assert_eq!(db.count("store").await, 0);
    db.import(SAMPLE).ok();
    assert_has(db.import(SAMPLE).ok(), "No changes");
    let before = db.exported(SAMPLE_STORE);
    let edit = r#"
        [store]
        code = "STORE_65C0279F05"
        graceDays = 7

        [[packages]]
        code = "super-10000"
        name = "Super Package 10k"
        parent = "new"
        items = [{ product = "t-shirt", variant = "Blue", size = "L" }]
        prices = [{ code = "super-10000-sek", currency = "SEK", amount = 250, interval = "2W" }]

        [[packages]]
        code = "new"
        name = "New"
        expiresAt = 2030-01-01T00:00:00Z
    "#;
    insta::assert_snapshot!("dry_run", db.import_as("edit.toml", edit, &["--dry-run"]).ok());
    assert_eq!(db.exported(SAMPLE_STORE), before);
    db.import_as("edit.toml", edit, &[]).ok();
    let after = db.exported(SAMPLE_STORE);
    assert_eq!(column(&after["packages"], "/number"), json!([3, 1, 2, 123, 4, 124]));
    assert_eq!(
        (&after["packages"][2]["prices"][0]["amount"], &after["packages"][2]["createdAt"]),
        (&json!("250.00"), &json!("2021-01-02T00:00:00Z"))
    );
    assert_eq!((&after["packages"][0], &after["subscriptions"]), (&before["packages"][0], &before["subscriptions"]));
    assert_eq!(db.count("event WHERE event_type = 'store.imported'").await, 2);
}

#[tokio::test]
async fn errors_come_together_with_their_places_and_nothing_is_written() {
    let db = Database::new().await;
    db.import(SAMPLE).ok();
    let before = db.exported(SAMPLE_STORE);
    let period = |mut record: Value| {
        (record["currentPeriodStart"], record["currentPeriodEnd"]) =
            (json!("2025-02-01T00:00:00Z"), json!("2025-03-01T00:00:00Z"));
        record
    };
    let bad = json!({
        "store": { "code": SAMPLE_STORE, "timeZone": "Paris" },
        "prodcts": [],
        "products": [{ "code": "fine", "name": "Fine" }, { "code": "fine", "name": "Twice" }, { "name": "No code" }, { "code": "x", "name": "X", "number": 1 }, 7],
        "packages": [
            { "code": "a", "name": "A", "parent": "b", "descripton": "x", "active": "yes", "items": [{ "product": "nothing" }],
              "prices": [{ "code": "p", "currency": "XYZ", "amount": "1" }, { "code": "q", "currency": "USD", "amount": "1.999", "interval": "monthly" }] },
            { "code": "b", "name": "B", "parent": "a", "prices": [{ "currency": "USD", "amount": "1", "priceList": "Trade" }] },
            { "code": "premium", "name": "Premium", "prices": [{ "code": "PRICE_1A2B3C4D5E", "currency": "USD", "amount": "20", "interval": "1M" }] },
        ],
        "pricePlans": [{ "code": "t", "product": "seat", "type": "TIERED", "currency": "USD", "tiers": [{ "upTo": 5 }, { "upTo": 3 }] }],
        "subscriptions": [
            period(json!({ "code": "s1", "customer": "nobody", "price": "sms-reseller-irr" })),
            { "code": "s2", "customer": "CUSTOMER_8A7B6C5D4E", "price": "retired-sek", "currentPeriodStart": "2025-02-01" },
        ],
    });
    db.write("good.json", json!({ "products": [{ "code": "good", "name": "Good" }] }).to_string());
    db.write("bad.json", bad.to_string());
    db.write("broken.json", "{\n  \"store\": {,\n}");
    db.write("broken.toml", "format = 1\n[store]\ncode = \n");
    db.write("newer.json", r#"{ "format": 2, "future": true }"#);
    db.write("empty.csv", "");
    let errors =
        db.run(&["import", "good.json", "bad.json", "broken.json", "broken.toml", "newer.json", "empty.csv"]).failed();
    insta::assert_snapshot!("import_errors", errors);
    assert_has(db.run(&["import", "absent.json"]).failed(), "absent.json: cannot be read");
    assert_eq!(db.exported(SAMPLE_STORE), before);
}

#[tokio::test]
async fn a_fault_in_the_last_record_undoes_the_thousands_before_it() {
    let db = Database::new().await;
    let mut file: Value = serde_json::from_str(&crate::reading::large_store(2100)).unwrap();
    file["subscriptions"][2099]["price"] = json!("missing");
    assert_has(db.import(file).failed(), "subscriptions[2099].price: there is no price");
    assert_eq!((db.count("store").await, db.count("subscription").await), (0, 0));
}

#[test]
fn a_file_over_a_gibibyte_is_refused_before_it_is_read() {
    let db = Database::sqlite();
    std::fs::File::create(db.folder.path().join("huge.json")).unwrap().set_len((1 << 30) + 1).unwrap();
    assert_has(db.run(&["import", "huge.json"]).failed(), "limit of 1 GiB");
}

#[tokio::test]
async fn json_and_toml_give_the_same_store_however_they_were_saved() {
    let json =
        "{\n\"store\": { \"code\": \"café\" },\n\"products\": [{ \"code\": \"p\", \"name\": \"Crème – 5 €\" }]\n}";
    let toml = "# Catalog\n[store]\ncode = \"café\"\n\n[[products]]\ncode = \"p\"\nname = \"Crème – 5 €\"\n";
    let db = Database::new().await;
    db.import(json).ok();
    assert_eq!(db.exported("café")["products"][0]["name"], "Crème – 5 €");
    for text in [json, toml] {
        let marked = format!("\u{feff}{text}");
        let padded = format!("\r\n\r\n{}\r\n\r\n", text.replace('\n', "\r\n"));
        for bytes in [
            utf16(&marked, false),
            utf16(&marked, true),
            utf16(text, false),
            marked.into_bytes(),
            windows_1252(text),
            padded.into_bytes(),
        ] {
            assert_has(db.import_as("saved", bytes, &[]).ok(), "No changes");
        }
    }
    assert_has(db.import_as("mixed", [json.as_bytes(), b"\n\xe9"].concat(), &[]).failed(), "line 5 is not UTF-8");
    assert_has(db.import_as("book.xlsx", b"PK\x03\x04", &[]).failed(), "a workbook");
}

#[tokio::test]
async fn a_sandboxs_catalog_starts_a_store_that_keeps_real_time_and_has_no_use_yet() {
    let app = App::empty().await;
    let (shop, sub, code) = store_with_history(&app).await;
    shop.coupon("TRIED", json!({ "percentOff": 10 })).await;
    shop.key.create("subscriptionSetCoupon", json!({ "id": sub, "coupon": "TRIED" })).await;
    app.db
        .import_as(
            "catalog.json",
            app.db.run(&["export", "--store", &code, "--catalog-only"]).ok(),
            &["--store", "live"],
        )
        .ok();
    let (sandbox, live) = (app.db.exported(&code).to_string(), app.db.exported("live").to_string());
    for mark in ["\"clock\"", "\"inUse\"", "\"timesRedeemed\""] {
        assert!(sandbox.contains(mark) && !live.contains(mark), "{mark}");
    }
}

#[tokio::test]
async fn neither_a_codes_unicode_form_nor_the_order_of_metadata_is_a_change() {
    let db = Database::new().await;
    let file = |own: &str, reference: &str, metadata: Value| {
        json!({ "store": { "code": "shop" },
            "products": [{ "code": own, "name": "Café", "metadata": metadata }],
            "packages": [{ "code": own, "name": "Café", "items": [{ "product": reference }],
                "prices": [{ "currency": "EUR", "amount": "3", "interval": "1M" }] }],
            "customers": [{ "code": own }],
            "subscriptions": [{ "code": own, "customer": reference, "price": format!("{reference}-eur-1m"),
                "currentPeriodStart": "2026-01-01T00:00:00Z", "currentPeriodEnd": "2026-02-01T00:00:00Z" }] })
    };
    let (composed, decomposed) = ("caf\u{e9}", "cafe\u{301}");
    db.import(file(decomposed, composed, json!({ "a": 1, "b": { "c": 2, "d": 3 } }))).ok();
    assert_has(db.import(file(composed, composed, json!({ "b": { "d": 3, "c": 2 }, "a": 1 }))).ok(), "No changes");
    assert_eq!(db.exported("shop")["customers"][0]["code"], decomposed);
}
