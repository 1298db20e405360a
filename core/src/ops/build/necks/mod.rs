//! Joins the areas of a Polygon that touch only in points, so that it stays one Polygon.
//!
//! Between two areas at a shared vertex lie two gaps, and at least one is narrower than 180°. A triangle that
//! fills that corner joins the areas, and is a *neck*. It reaches to the next vertices, or to new ones close
//! by ([`reach`]). If other edges enter the triangle, the neck stops at their convex hull.
//!
//! A thin area that bends have squeezed to a line is a *bridge*: it still joins, and is widened
//! the same way. Each round fills at least one corner, which joins two areas or bridges, so it ends.

mod corners;
mod reach;

use super::Settings;
use super::region::Region;
use crate::base::{List, SmallList, UnionFind};
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::linework::{BOUNDARY, EdgeId, End, Linework, WindingDelta};
use crate::ops::topology::noding::Noder;
use crate::plane::{Measure, Triangle, orient, signed_area};
use corners::{Corner, corners};
use reach::Reach;

/// Up to this many short necks are made best first. More are made in the order of the rings, which keeps the nearby edges
/// in the CPU's cache. The order changes the result only where two necks meet.
const MAX_NECKS_BEST_FIRST: usize = 4096;

/// Joins the areas if the settings ask for one Polygon, and all areas are linked by touches or bridges.
pub(crate) fn join_areas(
    settings: Settings,
    lines: &mut Linework,
    mut region: Region,
    log: &mut ChangeLog,
) -> Region {
    if !settings.stays_single {
        return region;
    }
    let reach = settings.new_vertices.map(|grid| Reach::new(&region, settings, grid));
    while region.areas().nth(1).is_some() {
        let Some(is_kept) = chains_that_join(lines, &region) else { break };
        let corners = corners(lines, &region, &is_kept, reach.is_some());
        region.reduce_to_boundary(lines, &is_kept);
        let joined = UnionFind::new(region.faces() as usize + is_kept.len());
        drop(region);
        let has_filled = fill(lines, &corners, joined, reach, settings.measure, log);
        region = Region::of_boundary(lines);
        if !has_filled {
            break;
        }
    }
    region
}

/// Which chains are boundary, or are bridges without which the areas would lie apart. `None` if some area
/// lies apart even with all bridges.
fn chains_that_join(lines: &Linework, region: &Region) -> Option<SmallList<bool, 64>> {
    let (graph, faces) = (&region.graph, region.faces());
    let mut is_kept = SmallList::filled(false, graph.chains.len());
    // Faces come first, so a group has area exactly if its lowest member is a face.
    let mut touching = UnionFind::new(faces as usize + graph.nodes);
    for (half_edge, area) in region.boundary(lines.engine) {
        is_kept[half_edge as usize / 2] = true;
        touching.join(area, faces + graph.half_edge(half_edge).node);
    }
    let mut bridged = UnionFind::new(faces as usize + graph.nodes);
    let (mut bridges, mut degrees) =
        (List::new(), SmallList::<_, 64>::filled(0_u32, faces as usize + graph.nodes));
    for half_edge in lines.engine.cancellable((0..graph.half_edges.len() as u32).step_by(2)) {
        if region.is_bridge(lines, half_edge / 2) {
            let ends = [half_edge, half_edge + 1]
                .map(|half_edge| touching.find(faces + graph.half_edge(half_edge).node));
            if bridged.join(ends[0], ends[1]) {
                ends.iter().for_each(|&end| degrees[end as usize] += 1);
                bridges.push((half_edge as usize / 2, ends));
            }
        }
    }
    let mut groups = region.areas().map(|area| bridged.find(touching.find(area)));
    let first = groups.next()?;
    if groups.any(|group| group != first) {
        return None;
    }
    let mut count = usize::MAX;
    while std::mem::replace(&mut count, bridges.len()) != count {
        lines.engine.poll();
        bridges.retain(|(_, ends)| {
            let leads_nowhere = ends.iter().any(|&end| end >= faces && degrees[end as usize] == 1);
            ends.iter().for_each(|&end| degrees[end as usize] -= u32::from(leads_nowhere));
            !leads_nowhere
        });
    }
    bridges.into_iter().for_each(|(chain, _)| is_kept[chain] = true);
    Some(is_kept)
}

