//! Every reason why a geometry is not valid, each with its place.
//!
//! A reason that only follows from another is left out: a hole that crosses its shell is not also
//! listed as lying outside it.

use super::clusters::{Cluster, visit_clusters};
use super::interior;
use crate::base::{Budget, Engine, List};
use crate::format::{Component, Path, RingId, Rings, Shape, edge_count};
use crate::intersect::scan;
use crate::ops::crossings::is_fault;
use crate::ops::topology::graph::Graph;
use crate::ops::topology::intersections::RingIntersections;
use crate::ops::topology::noding::node_exactly;
use crate::ops::topology::winding::{Misplaced, Winding};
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
    /// A ring does not end where it starts.
    UnclosedRing,
    /// A ring has all its points in line.
    CollapsedRing,
    /// A line has no length.
    CollapsedLine,
    /// A ring covers just the same area as another.
    DuplicateRing,
    /// A hole lies outside the shell of its part.
    HoleOutsideShell,
    /// A hole lies in another hole.
    NestedHoles,
    /// A part lies on the area of another part.
    NestedShells,
    /// Rings that touch cut the interior of a part in pieces.
    DisconnectedInterior,
    /// An X or Y is NaN or infinite.
    NotFinite,
    /// On the sphere: a point follows itself.
    RepeatedPoint,
    /// On the sphere: a vertex lies so near to an edge that rounding decides on which side.
    NearTouch,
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
            Self::RepeatedPoint => "repeated_point",
            Self::NearTouch => "near_touch",
        }
    }
}

pub(super) fn kind_of_misplaced(fault: Misplaced) -> FaultKind {
    match fault {
        Misplaced::HoleOutsideShell => FaultKind::HoleOutsideShell,
        Misplaced::HoleInHole { .. } => FaultKind::NestedHoles,
        Misplaced::ShellInPart { .. } => FaultKind::NestedShells,
    }
}

/// One reason. `part` and `ring` count as in [`SegmentId`](crate::SegmentId), and of two rings name the later.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// Which rule is broken.
    pub kind: FaultKind,
    /// The part, counted as by `ST_Dump`.
    pub part: u32,
    /// The ring of that part. The shell, or a line, is 1.
    pub ring: u32,
    /// Where the rule is broken.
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
        self.components().for_each(|component| component.visit_faults(&mut visit));
    }
}

impl Component<'_> {
    pub(crate) fn visit_faults(&self, visit: &mut dyn FnMut(&Fault)) {
        if !self.is_polygonal() {
            return self
                .collapsed_lines()
                .for_each(|(_, id, at)| visit(&Fault::new(FaultKind::CollapsedLine, id, at)));
        }
        let _: ControlFlow<()> = visit_clusters(self, 0.0, None, |Cluster { rings, .. }| {
            if !rings.are_valid(self.engine) {
                Lister { engine: self.engine, rings, visit, clashes: List::new() }.list_all();
            }
            Continue(())
        });
    }
}

