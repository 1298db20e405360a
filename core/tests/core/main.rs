//! The core against independent oracles. `SOUVIRON_CASES` sets how many cases each property gets.

mod antimeridian;
mod api;
mod combinations;
mod corpus;
mod coverage;
mod cut_loops;
mod fast_paths;
mod faults;
mod grid;
mod guesses;
mod heights;
mod input;
mod keep;
mod layers;
mod listing;
mod local_slivers;
mod make_simple;
mod make_valid;
mod nesting;
mod piles;
mod refusals;
mod ring_order;
mod roles;
mod slivers;
mod support;
