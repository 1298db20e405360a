//! The installed extensions, as users reach them. `scripts/test` starts the servers.

mod backups;
mod clean;
mod clean_failures;
mod clean_truth;
mod corpus;
mod curves;
mod fdw;
mod geometry;
mod interface;
mod keep;
mod keys;
mod manual;
mod memory;
mod properties;
mod reports;
mod schemas;
mod search_path;
mod support;
mod undo;
mod undo_later;
mod wkb;
