//! Snapping: rings in, rings out. It follows S2Builder, and for a grid it is snap rounding (Hobby 1999).
//!
//! 1. [`near`] finds the few vertices that lie near an edge. Only they can bend an edge other than their own.
//! 2. *Sites* are chosen: the cells of the grid that hold a vertex ([`cells`]), or vertices that lie at least
//!    the tolerance apart ([`sites`]). [`tolerance`] corrects that choice where the result is still too thin.
//! 3. Each edge is snapped once to the sites that it passes ([`edges`]).
//!
//! The rings must be valid. Snapping may then press edges together, but it never moves one across another. So the
//! builder can fill the snapped rings by the even-odd rule.

mod cells;
mod edges;
pub(super) mod near;
mod passing;
mod radii;
mod sites;
mod slivers;
mod tolerance;

pub(super) use cells::HotCells;
pub(super) use edges::snap_edges;
pub use slivers::{Sliver, SliverKind};
pub(super) use tolerance::ToleranceSnapping;
