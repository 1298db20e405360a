//! The vertices and edges of a drawing.

use super::NONE;
use crate::base::SmallList;
use crate::plane::{Point, Segment};

/// A point of the input, with its Z and M, or one that was added to an edge of that ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Vertex {
    pub ring: u32,
    pub index: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct End {
    pub vertex: Vertex,
    pub point: Point,
}

/// How often a ring runs along an edge, less how often it runs against it. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pass {
    pub ring: u32,
    pub count: i32,
}

pub(crate) type Passes = SmallList<Pass, 2>;

/// Once the drawing is an outline, every edge is a pass of this ring, with the area on its left.
pub(crate) const OUTLINE: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EdgeId {
    /// The edge that starts at this vertex.
    Stored(Vertex),
    Loose(u32),
}

/// An edge that runs from its lower end.
pub(crate) struct Loose {
    pub segment: Segment,
    pub(super) vertices: [Vertex; 2],
    pub passes: Passes,
    /// The edge of the input that it stems from.
    pub source: Vertex,
    /// Whether a move has pressed two edges into this one, so that it may stand for a thin area.
    pub is_squeezed: bool,
    /// The leaf that lists it, or `NONE` once it is removed.
    pub(super) leaf: u32,
    pub(super) next: u32,
}

impl Loose {
    pub fn ends(&self) -> [End; 2] {
        [
            End { vertex: self.vertices[0], point: self.segment.from },
            End { vertex: self.vertices[1], point: self.segment.to },
        ]
    }

    pub fn is_live(&self) -> bool {
        self.leaf != NONE
    }
}

/// All that an edge hands on to those that replace it.
#[derive(Clone)]
pub(crate) struct Trace {
    pub passes: Passes,
    pub source: Vertex,
    pub is_squeezed: bool,
}

impl Trace {
    /// The same, for an edge that runs the other way.
    pub fn reversed(mut self) -> Self {
        self.passes.iter_mut().for_each(|pass| pass.count = -pass.count);
        self
    }
}
