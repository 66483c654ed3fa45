//! The five REST endpoints.

use reqwest::Method;

use crate::{harness::*, reading::large_store};

const PACKAGES: &str = "/api/v1/packages/get?store_id=STORE_65C0279F05";
const SUBSCRIPTIONS: &str = "/api/v1/subscription/get?store_id=STORE_65C0279F05";
const CENTRA: &str = "/subscription/packages?pricelist=SEK";
const IPPANEL: &str = "/api/acl/package/list?per_page=100";
const FYNN: &str = "/price-plans?page=1";

async fn ok(client: &Client, path: &str) -> Value {
    let (status, body) = client.get(path).await;
    assert_eq!(status, 200, "{path}: {body}");
    body
}

#[tokio::test]
async fn each_vendors_example_gets_its_documented_answer() {
    let app = App::sample().await;
    let subscription = json!({ "subscription_id": "SUBSCRIPTION_56FBC7EEE4", "store_id": SAMPLE_STORE, "customer_id": "CUSTOMER_8A7B6C5D4E",
        "price_id": "PRICE_1A2B3C4D5E", "status": "active", "current_period_start": "2023-05-01T00:00:00Z", "current_period_end": "2023-06-01T00:00:00Z",
        "cancel_at_period_end": false, "canceled_at": null, "created_at": "2023-04-15T10:30:00Z", "updated_at": "2023-04-15T10:30:00Z" });
    assert_eq!(
        ok(&app.key, &format!("{SUBSCRIPTIONS}&subscription_id=SUBSCRIPTION_56FBC7EEE4")).await,
        json!({ "status": true, "message": "Subscriptions retrieved successfully", "data": [subscription], "meta": { "has_more": false, "next_cursor": null } })
    );
    let package = |id: i32, name: &str, price: &str, size: &str| json!({ "id": id, "name": name, "price": price, "currency": "SEK", "products": [{ "id": "1", "size": size, "variant": "Red", "product": "T-shirt" }] });
    let centra = json!({ "packages": [package(1, "Super Package 5000", "123.50", "S"), package(2, "Super Package 10000", "246.50", "L")] });
    for header in ["Authorization", "API-Authorization"] {
        assert_eq!(
            Client::json(app.server.client("").request(Method::GET, CENTRA).header(header, &app.key.key)).await,
            (200, centra.clone())
        );
    }
    insta::assert_json_snapshot!("liasonpay_packages", ok(&app.key, &format!("{PACKAGES}&package_id=premium")).await);
    let mut ippanel = ok(&app.key, "/api/acl/package/list?page=1&per_page=10&package_id=123").await;
    assert_eq!(ippanel["meta"]["path"].take(), format!("{}/api/acl/package/list", app.server.url));
    insta::assert_json_snapshot!("ippanel", ippanel);
    let mut fynn = ok(&app.key, "/price-plans").await;
    assert!(text(&fynn["data"][0]["price"]["createdAt"]).ends_with("+00:00"));
    fynn = crate::store_files::timeless(fynn);
    insta::assert_json_snapshot!("fynn", fynn);
}

#[tokio::test]
async fn every_parameter_narrows() {
    let app = App::sample().await;
    let cases = [
        ("name=SUPER", json!([1, 2])),
        ("register_type=webservice", json!([123])),
        ("register_type=online,webservice&type=user,reseller&special_disc=20", json!([123])),
        ("type=user&status=active", json!([1, 2, 3])),
        ("status=inactive", json!([4])),
        ("special_disc=20", json!([123])),
        ("price=2000000", json!([123])),
        ("price=19.99", json!([3])),
        ("price=99", json!([])),
        ("price=0", json!([124])),
    ];
    app.key.create("packageCreate", json!({ "input": { "name": "Free", "audience": "RESELLER" } })).await;
    for (filter, numbers) in cases {
        assert_eq!(
            column(&ok(&app.key, &format!("{IPPANEL}&{filter}")).await["data"], "/acl_role_id"),
            numbers,
            "{filter}"
        );
    }
    assert_eq!(ok(&app.key, &format!("{PACKAGES}&package_id=unknown")).await["data"], json!([]));
    app.key
        .create(
            "pricePlanUpdate",
            json!({ "id": app.key.id("pricePlan", "seats-tiered").await, "input": { "status": "ARCHIVED" } }),
        )
        .await;
    for (filter, types) in [
        ("", json!(["per_unit"])),
        ("status=archived", json!(["tiered"])),
        ("product=t-shirt", json!([])),
        ("product=seat", json!(["per_unit"])),
    ] {
        assert_eq!(column(&ok(&app.key, &format!("{FYNN}&{filter}")).await["data"], "/type"), types, "{filter}");
    }
    let counts = ok(&app.key, "/price-plans?limit=0").await;
    assert_eq!((&counts["data"], &counts["meta"]["pagination"]["totalItems"]), (&json!([]), &json!(1)));

    let dear = json!({ "packageId": app.key.id("package", "retired").await, "input": { "currency": "KWD", "amount": "999999999999999.999" } });
    app.key.create("priceCreate", dear).await;
    assert_has(
        app.key.request(Method::GET, PACKAGES).send().await.unwrap().text().await.unwrap(),
        "\"amount\":999999999999999.999,",
    );
}

