//! The faces of a planar drawing.
//!
//! The graph is as large as the trouble, not the input: a stored stretch of a ring, however long,
//! is one *piece*. Each piece has two *sides*, `2 * piece` forwards and `2 * piece + 1` backwards,
//! and each side has a face on its left.

mod nodes;

use super::linework::{EdgeId, End, Linework, Vertex};
use crate::base::{Engine, Groups, List, SmallList};
use crate::plane::{Point, Segment, orient};

/// The face that surrounds everything.
pub(super) const OUTSIDE: u32 = 0;
const UNSET: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub first_edge: EdgeId,
    pub edges: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Side {
    /// The node that it leaves from.
    pub node: u32,
    /// The next side that leaves that node, clockwise.
    pub clockwise: u32,
    pub face: u32,
}

pub(super) struct Graph {
    /// Stored pieces in the order of the input, then loose ones by their number.
    pub pieces: List<Piece>,
    pub sides: List<Side>,
    pub nodes: usize,
    pub face_areas: SmallList<f64, 8>,
}

/// The lowest point of something, and the side that has the west of that point on its left.
#[derive(Clone, Copy)]
struct Lowest {
    point: Point,
    side: u32,
}

/// What one pass over the points of a piece finds.
struct Course {
    /// Where its two sides start.
    ends: [Point; 2],
    /// Twice the area between the piece and its chord.
    bulge: f64,
}

#[inline]
fn start_of(courses: &[Course], side: u32) -> Point {
    courses[side as usize / 2].ends[side as usize % 2]
}

/// Scratch space, of which a small drawing needs no allocation.
type Scratch<T> = SmallList<T, 32>;

impl Graph {
    pub fn new(lines: &Linework) -> Self {
        let mut pieces =
            List::with_capacity(lines.rings.len() + lines.loose.len() + lines.loose.len() / 2 + 4);
        for (path, ring) in lines.rings.iter().zip(0..) {
            lines.engine.poll();
            let has_length =
                |edges: &std::ops::Range<usize>| edges.clone().any(|edge| path.edge(edge).has_length());
            pieces.extend(lines.stored_stretches(ring).filter(has_length).map(|edges| Piece {
                first_edge: EdgeId::Stored(Vertex { ring, index: edges.start as u32 }),
                edges: edges.len() as u32,
            }));
        }
        let live = lines.engine.paced(&lines.loose).zip(0..).filter(|(edge, _)| edge.is_live());
        pieces.extend(live.map(|(_, id)| Piece { first_edge: EdgeId::Loose(id), edges: 1 }));
        let unset = Side { node: UNSET, clockwise: UNSET, face: UNSET };
        let sides = List::filled(unset, 2 * pieces.len());
        let mut graph = Self { pieces, sides, nodes: 0, face_areas: SmallList::new() };
        let mut dips = SmallList::new();
        let courses: Scratch<Course> = lines
            .engine
            .paced(0..graph.pieces.len() as u32)
            .map(|piece| graph.course(lines, piece, &mut dips))
            .collect();
        let first_sides = graph.link_nodes(lines, &courses);
        let walk_areas = graph.follow_walks(lines.engine, &courses);
        let islands = graph.lowest_of_each_island(lines, &courses, &first_sides, &dips);
        drop((courses, first_sides, dips));
        graph.join_walks_into_faces(lines, &walk_areas, &islands);
        graph
    }

    #[inline]
    pub fn side(&self, side: u32) -> Side {
        self.sides[side as usize]
    }

    /// The side that follows along the same face.
    #[inline]
    fn next(&self, side: u32) -> u32 {
        self.side(side ^ 1).clockwise
    }

    #[inline]
    pub fn piece_of(&self, side: u32) -> Piece {
        self.pieces[side as usize / 2]
    }

    /// The point that a side reaches after `steps` edges.
    #[inline(always)]
    fn along(&self, lines: &Linework, side: u32, steps: u32) -> End {
        let Piece { first_edge, edges } = self.piece_of(side);
        let offset = if side & 1 == 0 { steps } else { edges - steps };
        match first_edge {
            EdgeId::Stored(start) => lines.end(start.ring, (start.index + offset) as usize),
            EdgeId::Loose(_) => lines.ends(first_edge)[offset as usize],
        }
    }

    #[inline]
    pub fn start(&self, lines: &Linework, side: u32) -> End {
        self.along(lines, side, 0)
    }

    /// The first point of a side that is not its start.
    #[inline]
    pub fn toward(&self, lines: &Linework, side: u32) -> End {
        let (start, mut steps) = (self.start(lines, side), 1);
        while steps < self.piece_of(side).edges && self.along(lines, side, steps).point == start.point {
            steps += 1;
        }
        self.along(lines, side, steps)
    }

