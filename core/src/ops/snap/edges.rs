//! Snaps each edge of a component to the sites that it passes.

use super::near::NearVertices;
use crate::base::List;
use crate::format::{Component, NewParts, NewPath, Ordinates};
use crate::ops::report::{Change, ChangeKind, Changes};
use crate::plane::{Point, Segment, triangle_area};

/// The sites of one component.
pub(crate) trait Snapper {
    /// What its moves are reported as.
    const CHANGE: ChangeKind;
    /// Whether a path gets one change in all, and not one for each stretch that moves.
    const REPORTS_WHOLE_PATHS: bool;

    /// The site that a vertex goes to. `is_near` says whether it is one of the [`NearVertices`].
    fn site_of(&self, vertex: Ordinates, is_near: bool) -> Ordinates;

    /// Whether there are pins, which are sites on an edge and not at a vertex. Any edge may pass a pin.
    fn has_pins(&self) -> bool {
        false
    }

    /// Adds the sites that an edge passes on its way between `ends`, which are the sites of its two vertices.
    fn add_stops(&mut self, edge: [Ordinates; 2], ends: [Point; 2], stops: &mut List<Ordinates>);
}

/// The snapped paths of a component. With `as_one_polygon`, all rings go into one Polygon.
pub(crate) fn snap_edges<S: Snapper>(
    component: &Component,
    near: &NearVertices,
    snapper: &mut S,
    as_one_polygon: bool,
    changes: &mut Changes,
) -> NewParts {
    let (mut parts, mut stops) = (NewParts::like(component), List::new());
    parts.is_multi &= !as_one_polygon;
    for (id, path) in component.point_or_paths() {
        let (origin, is_near) = (component.origins().of(id), near.in_ring(id));
        let mut snapped = NewPath::like(&path, origin, path.len);
        // Where the stretch that is moving starts, and the area that it has swept so far.
        let mut moved: Option<(Point, f64)> = None;
        let mut report = |moved: Option<(Point, f64)>| {
            changes.extend(moved.map(|(at, area)| {
                Change::new(S::CHANGE, origin, at, if path.is_polygon_ring { area } else { 0.0 })
            }));
        };
        let mut from = snapper.site_of(path.ordinates(0), is_near(0));
        if from.point() != path.point(0) {
            moved = Some((path.point(0), 0.0));
        }
        for index in component.engine.cancellable(0..path.edges) {
            let (edge, to) =
                (path.edge(index), snapper.site_of(path.ordinates(index + 1), is_near(index + 1)));
            stops.clear();
            if is_near(index) || is_near(index + 1) || snapper.has_pins() {
                snapper.add_stops(path.edge_ordinates(index), [from.point(), to.point()], &mut stops);
            }
            snapped.push_distinct(from);
            stops.iter().for_each(|&stop| snapped.push_distinct(stop));
            if stops.is_empty() && edge.has_length() && edge == Segment::new(from.point(), to.point()) {
                report(moved.take_if(|_| !S::REPORTS_WHOLE_PATHS));
            } else {
                let at = || stops.first().map_or(edge.to, |stop| stop.point());
                moved.get_or_insert_with(|| (at(), 0.0)).1 +=
                    swept_area(edge, from.point(), &stops, to.point());
            }
            from = to;
        }
        snapped.end_with(from);
        report(moved);
        parts.add(snapped, id.ring == 1 && !as_one_polygon);
    }
    parts
}

/// A bound on the area between an edge and its new course: two triangles for each new edge.
#[inline]
fn swept_area(edge: Segment, from: Point, stops: &[Ordinates], to: Point) -> f64 {
    let with_foot = |stop: &Ordinates| [edge.point_at(edge.fraction_at(stop.point())), stop.point()];
    let (mut previous, mut area) = ([edge.from, from], 0.0);
    for [old, new] in stops.iter().map(with_foot).chain([[edge.to, to]]) {
        area += triangle_area(previous[0], old, new) + triangle_area(previous[0], new, previous[1]);
        previous = [old, new];
    }
    area
}