#[tokio::test]
async fn paging_to_the_end_gives_every_row_once_in_a_fixed_number_of_statements() {
    let mut file: Value = serde_json::from_str(&large_store(1005)).unwrap();
    file["pricePlans"] = (0..1005)
        .map(
            |n| json!({ "code": format!("n{n}"), "product": "p0", "type": "FLAT_FEE", "currency": "USD", "amount": 1 }),
        )
        .collect();
    let app = App::with(&file.to_string(), &[]).await;
    let endpoints = [
        ("/api/v1/packages/get?store_id=shop&limit=100", "/package_id"),
        ("/api/v1/subscription/get?store_id=shop&limit=100", "/subscription_id"),
        ("/api/acl/package/list?per_page=400", "/acl_role_id"),
        ("/price-plans?limit=100", "/id"),
    ];
    for (path, id) in endpoints {
        let (mut seen, mut next) = (Vec::new(), String::new());
        for page in 1.. {
            let body = ok(&app.key, &format!("{path}{next}")).await;
            seen.extend(column(&body["data"], id).as_array().unwrap().iter().map(Value::to_string));
            let meta = &body["meta"];
            next = match meta["next_cursor"].as_str() {
                Some(cursor) => format!("&cursor={cursor}"),
                None if meta["has_more"] == false
                    || meta["last_page"] == page
                    || meta["pagination"]["lastPage"] == page =>
                {
                    break;
                }
                None => format!("&page={}", page + 1),
            };
        }
        assert_eq!((seen.len(), std::collections::HashSet::<&String>::from_iter(&seen).len()), (1005, 1005), "{path}");
    }
    let meta = ok(&app.key, "/api/acl/package/list?per_page=1000&page=2").await["meta"].take();
    assert_eq!(json!([meta["from"], meta["to"], meta["total"]]), json!([1001, 1005, 1005]));
    for size in [2, 1000] {
        assert_eq!(app.server.statements(ok(&app.key, &format!("/api/acl/package/list?per_page={size}"))).await, 4);
    }
}

#[tokio::test]
async fn errors_come_in_each_vendors_envelope() {
    let app = App::sample().await;
    let (nobody, narrow) =
        (app.server.client("wrong"), app.key.new_key(json!({ "kind": "SECRET", "scopes": ["EVENT_READ"] })).await);
    let foreign = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await.key;
    let invalid = json!({ "status": false, "message": "Invalid API key provided", "data": { "error_code": "authentication_error" } });
    assert_eq!(nobody.get(PACKAGES).await, (401, invalid));
    assert_eq!(
        foreign.get(SUBSCRIPTIONS).await,
        (404, json!({ "status": false, "message": "Store not found", "data": { "error_code": "resource_not_found" } }))
    );
    let cases = [
        (&app.key, "/api/v1/packages/get?limit=101", 422, "/data/errors/store_id/0", "is required"),
        (&app.key, "/api/v1/packages/get?store_id=a%00", 422, "/data/errors/store_id/0", "NUL"),
        (&app.key, &format!("{SUBSCRIPTIONS}&cursor=x"), 422, "/data/error_code", "validation_error"),
        (&narrow, PACKAGES, 403, "/message", "CATALOG_READ"),
        (&narrow, SUBSCRIPTIONS, 403, "/message", "SUBSCRIPTION_READ"),
        (&app.key, "/subscription/packages?pricelist=NOK", 404, "/status", "no price list"),
        (&nobody, CENTRA, 401, "/error", "true"),
        (&app.admin(), CENTRA, 403, "/status", "an admin key has none"),
        (&nobody, IPPANEL, 401, "/meta/message_code", "400-1"),
        (&app.key, "/api/acl/package/list?per_page=1001", 422, "/meta/message_code", "400-2"),
        (&app.key, "/api/acl/package/list?type=robot", 422, "/meta/errors/type/0", "user, reseller"),
        (&narrow, FYNN, 403, "/detail", "PRICE_PLAN_READ"),
        (&app.key, "/price-plans?page=0", 422, "/violations/0/propertyPath", "page"),
    ];
    for (client, path, status, pointer, part) in cases {
        let (got, body) = client.get(path).await;
        assert_eq!(got, status, "{path}: {body}");
        assert_has(body.pointer(pointer).unwrap_or(&Value::Null), part);
    }
}

