//! Exact bounding boxes.

use super::Point;

/// A closed box with its sides along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Envelope {
    pub min: Point,
    pub max: Point,
}

// Each of these is one instruction, unlike `f64::min` and `max`. For a NaN in `a` they give `b`.
#[inline(always)]
fn lower(a: Point, b: Point) -> Point {
    Point { x: if a.x < b.x { a.x } else { b.x }, y: if a.y < b.y { a.y } else { b.y } }
}

#[inline(always)]
fn upper(a: Point, b: Point) -> Point {
    Point { x: if a.x > b.x { a.x } else { b.x }, y: if a.y > b.y { a.y } else { b.y } }
}

impl Envelope {
    pub const EVERYWHERE: Self =
        Self { min: Point { x: f64::MIN, y: f64::MIN }, max: Point { x: f64::MAX, y: f64::MAX } };

    /// Meets nothing, and adds nothing to a union.
    pub const NOWHERE: Self = Self {
        min: Point { x: f64::INFINITY, y: f64::INFINITY },
        max: Point { x: f64::NEG_INFINITY, y: f64::NEG_INFINITY },
    };

    #[inline(always)]
    pub fn at(point: Point) -> Self {
        Self { min: point, max: point }
    }

    #[inline(always)]
    pub fn between(a: Point, b: Point) -> Self {
        Self { min: lower(a, b), max: upper(a, b) }
    }

    /// Grown to hold `point`, unless that point is NaN.
    #[inline(always)]
    pub fn extended(self, point: Point) -> Self {
        Self { min: lower(point, self.min), max: upper(point, self.max) }
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self { min: lower(other.min, self.min), max: upper(other.max, self.max) }
    }

    #[inline(always)]
    pub fn intersects(self, other: Self) -> bool {
        (self.min.x <= other.max.x)
            & (other.min.x <= self.max.x)
            & (self.min.y <= other.max.y)
            & (other.min.y <= self.max.y)
    }

    /// Grown on all sides, by at least the margin.
    #[inline]
    pub fn grown(self, margin: f64) -> Self {
        let Self { min, max } = self;
        let margin = margin * (1.0 + 1e-9);
        Self {
            min: Point { x: min.x - margin, y: min.y - margin },
            max: Point { x: max.x + margin, y: max.y + margin },
        }
    }

    #[inline]
    pub fn holds(self, point: Point) -> bool {
        self.intersects(Self::at(point))
    }

    /// The largest absolute value of a coordinate.
    pub fn magnitude(self) -> f64 {
        self.max.x.max(self.max.y).max(-self.min.x).max(-self.min.y)
    }

    pub fn contains(self, other: Self) -> bool {
        self.union(other) == self
    }

    /// The point of the box that is nearest to `point`.
    #[inline]
    pub fn clamp(self, point: Point) -> Point {
        lower(upper(point, self.min), self.max)
    }

    #[inline]
    pub fn squared_distance_to(self, point: Point) -> f64 {
        self.clamp(point).squared_distance(point)
    }

    /// One bit for each side that `point` lies beyond. NaN lies beyond none.
    #[inline(always)]
    pub fn sides_passed_by(self, point: Point) -> u8 {
        u8::from(point.x < self.min.x)
            | u8::from(point.x > self.max.x) << 1
            | u8::from(point.y < self.min.y) << 2
            | u8::from(point.y > self.max.y) << 3
    }

    pub fn centre(self) -> Point {
        Point { x: self.min.x.midpoint(self.max.x), y: self.min.y.midpoint(self.max.y) }
    }

    pub fn width(self) -> f64 {
        self.max.x - self.min.x
    }

    pub fn height(self) -> f64 {
        self.max.y - self.min.y
    }
}
