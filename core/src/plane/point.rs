//! Points, and the range of coordinates in which every answer is exact.

use std::cmp::Ordering;

/// The largest X or Y accepted. Beyond it the exact predicates could overflow.
pub const MAX_MAGNITUDE: f64 = 1e140;
/// The smallest X or Y accepted, zero apart. Below it the exact predicates could underflow.
pub const MIN_MAGNITUDE: f64 = 1e-140;

#[inline(always)]
pub(crate) fn in_range(value: f64) -> bool {
    (value.abs() <= MAX_MAGNITUDE) & ((value.abs() >= MIN_MAGNITUDE) | (value == 0.0))
}

/// A place in the plane. It orders by X, then Y, which is also the order along any one line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    /// The total order of finite points, in which `-0` equals `0`.
    #[inline]
    pub fn order(self, other: Self) -> Ordering {
        match (self < other, other < self) {
            (true, _) => Ordering::Less,
            (_, true) => Ordering::Greater,
            _ => Ordering::Equal,
        }
    }

    /// X and then Y, in this CPU's byte order.
    #[inline(always)]
    pub fn to_ne_bytes(self) -> [u8; 16] {
        let mut bytes = [0; 16];
        bytes.copy_from_slice([self.x, self.y].map(f64::to_ne_bytes).as_flattened());
        bytes
    }

    /// Turned about the origin by so many right angles, which is exact.
    #[inline]
    pub fn turned_left(self, turns: usize) -> Self {
        (0..turns % 4).fold(self, |Self { x, y }, _| Self { x: -y, y: x })
    }

    #[inline]
    pub fn squared_distance(self, other: Self) -> f64 {
        let (dx, dy) = (self.x - other.x, self.y - other.y);
        dx * dx + dy * dy
    }
}

// Both comparisons go without the branches of the derived ones, which cannot be predicted.
impl PartialEq for Point {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        (self.x == other.x) & (self.y == other.y)
    }
}

impl PartialOrd for Point {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self.x, self.y).partial_cmp(&(other.x, other.y))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        (self.x < other.x) | (self.x == other.x) & (self.y < other.y)
    }
}

impl From<geo_types::Coord> for Point {
    fn from(coord: geo_types::Coord) -> Self {
        Self { x: coord.x, y: coord.y }
    }
}

impl From<Point> for geo_types::Coord {
    fn from(point: Point) -> Self {
        Self { x: point.x, y: point.y }
    }
}
