//! Links the half-edges that start at one node into a cycle, in clockwise order.

use super::{ChainShape, Graph, HalfEdge, Scratch, UNSET, start_of, sym};
use crate::base::{Engine, SmallList};
use crate::ops::topology::linework::Linework;
use crate::plane::{Point, direction_order};

/// `-0` and `0` get the same hash.
#[inline]
fn hash(point: Point) -> usize {
    let [x, y] = point.bits();
    let product = u128::from(x ^ 0x9e37_79b9_7f4a_7c15) * u128::from(y ^ 0xbf58_476d_1ce4_e5b9);
    (product ^ product >> 64) as usize
}

impl Graph {
    /// Gives one half-edge of each node.
    pub(super) fn link_nodes(&mut self, lines: &Linework, shapes: &[ChainShape]) -> Scratch<u32> {
        let first_half_edges = self.gather_by_place(lines.engine, shapes);
        self.nodes = first_half_edges.len();
        let mut fan = SmallList::<(Point, u32), 8>::new();
        for &first in lines.engine.cancellable(&first_half_edges) {
            // Two half-edges need no sorting.
            if self.half_edge(self.half_edge(first).clockwise).clockwise == first {
                continue;
            }
            fan.clear();
            fan.extend(lines.engine.cancellable(self.edges_around(lines, shapes, first)));
            let node = start_of(shapes, first);
            lines.engine.sort(&mut fan, |a, b| direction_order(node, a.0, b.0));
            let mut clockwise = fan[fan.len() - 1].1;
            for &(_, half_edge) in &fan {
                self.half_edges[half_edge as usize].clockwise = std::mem::replace(&mut clockwise, half_edge);
            }
        }
        first_half_edges
    }

    /// Groups the half-edges by the point that they start at, in no order yet. The hash table has open
    /// addressing.
    fn gather_by_place(&mut self, engine: Engine, shapes: &[ChainShape]) -> Scratch<u32> {
        let size = (self.half_edges.len() + self.half_edges.len() / 2 + 1).next_power_of_two();
        let mut table = SmallList::<u32, 64>::filled(UNSET, size);
        let (table, mut first_half_edges) = (&mut table[..], Scratch::with_capacity(self.chains.len()));
        for half_edge in engine.cancellable(0..self.half_edges.len() as u32) {
            let place = start_of(shapes, half_edge);
            let mut slot = hash(place) & (size - 1);
            while table[slot] != UNSET && start_of(shapes, table[slot]) != place {
                engine.poll_at(slot);
                slot = (slot + 1) & (size - 1);
            }
            if table[slot] == UNSET {
                table[slot] = half_edge;
                self.half_edges[half_edge as usize] =
                    HalfEdge { node: first_half_edges.len() as u32, clockwise: half_edge, face: UNSET };
                first_half_edges.push(half_edge);
            } else {
                self.half_edges[half_edge as usize] = self.half_edge(table[slot]);
                self.half_edges[table[slot] as usize].clockwise = half_edge;
            }
        }
        first_half_edges
    }

    /// The half-edges that leave the same node as `first`, each with a point in its direction.
    #[inline]
    fn edges_around(
        &self,
        lines: &Linework,
        shapes: &[ChainShape],
        first: u32,
    ) -> impl Iterator<Item = (Point, u32)> {
        let next =
            move |&half_edge: &u32| Some(self.half_edge(half_edge).clockwise).filter(|&next| next != first);
        std::iter::successors(Some(first), next).map(move |half_edge| match self.chain_of(half_edge).edges {
            1 => (start_of(shapes, sym(half_edge)), half_edge),
            _ => (self.toward(lines, half_edge).point, half_edge),
        })
    }

    /// Of the half-edges that leave the same node as `first`, the last one counter-clockwise from due south.
    pub(super) fn last_half_edge_at(&self, lines: &Linework, shapes: &[ChainShape], first: u32) -> u32 {
        let (node, edges_around) =
            (start_of(shapes, first), lines.engine.cancellable(self.edges_around(lines, shapes, first)));
        edges_around.max_by(|a, b| direction_order(node, a.0, b.0)).map_or(first, |(_, half_edge)| half_edge)
    }
}
