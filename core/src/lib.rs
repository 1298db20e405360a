//! Finds and repairs self-intersecting polygons, after Jean Souviron's "Correcting
//! self-intersecting polygons using minimal memory".
//!
//! [`is_simple`], [`crossings`], [`make_simple`] and [`make_valid`] take `geo-types` geometries.
//! [`Shape`] offers the same on borrowed WKB, with Z, M and SRID kept and no copy of the input.
//! [`Input`] also takes curve types, and points that are not finite.
//!
//! ```
//! use geo_types::wkt;
//! let spiked = wkt!(POLYGON((0. 0., 25. 25., 12. 12., 11. 30., 0. 0.)));
//! let mended = souviron_core::make_simple(&spiked, souviron_core::Method::Scan)?;
//! assert_eq!(mended, wkt!(POLYGON((0. 0., 12. 12., 11. 30., 0. 0.))).into());
//! # Ok::<(), souviron_core::Error>(())
//! ```

// From the bottom up: a layer uses only those listed before it.
mod base;

mod plane;

mod format;

mod meet;

mod ops;

pub use base::{Engine, OutOfMemory};
pub use format::{BlobFormat, Error, MAX_DEPTH, Place, Shape, Sink, TextFormat};
pub use ops::crossings::{Crossing, CrossingKind, SegmentId, SegmentIndex};
pub use ops::geo_api::{crossings, cut_loops, is_simple, make_simple, make_valid, make_valid_with, to_wkb};
pub use ops::input::Input;
pub use ops::simple::Method;
pub use ops::valid::{Change, ChangeKind, ChangePlace, Fault, FaultKind, Keep, Options, Report, Status};
pub use plane::{MAX_MAGNITUDE, MIN_MAGNITUDE};
