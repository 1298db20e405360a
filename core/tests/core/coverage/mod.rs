//! The repair of a coverage, and its list of faults.

mod cases;
mod properties;
mod run;
