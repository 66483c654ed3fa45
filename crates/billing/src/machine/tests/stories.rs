//! Single rules, with figures. April 2027 has 30 days, so halves and thirds of its period are exact.

use std::sync::LazyLock;

use entity::{
    EventType, PricePlan,
    charge::{ChargeReason, ChargeStatus},
    subscription::{SubscriptionStatus, Terms},
    value::{Id, Instant},
};

use super::rig::{Built, Catalog, POLICY, Rig, terms};
use crate::machine::{
    Change,
    Outcome::{Failed, Paid, Void},
    Policy, Start, Timing,
};

static CATALOG: LazyLock<Built> = LazyLock::new(|| {
    let arrears = PricePlan { product_id: Id::new(1), pay_in_advance: false, ..PricePlan::default() };
    Catalog::default()
        .price("10", "10", "1M")
        .price("100", "100", "1M")
        .price("200", "200", "1M")
        .price("1200 a year", "1200", "1Y")
        .plan("seats", "30", "1M", PricePlan::default())
        .plan("cheap seats", "3", "1M", PricePlan::default())
        .plan("yearly seats", "300", "1Y", PricePlan::default())
        .plan("licences", "30", "1M", PricePlan { pro_rata: false, apply_trial: false, ..PricePlan::default() })
        .plan("storage", "30", "1M", arrears.clone())
        .plan("calls", "1", "1M", PricePlan { pro_rata: false, ..arrears })
        .build()
});

fn day(date: &str) -> Instant {
    format!("2027-{date}T00:00:00Z").parse().unwrap()
}

fn price(code: &str) -> Terms {
    terms(code, 1, &[])
}

fn april(terms: Terms) -> Rig<'static> {
    Rig::start(&CATALOG, POLICY, day("04-01"), Start::of(terms))
}

/// 100 is paid for April, and it is the 16th.
fn half_way() -> Rig<'static> {
    let mut rig = april(price("100"));
    rig.record(0, Paid);
    rig.advance_to(day("04-16"));
    rig
}

fn pay_first(terms: &Terms) -> Change {
    Change { pay_first: true, ..CATALOG.change_to(terms) }
}

#[test]
fn time_restored_by_a_void_runs_out_on_its_own_span() {
    for (back_on, lines) in
        [("04-16", &["-50.00", "100.00"][..]), ("04-25", &["-20.00", "100.00"]), ("05-01", &["100.00"])]
    {
        let mut rig = half_way();
        rig.change(&price("1200 a year"));
        assert_eq!(rig.last_lines(), ["-50.00", "1200.00"]);
        rig.record(1, Void);
        rig.advance_to(day(back_on));
        rig.change(&price("100"));
        assert_eq!(rig.last_lines(), lines, "{back_on}");
    }
}

#[test]
fn restored_time_is_credited_although_its_plan_is_no_longer_held() {
    let mut rig = april(terms("", 1, &[("seats", 2)]));
    rig.advance_to(day("04-16"));
    rig.change(&price("200"));
    rig.record(1, Void);
    rig.advance_to(day("04-21"));
    rig.cancel(Timing::Now).unwrap();
    assert_eq!(rig.last_lines(), ["-20.00"]);
}

#[test]
fn spent_credit_is_charged_again_and_later_credit_repays_its_write_off() {
    let mut rig = april(price("100"));
    rig.change(&price("200"));
    rig.record(1, Paid);
    rig.record(0, Void);
    assert_eq!((rig.last_lines(), rig.charges[2].reason), (vec!["100.00".to_owned()], ChargeReason::Change));
    rig.record(2, Void);
    rig.advance_to(day("05-01"));
    rig.cancel(Timing::Now).unwrap();
    assert_eq!(rig.last_lines(), ["-200.00", "100.00"]);
    assert_eq!(rig.sub.credit_balance.to_string(), "100.00");
}

