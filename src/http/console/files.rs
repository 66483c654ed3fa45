//! The console's files. A test fails if a file in `assets` is missing here.

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("assets/", $name)))),*]
    };
}

/// Each file's path within `assets`, and its text.
pub const ALL: &[(&str, &str)] = embed!["index.html"];
