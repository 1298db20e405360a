//! One scan over all rings of a Polygon or MultiPolygon, to learn where their edges meet.

use super::linework::{EdgeId, Linework, Vertex};
use crate::base::{Budget, Engine, SmallList};
use crate::format::{Path, edge_count};
use crate::intersect::scan::{self, Intersection};
use crate::ops::crossings::is_fault;
use crate::plane::{Contact, Point};
use std::cmp::Ordering;
use std::ops::ControlFlow::{Break, Continue};

/// A place where a ring is touched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RingTouch {
    pub at: Point,
    pub ring: u32,
}

impl RingTouch {
    /// By place, and then by ring.
    pub fn order(&self, other: &Self) -> Ordering {
        self.at.order(other.at).then(self.ring.cmp(&other.ring))
    }
}

#[derive(Default)]
pub(crate) struct RingIntersections {
    /// The edges that meet another, legally or not, each by the vertex that it starts at.
    involved: SmallList<Vertex, 16>,
    /// How many of those are listed at most.
    limit: usize,
    /// Whether there are too many intersections to list. The lists are then incomplete.
    pub is_unlisted: bool,
    /// How often each ring crosses itself, or `None` if it does not meet itself. Empty if no ring does.
    self_crossings: SmallList<Option<u32>, 4>,
    /// The places where a ring touches itself.
    pub self_touches: SmallList<RingTouch, 4>,
    ring_touches: SmallList<RingTouch, 4>,
    /// Whether any intersection breaks the OGC's rules.
    pub has_faults: bool,
    pub has_crossings: bool,
    has_touches: bool,
    has_overlaps: bool,
    pub has_stopped: bool,
}

/// Whether edges of the rings cross more often than `limit`.
pub(crate) fn cross_more_than(engine: Engine, rings: &[Path], limit: usize) -> bool {
    let mut crossings = 0;
    let scanned = scan::among(engine, rings, &mut |intersection| {
        crossings += usize::from(intersection.contact == Contact::Cross);
        if crossings > limit { Break(()) } else { Continue(()) }
    });
    scanned.is_break()
}

impl RingIntersections {
    pub fn new(engine: Engine, rings: &[Path]) -> Self {
        Self::until(engine, rings, |_| false)
    }

    /// Stops at the first fault for which `is_last` is true. The result is then incomplete: read only
    /// `has_stopped` and `has_faults`.
    #[inline]
    pub fn until(engine: Engine, rings: &[Path], mut is_last: impl FnMut(&Intersection) -> bool) -> Self {
        let mut found = Self::before_scan(engine, rings);
        let scanned = scan::among(engine, rings, &mut |intersection| {
            found.add(intersection, rings);
            // Only a fault ends the scan: many rings may touch in one point and be valid.
            found.has_stopped = found.has_faults && is_last(intersection);
            if found.has_stopped || (found.has_faults && found.is_unlisted) {
                Break(())
            } else {
                Continue(())
            }
        });
        if scanned.is_break() && !found.has_stopped {
            found.self_crossings =
                rings.iter().map(|ring| (!scan::is_simple(engine, ring)).then_some(0)).collect();
        }
        if found.self_touches.len() > 1 {
            engine.sort(&mut found.self_touches, |a, b| a.ring.cmp(&b.ring).then(a.at.order(b.at)));
            found.self_touches.dedup();
        }
        found
    }

