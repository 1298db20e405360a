//! Cuts lines and rings at the antimeridian, without any clipping.
//!
//! A ring falls into [`Pieces`] at the seam. *Detours* join them into one ring again: along the seam, and across the map
//! to its other side. Detours in opposite directions cancel in the planar repair. A ring that goes round a pole has
//! one detour left over, which runs along that pole and closes it.

use super::great_circle::is_polar;
use super::lon_lat::{POLE, SEAM, is_as_drawn, rounding_limits, turns_saved};
use super::pieces::Pieces;
use crate::base::{Engine, List};
use crate::format::{Component, NewParts, NewPath, Path};
use crate::ops::options::Edges;
use crate::ops::report::{Change, ChangeKind, ChangePlace, Changes};
use crate::plane::{Envelope, Point};

/// A component on the map. Its rings still have their detours.
pub(crate) struct Cut {
    pub parts: NewParts,
    /// The latitudes at which detours cross the map, sorted.
    detour_latitudes: List<f64>,
}

impl Cut {
    /// Whether a change by the repair only cancels a detour, which the user never had.
    pub fn is_only_about_a_detour(&self, change: &Change) -> bool {
        let is_on_detour = |ChangePlace { x, y, .. }| {
            let next = self.detour_latitudes.partition_point(|&latitude| latitude < y);
            x.abs() == SEAM || self.detour_latitudes.get(next) == Some(&y)
        };
        let is_about_a_whole_ring = matches!(change.kind, ChangeKind::Ambiguous | ChangeKind::CollapsedRing);
        !is_about_a_whole_ring && change.area == 0.0 && change.place.is_some_and(is_on_detour)
    }
}

/// `None` if the component lies on the map as it is.
pub(crate) fn cut(component: &Component, edges: Edges, changes: &mut Changes) -> Option<Cut> {
    let (engine, earlier_changes) = (component.engine, changes.len());
    for (id, path) in component.point_or_paths() {
        changes
            .extend(first_misfit(engine, &path, edges).map(|at| Change::new(ChangeKind::Cut, id, at, 0.0)));
    }
    if changes.len() == earlier_changes {
        return None;
    }
    let (mut parts, mut detour_latitudes) = (NewParts::like(component), List::new());
    let limits = rounding_limits(engine, component);
    for (id, path) in component.point_or_paths() {
        let pieces = Pieces::of(engine, &path, edges, limits);
        if path.is_polygon_ring {
            let mut ring = NewPath::like(&path, id, path.len);
            detour_latitudes.extend(pieces.write_ring(&mut ring));
            parts.add(ring, parts.paths.last().is_none_or(|last| last.origin.part != id.part));
            continue;
        }
        for piece in pieces.lines() {
            let mut line = NewPath::like(&path, id, piece.len());
            engine.cancellable(piece).for_each(|&vertex| line.push_distinct(vertex));
            parts.add(line, true);
        }
    }
    engine.sort(&mut detour_latitudes, f64::total_cmp);
    Some(Cut { parts, detour_latitudes })
}

/// The first vertex that lies off the map, or that starts an edge which a straight line on the map misreads.
fn first_misfit(engine: Engine, path: &Path, edges: Edges) -> Option<Point> {
    const MAP: Envelope = Envelope { min: Point { x: -SEAM, y: -POLE }, max: Point { x: SEAM, y: POLE } };
    let envelope = path.envelope(engine);
    if edges == Edges::Straight && MAP.contains(envelope) && envelope.width() <= SEAM {
        return None;
    }
    let is_misread = |index: usize| {
        let edge = path.edge(index);
        (turns_saved(edge) != 0.0 || (edges == Edges::GreatCircles && is_polar(edge)))
            && !is_as_drawn(engine, path, index)
    };
    let mut indices = engine.cancellable(0..path.len);
    indices
        .find(|&index| !MAP.holds(path.point(index)) || (index < path.edges && is_misread(index)))
        .map(|index| path.point(index))
}
