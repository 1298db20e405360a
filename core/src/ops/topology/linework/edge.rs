//! The vertices and edges of linework.

use super::NONE;
use crate::base::{Engine, SmallList};
use crate::plane::{Point, Segment};

/// A point of an input ring, with its Z and M, or a point that was added to an edge of that ring.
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

/// How much a ring's winding number rises from the right of an edge to its left: how often the ring runs
/// along the edge, less how often it runs against it. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WindingDelta {
    pub ring: u32,
    pub count: i32,
}

pub(crate) type WindingDeltas = SmallList<WindingDelta, 2>;

/// One delta for each ring whose deltas do not cancel.
pub(crate) fn summed(engine: Engine, mut deltas: WindingDeltas) -> WindingDeltas {
    engine.sort(&mut deltas, |a, b| a.ring.cmp(&b.ring));
    let rings = deltas.chunk_by(|a, b| a.ring == b.ring);
    rings
        .map(|same| WindingDelta { ring: same[0].ring, count: same.iter().map(|delta| delta.count).sum() })
        .filter(|delta| delta.count != 0)
        .collect()
}

/// Once linework is reduced to a boundary, every edge counts for this one ring, which has the area on its
/// left.
pub(crate) const BOUNDARY: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EdgeId {
    /// The unedited edge that starts at this vertex of the input.
    Input(Vertex),
    Edited(u32),
}

/// An edge that has a record of its own. It runs from its lower end.
pub(crate) struct Edited {
    pub segment: Segment,
    pub(crate) vertices: [Vertex; 2],
    pub deltas: WindingDeltas,
    /// The input edge that this edge comes from.
    pub source: Vertex,
    /// Whether a bend has pressed two edges into this one, which may then stand for a thin area.
    pub is_squeezed: bool,
    /// The leaf that lists this edge, or `NONE` once the edge is removed.
    pub(crate) leaf: u32,
    pub(crate) next: u32,
}

impl Edited {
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
pub(crate) struct EdgeData {
    pub deltas: WindingDeltas,
    pub source: Vertex,
    pub is_squeezed: bool,
}

impl EdgeData {
    /// The same, for an edge that runs the other way.
    pub fn reversed(mut self) -> Self {
        self.deltas.iter_mut().for_each(|delta| delta.count = -delta.count);
        self
    }
}
