//! The half-edge graph of noded linework, and its faces.
//!
//! The size of the graph follows the number of faults, not of vertices: an unedited stretch of a ring,
//! however long, is one *chain*, and so is each edited edge. Each chain has two half-edges, `2 * chain`
//! forwards and `2 * chain + 1` backwards, and each half-edge has a face on its left. A *subgraph* is a
//! connected component.

mod nodes;

use super::linework::{EdgeId, End, Linework, Vertex};
use crate::base::{Engine, List, SmallList, UnionFind};
use crate::plane::{Point, Segment, orient};

/// The face that surrounds everything.
pub(crate) const OUTSIDE: u32 = 0;
const UNSET: u32 = u32::MAX;

/// The half-edge that runs the other way along the same chain.
#[inline]
pub(crate) fn sym(half_edge: u32) -> u32 {
    half_edge ^ 1
}

#[derive(Clone, Copy)]
pub(crate) struct Chain {
    pub first_edge: EdgeId,
    pub edges: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct HalfEdge {
    /// The node at which the half-edge starts.
    pub node: u32,
    /// The next half-edge that leaves that node, clockwise.
    pub clockwise: u32,
    pub face: u32,
}

#[derive(Default)]
pub(crate) struct Graph {
    /// The unedited stretches in the order of the input, then the edited edges by their numbers.
    pub chains: List<Chain>,
    pub half_edges: List<HalfEdge>,
    pub nodes: usize,
    pub face_areas: SmallList<f64, 8>,
}

/// The leftmost point of a chain or a subgraph, and the half-edge whose face lies west of that point.
#[derive(Clone, Copy)]
struct Leftmost {
    point: Point,
    half_edge: u32,
}

/// What one pass over the points of a chain finds.
struct ChainShape {
    /// Where the chain's two half-edges start.
    ends: [Point; 2],
    /// Twice the area between the chain and its chord.
    bulge: f64,
}

#[inline]
fn start_of(shapes: &[ChainShape], half_edge: u32) -> Point {
    shapes[half_edge as usize / 2].ends[half_edge as usize % 2]
}

/// Needs no allocation for a small graph.
type Scratch<T> = SmallList<T, 32>;

impl Graph {
    pub fn new(lines: &Linework) -> Self {
        let mut chains =
            List::with_capacity(lines.rings.len() + lines.edited.len() + lines.edited.len() / 2 + 4);
        for (path, ring) in lines.rings.iter().zip(0..) {
            lines.engine.poll();
            let has_length =
                |edges: &std::ops::Range<usize>| edges.clone().any(|edge| path.edge(edge).has_length());
            chains.extend(lines.unedited_stretches(ring).filter(has_length).map(|edges| Chain {
                first_edge: EdgeId::Input(Vertex { ring, index: edges.start as u32 }),
                edges: edges.len() as u32,
            }));
        }
        let live = lines.engine.cancellable(&lines.edited).zip(0..).filter(|(edge, _)| edge.is_live());
        chains.extend(live.map(|(_, id)| Chain { first_edge: EdgeId::Edited(id), edges: 1 }));
        let unset = HalfEdge { node: UNSET, clockwise: UNSET, face: UNSET };
        let half_edges = List::filled(unset, 2 * chains.len());
        let mut graph = Self { chains, half_edges, nodes: 0, face_areas: SmallList::new() };
        let mut leftmost_bends = SmallList::new();
        let shapes: Scratch<ChainShape> = lines
            .engine
            .cancellable(0..graph.chains.len() as u32)
            .map(|chain| graph.chain_shape(lines, chain, &mut leftmost_bends))
            .collect();
        let first_half_edges = graph.link_nodes(lines, &shapes);
        let cycle_areas = graph.follow_cycles(lines.engine, &shapes);
        let subgraphs = graph.leftmost_of_each_subgraph(lines, &shapes, &first_half_edges, &leftmost_bends);
        drop((shapes, first_half_edges, leftmost_bends));
        graph.join_cycles_into_faces(lines, &cycle_areas, &subgraphs);
        graph
    }

