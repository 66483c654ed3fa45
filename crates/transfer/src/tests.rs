//! Property tests: the parsers accept any text without panicking, and parse back the values that Pricebook prints.

use base::error::Error;
use entity::{
    GlobalId, Kind, Package,
    value::{Currency, Decimal, Id, Instant, Interval, IntervalUnit},
};
use proptest::prelude::*;
use serde_json::{Value, json};
use services::records::edit::Editable;
use storage::{
    Filter,
    page::{List, Order},
};

use crate::{
    Input, Options, Report,
    amounts::{self, DecimalMark, Hints},
    spelling,
    testing::{any_text, seeded},
};

/// Generates file contents: mostly a header followed by random CSV rows, and sometimes arbitrary bytes.
fn sheet() -> impl Strategy<Value = Vec<u8>> {
    let row = "([a-cé\"= ]{0,3}|[0-9.,]{0,7}|usd|KWD|month|3M|yes)([,;\t]([a-cé\"= ]{0,3}|[0-9.,]{0,7}|usd|KWD|month|3M|yes)){0,7}[\r\n]{1,2}";
    let header = prop::sample::select(
        &[
            "package,amount,currency,interval,interval count,active,created\n",
            "amount;name;currency\n",
            "Plan,Monthly USD,Yearly (€),Price in cents,Billing period\n",
            "Name,Price,Currency\nTotal,",
            "Handle,Title,Option1 Value,Variant Price,Status\n",
            "ID,Type,SKU,Name,Regular price,Sale price\n",
            "Email,Plan,Amount,Currency,Seats,Status,Renewal date\n",
            "Customer ID,Name,Email,Created\n",
            "PK\u{3}\u{4}",
            "{\"data\":[",
            "format = 1\n",
            "",
        ][..],
    );
    let sheet = (header, prop::collection::vec(row, 0..6))
        .prop_map(|(header, rows)| format!("{header}{}", rows.concat()).into_bytes());
    prop_oneof![4 => sheet, 1 => any::<Vec<u8>>()]
}

/// Generates Stripe's objects with a few of their fields replaced by anything, other such objects among it.
fn stripe_object() -> impl Strategy<Value = Value> {
    let fields = "id object data product default_price customer subscriptions items discount discounts coupon currency \
        currency_options unit_amount tiers tiers_mode transform_quantity recurring balance invoice_credit_balance status \
        pause_collection billing_cycle_anchor current_period_end quantity duration amount_off metadata name";
    let price = json!({ "id": "p", "object": "price", "product": "x", "currency": "usd", "unit_amount": 5,
        "recurring": { "interval": "month", "usage_type": "metered" } });
    let objects = vec![
        json!({ "id": "s", "object": "subscription", "customer": "c", "status": "active", "plan": price,
            "current_period_start": 0, "current_period_end": 86_400, "pause_collection": { "resumes_at": 9_000_000 } }),
        json!({ "id": "c", "object": "customer", "balance": -5, "currency": "isk" }),
        json!({ "id": "x", "object": "product" }),
        json!({ "id": "o", "object": "coupon", "percent_off": 5, "duration": "once" }),
        json!({ "object": "event", "type": "price.deleted", "data": { "object": price } }),
        json!({ "object": "invoice" }),
        price,
    ];
    let scalars = prop::sample::select(vec![
        json!(null),
        json!(0),
        json!(-1),
        json!(i64::MAX),
        json!(""),
        json!("eur"),
        json!([]),
        json!({}),
    ]);
    let object = move |inner: BoxedStrategy<Value>| {
        let changes =
            prop::collection::vec((prop::sample::select(Vec::from_iter(fields.split_whitespace())), inner), 0..3);
        (prop::sample::select(objects.clone()), changes).prop_map(|(mut object, changes)| {
            changes.into_iter().for_each(|(field, value)| object[field] = value);
            object
        })
    };
    object(prop_oneof![3 => scalars.clone(), 1 => object(scalars.boxed())].boxed())
}

