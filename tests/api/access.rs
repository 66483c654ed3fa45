//! Every kind of credential against every way in.

use std::collections::BTreeSet;

use crate::harness::*;

const SCOPES: [&str; 8] = [
    "CATALOG_READ",
    "CATALOG_WRITE",
    "PRICE_PLAN_READ",
    "PRICE_PLAN_WRITE",
    "SUBSCRIPTION_READ",
    "SUBSCRIPTION_WRITE",
    "EVENT_READ",
    "STORE_MANAGE",
];

/// Who, besides an admin, may do something. `secret` has every scope; a scope's name is a key with that one alone.
const ANY: &str = "secret public token stranger CATALOG_READ CATALOG_WRITE PRICE_PLAN_READ PRICE_PLAN_WRITE SUBSCRIPTION_READ SUBSCRIPTION_WRITE EVENT_READ STORE_MANAGE";
const CATALOG: &str = "secret CATALOG_READ CATALOG_WRITE";
const PLANS: &str = "secret PRICE_PLAN_READ PRICE_PLAN_WRITE";
const BILLING: &str = "secret SUBSCRIPTION_READ SUBSCRIPTION_WRITE";
const OWN: &str = "secret SUBSCRIPTION_READ SUBSCRIPTION_WRITE token";
const EVENTS: &str = "secret EVENT_READ";
const MANAGE: &str = "secret STORE_MANAGE";

/// A selection, and who may read it.
type Guarded = (&'static str, &'static str);

/// Each type that has an id: who sees the test's record, its ordinary fields, and its fields that need more.
const TYPES: &[(&str, &str, &str, &[Guarded])] = &[
    (
        "Store",
        ANY,
        "id code name timeZone graceDays dueDays trialNoticeDays carryCredit clock priceLists package packages product products price prices pricePlan pricePlans createdAt updatedAt",
        &[
            ("customer(code: \"c\") { id }", OWN),
            ("customers(filter: { codes: \"c\" }) { nodes { id } }", OWN),
            ("subscription(code: \"s\") { id }", OWN),
            ("subscriptions { nodes { id } }", OWN),
            ("charges { nodes { id } }", OWN),
            ("charge(code: $chargeCode) { id }", OWN),
            ("subscriptionPreview(input: { customerId: $Customer, priceId: $Price }) { bill { total } }", OWN),
            ("revenue(currency: \"USD\") { mrr }", BILLING),
            ("revenueCurrencies", BILLING),
            ("coupon(code: \"sale\") { id }", CATALOG),
            ("coupons { nodes { id } }", CATALOG),
            ("events { nodes { id } }", EVENTS),
            ("apiKeys { nodes { id } }", MANAGE),
            ("webhooks { nodes { id } }", "secret"),
        ],
    ),
    (
        "Product",
        ANY,
        "id code number store name description active unit meter packages pricePlans pricePlanFor createdAt updatedAt",
        &[("metadata", CATALOG)],
    ),
    (
        "Package",
        ANY,
        "id code number store name description active parent audience registration specialDiscount minimumCharge priority expiresAt prices items products createdAt updatedAt",
        &[("metadata", CATALOG)],
    ),
    (
        "Price",
        ANY,
        "id code package currency amount interval priceList usagePlans quote successor supersededAt active createdAt updatedAt",
        &[("inUse", CATALOG), ("metadata", CATALOG)],
    ),
    (
        "PricePlan",
        ANY,
        "id code product status type currency amount tiers blockSize percentage freeUnits billingInterval showPricePerInterval applyTrial payInAdvance proRata metered salesChannel custom customer chargeId productSetOptionId checkoutLinkIds quote successor supersededAt createdAt updatedAt",
        &[("internalName", PLANS), ("inUse", PLANS), ("metadata", PLANS)],
    ),
    (
        "Customer",
        OWN,
        "id code store email name subscriptions charges creditBalances creditEntries entitlement entitlements usage grants createdAt updatedAt",
        &[("metadata", BILLING), ("stripeCustomerId", BILLING)],
    ),
    (
        "Subscription",
        OWN,
        "id code store customer price quantity items currency interval status managed billingAnchor currentPeriodStart currentPeriodEnd trialEnd cancelAtPeriodEnd canceledAt pauseAtPeriodEnd resumeAt discount pendingChange awaitedCharge creditBalance charges upcomingCharge changePreview createdAt updatedAt",
        &[("metadata", BILLING)],
    ),
    (
        "Charge",
        OWN,
        "id code subscription customer reason status bill paymentReference amountRefunded refunds payments nextAttemptAt amountCarried createdAt updatedAt",
        &[],
    ),
    ("Grant", OWN, "id code customer product amount unlimited remaining expiresAt revokedAt createdAt", &[]),
    (
        "Coupon",
        CATALOG,
        "id code name percentOff amountsOff duration months packages products redeemBy maxRedemptions timesRedeemed active createdAt",
        &[],
    ),
    ("Event", EVENTS, "id type subject data actor createdAt", &[]),
    ("ApiKey", MANAGE, "id name kind scopes priceLists hint revokedAt createdAt", &[]),
    ("Webhook", "secret", "id url types active lastError nextAttemptAt createdAt updatedAt", &[]),
];

