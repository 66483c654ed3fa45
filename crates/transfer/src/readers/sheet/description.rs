//! Tells the user how a sheet's columns were taken, and warns of those that were not imported.

use entity::value::quoted;

use super::{
    headings::Units,
    layout::{Layout, SheetKind},
};
use crate::Report;

/// With more unused columns than this, they share one warning.
const WARNED_SINGLY: usize = 5;

pub fn report(layout: &Layout<'_>, place: &str, report: &mut Report) {
    let (mut taken, mut unused) = (Vec::new(), Vec::new());
    for (position, heading) in layout.table.headings() {
        let field = layout.fields.iter().find(|(_, at)| **at == position).map(|(field, _)| field.name().to_owned());
        let money = layout.amounts.iter().find(|(at, _)| *at == position).map(|(_, money)| money.describe());
        match field.or(money) {
            Some(meaning) => taken.push(format!("{} as {meaning}", quoted(heading))),
            None if layout.is_free(position) => unused.push(quoted(heading)),
            None if layout.ignored.contains(&position) => {}
            None => taken.push(quoted(heading)),
        }
    }
    let kind = match layout.kind {
        SheetKind::Prices => "prices",
        SheetKind::Products => "Stripe's products",
        SheetKind::Shopify => "Shopify's products",
        SheetKind::WooCommerce => "WooCommerce's products",
        SheetKind::Customers => "customers",
        SheetKind::Subscriptions => "subscriptions",
    };
    report.note(&layout.table.name, format!("read as {kind}, taking {}", taken.join(", ")));
    let in_major_units = layout.amounts.iter().find(|(_, money)| money.units == Units::Major);
    if layout.table.title_speaks_of_minor_units
        && let Some((position, _)) = in_major_units
    {
        let heading = layout.table.heading(*position);
        let flag = quoted(&format!("{heading}=amount in cents"));
        report.warn(
            place,
            format!(
                "a title speaks of cents, but {} does not; if it holds cents, pass --column {flag}",
                quoted(heading)
            ),
        );
    }
    if unused.len() > WARNED_SINGLY {
        return report.warn(place, format!("these columns are not imported: {}", unused.join(", ")));
    }
    for heading in unused {
        report.warn(place, format!("the column {heading} is not imported"));
    }
}