    #[inline]
    pub fn half_edge(&self, half_edge: u32) -> HalfEdge {
        self.half_edges[half_edge as usize]
    }

    /// The half-edge that follows along the same face.
    #[inline]
    fn next(&self, half_edge: u32) -> u32 {
        self.half_edge(sym(half_edge)).clockwise
    }

    #[inline]
    pub fn chain_of(&self, half_edge: u32) -> Chain {
        self.chains[half_edge as usize / 2]
    }

    /// The point that a half-edge reaches after `steps` edges.
    #[inline(always)]
    pub fn along(&self, lines: &Linework, half_edge: u32, steps: u32) -> End {
        let Chain { first_edge, edges } = self.chain_of(half_edge);
        let offset = if half_edge & 1 == 0 { steps } else { edges - steps };
        match first_edge {
            EdgeId::Input(start) => lines.end(start.ring, (start.index + offset) as usize),
            EdgeId::Edited(_) => lines.ends(first_edge)[offset as usize],
        }
    }

    #[inline]
    pub fn start(&self, lines: &Linework, half_edge: u32) -> End {
        self.along(lines, half_edge, 0)
    }

    /// The first point of a half-edge that is not its start.
    #[inline]
    pub fn toward(&self, lines: &Linework, half_edge: u32) -> End {
        let (start, mut steps) = (self.start(lines, half_edge), 1);
        while steps < self.chain_of(half_edge).edges
            && self.along(lines, half_edge, steps).point == start.point
        {
            steps += 1;
        }
        self.along(lines, half_edge, steps)
    }

    /// Also adds the chain's leftmost point to `leftmost_bends`, unless that point is one of its ends.
    #[inline]
    fn chain_shape(
        &self,
        lines: &Linework,
        chain: u32,
        leftmost_bends: &mut SmallList<Leftmost, 8>,
    ) -> ChainShape {
        let (start, edges) = match self.chains[chain as usize] {
            Chain { first_edge: EdgeId::Input(start), edges } => (start, edges as usize),
            Chain { first_edge: EdgeId::Edited(id), .. } => {
                let Segment { from, to } = lines.edited[id as usize].segment;
                return ChainShape { ends: [from, to], bulge: 0.0 };
            }
        };
        let (path, first) = (&lines.rings[start.ring as usize], start.index as usize);
        let (from, to) = (path.point(first), path.point(first + edges));
        let offset = |point: Point| (point.x - from.x, point.y - from.y);
        let (mut x, mut y, mut bulge) = (0.0, 0.0, 0.0);
        let (mut leftmost, mut leftmost_index) = (if to < from { to } else { from }, None);
        path.cancellable_points(lines.engine, first + 1..first + edges).enumerate().for_each(
            |(step, point)| {
                let (next_x, next_y) = offset(point);
                (x, y, bulge) = (next_x, next_y, bulge + (x * next_y - y * next_x));
                if point.x <= leftmost.x && point < leftmost {
                    (leftmost, leftmost_index) = (point, Some(first + 1 + step));
                }
            },
        );
        leftmost_bends.extend(leftmost_index.map(|index| {
            let after =
                (index..).map(|index| path.point(index)).find(|&point| point != leftmost).unwrap_or(leftmost);
            Leftmost {
                point: leftmost,
                half_edge: 2 * chain + u32::from(orient(path.point(index - 1), leftmost, after) > 0.0),
            }
        }));
        ChainShape { ends: [from, to], bulge: bulge + (x * offset(to).1 - y * offset(to).0) }
    }

