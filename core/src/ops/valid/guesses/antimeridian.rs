//! An edge that seems to span the world may be meant to cross the antimeridian.

use crate::format::{Shape, Unit};
use crate::ops::valid::report::{Change, ChangeKind};
use crate::plane::Segment;

const HALF_TURN: f64 = 180.0;
/// How far past ±180 and ±90 the rounding of a reprojection, or of `float4`, puts real data.
const ROUNDING: f64 = 1e-4;

/// The note on a shape that could be in degrees, and has a fault on such an edge.
pub(crate) fn note(shape: &Shape) -> Option<Change> {
    let rings = || shape.units().filter(Unit::is_polygonal).flat_map(|unit| unit.paths());
    let mut first_wide = None;
    for (id, ring) in rings() {
        let extent = ring.extent(shape.engine);
        if !is_in_degrees(extent) {
            return None;
        }
        if first_wide.is_none() && is_wide(extent) {
            let mut edges = shape.engine.paced(0..ring.edges).map(|edge| ring.edge(edge));
            first_wide = edges.find(|&edge| is_wide(edge)).map(|edge| (id, edge.from));
        }
    }
    let (id, at) = first_wide.filter(|_| shape.has_fault_wider_than(HALF_TURN))?;
    Some(Change::new(ChangeKind::Antimeridian, id, at, 0.0))
}

fn is_wide(segment: Segment) -> bool {
    (segment.to.x - segment.from.x).abs() > HALF_TURN
}

fn is_in_degrees(Segment { from, to }: Segment) -> bool {
    to.x.max(-from.x) <= HALF_TURN + ROUNDING && to.y.max(-from.y) <= HALF_TURN / 2.0 + ROUNDING
}
