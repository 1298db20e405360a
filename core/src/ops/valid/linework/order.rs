//! An order of points in which neighbours lie close.

use crate::base::{Engine, SmallList};
use crate::plane::{Point, RUN, Segment};

/// The place of a cell along a Hilbert curve through a grid of 65,536 by 65,536.
fn hilbert([mut x, mut y]: [u32; 2]) -> u64 {
    (0..16).rev().fold(0, |place, bit| {
        let (east, north) = (x >> bit & 1, y >> bit & 1);
        let mirror = (east & !north).wrapping_neg();
        (x, y) = if north == 0 { (y ^ mirror, x ^ mirror) } else { (x, y) };
        place << 2 | u64::from((3 * east) ^ north)
    })
}

/// The numbers of the points, in the low halves, in the order of the curve.
pub(super) fn along_curve(
    engine: Engine,
    points: impl ExactSizeIterator<Item = Point> + Clone,
) -> SmallList<u64, RUN> {
    let Some(first) = points.clone().next().filter(|_| points.len() > RUN) else {
        return (0..points.len() as u64).collect();
    };
    let Segment { from, to } =
        engine.paced(points.clone()).fold(Segment::new(first, first), Segment::extended);
    let cell = |value: f64, low: f64, high: f64| ((value - low) / (high - low) * 65535.0) as u32;
    let place = |point: Point| hilbert([cell(point.x, from.x, to.x), cell(point.y, from.y, to.y)]);
    let mut order: SmallList<u64, RUN> =
        engine.paced(points).zip(0..).map(|(point, number)| place(point) << 32 | number).collect();
    engine.sort(&mut order, u64::cmp);
    order
}
