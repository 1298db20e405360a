//! The *capsule* of a segment: the points within some distance of it. Unlike a decision, all of this is rounded.

use super::{Point, Segment};

impl Segment {
    /// The point of the segment that is nearest to `point`.
    #[inline]
    pub fn foot_of(self, point: Point) -> Point {
        match self.fraction_at(point) {
            1.0.. => self.to,
            fraction => self.point_at(fraction),
        }
    }

    #[inline]
    pub fn squared_distance_to(self, point: Point) -> f64 {
        let (dx, dy) = (self.to.x - self.from.x, self.to.y - self.from.y);
        let (x, y) = (point.x - self.from.x, point.y - self.from.y);
        let (along, squared_length) = (x * dx + y * dy, dx * dx + dy * dy);
        if along <= 0.0 {
            x * x + y * y
        } else if along >= squared_length {
            point.squared_distance(self.to)
        } else {
            let across = x * dy - y * dx;
            across * (across / squared_length)
        }
    }

    /// The vector of length 1 along the segment, which must have a length.
    #[inline]
    pub fn direction(self) -> Point {
        let length = self.squared_length().sqrt();
        Point { x: (self.to.x - self.from.x) / length, y: (self.to.y - self.from.y) / length }
    }

    /// The fraction of this segment at which its line leaves the capsule of `other`. It may lie past either end, and
    /// is minus infinity if the line misses the capsule.
    pub fn last_fraction_near(self, other: Self, distance: f64) -> f64 {
        let length = self.squared_length().sqrt();
        if length == 0.0 {
            return f64::INFINITY;
        }
        // From here on, this segment runs along the X axis from the origin.
        let axis = self.direction();
        let [from, to] = [other.from, other.to].map(|end| {
            let (x, y) = (end.x - self.from.x, end.y - self.from.y);
            Point { x: x * axis.x + y * axis.y, y: y * axis.x - x * axis.y }
        });
        let mut last = f64::NEG_INFINITY;
        for end in [from, to].into_iter().filter(|end| end.y.abs() <= distance) {
            last = last.max(end.x + ((distance - end.y) * (distance + end.y)).sqrt());
        }
        if from.y != to.y {
            // Of the capsule's two straight sides, only the one that faces along the axis can be the way out.
            let along = Self::new(from, to).direction();
            let outwards = along.y.signum() * distance;
            let side = Point { x: from.x + along.y * outwards, y: from.y - along.x * outwards };
            let fraction = side.y / (from.y - to.y);
            if (0.0..=1.0).contains(&fraction) {
                last = last.max(side.x + fraction * (to.x - from.x));
            }
        }
        last / length
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn segment([x0, y0, x1, y1]: [f64; 4]) -> Segment {
        Segment::new(Point { x: x0, y: y0 }, Point { x: x1, y: y1 })
    }

    #[test]
    fn a_line_leaves_a_capsule_through_a_cap_or_a_side() {
        let course = segment([0.0, 0.0, 10.0, 0.0]);
        assert_eq!(course.last_fraction_near(segment([1.0, 3.0, 2.0, 3.0]), 5.0), 0.6);
        assert_eq!(course.last_fraction_near(segment([2.0, -9.0, 2.0, 9.0]), 1.0), 0.3);
        assert_eq!(course.last_fraction_near(segment([2.0, 9.0, 2.0, -9.0]), 1.0), 0.3);
        assert_eq!(course.last_fraction_near(segment([1.0, 3.0, 2.0, 3.0]), 2.0), f64::NEG_INFINITY);
    }
}
