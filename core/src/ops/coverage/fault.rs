//! A fault of a coverage, as the caller gets it.

use super::outlines::Loop;
use crate::base::List;
use crate::plane::Point;
use geo_types::Coord;

/// What is wrong between some rows, and what the repair does about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CoverageFaultKind {
    /// A gap or an open crack that is thinner than the tolerance. One row gets it.
    ThinGap,
    /// An overlap that is thinner than the tolerance. The higher row keeps it.
    ThinOverlap,
    /// Vertices that only one side of a border has. The other side gets them.
    Mismatch,
    /// A wider overlap, a duplicate, or a row inside another. It stays.
    WideOverlap,
    /// A thin fault whose repair would break a promise. It stays.
    Blocked,
    /// A row that is not valid. It stays, and its neighbours are not fitted to it.
    Invalid,
}

impl CoverageFaultKind {
    /// Whether the repair removes faults of this kind.
    pub fn is_repairable(self) -> bool {
        matches!(self, Self::ThinGap | Self::ThinOverlap | Self::Mismatch)
    }

    /// The name that SQL gives it, such as `thin_gap`.
    pub fn name(self) -> &'static str {
        match self {
            Self::ThinGap => "thin_gap",
            Self::ThinOverlap => "thin_overlap",
            Self::Mismatch => "mismatch",
            Self::WideOverlap => "wide_overlap",
            Self::Blocked => "blocked",
            Self::Invalid => "invalid",
        }
    }
}

/// One fault of a [`Coverage`](crate::Coverage).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CoverageFault {
    /// What is wrong.
    pub kind: CoverageFaultKind,
    /// The rows at the fault, counted from 0 in the order in which they were given, and ascending.
    pub rows: Vec<usize>,
    /// The place to look at: where the fault is widest, or else its first point.
    pub at: Coord,
    /// The diameter of the largest circle that fits into the fault, to about 1%.
    pub width: f64,
    /// 0 for a fault that is a line or points.
    pub area: f64,
    /// Where the fault is, as little-endian EWKB in XY with the rows' SRID.
    ///
    /// It is a Polygon for a gap or an overlap, a LineString between two vertices that just miss one
    /// another, a MultiPoint for a mismatch, and a Point for an invalid row.
    pub wkb: Vec<u8>,
}

/// The geometry of a fault.
pub(super) enum Extent<'e> {
    Point(Point),
    Points(&'e [Point]),
    Line([Point; 2]),
    /// A shell, and its holes.
    Polygon(&'e [Loop]),
}

struct Ewkb(List<u8>);

impl Ewkb {
    fn count(&mut self, count: usize) {
        self.0.extend_from_slice(&(count as u32).to_le_bytes());
    }

    fn header(&mut self, type_code: u32, srid: i32) {
        const HAS_SRID: u32 = 0x2000_0000;
        self.0.push(1);
        self.0.extend_from_slice(&(type_code | if srid == 0 { 0 } else { HAS_SRID }).to_le_bytes());
        if srid != 0 {
            self.0.extend_from_slice(&srid.to_le_bytes());
        }
    }

    fn point(&mut self, Point { x, y }: Point) {
        self.0.extend_from_slice([x, y].map(f64::to_le_bytes).as_flattened());
    }
}

impl Extent<'_> {
    pub fn to_ewkb(&self, srid: i32) -> Vec<u8> {
        let mut ewkb = Ewkb(List::new());
        match *self {
            Self::Point(point) => {
                ewkb.header(1, srid);
                ewkb.point(point);
            }
            Self::Line(ends) => {
                ewkb.header(2, srid);
                ewkb.count(ends.len());
                ends.into_iter().for_each(|end| ewkb.point(end));
            }
            Self::Polygon(rings) => {
                ewkb.header(3, srid);
                ewkb.count(rings.len());
                for Loop { points, .. } in rings {
                    ewkb.count(points.len() + 1);
                    points.iter().chain(&points[..1]).for_each(|&point| ewkb.point(point));
                }
            }
            Self::Points(points) => {
                ewkb.header(4, srid);
                ewkb.count(points.len());
                for &point in points {
                    ewkb.header(1, 0);
                    ewkb.point(point);
                }
            }
        }
        ewkb.0.into()
    }
}
