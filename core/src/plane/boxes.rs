//! Bounding boxes in `f32`, alone and in groups of eight.
//!
//! Each step from a coordinate to its `f32` image is monotone, so boxes that meet have images that
//! meet: closed comparisons miss nothing, and rounding only adds candidates for the exact test.

use super::{Envelope, Point};

/// The number of edges in a block, and of boxes compared at once.
pub(crate) const BLOCK: usize = 8;

/// Maps coordinates to `f32`, so that a far offset or an odd scale leaves them apart.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub origin: Point,
    pub scale: f64,
}

impl Frame {
    #[inline]
    pub fn at(origin: Point) -> Self {
        Self { origin, scale: 1.0 }
    }

    /// A frame for data of which these are samples. One outlier among them does no harm.
    pub fn around([a, b, c]: [Point; 3]) -> Self {
        let median = |a: f64, b: f64, c: f64| a.max(b).min(a.min(b).max(c));
        let origin = Point { x: median(a.x, b.x, c.x), y: median(a.y, b.y, c.y) };
        let size = |point: Point| point.x.abs().max(point.y.abs());
        let size = median(size(a), size(b), size(c));
        Self { origin, scale: if size > 0.0 { size.recip() } else { 1.0 } }
    }

    #[inline(always)]
    pub fn image(&self, point: Point) -> [f32; 2] {
        [((point.x - self.origin.x) * self.scale) as f32, ((point.y - self.origin.y) * self.scale) as f32]
    }

    /// A distance in the units of this frame, rounded up.
    pub fn margin(&self, distance: f64) -> f32 {
        ((distance * self.scale * 1.001) as f32).max(f32::MIN_POSITIVE)
    }

    #[inline(always)]
    pub fn rect(&self, envelope: Envelope) -> Rect {
        Rect { min: self.image(envelope.min), max: self.image(envelope.max) }
    }
}

// No NaN gets here, so these can be the single instructions that `f32::min` and `max` cannot.
#[inline(always)]
pub(crate) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(crate) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// A closed box. The arrays hold X, then Y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rect {
    pub min: [f32; 2],
    pub max: [f32; 2],
}

impl Rect {
    pub const EMPTY: Self = Self { min: [f32::INFINITY; 2], max: [f32::NEG_INFINITY; 2] };

    #[inline(always)]
    pub fn point(at: [f32; 2]) -> Self {
        Self { min: at, max: at }
    }

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: [lesser(self.min[0], other.min[0]), lesser(self.min[1], other.min[1])],
            max: [greater(self.max[0], other.max[0]), greater(self.max[1], other.max[1])],
        }
    }

    /// The part of this box that lies in another.
    #[inline]
    pub fn within(self, other: Self) -> Self {
        Self {
            min: [greater(self.min[0], other.min[0]), greater(self.min[1], other.min[1])],
            max: [lesser(self.max[0], other.max[0]), lesser(self.max[1], other.max[1])],
        }
    }

    #[inline(always)]
    pub fn meets(self, other: Self) -> bool {
        (self.min[0] <= other.max[0])
            & (other.min[0] <= self.max[0])
            & (self.min[1] <= other.max[1])
            & (other.min[1] <= self.max[1])
    }

    #[inline(always)]
    pub fn holds(self, other: Self) -> bool {
        (self.min[0] <= other.min[0])
            & (other.max[0] <= self.max[0])
            & (self.min[1] <= other.min[1])
            & (other.max[1] <= self.max[1])
    }
}

/// Eight boxes, laid out for vector instructions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Boxes {
    pub min: [[f32; BLOCK]; 2],
    pub max: [[f32; BLOCK]; 2],
}

impl Boxes {
    pub const EMPTY: Self = Self { min: [[f32::INFINITY; BLOCK]; 2], max: [[f32::NEG_INFINITY; BLOCK]; 2] };

    /// Two such boxes meet if the boxes before were within the margin. Only the upper sides move, by the margin
    /// and by the rounding of the coordinates.
    #[inline(always)]
    pub fn grown(mut self, margin: f32) -> Self {
        for high in self.max.as_flattened_mut() {
            *high = greater(*high + (margin + 4.0 * f32::EPSILON * high.abs()), *high);
        }
        self
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Rect {
        Rect { min: [self.min[0][lane], self.min[1][lane]], max: [self.max[0][lane], self.max[1][lane]] }
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, rect: Rect) {
        for axis in 0..2 {
            self.min[axis][lane] = rect.min[axis];
            self.max[axis][lane] = rect.max[axis];
        }
    }
}

/// The positions of the set bits of a word, from the lowest.
pub(crate) struct SetBits(pub u64);

impl Iterator for SetBits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let position = self.0.trailing_zeros() as usize;
        self.0 &= self.0 - 1;
        Some(position)
    }
}
