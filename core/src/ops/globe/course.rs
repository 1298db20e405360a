//! The course that each edge of a path takes on the map: as it is drawn, or by a *jump*, which is the short way
//! round the back of the map. `docs/globe.md` has the rules for users.

use super::great_circle::is_polar;
use super::lon_lat::{POLE, SEAM, TURN, goes_round_the_world, is_at_pole, runs_along_pole, turns_saved};
use crate::base::Engine;
use crate::format::{Ordinates, Path};
use crate::intersect::scan;
use crate::ops::options::Edges;
use crate::plane::{Envelope, Point, Segment};

/// A longitude that passes a bound by no more than this, in degrees, may be meant to lie on that bound.
pub(super) const OVERSHOOT: f64 = 1e-3;
/// In longitudes from 0 to 360, an edge that is wider than this jumps over Greenwich.
const WIDEST_EDGE_AS_DRAWN: f64 = 270.0;

/// The rule for which edges jump, chosen by the range of the path's longitudes.
#[derive(Clone, Copy, PartialEq)]
enum Jumps {
    /// The path lies within ±180, so an edge of more than 180° jumps.
    PastHalfATurn,
    /// The path lies within 0 to 360, or barely passes ±180. An edge from one bound to the other jumps only if the
    /// path would meet itself as it is drawn, as a contour round a pole does.
    NearlyAWholeTurn { includes_whole_turn: bool },
    /// The path is unwrapped already.
    Never,
}

#[derive(Clone, Copy)]
pub(super) struct Course<'p> {
    pub engine: Engine,
    pub path: Path<'p>,
    pub edges: Edges,
    /// The box that the points are clamped to.
    limits: Envelope,
    /// The envelope of the clamped points.
    pub envelope: Envelope,
    jumps: Jumps,
}

impl<'p> Course<'p> {
    pub fn new(engine: Engine, path: Path<'p>, edges: Edges, limits: Envelope) -> Self {
        let Envelope { min, max } = path.envelope(engine);
        let envelope = Envelope { min: limits.clamp(min), max: limits.clamp(max) };
        let mut course = Self { engine, path, edges, limits, envelope, jumps: Jumps::Never };
        course.jumps = course.find_jumps();
        course
    }

    /// For a path that is known to be unwrapped.
    pub fn as_drawn(engine: Engine, path: Path<'p>) -> Self {
        Self { jumps: Jumps::Never, ..Self::new(engine, path, Edges::Straight, Envelope::EVERYWHERE) }
    }

    fn find_jumps(&self) -> Jumps {
        let lies_within = |west: f64, slack: f64| {
            self.envelope.min.x >= west - slack && self.envelope.max.x <= west + TURN + slack
        };
        if self.edges == Edges::GreatCircles || lies_within(-SEAM, 0.0) {
            Jumps::PastHalfATurn
        } else if lies_within(0.0, OVERSHOOT) || lies_within(-SEAM, OVERSHOOT) {
            let spans_a_turn = self.envelope.width() >= TURN;
            let includes_whole_turn = spans_a_turn && !scan::is_simple(self.engine, &self.path);
            Jumps::NearlyAWholeTurn { includes_whole_turn }
        } else {
            Jumps::Never
        }
    }

    /// The course of a hole. A hole within an unwrapped shell is unwrapped too, even if the hole stays within ±180.
    pub fn of_hole_in(self, shell: &Course) -> Self {
        let is_unwrapped = shell.jumps == Jumps::Never && shell.envelope.contains(self.envelope);
        if is_unwrapped { Self { jumps: Jumps::Never, ..self } } else { self }
    }

    pub fn vertex(&self, index: usize) -> Ordinates {
        self.path.ordinates(index).moved_to(self.point(index))
    }

    fn point(&self, index: usize) -> Point {
        self.limits.clamp(self.path.point(index))
    }

    fn edge(&self, index: usize) -> Segment {
        Segment::new(self.point(index), self.point(index + 1))
    }

