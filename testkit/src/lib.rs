//! What tests, benchmarks and experiments share. Nothing here uses the code under test.

pub mod area;
pub mod brute_force;
pub mod combinations;
pub mod corpus;
pub mod coverage;
pub mod families;
pub mod model;
pub mod oracle;
pub mod promises;
pub mod samples;
#[cfg(feature = "server")]
pub mod server;
pub mod shapes;
pub mod snapping;
#[cfg(feature = "server")]
pub mod verdicts;

/// X and Y.
pub type Xy = [f64; 2];

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a whole number"))
}

/// How many cases a property test gets.
pub fn cases() -> u32 {
    setting("SOUVIRON_CASES", 10_000)
}

/// The seed of the property tests.
pub fn seed() -> u64 {
    setting("SOUVIRON_SEED", 1).into()
}
