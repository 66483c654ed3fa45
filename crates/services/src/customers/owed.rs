//! Filters for the charges that customers still owe.

use entity::{
    Charge,
    charge::{ChargeStatus, Column},
};
use storage::Filter;

/// The charges that are OPEN or FAILED.
pub fn unsettled_charges() -> Filter<Charge> {
    Filter::all().one_of(Column::Status, [ChargeStatus::Open, ChargeStatus::Failed].map(ChargeStatus::as_str))
}

/// The unsettled charges that a payment provider may collect.
pub fn uncollected_charges() -> Filter<Charge> {
    unsettled_charges().null(Column::Collection, false)
}
