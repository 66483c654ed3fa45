//! The machine's own tests, which need no database and no server.

mod histories;
mod laws;
mod oracle;
mod rig;
mod stories;
