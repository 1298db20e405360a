//! Vertices that the input does not have.

use super::{End, Leaf, Linework, NONE, Vertex};
use crate::plane::{BLOCK, Point};

/// The bit that marks a vertex's index as a number among the added vertices. No ring has so many points.
const ADDED: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(crate) struct Added {
    pub point: Point,
    /// The input edge that the vertex lies on, but for rounding.
    pub source: Vertex,
    /// The leaf that lists the edges which start at the vertex.
    leaf: u32,
}

impl Vertex {
    /// The number of this vertex among the added ones, or `None` for a vertex of the input.
    #[inline]
    pub fn added(self) -> Option<usize> {
        self.index.checked_sub(ADDED).map(|number| number as usize)
    }
}

impl Linework<'_, '_> {
    /// Adds a vertex to the input edge `source`. Its edges are listed with those of the vertex `near`.
    pub fn add_vertex(&mut self, point: Point, source: Vertex, near: Vertex) -> End {
        let vertex = Vertex { ring: source.ring, index: ADDED + self.added.len() as u32 };
        self.added.push(Added { point, source, leaf: self.leaf_of(near) as u32 });
        End { vertex, point }
    }

    #[inline]
    pub fn point(&self, vertex: Vertex) -> Point {
        match vertex.added() {
            Some(number) => self.added[number].point,
            None => self.rings[vertex.ring as usize].point(vertex.index as usize),
        }
    }

    #[inline]
    pub(crate) fn leaf_of(&self, vertex: Vertex) -> usize {
        match vertex.added() {
            Some(number) => self.added[number].leaf as usize,
            // The last point of an open border starts no edge, and so may lie past the last leaf.
            None => (self.slot(vertex) / BLOCK).min(self.leaves.len() - 1),
        }
    }

    /// Gives the added vertices leaves of their own, by their places, before any edge ends at them.
    /// Queries would otherwise read all the pieces of an edge that is cut many times.
    pub fn index_added_vertices(&mut self) {
        const VERTICES_IN_A_LEAF: usize = BLOCK / 2;
        let points = self.added.iter().map(|added| added.point);
        let (order, first_leaf) =
            (crate::intersect::hilbert::along_curve(self.engine, points), self.leaves.len());
        for (place, key) in self.engine.cancellable(order).enumerate() {
            self.added[key as u32 as usize].leaf = (first_leaf + place / VERTICES_IN_A_LEAF) as u32;
        }
        let count = self.added.len().div_ceil(VERTICES_IN_A_LEAF);
        self.leaves.resize(first_leaf + count, Leaf { ring: NONE, first_edited: NONE });
        self.tree.grow(count);
    }
}