#[test]
fn arrears_up_to_unpaid_are_charged_on_recovery_or_at_the_end() {
    for recovers in [true, false] {
        let mut rig = april(terms("10", 1, &[("storage", 1), ("calls", 7)]));
        rig.record(0, Failed);
        rig.advance_to(day("04-20"));
        rig.change(&terms("10", 1, &[("storage", 1), ("calls", 900)]));
        rig.advance_to(day("06-16"));
        assert_eq!((rig.sub.status, rig.charges.len()), (SubscriptionStatus::Unpaid, 1));
        if recovers {
            rig.record(0, Paid);
            assert_eq!(rig.last_lines(), ["14.00", "7.00", "5.00"]);
        } else {
            rig.cancel(Timing::Now).unwrap();
            assert_eq!(rig.last_lines(), ["14.00", "7.00"]);
        }
    }
}

#[test]
fn without_proration_the_old_quantity_accrues_until_that_item_changes_again() {
    let mut rig = april(terms("10", 1, &[("storage", 1)]));
    rig.advance_to(day("04-11"));
    rig.request(&Change { prorate: false, ..CATALOG.change_to(&terms("10", 1, &[("storage", 3)])) }).unwrap();
    rig.advance_to(day("04-16"));
    rig.change(&terms("10", 2, &[("storage", 3)]));
    rig.advance_to(day("04-21"));
    rig.change(&terms("10", 2, &[("storage", 6)]));
    rig.advance_to(day("05-01"));
    assert_eq!(rig.last_lines(), ["20.00", "60.00", "20.00"]);
}

#[test]
fn a_pay_first_change_applies_as_of_the_instant_billed() {
    let mut rig = half_way();
    rig.request(&pay_first(&price("1200 a year"))).unwrap();
    rig.advance_to(day("04-16").plus_seconds(86_399));
    rig.record(1, Failed);
    assert_eq!((rig.sub.terms(), rig.sub.status), (price("100"), SubscriptionStatus::Active));
    rig.record(1, Paid);
    assert_eq!(
        (rig.sub.terms(), rig.sub.current_period_start, rig.charges.len()),
        (price("1200 a year"), day("04-16"), 2)
    );
    assert_eq!(rig.net().to_string(), "1250.00");
}

#[test]
fn a_pay_first_change_expires_at_the_periods_end_and_gives_its_credit_back() {
    let mut rig = april(terms("10", 2, &[]));
    rig.advance_to(day("04-16"));
    rig.change(&price("10"));
    rig.advance_to(day("05-01").plus_seconds(-3600));
    rig.request(&pay_first(&price("1200 a year"))).unwrap();
    assert_eq!(rig.sub.credit_balance.to_string(), "0.00");
    rig.advance_to(day("05-01"));
    assert_eq!((rig.charges[2].status, rig.sub.terms()), (ChargeStatus::Void, price("10")));
    assert_eq!(rig.charges[3].bill.amount_due().to_string(), "5.00");
}

#[test]
fn a_void_while_a_change_waits_takes_back_the_credit_on_its_bill() {
    let mut rig = april(price("100"));
    rig.advance_to(day("04-16"));
    rig.request(&pay_first(&price("200"))).unwrap();
    rig.record(0, Void);
    rig.record(1, Paid);
    assert_eq!((rig.last_lines(), rig.net().to_string()), (vec!["50.00".to_owned()], "100.00".to_owned()));
}

#[test]
fn a_pay_first_change_that_is_paid_while_unpaid_gets_the_period_that_it_paid_for() {
    let mut rig = april(price("100"));
    rig.record(0, Failed);
    rig.advance_to(day("04-15").plus_seconds(-60));
    rig.request(&pay_first(&price("1200 a year"))).unwrap();
    rig.advance_to(day("04-15"));
    rig.record(1, Paid);
    assert_eq!(rig.sub.status, SubscriptionStatus::Unpaid);
    rig.record(0, Paid);
    assert_eq!((rig.sub.status, rig.charges.len()), (SubscriptionStatus::Active, 2));
    assert!(rig.sub.credit_balance.is_zero());
}

