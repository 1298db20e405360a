//! Joins the areas of a Polygon that touch only in points, so that it stays one Polygon.
//!
//! Between two areas at a shared vertex lie two gaps, and at least one is narrower than 180°.
//! Filling such a corner with a triangle joins them. It reaches to the next vertices, or to new ones
//! close by ([`reach`]). If other edges enter it, the fill stops at their convex hull.
//!
//! A thin area that bends have squeezed to a line is a *bridge*: it still joins, and is widened
//! the same way. Each round fills at least one corner, which joins two areas or bridges, so it ends.

mod corners;
mod reach;

use super::linework::{EdgeId, End, Linework, OUTLINE, Pass};
use super::options::{NewVertices, Plan};
use super::planar::Planar;
use super::region::Region;
use super::report::{ChangeKind, Log};
use crate::base::{Groups, List, SmallList};
use crate::plane::{Triangle, orient, signed_area};
use corners::{Corner, corners};
use reach::Reach;

/// Joins the areas if the plan asks for that, and they all hang together.
pub(super) fn join_areas(plan: Plan, lines: &mut Linework, mut region: Region, log: &mut Log) -> Region {
    if !plan.stays_single {
        return region;
    }
    let reach = plan.new_vertices.map(|NewVertices { grid }| Reach::new(&region, plan.area_set_aside, grid));
    while region.areas().nth(1).is_some() {
        let Some(is_kept) = pieces_that_join(lines, &region) else { break };
        let corners = corners(lines, &region, &is_kept, reach.is_some());
        region.reduce_to_outline(lines, &is_kept);
        let joined = Groups::new(region.faces() as usize + is_kept.len());
        drop(region);
        let has_filled = fill(lines, &corners, joined, reach, log);
        region = Region::of_outline(lines);
        if !has_filled {
            break;
        }
    }
    region
}

/// Which pieces are boundary, or are bridges without which the areas would lie apart.
/// `None` if they lie apart all the same.
fn pieces_that_join(lines: &Linework, region: &Region) -> Option<SmallList<bool, 64>> {
    let (graph, faces) = (&region.graph, region.faces());
    let mut is_kept = SmallList::filled(false, graph.pieces.len());
    // Faces come first, so a group has area exactly if its lowest member is a face.
    let mut touching = Groups::new(faces as usize + graph.nodes);
    for (side, area) in region.boundary(lines.engine) {
        is_kept[side as usize / 2] = true;
        touching.join(area, faces + graph.side(side).node);
    }
    let mut bridged = Groups::new(faces as usize + graph.nodes);
    let (mut bridges, mut degrees) =
        (List::new(), SmallList::<_, 64>::filled(0_u32, faces as usize + graph.nodes));
    for side in lines.engine.paced((0..graph.sides.len() as u32).step_by(2)) {
        if region.is_bridge(lines, side / 2) {
            let ends = [side, side + 1].map(|side| touching.find(faces + graph.side(side).node));
            if bridged.join(ends[0], ends[1]) {
                ends.iter().for_each(|&end| degrees[end as usize] += 1);
                bridges.push((side as usize / 2, ends));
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
    bridges.into_iter().for_each(|(piece, _)| is_kept[piece] = true);
    Some(is_kept)
}

/// Fills the best corners that join what is apart. Says whether it filled any.
fn fill(
    lines: &mut Linework,
    corners: &[Corner],
    mut joined: Groups,
    reach: Option<Reach>,
    log: &mut Log,
) -> bool {
    let mut has_filled = false;
    for &Corner { between: [a, b], triangle, .. } in lines.engine.paced(corners) {
        // A corner that an earlier fill has changed waits for the next round, ahead of worse ones.
        if joined.join(a, b)
            && let Some(walls) = open_walls(lines, triangle)
        {
            let source = lines.source(walls[0]);
            let (triangle, slivers) =
                reach.map_or((triangle, 0.0), |reach| reach.shorten(lines, triangle, walls));
            let fill = free_part(lines, triangle);
            let area = signed_area(|| lines.engine.paced(&fill).map(|end| end.point));
            log.note(ChangeKind::Neck, fill[0].vertex.ring, fill[0].point, area + slivers);
            Planar::new(lines).add_loop(&fill, Pass { ring: OUTLINE, count: 1 }, source);
            has_filled = true;
        }
    }
    has_filled
}

/// The edges to the right and the left of a counter-clockwise triangle's apex, or `None` if it is
/// no longer a gap there.
fn open_walls(lines: &Linework, corners: [End; 3]) -> Option<[EdgeId; 2]> {
    let [apex, right, left] = corners.map(|end| end.point);
    let (mut walls, mut is_divided) = ([None; 2], false);
    lines.visit_spokes(apex, |edge, end| {
        let outwards = || lines.count(edge, OUTLINE) * if lines.ends(edge)[0].point == apex { 1 } else { -1 };
        if end == right {
            walls[0] = (outwards() <= 0).then_some(edge);
        } else if end == left {
            walls[1] = (outwards() >= 0).then_some(edge);
        } else {
            is_divided |= orient(apex, right, end) > 0.0 && orient(apex, end, left) > 0.0;
        }
    });
    Some([walls[0]?, walls[1]?]).filter(|_| !is_divided)
}

/// The corners of what can be filled of a counter-clockwise triangle that is a gap at its apex.
fn free_part(lines: &mut Linework, [apex, right, left]: [End; 3]) -> SmallList<End, 4> {
    let triangle = Triangle([apex.point, right.point, left.point]);
    let mut obstacles = List::new();
    lines.visit(triangle.extent(), |edge, _| {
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
    // A vertex that gains edges has to be an end of the stretches of its own ring too.
    hull.iter().filter_map(|(_, edge)| *edge).for_each(|edge| _ = lines.loosen(edge));
    [apex].into_iter().chain(hull.into_iter().map(|(end, _)| end)).collect()
}