/// Writes a number with `separator` between its thousands.
fn grouped(whole: u64, separator: &str) -> String {
    let digits = whole.to_string();
    Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap())).join(separator)
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn what_parses_prints_as_something_that_parses_the_same(text in any_text()) {
        fn stable<T: std::str::FromStr + ToString + PartialEq>(text: &str) -> bool {
            text.parse::<T>().ok().is_none_or(|value| value.to_string().parse().ok() == Some(value))
        }
        prop_assert!(stable::<Decimal>(&text) && stable::<Interval>(&text) && stable::<Instant>(&text) && stable::<Currency>(&text));
        prop_assert!(GlobalId::parse(&text).is_none_or(|id| id.to_string() == text));
        prop_assert!(amounts::parse(&text, Currency::USD, &Hints::default()).ok().is_none_or(|amount| !amount.is_negative()));
        prop_assert!(spelling::interval(&text, Some(2)).ok().flatten().is_none_or(|interval| interval.count() > 1));
        prop_assert!(spelling::instant(&text, None).ok().is_none_or(|instant| stable::<Instant>(&instant.to_string())));
        let list = List::<Package>::of_store(Id::new(1), Filter::all(), Order::Newest);
        prop_assert!(matches!(list.read_cursor(0, "after", &text), Err(Error::BadInput(_))));
    }

    #[test]
    fn ids_cursors_and_intervals_read_back(
        kind in prop::sample::select(Kind::ALL), store in 0..i64::MAX, id in 0..i64::MAX, name in "[^\0]*", priority: Option<i32>,
        order in prop::sample::select(&[Order::Newest, Order::Added, Order::NameAscending, Order::Priority][..]),
        unit in prop::sample::select(IntervalUnit::ALL), count in 1..=1000i64, cut in 1..12usize,
    ) {
        let global = GlobalId { kind, store: Id::new(store), id };
        prop_assert_eq!(GlobalId::parse(&global.to_string()), Some(global));
        let row = Package { name_folded: name, priority, ..Package::blank(global.store, Id::new(id), Instant::now()) };
        let list = List::<Package>::of_store(global.store, Filter::all(), order);
        let cursor = list.cursor(7, &row);
        prop_assert_eq!(list.read_cursor(7, "after", &cursor).unwrap(), list.position(&row));
        prop_assert!(list.read_cursor(8, "after", &cursor).is_err() && list.read_cursor(7, "after", &cursor[cut..]).is_err());
        let interval = Interval::new(unit, count).unwrap();
        prop_assert_eq!(spelling::interval(&interval.to_string(), None), Ok(Some(interval)));
    }

    #[test]
    fn an_amount_reads_the_same_in_every_convention(whole in 0..1_000_000_000_000u64, cents in 0..100, shrink in 0..12u32) {
        let whole = whole / 10u64.pow(shrink);
        for (thousands, mark) in [("", "."), ("", ","), (",", "."), (".", ","), ("\u{a0}", ","), ("'", ".")] {
            let cell = format!("{}{mark}{cents:02}", grouped(whole, thousands));
            for hint in [None, Some(DecimalMark::Point), Some(DecimalMark::Comma)] {
                prop_assert_eq!(amounts::parse(&cell, Currency::USD, &Hints { flag: hint, ..Hints::default() }), format!("{whole}.{cents:02}").parse());
            }
        }
    }

    #[test]
    fn no_habit_of_a_sheet_shrinks_a_whole_amount(whole in 1000..1_000_000u64, other in "[1-9][.,][0-9]{2}", separator in "[.,]") {
        for code in ["JPY", "CLP", "EUR", "IDR"] {
            let (currency, mut hints) = (code.parse().unwrap(), Hints::default());
            hints.sheet.learn(&other, Currency::USD);
            let read = amounts::parse(&grouped(whole, &separator), currency, &hints);
            // Only the mark that both the rupiah and the sheet use for decimals may mean that.
            let may_be_decimals = code == "IDR" && separator == "," && other.contains(',');
            prop_assert!(may_be_decimals || read.is_err() || read == whole.to_string().parse());
        }
    }

    #[test]
    fn any_of_stripes_objects_gives_records_or_says_why_not(objects in prop::collection::vec(stripe_object(), 1..4), meters: bool) {
        let lines = Vec::from_iter(objects.iter().map(Value::to_string)).join("\n");
        let (input, mut report) = (Input { name: "file".into(), bytes: Ok(lines.into()) }, Report::default());
        let files = super::read([input], &Options { meters, ..Options::default() }, &mut report);
        let records: usize = files.iter().map(|file| file.records()).sum();
        prop_assert!(records + report.errors.count + report.warnings.count > 0);
    }

    #[test]
    fn any_file_gives_records_or_says_why_not(bytes in sheet()) {
        let mut report = Report::default();
        let files = super::read([Input { name: "file".into(), bytes: Ok(bytes) }], &Options::default(), &mut report);
        let records: usize = files.iter().map(|file| file.records()).sum();
        prop_assert!(records + report.errors.count + report.warnings.count > 0 || files.len() == 2);
        prop_assert!(report.errors.listed.iter().all(|error| error.starts_with("file")));
    }
}