#[test]
fn keeping_a_pending_change_carries_only_what_changed() {
    let present = terms("200", 1, &[("seats", 5), ("storage", 1)]);
    let cases = [
        (
            terms("100", 1, &[("seats", 5)]),
            terms("200", 1, &[("seats", 6), ("storage", 2)]),
            terms("100", 1, &[("seats", 6)]),
        ),
        (
            terms("100", 1, &[("cheap seats", 5), ("storage", 1)]),
            terms("200", 2, &[("seats", 6), ("storage", 1)]),
            terms("100", 2, &[("cheap seats", 6), ("storage", 1)]),
        ),
        (
            terms("1200 a year", 1, &[("yearly seats", 5)]),
            terms("200", 1, &[("seats", 9), ("storage", 1)]),
            terms("1200 a year", 1, &[("yearly seats", 9)]),
        ),
    ];
    for (pending, now, expected) in cases {
        let mut rig = april(present.clone());
        rig.request(&Change { when: Timing::PeriodEnd, ..CATALOG.change_to(&pending) }).unwrap();
        rig.request(&Change { keep_pending_change: true, ..CATALOG.change_to(&now) }).unwrap();
        assert_eq!((rig.sub.terms(), rig.sub.pending_change.unwrap().0), (now, expected));
    }
}

#[test]
fn a_trial_is_announced_once_for_each_end_that_it_has() {
    let policy = Policy { trial_notice_days: Some(3), ..POLICY };
    let mut rig = Rig::start(&CATALOG, policy, day("04-01"), Start { trial_days: 2, ..Start::of(price("10")) });
    rig.run(|machine, now| machine.move_trial_end(day("04-20"), now)).unwrap();
    rig.advance_to(day("06-01"));
    let notices = rig.events.iter().filter(|(_, event)| *event == EventType::SubscriptionTrialEnding);
    assert_eq!(Vec::from_iter(notices.map(|(at, _)| *at)), [day("04-01"), day("04-17")]);
}

#[test]
fn the_history_has_each_status_and_terms_with_its_date() {
    let mut rig = half_way();
    rig.change(&price("200"));
    rig.record(1, Failed);
    rig.advance_to(day("05-10"));
    rig.cancel(Timing::Now).unwrap();
    let mut story =
        Vec::from_iter(rig.history.iter().map(|entry| (entry.at, entry.status, entry.price_code.clone().unwrap())));
    story.dedup_by(|later, earlier| (later.1, &later.2) == (earlier.1, &earlier.2));
    let expected = [
        ("04-01", "ACTIVE", "100"),
        ("04-16", "ACTIVE", "200"),
        ("04-16", "PAST_DUE", "200"),
        ("04-30", "UNPAID", "200"),
        ("05-10", "CANCELED", "200"),
    ];
    assert_eq!(story, expected.map(|(date, status, price)| (day(date), status.parse().unwrap(), price.to_owned())));
}

/// A subscription whose April was billed elsewhere, on the 16th.
fn imported(terms: Terms) -> Rig<'static> {
    let mut rig = april(terms);
    rig.charges.clear();
    rig.set_first_release_state(r#"{"period":"ELSEWHERE"}"#);
    rig.advance_to(day("04-16"));
    rig
}

#[test]
fn a_change_of_interval_ends_an_imported_unpaid_status_and_is_charged() {
    for is_pay_first in [false, true] {
        let mut rig = imported(price("100"));
        rig.sub.status = SubscriptionStatus::Unpaid;
        rig.request(&Change { pay_first: is_pay_first, ..CATALOG.change_to(&price("1200 a year")) }).unwrap();
        rig.record(0, Paid);
        assert_eq!((rig.last_lines(), rig.sub.status), (vec!["1200.00".to_owned()], SubscriptionStatus::Active));
    }
}

#[test]
fn in_an_imported_period_a_move_between_a_products_plans_charges_only_an_increase() {
    for (from, to, net) in [("seats", "cheap seats", "0.00"), ("cheap seats", "seats", "135.00")] {
        let mut rig = imported(terms("", 1, &[(from, 10)]));
        rig.change(&terms("", 1, &[(to, 10)]));
        assert_eq!(rig.net().to_string(), net);
    }
}

#[test]
fn paying_does_not_bring_back_a_pending_change_that_a_cancellation_dropped() {
    let mut rig = half_way();
    rig.request(&Change { when: Timing::PeriodEnd, ..CATALOG.change_to(&price("10")) }).unwrap();
    rig.request(&Change { keep_pending_change: true, ..pay_first(&terms("100", 2, &[])) }).unwrap();
    rig.cancel(Timing::PeriodEnd).unwrap();
    rig.run(|machine, now| machine.reactivate(now)).unwrap();
    rig.record(1, Paid);
    rig.advance_to(day("05-01"));
    assert_eq!(rig.last_lines(), ["200.00"]);
}