#[tokio::test]
async fn a_browsers_credentials_see_only_what_they_do_in_graphql() {
    let app = App::sample().await;
    let public = app.key.publishable().await;
    for path in [PACKAGES, IPPANEL, CENTRA] {
        let seen = ok(&public, path).await.to_string();
        assert!(
            seen.contains("Super Package")
                && !seen.contains("Retired")
                && !seen.contains("trade")
                && !seen.contains("\"user_id\":123"),
            "{seen}"
        );
    }
    assert_eq!(
        [
            public.get("/subscription/packages?pricelist=Trade").await.0,
            public.get(FYNN).await.0,
            public.get(SUBSCRIPTIONS).await.0
        ],
        [404, 403, 403]
    );
    let stranger = app.key.token_for(&app.key.create("customerCreate", json!({ "input": {} })).await).await;
    assert_eq!(ok(&stranger, SUBSCRIPTIONS).await["data"], json!([]));
}

#[tokio::test]
async fn importing_a_response_and_asking_its_endpoint_gives_it_back() {
    let source = App::sample().await;
    let seat = source.key.id("product", "seat").await;
    for input in [
        json!({ "type": "BLOCK", "currency": "JPY", "amount": "0.5", "blockSize": 10, "freeUnits": 3 }),
        json!({ "type": "PERCENTAGE", "currency": "KWD", "percentage": "2.9", "salesChannel": "web" }),
    ] {
        source.key.create("pricePlanCreate", json!({ "productId": seat, "input": input })).await;
    }
    let reseller = format!("{IPPANEL}&type=reseller");
    for (path, flags) in [
        (PACKAGES, ""),
        (SUBSCRIPTIONS, "--currency USD"),
        (CENTRA, "--interval 14D"),
        (IPPANEL, "--currency IRR"),
        (&reseller, "--currency IRR"),
        (FYNN, ""),
    ] {
        let (mut saved, db) = (ok(&source.key, path).await, Database::new().await);
        if path == reseller {
            (saved["data"][0]["expire_time"], saved["data"][0]["election"]) =
                (json!("2030-01-02 03:04:05"), json!("1"));
        }
        if flags.contains("currency") {
            assert_has(
                db.import_as("saved.json", saved.to_string(), &["--store", SAMPLE_STORE]).failed(),
                "--currency",
            );
        }
        let flags = Vec::from_iter(["--store", SAMPLE_STORE].into_iter().chain(flags.split_whitespace()));
        db.import_as("saved.json", saved.to_string(), &flags).ok();
        assert_has(db.import_as("saved.json", saved.to_string(), &flags).ok(), "No changes");
        let copy = App::on(db, SAMPLE_STORE, &[]);
        assert_eq!(
            ok(&copy.key, path).await.to_string().replace(&copy.server.url, &source.server.url),
            saved.to_string(),
            "{path}"
        );
    }
}

#[tokio::test]
async fn responses_imported_together_are_linked() {
    let (source, db) = (App::sample().await, Database::new().await);
    db.write("subscriptions.json", ok(&source.key, SUBSCRIPTIONS).await.to_string());
    db.write("packages.json", ok(&source.key, PACKAGES).await.to_string());
    db.run(&["import", "subscriptions.json", "packages.json"]).ok();
    let sub = db.exported(SAMPLE_STORE)["subscriptions"][0].take();
    assert_eq!((&sub["price"], &sub["metadata"]), (&json!("PRICE_1A2B3C4D5E"), &Value::Null));
    // What the response does not describe stays as it is.
    assert_has(source.db.import(ok(&source.key, SUBSCRIPTIONS).await).ok(), "No changes");
}

#[tokio::test]
async fn the_openapi_document_describes_all_five() {
    let app = App::empty().await;
    let document = ok(&app.server.client(""), "/openapi.json").await;
    let paths = [PACKAGES, SUBSCRIPTIONS, CENTRA, IPPANEL, FYNN].map(|path| path.split('?').next().unwrap());
    assert_eq!(Vec::from_iter(document["paths"].as_object().unwrap().keys()), paths);
    assert_eq!(document["paths"][paths[3]]["get"]["parameters"].as_array().unwrap().len(), 9);
    for reference in document.to_string().split("\"$ref\":\"#").skip(1) {
        assert!(document.pointer(reference.split('"').next().unwrap()).is_some(), "{reference}");
    }
}
