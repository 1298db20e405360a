//! Joins the areas of a Polygon that touch only in points, so that it stays one Polygon.
//!
//! Between two areas at a shared vertex lie two gaps, and at least one is narrower than 180°.
//! Filling the smallest such corner with a triangle joins them. If other edges reach into that
//! triangle, the fill stops at their convex hull, so it never crosses anything.
//!
//! A thin area that bends have squeezed to a line is a *bridge*: it still joins, and is widened
//! the same way. Each round fills at least one corner, which joins two areas or bridges, so it ends.

use super::groups::Groups;
use super::linework::{EdgeId, End, Linework, OUTLINE, Pass};
use super::outline::Region;
use super::planar::Planar;
use super::report::{ChangeKind, Log};
use crate::exact::signed_area;
use crate::predicates::{Segment, Triangle, orient, triangle_area};

/// Joins the areas of an outline if they all hang together. Either way no bridge is left.
pub(super) fn join_areas(lines: &mut Linework, mut region: Region, log: &mut Log) -> Region {
    loop {
        let (is_connected, idle_bridges) = survey_bridges(lines, &region);
        if idle_bridges.is_empty() && (!is_connected || region.area_count() == 1) {
            return region;
        }
        if idle_bridges.is_empty() && !fill_corners(lines, &region, log) {
            return region;
        }
        idle_bridges.into_iter().for_each(|id| _ = lines.remove(id));
        drop(region);
        region = Region::of_outline(lines);
    }
}

/// Whether the areas hang together, and the bridges that are not needed for it.
fn survey_bridges(lines: &Linework, region: &Region) -> (bool, Vec<u32>) {
    let graph = &region.graph;
    let faces = region.is_area.len() as u32;
    // Faces come first, so a group has area exactly if its lowest member is a face.
    let mut touching = Groups::new(faces as usize + graph.nodes);
    for side in (0..graph.sides.len() as u32).filter(|&side| region.has_area_left(side)) {
        lines.engine.poll_at(side as usize);
        touching.join(graph.side(side).face, faces + graph.side(side).node);
    }
    let mut bridged = Groups::new(faces as usize + graph.nodes);
    let (mut needed, mut idle) = (Vec::new(), Vec::new());
    let mut degrees = vec![0_u32; faces as usize + graph.nodes];
    for piece in (0..graph.pieces.len() as u32).filter(|&piece| !region.is_boundary(piece)) {
        let EdgeId::Loose(id) = graph.pieces[piece as usize].first_edge else { continue };
        let ends = [0, 1].map(|way| touching.find(faces + graph.side(2 * piece + way).node));
        if bridged.join(ends[0], ends[1]) {
            ends.iter().for_each(|&end| degrees[end as usize] += 1);
            needed.push((id, ends));
        } else {
            idle.push(id);
        }
    }
    let mut groups = (0..faces)
        .filter(|&face| region.is_area[face as usize])
        .map(|face| bridged.find(touching.find(face)));
    let first = groups.next();
    let is_connected = groups.all(|group| Some(group) == first);
    loop {
        lines.engine.poll();
        let before = idle.len();
        needed.retain(|&(id, ends)| {
            let is_idle = !is_connected || ends.iter().any(|&end| end >= faces && degrees[end as usize] == 1);
            if is_idle {
                ends.iter().for_each(|&end| degrees[end as usize] -= 1);
                idle.push(id);
            }
            !is_idle
        });
        if idle.len() == before {
            return (is_connected, idle);
        }
    }
}

/// A gap at a node, between two things that are not yet joined.
struct Corner {
    area: f64,
    /// The side that has the gap on its right. The next one clockwise has it on its left.
    side: u32,
}

/// Fills the smallest corners that join what is apart. Says whether it filled any.
fn fill_corners(lines: &mut Linework, region: &Region, log: &mut Log) -> bool {
    let graph = &region.graph;
    let faces = region.is_area.len() as u32;
    let owner = |side: u32| if region.has_area_left(side) { graph.side(side).face } else { faces + side / 2 };
    let owners = |side: u32| (owner(side), owner(graph.side(side).clockwise ^ 1));
    let triangle = |lines: &Linework, side: u32| {
        [graph.start(lines, side), graph.toward(lines, graph.side(side).clockwise), graph.toward(lines, side)]
    };
    let mut corners: Vec<Corner> = (0..graph.sides.len() as u32)
        .inspect(|&side| lines.engine.poll_at(side as usize))
        .filter(|&side| !region.has_area_left(side ^ 1) && owners(side).0 != owners(side).1)
        .filter_map(|side| {
            let [apex, right, left] = triangle(lines, side).map(|end| end.point);
            (orient(apex, right, left) > 0.0).then(|| Corner { area: triangle_area(apex, right, left), side })
        })
        .collect();
    lines.engine.sort(&mut corners, |a, b| a.area.total_cmp(&b.area).then(a.side.cmp(&b.side)));
    // Fills reuse the numbers of loose edges, so the graph is read before the first of them.
    let corners: Vec<_> =
        corners.iter().map(|corner| (owners(corner.side), triangle(lines, corner.side))).collect();
    let mut joined = Groups::new(faces as usize + graph.pieces.len());
    let mut has_filled = false;
    for ((a, b), triangle) in corners {
        // A corner that an earlier fill has changed waits for the next round, ahead of larger ones.
        if joined.join(a, b)
            && let Some(fill) = free_part(lines, triangle)
        {
            let area = signed_area(lines.engine, fill.iter().map(|end| end.point));
            log.note(ChangeKind::Neck, fill[0].vertex.ring, fill[0].point, area);
            Planar::new(lines).add_loop(&fill, Pass { ring: OUTLINE, count: 1 });
            has_filled = true;
        }
    }
    has_filled
}

/// The corners of what can be filled of a counter-clockwise triangle, or `None` if it is no
/// longer a gap at its apex.
fn free_part(lines: &mut Linework, [apex, right, left]: [End; 3]) -> Option<Vec<End>> {
    let triangle = Triangle([apex.point, right.point, left.point]);
    let walls = [Segment::new(apex.point, right.point), Segment::new(left.point, apex.point)];
    let (mut open_walls, mut is_divided, mut obstacles) = (0, false, Vec::new());
    lines.visit(triangle.extent(), |edge, segment| {
        for wall in walls.into_iter().filter(|wall| wall.ascending() == segment.ascending()) {
            let along = lines.count(edge, OUTLINE) * if wall == segment { 1 } else { -1 };
            open_walls += usize::from(along <= 0);
        }
        if triangle.is_entered_by(segment) {
            is_divided |= segment.has_end(apex.point);
            let inside = lines.ends(edge).into_iter().filter(|end| triangle.has_inside(end.point));
            obstacles.extend(inside.map(|end| (end, Some(edge))));
        }
    });
    if open_walls != 2 || is_divided {
        return None;
    }
    lines.engine.sort(&mut obstacles, |(a, _), (b, _)| {
        let nearer = if a.point < apex.point { b.point.order(a.point) } else { a.point.order(b.point) };
        let turn = 0.0.partial_cmp(&orient(apex.point, a.point, b.point));
        turn.map_or(nearer, |turn| turn.then(nearer)).then(a.vertex.cmp(&b.vertex))
    });
    let mut hull = vec![(right, None)];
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
    Some([apex].into_iter().chain(hull.into_iter().map(|(end, _)| end)).collect())
}
