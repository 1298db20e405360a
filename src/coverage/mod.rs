//! Coverages: the window function, and what the faults and the plan of a table get from the core.

mod layer;
mod query;
mod spool;
pub mod table;
pub mod window;
