//! What the unit tests share.

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Any text, with a bias toward what looks like a number, an interval, a time or an id.
pub fn any_text() -> impl Strategy<Value = String> {
    prop_oneof![
        any::<String>(),
        "[-+0-9.,eE $€'’\u{a0}]{0,24}",
        "[0-9]{0,20} ?[DWMYdé]?",
        "[0-9:/.TZ +-]{0,30}",
        "[A-Za-z0-9_-]{0,60}"
    ]
}
