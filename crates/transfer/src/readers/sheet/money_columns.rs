//! Chooses the columns that hold the amounts. Where two could be the same amount, it refuses to guess.

use entity::value::quoted;

use super::{
    headings::{Certainty, MoneyHeading, Units, key},
    layout::{Layout, SheetKind},
};
use crate::amounts;

/// The unused columns whose heading speaks of money, and in which a cell bears that out.
pub fn candidates(layout: &Layout<'_>) -> Vec<(usize, MoneyHeading)> {
    let free = layout.table.headings().filter(|(position, _)| layout.is_free(*position));
    let named = free.filter_map(|(position, heading)| Some((position, MoneyHeading::of(heading)?)));
    let holds_money = |position| layout.table.rows.is_empty() || layout.table.cells(position).any(amounts::is_amount);
    named.filter(|(position, _)| holds_money(*position)).collect()
}

pub fn choose(layout: &mut Layout<'_>) -> Result<(), String> {
    let own = match layout.kind {
        SheetKind::Shopify => layout.find(&["variantprice", "price"]),
        SheetKind::WooCommerce => layout.find(&["regularprice"]),
        SheetKind::Subscriptions => layout.find(&["amount", "unitprice"]),
        _ => return choose_among_all(layout),
    };
    if layout.amounts.is_empty()
        && let Some(position) = own
    {
        layout.amounts.push((position, MoneyHeading::default()));
    }
    if layout.amounts.is_empty() && layout.kind != SheetKind::Subscriptions { Err(no_amount(layout)) } else { Ok(()) }
}

fn choose_among_all(layout: &mut Layout<'_>) -> Result<(), String> {
    let all = candidates(layout);
    let mut chosen = all.clone();
    chosen.retain(|(_, money)| layout.amounts.iter().all(|(_, given)| is_another_price(money, given)));
    let is_given = !layout.amounts.is_empty();
    let best = chosen.iter().map(|(_, money)| money.certainty).min().filter(|best| *best != Certainty::Unclear);
    let surest =
        Vec::from_iter(chosen.iter().filter(|(_, money)| Some(money.certainty) == best).map(|(_, money)| *money));
    chosen.retain(|(_, money)| {
        Some(money.certainty) == best
            || (money.certainty == Certainty::Cost && surest.iter().all(|sure| is_another_price(money, sure)))
    });
    drop_lookalikes(layout, &mut chosen);
    if !is_given && let Some(amount) = layout.find(&["amount"]) {
        if chosen.is_empty() {
            // Each row then says what is wrong with its cell.
            chosen.push((amount, MoneyHeading::default()));
        } else if chosen.len() == 1 && chosen[0].0 == amount && are_whole(layout, amount) {
            // A whole `Amount` may be a count of what the other column prices.
            let is_rival =
                |(position, money): &&(usize, MoneyHeading)| *position != amount && money.certainty != Certainty::Price;
            chosen.extend(all.iter().find(is_rival));
        }
    }
    for (position, money) in &mut chosen {
        money.units = units(layout, *position, money.units)?;
    }
    layout.amounts.extend(chosen);
    layout.amounts.sort_by_key(|(position, _)| *position);
    for (n, (first, money)) in layout.amounts.iter().enumerate() {
        if let Some((second, _)) = layout.amounts[n + 1..].iter().find(|(_, other)| money.overlaps(other)) {
            let [first, second] = [first, second].map(|position| layout.table.heading(*position));
            return Err(format!(
                "either {} or {} could be the amount; say which with --column {}, or ignore one with --column {}",
                quoted(first),
                quoted(second),
                quoted(&format!("{second}=amount")),
                quoted(&format!("{second}=ignore")),
            ));
        }
    }
    if layout.amounts.is_empty() { Err(no_amount(layout)) } else { Ok(()) }
}

/// `Annual fee` beside `Monthly price` is a second price, but `Cost` beside `Price` is the seller's, in any currency.
fn is_another_price(money: &MoneyHeading, price: &MoneyHeading) -> bool {
    if money.certainty == Certainty::Cost {
        money.interval.zip(price.interval).is_some_and(|(one, other)| one != other)
    } else {
        !money.overlaps(price)
    }
}