/// `$Type` is the id of the test's record of that type. A delete is refused by a rule, which shows that it got in.
const MUTATIONS: &[(&str, &str, &str)] = &[
    ("storeCreate", "input: { name: \"x\" }", ""),
    ("storeUpdate", "id: $Store, input: {}", MANAGE),
    ("storeAdvanceClock", "id: $Store, to: \"2026-01-01T00:00:00Z\"", MANAGE),
    ("productCreate", "storeId: $Store, input: { name: \"x\" }", "secret CATALOG_WRITE"),
    ("productUpdate", "id: $Product, input: {}", "secret CATALOG_WRITE"),
    ("productDelete", "id: $Product", "secret CATALOG_WRITE"),
    ("packageCreate", "storeId: $Store, input: { name: \"x\" }", "secret CATALOG_WRITE"),
    ("packageUpdate", "id: $Package, input: {}", "secret CATALOG_WRITE"),
    ("packageDelete", "id: $Package", "secret CATALOG_WRITE"),
    ("priceCreate", "packageId: $Package, input: { currency: \"USD\", amount: 1 }", "secret CATALOG_WRITE"),
    ("priceUpdate", "id: $Price, input: {}", "secret CATALOG_WRITE"),
    ("priceDelete", "id: $Price", "secret CATALOG_WRITE"),
    (
        "pricePlanCreate",
        "productId: $Product, input: { type: FLAT_FEE, currency: \"USD\", amount: 1 }",
        "secret PRICE_PLAN_WRITE",
    ),
    ("pricePlanUpdate", "id: $PricePlan, input: {}", "secret PRICE_PLAN_WRITE"),
    ("pricePlanDelete", "id: $PricePlan", "secret PRICE_PLAN_WRITE"),
    ("priceSupersede", "id: $Price", "secret CATALOG_WRITE"),
    ("pricePlanSupersede", "id: $PricePlan", "secret PRICE_PLAN_WRITE"),
    ("couponCreate", "storeId: $Store, input: { percentOff: 5, duration: ONCE }", "secret CATALOG_WRITE"),
    ("couponUpdate", "id: $Coupon, input: {}", "secret CATALOG_WRITE"),
    ("couponDelete", "id: $Coupon", "secret CATALOG_WRITE"),
    ("customerUpsert", "storeId: $Store, code: \"c\", input: {}", "secret SUBSCRIPTION_WRITE"),
    ("customerAdjustCredit", "id: $Customer, currency: \"EUR\", amount: 1", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionSetCoupon", "id: $Subscription", "secret SUBSCRIPTION_WRITE"),
    (
        "subscriptionPurchase",
        "id: $Subscription, purchases: [{ description: \"x\", amount: 1 }]",
        "secret SUBSCRIPTION_WRITE",
    ),
    ("subscriptionPause", "id: $Subscription", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionResume", "id: $Subscription", "secret SUBSCRIPTION_WRITE"),
    ("chargeCollect", "id: $Charge", "secret SUBSCRIPTION_WRITE"),
    ("checkoutCreate", "customerId: $Customer, returnUrl: \"https://shop.example\"", "secret SUBSCRIPTION_WRITE token"),
    ("chargeRefund", "id: $Charge", "secret SUBSCRIPTION_WRITE"),
    ("customerCreate", "storeId: $Store, input: {}", "secret SUBSCRIPTION_WRITE"),
    ("customerUpdate", "id: $Customer, input: {}", "secret SUBSCRIPTION_WRITE"),
    ("customerDelete", "id: $Customer", "secret SUBSCRIPTION_WRITE"),
    ("customerTokenCreate", "customerId: $Customer", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionCreate", "input: { customerId: $Customer, priceId: $Price }", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionUpdate", "id: $Subscription, input: {}", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionChange", "id: $Subscription, input: {}", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionDropPendingChange", "id: $Subscription", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionCancel", "id: $Subscription, when: PERIOD_END", "secret SUBSCRIPTION_WRITE token"),
    ("subscriptionReactivate", "id: $Subscription", "secret SUBSCRIPTION_WRITE token"),
    ("subscriptionCancel", "id: $Subscription, when: NOW", "secret SUBSCRIPTION_WRITE"),
    ("subscriptionAdopt", "id: $Subscription", "secret SUBSCRIPTION_WRITE"),
    ("chargeRecordPayment", "id: $Charge, outcome: PAID", "secret SUBSCRIPTION_WRITE"),
    ("usageRecord", "storeId: $Store, events: []", "secret SUBSCRIPTION_WRITE"),
    (
        "usageConsume",
        "storeId: $Store, event: { id: \"e\", customer: \"c\", product: \"seats\" }",
        "secret SUBSCRIPTION_WRITE",
    ),
    ("grantCreate", "input: { customerId: $Customer, productId: $Product }", "secret SUBSCRIPTION_WRITE"),
    ("grantRevoke", "id: $Grant", "secret SUBSCRIPTION_WRITE"),
    ("apiKeyCreate", "storeId: $Store, input: { kind: PUBLISHABLE }", MANAGE),
    ("apiKeyRevoke", "id: $ApiKey", MANAGE),
    ("webhookCreate", "storeId: $Store, input: { url: \"not a url\" }", "secret"),
    ("webhookUpdate", "id: $Webhook, input: { active: false }", "secret"),
    ("webhookSecretRotate", "id: $Webhook", "secret"),
    ("webhookDelete", "id: $Event", "secret"),
];

const ROOTS: &[(&str, &str)] = &[
    ("store", "store(code: $code) { id }"),
    ("stores", "stores { nodes { id } }"),
    ("node", "node(id: $Store) { id }"),
    ("nodes", "nodes(ids: [$Store]) { id }"),
    ("viewer", "viewer { store { id } } store(code: $code) { id }"),
];

struct Fixture {
    app: App,
    ids: Vec<(&'static str, Value)>,
    callers: Vec<(&'static str, Client)>,
}

impl Fixture {
    async fn new() -> Self {
        let app = App::with(r#"{ "store": { "code": "foreign" } }"#, &["--webhooks-allow-private"]).await;
        let admin = app.admin();
        let shop = Shop::open(&admin, "2026-01-01T00:00:00Z").await;
        let (key, metadata) = (&shop.key, json!({ "note": "private" }));
        let customer = key
            .create(
                "customerCreate",
                json!({ "input": { "code": "c", "stripeCustomerId": "cus_1", "metadata": metadata } }),
            )
            .await;
        key.create("productUpdate", json!({ "id": shop.product, "input": { "metadata": metadata } })).await;
        key.create("packageUpdate", json!({ "id": shop.package, "input": { "metadata": metadata } })).await;
        key.create("productCreate", json!({ "input": { "code": "seats", "name": "Seats" } })).await;
        let price = shop.price_with(json!({ "metadata": metadata })).await;
        let plan = shop.plan(json!({ "metadata": metadata, "internalName": "private" })).await;
        let input = json!({ "code": "s", "customerId": customer, "priceId": price, "items": [{ "pricePlanId": plan }], "metadata": metadata });
        let coupon = shop.coupon("sale", json!({ "percentOff": 5 })).await;
        let sub = shop.subscribe(merged(input, json!({ "coupon": "sale" }))).await;
        let hook = json!({ "input": { "url": Receiver::start(200).await.url, "types": ["store.created"] } });
        let ids = vec![
            ("Store", shop.id.clone()),
            ("Product", shop.product.clone()),
            ("Package", shop.package.clone()),
            ("PricePlan", plan),
            ("Price", price),
            ("Customer", customer.clone()),
            ("Charge", shop.charges(&sub).await[0]["id"].take()),
            ("Subscription", sub),
            ("Event", key.store("events { nodes { id } }").await["nodes"][0]["id"].take()),
            ("ApiKey", key.create("apiKeyCreate", json!({ "input": { "kind": "PUBLISHABLE" } })).await),
            ("Webhook", key.create("webhookCreate", hook).await),
            ("Grant", shop.grant(json!({ "customerId": customer })).await),
            ("Coupon", coupon),
            ("chargeCode", key.store("charges { nodes { code } }").await["nodes"][0]["code"].take()),
            ("code", key.store("code").await),
        ];
        let mut callers = vec![
            ("admin", admin),
            ("secret", key.clone()),
            ("public", key.publishable().await),
            ("token", key.token_for(&customer).await),
            ("stranger", key.token_for(&shop.customer).await),
            ("foreign", app.key.clone()),
            ("nobody", app.server.client("")),
            ("wrong", app.server.client("pb_secret_wrong")),
        ];
        for scope in SCOPES {
            callers.push((scope, key.new_key(json!({ "kind": "SECRET", "scopes": [scope] })).await));
        }
        Self { app, ids, callers }
    }

    /// Sends the query as each caller. `got_in` judges an answer that had no error.
    async fn expect(&self, query: &str, allowed: &str, got_in: impl Fn(&Value) -> bool) {
        let query = self
            .ids
            .iter()
            .fold(query.to_owned(), |query, (name, id)| query.replace(&format!("${name}"), &id.to_string()));
        for (name, client) in &self.callers {
            let (status, body) = client.send(&query, json!({})).await;
            let code = &body["errors"][0]["extensions"]["code"];
            match *name {
                "nobody" | "wrong" => {
                    assert_eq!((status, code.as_str()), (401, Some("UNAUTHENTICATED")), "{name}: {query}")
                }
                _ => assert!(code.is_null() || code == "FORBIDDEN", "{name}: {query} gave {body}"),
            }
            let expected = *name == "admin" || allowed.split(' ').any(|who| who == *name);
            assert_eq!(code.is_null() && got_in(&body["data"]), expected, "{name}: {query} gave {body}");
        }
    }

    async fn fields_of(&self, kind: &str) -> BTreeSet<String> {
        let data = self.app.key.data(&format!("{{ __type(name: \"{kind}\") {{ fields {{ name }} }} }}")).await;
        column(&data["__type"]["fields"], "/name").as_array().unwrap().iter().map(text).collect()
    }
}

fn holds_something(value: &Value) -> bool {
    match value {
        Value::Object(members) => members.values().any(holds_something),
        Value::Array(items) => items.iter().any(holds_something),
        other => !other.is_null(),
    }
}

#[tokio::test]
async fn each_credential_reads_and_writes_only_what_the_table_allows() {
    let fixture = Fixture::new().await;
    let store = text(&fixture.ids[0].1);
    for (_, query) in ROOTS {
        fixture.expect(&format!("{{ {query} }}"), ANY, |data| data.to_string().contains(&store)).await;
    }
    for (kind, readers, _, guarded) in TYPES {
        for (field, allowed) in [("id", *readers)].iter().chain(*guarded) {
            fixture
                .expect(&format!("{{ node(id: ${kind}) {{ ... on {kind} {{ {field} }} }} }}"), allowed, holds_something)
                .await;
        }
    }
    for (name, client) in fixture.callers.iter().filter(|(name, _)| *name != "wrong") {
        let first =
            fixture.callers[1].1.store("events(first: 1) { pageInfo { endCursor } }").await["pageInfo"]["endCursor"]
                .take();
        let mut socket = Socket::open(client).await;
        socket
            .start("1", &format!("subscription {{ events(storeId: \"{store}\", after: {first}) {{ cursor }} }}"))
            .await;
        let receives = socket.next().await["payload"]["data"]["events"].is_object();
        assert_eq!(receives, ["admin", "secret", "EVENT_READ"].contains(name), "{name} on the live feed");
    }
    for (mutation, arguments, allowed) in MUTATIONS {
        // The endpoint can be deleted only once, so this one is tried with an id of the wrong type, which a foreign key may try too.
        let (allowed, by_any_refusal) =
            if *mutation == "webhookDelete" { ("secret foreign", true) } else { (*allowed, false) };
        let got_in = |data: &Value| by_any_refusal || !data.to_string().contains("NOT_FOUND");
        let errors = if *mutation == "usageRecord" { "rejected" } else { "userErrors" };
        fixture
            .expect(&format!("mutation {{ {mutation}({arguments}) {{ {errors} {{ code }} }} }}"), allowed, got_in)
            .await;
    }
    let hook = json!({ "id": fixture.ids[10].1 });
    assert_eq!(fixture.app.key.refusals("webhookDelete", hook.clone()).await, ["NOT_FOUND id"]);
    fixture.callers[1].1.succeed("webhookDelete", hook, "").await;
}

#[tokio::test]
async fn the_table_covers_the_whole_schema() {
    let fixture = Fixture::new().await;
    let advice = "add the new field to the table in this file, with who may use it";
    assert_eq!(fixture.fields_of("Query").await, ROOTS.iter().map(|root| root.0.to_owned()).collect(), "{advice}");
    assert_eq!(fixture.fields_of("Mutation").await, MUTATIONS.iter().map(|row| row.0.to_owned()).collect(), "{advice}");
    assert_eq!(fixture.fields_of("LiveUpdates").await, ["events".to_owned()].into(), "{advice}");
    for (kind, _, plain, guarded) in TYPES {
        let guarded = guarded.iter().map(|(field, _)| field.split(['(', ' ']).next().unwrap());
        assert_eq!(
            fixture.fields_of(kind).await,
            plain.split(' ').chain(guarded).map(str::to_owned).collect(),
            "{advice}"
        );
    }
    let nodes = fixture.app.key.data("{ __type(name: \"Node\") { possibleTypes { name } } }").await;
    assert_eq!(nodes["__type"]["possibleTypes"].as_array().unwrap().len(), TYPES.len(), "{advice}");
}

const VIEW: &str = "{ store { priceLists { name } packages { totalCount nodes { code parent { code } items { product { code } } products { totalCount } } }
    prices { totalCount nodes { code } } products { nodes { code packages { totalCount } pricePlans { nodes { code } } } } pricePlans { totalCount }
    byTrade: packages(filter: { price: { priceList: \"Trade\" } }) { totalCount } retired: package(code: \"retired\") { code } } }";

#[tokio::test]
async fn hidden_records_are_missing_on_every_path() {
    let app = App::sample().await;
    let key = &app.key;
    let (shirt, parent) = (key.id("product", "t-shirt").await, key.id("package", "super-5000").await);
    let (public, trade) =
        (key.publishable().await, key.new_key(json!({ "kind": "PUBLISHABLE", "priceLists": ["Trade"] })).await);
    let seen = public.data(VIEW).await["store"].take();
    assert_eq!(column(&seen["priceLists"], "/name"), json!(["IRR", "SEK", "USD"]));
    assert_eq!(
        json!([seen["packages"]["totalCount"], seen["prices"]["totalCount"], seen["pricePlans"]["totalCount"]]),
        json!([4, 5, 1])
    );
    assert_eq!((&seen["byTrade"]["totalCount"], &seen["retired"]), (&json!(0), &Value::Null));
    assert_eq!(trade.data(VIEW).await["store"]["byTrade"]["totalCount"], 1);

    key.create("productUpdate", json!({ "id": shirt, "input": { "active": false } })).await;
    key.create("packageUpdate", json!({ "id": parent, "input": { "active": false } })).await;
    let seen = trade.data(VIEW).await.to_string();
    for hidden in ["t-shirt", "super-5000", "retired-sek", "Trade\"}", "ad8f1c2c"] {
        assert!(!seen.contains(hidden), "{hidden} shows in {seen}");
    }
    assert_eq!(public.node(&shirt, "Product", "id").await, Value::Null);
    assert_eq!(
        public.store("package(code: \"super-10000\") { items { quantity } products { totalCount } }").await,
        json!({ "items": [], "products": { "totalCount": 0 } })
    );
}

#[tokio::test]
async fn a_customer_sees_what_their_history_refers_to_even_when_it_is_retired() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let (key, old, new, unused) =
        (&shop.key, shop.monthly("10").await, shop.monthly("20").await, shop.monthly("30").await);
    let plan = shop.plan(json!({ "customerId": shop.customer })).await;
    let sub = shop.subscribe(json!({ "priceId": old, "items": [{ "pricePlanId": plan }] })).await;
    shop.change(&sub, json!({ "priceId": new })).await;
    key.create("packageUpdate", json!({ "id": shop.package, "input": { "active": false } })).await;
    key.create("productUpdate", json!({ "id": shop.product, "input": { "active": false } })).await;

    let token = key.token_for(&shop.customer).await;
    let query = "{ viewer { kind customer { subscriptions { nodes { price { package { name } } items { pricePlan { product { name } } }
        charges(last: 1) { nodes { bill { lines { price { amount } } } } } } } } } }";
    let seen = token.data(query).await["viewer"]["customer"]["subscriptions"]["nodes"][0].take();
    assert_eq!(
        json!([seen["price"]["package"]["name"], seen["items"][0]["pricePlan"]["product"]["name"]]),
        json!(["Team", "Seats"])
    );
    assert_eq!(seen["charges"]["nodes"][0]["bill"]["lines"][0]["price"]["amount"], "10.00");
    assert_eq!(token.node(&unused, "Price", "id").await, Value::Null);
    let preview = token
        .node(
            &sub,
            "Subscription",
            &format!("changePreview(input: {{ priceId: {unused} }}) {{ userErrors {{ code }} }}"),
        )
        .await;
    assert_eq!(preview["changePreview"]["userErrors"], json!([{ "code": "NOT_FOUND" }]));
    let stranger = key.token_for(&key.create("customerCreate", json!({ "input": {} })).await).await;
    assert_eq!(
        stranger.data(&format!("{{ nodes(ids: [{old}, {plan}, {sub}]) {{ id }} }}")).await["nodes"],
        json!([null, null, null])
    );
}

#[tokio::test]
async fn a_key_cannot_make_a_stronger_one_and_takes_its_tokens_with_it() {
    let app = App::sample().await;
    let scopes = json!(["SUBSCRIPTION_WRITE", "STORE_MANAGE"]);
    let made = app
        .key
        .succeed(
            "apiKeyCreate",
            json!({ "input": { "kind": "SECRET", "scopes": scopes } }),
            "secret apiKey { id hint }",
        )
        .await;
    let limited = app.key.with_key(&made["secret"]);
    assert!(limited.key.ends_with(&text(&made["apiKey"]["hint"])));
    for (input, refusal) in [
        (json!({ "kind": "SECRET", "scopes": ["CATALOG_READ"] }), "INVALID input.scopes"),
        (json!({ "kind": "PUBLISHABLE", "priceLists": ["Trade"] }), "INVALID input.priceLists.0"),
        (json!({ "kind": "PUBLISHABLE", "scopes": ["STORE_MANAGE"] }), "INVALID input.scopes"),
        (json!({ "kind": "ADMIN" }), "INVALID input.kind"),
    ] {
        assert_eq!(limited.refusals("apiKeyCreate", json!({ "input": input })).await, [refusal]);
    }
    assert_eq!(
        limited.new_key(json!({ "kind": "SECRET" })).await.data("{ viewer { scopes } }").await["viewer"]["scopes"],
        scopes
    );

    let customer = app.key.id("customer", "CUSTOMER_8A7B6C5D4E").await;
    let (token, brief) = (
        limited.token_for(&customer).await,
        app.key.succeed("customerTokenCreate", json!({ "customerId": customer, "ttlSeconds": 1 }), "token").await,
    );
    token.data("{ viewer { kind } }").await;
    app.key.create("apiKeyRevoke", json!({ "id": made["apiKey"]["id"] })).await;
    for client in [&limited, &token] {
        assert_has(client.error("{ viewer { kind } }").await, "UNAUTHENTICATED");
    }
    eventually("the token expires", async || {
        app.key.with_key(&brief["token"]).send("{ viewer { kind } }", json!({})).await.0 == 401
    })
    .await;
    assert_eq!(app.db.count(&format!("api_key WHERE hash LIKE '%{}%'", &limited.key[10..])).await, 0);
    assert!(!app.server.log().contains(&limited.key));
}
