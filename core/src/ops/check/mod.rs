//! Judges geometry by the OGC's rules, as `ST_IsValid` does. A Polygon or MultiPolygon is valid if:
//!
//! 1. every ring is closed, and is more than one point;
//! 2. no ring meets itself, and two rings at most touch in points ([`RingIntersections`]);
//! 3. each hole lies in its shell and in no other hole, and no shell lies on another part ([`nesting`]);
//! 4. the interior of each part is connected ([`interior`]).
//!
//! Parts that lie apart are judged one [cluster](clusters) at a time. [`faults`] lists every breach, and
//! [`reason`] names the first.

pub(super) mod clusters;
mod faults;
mod interior;
pub(super) mod nesting;
mod reason;

pub use faults::{Fault, FaultKind};
pub(super) use reason::FirstReason;
pub use reason::Reason;

use super::topology::graph::Graph;
use super::topology::intersections::RingIntersections;
use super::topology::noding::Noder;
use super::topology::winding::Winding;
use crate::base::Engine;
use crate::format::{Component, Path, RingId, Rings, Shape};
use crate::plane::Envelope;
use clusters::{Cluster, visit_clusters};
use nesting::Placement;
use std::ops::ControlFlow::{Break, Continue};

impl Shape<'_> {
    /// Whether `ST_IsValid` would hold.
    #[inline]
    pub fn is_valid(&self) -> bool {
        match self.only_ring() {
            Some(ring) => are_valid(self.engine, &[ring], &[RingId { part: 1, ring: 1 }]),
            None => self.components().all(|component| component.is_valid_near(None)),
        }
    }
}

impl Component<'_> {
    /// Whether the component is valid. With an envelope, this may overlook the faults that lie outside it.
    pub(super) fn is_valid_near(&self, envelope: Option<Envelope>) -> bool {
        if !self.is_polygonal() {
            return self.collapsed_lines().next().is_none();
        }
        let stop_at_fault = |Cluster { rings, .. }: &mut Cluster| {
            if rings.are_valid(self.engine) { Continue(()) } else { Break(()) }
        };
        visit_clusters(self, 0.0, envelope, stop_at_fault).is_continue()
    }
}

impl Rings<'_> {
    #[inline]
    pub(super) fn are_valid(&self, engine: Engine) -> bool {
        are_valid(engine, &self.paths, &self.ids)
    }
}

/// Whether the rings form a valid Polygon or MultiPolygon. It stops at the first fault.
#[inline]
pub(super) fn are_valid(engine: Engine, rings: &[Path], ids: &[RingId]) -> bool {
    are_valid_given(engine, &mut RingIntersections::until(engine, rings, |_| true), rings, ids)
}

/// The same, for rings whose intersections have been found.
#[inline]
pub(super) fn are_valid_given(
    engine: Engine,
    found: &mut RingIntersections,
    rings: &[Path],
    ids: &[RingId],
) -> bool {
    let is_lone_shell = || matches!(ids, [] | [RingId { ring: 1, .. }]);
    !found.has_faults
        && rings.iter().all(|ring| is_closed_ring(engine, ring))
        && (is_lone_shell() || lie_rightly(engine, found, rings, ids))
}

/// Rule 1.
#[inline]
pub(super) fn is_closed_ring(engine: Engine, ring: &Path) -> bool {
    !ring.lacks_closing_point() && ring.last_edge(engine).is_some()
}

/// Rules 3 and 4, by point-in-ring tests if their budgets allow, and else by the graph.
fn lie_rightly(engine: Engine, found: &mut RingIntersections, rings: &[Path], ids: &[RingId]) -> bool {
    if let Some(touches) = found.ring_touches(engine)
        && let Some(placement) = Placement::find(engine, rings, ids, touches)
    {
        return placement.misplaced.is_empty()
            && interior::disconnections(engine, ids, touches).next().is_none();
    }
    let mut lines = found.linework(engine, rings);
    Noder::new(&mut lines).node_contacts(&mut |_| {});
    let mut are_in_place = true;
    Winding::new(&lines, &Graph::new(&lines), ids, &lines.box_sizes())
        .visit_misplaced(|_, _| are_in_place = false);
    are_in_place
        && interior::disconnections(engine, ids, &interior::rings_at_nodes(&lines, |_| true)).next().is_none()
}
