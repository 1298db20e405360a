//! The two edits, reversal and drop, which keep the index and the agenda in step with the points.

use super::Method;
use super::agenda::Agenda;
use super::slots::{Slots, Visit};
use crate::Engine;
use crate::bitset::BitSet;
use crate::boxes::{Frame, RUN, Rect, lesser};
use crate::predicates::{Contact, Segment};
use crate::tree::BoxTree;
use smallvec::SmallVec;
use std::ops::ControlFlow::{self, Break, Continue};

/// A loop has been left with fewer than three vertices.
pub(super) struct Collapsed;

pub(super) struct Editor<'b> {
    pub engine: Engine,
    pub slots: Slots<'b>,
    frame: Frame,
    /// The scan axis, or `None` to go in the order of the path.
    axis: Option<usize>,
    tree: BoxTree,
    agenda: Agenda,
}

fn leaf_box(slots: &Slots, frame: &Frame, run: usize) -> Rect {
    let (mut rect, mut last) = (Rect::EMPTY, None);
    for slot in run * RUN..slots.len.min((run + 1) * RUN) {
        let point = slots.point(slot);
        if !point.x.is_nan() {
            (rect, last) = (rect.union(Rect::point(frame.image(point))), Some(slot));
        }
    }
    match last.and_then(|last| slots.next(last)) {
        Some(end) => rect.union(Rect::point(frame.image(slots.point(end)))),
        None => rect,
    }
}

fn scan_key(slots: &Slots, frame: &Frame, axis: Option<usize>) -> impl Fn(usize) -> f32 {
    move |edge| {
        let start = axis.and_then(|axis| Some(frame.rect(slots.edge(edge)?).min[axis]));
        lesser(start.unwrap_or(0.0), f32::MAX)
    }
}

impl<'b> Editor<'b> {
    pub fn new(engine: Engine, slots: Slots<'b>, frame: Frame, method: Method, open: BitSet) -> Self {
        let tree = BoxTree::new(engine, slots.len.div_ceil(RUN), |run| leaf_box(&slots, &frame, run));
        let Rect { min, max } = tree.bounds();
        let axis = (method == Method::Scan).then_some(usize::from(max[1] - min[1] > max[0] - min[0]));
        let agenda = Agenda::new(engine, open, scan_key(&slots, &frame, axis));
        Self { engine, slots, frame, axis, tree, agenda }
    }

    pub fn next_open(&self) -> Option<usize> {
        self.agenda.next(scan_key(&self.slots, &self.frame, self.axis))
    }

    /// The first open edge from `slot` on, along the path.
    pub fn open_from(&self, slot: usize) -> Option<usize> {
        Some(self.agenda.open.find(slot, self.slots.len, true)).filter(|&edge| edge < self.slots.len)
    }

    pub fn set_open(&mut self, edge: usize, is_open: bool) {
        self.agenda.set(edge, is_open, scan_key(&self.slots, &self.frame, self.axis));
    }

    #[inline]
    fn meetings_in_run(
        &self,
        run: usize,
        segment: Segment,
        visit: &mut impl FnMut(usize, Contact) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        for slot in run * RUN..self.slots.len.min((run + 1) * RUN) {
            if let Some(other) = self.slots.edge(slot)
                && segment.box_meets(other)
                && let Some(contact) = segment.contact(other)
            {
                visit(slot, contact)?;
            }
        }
        Continue(())
    }

    /// Visits the edges that meet `segment`, in the order of the path.
    pub fn meetings(&self, segment: Segment, mut visit: impl FnMut(usize, Contact) -> ControlFlow<()>) {
        let _ = self
            .tree
            .visit(self.frame.rect(segment), &mut |run| self.meetings_in_run(run, segment, &mut visit));
    }

    /// Whether a contact is more than the point that two neighbours share.
    #[inline]
    fn is_fault(&self, edge: usize, other: usize, contact: Contact) -> bool {
        let leads_to = |a: usize, b: usize| {
            self.slots.next(a).is_some_and(|end| {
                end == b || (self.slots.point(end) == self.slots.point(b) && self.slots.visit(end).last == b)
            })
        };
        edge != other
            && !(matches!(contact, Contact::Touch(_)) && (leads_to(edge, other) || leads_to(other, edge)))
    }

    /// An edge that `edge` must not meet and does: the first along the path if that is the order,
    /// else one that is near along the path, so that the reversal is short.
    pub fn find_fault(&self, edge: usize) -> Option<(usize, Contact)> {
        let segment = self.slots.edge(edge).filter(|segment| segment.has_length())?;
        let mut found = None;
        let mut keep_first = |other, contact| {
            if !self.is_fault(edge, other, contact) {
                return Continue(());
            }
            found = Some((other, contact));
            Break(())
        };
        if self.axis.is_none() {
            self.meetings(segment, keep_first);
        } else {
            let _ = self.tree.visit_outwards(edge / RUN, self.frame.rect(segment), &mut |run| {
                self.meetings_in_run(run, segment, &mut keep_first)
            });
        }
        found
    }

