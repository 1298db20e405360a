//! The gaps at which areas could be joined.

use crate::base::List;
use crate::ops::valid::linework::{End, Linework};
use crate::ops::valid::region::Region;
use crate::plane::{Point, orient};

/// A gap at a node, between two things that are not yet joined.
pub(super) struct Corner {
    cost: f64,
    /// Each is an area by its face, or a bridge by its piece, counted on from the faces.
    pub between: [u32; 2],
    /// Counter-clockwise, from the node.
    pub triangle: [End; 3],
}

/// The corners that could be filled, from the best: the smallest, or for fills that `are_short`
/// anyway, the one that stands most rounding.
pub(super) fn corners(lines: &Linework, region: &Region, is_kept: &[bool], are_short: bool) -> List<Corner> {
    let graph = &region.graph;
    let is_kept = |side: u32| is_kept[side as usize / 2];
    let owner = |side: u32| region.area_left_of(side).unwrap_or(region.faces() + side / 2);
    let mut corners = List::new();
    for left in (0..graph.sides.len() as u32).filter(|&side| is_kept(side) && !region.bounds_area(side ^ 1)) {
        lines.engine.poll();
        let right = region.clockwise_from(left, is_kept);
        let between = [owner(left), owner(right ^ 1)];
        // A bridge is widened along all its length, so between two of them no fill is small.
        let is_too_large = are_short && between.iter().all(|&owner| owner >= region.faces());
        if between[0] == between[1] || is_too_large {
            continue;
        }
        let triangle = [graph.start(lines, left), graph.toward(lines, right), graph.toward(lines, left)];
        let points = triangle.map(|end| end.point);
        let area = orient(points[0], points[1], points[2]);
        if area > 0.0 {
            corners.push(Corner {
                cost: if are_short { -sine(points, area) } else { area },
                between,
                triangle,
            });
        }
    }
    let vertices = |corner: &Corner| corner.triangle.map(|end| end.vertex);
    lines
        .engine
        .sort(&mut corners, |a, b| a.cost.total_cmp(&b.cost).then_with(|| vertices(a).cmp(&vertices(b))));
    corners
}

/// Of the angle at the apex. Near 0, a neck is either very narrow or very shallow.
fn sine([apex, right, left]: [Point; 3], twice_area: f64) -> f64 {
    twice_area / apex.squared_distance(right).sqrt() / apex.squared_distance(left).sqrt()
}
