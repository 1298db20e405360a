//! Makes the drawing planar, so that edges meet only at their ends.
//!
//! Here edges are cut at the vertices that lie on them, and coincident ones are merged. That changes
//! no area, and cancels spikes before they can disturb anything. A crossing then gets a new vertex
//! ([`split`]) or is undone without one ([`bend`]).

mod bend;
mod split;

use super::linework::{EdgeId, End, Linework, Pass, Passes, Trace, Vertex};
use super::report::{ChangeKind, Log};
use crate::base::{SmallList, reserved};
use std::collections::BinaryHeap;

pub(super) struct Planar<'l, 'p, 'a> {
    pub lines: &'l mut Linework<'p, 'a>,
    /// Loose edges that are yet to be cut and merged.
    pending: SmallList<u32, 32>,
    /// Loose edges that cross another, longest first, so that no edge is made and bent twice.
    crossed: BinaryHeap<Crossed>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossed {
    /// The bits of its squared length.
    length: u64,
    id: u32,
    /// The edge that crossed it, if there was just one.
    by: Option<EdgeId>,
}

/// Why edges come to lie on one another.
enum Cause<'c, 'r> {
    /// The input retraces them. Edges whose passes cancel stay for now, and those that are touched
    /// from the side are only listed.
    Retracing { log: &'c mut Log<'r>, touched: &'c mut SmallList<u32, 16> },
    /// `keep_bridges` keeps an edge whose passes cancel, since it may be all that joins two areas.
    Bend { keep_bridges: bool },
    /// A cut or a fill, which presses nothing together.
    Exact,
}

/// What meets one loose edge.
#[derive(Default)]
struct Contacts {
    twins: SmallList<EdgeId, 4>,
    /// The ends of other edges that lie inside it.
    cuts: SmallList<(End, EdgeId), 4>,
    /// Whether a cut was passed over, since its edge comes from the side.
    is_touched: bool,
    /// Up to two edges that cross it.
    crossing: SmallList<EdgeId, 2>,
}

impl<'l, 'p, 'a> Planar<'l, 'p, 'a> {
    pub fn new(lines: &'l mut Linework<'p, 'a>) -> Self {
        Self { lines, pending: SmallList::new(), crossed: BinaryHeap::new() }
    }

    /// Cuts and merges the loose edges, which must include one at each place where edges meet.
    ///
    /// A retraced stretch is cut at all its vertices before any of it cancels, so that it keeps the
    /// same ones in either direction. Touches come after, so that a spike leaves no vertex behind.
    pub fn node_input(&mut self, log: &mut Log) {
        let mut touched = SmallList::new();
        self.pending.extend((0..self.lines.loose.len() as u32).rev());
        self.node(Cause::Retracing { log, touched: &mut touched });
        for id in self.lines.engine.paced(0..self.lines.loose.len() as u32) {
            let edge = &self.lines.loose[id as usize];
            if edge.is_live() && edge.passes.is_empty() {
                self.lines.remove(id);
            }
        }
        self.pending.extend(touched);
        self.node(Cause::Exact);
    }

    /// Adds a closed path of one ring that crosses nothing.
    pub fn add_loop(&mut self, corners: &[End], pass: Pass, source: Vertex) {
        for (index, &from) in corners.iter().enumerate() {
            let to = corners[(index + 1) % corners.len()];
            let trace = Trace { passes: Passes::from_iter([pass]), source, is_squeezed: false };
            self.pending.push(self.lines.add(from, to, trace));
        }
        self.node(Cause::Exact);
    }

    fn reroute(&mut self, id: u32, stops: &[End]) {
        self.lines.reroute(id, stops, |piece| self.pending.push(piece));
    }

    /// Cuts and merges the pending edges, and notes those that are crossed.
    fn node(&mut self, mut cause: Cause) {
        while let Some(id) = self.pending.pop() {
            if !self.lines.loose[id as usize].is_live() {
                continue;
            }
            let mut contacts = Contacts::default();
            self.find_contacts(id, !matches!(cause, Cause::Retracing { .. }), &mut contacts);
            if !contacts.twins.is_empty() && !self.merge(id, &contacts.twins, &mut cause) {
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
                let length = self.lines.loose[id as usize].segment.squared_length().to_bits();
                self.note_crossed(Crossed { length, id, by: others.is_empty().then_some(first) });
            }
        }
    }

    fn find_contacts(&self, id: u32, cuts_at_touches: bool, contacts: &mut Contacts) {
        let own = self.lines.loose[id as usize].segment;
        self.lines.visit(own, |other, segment| {
            let ends = [segment.from, segment.to];
            match ends.map(|end| own.has_end(end)) {
                [true, true] => contacts.twins.extend((other != EdgeId::Loose(id)).then_some(other)),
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
        // A vertex that gains edges has to be an end of the stretches of its own ring too.
        cuts.iter().for_each(|&(_, other)| _ = self.lines.loosen(other));
        let mut stops: SmallList<End, 4> = cuts.iter().map(|&(end, _)| end).collect();
        self.lines.engine.sort(&mut stops, |a, b| a.point.order(b.point).then(a.vertex.cmp(&b.vertex)));
        stops.dedup_by_key(|end| end.point);
        self.reroute(id, &stops);
    }

    fn note_crossed(&mut self, crossed: Crossed) {
        reserved(self.crossed.try_reserve(1));
        self.crossed.push(crossed);
    }

    /// Takes the twins of an edge into it, and says whether it stays.
    fn merge(&mut self, id: u32, twins: &[EdgeId], cause: &mut Cause) -> bool {
        let mut passes = std::mem::take(&mut self.lines.loose[id as usize].passes);
        let mut is_squeezed = matches!(cause, Cause::Bend { .. });
        for &twin in twins {
            if let Some(twin) = self.lines.loosen(twin) {
                let trace = self.lines.remove(twin);
                is_squeezed |= trace.is_squeezed;
                passes.extend(trace.passes);
            }
        }
        let first_ring = passes.first().map(|pass| pass.ring);
        let passes = summed(passes);
        let edge = &mut self.lines.loose[id as usize];
        if let (Cause::Retracing { log, .. }, Some(ring)) = (&mut *cause, first_ring) {
            let kind = if passes.is_empty() { ChangeKind::Spike } else { ChangeKind::Overlap };
            log.note(kind, ring, edge.segment.midpoint(), 0.0);
        }
        let stays = !passes.is_empty()
            || matches!(cause, Cause::Retracing { .. } | Cause::Bend { keep_bridges: true });
        (edge.passes, edge.is_squeezed) = (passes, edge.is_squeezed || is_squeezed);
        if !stays {
            self.lines.remove(id);
        }
        stays
    }
}

/// One pass for each ring whose passes do not cancel.
fn summed(mut passes: Passes) -> Passes {
    passes.sort_unstable_by_key(|pass| pass.ring);
    let rings = passes.chunk_by(|a, b| a.ring == b.ring);
    rings
        .map(|same| Pass { ring: same[0].ring, count: same.iter().map(|pass| pass.count).sum() })
        .filter(|pass| pass.count != 0)
        .collect()
}
