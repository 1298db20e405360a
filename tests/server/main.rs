//! The installed extensions, as users reach them. `scripts/test` starts the servers.

mod clean;
mod clean_failures;
mod corpus;
mod fdw;
mod geometry;
mod interface;
mod manual;
mod properties;
mod schemas;
mod support;
mod undo;
mod wkb;
