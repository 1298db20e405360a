//! Joins the areas of a Polygon that touch only in points, so that it stays one Polygon.
//!
//! Between two areas at a shared vertex lie two gaps, and at least one is narrower than 180°.
//! Filling the smallest such corner with a triangle joins them. If other edges reach into that
//! triangle, the fill stops at their convex hull, so it never crosses anything.
//!
//! A thin area that bends have squeezed to a line is a *bridge*: it still joins, and is widened
//! the same way. Each round fills at least one corner, which joins two areas or bridges, so it ends.

use super::linework::{EdgeId, End, Linework, OUTLINE, Pass};
use super::planar::Planar;
use super::region::Region;
use super::report::{ChangeKind, Log};
use crate::base::{Groups, List};
use crate::plane::{Segment, Triangle, orient, signed_area};

/// Joins the areas if they all hang together.
pub(super) fn join_areas(lines: &mut Linework, mut region: Region, log: &mut Log) -> Region {
    while region.areas().nth(1).is_some() {
        let Some(is_kept) = pieces_that_join(lines, &region) else { break };
        let corners = corners(lines, &region, &is_kept);
        region.reduce_to_outline(lines, &is_kept);
        let joined = Groups::new(region.faces() as usize + is_kept.len());
        drop(region);
        let has_filled = fill(lines, corners, joined, log);
        region = Region::of_outline(lines);
        if !has_filled {
            break;
        }
    }
    region
}

/// Which pieces are boundary, or are bridges without which the areas would lie apart.
/// `None` if they lie apart all the same.
fn pieces_that_join(lines: &Linework, region: &Region) -> Option<List<bool>> {
    let (graph, faces) = (&region.graph, region.faces());
    let mut is_kept = List::filled(false, graph.pieces.len());
    // Faces come first, so a group has area exactly if its lowest member is a face.
    let mut touching = Groups::new(faces as usize + graph.nodes);
    for (side, area) in region.boundary(lines.engine) {
        is_kept[side as usize / 2] = true;
        touching.join(area, faces + graph.side(side).node);
    }
    let mut bridged = Groups::new(faces as usize + graph.nodes);
    let (mut bridges, mut degrees) = (List::new(), List::filled(0_u32, faces as usize + graph.nodes));
    for (piece, side) in lines.engine.paced(&graph.pieces).zip((0..).step_by(2)) {
        let is_squeezed =
            matches!(piece.first_edge, EdgeId::Loose(id) if lines.loose[id as usize].is_squeezed);
        if is_squeezed && region.area_left_of(side).or(region.area_left_of(side + 1)).is_none() {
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

/// A gap at a node, between two things that are not yet joined.
struct Corner {
    area: f64,
    /// Each is an area by its face, or a bridge by its piece, counted on from the faces.
    between: [u32; 2],
    /// Counter-clockwise, from the node.
    triangle: [End; 3],
}

/// The corners that could be filled, from the smallest.
fn corners(lines: &Linework, region: &Region, is_kept: &[bool]) -> List<Corner> {
    let graph = &region.graph;
    let is_kept = |side: u32| is_kept[side as usize / 2];
    let owner = |side: u32| region.area_left_of(side).unwrap_or(region.faces() + side / 2);
    let mut corners = List::new();
    for left in (0..graph.sides.len() as u32).filter(|&side| is_kept(side) && !region.bounds_area(side ^ 1)) {
        lines.engine.poll();
        let right = region.clockwise_from(left, is_kept);
        let between = [owner(left), owner(right ^ 1)];
        if between[0] != between[1] {
            let triangle = [graph.start(lines, left), graph.toward(lines, right), graph.toward(lines, left)];
            let area = orient(triangle[0].point, triangle[1].point, triangle[2].point);
            corners.extend((area > 0.0).then_some(Corner { area, between, triangle }));
        }
    }
    let vertices = |corner: &Corner| corner.triangle.map(|end| end.vertex);
    lines
        .engine
        .sort(&mut corners, |a, b| a.area.total_cmp(&b.area).then_with(|| vertices(a).cmp(&vertices(b))));
    corners
}

/// Fills the smallest corners that join what is apart. Says whether it filled any.
fn fill(lines: &mut Linework, corners: List<Corner>, mut joined: Groups, log: &mut Log) -> bool {
    let mut has_filled = false;
    for Corner { between: [a, b], triangle, .. } in lines.engine.paced(corners) {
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
fn free_part(lines: &mut Linework, [apex, right, left]: [End; 3]) -> Option<List<End>> {
    let triangle = Triangle([apex.point, right.point, left.point]);
    let walls = [Segment::new(apex.point, right.point), Segment::new(left.point, apex.point)];
    let (mut open_walls, mut is_divided, mut obstacles) = (0, false, List::new());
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
    let mut hull = List::from_iter([(right, None)]);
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
