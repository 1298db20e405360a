//! Puts a new vertex at each crossing, into both edges.
//!
//! The vertex is rounded, so a piece of a [crowded](super::crowding) edge may cross an edge that passed very close by.
//! Bends undo those crossings. Their triangles are as thin as the rounding, and they are known to end.

use super::crowding::{find_crossings, has_room};
use super::{Cause, Event, EventKind, Noder, Observer};
use crate::base::SmallList;
use crate::ops::topology::linework::{EdgeId, End};
use crate::plane::{BLOCK, Envelope, Grid, Point, Segment, nearest_crossing, triangle_area};

/// Needs no allocation for a few crossings.
type Few<T> = SmallList<T, 16>;

/// A crossing, as a place at which one of its two edited edges is to be split.
#[derive(Clone, Copy)]
struct Stop {
    edge: u32,
    crossing: u32,
}

fn by_edge(stops: &[Stop]) -> impl Iterator<Item = &[Stop]> {
    stops.chunk_by(|a, b| a.edge == b.edge)
}

impl Noder<'_, '_, '_> {
    /// `crossed` has each edited edge that crosses another, and may have others.
    pub(super) fn split_crossings(
        &mut self,
        mut crossed: Few<u32>,
        grid: Grid,
        keep_bridges: bool,
        observer: Observer,
    ) {
        let engine = self.lines.engine;
        engine.sort(&mut crossed, u32::cmp);
        crossed.dedup();
        crossed.retain(|id| self.lines.edited[*id as usize].is_live());
        if crossed.is_empty() {
            return;
        }
        let (mut pairs, mut rooms) = (SmallList::new(), Few::filled(f64::INFINITY, self.lines.edited.len()));
        for id in crossed {
            let room = find_crossings(self.lines, id, &mut pairs);
            // A grid moves a vertex much farther than rounding does.
            rooms[id as usize] = if grid.is_set() { f64::INFINITY } else { room };
        }
        let places: Few<Point> =
            engine.cancellable(&pairs).map(|&pair| self.place_crossing(pair, grid, observer)).collect();
        let stops = self.stops_in_order(&pairs, &places);
        let is_in_doubt = self.edges_in_doubt(&stops, &places, &rooms);
        drop(rooms);

        let vertex_for = |(pair, point): ([u32; 2], Point)| {
            let known =
                pair.iter().any(|&id| is_in_doubt[id as usize]).then(|| self.vertex_at(point, pair[0]));
            let source = self.lines.edited[pair[0] as usize].source;
            known.flatten().unwrap_or_else(|| self.lines.add_vertex(point, source, source))
        };
        let vertices: Few<End> = engine.cancellable(pairs.into_iter().zip(places)).map(vertex_for).collect();
        if by_edge(&stops).any(|stops| stops.len() > BLOCK) {
            self.lines.index_added_vertices();
        }
        for stops in by_edge(&stops) {
            self.split_at_stops(stops, &vertices, is_in_doubt[stops[0].edge as usize]);
        }
        self.node(Cause::Bend { keep_bridges });
    }

    /// Where the vertex of a crossing goes.
    fn place_crossing(&self, pair: [u32; 2], grid: Grid, observer: Observer) -> Point {
        let segments = pair.map(|id| self.lines.edited[id as usize].segment);
        let at = grid.snap(nearest_crossing(segments[0], segments[1]));
        let sliver = |segment: &Segment| triangle_area(segment.from, at, segment.to);
        let area = if grid.is_set() { segments.iter().map(sliver).sum() } else { 0.0 };
        let ring = self.lines.edited[pair[0] as usize].source.ring;
        observer(Event { kind: EventKind::Uncrossed, ring, at, area });
        at
    }

    /// The stops edge by edge, each from the edge's lower end.
    fn stops_in_order(&self, pairs: &[[u32; 2]], places: &[Point]) -> Few<Stop> {
        let (engine, mut stops) = (self.lines.engine, Few::with_capacity(2 * pairs.len()));
        for (pair, crossing) in engine.cancellable(pairs).zip(0..) {
            stops.extend(pair.map(|edge| Stop { edge, crossing }));
        }
        engine.sort(&mut stops, |a, b| a.edge.cmp(&b.edge));
        for stops in engine.cancellable(stops.chunk_by_mut(|a, b| a.edge == b.edge)) {
            let Segment { from, to } = self.lines.edited[stops[0].edge as usize].segment;
            // Rounding keeps the order on each axis, so this is the order of the true crossings.
            let along = |stop: &Stop| {
                let Point { x, y } = places[stop.crossing as usize];
                Point { x, y: if to.y < from.y { -y } else { y } }
            };
            engine.sort(stops, |a, b| along(a).order(along(b)));
        }
        stops
    }

    /// For each edited edge, whether it is crowded or lies near one that is.
    fn edges_in_doubt(&self, stops: &[Stop], places: &[Point], rooms: &[f64]) -> Few<bool> {
        let mut is_in_doubt = Few::filled(false, rooms.len());
        for stops in self.lines.engine.cancellable(by_edge(stops)) {
            let id = stops[0].edge as usize;
            let own = self.lines.edited[id].segment;
            let inner = self.lines.engine.cancellable(stops).map(|stop| places[stop.crossing as usize]);
            if !has_room([own.from].into_iter().chain(inner).chain([own.to]), rooms[id]) {
                self.lines.visit(own.envelope(), |edge, _| {
                    if let EdgeId::Edited(near) = edge {
                        is_in_doubt[near as usize] = true;
                    }
                });
            }
        }
        is_in_doubt
    }

    /// The vertex that is at `point` already, if any. If rounding has put `point` on any other edge than `id`, that edge
    /// becomes pending, to be cut there.
    fn vertex_at(&mut self, point: Point, id: u32) -> Option<End> {
        let mut met = SmallList::<EdgeId, 4>::new();
        self.lines.visit(Envelope::at(point), |edge, segment| {
            met.extend((segment.has_end(point) || segment.has_inside(point)).then_some(edge));
        });
        let known = met.iter().flat_map(|&edge| self.lines.ends(edge)).find(|end| end.point == point);
        for edge in met.into_iter().filter(|&edge| edge != EdgeId::Edited(id)) {
            self.pending.extend(self.lines.edit(edge));
        }
        known
    }

    /// Reroutes one edge through all its stops. The pieces of an edge that `is_in_doubt` become pending.
    fn split_at_stops(&mut self, stops: &[Stop], vertices: &[End], is_in_doubt: bool) {
        let (id, vertex_of) = (stops[0].edge, |stop: &Stop| vertices[stop.crossing as usize]);
        let segment = self.lines.edited[id as usize].segment;
        let at_one_place = stops.chunk_by(|a, b| vertex_of(a).point == vertex_of(b).point);
        let ends = at_one_place.filter_map(|stops| stops.iter().map(vertex_of).min_by_key(|end| end.vertex));
        let ends: SmallList<End, 4> = ends.filter(|end| !segment.has_end(end.point)).collect();
        if !ends.is_empty() {
            self.lines.reroute(id, &ends, |piece| self.pending.extend(is_in_doubt.then_some(piece)));
        }
    }
}
