//! The promises of `remove_slivers` and of the grid, as assertions that compare all pairs.

use crate::model::Geometry;
use crate::{Xy, oracle};

pub fn distance_to_edge(point: Xy, [from, to]: [Xy; 2]) -> f64 {
    let ([dx, dy], [x, y]) = ([to[0] - from[0], to[1] - from[1]], [point[0] - from[0], point[1] - from[1]]);
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (x - along * dx).hypot(y - along * dy)
}

pub(crate) fn edges(geometry: &Geometry) -> Vec<[Xy; 2]> {
    let of_ring = |ring: Vec<Xy>| ring.windows(2).map(|edge| [edge[0], edge[1]]).collect::<Vec<_>>();
    geometry.paths().iter().flat_map(|ring| of_ring(ring.closed_xy())).collect()
}

fn distance_to_any(point: Xy, edges: &[[Xy; 2]]) -> f64 {
    edges.iter().map(|&edge| distance_to_edge(point, edge)).fold(f64::INFINITY, f64::min)
}

/// The least distance from a vertex to an edge that does not end there, or -1 if a point is repeated.
pub fn clearance(geometry: &Geometry) -> f64 {
    let edges = edges(geometry);
    let from_vertex = |&[vertex, next]: &[Xy; 2]| {
        let others: Vec<_> = edges.iter().copied().filter(|edge| !edge.contains(&vertex)).collect();
        if vertex == next { -1.0 } else { distance_to_any(vertex, &others) }
    };
    edges.iter().map(from_vertex).fold(f64::INFINITY, f64::min)
}

/// Whether a point lies in a valid geometry.
pub fn contains(geometry: &Geometry, point: Xy) -> bool {
    geometry.paths().iter().filter(|ring| oracle::winding(&ring.closed_xy(), point) != 0).count() % 2 == 1
}

/// Panics unless the new boundary lies within `reach` of the old, and points beyond that keep their side.
pub fn assert_boundary_stays_near(before: &Geometry, after: &Geometry, reach: f64) {
    let old_edges = edges(before);
    for [from, to] in edges(after) {
        for fraction in [0.0, 0.25, 0.5, 0.75] {
            let point = [0, 1].map(|axis| from[axis] + fraction * (to[axis] - from[axis]));
            assert!(distance_to_any(point, &old_edges) <= reach, "{point:?} of {after:?} has strayed");
        }
    }
    for (&[a, _], &[b, c]) in old_edges.iter().zip(old_edges.iter().cycle().skip(old_edges.len() / 3)) {
        let point = [0, 1].map(|axis| a[axis] + 0.31 * (b[axis] - a[axis]) + 0.29 * (c[axis] - a[axis]));
        let is_far = distance_to_any(point, &old_edges) > reach;
        assert!(!is_far || contains(before, point) == contains(after, point), "{point:?} has changed sides");
    }
}

/// Panics unless `after` is the valid geometry `before` without its slivers. `noise` is the rounding of a distance.
pub fn assert_slivers_removed(before: &Geometry, after: &Geometry, tolerance: f64, noise: f64) {
    assert!(clearance(after) >= (tolerance - noise).max(0.0), "{after:?} still has a sliver");
    assert!(clearance(before) < tolerance + noise || after == before, "{before:?} had no sliver");
    assert_boundary_stays_near(before, after, 2.0 * tolerance + noise);
    let old_edges = edges(before);
    assert!(
        edges(after).iter().all(|edge| distance_to_any(edge[0], &old_edges) <= noise),
        "a vertex has moved"
    );
}
