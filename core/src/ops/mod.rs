//! The operations. Each folder has its entry point in `mod.rs`, beside its parts.

pub(crate) mod crossings;
pub(crate) mod geo_api;
pub(crate) mod simple;
pub(crate) mod valid;
