//! One scan over all rings of a Polygon or MultiPolygon, to learn where edges meet and
//! whether it is valid.

use super::cover::Cover;
use super::graph::Graph;
use super::linework::{EdgeId, Linework, Vertex};
use super::planar::Planar;
use super::report::Log;
use crate::base::{Engine, List, SmallList};
use crate::format::{Path, RingId, Rings};
use crate::meet::scan::{self, Meeting};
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
    /// Whether anything is amiss, other than how rings nest.
    pub has_faults: bool,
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
pub(super) fn is_valid(engine: Engine, rings: &Rings) -> bool {
    let mut survey = Survey::default();
    let _ = survey.scan(engine, &rings.paths, true);
    survey.finds_valid(engine, rings)
}

impl Survey {
    #[inline]
    pub fn new(engine: Engine, rings: &[Path]) -> Self {
        let mut survey = Self::default();
        if survey.scan(engine, rings, false).is_break() {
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
    fn scan(&mut self, engine: Engine, rings: &[Path], stops_at_fault: bool) -> ControlFlow<()> {
        let limit = 256 + 8 * edge_count(rings);
        scan::among(engine, rings, &mut |meeting| {
            self.has_faults |=
                !matches!(meeting.contact, Contact::Touch(_)) || meeting.first.path == meeting.second.path;
            self.is_unlisted |= self.involved.len() > limit;
            // Only a fault ends the scan: many rings may touch in one point and be valid.
            if self.has_faults && (stops_at_fault || self.is_unlisted) {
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
            self.self_crossings.resize(rings, None);
            *self.self_crossings[first.path].get_or_insert(0) += u32::from(contact == Contact::Cross);
            if let Contact::Touch(at) = contact {
                self.touches.push((first.path as u32, at));
            }
        }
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
    pub fn finds_valid(&mut self, engine: Engine, rings: &Rings) -> bool {
        let is_whole = |ring: &Path| !ring.lacks_closing_point() && ring.last_edge(engine).is_some();
        // Most polygons are a lone shell, and need no graph.
        let has_nothing_to_nest = matches!(rings.ids[..], [] | [RingId { ring: 1, .. }]);
        !self.has_faults
            && rings.paths.iter().all(is_whole)
            && (has_nothing_to_nest || self.nest_rightly(engine, rings))
    }

    fn nest_rightly(&mut self, engine: Engine, Rings { paths, ids }: &Rings) -> bool {
        let mut lines = self.linework(engine, paths);
        Planar::new(&mut lines).node_input(&mut Log { ids, changes: List::new() });
        let mut is_right = true;
        Cover::new(&lines, &Graph::new(&lines), ids, &lines.box_sizes())
            .visit_misplaced(|_, _| is_right = false);
        is_right
    }

    /// The drawing of the rings, with the edges that meet others loose.
    pub fn linework<'p, 'a>(&mut self, engine: Engine, rings: &'p [Path<'a>]) -> Linework<'p, 'a> {
        engine.sort(&mut self.involved, Vertex::cmp);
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
