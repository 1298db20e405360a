//! Noding: splits and merges edges until they meet only at their ends.
//!
//! First, edges are cut at the vertices that lie on them, and coincident edges are merged. That changes no
//! area, and cancels spikes early. Each crossing then gets a new vertex ([`split`]), or is undone without one
//! ([`bend`]).

mod bend;
mod crowding;
mod split;

use super::linework::{EdgeData, EdgeId, End, Linework, Vertex, WindingDelta, WindingDeltas, summed};
use crate::base::{Engine, SmallList, reserved};
use crate::format::{Path, RingId};
use crate::plane::{Grid, Measure, Point};
use std::collections::BinaryHeap;

/// How crossings are noded.
#[derive(Clone, Copy)]
pub(crate) struct Mode {
    /// The grid on which a crossing gets a new vertex. With `None`, edges are bent instead.
    pub new_vertices: Option<Grid>,
    /// Whether an edge stays when a bend has cancelled it, since it may be all that joins two areas.
    pub keep_bridges: bool,
    /// Whether a bend between two parts should rather grow one than shrink one.
    pub grows_parts: bool,
    /// For the areas of the bends.
    pub measure: Measure,
}

/// What the noder has done at one place.
pub(crate) struct Event {
    pub kind: EventKind,
    pub ring: u32,
    pub at: Point,
    /// The area that the edges have swept.
    pub area: f64,
}

pub(crate) enum EventKind {
    /// Edges that ran against one another have cancelled.
    Cancelled,
    /// Edges that ran along one another have become one.
    Merged,
    /// Two edges no longer cross.
    Uncrossed,
}

pub(crate) type Observer<'o> = &'o mut dyn FnMut(Event);

/// Whether the ring with a given index has its area on its right.
pub(crate) type Sides<'s> = &'s dyn Fn(u32) -> bool;

/// The bends have used up their budget.
pub(crate) struct TooTangled;

/// Nodes linework with the nearest double as the vertex of each crossing, which changes no area beyond rounding.
pub(crate) fn node_exactly(lines: &mut Linework, ids: &[RingId]) -> Result<(), TooTangled> {
    let has_area_right = area_sides(lines.engine, lines.rings, ids);
    let exact = Mode {
        new_vertices: Some(Grid::default()),
        keep_bridges: false,
        grows_parts: true,
        measure: Measure::Plane,
    };
    let mut noder = Noder::new(lines);
    noder.node_contacts(&mut |_| {});
    noder.node_crossings(exact, ids, &|ring| has_area_right[ring as usize], &mut |_| {})
}

/// Whether each ring, taken as the shell or hole that it is given as, has its part on its right.
pub(crate) fn area_sides(engine: Engine, rings: &[Path], ids: &[RingId]) -> SmallList<bool, 16> {
    let sign = |id: &RingId| if id.ring == 1 { -1.0 } else { 1.0 };
    engine.cancellable(rings).zip(ids).map(|(ring, id)| sign(id) * ring.signed_area(engine) > 0.0).collect()
}

pub(crate) struct Noder<'l, 'p, 'a> {
    pub lines: &'l mut Linework<'p, 'a>,
    /// Edited edges that are yet to be cut and merged.
    pending: SmallList<u32, 32>,
    /// Edited edges that cross another, longest first, so that no edge is made and bent twice.
    crossed: BinaryHeap<Crossed>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossed {
    /// The bits of the edge's squared length, which order as the length does.
    length: u64,
    id: u32,
    /// The other edge, if just one crosses this edge.
    by: Option<EdgeId>,
}

/// Why edges come to lie on one another.
enum Cause<'c> {
    /// The input traces them twice. Edges whose deltas cancel stay for now, and edges that are touched from
    /// the side are only listed in `touched`.
    Retracing { observer: Observer<'c>, touched: &'c mut SmallList<u32, 16> },
    /// A bend has pressed them together. See [`Mode::keep_bridges`].
    Bend { keep_bridges: bool },
    /// A cut or a fill, which presses nothing together.
    Exact,
}

/// What meets one edited edge.
#[derive(Default)]
struct Contacts {
    coincident: SmallList<EdgeId, 4>,
    /// The ends of other edges that lie inside this edge.
    cuts: SmallList<(End, EdgeId), 4>,
    /// Whether an edge ends inside this one from the side, and that cut has been put off.
    is_touched: bool,
    /// Up to two edges that cross this edge.
    crossing: SmallList<EdgeId, 2>,
}

impl<'l, 'p, 'a> Noder<'l, 'p, 'a> {
    pub fn new(lines: &'l mut Linework<'p, 'a>) -> Self {
        Self { lines, pending: SmallList::new(), crossed: BinaryHeap::new() }
    }

    /// Cuts and merges the edited edges, which must include one at each place where edges meet.
    ///
    /// A retraced stretch is cut at all its vertices before any of it cancels, so that it keeps the same
    /// vertices in either direction. Touches are cut afterwards, so that a spike leaves no vertex behind.
    pub fn node_contacts(&mut self, observer: Observer) {
        if self.lines.has_only_crossings {
            return;
        }
        let mut touched = SmallList::new();
        self.pending.extend((0..self.lines.edited.len() as u32).rev());
        self.node(Cause::Retracing { observer, touched: &mut touched });
        for id in self.lines.engine.cancellable(0..self.lines.edited.len() as u32) {
            let edge = &self.lines.edited[id as usize];
            if edge.is_live() && edge.deltas.is_empty() {
                self.lines.remove(id);
            }
        }
        self.pending.extend(touched);
        self.node(Cause::Exact);
    }