struct Lister<'l, 'a> {
    engine: Engine,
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
        let limit = self.engine.budget(Budget::CrossingsForNesting, edge_count(&self.rings.paths));
        if self.list_intersections(&is_flat, limit) <= limit {
            self.list_nesting();
        }
    }

    /// Says which rings have collapsed.
    fn list_broken_rings(&mut self) -> List<bool> {
        let is_flat: List<bool> = self.rings.paths.iter().map(|ring| ring.is_flat(self.engine)).collect();
        for (path, ring) in self.engine.cancellable(&self.rings.paths).zip(0..) {
            if path.lacks_closing_point() {
                self.list(FaultKind::UnclosedRing, ring, path.point(path.len - 1));
            }
            if is_flat[ring as usize] {
                self.list(FaultKind::CollapsedRing, ring, path.point(0));
            }
        }
        is_flat
    }

    /// Gives the number of crossings. Past `limit` of them, it notes no more clashes.
    fn list_intersections(&mut self, is_flat: &[bool], limit: usize) -> usize {
        let paths: &[Path] = &self.rings.paths;
        let mut crossings = 0;
        let _ = scan::among(self.engine, paths, &mut |intersection| {
            let pair = [intersection.first.path, intersection.second.path].map(|ring| ring as u32);
            if !is_fault(intersection, paths) || (pair[0] == pair[1] && is_flat[pair[0] as usize]) {
                return Continue(());
            }
            let kind = match intersection.contact {
                Contact::Cross => FaultKind::Cross,
                Contact::Touch(_) => FaultKind::Touch,
                Contact::Overlap(_) => FaultKind::Overlap,
            };
            self.list(kind, pair[1], intersection.point());
            crossings += usize::from(kind == FaultKind::Cross);
            if pair[0] != pair[1] && self.clashes.last() != Some(&pair) && crossings <= limit {
                self.clashes.push(pair);
            }
            Continue(())
        });
        self.engine.sort(&mut self.clashes, Ord::cmp);
        crossings
    }

    fn clash(&self, a: u32, b: u32) -> bool {
        self.clashes.binary_search(&[a.min(b), a.max(b)]).is_ok()
    }

    fn list_nesting(&mut self) {
        let (engine, Rings { paths, ids }) = (self.engine, self.rings);
        let mut lines = RingIntersections::new(engine, paths).linework(engine, paths);
        if node_exactly(&mut lines, ids).is_err() {
            return;
        }
        let Some(winding) = Winding::by_area(&lines, &Graph::new(&lines), ids) else { return };
        let is_duplicate = self.list_duplicates(&winding);
        let mut is_out_of_place: List<bool> =
            is_duplicate.iter().zip(ids).map(|(&is_duplicate, id)| is_duplicate && id.ring != 1).collect();
        winding.visit_misplaced(|ring, fault| {
            let outer = match fault {
                Misplaced::HoleOutsideShell => self.first_of_part(ring),
                Misplaced::HoleInHole { outer } | Misplaced::ShellInPart { outer } => outer,
            };
            if is_duplicate[ring as usize] || self.clash(ring, outer) {
                return;
            }
            is_out_of_place[ring as usize] = ids[ring as usize].ring != 1;
            self.list(kind_of_misplaced(fault), ring, paths[ring as usize].point(0));
        });
        for &[a, b] in self.clashes.iter().filter(|&&[a, b]| ids[a as usize].part == ids[b as usize].part) {
            is_out_of_place[a as usize] |= ids[a as usize].ring != 1;
            is_out_of_place[b as usize] = true;
        }
        let touches = interior::rings_at_nodes(&lines, |ring| !is_out_of_place[ring as usize]);
        for touch in interior::disconnections(engine, ids, &touches) {
            self.list(FaultKind::DisconnectedInterior, touch.ring, touch.at);
        }
    }

    /// Says which rings repeat another ring of their part, or are shells that repeat another shell.
    fn list_duplicates(&mut self, winding: &Winding) -> List<bool> {
        let (Rings { paths, ids }, covered) = (self.rings, winding.covered_by_rings());
        let mut is_duplicate = List::filled(false, ids.len());
        for layers in winding.layers_by_rank().chunk_by(|&a, &b| winding.ring_of(a) == winding.ring_of(b)) {
            self.engine.poll();
            let ring = winding.ring_of(layers[0]);
            let are_peers = |[a, b]: [RingId; 2]| a.part == b.part || (a.ring, b.ring) == (1, 1);
            if winding
                .repeated_rings(layers, &covered)
                .any(|other| are_peers([ring, other].map(|ring| ids[ring as usize])))
            {
                is_duplicate[ring as usize] = true;
                self.list(FaultKind::DuplicateRing, ring, paths[ring as usize].point(0));
            }
        }
        is_duplicate
    }

    fn first_of_part(&self, ring: u32) -> u32 {
        self.rings.ids.partition_point(|id| id.part < self.rings.ids[ring as usize].part) as u32
    }
}
