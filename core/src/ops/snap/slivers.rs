//! Lists the vertices that lie too near to something.

use super::near::{checked_tolerance, has_slivers, require_precision};
use crate::format::{Component, Error, Path, RingId, Rings, Shape};
use crate::ops::topology::linework::{EdgeId, Linework, Vertex};
use crate::ops::topology::noding::area_sides;
use crate::plane::{Envelope, Point, Segment, orient};
use geo_types::Coord;

/// What a vertex is too near to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum SliverKind {
    /// The boundary across a strip of area: a spike, a neck or a sliver part.
    ThinArea,
    /// The boundary across a gap: a gore, a sliver hole or a near touch.
    ThinGap,
    /// Its neighbour in the ring, which may be the same point.
    ShortEdge,
}

impl SliverKind {
    /// The name that SQL gives it.
    ///
    /// ```
    /// assert_eq!(souviron_core::SliverKind::ThinGap.name(), "thin_gap");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::ThinArea => "thin_area",
            Self::ThinGap => "thin_gap",
            Self::ShortEdge => "short_edge",
        }
    }
}

/// One vertex. `part` and `ring` count as in [`SegmentId`](crate::SegmentId).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sliver {
    /// What the vertex is too near to.
    pub kind: SliverKind,
    /// The part, counted as by `ST_Dump`.
    pub part: u32,
    /// The ring of that part. The shell, or a line, is 1.
    pub ring: u32,
    /// The vertex.
    pub at: Coord,
    /// The distance to the nearest edge that does not end at the vertex, or 0 for a repeated point.
    pub width: f64,
}

impl Shape<'_> {
    /// Visits each vertex of a polygon that is nearer than the tolerance to another part of its boundary.
    /// For valid input there is one exactly if [`Self::remove_slivers`] changes something.
    pub fn visit_slivers(&self, tolerance: f64, mut visit: impl FnMut(&Sliver)) -> Result<(), Error> {
        let tolerance = checked_tolerance(tolerance)?;
        require_precision(self, tolerance)?;
        for component in self.components().filter(|component| has_slivers(component, tolerance)) {
            self.list_slivers(&component, tolerance, &mut visit);
        }
        Ok(())
    }

    /// Whether [`Self::visit_slivers`] would visit any.
    pub fn has_slivers(&self, tolerance: f64) -> Result<bool, Error> {
        let tolerance = checked_tolerance(tolerance)?;
        require_precision(self, tolerance)?;
        Ok(self.components().any(|component| has_slivers(&component, tolerance)))
    }

    fn list_slivers(&self, component: &Component, tolerance: f64, visit: &mut impl FnMut(&Sliver)) {
        let Rings { paths, ids } = component.rings();
        let (lines, has_area_right) =
            (Linework::new(self.engine, &paths), area_sides(self.engine, &paths, &ids));
        for (number, (path, &RingId { part, ring })) in paths.iter().zip(&ids).enumerate() {
            for index in 0..path.edges {
                let found = match path.edge(index).has_length() {
                    true => nearest_boundary(&lines, &has_area_right, (number, path), index, tolerance),
                    false => Some((SliverKind::ShortEdge, 0.0)),
                };
                self.engine.poll_at(index);
                if let Some((kind, width)) = found {
                    visit(&Sliver { kind, part, ring, at: path.point(index).into(), width });
                }
            }
        }
    }
}

/// What is nearest to a vertex, and how near, if that is less than the tolerance.
fn nearest_boundary(
    lines: &Linework,
    has_area_right: &[bool],
    (ring, path): (usize, &Path),
    index: usize,
    tolerance: f64,
) -> Option<(SliverKind, f64)> {
    let (before, Segment { from: vertex, to: after }) = (path.point_before(index), path.edge(index));
    // A neighbour is an end of another edge, so nothing farther away matters, however large the tolerance is.
    let to_neighbour = vertex.squared_distance(before).min(vertex.squared_distance(after)).sqrt();
    let mut nearest: Option<(f64, EdgeId, Segment)> = None;
    lines.visit(Envelope::at(vertex).grown(tolerance.min(1.001 * to_neighbour)), |id, edge| {
        let width = edge.distance_to(vertex);
        if !edge.has_end(vertex) && width < nearest.map_or(tolerance, |(least, ..)| least) {
            nearest = Some((width, id, edge));
        }
    });
    let (width, id, edge) = nearest?;
    let fraction = edge.fraction_at(vertex);
    let is_across_area = if fraction > 0.0 && fraction < 1.0 {
        let Vertex { ring: other_ring, .. } = lines.source(id);
        edge.side(vertex) != 0.0 && (edge.side(vertex) < 0.0) == has_area_right[other_ring as usize]
    } else {
        let end = if fraction == 0.0 { edge.from } else { edge.to };
        if end == before || end == after {
            return Some((SliverKind::ShortEdge, width));
        }
        lies_left_of_corner([before, vertex, after], end) != has_area_right[ring]
    };
    Some((if is_across_area { SliverKind::ThinArea } else { SliverKind::ThinGap }, width))
}

fn lies_left_of_corner([before, corner, after]: [Point; 3], point: Point) -> bool {
    let is_left = [orient(before, corner, point) > 0.0, orient(corner, after, point) > 0.0];
    if orient(before, corner, after) > 0.0 { is_left[0] && is_left[1] } else { is_left[0] || is_left[1] }
}