    /// The first vertex that lies off the map, or that starts an edge which a straight line on the map misreads.
    pub fn first_misfit(&self) -> Option<Point> {
        const MAP: Envelope = Envelope { min: Point { x: -SEAM, y: -POLE }, max: Point { x: SEAM, y: POLE } };
        let (path, Envelope { min, max }) = (&self.path, self.envelope);
        let keeps_clear_of_bounds = min.x > -SEAM && max.x < SEAM && min.y > -POLE && max.y < POLE;
        if self.edges == Edges::Straight && keeps_clear_of_bounds && self.envelope.width() <= SEAM {
            return None;
        }
        let is_misread = |index: usize| {
            let Some([from, to]) = self.ends(index) else { return false };
            let edge = Segment::new(from.point(), to.point());
            let is_curved = self.edges == Edges::GreatCircles && is_polar(edge);
            edge != self.edge(index)
                || ((is_curved || self.turns_saved(edge) != 0.0) && !self.is_as_drawn(index))
        };
        let is_misfit =
            |&index: &usize| !MAP.holds(path.point(index)) || (index < path.edges && is_misread(index));
        self.engine.cancellable(0..path.len).find(is_misfit).map(|index| path.point(index))
    }

    /// The ends of an edge. A pole has no longitude of its own, so the edge meets it along a meridian. Only a path
    /// that goes on along the pole has been drawn for the map, and keeps its longitudes there.
    ///
    /// `None` if the edge only repeats a point on a pole.
    pub fn ends(&self, index: usize) -> Option<[Ordinates; 2]> {
        let (ends @ [from, to], edge) = ([index, index + 1].map(|end| self.vertex(end)), self.edge(index));
        let on_meridian_of =
            |pole: Ordinates, other: Point| pole.moved_to(Point { x: other.x, ..pole.point() });
        let only_visits_pole = |end: Point, neighbour: &dyn Fn() -> Option<Segment>| {
            is_at_pole(end) && !runs_along_pole(edge) && !neighbour().is_some_and(runs_along_pole)
        };
        if is_at_pole(edge.from) && !edge.has_length() {
            return None;
        }
        let leaves_pole = only_visits_pole(edge.from, &|| self.edge_before(index));
        let reaches_pole = only_visits_pole(edge.to, &|| self.edge_after(index));
        Some(match (leaves_pole, reaches_pole) {
            (true, false) => [on_meridian_of(from, edge.to), to],
            (false, true) => [from, on_meridian_of(to, edge.from)],
            _ => ends,
        })
    }

    /// By how many turns an edge is shorter than its longitudes say, unless it [`is_as_drawn`](Self::is_as_drawn).
    pub fn turns_saved(&self, edge: Segment) -> f64 {
        let width = edge.envelope().width();
        let jumps = match self.jumps {
            Jumps::PastHalfATurn => true,
            Jumps::NearlyAWholeTurn { includes_whole_turn } => {
                width > WIDEST_EDGE_AS_DRAWN && (width < TURN || includes_whole_turn)
            }
            Jumps::Never => false,
        };
        if jumps { turns_saved(edge) } else { 0.0 }
    }

    /// Whether an edge never jumps, however wide it is. That goes for the side of a band of latitudes, and for an
    /// edge along a pole, unless the path would have to turn back on the pole to follow that edge.
    pub fn is_as_drawn(&self, index: usize) -> bool {
        let edge = self.edge(index);
        if !runs_along_pole(edge) {
            return goes_round_the_world(self.engine, &self.path, index);
        }
        let runs_east = |edge: Segment| edge.to.x > edge.from.x;
        let turns_back = |other: Segment| runs_along_pole(other) && runs_east(other) != runs_east(edge);
        ![self.edge_before(index), self.edge_after(index)].into_iter().flatten().any(turns_back)
    }

    fn edge_before(&self, index: usize) -> Option<Segment> {
        self.first_with_length(self.path.edges_before(index))
    }

    fn edge_after(&self, index: usize) -> Option<Segment> {
        self.first_with_length(self.path.edges_after(index))
    }

    fn first_with_length(&self, edges: impl Iterator<Item = usize>) -> Option<Segment> {
        self.engine.cancellable(edges).map(|index| self.edge(index)).find(|edge| edge.has_length())
    }
}