    /// Follows each face cycle, and numbers the cycles from 1. Gives their signed areas.
    fn follow_cycles(&mut self, engine: Engine, shapes: &[ChainShape]) -> Scratch<f64> {
        let (mut cycle_areas, mut steps) = (Scratch::from_iter([0.0]), 0);
        for first in 0..self.half_edges.len() as u32 {
            if self.half_edge(first).face != UNSET {
                continue;
            }
            let (origin, mut half_edge, mut area) = (start_of(shapes, first), first, 0.0);
            while self.half_edge(half_edge).face == UNSET {
                steps += 1;
                engine.poll_at(steps);
                self.half_edges[half_edge as usize].face = cycle_areas.len() as u32;
                let ChainShape { ends: [from, to], bulge, .. } = shapes[half_edge as usize / 2];
                let swept = (from.x - origin.x) * (to.y - origin.y) - (from.y - origin.y) * (to.x - origin.x);
                area = if half_edge & 1 == 0 { area + swept + bulge } else { area - swept - bulge };
                half_edge = self.next(half_edge);
            }
            cycle_areas.push(area / 2.0);
        }
        cycle_areas
    }

    /// Each subgraph casts a ray west from its leftmost point, to learn which face surrounds it.
    fn join_cycles_into_faces(&mut self, lines: &Linework, cycle_areas: &[f64], subgraphs: &[Leftmost]) {
        let mut faces = UnionFind::new(cycle_areas.len());
        let edges_west = match subgraphs {
            [_] => SmallList::from_iter([None]),
            _ => lines.nearest_edges_west(subgraphs.iter().map(|subgraph| subgraph.point)),
        };
        for (subgraph, edge_west) in lines.engine.cancellable(subgraphs).zip(edges_west) {
            let around = edge_west.map_or(OUTSIDE, |edge_west| {
                self.half_edge(self.half_edge_facing_east(lines, edge_west)).face
            });
            faces.join(self.half_edge(subgraph.half_edge).face, around);
        }
        let mut numbers = Scratch::with_capacity(cycle_areas.len());
        self.face_areas.reserve(cycle_areas.len() - subgraphs.len());
        for (area, cycle) in lines.engine.cancellable(cycle_areas).zip(0..) {
            let first = faces.find(cycle);
            if first == cycle {
                self.face_areas.push(0.0);
            }
            numbers.push(if first == cycle {
                self.face_areas.len() as u32 - 1
            } else {
                numbers[first as usize]
            });
            self.face_areas[numbers[cycle as usize] as usize] += area;
        }
        lines
            .engine
            .cancellable(self.half_edges.iter_mut())
            .for_each(|half_edge| half_edge.face = numbers[half_edge.face as usize]);
    }

    fn leftmost_of_each_subgraph(
        &self,
        lines: &Linework,
        shapes: &[ChainShape],
        first_half_edges: &[u32],
        leftmost_bends: &[Leftmost],
    ) -> SmallList<Leftmost, 4> {
        let engine = lines.engine;
        let mut subgraphs = UnionFind::new(self.nodes);
        for pair in engine.cancellable(self.half_edges.chunks_exact(2)) {
            subgraphs.join(pair[0].node, pair[1].node);
        }
        let (mut leftmost, mut numbers) =
            (SmallList::<Leftmost, 4>::new(), Scratch::with_capacity(self.nodes));
        let nodes = first_half_edges
            .iter()
            .map(|&half_edge| Leftmost { point: start_of(shapes, half_edge), half_edge });
        for (place, node) in engine.cancellable(nodes.clone()).zip(0..) {
            let first = subgraphs.find(node);
            numbers.push(if first == node { leftmost.len() as u32 } else { numbers[first as usize] });
            leftmost.extend((first == node).then_some(place));
        }
        for place in engine.cancellable(nodes.chain(leftmost_bends.iter().copied())) {
            let best = &mut leftmost[numbers[self.half_edge(place.half_edge).node as usize] as usize];
            if place.point < best.point {
                *best = place;
            }
        }
        for Leftmost { point, half_edge } in engine.cancellable(leftmost.iter_mut()) {
            if *point == start_of(shapes, *half_edge) {
                *half_edge = self.last_half_edge_at(lines, shapes, *half_edge);
            }
        }
        leftmost
    }

    fn half_edge_facing_east(&self, lines: &Linework, edge: EdgeId) -> u32 {
        let chain = self.chains.partition_point(|chain| chain.first_edge <= edge) - 1;
        let [from, to] = lines.ends(edge);
        2 * chain as u32 + u32::from(from.point.y < to.point.y)
    }
}
