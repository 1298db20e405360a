//! Takes out the new vertices that the result does not need.
//!
//! Where an edge that bounds nothing has crossed the boundary, that only passes straight through.

use super::linework::{EdgeId, Linework, Vertex};
use super::region::Region;
use crate::base::{List, SmallList};
use crate::plane::{Point, Segment};

pub(super) fn drop_needless_vertices(lines: &mut Linework, region: Region) -> Region {
    let needless = if lines.added.is_empty() { List::new() } else { needless_vertices(lines, &region) };
    if needless.is_empty() {
        return region;
    }
    let is_kept = |piece: u32| {
        region.bounds_area(2 * piece) || region.bounds_area(2 * piece + 1) || region.is_bridge(lines, piece)
    };
    let is_kept: List<bool> = lines.engine.paced(0..region.graph.pieces.len() as u32).map(is_kept).collect();
    region.reduce_to_outline(lines, &is_kept);
    drop(region);
    needless.into_iter().for_each(|point| straighten_at(lines, point));
    Region::of_outline(lines)
}

/// The added vertices at which the boundary stays on one line of the input.
fn needless_vertices(lines: &Linework, region: &Region) -> List<Point> {
    let input_edge = |side: u32| {
        let Vertex { ring, index } = lines.source(region.graph.piece_of(side).first_edge);
        lines.rings[ring as usize].edge(index as usize)
    };
    let mut needless = List::new();
    for (side, _) in region.boundary(lines.engine) {
        let end = region.graph.start(lines, side ^ 1);
        if end.vertex.added().is_some() {
            let next = region.clockwise_from(side ^ 1, |next| region.bounds_area(next));
            needless.extend(input_edge(side).is_in_line_with(input_edge(next)).then_some(end.point));
        }
    }
    needless
}

/// Makes one edge of the two at `point`, unless a third ends there or something lies in the way.
fn straighten_at(lines: &mut Linework, point: Point) {
    let mut spokes = SmallList::<(EdgeId, Point), 4>::new();
    lines.visit_spokes(point, |edge, end| spokes.push((edge, end)));
    let [(first @ EdgeId::Loose(kept), from), (second @ EdgeId::Loose(dropped), to)] = spokes[..] else {
        return;
    };
    if lines.can_replace(&[first, second], &[Segment::new(from, to)], [from, point, to]) {
        let far_end = |edge: EdgeId, end: Point| lines.ends(edge)[usize::from(point < end)];
        let (from, to) = (far_end(first, from), far_end(second, to));
        lines.remove(dropped);
        let trace = lines.remove(kept);
        lines.add(from, to, if from.point < point { trace } else { trace.reversed() });
    }
}
