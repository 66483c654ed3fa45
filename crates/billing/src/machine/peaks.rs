//! Items that are charged in advance and earn no credit. Only an increase past the period's peak is charged for them.

use base::error::Result;
use entity::{
    billing_state::{Coverage, Peak},
    charge::LineKind,
    value::Decimal,
};

use super::{
    Machine,
    draft::{Draft, Span, line},
    proration::PricedItem,
};
use crate::pricing::ExactAmount;

impl Machine<'_> {
    /// The peaks that count toward an item. In a period that another system billed, those of all the plans of its
    /// product count.
    fn peaks_of(&self, item: &PricedItem) -> Vec<&Peak> {
        let product = if self.state.period == Coverage::Elsewhere { item.tariff.product } else { None };
        let counts = |peak: &&Peak| {
            peak.term.has_place_of(&item.tariff.term)
                || (product.is_some() && self.tariffs.find(&peak.term).is_some_and(|other| other.product == product))
        };
        self.state.peaks.iter().filter(counts).collect()
    }

    /// Records a peak, but skips it if another peak has at least this rate and ends no earlier.
    ///
    /// An item has several peaks only if a trial's end has moved.
    pub(super) fn raise_peak(&mut self, new: Peak) {
        let covers = |a: &Peak, b: &Peak| a.term.has_place_of(&b.term) && a.rate >= b.rate && a.until >= b.until;
        if !self.state.peaks.iter().any(|peak| covers(peak, &new)) {
            self.state.peaks.retain(|peak| !covers(&new, peak));
            self.state.peaks.push(new);
        }
    }

    /// Counts the present terms toward the period's peaks, whether or not they were charged here.
    pub(super) fn note_peaks(&mut self) -> Result<()> {
        for item in self.items_in_advance(&self.sub.terms())? {
            if !self.earns_credit(&item.tariff) && self.state.period != Coverage::Skipped {
                let until = self.sub.current_period_end;
                self.raise_peak(Peak { term: item.tariff.term.clone(), rate: item.rate()?.exact, until });
            }
        }
        Ok(())
    }

    /// Charges an item for the span `charged`, less what its peaks have already paid for: a rate of 150 after a peak of
    /// 100 is charged at 50. The line is dated with the span `shown`.
    pub(super) fn charge_past_peaks(
        &mut self,
        draft: &mut Draft,
        item: &PricedItem,
        charged: Span,
        shown: Span,
    ) -> Result<()> {
        let ExactAmount { exact: rate, currency } = item.rate()?;
        let peaks = self.peaks_of(item);
        let mut parts = Vec::new();
        let mut is_increase = false;
        let (mut from, end) = charged;
        while from < end {
            let highest = peaks.iter().filter(|peak| peak.until > from).max_by_key(|peak| &peak.rate);
            let to = highest.map_or(end, |peak| peak.until.min(end));
            let paid = highest.map(|peak| peak.rate.clone()).unwrap_or_default();
            if rate > paid {
                is_increase |= paid.is_positive();
                let fraction = self.fraction_of_interval(&item.tariff, (from, to))?;
                parts.push(ExactAmount { exact: &rate - paid, currency }.share(fraction));
            }
            from = to;
        }
        if !parts.is_empty() {
            let note = if is_increase { " (increase)" } else { "" };
            let amount: Decimal = parts.iter().sum();
            let id = draft.add(line(LineKind::Proration, &item.tariff, note, &item.quantity, shown, amount));
            draft.mark_discountable(id);
            self.raise_peak(Peak { term: item.tariff.term.clone(), rate, until: end });
        }
        Ok(())
    }
}
