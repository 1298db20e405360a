//! Removes the new vertices that the result does not need.
//!
//! A node made by an edge that was later discarded leaves a collinear vertex in the boundary.

use super::region::Region;
use crate::base::{List, SmallList};
use crate::ops::topology::graph::sym;
use crate::ops::topology::linework::{EdgeId, Linework, Vertex};
use crate::plane::{Point, Segment};

pub(crate) fn drop_collinear_vertices(lines: &mut Linework, region: Region) -> Region {
    let collinear = if lines.added.is_empty() { List::new() } else { collinear_vertices(lines, &region) };
    if collinear.is_empty() {
        return region;
    }
    let is_kept = |chain: u32| {
        region.bounds_area(2 * chain) || region.bounds_area(2 * chain + 1) || region.is_bridge(lines, chain)
    };
    let is_kept: List<bool> =
        lines.engine.cancellable(0..region.graph.chains.len() as u32).map(is_kept).collect();
    region.reduce_to_boundary(lines, &is_kept);
    drop(region);
    collinear.into_iter().for_each(|point| straighten_at(lines, point));
    Region::of_boundary(lines)
}

/// The added vertices at which the boundary stays on one line of the input.
fn collinear_vertices(lines: &Linework, region: &Region) -> List<Point> {
    let input_edge = |half_edge: u32| {
        let Vertex { ring, index } = lines.source(region.graph.chain_of(half_edge).first_edge);
        lines.rings[ring as usize].edge(index as usize)
    };
    let mut collinear = List::new();
    for (half_edge, _) in region.boundary(lines.engine) {
        let end = region.graph.start(lines, sym(half_edge));
        if end.vertex.added().is_some() {
            let next = region.clockwise_from(sym(half_edge), |next| region.bounds_area(next));
            collinear.extend(input_edge(half_edge).is_in_line_with(input_edge(next)).then_some(end.point));
        }
    }
    collinear
}

/// Merges the two edges at `point`, unless a third edge ends there or lies in the way.
fn straighten_at(lines: &mut Linework, point: Point) {
    let mut edges_around = SmallList::<(EdgeId, Point), 4>::new();
    lines.visit_edges_at(point, |edge, end| edges_around.push((edge, end)));
    let [(first @ EdgeId::Edited(kept), from), (second @ EdgeId::Edited(dropped), to)] = edges_around[..]
    else {
        return;
    };
    if lines.can_replace(&[first, second], &[Segment::new(from, to)], [from, point, to]) {
        let far_end = |edge: EdgeId, end: Point| lines.ends(edge)[usize::from(point < end)];
        let (from, to) = (far_end(first, from), far_end(second, to));
        lines.remove(dropped);
        let data = lines.remove(kept);
        lines.add(from, to, if from.point < point { data } else { data.reversed() });
    }
}