    /// For a caller that scans by itself, [adds](Self::add) each intersection, and stops at the first fault.
    #[inline]
    pub fn before_scan(engine: Engine, rings: &[Path]) -> Self {
        Self { limit: engine.budget(Budget::ListedIntersections, edge_count(rings)), ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, intersection: &Intersection, rings: &[Path]) {
        self.has_faults = self.has_faults || is_fault(intersection, rings);
        self.has_crossings |= intersection.contact == Contact::Cross;
        self.has_touches |= matches!(intersection.contact, Contact::Touch(_));
        self.has_overlaps |= matches!(intersection.contact, Contact::Overlap(_));
        self.is_unlisted |= self.involved.len() > self.limit;
        if !self.is_unlisted {
            self.list(intersection, rings.len());
        }
    }

    fn list(&mut self, &Intersection { first, second, contact }: &Intersection, rings: usize) {
        self.involved
            .extend([first, second].map(|edge| Vertex { ring: edge.path as u32, index: edge.index as u32 }));
        if first.path == second.path {
            if self.self_crossings.is_empty() {
                self.self_crossings.resize(rings, None);
            }
            *self.self_crossings[first.path].get_or_insert(0) += u32::from(contact == Contact::Cross);
            if let Contact::Touch(at) = contact {
                self.self_touches.push(RingTouch { at, ring: first.path as u32 });
            }
        } else if let Contact::Touch(at) = contact {
            self.ring_touches.extend([first, second].map(|edge| RingTouch { at, ring: edge.path as u32 }));
        }
    }

    /// The places where different rings touch, sorted. `None` if not all are known.
    pub fn ring_touches(&mut self, engine: Engine) -> Option<&[RingTouch]> {
        engine.sort(&mut self.ring_touches, RingTouch::order);
        self.ring_touches.dedup();
        (!self.is_unlisted).then_some(&self.ring_touches[..])
    }

    /// Whether the scan has ended early, or has found more intersections than it lists.
    pub fn is_incomplete(&self) -> bool {
        self.is_unlisted || self.has_stopped
    }

    /// The rings that meet themselves or others, some more than once. `None` if not all are known.
    pub fn rings_that_meet(&self) -> Option<impl Iterator<Item = u32> + Clone> {
        (!self.is_incomplete()).then(|| self.involved.iter().map(|edge| edge.ring))
    }

    /// For a lone ring, the indices of each pair of edges that meet. `None` past `limit` pairs, or if not all are known.
    /// Call this before [`Self::linework`], whose sorting breaks up the pairs.
    pub fn edge_pairs(&self, limit: usize) -> Option<impl Iterator<Item = [u32; 2]>> {
        let pairs = self.involved.as_chunks::<2>().0;
        let are_known = !self.is_incomplete() && pairs.len() <= limit;
        are_known.then(|| pairs.iter().map(|pair| pair.map(|edge| edge.index)))
    }

    /// False only if no two edges run along one another.
    pub fn may_overlap(&self) -> bool {
        self.has_overlaps || self.is_incomplete()
    }

    /// Whether a ring meets itself.
    pub fn is_tangled(&self, ring: usize) -> bool {
        self.self_crossings.get(ring).is_some_and(Option::is_some)
    }

    /// Whether a ring crosses itself so often that its points are in no order.
    pub fn is_scrambled(&self, engine: Engine, rings: &[Path], ring: usize) -> bool {
        let limit = engine.budget(Budget::SelfCrossings, rings[ring].edges);
        match self.self_crossings.get(ring) {
            Some(Some(_)) if self.is_unlisted => cross_more_than(engine, &rings[ring..=ring], limit),
            Some(Some(crossings)) => *crossings as usize > limit,
            _ => false,
        }
    }

    /// The linework of the rings, in which the edges that meet others are ready to be edited.
    pub fn linework<'p, 'a>(&mut self, engine: Engine, rings: &'p [Path<'a>]) -> Linework<'p, 'a> {
        let key = |vertex: &Vertex| u64::from(vertex.ring) << 32 | u64::from(vertex.index);
        engine.sort(&mut self.involved, |a, b| key(a).cmp(&key(b)));
        self.involved.dedup();
        let mut lines = Linework::new(engine, rings);
        lines.has_only_crossings = !self.has_touches && !self.may_overlap();
        lines.edited.reserve_exact(self.involved.len() + self.involved.len().min(16));
        let mut edit = |start: Vertex| {
            engine.poll();
            lines.edit(EdgeId::Input(start));
        };
        match self.is_unlisted {
            false => self.involved.iter().copied().for_each(edit),
            true => (rings.iter().zip(0..)).for_each(|(path, ring)| {
                (0..path.edges as u32).for_each(|index| edit(Vertex { ring, index }))
            }),
        }
        lines
    }
}
