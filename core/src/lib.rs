#![doc = include_str!("../README.md")]
//!
//! The functions take `geo-types` geometries. [`Input`] offers the same on borrowed WKB, with Z, M and SRID. Start
//! with [`repair`] or [`Input::repair`]. A [`Shape`] is the WKB that needs no copy, since it has no curve types and no
//! points that are not finite.
//!
//! [`make_simple`] follows Jean Souviron's "Correcting self-intersecting polygons using minimal memory":
//!
//! ```
//! use geo_types::wkt;
//! let spiked = wkt!(POLYGON((0. 0., 25. 25., 12. 12., 11. 30., 0. 0.)));
//! let simple = souviron_core::make_simple(&spiked, souviron_core::Method::Scan)?;
//! assert_eq!(simple, wkt!(POLYGON((0. 0., 12. 12., 11. 30., 0. 0.))).into());
//! # Ok::<(), souviron_core::Error>(())
//! ```

#![warn(missing_docs)]

// From the bottom up: a layer uses only those listed before it.
mod base;

mod plane;

mod format;

mod intersect;

mod ops;

pub use base::{Budget, Engine, FastPath, OutOfMemory};
#[doc(hidden)]
pub use format::wkt::broken_wkt_to_ewkb;
pub use format::{BlobFormat, Error, MAX_DEPTH, Place, Shape, Sink, TextFormat};
#[doc(hidden)]
pub use format::{srid_of_ewkb, width_of_stored_box};
pub use ops::check::{Fault, FaultKind, Reason};
pub use ops::coverage::{Coverage, CoverageFault, CoverageFaultKind, Spool};
pub use ops::crossings::{Crossing, CrossingKind, SegmentId, SegmentIndex};
#[doc(hidden)]
pub use ops::drawing::{Drawing, Viewport};
pub use ops::geo_api::{
    clean_coverage, coverage_faults, crossings, cut_loops, faults, faults_on, is_simple, is_valid,
    is_valid_on, make_simple, make_valid, make_valid_with, remove_slivers, repair, slivers, to_wkb,
};
pub use ops::input::{Input, Repaired, WithoutLoops};
pub use ops::options::{Edges, Keep, Options, Surface};
pub use ops::refusal::Refusal;
pub use ops::report::{Change, ChangeKind, ChangePlace, Report, Status};
pub use ops::simple::Method;
pub use ops::snap::{Sliver, SliverKind};
pub use plane::{MAX_MAGNITUDE, MIN_MAGNITUDE};
