//! Finds and repairs self-intersecting polygons, after Jean Souviron's "Correcting
//! self-intersecting polygons using minimal memory".
//!
//! [`is_simple`], [`crossings`], [`make_simple`] and [`make_valid`] take `geo-types` geometries.
//! [`Shape`] offers the same on borrowed WKB, with Z, M and SRID kept and no copy of the input.
//!
//! ```
//! use geo_types::wkt;
//! let spiked = wkt!(POLYGON((0. 0., 25. 25., 12. 12., 11. 30., 0. 0.)));
//! let mended = souviron_core::make_simple(&spiked, souviron_core::Method::Scan)?;
//! assert_eq!(mended, wkt!(POLYGON((0. 0., 12. 12., 11. 30., 0. 0.))).into());
//! # Ok::<(), souviron_core::Error>(())
//! ```

mod bitset;
mod boxes;
mod crossings;
mod engine;
mod error;
mod exact;
mod format;
mod geometry;
mod lanes;
mod make_simple;
mod path;
mod predicates;
mod run;
mod scan;
mod segment_index;
mod tree;
mod untangle;
mod valid;

pub use crossings::{Crossing, CrossingKind, SegmentId};
pub use engine::Engine;
pub use error::{Error, MAX_DEPTH, MAX_MAGNITUDE, MIN_MAGNITUDE, Place, TextFormat};
pub use format::{Shape, Sink};
pub use geometry::{crossings, is_simple, make_simple, make_valid, to_wkb};
pub use segment_index::SegmentIndex;
pub use untangle::Method;
pub use valid::{Change, ChangeKind, ChangePlace, Report, Status};
