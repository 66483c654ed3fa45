//! Quotes, and the choice of a plan.

use entity::{
    PricePlan,
    price_plan::{PricePlanType, Tier},
    value::{Decimal, Id, Instant},
};
use pricebook::{catalog::edit::Editable, pricing::Pricing};
use proptest::prelude::*;

use crate::harness::*;

pub fn vectors(kind: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(include_str!("fixtures/vectors.json")).unwrap()[kind].as_array().unwrap().clone()
}

pub fn number(value: &Value) -> Decimal {
    text(value).parse().unwrap()
}

#[tokio::test]
async fn every_pricing_vector_passes() {
    let app = App::empty().await;
    let product = app.key.create("productCreate", json!({ "input": { "name": "Units" } })).await;
    for case in vectors("pricing") {
        let fields = format!("quote(quantity: {}) {{ exactTotal }}", case["quantity"]);
        let plan =
            app.key.mutate("pricePlanCreate", json!({ "productId": product, "input": case["plan"] }), &fields).await;
        assert_eq!(number(&plan["quote"]["exactTotal"]), number(&case["exactTotal"]), "{}", case["id"]);
    }
}

#[tokio::test]
async fn a_quote_is_exact_rounded_once_and_shown_per_another_interval() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let (month, year, week) = (json!({ "unit": "MONTH" }), json!({ "unit": "YEAR" }), json!({ "unit": "WEEK" }));
    let cases = json!([
        [{ "amount": "0.125" }, "1", ["0.13", "0.125", null]],
        [{ "amount": "2.5", "currency": "JPY" }, "1", ["3", "2.5", null]],
        [{ "amount": "0.0005", "currency": "KWD" }, "3", ["0.002", "0.0015", null]],
        [{ "amount": "100", "billingInterval": year, "showPricePerInterval": month }, "1", ["100.00", "100.00", "8.33"]],
        [{ "amount": "7", "billingInterval": week, "showPricePerInterval": year }, "1", ["7.00", "7.00", "365.00"]],
        [{ "freeUnits": "5" }, "3", ["0.00", "0.00", null]],
        [{ "type": "FLAT_FEE", "freeUnits": "5" }, "0", ["10.00", "10.00", null]],
        [{ "type": "PERCENTAGE", "amount": null, "percentage": "2.5", "freeUnits": 100 }, "300", ["5.00", "5.00", null]],
        [{ "type": "VOLUME", "amount": null, "freeUnits": 2, "tiers": [{ "upTo": 5, "unitAmount": 3 }, { "unitAmount": 1 }] }, "7", ["15.00", "15.00", null]],
        [{ "amount": "999999999999.999999999999" }, "999999999999.999999999999", ["999999999999999999999998.00", "999999999999999999999998.000000000000000000000001", null]],
    ]);
    for case in cases.as_array().unwrap() {
        let fields = format!("quote(quantity: {}) {{ total exactTotal displayTotal }}", case[1]);
        let quote = shop.key.node(&shop.plan(case[0].clone()).await, "PricePlan", &fields).await["quote"].take();
        assert_eq!(json!([quote["total"], quote["exactTotal"], quote["displayTotal"]]), case[2], "{case}");
    }
    let bounded =
        shop.plan(json!({ "type": "TIERED", "amount": null, "tiers": [{ "upTo": 5, "unitAmount": 1 }] })).await;
    let dear = shop.plan(json!({ "amount": "999999999999999" })).await;
    for (plan, quantity, cause) in
        [(&bounded, "6", "past the last tier"), (&bounded, "-1", "negative"), (&dear, "999999999999999", "too large")]
    {
        let query = format!(
            r#"{{ node(id: {plan}) {{ id ... on PricePlan {{ quote(quantity: "{quantity}") {{ total }} }} }} }}"#
        );
        let (_, body) = shop.key.send(&query, json!({})).await;
        assert_eq!(body["data"]["node"], json!({ "id": plan, "quote": null }));
        assert_has(&body["errors"][0]["message"], cause);
    }
}