    /// Lists the lowest point of the piece among the `dips`, if that is not an end.
    #[inline]
    fn course(&self, lines: &Linework, piece: u32, dips: &mut SmallList<Lowest, 8>) -> Course {
        let (start, edges) = match self.pieces[piece as usize] {
            Piece { first_edge: EdgeId::Stored(start), edges } => (start, edges as usize),
            Piece { first_edge: EdgeId::Loose(id), .. } => {
                let Segment { from, to } = lines.loose[id as usize].segment;
                return Course { ends: [from, to], bulge: 0.0 };
            }
        };
        let (path, first) = (&lines.rings[start.ring as usize], start.index as usize);
        let (from, to) = (path.point(first), path.point(first + edges));
        let offset = |point: Point| (point.x - from.x, point.y - from.y);
        let (mut x, mut y, mut bulge) = (0.0, 0.0, 0.0);
        let (mut lowest, mut lowest_index) = (if to < from { to } else { from }, None);
        path.paced_points(lines.engine, first + 1..first + edges).enumerate().for_each(|(step, point)| {
            let (next_x, next_y) = offset(point);
            (x, y, bulge) = (next_x, next_y, bulge + (x * next_y - y * next_x));
            if point.x <= lowest.x && point < lowest {
                (lowest, lowest_index) = (point, Some(first + 1 + step));
            }
        });
        dips.extend(lowest_index.map(|index| {
            let after =
                (index..).map(|index| path.point(index)).find(|&point| point != lowest).unwrap_or(lowest);
            Lowest {
                point: lowest,
                side: 2 * piece + u32::from(orient(path.point(index - 1), lowest, after) > 0.0),
            }
        }));
        Course { ends: [from, to], bulge: bulge + (x * offset(to).1 - y * offset(to).0) }
    }

    /// Follows the sides round each boundary of a face, and numbers these walks from 1. Gives their areas.
    fn follow_walks(&mut self, engine: Engine, courses: &[Course]) -> Scratch<f64> {
        let (mut walk_areas, mut steps) = (Scratch::from_iter([0.0]), 0);
        for first in 0..self.sides.len() as u32 {
            if self.side(first).face != UNSET {
                continue;
            }
            let (origin, mut side, mut area) = (start_of(courses, first), first, 0.0);
            while self.side(side).face == UNSET {
                steps += 1;
                engine.poll_at(steps);
                self.sides[side as usize].face = walk_areas.len() as u32;
                let Course { ends: [from, to], bulge, .. } = courses[side as usize / 2];
                let swept = (from.x - origin.x) * (to.y - origin.y) - (from.y - origin.y) * (to.x - origin.x);
                area = if side & 1 == 0 { area + swept + bulge } else { area - swept - bulge };
                side = self.next(side);
            }
            walk_areas.push(area / 2.0);
        }
        walk_areas
    }

    /// Each island of the drawing looks west from its lowest point, to learn which face surrounds it.
    fn join_walks_into_faces(&mut self, lines: &Linework, walk_areas: &[f64], islands: &[Lowest]) {
        let mut faces = Groups::new(walk_areas.len());
        let walls = match islands {
            [_] => SmallList::from_iter([None]),
            _ => lines.walls_to_the_west(islands.iter().map(|island| island.point)),
        };
        for (island, wall) in lines.engine.paced(islands).zip(walls) {
            let around = wall.map_or(OUTSIDE, |wall| self.side(self.side_facing_east(lines, wall)).face);
            faces.join(self.side(island.side).face, around);
        }
        let mut numbers = Scratch::with_capacity(walk_areas.len());
        self.face_areas.reserve(walk_areas.len() - islands.len());
        for (area, walk) in lines.engine.paced(walk_areas).zip(0..) {
            let first = faces.find(walk);
            if first == walk {
                self.face_areas.push(0.0);
            }
            numbers.push(if first == walk {
                self.face_areas.len() as u32 - 1
            } else {
                numbers[first as usize]
            });
            self.face_areas[numbers[walk as usize] as usize] += area;
        }
        lines.engine.paced(self.sides.iter_mut()).for_each(|side| side.face = numbers[side.face as usize]);
    }

    fn lowest_of_each_island(
        &self,
        lines: &Linework,
        courses: &[Course],
        first_sides: &[u32],
        dips: &[Lowest],
    ) -> SmallList<Lowest, 4> {
        let engine = lines.engine;
        let mut islands = Groups::new(self.nodes);
        for pair in engine.paced(self.sides.chunks_exact(2)) {
            islands.join(pair[0].node, pair[1].node);
        }
        let (mut lowest, mut numbers) = (SmallList::<Lowest, 4>::new(), Scratch::with_capacity(self.nodes));
        let nodes = first_sides.iter().map(|&side| Lowest { point: start_of(courses, side), side });
        for (place, node) in engine.paced(nodes.clone()).zip(0..) {
            let first = islands.find(node);
            numbers.push(if first == node { lowest.len() as u32 } else { numbers[first as usize] });
            lowest.extend((first == node).then_some(place));
        }
        for place in engine.paced(nodes.chain(dips.iter().copied())) {
            let best = &mut lowest[numbers[self.side(place.side).node as usize] as usize];
            if place.point < best.point {
                *best = place;
            }
        }
        for Lowest { point, side } in engine.paced(lowest.iter_mut()) {
            if *point == start_of(courses, *side) {
                *side = self.last_side_at(lines, courses, *side);
            }
        }
        lowest
    }

    fn side_facing_east(&self, lines: &Linework, edge: EdgeId) -> u32 {
        let piece = self.pieces.partition_point(|piece| piece.first_edge <= edge) - 1;
        let [from, to] = lines.ends(edge);
        2 * piece as u32 + u32::from(from.point.y < to.point.y)
    }
}
