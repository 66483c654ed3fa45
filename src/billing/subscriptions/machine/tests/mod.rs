//! The machine's own tests, which need no database and no server.

mod laws;
mod oracle;
mod rig;
mod stories;
