//! The parts of `souviron_report` that SQL cannot make well.

pub mod fault;
pub mod figure;
pub mod map;
mod scale;
pub mod text;

/// The colour of what a reader should look at.
const ORANGE: &str = "#d55e00";
/// The side of the picture of a row or a fault.
const PIXELS: f64 = 200.0;
/// A close-up that enlarges less would only repeat the picture of the whole.
const MIN_ZOOM: f64 = 2.0;
