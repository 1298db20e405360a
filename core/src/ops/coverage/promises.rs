//! The last check of a changed row, which relies on none of the steps that have made it.

use super::outlines::{Loop, Outlines};
use super::window::{Role, Window, rounding_at};
use crate::base::SmallList;
use crate::format::RingId;
use crate::ops::check::are_valid;
use crate::plane::{Point, PointMap};

/// The rule keeps half of a row, and stays within 2 tolerances of it. The check leaves room for rounding.
const LEAST_SHARE_KEPT: f64 = 0.49;
const FARTHEST_REACH: f64 = 2.01;

/// `area_of_faces` is what the rule has given the row, and so what its new outline must enclose.
pub(super) fn are_kept(window: &Window, row: u32, outline: &[Loop], area_of_faces: f64) -> bool {
    let (settings, new) = (window.settings, as_one_row(window, outline));
    let ids: SmallList<RingId, 2> = new.rings.iter().map(|ring| ring.id).collect();
    let parts =
        |outlines: &Outlines, row| outlines.rings_of(row).iter().filter(|ring| ring.id.ring == 1).count();
    let fits_column = !settings.stays_single || parts(&new, 0) <= parts(&window.outlines, row);
    let vertices = settings.engine.cancellable(outline.iter().flat_map(|ring| &ring.points)).copied();
    let area = new.area_of(0);
    !outline.is_empty()
        && fits_column
        && area >= LEAST_SHARE_KEPT * window.row(row).area
        && (area - area_of_faces).abs() <= 1e-9 * area + area_of_noise(window, &new)
        && are_valid(settings.engine, &new.paths_of(0), &ids)
        && match window.role(row) {
            Role::Free => are_within_reach(window, row, vertices),
            _ => has_all_old_vertices(window, row, vertices),
        }
}

fn as_one_row(window: &Window, outline: &[Loop]) -> Outlines {
    let points = outline.iter().map(|ring| ring.points.len() + 1).sum();
    let (mut new, mut id) = (Outlines::new(window.settings.engine, points), RingId { part: 0, ring: 0 });
    for ring in outline {
        id = match ring.is_shell {
            true => RingId { part: id.part + 1, ring: 1 },
            false => RingId { ring: id.ring + 1, ..id },
        };
        new.add_ring(id, ring.points.len(), |index| ring.points[index]);
    }
    new.finish_row();
    new
}

/// How much area the edges can sweep when they leave out the nodes that all but lie on them.
fn area_of_noise(window: &Window, new: &Outlines) -> f64 {
    let swept = |edge: u32| {
        let (edge, at) = (new.edge(edge), new.point(edge));
        edge.squared_length().sqrt() * (window.noise_at(at) + rounding_at(at) + rounding_at(edge.to))
    };
    4.0 * new.edges_of(0).map(swept).sum::<f64>()
}

fn are_within_reach(window: &Window, row: u32, mut vertices: impl Iterator<Item = Point>) -> bool {
    let (old_edges, reach) = (window.old_edges(row), FARTHEST_REACH * window.settings.tolerance);
    // Most vertices are the ends of old edges that follow one another, and need no search.
    let mut next_edge = 0;
    vertices.all(|vertex| {
        if old_edges.segments.get(next_edge).is_some_and(|edge| edge.to == vertex) {
            next_edge += 1;
            return true;
        }
        match old_edges.nearest(vertex, reach + rounding_at(vertex)) {
            Some(nearest) => {
                next_edge = nearest.number + usize::from(old_edges.segments[nearest.number].to == vertex);
                true
            }
            None => old_edges.encloses(vertex),
        }
    })
}

fn has_all_old_vertices(window: &Window, row: u32, vertices: impl Iterator<Item = Point>) -> bool {
    let mut kept = PointMap::new();
    vertices.for_each(|vertex| _ = kept.get_or_insert(vertex, (), ()));
    window.outlines.edges_of(row).all(|vertex| kept.has(window.outlines.point(vertex), ()))
}
