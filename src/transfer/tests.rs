//! Property tests: the parsers accept any text without panicking, and parse back the values that Pricebook prints.

use entity::{
    GlobalId, Kind, Package,
    value::{Currency, Decimal, Id, Instant, Interval, IntervalUnit},
};
use proptest::prelude::*;

use super::{
    Input, Options, Report,
    amounts::{self, DecimalMark, Hints},
    spelling,
};
use crate::{
    db::{
        Filter,
        page::{List, Order},
    },
    error::Error,
    records::edit::Editable,
    testing::{any_text, seeded},
};

/// Generates file contents: mostly a header followed by random CSV rows, and sometimes arbitrary bytes.
fn sheet() -> impl Strategy<Value = Vec<u8>> {
    let row = "([a-cé\"= ]{0,3}|[0-9.,]{0,7}|usd|KWD|month|3M|yes)([,;\t]([a-cé\"= ]{0,3}|[0-9.,]{0,7}|usd|KWD|month|3M|yes)){0,7}[\r\n]{1,2}";
    let header = prop::sample::select(
        &[
            "package,amount,currency,interval,interval count,active,created\n",
            "amount;name;currency\n",
            "{\"data\":[",
            "format = 1\n",
            "",
        ][..],
    );
    let sheet = (header, prop::collection::vec(row, 0..6))
        .prop_map(|(header, rows)| format!("{header}{}", rows.concat()).into_bytes());
    prop_oneof![4 => sheet, 1 => any::<Vec<u8>>()]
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
        let list = List::of_store(Id::new(1), Filter::all(), Order::Newest);
        prop_assert!(matches!(list.read_cursor::<Package>(0, "after", &text), Err(Error::BadInput(_))));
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
        let list = List::of_store(global.store, Filter::all(), order);
        let cursor = list.cursor(7, &row);
        prop_assert_eq!(list.read_cursor::<Package>(7, "after", &cursor).unwrap(), list.position(&row));
        prop_assert!(list.read_cursor::<Package>(8, "after", &cursor).is_err() && list.read_cursor::<Package>(7, "after", &cursor[cut..]).is_err());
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
    fn any_file_gives_records_or_says_why_not(bytes in sheet()) {
        let mut report = Report::default();
        let files = super::read([Input { name: "file".into(), bytes: Ok(bytes) }], &Options::default(), &mut report);
        let records: usize = files.iter().map(|file| file.records()).sum();
        prop_assert!(records + report.errors.count + report.warnings.count > 0 || files.len() == 2);
        prop_assert!(report.errors.listed.iter().all(|error| error.starts_with("file")));
    }
}