    fn refresh_boxes(&mut self, first: usize, last: usize) {
        self.tree.refresh(first / RUN..last / RUN + 1, |run| leaf_box(&self.slots, &self.frame, run));
    }

    /// Puts a new edge on the agenda. In path order the lowest faulty edge must come next, so the
    /// edges that it meets are put there too.
    fn open_new_edge(&mut self, edge: usize) {
        self.set_open(edge, true);
        if let (None, Some(segment)) = (self.axis, self.slots.edge(edge)) {
            let mut open = std::mem::replace(&mut self.agenda.open, BitSet::new(0));
            let mut words = SmallVec::<[usize; 8]>::new();
            self.meetings(segment, |other, contact| {
                if !open.get(other) && self.is_fault(edge, other, contact) {
                    open.set(other, true);
                    words.extend((words.last() != Some(&(other / 64))).then_some(other / 64));
                }
                Continue(())
            });
            self.agenda.open = open;
            words.into_iter().for_each(|word| self.agenda.refresh(64 * word, 64 * word, |_| 0.0));
        }
    }

    /// Replaces two edges by reversing the section between them. Gives the new edges.
    pub fn reverse_between(&mut self, a: usize, b: usize) -> Result<[usize; 2], Collapsed> {
        let (low, high) = (a.min(b), a.max(b));
        let first = self.slots.next(low).ok_or(Collapsed)?;
        self.mirror_open_edges(first, high);
        self.slots.reverse(first, high);
        self.refresh_boxes(low, low);
        self.refresh_boxes(first, high);
        self.agenda.refresh(first, high, scan_key(&self.slots, &self.frame, self.axis));
        self.open_new_edge(low);
        self.open_new_edge(high);
        let later = self.merge_ends(high)?;
        Ok([if self.slots.is_gone(low) { later } else { self.merge_ends(low)? }, later])
    }

    /// Moves the marks of a section's edges to where its reversal will put those edges.
    fn mirror_open_edges(&mut self, first: usize, last: usize) {
        let open = &mut self.agenda.open;
        open.set(last, false);
        // Each mark goes to the far end of its edge, from which the edge will start.
        let (mut edge, mut carried) = (open.find(first, last, true), None);
        while edge < last {
            self.engine.poll_at(edge);
            let following = open.find(edge + 1, last, true);
            open.set(edge, carried == Some(edge));
            carried = self.slots.next(edge);
            carried.into_iter().for_each(|end| open.set(end, true));
            edge = following;
        }
        open.reverse(first, last);
    }

    /// Drops a visit that is not an end of an open line. Gives the edge that replaces its two.
    pub fn drop_visit(&mut self, visit: Visit) -> Result<usize, Collapsed> {
        let edge = self.remove(visit)?;
        self.merge_ends(edge)
    }

    fn remove(&mut self, visit: Visit) -> Result<usize, Collapsed> {
        let edge = self.slots.previous(visit.first).filter(|&edge| edge != visit.last).ok_or(Collapsed)?;
        let mut slot = Some(visit.first);
        while let Some(gone) = slot {
            self.engine.poll();
            slot = self.slots.next(gone).filter(|_| gone != visit.last);
            self.slots.remove(gone);
            self.agenda.open.set(gone, false);
        }
        let following = |slot| self.slots.next(self.slots.visit(slot).last);
        let own = self.slots.visit(edge).first;
        if self.slots.is_loop
            && following(edge).is_none_or(|second| second == own || following(second) == Some(own))
        {
            return Err(Collapsed);
        }
        self.refresh_boxes(visit.first, visit.last);
        self.refresh_boxes(edge, edge);
        self.agenda.refresh(visit.first, visit.last, scan_key(&self.slots, &self.frame, self.axis));
        self.open_new_edge(edge);
        Ok(edge)
    }

    /// Where a new edge joins two visits to one vertex, drops one, so no edit repeats a point.
    fn merge_ends(&mut self, mut edge: usize) -> Result<usize, Collapsed> {
        while let Some(end) =
            self.slots.next(edge).filter(|&end| self.slots.point(end) == self.slots.point(edge))
        {
            let merged = self.slots.visit(edge);
            let later_must_stay = end < edge || self.slots.next(merged.last).is_none();
            edge = self.remove(match later_must_stay {
                true => Visit { last: edge, ..merged },
                false => Visit { first: end, ..merged },
            })?;
        }
        Ok(edge)
    }
}
