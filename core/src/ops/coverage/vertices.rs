//! Which nodes become vertices of which rows.
//!
//! Noding puts a node at every crossing and at the foot of every chord, and most of them are needed by no row. A row
//! keeps a node that is its own vertex, or at which it turns. Its neighbours there then get the node too.

use super::faces::Faces;
use super::own_vertices::OwnVertices;
use super::window::{Role, RowSet, Window, rounding_at};
use crate::base::{List, SmallList};
use crate::ops::topology::linework::EdgeId;
use crate::plane::{Point, PointMap};

/// A vertex of one row that lies on an edge of its neighbour.
#[derive(Clone, Copy)]
pub(super) struct Mismatch {
    pub point: Point,
    pub row_with: u32,
    pub row_without: u32,
    /// Whether it stays, because all rows at the point are locked.
    pub is_blocked: bool,
}

pub(super) struct Vertices {
    /// The nodes that each row passes without a vertex.
    skipped: PointMap<(), u32>,
    pub mismatches: List<Mismatch>,
}

/// One row's way through a node.
struct Passage {
    row: u32,
    /// The places in the node's fan of the half-edges that bound the row.
    half_edges: SmallList<usize, 2>,
    /// Whether the row had a vertex here before.
    is_own: bool,
    has_vertex: bool,
}

struct Nodes<'n> {
    window: &'n Window<'n>,
    faces: &'n Faces<'n>,
    owners: &'n [RowSet],
    own_vertices: OwnVertices,
}

impl Vertices {
    pub fn choose(window: &Window, faces: &Faces, owners: &[RowSet]) -> Self {
        let mut vertices = Self { skipped: PointMap::new(), mismatches: List::new() };
        let (graph, mut is_done) = (&faces.graph, List::filled(false, faces.graph.nodes));
        // At any other node, borders meet at their ends, and so each row has a vertex there.
        let is_noded = |half_edge: &u32| matches!(graph.chain_of(*half_edge).first_edge, EdgeId::Edited(_));
        let mut noded =
            faces.engine.cancellable(0..graph.half_edges.len() as u32).filter(is_noded).peekable();
        if noded.peek().is_none() {
            return vertices;
        }
        let nodes = Nodes { window, faces, owners, own_vertices: OwnVertices::find(faces) };
        for first in noded {
            if !std::mem::replace(&mut is_done[graph.half_edge(first).node as usize], true) {
                let next = |&at: &u32| Some(graph.half_edge(at).clockwise).filter(|&next| next != first);
                let fan: SmallList<u32, 8> = std::iter::successors(Some(first), next).collect();
                nodes.settle(graph.start(&faces.lines, first).point, &fan, &mut vertices);
            }
        }
        vertices
    }

    #[inline]
    pub fn is_skipped(&self, point: Point, row: u32) -> bool {
        self.skipped.has(point, row)
    }
}

impl Nodes<'_> {
    /// `fan` has the half-edges that start at the node.
    fn settle(&self, point: Point, fan: &[u32], vertices: &mut Vertices) {
        let mut passages = self.passages(point, fan);
        let is_blocked = passages.iter().all(|passage| self.window.role(passage.row) != Role::Free);
        let mut givers: SmallList<usize, 4> =
            (0..passages.len()).filter(|&at| passages[at].has_vertex).collect();
        let mut lacking: SmallList<usize, 4> =
            (0..passages.len()).filter(|&at| !passages[at].has_vertex).collect();
        // A row whose corner has shrunk back to the node must be written anew, though it keeps all its faces.
        for turning in passages.iter().filter(|passage| passage.has_vertex && !passage.is_own) {
            let mut others = passages.iter().filter(|other| other.has_vertex && other.row != turning.row);
            if let Some(giver) = others.find(|other| self.are_neighbours(fan, other, turning)) {
                let (row_with, row_without) = (giver.row, turning.row);
                vertices.mismatches.push(Mismatch { point, row_with, row_without, is_blocked });
            }
        }
        let mut given = 0;
        while let Some(&giver) = givers.get(given).filter(|_| !lacking.is_empty()) {
            self.faces.engine.poll();
            lacking.retain(|&mut taker| {
                let takes = self.are_neighbours(fan, &passages[giver], &passages[taker]);
                if takes {
                    let (row_with, row_without) = (passages[giver].row, passages[taker].row);
                    vertices.mismatches.push(Mismatch { point, row_with, row_without, is_blocked });
                    passages[taker].has_vertex = !is_blocked;
                    givers.push(taker);
                }
                !takes
            });
            given += 1;
        }
        for passage in passages.iter().filter(|passage| !passage.has_vertex) {
            vertices.skipped.get_or_insert(point, passage.row, ());
        }
    }

    fn owners(&self, face: u32) -> &[u32] {
        &self.owners[face as usize]
    }

    /// The rows whose new outlines pass the node, but for obstacles.
    fn passages(&self, point: Point, fan: &[u32]) -> SmallList<Passage, 4> {
        let mut bounded = SmallList::<(u32, usize), 8>::new();
        for (place, &half_edge) in fan.iter().enumerate() {
            let (left, right) =
                (self.owners(self.faces.left_of(half_edge)), self.owners(self.faces.right_of(half_edge)));
            for (own_side, other_side) in [(left, right), (right, left)] {
                let ending = own_side.iter().filter(|row| other_side.binary_search(row).is_err());
                bounded.extend(ending.map(|&row| (row, place)));
            }
        }
        bounded.retain(|(row, _)| self.window.role(*row) != Role::Obstacle);
        self.faces.engine.sort(&mut bounded, Ord::cmp);
        let passage = |of_one_row: &[(u32, usize)]| {
            let runs_straight = || match *of_one_row {
                [(_, first), (_, second)] => self.lie_on_one_edge(point, fan[first], fan[second]),
                _ => false,
            };
            let (row, half_edges) = (of_one_row[0].0, of_one_row.iter().map(|entry| entry.1).collect());
            let is_own = self.own_vertices.has(point, row);
            Passage { row, half_edges, is_own, has_vertex: is_own || !runs_straight() }
        };
        bounded.chunk_by(|a, b| a.0 == b.0).map(passage).collect()
    }

    /// Whether two half-edges that start at a point are pieces of one edge of some row, or of one chord.
    fn lie_on_one_edge(&self, point: Point, first: u32, second: u32) -> bool {
        let [first, second] = [first, second]
            .map(|half_edge| self.faces.lines.deltas(self.faces.graph.chain_of(half_edge).first_edge));
        let mut common = first.iter().filter(|delta| second.iter().any(|other| other.ring == delta.ring));
        common.any(|delta| {
            let row = self.faces.borders.list[delta.ring as usize].left;
            row.is_none_or(|row| !self.own_vertices.has(point, row))
                && !self.own_vertices.may_be_corner(point, delta.ring, rounding_at(point))
        })
    }

    /// Whether two rows have a border in common at a node, or touch there and do not overlap.
    fn are_neighbours(&self, fan: &[u32], a: &Passage, b: &Passage) -> bool {
        let owners_left_of = |place: usize| {
            let owners = self.owners(self.faces.left_of(fan[place]));
            [a.row, b.row].map(|row| owners.binary_search(&row).is_ok())
        };
        let is_common_border = |place: &usize| {
            let [has_a, has_b] = owners_left_of(*place);
            b.half_edges.contains(place) && has_a != has_b
        };
        a.half_edges.iter().any(is_common_border)
            || (0..fan.len()).all(|place| owners_left_of(place) != [true; 2])
    }
}
