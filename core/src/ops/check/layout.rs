//! How rings lie to one another, once they are known to be closed, and to meet only as they may.
//!
//! Point-in-ring tests settle that if their budgets allow, and else the graph does.

use super::faults::kind_of_misplaced;
use super::nesting::Placement;
use super::{FaultKind, FirstReason, Reason, interior};
use crate::base::Engine;
use crate::format::{Path, RingId};
use crate::ops::topology::graph::Graph;
use crate::ops::topology::intersections::{RingIntersections, RingTouch};
use crate::ops::topology::noding::Noder;
use crate::ops::topology::winding::Winding;

/// What the point-in-ring tests find.
enum Verdict {
    Right,
    /// Only the graph says in which way a ring is misplaced.
    Misplaced,
    Disconnected(Reason),
}

pub(super) fn is_right(
    engine: Engine,
    found: &mut RingIntersections,
    rings: &[Path],
    ids: &[RingId],
) -> bool {
    match by_point_tests(engine, found, rings, ids) {
        Some(verdict) => matches!(verdict, Verdict::Right),
        None => by_graph(engine, found, rings, ids).is_none(),
    }
}

pub(super) fn first_fault(
    engine: Engine,
    found: &mut RingIntersections,
    rings: &[Path],
    ids: &[RingId],
) -> Option<Reason> {
    match by_point_tests(engine, found, rings, ids) {
        Some(Verdict::Right) => None,
        Some(Verdict::Disconnected(reason)) => Some(reason),
        Some(Verdict::Misplaced) | None => by_graph(engine, found, rings, ids),
    }
}

/// `None` if a budget runs out.
fn by_point_tests(
    engine: Engine,
    found: &mut RingIntersections,
    rings: &[Path],
    ids: &[RingId],
) -> Option<Verdict> {
    let touches = found.ring_touches(engine)?;
    if !Placement::find(engine, rings, ids)?.misplaced.is_empty() {
        return Some(Verdict::Misplaced);
    }
    Some(first_disconnection(engine, ids, touches).map_or(Verdict::Right, Verdict::Disconnected))
}

fn by_graph(engine: Engine, found: &mut RingIntersections, rings: &[Path], ids: &[RingId]) -> Option<Reason> {
    let mut lines = found.linework(engine, rings);
    Noder::new(&mut lines).node_contacts(&mut |_| {});
    let mut first = FirstReason::default();
    let graph = Graph::new(&lines);
    // Boxes tie where one ring touches another on all sides, and only the areas then say which is the inner one.
    let by_boxes = || Winding::new(&lines, &graph, ids, &lines.box_sizes());
    Winding::by_area(&lines, &graph, ids).unwrap_or_else(by_boxes).visit_misplaced(|ring, fault| {
        first.consider(Reason::of(kind_of_misplaced(fault), rings[ring as usize].point(0).into()));
    });
    first.0.or_else(|| first_disconnection(engine, ids, &interior::rings_at_nodes(&lines, |_| true)))
}

fn first_disconnection(engine: Engine, ids: &[RingId], touches: &[RingTouch]) -> Option<Reason> {
    let touch = interior::disconnections(engine, ids, touches).next()?;
    Some(Reason::of(FaultKind::DisconnectedInterior, touch.at.into()))
}