    /// Removes the crossings that [`Self::node_contacts`] has left. `has_area_right` is as from [`area_sides`].
    pub fn node_crossings(
        &mut self,
        mode: Mode,
        ids: &[RingId],
        has_area_right: Sides,
        observer: Observer,
    ) -> Result<(), TooTangled> {
        // Where edges only cross, no query has been made yet, and all edited edges are crossed.
        let count =
            if std::mem::take(&mut self.lines.has_only_crossings) { self.lines.edited.len() } else { 0 };
        let not_yet_noted = 0..count as u32;
        match mode.new_vertices {
            Some(grid) => {
                let crossed = self.crossed.drain().map(|crossed| crossed.id).chain(not_yet_noted).collect();
                self.split_crossings(crossed, grid, mode.keep_bridges, observer);
            }
            None => {
                self.pending.extend(not_yet_noted.rev());
                self.node(Cause::Exact);
            }
        }
        self.bend_crossings(mode, ids, has_area_right, observer)
    }

    /// Adds a closed path of one ring that crosses nothing.
    pub fn add_loop(&mut self, corners: &[End], delta: WindingDelta, source: Vertex) {
        for (index, &from) in corners.iter().enumerate() {
            let to = corners[(index + 1) % corners.len()];
            let data = EdgeData { deltas: WindingDeltas::from_iter([delta]), source, is_squeezed: false };
            self.pending.push(self.lines.add(from, to, data));
        }
        self.node(Cause::Exact);
    }

    fn reroute(&mut self, id: u32, stops: &[End]) {
        self.lines.reroute(id, stops, |piece| self.pending.push(piece));
    }

    /// Cuts and merges the pending edges, and notes those that are crossed.
    fn node(&mut self, mut cause: Cause) {
        while let Some(id) = self.pending.pop() {
            if !self.lines.edited[id as usize].is_live() {
                continue;
            }
            let mut contacts = Contacts::default();
            self.find_contacts(id, !matches!(cause, Cause::Retracing { .. }), &mut contacts);
            if !contacts.coincident.is_empty() && !self.merge(id, &contacts.coincident, &mut cause) {
                continue;
            }
            if !contacts.cuts.is_empty() {
                self.cut(id, &contacts.cuts);
                continue;
            }
            if let (Cause::Retracing { touched, .. }, true) = (&mut cause, contacts.is_touched) {
                touched.push(id);
            }
            if let [first, ref others @ ..] = contacts.crossing[..] {
                let length = self.lines.edited[id as usize].segment.squared_length().to_bits();
                self.note_crossed(Crossed { length, id, by: others.is_empty().then_some(first) });
            }
        }
    }

    fn find_contacts(&self, id: u32, cuts_at_touches: bool, contacts: &mut Contacts) {
        let own = self.lines.edited[id as usize].segment;
        self.lines.visit(own.envelope(), |other, segment| {
            let ends = [segment.from, segment.to];
            match ends.map(|end| own.has_end(end)) {
                [true, true] => contacts.coincident.extend((other != EdgeId::Edited(id)).then_some(other)),
                // An edge that shares one end can at most run along this one.
                [true, false] | [false, true] => {
                    let far = usize::from(own.has_end(ends[0]));
                    if own.has_inside(ends[far]) {
                        contacts.cuts.push((self.lines.ends(other)[far], other));
                    }
                }
                [false, false] => {
                    for end in (0..2).filter(|&end| own.has_inside(ends[end])) {
                        match cuts_at_touches || own.is_in_line_with(segment) {
                            true => contacts.cuts.push((self.lines.ends(other)[end], other)),
                            false => contacts.is_touched = true,
                        }
                    }
                    if contacts.crossing.len() < 2 && own.crosses(segment) {
                        contacts.crossing.push(other);
                    }
                }
            }
        });
    }

    fn cut(&mut self, id: u32, cuts: &[(End, EdgeId)]) {
        // A vertex that gains edges becomes a node, so the chain of its own ring must end there too.
        cuts.iter().for_each(|&(_, other)| _ = self.lines.edit(other));
        let mut stops: SmallList<End, 4> = cuts.iter().map(|&(end, _)| end).collect();
        self.lines.engine.sort(&mut stops, |a, b| a.point.order(b.point).then(a.vertex.cmp(&b.vertex)));
        stops.dedup_by_key(|end| end.point);
        self.reroute(id, &stops);
    }

    fn note_crossed(&mut self, crossed: Crossed) {
        reserved(self.crossed.try_reserve(1));
        self.crossed.push(crossed);
    }

    /// Merges the edges that coincide with the edge `id` into it, and says whether that edge stays.
    fn merge(&mut self, id: u32, coincident: &[EdgeId], cause: &mut Cause) -> bool {
        let mut deltas = std::mem::take(&mut self.lines.edited[id as usize].deltas);
        let mut is_squeezed = matches!(cause, Cause::Bend { .. });
        for &other in coincident {
            if let Some(other) = self.lines.edit(other) {
                let data = self.lines.remove(other);
                is_squeezed |= data.is_squeezed;
                deltas.extend(data.deltas);
            }
        }
        let first_ring = deltas.first().map(|delta| delta.ring);
        let deltas = summed(self.lines.engine, deltas);
        let edge = &mut self.lines.edited[id as usize];
        if let (Cause::Retracing { observer, .. }, Some(ring)) = (&mut *cause, first_ring) {
            let kind = if deltas.is_empty() { EventKind::Cancelled } else { EventKind::Merged };
            observer(Event { kind, ring, at: edge.segment.midpoint(), area: 0.0 });
        }
        let stays = !deltas.is_empty()
            || matches!(cause, Cause::Retracing { .. } | Cause::Bend { keep_bridges: true });
        (edge.deltas, edge.is_squeezed) = (deltas, edge.is_squeezed || is_squeezed);
        if !stays {
            self.lines.remove(id);
        }
        stays
    }
}
