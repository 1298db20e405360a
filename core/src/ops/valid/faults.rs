//! Every reason why a geometry is not valid, each with its place.
//!
//! A reason that only follows from another is left out: a hole that crosses its shell is not also
//! listed as lying outside it.

use super::clusters::visit_clusters;
use super::cover::{Cover, Misplaced};
use super::graph::Graph;
use super::linework::Linework;
use super::mend::{area_sides, make_planar, max_crossings};
use super::options::{Keep, Options, Plan};
use super::report::Log;
use super::survey::{Survey, is_valid};
use crate::base::{Groups, List};
use crate::format::{Path, RingId, Rings, Shape};
use crate::meet::scan;
use crate::ops::crossings::is_fault;
use crate::plane::{Contact, Point};
use geo_types::Coord;
use std::ops::ControlFlow::{self, Continue};

/// The ways to be invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// Two edges cross.
    Cross,
    /// A ring meets itself in a point, or two rings change sides at one.
    Touch,
    /// Two edges share a stretch.
    Overlap,
    UnclosedRing,
    /// A ring has all its points in line.
    CollapsedRing,
    /// A line has no length.
    CollapsedLine,
    DuplicateRing,
    HoleOutsideShell,
    NestedHoles,
    NestedShells,
    /// Rings that touch cut the interior of a part in pieces.
    DisconnectedInterior,
    /// An X or Y is NaN or infinite.
    NotFinite,
}

impl FaultKind {
    /// The name that SQL gives it.
    ///
    /// ```
    /// assert_eq!(souviron_core::FaultKind::NestedHoles.name(), "nested_holes");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Cross => "cross",
            Self::Touch => "touch",
            Self::Overlap => "overlap",
            Self::UnclosedRing => "unclosed_ring",
            Self::CollapsedRing => "collapsed_ring",
            Self::CollapsedLine => "collapsed_line",
            Self::DuplicateRing => "duplicate_ring",
            Self::HoleOutsideShell => "hole_outside_shell",
            Self::NestedHoles => "nested_holes",
            Self::NestedShells => "nested_shells",
            Self::DisconnectedInterior => "disconnected_interior",
            Self::NotFinite => "not_finite",
        }
    }
}

/// One reason. `part` and `ring` count as in [`SegmentId`](crate::SegmentId), and of two rings name the later.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    pub kind: FaultKind,
    pub part: u32,
    pub ring: u32,
    pub at: Coord,
}

impl Fault {
    pub(crate) fn new(kind: FaultKind, RingId { part, ring }: RingId, at: Point) -> Self {
        Self { kind, part, ring, at: at.into() }
    }
}

impl Shape<'_> {
    /// Visits each fault, in no set order. There is one exactly if [`Self::is_valid`] is false.
    pub fn visit_faults(&self, mut visit: impl FnMut(&Fault)) {
        for unit in self.units() {
            if let Some((id, at)) = unit.collapsed_line(self.engine) {
                visit(&Fault::new(FaultKind::CollapsedLine, id, at));
            } else if unit.is_polygonal() {
                let plan = Plan::new(self.engine, Options::new(Keep::Area), &unit.head);
                let _: ControlFlow<()> = visit_clusters(self, &unit, None, |cluster| {
                    if !is_valid(self.engine, &cluster.rings.paths, &cluster.rings.ids) {
                        Lister { plan, rings: &cluster.rings, visit: &mut visit, clashes: List::new() }
                            .list_all();
                    }
                    Continue(())
                });
            }
        }
    }
}

struct Lister<'l, 'a> {
    plan: Plan,
    rings: &'l Rings<'a>,
    visit: &'l mut dyn FnMut(&Fault),
    /// The pairs of different rings that cross or overlap, each with the lower ring first.
    clashes: List<[u32; 2]>,
}

impl Lister<'_, '_> {
    fn list(&mut self, kind: FaultKind, ring: u32, at: Point) {
        (self.visit)(&Fault::new(kind, self.rings.ids[ring as usize], at));
    }

    fn list_all(&mut self) {
        let is_flat = self.list_broken_rings();
        // A scribble has rows enough, and too many faces to say how its rings nest.
        if self.list_meetings(&is_flat) <= max_crossings(&self.rings.paths) {
            self.list_nesting();
        }
    }

    /// Says which rings have collapsed.
    fn list_broken_rings(&mut self) -> List<bool> {
        let is_flat: List<bool> =
            self.rings.paths.iter().map(|ring| ring.is_flat(self.plan.engine)).collect();
        for (path, ring) in self.plan.engine.paced(&self.rings.paths).zip(0..) {
            if path.lacks_closing_point() {
                self.list(FaultKind::UnclosedRing, ring, path.point(path.len - 1));
            }
            if is_flat[ring as usize] {
                self.list(FaultKind::CollapsedRing, ring, path.point(0));
            }
        }
        is_flat
    }

