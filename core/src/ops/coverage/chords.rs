//! Cuts the gaps into small pieces, by short *chords* from one row to another.
//!
//! A chord stands wherever a run of loose vertices begins or ends to be near another row. So a gap that runs past many
//! rows is decided piece by piece, and a crack that is open at its end becomes a face.

use super::near::{Approach, Near};
use super::window::{Role, Window};
use crate::base::{List, SmallList};
use crate::plane::{Point, Segment};

/// A vertex has chords to this many rows at most, the nearest ones. Four rows meet at a corner, and seldom more.
const CHORDS_AT_A_VERTEX: usize = 3;

/// A point that an edge is to pass through, from which it is no farther than the noise.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub edge: u32,
    fraction: f64,
    pub point: Point,
}

pub(super) struct Cuts {
    pub chords: List<Segment>,
    /// The feet of the chords, and the vertices that all but lie on another row's edge. In the order of the edges.
    pub stops: List<Stop>,
}

impl Cuts {
    pub fn new(window: &Window, near: &Near) -> Self {
        let (engine, mut cuts) = (window.settings.engine, Self { chords: List::new(), stops: List::new() });
        for approaches in engine.cancellable(near.approaches.chunk_by(|a, b| a.vertex == b.vertex)) {
            let mut nearest_first: SmallList<&Approach, 4> = approaches.iter().collect();
            engine.sort(&mut nearest_first, |a, b| {
                a.squared_distance.total_cmp(&b.squared_distance).then(a.other_row.cmp(&b.other_row))
            });
            let mut chords_left = CHORDS_AT_A_VERTEX;
            for approach in nearest_first {
                if !cuts.add_touch(window, near, approach) && chords_left > 0 {
                    cuts.add_chord(window, near, approach);
                    chords_left -= 1;
                }
            }
        }
        engine.sort(&mut cuts.chords, |a, b| a.order(*b));
        cuts.chords.dedup();
        engine.sort(&mut cuts.stops, |a, b| {
            a.edge.cmp(&b.edge).then(a.fraction.total_cmp(&b.fraction)).then(a.point.order(b.point))
        });
        cuts.stops.dedup_by_key(|stop| (stop.edge, stop.point));
        cuts
    }

    fn add_stop(&mut self, near: &Near, edge: u32, point: Point) {
        self.stops.push(Stop { edge, fraction: near.outlines.edge(edge).fraction_at(point), point });
    }

    /// Puts a vertex into the edge that it all but lies on, and says whether the two then touch.
    fn add_touch(&mut self, window: &Window, near: &Near, approach: &Approach) -> bool {
        let (point, edge) = (near.outlines.point(approach.vertex), near.outlines.edge(approach.edge));
        if edge.has_end(point) {
            return true;
        }
        let noise = window.noise_at(point);
        let touches = approach.squared_distance <= noise * noise
            && end_near(edge, point, 2.0 * noise).is_none()
            && [approach.row, approach.other_row].iter().all(|&row| window.role(row) != Role::Obstacle);
        if touches {
            self.add_stop(near, approach.edge, point);
        }
        touches
    }

    fn add_chord(&mut self, window: &Window, near: &Near, approach: &Approach) {
        let &Approach { vertex, row, other_row, .. } = approach;
        let [before, after] = near.outlines.neighbours(row, vertex);
        let is_inside_a_run = near.sharing.is_loose(before)
            && near.sharing.is_loose(vertex)
            && near.is_near(before, other_row)
            && near.is_near(after, other_row);
        if is_inside_a_run {
            return;
        }
        let (corner, edge) = (near.outlines.corner(row, vertex), near.outlines.edge(approach.edge));
        // Two rows that have the same edge must get the same foot on it, whichever way they run.
        let foot = edge.ascending().foot_of(corner.at);
        let end = end_near(edge, foot, window.noise_at(foot));
        let chord = Segment::new(corner.at, end.unwrap_or(foot));
        let direction = Point { x: chord.to.x - chord.from.x, y: chord.to.y - chord.from.y };
        let starts_in_other_row = end.is_none() && edge.side(corner.at) >= 0.0;
        // On a ragged coast, a large tolerance would give thousands of long chords that cut across their own row.
        if !chord.has_length()
            || starts_in_other_row
            || corner.opens_towards(direction)
            || near.crosses(row, chord)
        {
            return;
        }
        self.chords.push(chord.ascending());
        if end.is_none() {
            self.add_stop(near, approach.edge, foot);
        }
    }
}

fn end_near(edge: Segment, point: Point, distance: f64) -> Option<Point> {
    let Segment { from, to } = edge.ascending();
    let nearer = if from.squared_distance(point) <= to.squared_distance(point) { from } else { to };
    (nearer.squared_distance(point) <= distance * distance).then_some(nearer)
}
