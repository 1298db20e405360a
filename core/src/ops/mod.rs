//! The operations, from the bottom up: each module uses only those listed before it.

pub(crate) mod drawing;

pub(crate) mod crossings;

pub(crate) mod simple;

mod topology;

pub(crate) mod check;

pub(crate) mod refusal;

pub(crate) mod report;

pub(crate) mod snap;

mod build;

pub(crate) mod options;

mod repair;

mod globe;

mod make_valid;

pub(crate) mod input;

mod by_length;

pub(crate) mod coverage;

pub(crate) mod geo_api;
