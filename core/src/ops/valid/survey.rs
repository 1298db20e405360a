//! One scan over all rings of a Polygon or MultiPolygon, to learn where edges meet and
//! whether it is valid.

use super::cover::Cover;
use super::graph::Graph;
use super::linework::{EdgeId, Linework, Vertex};
use super::placement::{Junction, Placement, touch_in_a_circle};
use super::planar::Planar;
use super::report::Log;
use crate::base::{Engine, List, SmallList};
use crate::format::{Path, RingId};
use crate::meet::scan::{self, Meeting};
use crate::ops::crossings::is_fault;
use crate::plane::{Contact, Point};
use std::ops::ControlFlow::{self, Break, Continue};

#[derive(Default)]
pub(super) struct Survey {
    /// The edges that meet another, legally or not, unless there are too many meetings to list.
    involved: SmallList<Vertex, 16>,
    pub is_unlisted: bool,
    /// How often each ring crosses itself, or `None` if it does not meet itself. Empty if none does.
    self_crossings: SmallList<Option<u32>, 4>,
    /// The places where a ring touches itself.
    pub touches: SmallList<(u32, Point), 4>,
    junctions: SmallList<Junction, 4>,
    /// Whether anything is amiss, other than how rings nest.
    has_faults: bool,
    pub has_stopped: bool,
}

/// More crossings than this in one ring are no slips of the pen.
fn scrambled_from(ring: &Path) -> usize {
    64 + 2 * ring.edges
}

/// Whether edges of the rings cross more often than `limit`.
pub(super) fn cross_more_than(engine: Engine, rings: &[Path], limit: usize) -> bool {
    let mut crossings = 0;
    let scanned = scan::among(engine, rings, &mut |meeting| {
        crossings += usize::from(meeting.contact == Contact::Cross);
        if crossings > limit { Break(()) } else { Continue(()) }
    });
    scanned.is_break()
}

pub(super) fn edge_count(rings: &[Path]) -> usize {
    rings.iter().map(|ring| ring.edges).sum()
}

/// Whether the rings form a valid Polygon or MultiPolygon. It stops at the first fault.
#[inline]
pub(super) fn is_valid(engine: Engine, rings: &[Path], ids: &[RingId]) -> bool {
    let mut survey = Survey::default();
    survey.scan(engine, rings, |_| true).is_continue() && survey.finds_valid(engine, rings, ids)
}

/// Whether a ring is closed, and is more than one point.
#[inline]
pub(super) fn is_whole(engine: Engine, ring: &Path) -> bool {
    !ring.lacks_closing_point() && ring.last_edge(engine).is_some()
}

impl Survey {
    pub fn new(engine: Engine, rings: &[Path]) -> Self {
        Self::until(engine, rings, |_| false)
    }

    /// It stops at a fault that `is_last` names, and is then good only for that.
    #[inline]
    pub fn until(engine: Engine, rings: &[Path], is_last: impl Fn(&Meeting) -> bool) -> Self {
        let mut survey = Self::default();
        if survey.scan(engine, rings, is_last).is_break() && !survey.has_stopped {
            survey.self_crossings =
                rings.iter().map(|ring| (!scan::is_simple(engine, ring)).then_some(0)).collect();
        }
        if survey.touches.len() > 1 {
            engine.sort(&mut survey.touches, |a, b| a.0.cmp(&b.0).then(a.1.order(b.1)));
            survey.touches.dedup();
        }
        survey
    }

    #[inline]
    fn scan(
        &mut self,
        engine: Engine,
        rings: &[Path],
        is_last: impl Fn(&Meeting) -> bool,
    ) -> ControlFlow<()> {
        let limit = 256 + 8 * edge_count(rings);
        scan::among(engine, rings, &mut |meeting| {
            self.has_faults = self.has_faults || is_fault(meeting, rings);
            self.is_unlisted |= self.involved.len() > limit;
            // Only a fault ends the scan: many rings may touch in one point and be valid.
            self.has_stopped = self.has_faults && is_last(meeting);
            if self.has_stopped || (self.has_faults && self.is_unlisted) {
                return Break(());
            }
            if !self.is_unlisted {
                self.list(meeting, rings.len());
            }
            Continue(())
        })
    }

