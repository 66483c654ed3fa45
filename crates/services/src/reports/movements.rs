//! Sorts the changes in each customer's MRR into the five movements. Amounts are in minor units.

/// A change in one subscription's MRR.
#[derive(Clone, Copy)]
pub struct Change {
    pub customer: i64,
    /// 1 is the report's first month, and 0 is any time before it.
    pub month: u16,
    pub mrr: i128,
    /// 1 if the subscription became paused or fully discounted, and -1 if it stopped being so.
    pub held: i8,
}

#[derive(Clone, Default)]
pub struct Totals {
    pub mrr: i128,
    pub new: i128,
    pub expansion: i128,
    pub reactivation: i128,
    pub contraction: i128,
    pub churn: i128,
    /// The number of customers whose MRR is more than 0.
    pub customers: i32,
}

/// The totals of months 1 to `count`.
pub fn by_month(mut changes: Vec<Change>, count: usize) -> Vec<Totals> {
    changes.sort_unstable_by_key(|change| (change.customer, change.month));
    let mut months = vec![Totals::default(); count + 1];
    for of_customer in changes.chunk_by(|a, b| a.customer == b.customer) {
        let mut after = 0;
        let mut held = 0;
        let mut has_paid = false;
        for of_month in of_customer.chunk_by(|a, b| a.month == b.month) {
            let month = &mut months[usize::from(of_month[0].month)];
            let before = after;
            after += of_month.iter().map(|change| change.mrr).sum::<i128>();
            held += of_month.iter().map(|change| i32::from(change.held)).sum::<i32>();
            let movement = match (before, after) {
                (0, _) if has_paid => &mut month.reactivation,
                (0, _) => &mut month.new,
                (_, 0) if held == 0 => &mut month.churn,
                _ if after > before => &mut month.expansion,
                _ => &mut month.contraction,
            };
            *movement += after - before;
            month.mrr += after - before;
            month.customers += i32::from(after > 0) - i32::from(before > 0);
            has_paid |= of_month.iter().any(|change| change.mrr > 0);
        }
    }
    // So far `mrr` and `customers` are each month's own change.
    for n in 1..=count {
        months[n].mrr += months[n - 1].mrr;
        months[n].customers += months[n - 1].customers;
    }
    months.split_off(1)
}
