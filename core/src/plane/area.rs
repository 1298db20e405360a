//! The area of a ring.

use super::{ExactSum, Point};
use crate::base::Engine;

/// The area of the closed path through the points: rounded, with its exact sign.
pub(crate) fn signed_area(engine: Engine, points: impl Iterator<Item = Point> + Clone) -> f64 {
    let Some(origin) = points.clone().next() else { return 0.0 };
    let (mut count, mut sum, mut magnitude, mut x, mut y) = (0, 0.0, 0.0, 0.0, 0.0);
    points.clone().for_each(|next| {
        engine.poll_at(count);
        let (next_x, next_y) = (next.x - origin.x, next.y - origin.y);
        let (left, right): (f64, f64) = (x * next_y, y * next_x);
        sum += left - right;
        magnitude += left.abs() + right.abs();
        (x, y, count) = (next_x, next_y, count + 1);
    });
    if sum.abs() > magnitude * f64::EPSILON * (count + 4) as f64 {
        return sum / 2.0;
    }
    let (mut exact, mut previous) = (ExactSum::default(), origin);
    for (step, point) in points.chain([origin]).enumerate() {
        engine.poll_at(step);
        exact.add_cross_product(previous, point);
        previous = point;
    }
    exact.estimate() / 2.0
}
