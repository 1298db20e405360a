//! Testing for self-intersections and listing them.

mod segment_index;

pub use segment_index::SegmentIndex;

use crate::format::{Component, Path, RingId, Rings, Shape};
use crate::intersect::scan::{self, Edge, Intersection};
use crate::plane::{Contact, paths_cross_at};
use geo_types::Coord;
use std::ops::ControlFlow::{Break, Continue};

/// A segment, numbered from 1. Parts count as in `ST_Dump`, ring 1 is the shell or the line, and
/// segment `i` runs from point `i` to point `i + 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SegmentId {
    /// The part, counted as by `ST_Dump`.
    pub part: u32,
    /// The ring of that part. The shell, or a line, is 1.
    pub ring: u32,
    /// The segment from the point with this number to the next.
    pub segment: u32,
}

/// How two segments meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CrossingKind {
    /// Their interiors meet in one point.
    Cross,
    /// They meet in one point in any other way.
    Touch,
    /// They share a stretch.
    Overlap,
}

impl CrossingKind {
    /// The name that SQL gives it.
    ///
    /// ```
    /// assert_eq!(souviron_core::CrossingKind::Touch.name(), "touch");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Cross => "cross",
            Self::Touch => "touch",
            Self::Overlap => "overlap",
        }
    }
}

/// A pair of segments that meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    /// The lower of the two.
    pub segment: SegmentId,
    /// The higher of the two.
    pub other: SegmentId,
    /// How they meet.
    pub kind: CrossingKind,
    /// Where they meet: rounded for a cross, and one end of an overlap.
    pub at: Coord,
    /// The other end of an overlap. Otherwise the same as `at`.
    pub end: Coord,
}

impl Crossing {
    #[inline]
    pub(crate) fn new(intersection: &Intersection, first: RingId, second: RingId) -> Self {
        let id = |RingId { part, ring }, edge: Edge| SegmentId { part, ring, segment: edge.index as u32 + 1 };
        let at = intersection.point();
        let (kind, end) = match intersection.contact {
            Contact::Cross => (CrossingKind::Cross, at),
            Contact::Touch(_) => (CrossingKind::Touch, at),
            Contact::Overlap(stretch) => (CrossingKind::Overlap, stretch.to),
        };
        let (segment, other) = (id(first, intersection.first), id(second, intersection.second));
        Self { segment, other, kind, at: at.into(), end: end.into() }
    }
}

/// Whether an intersection is a fault: all are, except where two rings touch and stay on their sides.
pub(crate) fn is_fault(intersection: &Intersection, paths: &[Path]) -> bool {
    let Contact::Touch(at) = intersection.contact else { return true };
    let neighbours = |edge: Edge| match edge.segment.from == at {
        true => [paths[edge.path].point_before(edge.index), edge.segment.to],
        false => [edge.segment.from, edge.segment.to],
    };
    intersection.first.path == intersection.second.path
        || paths_cross_at(at, neighbours(intersection.first), neighbours(intersection.second))
}

impl Shape<'_> {
    /// Whether no ring or line meets itself. Each is judged alone.
    pub fn is_simple(&self) -> bool {
        let is_simple = |path: Path| scan::is_simple(self.engine, &path);
        self.only_ring().map_or_else(|| self.paths().all(is_simple), is_simple)
    }

    /// Visits each pair of segments that meet, in no set order, and keeps none in memory.
    ///
    /// With `across_rings`, that includes the places where different rings of one Polygon or
    /// MultiPolygon cross or overlap.
    pub fn visit_crossings(&self, across_rings: bool, mut visit: impl FnMut(&Crossing)) {
        let mut list =
            |intersection: &Intersection, first, second| visit(&Crossing::new(intersection, first, second));
        for component in self.components() {
            if across_rings && component.is_polygonal() {
                let Rings { paths, ids } = component.rings();
                let _ = scan::among(self.engine, &paths, &mut |intersection| {
                    if is_fault(intersection, &paths) {
                        list(intersection, ids[intersection.first.path], ids[intersection.second.path]);
                    }
                    Continue(())
                });
                continue;
            }
            for (id, path) in component.paths() {
                let _ = scan::within(self.engine, &path, &mut |intersection| {
                    list(intersection, id, id);
                    Continue(())
                });
            }
        }
    }

    /// Whether an edge of a polygon that spans more than `width` in X takes part in a fault.
    ///
    /// In longitude and latitude, a span past 180 is an edge across the antimeridian.
    pub fn has_fault_wider_than(&self, width: f64) -> bool {
        let is_wide = |edge: Edge| (edge.segment.to.x - edge.segment.from.x).abs() > width;
        let is_wide_fault = |intersection: &Intersection, rings: &[Path]| {
            (is_wide(intersection.first) || is_wide(intersection.second)) && is_fault(intersection, rings)
        };
        self.components().filter(Component::is_polygonal).map(|component| component.rings().paths).any(
            |rings| {
                let stop = &mut |intersection: &Intersection| {
                    if is_wide_fault(intersection, &rings) { Break(()) } else { Continue(()) }
                };
                scan::among(self.engine, &rings, stop).is_break()
            },
        )
    }
}
