//! Whether a polygon only looks broken because it is meant to cross the antimeridian.
//!
//! The rule: its coordinates can be degrees, an edge spans more than 180° of longitude, and one of these holds:
//!
//! - a fault lies on such an edge;
//! - the polygon is valid once it is shifted to the other hemisphere;
//! - the shifted polygon is small;
//! - the polygon has a hole outside its shell, or a part inside another part.
//!
//! The last two do not count for a band that is drawn from -180 to 180.

use crate::base::List;
use crate::format::{Component, RingId, Shape};
use crate::ops::check::FaultKind;
use crate::plane::{Envelope, Point};

const HALF_TURN: f64 = 180.0;
/// How far past ±180 the rounding of a reprojection, or of `float4`, puts real data.
pub(crate) const ROUNDING: f64 = 1e-4;
/// The same for ±90. It can be wider, since no latitude is ever meant to lie past a pole.
pub(crate) const POLE_ROUNDING: f64 = 1e-3;
/// A shape that fits in so many degrees across the seam would be a mere strip if it went round the map.
const SMALL: f64 = 10.0;

/// For a shape that is invalid and meets the rule, the start of its first edge across the antimeridian.
/// Unless the shape `is_known_lon_lat`, its coordinates must lie within ±180 and ±90.
pub(crate) fn find_fault(shape: &Shape, is_known_lon_lat: bool) -> Option<(RingId, Point)> {
    let mut first_wide_edge = None;
    for (id, ring) in
        shape.components().filter(Component::is_polygonal).flat_map(|component| component.paths())
    {
        let envelope = ring.envelope(shape.engine);
        if !is_known_lon_lat && !is_on_the_map(envelope) {
            return None;
        }
        if first_wide_edge.is_none() && is_wide(envelope) {
            let mut edges = shape.engine.cancellable(0..ring.edges).map(|edge| ring.edge(edge));
            first_wide_edge = edges.find(|&edge| is_wide(edge.envelope())).map(|edge| (id, edge));
        }
    }
    let (id, wide_edge) = first_wide_edge.filter(|_| !shape.is_valid())?;
    let is_band = wide_edge.envelope().width() >= 2.0 * HALF_TURN;
    let fits_when_shifted = || {
        shifted(shape, &mut List::new())
            .is_some_and(|shifted| (!is_band && is_small(&shifted)) || shifted.is_valid())
    };
    let meets_rule = shape.has_fault_wider_than(HALF_TURN)
        || fits_when_shifted()
        || (!is_band && has_misplaced_ring(shape));
    meets_rule.then_some((id, wide_edge.from))
}

fn is_small(shape: &Shape) -> bool {
    let envelopes = shape.paths().filter(|path| path.len > 0).map(|path| path.envelope(shape.engine));
    envelopes.reduce(Envelope::union).is_some_and(|envelope| envelope.width().max(envelope.height()) <= SMALL)
}

/// The flat map turns a ring across the seam, or round a pole, inside out. A repair in the plane would then
/// make an island of a lake, and merge away an island that lies beside the ring.
fn has_misplaced_ring(shape: &Shape) -> bool {
    let mut is_found = false;
    shape.visit_faults(|fault| {
        is_found |= matches!(fault.kind, FaultKind::HoleOutsideShell | FaultKind::NestedShells);
    });
    is_found
}

fn is_wide(envelope: Envelope) -> bool {
    envelope.width() > HALF_TURN
}

fn is_on_the_map(Envelope { min, max }: Envelope) -> bool {
    max.x.max(-min.x) <= HALF_TURN + ROUNDING && max.y.max(-min.y) <= HALF_TURN / 2.0 + POLE_ROUNDING
}

/// The shape with longitudes from 0 to 360 in the place of -180 to 180, or the reverse.
fn shifted<'s>(shape: &Shape, bytes: &'s mut List<u8>) -> Option<Shape<'s>> {
    let shift = |x: f64| match x {
        ..0.0 => x + 2.0 * HALF_TURN,
        _ if x > HALF_TURN + ROUNDING => x - 2.0 * HALF_TURN,
        _ => x,
    };
    shape.rewrite_paths(bytes, |_, path, room| {
        let points = &mut room.get()[..path.bytes.len()];
        shape.engine.copy(path.bytes, points);
        for point in shape.engine.cancellable(points.chunks_exact_mut(path.layout.stride)) {
            path.layout.set_ordinate(point, 0, shift(path.layout.ordinate(point, 0)));
        }
        Some(path.len)
    })
}