fn are_whole(layout: &Layout<'_>, position: usize) -> bool {
    layout.table.cells(position).all(is_whole)
}

fn is_whole(cell: &str) -> bool {
    cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Drops the columns that only look like a second amount.
fn drop_lookalikes(layout: &Layout<'_>, chosen: &mut Vec<(usize, MoneyHeading)>) {
    let position_of = |name: &str| layout.find(&[name]).filter(|at| chosen.iter().any(|(position, _)| position == at));
    let mut dropped = Vec::new();
    // Stripe's API gives each amount twice.
    for (whole, exact) in [("unitamount", "unitamountdecimal"), ("amount", "amountdecimal")] {
        if position_of(whole).is_some()
            && let Some(position) = position_of(exact)
        {
            dropped.push(position);
        }
    }
    // Beside an `amount`, Pricebook's own `price` column holds codes, which may be numbers.
    if let Some((amount, price)) = position_of("amount").zip(position_of("price")) {
        let is_written_as_money = |cell: &str| cell.rsplit_once(['.', ',']).is_some_and(|(_, cents)| cents.len() == 2);
        let are_codes = layout.table.rows.is_empty()
            || layout.table.cells(price).filter(|cell| !amounts::is_amount(cell)).count() * 2
                > layout.table.cells(price).count()
            || (are_whole(layout, price) && layout.table.cells(amount).all(is_written_as_money));
        if are_codes {
            dropped.push(price);
        }
    }
    chosen.retain(|(position, _)| !dropped.contains(position));
}

/// Stripe's API counts in minor units under headings that do not say so.
fn units(layout: &Layout<'_>, position: usize, by_heading: Units) -> Result<Units, String> {
    let heading = layout.table.heading(position);
    let has_api_objects = layout.holds_ids("object", "price") || layout.holds_ids("object", "plan");
    let is_api = has_api_objects
        || layout.has(&["livemode", "amountdecimal", "unitamountdecimal"])
        || (layout.holds_ids("product", "prod_") && layout.has(&["id"]));
    let has_api_names = layout.has(&["lookupkey", "recurringinterval", "billingscheme", "nickname"])
        || ["id", "priceid", "stripepriceid"].iter().any(|heading| layout.holds_ids(heading, "price_"));
    // Tools that pass a file on write 1999 as 1999.0 or 1,999.
    let is_count = |cell: &str| {
        let cell = cell.strip_suffix(".0").unwrap_or(cell);
        cell.split(',').enumerate().all(|(n, group)| is_whole(group) && (n == 0 || group.len() == 3))
    };
    let could_be_minor = layout.table.cells(position).all(is_count);
    // One cell such as 0.5 must not turn the 1999 above it from cents into dollars.
    let some_look_like_cents = layout.table.cells(position).any(|cell| {
        let cell = cell.strip_suffix(".00").unwrap_or(cell);
        cell.len() >= 3 && is_count(cell)
    });
    let ask = || {
        format!(
            "{} could be in cents, as Stripe's is; pass --column {} or --column {}",
            quoted(heading),
            quoted(&format!("{heading}=amount in cents")),
            quoted(&format!("{heading}=amount")),
        )
    };
    match key(heading).as_str() {
        "unitamountdecimal" | "amountdecimal" => Ok(Units::Stripe),
        "amount" if is_api && could_be_minor => Ok(Units::Stripe),
        "amount" if some_look_like_cents && (has_api_objects || (is_api && !layout.is_native())) => Err(ask()),
        "unitamount" if is_api || (has_api_names && could_be_minor) => Ok(Units::Stripe),
        "unitamount" if has_api_names && some_look_like_cents => Err(ask()),
        "unitamount" if !are_whole(layout, position) => Ok(Units::Major),
        "amount" if !(could_be_minor && layout.has(&["billingscheme"]) && layout.holds_ids("id", "plan_")) => {
            Ok(by_heading)
        }
        "unitamount" | "amount" => Err(ask()),
        _ => Ok(by_heading),
    }
}

fn no_amount(layout: &Layout<'_>) -> String {
    let likely = candidates(layout).first().map_or("HEADING", |(position, _)| layout.table.heading(*position));
    format!("no column is clearly the `amount`; name one with --column {}", quoted(&format!("{likely}=amount")))
}
