//! Validity on the sphere: the OGC's rules, and what S2 asks beyond them.
//!
//! S2 refuses a repeated point, and decides by its own rounding on which side of an edge a vertex lies. So no
//! vertex may come within a margin of an edge, unless it is exactly one of the edge's endpoints.

use super::cap::COMPACT;
use super::groups::groups;
use super::lon_lat::{MAP, require_lon_lat};
use super::patch::{Patch, direction};
use super::projection::Gnomonic;
use super::vector::Vector;
use crate::base::{Engine, List, SmallList};
use crate::format::{Component, Error, Kind, Layout, Path, RingId, Rings, Shape};
use crate::intersect::scan::Edge;
use crate::ops::check::clusters::{Cluster, visit_clusters};
use crate::ops::check::{Fault, FaultKind};
use crate::ops::snap::near::{are_valid_and_clear, is_valid_and_clear_ring, visit_candidates};
use crate::plane::Point;
use std::cell::LazyCell;
use std::f64::consts::PI;
use std::ops::ControlFlow::{Break, Continue};

/// In radians, which is 0.2 mm. Rounding to 9 decimals of a degree brings two points less than this closer.
pub(super) const MARGIN: f64 = 3e-11;

pub(crate) fn is_valid(shape: &Shape) -> Result<bool, Error> {
    if shape.only_ring().is_some_and(|ring| is_small_and_plain(shape.engine, &ring)) {
        return Ok(true);
    }
    require_lon_lat(shape)?;
    // After a fault, the components are still grouped, so that one past the limit is an error whatever comes before it.
    shape.components().try_fold(true, |is_valid, component| match !is_valid && component.is_polygonal() {
        true => groups(&component).map(|_| false),
        false => Ok(is_valid_component(&component)? && is_valid),
    })
}

pub(super) fn is_valid_component(component: &Component) -> Result<bool, Error> {
    if component.is_polygonal() {
        return Ok(groups(component)?.iter().all(|group| is_valid_patch(&Patch::new(component, group))));
    }
    let mut is_valid = true;
    visit_line_faults(component, &mut |_| is_valid = false)?;
    Ok(is_valid)
}

/// Whether a lone ring is plainly valid. Setting up a patch would cost more than all the work on so few points.
#[inline]
fn is_small_and_plain(engine: Engine, ring: &Path) -> bool {
    const MAX_POINTS: usize = 128;
    if ring.len > MAX_POINTS || ring.layout != Layout::XY || ring.lacks_closing_point() {
        return false;
    }
    let envelope = ring.envelope(engine);
    if envelope.width().max(envelope.height()) > COMPACT || !MAP.contains(envelope) {
        return false;
    }
    let mut projected = SmallList::<u8, { MAX_POINTS * Layout::XY.stride }>::new();
    projected.extend_from_slice(ring.bytes);
    let stretch =
        Gnomonic::about(envelope.centre()).project_stored(engine, &mut projected, Layout::XY.stride);
    is_valid_and_clear_ring(engine, Path::new(&projected, Layout::XY, true), 2.0 * MARGIN * stretch)
}

pub(super) fn is_valid_patch(patch: &Patch) -> bool {
    let (polygons, reach) = (patch.polygons(), MARGIN * patch.stretch);
    let stop_at_fault = |Cluster { rings, .. }: &mut Cluster| {
        let is_too_near = near_touch_test(patch, &rings.ids);
        if are_valid_and_clear(polygons.engine, &rings.paths, &rings.ids, reach, is_too_near) {
            Continue(())
        } else {
            Break(())
        }
    };
    patch.has_closed_rings() && visit_clusters(&polygons, reach, None, stop_at_fault).is_continue()
}

/// A test of whether a vertex lies within the margin of an edge. It knows the rings of both by their places in `ids`.
#[inline]
fn near_touch_test(patch: &Patch, ids: &[RingId]) -> impl Fn((usize, usize), Point, &Edge) -> bool {
    let originals = move || patch.polygons().engine.cancellable(ids).map(|&id| patch.original(id)).collect();
    let (originals, reach) = (LazyCell::<SmallList<&Path, 4>, _>::new(originals), MARGIN * patch.stretch);
    move |(ring, index), point, &Edge { segment, path: other_ring, index: start }| {
        let is_end_of_edge = || ring == other_ring && (index == start || index == start + 1);
        let has_place_of_end = || originals[other_ring].edge(start).has_end(originals[ring].point(index));
        // The cheap tests come first. The one in the plane has room for its own rounding.
        segment.envelope().grown(reach).holds(point)
            && !is_end_of_edge()
            && segment.squared_distance_to(point) <= 4.0 * reach * reach
            && !has_place_of_end()
            && direction(point).angle_to_arc(direction(segment.from), direction(segment.to)) < MARGIN
    }
}

