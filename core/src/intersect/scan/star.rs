//! Proves most small rings simple in one pass, before any box is made.

use crate::base::{Engine, FastPath};
use crate::format::Path;
use crate::plane::Point;

/// Longer rings are seldom so plain.
const MAX_POINTS: usize = 128;

/// Whether a ring is surely simple, and no vertex lies within `clearance` of an edge that it is not an end of.
#[inline(always)]
pub(super) fn is_plain_star(engine: Engine, ring: &Path, clearance: f64) -> bool {
    engine.takes(FastPath::StarShaped)
        && engine.count_if(FastPath::StarShaped, is_star_shaped(ring, clearance))
}

/// Whether a closed ring goes once round its middle, and surely never back.
///
/// The rays from the middle through the neighbours of a vertex then fence it off from all edges but its own. So the
/// vertex keeps the clearance from those edges if it does from both rays.
#[inline(always)]
fn is_star_shaped(ring: &Path, clearance: f64) -> bool {
    if !ring.is_loop || ring.lacks_closing_point() || ring.len > MAX_POINTS {
        return false;
    }
    let sum = ring.points(1..ring.len).fold((0.0, 0.0), |(x, y), point| (x + point.x, y + point.y));
    let middle = Point { x: sum.0 / ring.edges as f64, y: sum.1 / ring.edges as f64 };
    let offset = |point: Point| (point.x - middle.x, point.y - middle.y);
    let (mut left_turns, mut right_turns, mut passes_east_or_west) = (0, 0, 0);
    ring.points(1..ring.len).fold(offset(ring.point(0)), |(x, y), point| {
        let (next_x, next_y) = offset(point);
        let (left, right) = (x * next_y, y * next_x);
        // The error bound of `orient`, and room for an underflow.
        let mut least = 2.0 * f64::EPSILON * (left.abs() + right.abs()) + f64::MIN_POSITIVE;
        if clearance > 0.0 {
            least += clearance * ((x.abs() + y.abs()) + (next_x.abs() + next_y.abs()));
        }
        left_turns += usize::from(left - right > least);
        right_turns += usize::from(right - left > least);
        passes_east_or_west += usize::from((y < 0.0) != (next_y < 0.0));
        (next_x, next_y)
    });
    left_turns.max(right_turns) == ring.edges && passes_east_or_west == 2
}
