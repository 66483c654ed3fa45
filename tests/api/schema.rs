//! The published schema, and the shape of typical answers.

use crate::harness::*;

#[test]
fn schema_graphql_is_current() {
    let generated = Database::sqlite().run(&["schema"]).ok();
    assert!(
        generated == include_str!("../../schema.graphql"),
        "schema.graphql has drifted from the code. Regenerate it with: cargo run -- schema > schema.graphql"
    );
}

#[tokio::test]
async fn introspection_needs_no_key_and_describes_every_type() {
    let app = App::empty().await;
    let data = app
        .server
        .client("")
        .data("{ __typename __schema { subscriptionType { name } types { name description } } }")
        .await;
    assert_eq!(data["__schema"]["subscriptionType"]["name"], "LiveUpdates");
    let types = data["__schema"]["types"].as_array().unwrap();
    let bare = Vec::from_iter(types.iter().filter(|ty| ty["description"].is_null() && ty["name"] != "ID"));
    assert_eq!(bare, Vec::<&Value>::new());
}

/// The sample gives no times for some records, so those are left out here.
#[tokio::test]
async fn typical_answers() {
    let app = App::sample().await;
    let pricing_page = "{ store { code name timeZone graceDays clock priceLists { name currency }
        packages(orderBy: CREATED_AT_ASC) { totalCount nodes {
            code number name description active parent { code } audience registration specialDiscount minimumCharge
            priority expiresAt createdAt updatedAt metadata
            prices { nodes { code currency amount interval { unit count } priceList active inUse package { code } } }
            items { variant size quantity product { code number name } } products { nodes { code } } } } } }";
    insta::assert_json_snapshot!("packages", app.key.data(pricing_page).await);

    let products = r#"{ store { products { nodes { code active store { code } packages { nodes { code } }
        pricePlans { nodes { code internalName status type currency amount tiers { upTo unitAmount flatAmount } blockSize
            percentage freeUnits billingInterval { unit count } showPricePerInterval { unit count } applyTrial payInAdvance
            proRata salesChannel custom customer { code } inUse chargeId productSetOptionId checkoutLinkIds product { code }
            quote(quantity: 12) { currency total exactTotal displayTotal lines { quantity unitAmount flatAmount amount } } } } } } } }"#;
    insta::assert_json_snapshot!("products", app.key.data(products).await);

    let account = "{ store { customers { nodes { code email name subscriptions { nodes {
        code status managed quantity currency interval { unit count } billingAnchor currentPeriodStart currentPeriodEnd trialEnd
        cancelAtPeriodEnd canceledAt pendingChange { quantity } creditBalance upcomingCharge { total } charges { totalCount }
        customer { code } store { code } price { amount package { name } } items { quantity pricePlan { code } } } } } } } }";
    insta::assert_json_snapshot!("customers", app.key.data(account).await);

    let public = app.key.publishable().await;
    let (_, refused) = public.send("{ store { name\n customers { totalCount } } }", json!({})).await;
    insta::assert_json_snapshot!("forbidden", refused);
}
