//! Finds the pairs of edges that cross, and the few edges that rounding may bring into a new contact.
//!
//! The vertex at a crossing is rounded, which moves the pieces of both edges by less than one unit of the last place.
//! A piece can meet something new only if a vertex lies about that near to its edge. Such an edge is *crowded*.
//! The pieces of all other edges need no query.
//!
//! An edge is not crowded if, with a margin of many such units:
//!
//! 1. no end of another edge lies within the margin of it, nor the other way round, unless they share an end;
//! 2. its new vertices lie so far from one another and from its ends that none comes within the margin of an edge which
//!    it crosses or shares an end with. The narrower the angle to that edge, the more *room* this takes.

use crate::base::SmallList;
use crate::ops::topology::linework::{EdgeId, Linework};
use crate::plane::{MIN_MAGNITUDE, Point, Segment};

/// The margin, as a fraction of the largest ordinate. It dwarfs the rounding of a vertex and of the tests here.
const MARGIN: f64 = 1024.0 * f64::EPSILON;

/// Adds the pairs in which the edited edge `id` crosses a later one. Gives the room that the edge's new vertices need,
/// which is infinite if it is crowded anyway.
pub(super) fn find_crossings(lines: &Linework, id: u32, pairs: &mut SmallList<[u32; 2], 8>) -> f64 {
    let own = Line::through(lines.edited[id as usize].segment);
    // The tiniest ordinates are rounded to 0, and so by more than their last place.
    let own_magnitude = own.segment.envelope().magnitude().max(MIN_MAGNITUDE / f64::EPSILON);
    let mut room = 0.0_f64;
    lines.visit(own.segment.envelope(), |other_id, segment| {
        let (other, margin) =
            (Line::through(segment), MARGIN * own_magnitude.max(segment.envelope().magnitude()));
        if other_id == EdgeId::Edited(id)
            || own.is_clear_of(segment, margin)
            || other.is_clear_of(own.segment, margin)
        {
            return;
        }
        if let Some(end) = [segment.from, segment.to].into_iter().find(|&end| own.segment.has_end(end)) {
            let sine = if own.runs_away_from(other, end) { 1.0 } else { own.sine_to(other) };
            room = room.max(margin / sine);
            return;
        }
        if own.is_near_an_end_of(segment, margin) || other.is_near_an_end_of(own.segment, margin) {
            room = f64::INFINITY;
        }
        if own.segment.crosses(segment) {
            room = room.max(margin / own.sine_to(other));
            // The input's crossed edges are all edited.
            if let EdgeId::Edited(other_id) = other_id
                && other_id > id
            {
                pairs.push([id, other_id]);
            }
        }
    });
    room
}

/// Whether each of the points along an edge, from one end to the other, lies more than `room` from the next.
pub(super) fn has_room(points: impl Iterator<Item = Point>, room: f64) -> bool {
    points.is_sorted_by(|a, b| (a.x - b.x).abs().max((a.y - b.y).abs()) > room)
}

/// A segment, with what the tests need of its line. Each test errs towards crowding.
#[derive(Clone, Copy)]
struct Line {
    segment: Segment,
    along: Point,
    /// No less than the segment's length.
    span: f64,
}

impl Line {
    #[inline(always)]
    fn through(segment @ Segment { from, to }: Segment) -> Self {
        let along = Point { x: to.x - from.x, y: to.y - from.y };
        Self { segment, along, span: along.x.abs() + along.y.abs() }
    }

    /// How far a point lies to the left, times the length.
    #[inline(always)]
    fn offset(self, point: Point) -> f64 {
        self.along.x * (point.y - self.segment.from.y) - self.along.y * (point.x - self.segment.from.x)
    }

    /// The largest offset of a point that may lie within the margin.
    #[inline(always)]
    fn reach(self, margin: f64) -> f64 {
        margin * self.span + f64::MIN_POSITIVE
    }

    /// Whether all of `other` lies more than the margin to one side.
    #[inline(always)]
    fn is_clear_of(self, other: Segment, margin: f64) -> bool {
        let (from, to, reach) = (self.offset(other.from), self.offset(other.to), self.reach(margin));
        (from > reach) & (to > reach) | (from < -reach) & (to < -reach)
    }

    #[inline]
    fn is_near_an_end_of(self, other: Segment, margin: f64) -> bool {
        let is_near = |end: Point| {
            self.offset(end).abs() <= self.reach(margin) && self.segment.envelope().grown(margin).holds(end)
        };
        is_near(other.from) || is_near(other.to)
    }

    /// Whether the two make an obtuse angle at the end that they share.
    #[inline]
    fn runs_away_from(self, other: Self, end: Point) -> bool {
        let dot = self.along.x * other.along.x + self.along.y * other.along.y;
        if (self.segment.from == end) == (other.segment.from == end) { dot < 0.0 } else { dot > 0.0 }
    }

    #[inline]
    fn sine_to(self, other: Self) -> f64 {
        let cross = self.along.x * other.along.y - self.along.y * other.along.x;
        cross.abs() / (self.span * other.span + f64::MIN_POSITIVE / f64::EPSILON)
    }
}
