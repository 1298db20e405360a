//! The bounds of the map, and the edges that run along them.

use crate::base::Engine;
use crate::format::{Component, Error, Path, Shape};
use crate::ops::repair::ambiguous::antimeridian::{POLE_ROUNDING, ROUNDING};
use crate::plane::{Envelope, Point, Segment};

pub(super) const POLE: f64 = 90.0;
/// The longitude of the antimeridian, which is the *seam* of the map.
pub(super) const SEAM: f64 = 180.0;
pub(super) const TURN: f64 = 360.0;
pub(super) const MAP: Envelope =
    Envelope { min: Point { x: -SEAM, y: -POLE }, max: Point { x: SEAM, y: POLE } };
/// A tenth of a millimetre, in degrees. That much is rounding in a shape of any size.
const NEGLIGIBLE: f64 = 1e-9;

/// Refuses coordinates that cannot be degrees. A web map that is panned round the world gives longitudes past 360.
pub(crate) fn require_lon_lat(shape: &Shape) -> Result<(), Error> {
    let is_lon_lat = |Point { x, y }: Point| x.abs() <= 2.0 * TURN && y.abs() <= POLE + POLE_ROUNDING;
    for (_, path) in shape.points_and_paths() {
        let Envelope { min, max } = path.envelope(shape.engine);
        if !(is_lon_lat(min) && is_lon_lat(max)) {
            let mut points = path.cancellable_points(shape.engine, 0..path.len);
            let Point { x, y } = points.find(|&point| !is_lon_lat(point)).unwrap_or(max);
            return Err(Error::NotLonLat { x, y });
        }
    }
    Ok(())
}

/// How many whole turns bring a longitude, or a difference of two, within ±180.
pub(super) fn turns_in(degrees: f64) -> f64 {
    (((degrees.abs() - SEAM) / TURN).ceil().max(0.0)).copysign(degrees)
}

/// The box to clamp the points of a component to, which takes off the rounding that has put them just off the map.
///
/// The box has no limit on a side where the component really goes on past the seam. What counts as rounding grows
/// with the component's width: a metre is rounding for a country, but not for a building.
pub(super) fn rounding_limits(engine: Engine, component: &Component) -> Envelope {
    const MAX_SHARE_OF_WIDTH: f64 = 1e-5;
    let envelopes = component.point_or_paths().map(|(_, path)| path.envelope(engine));
    let envelope = envelopes.reduce(Envelope::union).unwrap_or(Envelope::EVERYWHERE);
    let slack = (MAX_SHARE_OF_WIDTH * envelope.width()).clamp(NEGLIGIBLE, ROUNDING);
    let limit = |farthest: f64| if farthest <= SEAM + slack { SEAM } else { f64::INFINITY };
    Envelope {
        min: Point { x: -limit(-envelope.min.x), y: -POLE },
        max: Point { x: limit(envelope.max.x), y: POLE },
    }
}

/// By how many turns the short way round differs from an edge as it is drawn.
pub(super) fn turns_saved(edge: Segment) -> f64 {
    turns_in(edge.to.x - edge.from.x)
}

#[inline(always)]
pub(super) fn is_at_pole(point: Point) -> bool {
    point.y.abs() >= POLE
}

/// Gives all points of a pole one spelling, and both sides of the seam too, so that no rounding can part them.
#[inline(always)]
pub(super) fn canonical_lon_lat(point: Point) -> Point {
    Point {
        x: if is_at_pole(point) | (point.x == -SEAM) { SEAM } else { point.x },
        y: point.y.clamp(-POLE, POLE),
    }
}

pub(super) fn runs_along_pole(edge: Segment) -> bool {
    is_at_pole(edge.from) && is_at_pole(edge.to) && edge.from.y * edge.to.y > 0.0
}

/// Whether an edge goes once round the world along a parallel, as in a world box or a band of latitudes. The
/// edges before and after it, if there are any, run along the meridians at its ends.
///
/// Rounding may leave a gap between those meridians. The edges along them must then be far longer than the gap,
/// for otherwise this is a small shape that crosses the seam.
pub(super) fn goes_round_the_world(engine: Engine, path: &Path, index: usize) -> bool {
    const MIN_LENGTH_IN_GAPS: f64 = 1000.0;
    let Segment { from, to } = path.edge(index);
    let gap = ((to.x - from.x).abs() - TURN).abs();
    if from.y != to.y || gap > 2.0 * ROUNDING + NEGLIGIBLE {
        return false;
    }
    let is_meridian = |edge: Segment| {
        let (drift, length) = (edge.envelope().width(), edge.envelope().height());
        drift <= ROUNDING && length >= MIN_LENGTH_IN_GAPS * gap.max(drift)
    };
    let starts_with_meridian = |edges: &mut dyn Iterator<Item = usize>| {
        let first = engine.cancellable(edges).map(|edge| path.edge(edge)).find(|edge| edge.has_length());
        first.map_or(gap <= NEGLIGIBLE, is_meridian)
    };
    starts_with_meridian(&mut path.edges_before(index)) && starts_with_meridian(&mut path.edges_after(index))
}
