//! The first reason why a geometry is not valid, in the order and the words of `ST_IsValidReason`.

use super::clusters::{Cluster, visit_clusters};
use super::{FaultKind, is_lone_shell, layout};
use crate::base::Engine;
use crate::format::{Component, Path, Rings, Shape};
use crate::intersect::scan::Intersection;
use crate::ops::topology::intersections::RingIntersections;
use crate::plane::Contact;
use geo_types::Coord;
use std::fmt;
use std::ops::ControlFlow::{Break, Continue};

/// The first fault of a geometry. It is displayed as `Text[x y]`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reason {
    /// Which rule is broken.
    pub kind: FaultKind,
    /// Where the rule is broken.
    pub at: Coord,
}

impl Reason {
    pub(crate) fn of(kind: FaultKind, at: Coord) -> Self {
        Self { kind, at }
    }

    /// The place of its kind in the order of the checks, and its text.
    fn rank_and_text(self) -> (u8, &'static str) {
        match self.kind {
            FaultKind::NotFinite => (0, "Invalid Coordinate"),
            FaultKind::UnclosedRing => (1, "Ring is not closed"),
            FaultKind::CollapsedRing | FaultKind::CollapsedLine => {
                (2, "Too few points in geometry component")
            }
            FaultKind::Cross | FaultKind::Overlap | FaultKind::DuplicateRing => (3, "Self-intersection"),
            FaultKind::Touch => (3, "Ring Self-intersection"),
            FaultKind::HoleOutsideShell => (4, "Hole lies outside shell"),
            FaultKind::NestedHoles => (5, "Holes are nested"),
            FaultKind::NestedShells => (6, "Nested shells"),
            FaultKind::DisconnectedInterior => (7, "Interior is disconnected"),
            FaultKind::RepeatedPoint => (8, "Repeated Point"),
            FaultKind::NearTouch => (9, "Vertex nearly touches an edge"),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{} {}]", self.rank_and_text().1, with_15_digits(self.at.x), with_15_digits(self.at.y))
    }
}

/// As C's `%.15g` prints it.
fn with_15_digits(value: f64) -> String {
    let scientific = format!("{value:.14e}");
    let Some((digits, Ok(exponent))) =
        scientific.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>()))
    else {
        return scientific.to_lowercase();
    };
    match exponent {
        -4..15 => scientific.parse().unwrap_or(value).to_string(),
        _ => format!("{}e{exponent:+03}", digits.trim_end_matches('0').trim_end_matches('.')),
    }
}

/// Of the faults that it is shown, the one that the checks come to first.
#[derive(Default)]
pub(crate) struct FirstReason(pub Option<Reason>);

impl FirstReason {
    pub fn consider(&mut self, reason: Reason) {
        if self.0.is_none_or(|first| reason.rank_and_text().0 < first.rank_and_text().0) {
            self.0 = Some(reason);
        }
    }
}

impl Shape<'_> {
    /// `None` if the geometry is valid. Unlike [`Self::visit_faults`], it stops at the first edges that meet.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// assert_eq!(Shape::from_wkb(&wkb, Engine::new())?.reason().unwrap().to_string(), "Self-intersection[0.5 0.5]");
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn reason(&self) -> Option<Reason> {
        let mut in_layout = FirstReason::default();
        let in_edges = self.components().find_map(|component| {
            broken_path(self.engine, &component).or_else(|| first_intersection(&component, &mut in_layout))
        });
        in_edges.or(in_layout.0)
    }
}

/// On its way, it shows `in_layout` the faults of the clusters whose edges have none.
fn first_intersection(component: &Component, in_layout: &mut FirstReason) -> Option<Reason> {
    let (engine, polygonal) = (component.engine, component.is_polygonal().then_some(component)?);
    let scanned = visit_clusters(polygonal, 0.0, None, |Cluster { rings: Rings { paths, ids }, .. }| {
        let mut first = None;
        let mut found = RingIntersections::until(engine, paths, |fault| {
            first = Some(reason_for(fault, paths));
            true
        });
        if first.is_none()
            && !is_lone_shell(ids)
            && let Some(reason) = layout::first_fault(engine, &mut found, paths, ids)
        {
            in_layout.consider(reason);
        }
        first.map_or(Continue(()), Break)
    });
    scanned.break_value()
}

/// A spike is both an overlap and a touch at its base. It is named as the touch, as GEOS mostly does.
fn reason_for(intersection: &Intersection, rings: &[Path]) -> Reason {
    let Intersection { first, second, contact } = *intersection;
    let is_within_ring = first.path == second.path;
    let (kind, at) = match contact {
        Contact::Overlap(_) if is_within_ring && first.segment == second.segment.reversed() => {
            let starts_at_tip = first.index == 0 && second.index + 1 == rings[first.path].edges;
            (FaultKind::Touch, if starts_at_tip { first.segment.to } else { first.segment.from })
        }
        Contact::Overlap(_) => (FaultKind::Overlap, intersection.point()),
        Contact::Touch(at) if is_within_ring => (FaultKind::Touch, at),
        _ => (FaultKind::Cross, intersection.point()),
    };
    Reason::of(kind, at.into())
}

/// A ring that is not closed, or a ring or a line that has too few points once its repeats are left out.
fn broken_path(engine: Engine, component: &Component) -> Option<Reason> {
    let fault_of = |path: Path| {
        let edges =
            engine.cancellable(0..path.edges).filter(|&edge| path.edge(edge).has_length()).take(3).count();
        let kind = match path.is_polygon_ring {
            true if path.lacks_closing_point() => FaultKind::UnclosedRing,
            true if edges < 3 => FaultKind::CollapsedRing,
            false if edges == 0 => FaultKind::CollapsedLine,
            _ => return None,
        };
        Some(Reason::of(kind, path.point(0).into()))
    };
    component.paths().find_map(|(_, path)| fault_of(path))
}
