//! A store's settings in a store file.

use entity::{
    Store,
    value::{Instant, Zone},
};

use super::record::record;

record!(StoreRecord {
    code: String,
    name: String,
    time_zone: Zone,
    grace_days: i32,
    due_days: i32,
    trial_notice_days: i32,
    carry_credit: bool,
    clock: Instant,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    /// Where the record came from, for messages.
    place: String,
});

impl StoreRecord {
    pub fn from_row(row: Store) -> Self {
        let Store {
            id: _,
            code,
            name,
            time_zone,
            grace_days,
            due_days,
            trial_notice_days,
            carry_credit,
            collects: _,
            clock,
            catalog_revision: _,
            last_id: _,
            last_event: _,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            name: Some(name),
            time_zone: Some(time_zone),
            grace_days: Some(grace_days),
            due_days,
            trial_notice_days,
            carry_credit: carry_credit.then_some(true),
            clock,
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
        }
    }

    /// A setting that the record leaves out stays as it is. The importer handles the code, the clock and the times.
    pub fn apply(self, row: &mut Store) {
        let Self {
            code: _,
            name,
            time_zone,
            grace_days,
            due_days,
            trial_notice_days,
            carry_credit,
            clock: _,
            created_at: _,
            updated_at: _,
            place: _,
        } = self;
        row.name = name.unwrap_or_else(|| row.name.clone());
        row.time_zone = time_zone.unwrap_or(row.time_zone);
        row.grace_days = grace_days.unwrap_or(row.grace_days);
        row.carry_credit = carry_credit.unwrap_or(row.carry_credit);
        row.due_days = due_days.or(row.due_days);
        row.trial_notice_days = trial_notice_days.or(row.trial_notice_days);
    }
}
