//! What tests, benchmarks and experiments share. Nothing here uses the code under test.

pub mod brute_force;
pub mod corpus;
pub mod model;
pub mod oracle;
pub mod promises;
#[cfg(feature = "server")]
pub mod server;
pub mod shapes;
#[cfg(feature = "server")]
pub mod verdicts;

/// X and Y.
pub type Xy = [f64; 2];
