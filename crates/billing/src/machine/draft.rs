//! The lines of a charge that has not been raised yet.

use entity::{
    charge::{BillLine, LineKind},
    subscription::PriceRef,
    value::{Decimal, Instant},
};

use super::UsageDue;
use crate::tariff::Tariff;

/// A stretch of time, from its first instant to the first instant after it.
pub(crate) type Span = (Instant, Instant);

/// Names one line of a draft. Lines are never removed or reordered, so an id stays valid.
#[derive(Clone, Copy)]
pub(super) struct LineId(usize);

struct DraftLine {
    id: LineId,
    line: BillLine,
    discount: LineDiscount,
    /// The usage window that the line bills, until the history has recorded it.
    usage: Option<UsageDue>,
}

#[derive(Clone, Copy)]
enum LineDiscount {
    None,
    /// A coupon may cover the line, but has not been applied to it yet.
    Pending,
    /// This DISCOUNT line takes something off the line.
    Given(LineId),
}

pub(super) struct Draft {
    /// The code that the charge will have.
    pub code: String,
    lines: Vec<DraftLine>,
    /// The credit that the lines give for unused time and corrected usage, as a positive amount.
    pub credited: Decimal,
    /// How much the lines collect of credit that was spent and then taken back.
    pub repaid: Decimal,
}

impl Draft {
    pub fn new(code: String) -> Self {
        Self { code, lines: Vec::new(), credited: Decimal::zero(), repaid: Decimal::zero() }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|entry| &entry.line.amount).sum()
    }

    pub fn line(&self, id: LineId) -> &BillLine {
        &self.entry(id).line
    }

    pub fn into_lines(self) -> Vec<BillLine> {
        self.lines.into_iter().map(|entry| entry.line).collect()
    }

    /// Adds a line. No coupon is applied to it unless it is marked as discountable.
    pub fn add(&mut self, line: BillLine) -> LineId {
        let id = LineId(self.lines.len());
        self.lines.push(DraftLine { id, line, discount: LineDiscount::None, usage: None });
        id
    }

    /// Adds purchases, which are never discounted.
    pub fn add_purchases(&mut self, purchases: Vec<BillLine>) {
        for line in purchases {
            self.add(line);
        }
    }

    /// Adds the arrears and purchases that were waiting for a charge. A coupon may discount the arrears.
    pub fn add_deferred(&mut self, deferred: &mut Vec<BillLine>) {
        for line in deferred.drain(..) {
            let is_purchase = line.kind == Some(LineKind::Purchase);
            let id = self.add(line);
            if !is_purchase {
                self.mark_discountable(id);
            }
        }
    }

    /// Adds a line that collects credit which was spent, and then taken back by a void.
    pub fn collect_spent_credit(&mut self, amount: Decimal, at: Instant) {
        self.repaid += &amount;
        self.add(BillLine {
            kind: Some(LineKind::Proration),
            description: "Credit taken back after a void".to_owned(),
            price: None,
            price_plan: None,
            quantity: 1.into(),
            period_start: at,
            period_end: at,
            amount,
        });
    }

    /// Notes that a coupon may cover this line.
    pub fn mark_discountable(&mut self, id: LineId) {
        self.entry_mut(id).discount = LineDiscount::Pending;
    }

    /// Returns the lines that are marked as discountable, and clears their marks so that none is discounted twice.
    pub fn take_discountable(&mut self) -> Vec<LineId> {
        let mut ids = Vec::new();
        for entry in &mut self.lines {
            if matches!(entry.discount, LineDiscount::Pending) {
                entry.discount = LineDiscount::None;
                ids.push(entry.id);
            }
        }
        ids
    }

    /// Adds a DISCOUNT line that takes `amount` off the line `id`, unless the amount is zero.
    pub fn add_discount(&mut self, id: LineId, amount: Decimal, coupon: &str) {
        if amount.is_zero() {
            return;
        }
        let line = self.line(id);
        let description = format!("{} (coupon {coupon})", line.description);
        let discount = BillLine { kind: Some(LineKind::Discount), description, amount: -amount, ..line.clone() };
        let discount_id = self.add(discount);
        self.entry_mut(id).discount = LineDiscount::Given(discount_id);
    }

    /// What a coupon took off this line. It is 25 if the line's DISCOUNT line is for -25.
    pub fn discount_given(&self, id: LineId) -> Decimal {
        match self.entry(id).discount {
            LineDiscount::Given(discount_id) => -&self.line(discount_id).amount,
            LineDiscount::None | LineDiscount::Pending => Decimal::zero(),
        }
    }

    /// Notes the usage window that this line bills.
    pub fn attach_usage(&mut self, id: LineId, due: UsageDue) {
        self.entry_mut(id).usage = Some(due);
    }

    /// Detaches the usage windows, and returns each with the line that bills it.
    pub fn take_usage(&mut self) -> Vec<(LineId, UsageDue)> {
        let mut usage = Vec::new();
        for entry in &mut self.lines {
            if let Some(due) = entry.usage.take() {
                usage.push((entry.id, due));
            }
        }
        usage
    }

    fn entry(&self, id: LineId) -> &DraftLine {
        &self.lines[id.0]
    }

    fn entry_mut(&mut self, id: LineId) -> &mut DraftLine {
        &mut self.lines[id.0]
    }
}

/// `note` follows the package's or product's name, as in "Team (unused time)".
pub(crate) fn line(
    kind: LineKind,
    tariff: &Tariff,
    note: &str,
    quantity: &Decimal,
    (from, to): Span,
    amount: Decimal,
) -> BillLine {
    let (price, price_plan) = match tariff.term.clone() {
        PriceRef::Price(code) => (Some(code), None),
        PriceRef::PricePlan(code) => (None, Some(code)),
    };
    BillLine {
        kind: Some(kind),
        description: format!("{}{note}", tariff.description),
        price,
        price_plan,
        quantity: quantity.clone(),
        period_start: from,
        period_end: to,
        amount,
    }
}