/// Visits each vertex, by its ring and its index, that lies within the margin of an edge. It may do so twice.
fn visit_near_touches(patch: &Patch, mut visit: impl FnMut(RingId, usize)) {
    let (polygons, reach) = (patch.polygons(), MARGIN * patch.stretch);
    let _ = visit_clusters(&polygons, reach, None, |Cluster { rings: Rings { paths, ids }, .. }| {
        let is_near_touch = near_touch_test(patch, ids);
        visit_candidates(polygons.engine, paths, reach, |vertex @ (ring, index), point, edge| {
            if is_near_touch(vertex, point, edge) {
                visit(ids[ring], index);
            }
            Continue(())
        })
    });
}

/// Whether two points in degrees lie within an angle in radians.
pub(super) fn lie_within(a: Point, b: Point, angle: f64) -> bool {
    (a.y - b.y).abs() < angle.to_degrees()
        && Vector::from_lon_lat(a).angle_to(Vector::from_lon_lat(b)) < angle
}

/// An edge between opposite points of the sphere has no course, and is an error.
pub(super) fn visit_line_faults(line: &Component, visit: &mut dyn FnMut(&Fault)) -> Result<(), Error> {
    if let Some((_, id, at)) = line.collapsed_lines().next() {
        visit(&Fault::new(FaultKind::CollapsedLine, id, at));
        return Ok(());
    }
    for (id, path) in line.paths().filter(|_| line.head.kind == Kind::LineString) {
        for edge in line.engine.cancellable(0..path.edges).map(|index| path.edge(index)) {
            let antipode = Point { x: edge.to.x + PI.to_degrees(), y: -edge.to.y };
            if lie_within(edge.from, antipode, MARGIN) {
                return Err(Error::TooLargeForSphere);
            } else if lie_within(edge.from, edge.to, MARGIN) {
                visit(&Fault::new(FaultKind::RepeatedPoint, id, edge.to));
            }
        }
    }
    Ok(())
}

pub(crate) fn visit_faults(shape: &Shape, visit: &mut dyn FnMut(&Fault)) -> Result<(), Error> {
    require_lon_lat(shape)?;
    for component in shape.components() {
        if !component.is_polygonal() {
            visit_line_faults(&component, visit)?;
            continue;
        }
        for group in &groups(&component)? {
            let patch = Patch::new(&component, group);
            if !is_valid_patch(&patch) {
                list_faults(&patch, visit);
            }
        }
    }
    Ok(())
}

/// Near touches are listed only if no edges meet, since each overlap or touch would bring some along.
fn list_faults(patch: &Patch, visit: &mut dyn FnMut(&Fault)) {
    let (polygons, inverse, mut is_valid_in_plane) = (patch.polygons(), patch.inverse(), true);
    let mut repeated = List::new();
    let mut list = |kind, id, lon_lat| visit(&Fault::new(kind, id, lon_lat));
    polygons.visit_faults(&mut |&Fault { kind, part, ring, at }| {
        is_valid_in_plane = false;
        list(kind, RingId { part, ring }, inverse(at.into()));
    });
    for (id, ring) in polygons.paths() {
        let original = patch.original(id);
        if original.lacks_closing_point() && !ring.lacks_closing_point() {
            list(FaultKind::UnclosedRing, id, original.point(original.len - 1));
        }
        for edge in polygons.engine.cancellable(0..ring.edges).filter(|&edge| !ring.edge(edge).has_length()) {
            list(FaultKind::RepeatedPoint, id, original.point(edge));
            repeated.extend([edge, edge + 1].map(|index| vertex_key(patch, id, index)));
        }
    }
    if is_valid_in_plane {
        for (part, ring, index) in near_touches_except(patch, repeated) {
            let id = RingId { part, ring };
            list(FaultKind::NearTouch, id, patch.original(id).point(index));
        }
    }
}

/// The part, the ring and the index of a vertex.
type VertexKey = (u32, u32, usize);

/// A ring's closing point counts as its first.
fn vertex_key(patch: &Patch, id: RingId, index: usize) -> VertexKey {
    (id.part, id.ring, index % patch.original(id).edges)
}

/// Each vertex that lies within the margin of an edge, once. Two spellings of a `repeated` point do so too, which
/// would say nothing new.
fn near_touches_except(patch: &Patch, mut repeated: List<VertexKey>) -> List<VertexKey> {
    let (engine, mut vertices) = (patch.polygons().engine, List::new());
    engine.sort(&mut repeated, Ord::cmp);
    visit_near_touches(patch, |id, index| {
        vertices
            .extend(Some(vertex_key(patch, id, index)).filter(|key| repeated.binary_search(key).is_err()));
    });
    engine.sort(&mut vertices, Ord::cmp);
    vertices.dedup();
    vertices
}
