//! Choosing the move at a touch or an overlap, cases that the paper leaves out.
//!
//! Two strands pass through one vertex, or one passes through it inside an edge. Their four arms
//! can be paired as they are, or the other way by a reversal, and then one pair cuts its corner.
//! The move taken has the smallest corner among those that do not leave the strands crossing.

use super::slots::{Slots, Visit};
use crate::plane::{Point, Segment, triangle_area};

#[derive(Clone, Copy, Debug)]
pub(super) enum Move {
    Drop(Visit),
    /// Reverses the section between two edges.
    Reverse(usize, usize),
}

/// An edge at the vertex, and its other end.
#[derive(Clone, Copy)]
struct Arm {
    edge: usize,
    end: Point,
}

/// One passage through the vertex. An end of an open line has one arm.
#[derive(Clone, Copy)]
struct Strand {
    /// `None` if the vertex lies inside an edge.
    visit: Option<Visit>,
    arriving: Option<Arm>,
    leaving: Option<Arm>,
}

impl Strand {
    /// The passage of `edge` through `vertex`, if there is one.
    fn through(slots: &Slots, edge: usize, vertex: Point) -> Option<Self> {
        let segment = slots.edge(edge)?;
        if !segment.has_end(vertex) {
            let arm = |end| Some(Arm { edge, end });
            let strand = Self { visit: None, arriving: arm(segment.from), leaving: arm(segment.to) };
            return segment.has_inside(vertex).then_some(strand);
        }
        let visit = slots.visit(if segment.from == vertex { edge } else { slots.next(edge)? });
        Some(Self {
            visit: Some(visit),
            arriving: slots.previous(visit.first).map(|edge| Arm { edge, end: slots.point(edge) }),
            leaving: slots.next(visit.last).map(|end| Arm { edge: visit.last, end: slots.point(end) }),
        })
    }
}

/// Lower is better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Cost {
    leaves_crossing: bool,
    area: f64,
}

/// The cost of joining the ends of two arms directly, while the `others` still reach the vertex.
fn cost(vertex: Point, chord: Segment, others: [Option<Arm>; 2]) -> Cost {
    let is_straight = chord.has_inside(vertex);
    let leaves_crossing = others.into_iter().flatten().any(|arm| match is_straight {
        true => chord.side(arm.end) != 0.0,
        false => chord.crosses(Segment::new(vertex, arm.end)),
    });
    Cost { leaves_crossing, area: triangle_area(chord.from, vertex, chord.to) }
}

/// The best move for two edges that touch or overlap. Every move offered makes progress: it drops
/// a visit, or it shortens the path.
pub(super) fn choose(slots: &Slots, a: usize, b: usize) -> Option<Move> {
    let (low, high) = (a.min(b), a.max(b));
    let (first, second) = (slots.edge(low)?, slots.edge(high)?);
    let mut best: Option<(Cost, Move)> = None;
    let ends = [first.from, first.to, second.from, second.to];
    for (index, vertex) in ends.into_iter().enumerate() {
        if ends[..index].contains(&vertex) {
            continue;
        }
        let Some(one) = Strand::through(slots, low, vertex) else { continue };
        let Some(two) = Strand::through(slots, high, vertex).filter(|two| two.visit != one.visit) else {
            continue;
        };
        let is_visited_twice = one.visit.is_some() && two.visit.is_some();
        let drops = [(two, one), (one, two)].map(|(own, other)| {
            let chord = Segment::new(own.arriving?.end, own.leaving?.end);
            Some((cost(vertex, chord, [other.arriving, other.leaving]), Move::Drop(own.visit?)))
        });
        let (arriving, leaving) = ([one.arriving, two.arriving], [one.leaving, two.leaving]);
        let reversals = [(arriving, leaving), (leaving, arriving)].map(|([a, b], others)| {
            let chord = Segment::new(a?.end, b?.end);
            let makes_progress = is_visited_twice || !chord.has_inside(vertex);
            makes_progress.then_some((cost(vertex, chord, others), Move::Reverse(a?.edge, b?.edge)))
        });
        // On a tie, keep every vertex if that is possible, and else keep their order.
        let options = if is_visited_twice { [drops, reversals] } else { [reversals, drops] };
        for (cost, option) in options.into_iter().flatten().flatten() {
            if best.is_none_or(|(best, _)| cost < best) {
                best = Some((cost, option));
            }
        }
    }
    best.map(|(_, option)| option)
}
