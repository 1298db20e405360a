//! The faces of a planar drawing.
//!
//! The graph is as large as the trouble, not the input: a stored stretch of a ring, however long,
//! is one *piece*. Each piece has two *sides*, `2 * piece` forwards and `2 * piece + 1` backwards,
//! and each side has a face on its left.

use super::linework::{EdgeId, End, Linework, Vertex};
use crate::base::{Groups, List};
use crate::plane::{Point, direction_order, orient};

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
    pub face_areas: List<f64>,
}

/// The lowest point of something, and the side that has the west of that point on its left.
#[derive(Clone, Copy)]
struct Lowest {
    point: Point,
    side: u32,
}

/// What one pass over the points of a piece finds.
struct Survey {
    /// Twice the area between the piece and its chord.
    bulge: f64,
    lowest: Lowest,
}

impl Graph {
    pub fn new(lines: &Linework) -> Self {
        let mut pieces = List::with_capacity(lines.rings.len() + 2 * lines.loose.len());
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
        let sides = lines.engine.paced(std::iter::repeat_n(unset, 2 * pieces.len())).collect();
        let mut graph = Self { pieces, sides, nodes: 0, face_areas: List::new() };
        let last_sides = graph.link_nodes(lines);
        graph.find_faces(lines, &last_sides);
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

    /// Orders the sides round each node. Gives the most counter-clockwise side of each.
    fn link_nodes(&mut self, lines: &Linework) -> List<u32> {
        let mut starts: List<Lowest> = lines
            .engine
            .paced(0..self.sides.len() as u32)
            .map(|side| Lowest { point: self.start(lines, side).point, side })
            .collect();
        lines.engine.sort(&mut starts, |a, b| a.point.order(b.point));
        let mut last_sides = List::with_capacity(self.pieces.len());
        for fan in starts.chunk_by_mut(|a, b| a.point == b.point) {
            lines.engine.poll();
            let node = fan[0].point;
            fan.iter_mut().for_each(|spoke| spoke.point = self.toward(lines, spoke.side).point);
            match fan {
                [a, b] if direction_order(node, a.point, b.point).is_gt() => std::mem::swap(a, b),
                [_, _] => {}
                _ => lines.engine.sort(fan, |a, b| direction_order(node, a.point, b.point)),
            }
            let mut clockwise = fan[fan.len() - 1].side;
            for spoke in fan.iter() {
                self.sides[spoke.side as usize] = Side { node: self.nodes as u32, clockwise, face: UNSET };
                clockwise = spoke.side;
            }
            last_sides.push(clockwise);
            self.nodes += 1;
        }
        last_sides
    }

    fn survey(&self, lines: &Linework, piece: u32, last_sides: &[u32]) -> Survey {
        let [from, to] = [0, 1].map(|way| Lowest {
            point: self.start(lines, 2 * piece + way).point,
            side: last_sides[self.side(2 * piece + way).node as usize],
        });
        let mut survey = Survey { bulge: 0.0, lowest: if to.point < from.point { to } else { from } };
        let Piece { first_edge: EdgeId::Stored(start), edges } = self.pieces[piece as usize] else {
            return survey;
        };
        let (path, first) = (&lines.rings[start.ring as usize], start.index as usize);
        let offset = |point: Point| (point.x - from.point.x, point.y - from.point.y);
        let (mut x, mut y, mut bulge, mut lowest, mut lowest_index) =
            (0.0, 0.0, 0.0, survey.lowest.point, None);
        path.points(first + 1..first + edges as usize).enumerate().for_each(|(step, point)| {
            lines.engine.poll_at(step);
            let (next_x, next_y) = offset(point);
            (x, y, bulge) = (next_x, next_y, bulge + (x * next_y - y * next_x));
            if point.x <= lowest.x && point < lowest {
                (lowest, lowest_index) = (point, Some(first + 1 + step));
            }
        });
        (survey.bulge, survey.lowest.point) =
            (bulge + (x * offset(to.point).1 - y * offset(to.point).0), lowest);
        if let Some(index) = lowest_index {
            let corner = survey.lowest.point;
            let after =
                (index..).map(|index| path.point(index)).find(|&point| point != corner).unwrap_or(corner);
            survey.lowest.side = 2 * piece + u32::from(orient(path.point(index - 1), corner, after) > 0.0);
        }
        survey
    }

    /// Follows the sides round each face. Each island of the drawing then looks west from its
    /// lowest point, to learn which face surrounds it.
    fn find_faces(&mut self, lines: &Linework, last_sides: &[u32]) {
        let surveys: List<Survey> = lines
            .engine
            .paced(0..self.pieces.len() as u32)
            .map(|piece| self.survey(lines, piece, last_sides))
            .collect();
        let mut walk_areas = List::with_capacity(lines.rings.len() * 2 + 16);
        walk_areas.push(0.0);
        for first in 0..self.sides.len() as u32 {
            if self.side(first).face != UNSET {
                continue;
            }
            let (origin, mut side, mut area) = (self.start(lines, first).point, first, 0.0);
            while self.side(side).face == UNSET {
                lines.engine.poll();
                self.sides[side as usize].face = walk_areas.len() as u32;
                let (from, to) = (self.start(lines, side).point, self.start(lines, side ^ 1).point);
                let bulge = surveys[side as usize / 2].bulge;
                area += (from.x - origin.x) * (to.y - origin.y) - (from.y - origin.y) * (to.x - origin.x);
                area += if side & 1 == 0 { bulge } else { -bulge };
                side = self.next(side);
            }
            walk_areas.push(area / 2.0);
        }
        let mut faces = Groups::new(walk_areas.len());
        let islands = self.lowest_of_each_island(lines, &surveys);
        for island in &islands {
            let wall = (islands.len() > 1).then(|| lines.nearest_to_the_west(island.point)).flatten();
            let around = wall.map_or(OUTSIDE, |wall| self.side(self.side_facing_east(lines, wall)).face);
            faces.join(self.side(island.side).face, around);
        }
        let mut numbers = List::with_capacity(walk_areas.len());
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

    fn lowest_of_each_island(&self, lines: &Linework, surveys: &[Survey]) -> List<Lowest> {
        let mut islands = Groups::new(self.nodes);
        for pair in lines.engine.paced(self.sides.chunks_exact(2)) {
            islands.join(pair[0].node, pair[1].node);
        }
        let mut lowest: List<Option<Lowest>> = lines.engine.paced(0..self.nodes).map(|_| None).collect();
        for (survey, pair) in lines.engine.paced(surveys).zip(self.sides.chunks_exact(2)) {
            let best = &mut lowest[islands.find(pair[0].node) as usize];
            if best.is_none_or(|best| survey.lowest.point < best.point) {
                *best = Some(survey.lowest);
            }
        }
        lines.engine.paced(lowest).flatten().collect()
    }

    fn side_facing_east(&self, lines: &Linework, edge: EdgeId) -> u32 {
        let piece = self.pieces.partition_point(|piece| piece.first_edge <= edge) - 1;
        let [from, to] = lines.ends(edge);
        2 * piece as u32 + u32::from(from.point.y < to.point.y)
    }
}
