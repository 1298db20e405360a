//! The gaps at which areas could be joined.

use crate::base::List;
use crate::ops::build::region::Region;
use crate::ops::topology::graph::sym;
use crate::ops::topology::linework::{End, Linework};
use crate::plane::{Point, orient};

/// A gap at a node, between two areas or bridges that are not yet joined.
pub(crate) struct Corner {
    cost: f64,
    /// An area is known by its face. A bridge is known by its chain, plus the number of faces.
    pub between: [u32; 2],
    /// Counter-clockwise, from the node.
    pub triangle: [End; 3],
}

/// The corners that could be filled, best first. The best is the smallest. If the fills `are_short` anyway,
/// the best is the one whose angle survives rounding best.
pub(crate) fn corners(lines: &Linework, region: &Region, is_kept: &[bool], are_short: bool) -> List<Corner> {
    let graph = &region.graph;
    let is_kept = |half_edge: u32| is_kept[half_edge as usize / 2];
    let area_or_bridge =
        |half_edge: u32| region.area_left_of(half_edge).unwrap_or(region.faces() + half_edge / 2);
    let mut corners = List::new();
    for left in (0..graph.half_edges.len() as u32)
        .filter(|&half_edge| is_kept(half_edge) && !region.bounds_area(sym(half_edge)))
    {
        lines.engine.poll();
        let right = region.clockwise_from(left, is_kept);
        let between = [area_or_bridge(left), area_or_bridge(sym(right))];
        // A bridge is widened along all its length, so no fill between two bridges is small.
        let is_too_large = are_short && between.iter().all(|&side| side >= region.faces());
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

/// The sine of the angle at the apex. Near 0, a neck is either very narrow or very shallow.
fn sine([apex, right, left]: [Point; 3], twice_area: f64) -> f64 {
    twice_area / apex.squared_distance(right).sqrt() / apex.squared_distance(left).sqrt()
}
