//! Judges geometry by the OGC's rules, as `ST_IsValid` does. A Polygon or MultiPolygon is valid if:
//!
//! 1. every ring is closed, and is more than one point;
//! 2. no ring meets itself, and two rings at most touch in points ([`RingIntersections`]);
//! 3. each hole lies in its shell and in no other hole, and no shell lies on another part ([`nesting`]);
//! 4. the interior of each part is connected ([`interior`]).
//!
//! [`layout`] judges rules 3 and 4. Parts that lie apart are judged one [cluster](clusters) at a time. [`faults`] lists every breach, and
//! [`reason`] names the first.

pub(super) mod clusters;
mod faults;
mod interior;
mod layout;
pub(super) mod nesting;
mod reason;

pub use faults::{Fault, FaultKind};
pub(super) use reason::FirstReason;
pub use reason::Reason;

use super::topology::intersections::RingIntersections;
use crate::base::Engine;
use crate::format::{Component, Path, RingId, Rings, Shape};
use crate::plane::Envelope;
use clusters::{Cluster, visit_clusters};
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
    !found.has_faults
        && rings.iter().all(|ring| is_closed_ring(engine, ring))
        && (is_lone_shell(ids) || layout::is_right(engine, found, rings, ids))
}

/// Such rings can break neither rule 3 nor rule 4.
#[inline]
fn is_lone_shell(ids: &[RingId]) -> bool {
    matches!(ids, [] | [RingId { ring: 1, .. }])
}

/// Rule 1.
#[inline]
pub(super) fn is_closed_ring(engine: Engine, ring: &Path) -> bool {
    !ring.lacks_closing_point() && ring.last_edge(engine).is_some()
}
