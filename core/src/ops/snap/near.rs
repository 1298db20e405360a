//! Which vertices lie near an edge that they are not an end of.

use crate::base::{Budget, Engine, List};
use crate::format::{Component, Error, Path, RingId, Shape, edge_count};
use crate::intersect::scan::{self, Edge, Intersection};
use crate::ops::check::are_valid_given;
use crate::ops::check::clusters::{Cluster, visit_clusters};
use crate::ops::topology::intersections::RingIntersections;
use crate::plane::{MAX_MAGNITUDE, Point, Segment};
use std::ops::ControlFlow::{self, Break, Continue};

/// A tolerance must be this many times the rounding of the largest coordinate, or distances are mere noise.
const MIN_TOLERANCE_IN_ROUNDINGS: f64 = 16.0;

/// The tolerance, cut down to a size that is still larger than any geometry.
pub(crate) fn checked_tolerance(tolerance: f64) -> Result<f64, Error> {
    match tolerance >= 0.0 && tolerance.is_finite() {
        true => Ok(tolerance.min(4.0 * MAX_MAGNITUDE)),
        false => Err(Error::BadTolerance { tolerance }),
    }
}

/// Refuses a tolerance that is too small for the coordinates of the shape.
pub(crate) fn require_precision(shape: &Shape, tolerance: f64) -> Result<(), Error> {
    let magnitude_of = |ring: Path| ring.envelope(shape.engine).magnitude();
    let magnitude = match shape.only_ring() {
        Some(ring) => magnitude_of(ring),
        None => shape
            .paths()
            .filter(|ring| ring.is_polygon_ring && ring.len > 0)
            .map(magnitude_of)
            .fold(0.0, f64::max),
    };
    let least = MIN_TOLERANCE_IN_ROUNDINGS * f64::EPSILON * magnitude;
    match tolerance > 0.0 && tolerance < least {
        true => Err(Error::ToleranceTooSmall { tolerance, magnitude, least }),
        false => Ok(()),
    }
}

/// Visits each pair of edges of the rings that may lie within `distance`, once for each end of either edge:
/// the end's ring and index, its place, and the other edge.
pub(crate) fn visit_candidates(
    engine: Engine,
    rings: &[Path],
    distance: f64,
    mut visit: impl FnMut((usize, usize), Point, &Edge) -> ControlFlow<()>,
) -> ControlFlow<()> {
    scan::near_pairs(engine, rings, distance, &mut |first, second| visit_ends(first, second, &mut visit))
}

#[inline(always)]
fn visit_ends(
    first: &Edge,
    second: &Edge,
    mut visit: impl FnMut((usize, usize), Point, &Edge) -> ControlFlow<()>,
) -> ControlFlow<()> {
    for (own, other) in [(first, second), (second, first)] {
        visit((own.path, own.index), own.segment.from, other)?;
        visit((own.path, own.index + 1), own.segment.to, other)?;
    }
    Continue(())
}

/// Whether the rings are valid, repeat no point, and `is_too_near` holds for none of the candidates that
/// [`visit_candidates`] would visit.
///
/// The pairs of edges that lie near include those that meet. So one scan will do.
#[inline]
pub(crate) fn are_valid_and_clear(
    engine: Engine,
    paths: &[Path],
    ids: &[RingId],
    distance: f64,
    mut is_too_near: impl FnMut((usize, usize), Point, &Edge) -> bool,
) -> bool {
    if engine.cancellable(paths).any(|ring| ring.has_repeated_point(engine)) {
        return false;
    }
    let mut found = RingIntersections::before_scan(engine, paths);
    let scanned = scan::near_pairs(engine, paths, distance, &mut |first, second| {
        if let Some(intersection) = Intersection::between(*first, *second, None) {
            found.add(&intersection, paths);
        }
        visit_ends(first, second, |vertex, point, edge| {
            if found.has_faults || is_too_near(vertex, point, edge) { Break(()) } else { Continue(()) }
        })
    });
    scanned.is_continue() && are_valid_given(engine, &mut found, paths, ids)
}

/// Whether a lone ring is a valid polygon with no slivers.
#[inline]
pub(crate) fn is_valid_and_clear_ring(engine: Engine, ring: Path, tolerance: f64) -> bool {
    let is_too_near = |_, point, edge: &Edge| is_near(point, edge.segment, tolerance);
    are_valid_and_clear(engine, &[ring], &[RingId { part: 1, ring: 1 }], tolerance, is_too_near)
}

#[inline]
fn is_near(point: Point, edge: Segment, distance: f64) -> bool {
    edge.envelope().grown(distance).holds(point) && !edge.has_end(point) && edge.distance_to(point) < distance
}

/// Visits each vertex of the rings that lies nearer than `distance` to an edge, perhaps more than once.
fn visit_near(
    engine: Engine,
    rings: &[Path],
    distance: f64,
    mut visit: impl FnMut(Point, Segment) -> ControlFlow<()>,
) -> ControlFlow<()> {
    visit_candidates(engine, rings, distance, |_, point, edge| {
        if is_near(point, edge.segment, distance) { visit(point, edge.segment) } else { Continue(()) }
    })
}

pub(crate) fn rings_have_slivers(engine: Engine, rings: &[Path], tolerance: f64) -> bool {
    rings.iter().any(|ring| ring.has_repeated_point(engine))
        || visit_near(engine, rings, tolerance, |_, _| Break(())).is_break()
}

