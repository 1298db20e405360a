//! Which way three points turn, and the questions that follow from it.
//!
//! The paper leaves `Intersect` open. Here every answer follows from coordinate comparisons and
//! from the sign of `robust::orient2d`, so there is no epsilon. The answers are exact for
//! magnitudes from [`MIN_MAGNITUDE`](super::MIN_MAGNITUDE) to [`MAX_MAGNITUDE`](super::MAX_MAGNITUDE).

use super::{ExactSum, Point};
use std::cmp::Ordering;

/// Twice the signed area of the triangle, positive if it turns left. Its sign is exact.
#[inline(always)]
pub(crate) fn orient(a: Point, b: Point, c: Point) -> f64 {
    let (left, right) = ((a.x - c.x) * (b.y - c.y), (a.y - c.y) * (b.x - c.x));
    // The library's own first test, which it does not inline. Products of zero pass it too.
    if (left - right).abs() >= 2.0 * f64::EPSILON * (left.abs() + right.abs()) {
        return left - right;
    }
    orient_exactly(a, b, c)
}

#[inline(never)]
fn orient_exactly(a: Point, b: Point, c: Point) -> f64 {
    let coord = |p: Point| robust::Coord { x: p.x, y: p.y };
    robust::orient2d(coord(a), coord(b), coord(c))
}

#[inline]
pub(crate) fn triangle_area(a: Point, b: Point, c: Point) -> f64 {
    orient(a, b, c).abs() / 2.0
}

/// Whether the angle at `apex` is a right angle or wider.
pub(crate) fn is_wide_angle(a: Point, apex: Point, b: Point) -> bool {
    let mut dot = ExactSum::default();
    for (a, apex, b) in [(a.x, apex.x, b.x), (a.y, apex.y, b.y)] {
        for (left, right) in [(a, b), (-a, apex), (-apex, b), (apex, apex)] {
            dot.add_product(left, right);
        }
    }
    dot.estimate() <= 0.0
}

/// Whether a path through the three points turns straight back at `tip`.
#[inline]
pub(crate) fn is_spike(before: Point, tip: Point, after: Point) -> bool {
    (before < tip) == (after < tip) && orient(before, tip, after) == 0.0
}

/// Orders the directions from `origin` counter-clockwise, starting just after due south.
#[inline]
pub(crate) fn direction_order(origin: Point, a: Point, b: Point) -> Ordering {
    (a < origin)
        .cmp(&(b < origin))
        .then_with(|| 0.0.partial_cmp(&orient(origin, a, b)).unwrap_or(Ordering::Equal))
}

/// Whether two paths through `at`, each given by its two neighbours of `at`, change sides there.
/// Paths that share a direction do not.
pub(crate) fn paths_cross_at(at: Point, first: [Point; 2], second: [Point; 2]) -> bool {
    let mut crossed = false;
    for a in first {
        for b in second {
            match direction_order(at, a, b) {
                Ordering::Equal => return false,
                Ordering::Less => crossed = !crossed,
                Ordering::Greater => {}
            }
        }
    }
    crossed
}
