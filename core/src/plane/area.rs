//! The area of a ring.

use super::{ExactSum, Point};

/// The area of the closed path through the points: rounded, with its exact sign. It may read them again.
pub(crate) fn signed_area<P: Iterator<Item = Point>>(points: impl Fn() -> P) -> f64 {
    let Some(origin) = points().next() else { return 0.0 };
    let (mut count, mut sum, mut magnitude, mut x, mut y) = (0_usize, 0.0, 0.0, 0.0, 0.0);
    points().for_each(|next| {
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
    for point in points().chain([origin]) {
        exact.add_cross_product(previous, point);
        previous = point;
    }
    exact.estimate() / 2.0
}