#[tokio::test]
async fn the_customers_plan_beats_the_channels_which_beats_the_newest_general_one() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    shop.plan(json!({ "code": "own", "customerId": shop.customer, "salesChannel": "phone" })).await;
    shop.plan(json!({ "code": "channel", "salesChannel": "web" })).await;
    shop.plan(json!({ "code": "yearly", "billingInterval": { "unit": "YEAR" } })).await;
    shop.plan(json!({ "code": "older" })).await;
    shop.plan(json!({ "code": "general" })).await;
    let archived = shop.plan(json!({ "code": "archived" })).await;
    shop.key.create("pricePlanUpdate", json!({ "id": archived, "input": { "status": "ARCHIVED" } })).await;
    let (public, token) = (shop.key.publishable().await, shop.key.token_for(&shop.customer).await);
    let cases = [
        (&shop.key, json!({ "currency": "USD" }), json!("general")),
        (&shop.key, json!({ "currency": "USD", "interval": { "unit": "YEAR" } }), json!("yearly")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "web" }), json!("channel")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "phone" }), json!("general")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "web", "customerId": shop.customer }), json!("own")),
        (&token, json!({ "currency": "USD", "customerId": shop.customer }), json!("own")),
        (&public, json!({ "currency": "USD", "customerId": shop.customer }), json!("general")),
        (&shop.key, json!({ "currency": "EUR" }), Value::Null),
    ];
    for (client, arguments, code) in cases {
        let product =
            client.node(&shop.product, "Product", &format!("pricePlanFor({}) {{ code }}", literal(&arguments))).await;
        assert_eq!(product["pricePlanFor"]["code"], code, "{arguments}");
    }
}

fn amount() -> impl Strategy<Value = Decimal> {
    (0..1_000_000_000i64, 0..=12i64).prop_map(|(digits, scale)| Decimal::from(digits).shifted(-scale))
}

fn wild() -> impl Strategy<Value = Decimal> {
    prop_oneof![
        amount(),
        Just(Decimal::zero()),
        (any::<i64>(), -40..40i64).prop_map(|(digits, scale)| Decimal::from(digits).shifted(scale))
    ]
}

fn blank() -> PricePlan {
    PricePlan::blank(Id::new(1), Id::new(1), Instant::default())
}

/// A well-formed plan of one of these types.
fn plan(types: &'static [PricePlanType]) -> impl Strategy<Value = PricePlan> {
    let bands = prop::collection::vec((amount(), amount(), amount()), 1..6);
    (prop::sample::select(types), bands, amount(), amount()).prop_map(|(plan_type, bands, first, free_units)| {
        let (mut plan, mut bound) = (PricePlan { plan_type, free_units, ..blank() }, Decimal::zero());
        match plan_type {
            PricePlanType::FlatFee | PricePlanType::PerUnit => plan.amount = Some(first),
            PricePlanType::Percentage => plan.percentage = Some(first),
            PricePlanType::Block => (plan.amount, plan.block_size) = (Some(first), Some(&bands[0].0 + &1.into())),
            _ => {
                for (width, unit, flat_amount) in bands {
                    bound = &(&bound + &width) + &1.into();
                    let unit_amount = if plan_type == PricePlanType::StairStep { Decimal::zero() } else { unit };
                    plan.tiers.push(Tier { up_to: Some(bound.clone()), unit_amount, flat_amount });
                }
                plan.tiers.last_mut().unwrap().up_to = None;
            }
        }
        plan
    })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn lines_add_up_to_the_exact_total(plan in plan(PricePlanType::ALL), quantity in amount()) {
        let quote = Pricing::of_plan(&plan).unwrap().quote(&quantity).unwrap();
        for line in &quote.lines {
            prop_assert_eq!(&(&line.quantity * &line.unit_amount) + &line.flat_amount, line.amount.clone());
        }
        prop_assert_eq!(quote.lines.iter().map(|line| &line.amount).sum::<Decimal>(), quote.total.exact.clone());
        let off = &quote.total.rounded() - &quote.total.exact;
        prop_assert!(off > "-0.005".parse().unwrap() && off <= "0.005".parse().unwrap());
    }

    #[test]
    fn a_tiered_total_never_falls_as_the_quantity_grows(plan in plan(&[PricePlanType::Tiered]), quantity in amount(), more in amount()) {
        let pricing = Pricing::of_plan(&plan).unwrap();
        prop_assert!(pricing.quote(&quantity).unwrap().total.exact <= pricing.quote(&(&quantity + &more)).unwrap().total.exact);
    }

    #[test]
    fn any_input_is_refused_or_priced_at_no_less_than_nothing(
        mut plan in plan(PricePlanType::ALL), field in 0..6, value in wild(), quantity in wild(),
    ) {
        match (field, plan.tiers.first_mut()) {
            (0, _) => plan.amount = Some(value),
            (1, _) => plan.block_size = Some(value),
            (2, _) => plan.free_units = value,
            (3, Some(tier)) => tier.up_to = Some(value),
            (4, Some(tier)) => tier.flat_amount = value,
            _ => {}
        }
        match Pricing::of_plan(&plan).and_then(|pricing| pricing.quote(&quantity)) {
            Ok(quote) => prop_assert!(!quote.total.rounded().is_negative()),
            Err(error) => prop_assert!(matches!(error, pricebook::error::Error::Refused(_))),
        }
    }
}