/// Fills the best corners between areas that are still apart. Says whether it filled any.
fn fill(
    lines: &mut Linework,
    corners: &[Corner],
    mut joined: UnionFind,
    reach: Option<Reach>,
    measure: Measure,
    log: &mut ChangeLog,
) -> bool {
    let is_needed = |corner: &&Corner| joined.join(corner.between[0], corner.between[1]);
    let mut chosen: SmallList<[End; 3], 4> =
        lines.engine.cancellable(corners).filter(is_needed).map(|corner| corner.triangle).collect();
    if reach.is_some() && chosen.len() > MAX_NECKS_BEST_FIRST {
        lines.engine.sort(&mut chosen, |a, b| a.map(|end| end.vertex).cmp(&b.map(|end| end.vertex)));
    }
    let mut has_filled = false;
    for triangle in lines.engine.cancellable(chosen) {
        // A corner that an earlier fill has changed waits for the next round, ahead of worse ones.
        if let Some(gap_edges) = open_gap_edges(lines, triangle) {
            let source = lines.source(gap_edges[0]);
            let (triangle, slivers) =
                reach.map_or((triangle, 0.0), |reach| reach.shorten(lines, triangle, gap_edges));
            let fill = free_part(lines, triangle);
            let area = signed_area(|| lines.engine.cancellable(&fill).map(|end| end.point));
            let fan = fill[1..].windows(2).map(|side| [fill[0].point, side[0].point, side[1].point]);
            log.note(
                ChangeKind::Neck,
                fill[0].vertex.ring,
                fill[0].point,
                area * measure.scale(fan) + slivers,
            );
            Noder::new(lines).add_loop(&fill, WindingDelta { ring: BOUNDARY, count: 1 }, source);
            has_filled = true;
        }
    }
    has_filled
}

/// The edges to the right and the left of a counter-clockwise triangle's apex. `None` if an earlier neck has
/// changed that gap.
fn open_gap_edges(lines: &Linework, corners: [End; 3]) -> Option<[EdgeId; 2]> {
    let [apex, right, left] = corners.map(|end| end.point);
    let (mut gap_edges, mut is_divided) = ([None; 2], false);
    lines.visit_edges_at(apex, |edge, end| {
        let outwards =
            || lines.count(edge, BOUNDARY) * if lines.ends(edge)[0].point == apex { 1 } else { -1 };
        if end == right {
            gap_edges[0] = (outwards() <= 0).then_some(edge);
        } else if end == left {
            gap_edges[1] = (outwards() >= 0).then_some(edge);
        } else {
            is_divided |= orient(apex, right, end) > 0.0 && orient(apex, end, left) > 0.0;
        }
    });
    Some([gap_edges[0]?, gap_edges[1]?]).filter(|_| !is_divided)
}

/// The corners of the part of a counter-clockwise triangle that can be filled from its apex.
fn free_part(lines: &mut Linework, [apex, right, left]: [End; 3]) -> SmallList<End, 4> {
    let triangle = Triangle([apex.point, right.point, left.point]);
    let mut obstacles = List::new();
    lines.visit(triangle.envelope(), |edge, _| {
        let inside = lines.ends(edge).into_iter().filter(|end| triangle.has_inside(end.point));
        obstacles.extend(inside.map(|end| (end, Some(edge))));
    });
    lines.engine.sort(&mut obstacles, |(a, _), (b, _)| {
        let nearer = if a.point < apex.point { b.point.order(a.point) } else { a.point.order(b.point) };
        let turn = 0.0.partial_cmp(&orient(apex.point, a.point, b.point));
        turn.map_or(nearer, |turn| turn.then(nearer)).then(a.vertex.cmp(&b.vertex))
    });
    let mut hull = SmallList::<_, 4>::from_iter([(right, None)]);
    for next in obstacles.into_iter().chain([(left, None)]) {
        while let [.., (a, _), (b, _)] = hull[..]
            && orient(a.point, b.point, next.0.point) >= 0.0
        {
            hull.pop();
        }
        hull.push(next);
    }
    // A vertex that gains edges becomes a node, so the chain of its own ring must end there too.
    hull.iter().filter_map(|(_, edge)| *edge).for_each(|edge| _ = lines.edit(edge));
    [apex].into_iter().chain(hull.into_iter().map(|(end, _)| end)).collect()
}