pub(crate) fn has_slivers(component: &Component, tolerance: f64) -> bool {
    let stop_at_slivers = |Cluster { rings, .. }: &mut Cluster| {
        if rings_have_slivers(component.engine, &rings.paths, tolerance) { Break(()) } else { Continue(()) }
    };
    component.is_polygonal() && visit_clusters(component, tolerance, None, stop_at_slivers).is_break()
}

/// The vertices of polygons that lie nearer than `distance` to an edge, each with that edge.
pub(crate) fn list(polygons: &Component, distance: f64) -> List<(Point, Segment)> {
    let mut found = List::new();
    let _ = visit_clusters(polygons, distance, None, |cluster| {
        visit_near(polygons.engine, &cluster.rings.paths, distance, |point, edge| {
            found.push((point, edge));
            Continue(())
        })
    });
    found
}

/// The vertices that lie near an edge, and the ends of such edges. They are usually few. Snapping needs to look
/// for sites only round these.
#[derive(Default)]
pub(crate) struct NearVertices<'a> {
    /// The rings that have any such vertex, in order. Each has a mark for the start of each edge.
    rings: List<(RingId, Path<'a>, List<bool>)>,
}

impl<'a> NearVertices<'a> {
    pub fn find(polygons: &Component<'a>, distance: f64) -> Self {
        let (engine, mut near) = (polygons.engine, Self::default());
        let _: ControlFlow<()> = visit_clusters(polygons, distance, None, |Cluster { rings, .. }| {
            let marked = engine.cancellable(marks_in_cluster(engine, &rings.paths, distance)).enumerate();
            for (ring, marks) in marked.filter(|(_, marks)| !marks.is_empty()) {
                near.rings.push((rings.ids[ring], rings.paths[ring], marks));
            }
            Continue(())
        });
        engine.sort(&mut near.rings, |a, b| a.0.cmp(&b.0));
        near
    }

    pub fn is_empty(&self) -> bool {
        self.rings.is_empty()
    }

    /// A test of whether the vertex with a given index is one of them.
    #[inline]
    pub fn in_ring(&self, id: RingId) -> impl Fn(usize) -> bool {
        let found = self.rings.binary_search_by_key(&id, |ring| ring.0);
        let marks: &[bool] = found.map_or(&[], |found| &self.rings[found].2);
        // The closing point counts as the first.
        move |index| marks.get(index).or(marks.first()).is_some_and(|&is_near| is_near)
    }

    /// Each of them, by its ring and its index.
    pub fn iter(&self, engine: Engine) -> impl Iterator<Item = (&Path<'a>, usize)> {
        self.rings.iter().flat_map(move |(_, ring, marks)| {
            engine.poll();
            engine.cancellable(0..ring.edges).filter(|&index| marks[index]).map(move |index| (ring, index))
        })
    }
}

/// The marks of each ring. To spare memory, a ring without a near vertex has none, and if no ring has any, the
/// whole list is empty.
///
/// Marks only save work. So once most vertices prove to be near, all are marked, and the search ends.
fn marks_in_cluster(engine: Engine, rings: &[Path], distance: f64) -> List<List<bool>> {
    let all_marked = || engine.cancellable(rings).map(|ring| List::filled(true, ring.edges)).collect();
    if are_most_edges_shorter(engine, rings, distance) {
        return all_marked();
    }
    let (mut marks, mut marked, edges) = (List::new(), 0, edge_count(rings));
    let mut candidates_left = engine.budget(Budget::NearCandidates, edges);
    let scanned = visit_candidates(engine, rings, distance, |vertex, point, edge| {
        if is_near(point, edge.segment, distance) {
            if marks.is_empty() {
                marks.resize(rings.len(), List::new());
            }
            for (ring, index) in [vertex, (edge.path, edge.index), (edge.path, edge.index + 1)] {
                marked += usize::from(mark_with_repeats(&mut marks[ring], &rings[ring], index));
            }
        }
        candidates_left = candidates_left.saturating_sub(1);
        if candidates_left == 0 || is_most(marked, edges) { Break(()) } else { Continue(()) }
    });
    if scanned.is_continue() { marks } else { all_marked() }
}

fn is_most(count: usize, of: usize) -> bool {
    count > of - of / 4
}

/// Each end of so short an edge is near the edge that follows, or the one before. Only a sample is measured.
fn are_most_edges_shorter(engine: Engine, rings: &[Path], distance: f64) -> bool {
    const STEP: usize = 7;
    let (mut short, mut measured) = (0, 0);
    for ring in engine.cancellable(rings) {
        for edge in engine.cancellable((0..ring.edges).step_by(STEP)).map(|index| ring.edge(index)) {
            short += usize::from(edge.has_length() && edge.squared_length() < distance * distance);
            measured += 1;
        }
    }
    is_most(short, measured)
}

/// The scan may find only one repeat of a vertex, but all repeats must move to the same site. Says whether the mark
/// is new.
#[inline]
fn mark_with_repeats(marks: &mut List<bool>, ring: &Path, index: usize) -> bool {
    if marks.is_empty() {
        marks.resize(ring.edges, false);
    }
    let mut mark_if_new = |index: usize| !std::mem::replace(&mut marks[index], true);
    let index = if index == ring.edges { 0 } else { index };
    if !mark_if_new(index) {
        return false;
    }
    let [forwards, backwards] = [1, ring.edges - 1];
    let stepped = |index: usize, step: usize| (index + step).checked_sub(ring.edges).unwrap_or(index + step);
    for step in [forwards, backwards] {
        let mut next = stepped(index, step);
        while ring.point(next) == ring.point(index) && mark_if_new(next) {
            next = stepped(next, step);
        }
    }
    true
}
