//! Puts a new vertex at each crossing, into both edges.
//!
//! The vertex is rounded, so a new edge may cross an edge that passed very close by. Bends undo those
//! crossings. Their triangles are as thin as the rounding, and they are known to end.

use super::{Cause, Event, EventKind, Noder, Observer};
use crate::base::SmallList;
use crate::ops::topology::linework::{EdgeId, End};
use crate::plane::{BLOCK, Envelope, Grid, Point, Segment, nearest_crossing, triangle_area};

/// An edited edge, and a vertex at which it is to be split.
type Stop = (u32, End);

impl Noder<'_, '_, '_> {
    pub(super) fn split_crossings(&mut self, grid: Grid, keep_bridges: bool, observer: Observer) {
        let mut stops = SmallList::<Stop, 8>::new();
        for pair in self.take_crossing_pairs() {
            let segments = pair.map(|id| self.lines.edited[id as usize].segment);
            let at = grid.snap(nearest_crossing(segments[0], segments[1]));
            let stop = self.vertex_at(at, pair[0]);
            let sliver = |segment: &Segment| triangle_area(segment.from, at, segment.to);
            let area = if grid.is_set() { segments.iter().map(sliver).sum() } else { 0.0 };
            let ring = self.lines.edited[pair[0] as usize].source.ring;
            observer(Event { kind: EventKind::Uncrossed, ring, at, area });
            let to_split = pair.into_iter().zip(segments).filter(|(_, segment)| !segment.has_end(at));
            stops.extend(to_split.map(|(id, _)| (id, stop)));
        }
        self.lines.engine.sort(&mut stops, |a, b| a.0.cmp(&b.0).then(a.1.vertex.cmp(&b.1.vertex)));
        let by_edge = || stops.chunk_by(|a, b| a.0 == b.0);
        if by_edge().any(|stops| stops.len() > BLOCK) {
            self.lines.index_added_vertices();
        }
        by_edge().for_each(|stops| self.split_at_stops(stops));
        self.node(Cause::Bend { keep_bridges });
    }

    /// Each pair of edges that cross, once. The input's crossed edges are all edited.
    fn take_crossing_pairs(&mut self) -> SmallList<[u32; 2], 8> {
        let mut crossed: SmallList<u32, 16> = self.crossed.drain().map(|crossed| crossed.id).collect();
        self.lines.engine.sort(&mut crossed, u32::cmp);
        crossed.dedup();
        crossed.retain(|id| self.lines.edited[*id as usize].is_live());
        let mut pairs = SmallList::new();
        // The last edge is found as the partner of the others.
        crossed.pop();
        for id in crossed {
            let own = self.lines.edited[id as usize].segment;
            self.lines.visit(own.envelope(), |other, segment| match other {
                EdgeId::Edited(other) if other > id && own.crosses(segment) => pairs.push([id, other]),
                _ => {}
            });
        }
        pairs
    }

    /// The vertex that is at `point` already, or else a new one on the edge `id`. If rounding has put `point`
    /// on any other edge, that edge becomes pending, to be cut there.
    fn vertex_at(&mut self, point: Point, id: u32) -> End {
        let mut met = SmallList::<EdgeId, 4>::new();
        self.lines.visit(Envelope::at(point), |edge, segment| {
            met.extend((segment.has_end(point) || segment.has_inside(point)).then_some(edge));
        });
        let known = met.iter().flat_map(|&edge| self.lines.ends(edge)).find(|end| end.point == point);
        for edge in met.into_iter().filter(|&edge| edge != EdgeId::Edited(id)) {
            self.pending.extend(self.lines.edit(edge));
        }
        known.unwrap_or_else(|| self.lines.add_vertex(point, self.lines.edited[id as usize].source))
    }

    /// Reroutes one edge through all its stops.
    fn split_at_stops(&mut self, stops: &[Stop]) {
        let id = stops[0].0;
        let Segment { from, to } = self.lines.edited[id as usize].segment;
        // Rounding keeps the order on each axis, so this is the order of the true crossings.
        let along =
            |end: &End| Point { y: if to.y < from.y { -end.point.y } else { end.point.y }, ..end.point };
        let mut ends: SmallList<End, 4> = stops.iter().map(|stop| stop.1).collect();
        self.lines.engine.sort(&mut ends, |a, b| along(a).order(along(b)).then(a.vertex.cmp(&b.vertex)));
        ends.dedup_by_key(|end| end.point);
        self.reroute(id, &ends);
    }
}
