//! Why an input is refused.

use crate::plane::{MAX_MAGNITUDE, MIN_MAGNITUDE};
use std::fmt;

/// How many collections may be nested in one another.
pub const MAX_DEPTH: usize = 200;

/// A point of a geometry, numbered from 1 as in [`Crossing`](crate::Crossing).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// The part, counted as by `ST_Dump`.
    pub part: usize,
    /// The ring of that part. The shell, or a line, is 1.
    pub ring: usize,
    /// The point of that ring.
    pub point: usize,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "part {}, ring {}, point {}", self.part, self.ring, self.point)
    }
}

/// Why an input or an argument is refused. Byte offsets count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The WKB ends too early.
    #[error("invalid WKB: input ends at byte {length}, inside {reading}")]
    Truncated {
        /// The length of the input in bytes.
        length: usize,
        /// What was being read, such as "a count".
        reading: &'static str,
    },
    /// A count of members, rings or points is larger than the input can hold.
    #[error("invalid WKB: count {count} at byte {offset} is larger than the {left} bytes after it can hold")]
    CountTooLarge {
        /// The byte at which it starts.
        offset: usize,
        /// The count as it is written.
        count: u32,
        /// The bytes that follow it.
        left: usize,
    },
    /// A byte order mark is neither 0 nor 1.
    #[error("invalid WKB: byte order mark at byte {offset} is {found}, not 0 or 1")]
    ByteOrder {
        /// Where the mark is.
        offset: usize,
        /// Its value.
        found: u8,
    },
    /// The input is text, and not WKB.
    #[error("invalid WKB: input is {format} text from byte 0 on")]
    Text {
        /// What the text looks like.
        format: TextFormat,
    },
    /// The input is in another database's own form.
    #[error("invalid WKB: input is a {format} blob")]
    Blob {
        /// Whose form it is.
        format: BlobFormat,
    },
    /// A type code is not one of WKB.
    #[error("invalid WKB: unknown geometry type {code} at byte {offset}")]
    UnknownType {
        /// The byte at which it starts.
        offset: usize,
        /// The code with its flags.
        code: u32,
    },
    /// A collection holds a type that it must not.
    #[error("invalid WKB: {member} at byte {offset} cannot be a member of a {collection}")]
    WrongMember {
        /// The byte at which the member starts.
        offset: usize,
        /// The type of the member.
        member: &'static str,
        /// The type of the collection.
        collection: &'static str,
    },
    /// A member differs from its collection in having Z or M.
    #[error("invalid WKB: member at byte {offset} has other dimensions than its collection")]
    MixedDimensions {
        /// The byte at which the member starts.
        offset: usize,
    },
    /// The input goes on after the geometry.
    #[error("invalid WKB: {count} trailing bytes after the geometry ends at byte {offset}")]
    TrailingBytes {
        /// Where the geometry ends.
        offset: usize,
        /// The bytes after that.
        count: usize,
    },
    /// Collections are nested deeper than [`MAX_DEPTH`].
    #[error("collections are nested more than {MAX_DEPTH} deep at byte {offset}")]
    TooDeep {
        /// The byte at which the deepest starts.
        offset: usize,
    },
    /// The input is 4 GiB or larger.
    #[error("geometry of {length} bytes is larger than the limit of {} bytes", u32::MAX)]
    TooLarge {
        /// Its length in bytes.
        length: usize,
    },
    /// The operation does not take this type of geometry.
    #[error("geometry type {name} is not supported (part {part})")]
    UnsupportedType {
        /// The name of the type.
        name: &'static str,
        /// Whether it is a curve type, and not a 3D surface.
        is_curved: bool,
        /// The part that has it, from 1.
        part: usize,
    },
    /// An X or Y is NaN or infinite.
    #[error("coordinate ({x:?} {y:?}) at {place} is not finite")]
    NotFinite {
        /// The X.
        x: f64,
        /// The Y.
        y: f64,
        /// Which point it is.
        place: Place,
    },
    /// An X or Y is too large or too small for exact arithmetic.
    #[error(
        "coordinate ({x:?} {y:?}) at {place} is out of range: \
         magnitudes must be 0 or from {MIN_MAGNITUDE:e} to {MAX_MAGNITUDE:e}"
    )]
    OutOfRange {
        /// The X.
        x: f64,
        /// The Y.
        y: f64,
        /// Which point it is.
        place: Place,
    },
    /// The geometry has no part, ring or segment with a number that was asked for.
    #[error("{what} {number} is out of range: {}", describe_range(what, *count))]
    NoSuchNumber {
        /// "part", "ring" or "segment".
        what: &'static str,
        /// The number that was asked for.
        number: i64,
        /// How many there are.
        count: usize,
    },
    /// A text names no [`Method`](crate::Method).
    #[error("unknown method \"{name}\": the choices are \"scan\" and \"ring_order\"")]
    UnknownMethod {
        /// The text.
        name: String,
    },
    /// A text names no [`Keep`](crate::Keep).
    #[error("unknown keep \"{name}\": the choices are \"vertices\", \"area\" and \"type\"")]
    UnknownKeep {
        /// The text.
        name: String,
    },
    /// The size of a grid is negative or not finite.
    #[error("grid_size is {size}: the choices are 0 for no grid, or a finite size above 0")]
    BadGridSize {
        /// The size that was given.
        size: f64,
    },
    /// A tolerance is negative or not finite.
    #[error("tolerance is {tolerance}: it must be finite, and 0 or more")]
    BadTolerance {
        /// The tolerance that was given.
        tolerance: f64,
    },
    /// A tolerance is no more than the rounding of the coordinates.
    #[error(
        "tolerance {tolerance:e} is too small for coordinates as large as {magnitude:?}: it must be 0, or at least {least:.1e}"
    )]
    ToleranceTooSmall {
        /// The tolerance that was given.
        tolerance: f64,
        /// The largest absolute X or Y.
        magnitude: f64,
        /// The smallest tolerance above 0 that would do.
        least: f64,
    },
    /// A point cannot be in degrees, as the surface needs it to be.
    #[error("coordinate ({x:?} {y:?}) cannot be a longitude and a latitude in degrees")]
    NotLonLat {
        /// The X.
        x: f64,
        /// The Y.
        y: f64,
    },
    /// Parts that lie together, or an edge, are too large for one projection of the sphere.
    #[error(
        "it is too large for the sphere: parts that lie together must fit in a circle of 85 degrees' radius, \
         and no edge may span half the world or more"
    )]
    TooLargeForSphere,
    /// An edge of a polygon goes round the world along a parallel, as in a box from -180 to 180.
    #[error("an edge goes round the world along a parallel, and has no length on the sphere")]
    EdgeRoundTheWorld,
    /// The options ask for a grid or a tolerance on the sphere.
    #[error("a grid or a tolerance cannot be applied on the sphere")]
    GridOnSphere,
    /// The result holds an empty point, which `geo-types` has not.
    #[error("the geometry holds an empty point, which geo-types cannot represent")]
    EmptyPoint,
    /// The polygons of a coverage do not all have one SRID.
    #[error("the rows of a coverage must have one SRID, but these have {first} and {other}")]
    MixedSrids {
        /// That of the first row.
        first: i32,
        /// That of a later row.
        other: i32,
    },
    /// The rows of a coverage lie on one another in so many ways that they cannot be meant to fit together.
    #[error("the rows overlap too much to be a coverage, near ({x:?} {y:?})")]
    NoCoverage {
        /// The X of a point among those rows.
        x: f64,
        /// Its Y.
        y: f64,
    },
}

fn describe_range(what: &str, count: usize) -> String {
    match count {
        0 => format!("there is no {what}"),
        _ => format!("it must be from 1 to {count}"),
    }
}

/// A text form of geometry that was passed where bytes were due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextFormat {
    /// WKT or EWKT.
    Wkt,
    /// WKB as hexadecimal digits.
    Hex,
    /// GeoJSON.
    GeoJson,
}

impl fmt::Display for TextFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Wkt => "WKT",
            Self::Hex => "hex",
            Self::GeoJson => "GeoJSON",
        })
    }
}

/// Another database's own form of geometry that was passed where WKB was due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlobFormat {
    /// WKB after a header of so many bytes.
    GeoPackage {
        /// The length of the header.
        header: usize,
    },
    /// SpatiaLite's form, which holds no WKB.
    SpatiaLite,
    /// WKB after four bytes of SRID.
    MySql,
}

impl fmt::Display for BlobFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::GeoPackage { .. } => "GeoPackage",
            Self::SpatiaLite => "SpatiaLite",
            Self::MySql => "MySQL",
        })
    }
}