    /// Gives the number of crossings.
    fn list_meetings(&mut self, is_flat: &[bool]) -> usize {
        let paths: &[Path] = &self.rings.paths;
        let (limit, mut crossings) = (max_crossings(paths), 0);
        let _ = scan::among(self.plan.engine, paths, &mut |meeting| {
            let pair = [meeting.first.path, meeting.second.path].map(|ring| ring as u32);
            if !is_fault(meeting, paths) || (pair[0] == pair[1] && is_flat[pair[0] as usize]) {
                return Continue(());
            }
            let kind = match meeting.contact {
                Contact::Cross => FaultKind::Cross,
                Contact::Touch(_) => FaultKind::Touch,
                Contact::Overlap(_) => FaultKind::Overlap,
            };
            self.list(kind, pair[1], meeting.point());
            crossings += usize::from(kind == FaultKind::Cross);
            if pair[0] != pair[1] && self.clashes.last() != Some(&pair) && crossings <= limit {
                self.clashes.push(pair);
            }
            Continue(())
        });
        self.plan.engine.sort(&mut self.clashes, Ord::cmp);
        crossings
    }

    fn clash(&self, a: u32, b: u32) -> bool {
        self.clashes.binary_search(&[a.min(b), a.max(b)]).is_ok()
    }

    fn list_nesting(&mut self) {
        let (engine, Rings { paths, ids }) = (self.plan.engine, self.rings);
        let (mut survey, mut log) = (Survey::new(engine, paths), Log::new(ids, List::new()));
        let mut lines = survey.linework(engine, paths);
        if make_planar(self.plan, &mut lines, &survey, &area_sides(engine, paths, ids), &mut log).is_err() {
            return;
        }
        let cover = Cover::by_area(&lines, &Graph::new(&lines), ids);
        let shares = cover.ring_shares();
        let mut is_out_of_place = List::filled(false, ids.len());
        for &ring in &cover.roles(&shares).duplicates {
            is_out_of_place[ring as usize] = true;
            self.list(FaultKind::DuplicateRing, ring, paths[ring as usize].point(0));
        }
        cover.visit_misplaced(|ring, fault| {
            let is_twin = |outer: u32| shares[outer as usize].faces == shares[ring as usize].faces;
            let kind = match fault {
                _ if is_out_of_place[ring as usize] => return,
                Misplaced::HoleOutsideShell if !self.clash(ring, self.first_of_part(ring)) => {
                    FaultKind::HoleOutsideShell
                }
                Misplaced::HoleInHole { outer } if !self.clash(ring, outer) => FaultKind::NestedHoles,
                Misplaced::ShellInPart { outer } if !self.clash(ring, outer) => FaultKind::NestedShells,
                Misplaced::ShellInPart { outer } if is_twin(outer) => FaultKind::DuplicateRing,
                _ => return,
            };
            is_out_of_place[ring as usize] = ids[ring as usize].ring != 1;
            self.list(kind, ring, paths[ring as usize].point(0));
        });
        for &[a, b] in self.clashes.iter().filter(|&&[a, b]| ids[a as usize].part == ids[b as usize].part) {
            is_out_of_place[a as usize] |= ids[a as usize].ring != 1;
            is_out_of_place[b as usize] = true;
        }
        self.list_disconnections(&lines, &is_out_of_place);
    }

    fn first_of_part(&self, ring: u32) -> u32 {
        self.rings.ids.partition_point(|id| id.part < self.rings.ids[ring as usize].part) as u32
    }

    /// A touch between rings that other touches already link closes a fence round part of the interior.
    fn list_disconnections(&mut self, lines: &Linework, is_out_of_place: &[bool]) {
        let mut visits: List<(Point, u32)> = List::new();
        for edge in lines.engine.paced(&lines.loose).filter(|edge| edge.is_live()) {
            for pass in edge.passes.iter().filter(|pass| !is_out_of_place[pass.ring as usize]) {
                visits.extend([(edge.segment.from, pass.ring), (edge.segment.to, pass.ring)]);
            }
        }
        lines.engine.sort(&mut visits, |a, b| a.0.order(b.0).then(a.1.cmp(&b.1)));
        visits.dedup();
        let (ids, mut linked) = (&self.rings.ids, Groups::new(self.rings.ids.len()));
        for two in lines.engine.paced(visits.windows(2)) {
            let [(at, ring), (other_at, other)] = [two[0], two[1]];
            if at == other_at
                && ids[ring as usize].part == ids[other as usize].part
                && !linked.join(ring, other)
            {
                self.list(FaultKind::DisconnectedInterior, other, at);
            }
        }
    }
}
