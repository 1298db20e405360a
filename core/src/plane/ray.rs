//! The ray due west from a point, by which the point is found to lie inside a ring or outside.

use super::{Envelope, Point, Segment};

pub(crate) fn ray_west(from: Point) -> Envelope {
    Envelope { min: Point { x: f64::MIN, ..from }, max: from }
}

/// The segment, directed northwards, if a ray due west from just north of `point` hits it.
#[inline]
pub(crate) fn upwards_west_of(segment: Segment, point: Point) -> Option<Segment> {
    if (segment.from.y <= point.y) == (segment.to.y <= point.y) {
        return None;
    }
    let upwards = if segment.from.y < segment.to.y { segment } else { segment.reversed() };
    (upwards.side(point) < 0.0).then_some(upwards)
}
