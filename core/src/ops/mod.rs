//! The operations. Each folder has its entry point in `mod.rs`, beside its parts. [`input`] and
//! [`geo_api`] offer them on other kinds of input.

pub(crate) mod crossings;
pub(crate) mod geo_api;
pub(crate) mod input;
pub(crate) mod simple;
pub(crate) mod valid;
