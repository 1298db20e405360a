//! The pieces into which the seam cuts a line or a ring.

use super::course::Course;
use super::great_circle::{add_polar_points, is_polar, latitude_after, vertex_at};
use super::lon_lat::{SEAM, TURN, runs_along_pole, turns_in};
use crate::base::{Engine, List};
use crate::format::{NewPath, Ordinates, RingId};
use crate::ops::options::Edges;
use crate::plane::{Point, Segment};

/// A vertex brought onto the map, and the turns to the east that this takes off its longitude.
pub(super) fn onto_map(vertex: Ordinates) -> (Ordinates, f64) {
    let Point { x, y } = vertex.point();
    let turns = turns_in(x);
    (vertex.moved_to(Point { x: x - TURN * turns, y }), turns)
}

/// Where an edge that runs east meets the seam. It does so `count` times, and `crossing` says which is meant, from 0.
fn vertex_on_seam([west, east]: [Ordinates; 2], crossing: u32, count: u32, edges: Edges) -> Ordinates {
    let edge = Segment::new(west.point(), east.point());
    let to_seam = SEAM + TURN * f64::from(crossing) - edge.from.x;
    let past_seam = SEAM + TURN * f64::from(count - 1 - crossing) + edge.to.x;
    match edges {
        _ if to_seam == 0.0 => west,
        _ if past_seam == 0.0 => east,
        Edges::Straight => {
            let fraction = to_seam / (to_seam + past_seam);
            west.towards(east, fraction, Point { x: SEAM, y: edge.point_at(fraction).y })
        }
        Edges::GreatCircles => vertex_at([west, east], Point { x: SEAM, y: latitude_after(edge, to_seam) }),
    }
}

/// A path on the map, in pieces. Each piece but the last ends on the seam, and the next starts on its other side.
pub(super) struct Pieces {
    pub engine: Engine,
    points: List<Ordinates>,
    /// Where each piece but the first starts.
    starts: List<usize>,
    /// Whether any edge is not read as it is drawn.
    pub has_jump: bool,
}

impl Pieces {
    pub fn of(course: &Course) -> Self {
        let (engine, path) = (course.engine, &course.path);
        let points = List::with_capacity(path.len + 8);
        let mut pieces = Self { engine, points, starts: List::new(), has_jump: false };
        let with_ends = |index: usize| Some((index, course.ends(index)?));
        let mut edges = engine.cancellable(0..path.edges).filter_map(with_ends).peekable();
        let start = edges.peek().map_or(course.vertex(0), |&(_, [from, _])| from);
        pieces.points.push(onto_map(start).0);
        let (mut last, mut stops) = (start, List::new());
        for (index, ends @ [from, to]) in edges {
            pieces.link_on_pole(course, [std::mem::replace(&mut last, to), from]);
            if course.is_as_drawn(index) {
                pieces.add_edge(ends, 0.0, Edges::Straight);
                continue;
            }
            let edge = Segment::new(from.point(), to.point());
            if course.edges == Edges::Straight || !is_polar(edge) {
                pieces.add_edge_by_course(course, ends);
                continue;
            }
            stops.clear();
            stops.push(from);
            add_polar_points(ends, &mut stops);
            stops.push(to);
            stops.windows(2).for_each(|pair| pieces.add_edge_by_course(course, [pair[0], pair[1]]));
        }
        if path.is_polygon_ring {
            pieces.link_on_pole(course, [last, start]);
        }
        pieces
    }

    /// A path may reach a pole along one meridian, and leave it along another.
    fn link_on_pole(&mut self, course: &Course, ends @ [from, to]: [Ordinates; 2]) {
        if from.point() != to.point() {
            self.add_edge_by_course(course, ends);
        }
    }

    fn add_edge_by_course(&mut self, course: &Course, ends @ [from, to]: [Ordinates; 2]) {
        let edge = Segment::new(from.point(), to.point());
        let turns_saved = course.turns_saved(edge);
        self.has_jump |= turns_saved != 0.0;
        self.add_edge(ends, turns_saved, if runs_along_pole(edge) { Edges::Straight } else { course.edges });
    }

    /// Adds an edge that is `turns_saved` shorter than its longitudes say, and ends a piece where it meets the seam.
    fn add_edge(&mut self, ends: [Ordinates; 2], turns_saved: f64, edges: Edges) {
        let [(from, turns_at_start), (to, turns_at_end)] = ends.map(onto_map);
        let eastward_crossings = turns_at_end - turns_at_start - turns_saved;
        let (count, seam) = (eastward_crossings.abs() as u32, SEAM.copysign(eastward_crossings));
        for crossing in 0..count {
            // An edge is always taken from its western end, so that a spike or a shared border is cut in one point.
            let on_seam = match eastward_crossings > 0.0 {
                true => vertex_on_seam([from, to], crossing, count, edges),
                false => vertex_on_seam([to, from], count - 1 - crossing, count, edges),
            };
            let y = on_seam.point().y;
            self.points.push(on_seam.moved_to(Point { x: seam, y }));
            self.starts.push(self.points.len());
            self.points.push(on_seam.moved_to(Point { x: -seam, y }));
        }
        self.points.push(to);
    }

    pub fn each(&self) -> impl Iterator<Item = &[Ordinates]> {
        let ends = self.starts.iter().copied().chain([self.points.len()]);
        [0].into_iter()
            .chain(self.starts.iter().copied())
            .zip(ends)
            .map(|(start, end)| &self.points[start..end])
    }

    /// The pieces that have a length. A point, or a line without length, gives just that point.
    pub fn lines(&self) -> impl Iterator<Item = &[Ordinates]> {
        let has_length = |piece: &&[Ordinates]| piece.iter().any(|vertex| vertex.point() != piece[0].point());
        let mut pieces = self.each().filter(has_length).peekable();
        let lone_point = pieces.peek().is_none().then_some(&self.points[..1]);
        pieces.chain(lone_point)
    }

    /// The ring as one piece, in longitudes that go on past the seam.
    pub fn unwrapped(&self, id: RingId, course: &Course) -> NewPath {
        let (mut ring, mut turns) = (NewPath::like(&course.path, id, self.points.len()), 0.0);
        for (number, piece) in self.each().enumerate() {
            turns -= if number > 0 { piece[0].point().x.signum() } else { 0.0 };
            for vertex in self.engine.cancellable(piece) {
                let Point { x, y } = vertex.point();
                ring.push_distinct(vertex.moved_to(Point { x: x + TURN * turns, y }));
            }
        }
        ring
    }
}