    fn list(&mut self, &Meeting { first, second, contact }: &Meeting, rings: usize) {
        self.involved
            .extend([first, second].map(|edge| Vertex { ring: edge.path as u32, index: edge.index as u32 }));
        if first.path == second.path {
            if self.self_crossings.is_empty() {
                self.self_crossings.resize(rings, None);
            }
            *self.self_crossings[first.path].get_or_insert(0) += u32::from(contact == Contact::Cross);
            if let Contact::Touch(at) = contact {
                self.touches.push((first.path as u32, at));
            }
        } else if let Contact::Touch(at) = contact {
            self.junctions.extend([first, second].map(|edge| Junction { at, ring: edge.path as u32 }));
        }
    }

    /// The rings that meet themselves or others, some more than once. `None` if not all are known.
    pub fn rings_that_meet(&self) -> Option<impl Iterator<Item = u32> + Clone> {
        (!self.is_unlisted && !self.has_stopped).then(|| self.involved.iter().map(|edge| edge.ring))
    }

    /// Whether a ring meets itself.
    pub fn is_tangled(&self, ring: usize) -> bool {
        self.self_crossings.get(ring).is_some_and(Option::is_some)
    }

    /// Whether a ring crosses itself so often that its points are in no order.
    pub fn is_scrambled(&self, engine: Engine, rings: &[Path], ring: usize) -> bool {
        let limit = scrambled_from(&rings[ring]);
        match self.self_crossings.get(ring) {
            Some(Some(_)) if self.is_unlisted => cross_more_than(engine, &rings[ring..=ring], limit),
            Some(Some(crossings)) => *crossings as usize > limit,
            _ => false,
        }
    }

    /// Whether the rings that it was made of are valid.
    #[inline]
    pub fn finds_valid(&mut self, engine: Engine, rings: &[Path], ids: &[RingId]) -> bool {
        let is_lone_shell = || matches!(ids, [] | [RingId { ring: 1, .. }]);
        !self.has_faults
            && rings.iter().all(|ring| is_whole(engine, ring))
            && (is_lone_shell() || self.nest_rightly(engine, rings, ids))
    }

    fn nest_rightly(&mut self, engine: Engine, rings: &[Path], ids: &[RingId]) -> bool {
        engine.sort(&mut self.junctions, |a, b| a.at.order(b.at).then(a.ring.cmp(&b.ring)));
        self.junctions.dedup();
        match (!self.is_unlisted).then(|| Placement::find(engine, rings, ids, &self.junctions)).flatten() {
            Some(found) => found.misplaced.is_empty() && !touch_in_a_circle(engine, ids, &self.junctions),
            None => self.faces_are_right(engine, rings, ids),
        }
    }

    fn faces_are_right(&mut self, engine: Engine, rings: &[Path], ids: &[RingId]) -> bool {
        let mut lines = self.linework(engine, rings);
        Planar::new(&mut lines).node_input(&mut Log::new(ids, List::new()));
        let mut is_right = true;
        Cover::new(&lines, &Graph::new(&lines), ids, &lines.box_sizes())
            .visit_misplaced(|_, _| is_right = false);
        is_right
    }

    /// The drawing of the rings, with the edges that meet others loose.
    pub fn linework<'p, 'a>(&mut self, engine: Engine, rings: &'p [Path<'a>]) -> Linework<'p, 'a> {
        let key = |vertex: &Vertex| u64::from(vertex.ring) << 32 | u64::from(vertex.index);
        engine.sort(&mut self.involved, |a, b| key(a).cmp(&key(b)));
        self.involved.dedup();
        let mut lines = Linework::new(engine, rings);
        lines.loose.reserve_exact(self.involved.len() + self.involved.len().min(16));
        let mut loosen = |start: Vertex| {
            engine.poll();
            lines.loosen(EdgeId::Stored(start));
        };
        match self.is_unlisted {
            false => self.involved.iter().copied().for_each(loosen),
            true => (rings.iter().zip(0..)).for_each(|(path, ring)| {
                (0..path.edges as u32).for_each(|index| loosen(Vertex { ring, index }))
            }),
        }
        lines
    }
}