#[test]
fn an_increase_during_a_shortened_trial_is_charged_for_the_days_regained() {
    let licences = |quantity| terms("", 1, &[("licences", quantity)]);
    let mut rig = Rig::start(&CATALOG, POLICY, day("04-01"), Start { trial_days: 30, ..Start::of(licences(1)) });
    rig.run(|machine, now| machine.move_trial_end(day("04-02"), now)).unwrap();
    rig.change(&licences(10));
    rig.run(|machine, now| machine.move_trial_end(day("05-01"), now)).unwrap();
    assert_eq!(rig.net().to_string(), "300.00");
}

/// A span as the first release stored it.
fn old_span(term: &str, charge: Option<&str>, rate: &str, (from, to): (&str, &str), amount: &str) -> serde_json::Value {
    let term: serde_json::Value = serde_json::from_str(term).unwrap();
    serde_json::json!({ "term": term, "charge": charge, "rate": rate, "from": day(from), "to": day(to), "amount": amount })
}

#[test]
fn the_first_releases_forfeited_time_is_not_restored_by_a_void() {
    for forfeited_on in ["04-16", "04-21"] {
        let mut rig = half_way();
        rig.change(&price("200"));
        rig.advance_to(day(forfeited_on));
        rig.request(&Change { prorate: false, ..CATALOG.change_to(&price("1200 a year")) }).unwrap();
        let given_up = old_span(r#"{"price":"100"}"#, None, "100", ("04-16", "05-01"), "50");
        let mut year = old_span(r#"{"price":"1200 a year"}"#, None, "1200", (forfeited_on, "05-01"), "1200.00");
        year["to"] = serde_json::json!(rig.sub.current_period_end);
        let credited = serde_json::json!({ "on": rig.charges[1].code, "givenUp": given_up });
        rig.set_first_release_state(serde_json::json!({ "prepaid": [year], "credited": [credited] }));
        rig.record(1, Void);
        rig.cancel(Timing::Now).unwrap();
        assert_eq!(rig.last_lines(), ["-1200.00"]);
    }
}

#[test]
fn credit_that_the_first_release_took_back_is_not_taken_again() {
    let mut rig = april(price("100"));
    rig.advance_to(day("04-16"));
    rig.change(&price("200"));
    rig.cancel(Timing::Now).unwrap();
    rig.record(0, Void);
    let given_up = old_span(r#"{"price":"200"}"#, Some(&rig.charges[1].code), "200", ("04-16", "05-01"), "100");
    rig.set_first_release_state(serde_json::json!({ "credited": [{ "givenUp": given_up }] }));
    rig.record(1, Void);
    assert_eq!((rig.charges.len(), rig.net().to_string().as_str()), (3, "0.00"));
}

#[test]
fn an_item_that_the_first_release_removed_without_proration_earns_no_credit() {
    let mut rig = half_way();
    let spans = [(r#"{"price":"100"}"#, "100"), (r#"{"pricePlan":"seats"}"#, "300")];
    let prepaid = spans.map(|(term, rate)| old_span(term, None, rate, ("04-01", "05-01"), rate));
    rig.set_first_release_state(serde_json::json!({ "prepaid": prepaid, "billed": [{ "pricePlan": "seats" }] }));
    rig.change(&price("200"));
    assert_eq!(rig.last_lines(), ["-50.00", "100.00"]);
}

#[test]
fn usage_that_the_first_release_reset_at_the_boundary_is_not_billed_again() {
    let mut rig = april(terms("", 1, &[("calls", 0)]));
    let held = serde_json::json!({ "pricePlan": "calls", "quantity": "100", "from": day("04-01"), "to": day("04-01") });
    rig.set_first_release_state(serde_json::json!({ "held": [held] }));
    rig.advance_to(day("05-01"));
    assert_eq!(rig.net().to_string(), "0.00");
}

#[test]
fn a_boundary_that_new_zone_rules_have_moved_makes_no_extra_period() {
    for shift in [-3600, 3600] {
        let mut rig = april(price("100"));
        rig.sub.current_period_end = day("05-01").plus_seconds(shift);
        rig.advance_to(day("05-02"));
        assert_eq!((rig.sub.current_period_end, rig.net().to_string().as_str()), (day("06-01"), "200.00"));
    }
}
