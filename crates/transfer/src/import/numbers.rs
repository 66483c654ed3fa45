//! Gives products and packages their numbers.

use std::collections::HashMap;

use entity::Kind;
use services::records::naming;

use crate::file::Overlay;

/// Assigns product or package numbers. A new record without a number gets one higher than any in the store or files.
pub struct Numbers {
    /// The code of the record that has each number.
    holders: HashMap<i32, String>,
    highest: i32,
}

impl Numbers {
    pub fn new<'a>(held: impl Iterator<Item = (i32, &'a String)>, given: impl Iterator<Item = Option<i32>>) -> Self {
        let holders: HashMap<i32, String> = held.map(|(number, code)| (number, code.clone())).collect();
        Self { highest: holders.keys().copied().chain(given.flatten()).max().unwrap_or(0), holders }
    }

    pub fn assign(&mut self, kind: Kind, slot: &mut i32, code: &str, given: Option<i32>, overlay: &mut Overlay) {
        if !overlay.is_new {
            if given.is_some_and(|given| given != *slot) {
                overlay.check.invalid("number", format!("is {slot} in the store, and a number never changes"));
            }
            return;
        }
        *slot = given.unwrap_or_else(|| self.highest.saturating_add(1));
        self.highest = self.highest.max(*slot);
        if let Some(holder) = self.holders.insert(*slot, code.to_owned()) {
            naming::number_is_taken(&mut overlay.check, kind, *slot, &holder);
        }
    }
}
