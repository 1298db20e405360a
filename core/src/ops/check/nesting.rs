//! Whether each hole lies in its shell and each shell outside the other parts, by point-in-ring tests.
//!
//! One point of each ring is tested against every ring whose envelope holds that ring. All tests against one
//! ring take one pass over its edges. Where rings nest deeply the tests grow quadratically, so this gives up,
//! and the graph takes over.

use crate::base::{Budget, Engine, SmallList};
use crate::format::{Path, RingId};
use crate::intersect::scan::{Entry, entries_of, visit_box_pairs_within};
use crate::plane::{Envelope, Segment};
use std::ops::ControlFlow::Continue;

/// Holds what a few rings need without an allocation.
type Few<T> = SmallList<T, 8>;

pub(crate) struct Placement {
    pub envelopes: Few<Envelope>,
    /// The holes that are not directly inside their shells, and the shells that lie on area.
    pub misplaced: Few<u32>,
}

/// Asks whether one ring lies inside another.
#[derive(Clone, Copy)]
struct Probe {
    inner: u32,
    outer: u32,
    /// An edge of the inner ring. The point that is tested lies on it, just past its start. So that point lies on no
    /// other ring, even if the rings touch at every vertex.
    edge: Segment,
    is_inside: bool,
}

impl Probe {
    /// A Y that compares with those of vertices as the point's does.
    #[inline]
    fn y(&self) -> f64 {
        let Segment { from, to } = self.edge;
        if to.y < from.y { from.y.next_down() } else { from.y }
    }

    #[inline]
    fn lies_left_of(&self, other: Segment) -> bool {
        let side = other.side(self.edge.from);
        if side == 0.0 { other.side(self.edge.to) > 0.0 } else { side > 0.0 }
    }
}

impl Placement {
    /// `None` if a budget runs out. It can err only about rings that cross or overlap.
    pub fn find(engine: Engine, rings: &[Path], ids: &[RingId]) -> Option<Self> {
        let envelopes: Few<Envelope> = engine.cancellable(rings).map(|ring| ring.envelope(engine)).collect();
        let mut probes = probes(engine, rings, &envelopes)?;
        engine.sort(&mut probes, |a, b| a.outer.cmp(&b.outer).then(a.y().total_cmp(&b.y())));
        let mut tests_left = engine.budget(Budget::PointInRingTests, rings.len());
        for probes in probes.chunk_by_mut(|a, b| a.outer == b.outer) {
            answer(engine, &rings[probes[0].outer as usize], probes, &mut tests_left)?;
        }
        probes.retain(|probe| probe.is_inside);
        Some(Self { envelopes, misplaced: misplaced(engine, ids, &probes) })
    }
}

/// A probe for each pair of rings of which one lies in the envelope of the other.
fn probes(engine: Engine, rings: &[Path], envelopes: &[Envelope]) -> Option<Few<Probe>> {
    let mut boxes: Few<Entry> = entries_of(engine, rings, envelopes.iter().copied()).collect();
    let (mut probes, mut pairs_left) = (Few::new(), engine.budget(Budget::RingPairs, rings.len()));
    let swept = visit_box_pairs_within(engine, &mut boxes, &mut pairs_left, |a, b| {
        for (inner, outer) in [(a, b), (b, a)] {
            let (ring, around) = (&rings[inner as usize], envelopes[outer as usize]);
            if around.contains(envelopes[inner as usize]) {
                let mut edges = engine.cancellable(0..ring.edges).map(|index| ring.edge(index));
                let edge = edges
                    .find(|edge| edge.has_length())
                    .unwrap_or(Segment::new(ring.point(0), ring.point(0)));
                probes.push(Probe { inner, outer, edge, is_inside: false });
            }
        }
        Continue(())
    });
    swept.is_continue().then_some(probes)
}

/// The crossing-number test for all probes at once: each edge flips the probes that lie west of it. The
/// probes are sorted from south to north, so an edge finds those at its height without a search.
fn answer(engine: Engine, ring: &Path, probes: &mut [Probe], tests_left: &mut usize) -> Option<()> {
    let (mut next_edge, mut southern) = (0, probes.partition_point(|probe| probe.y() < ring.point(0).y));
    while let Some(edge) = first_to_pass_a_probe(engine, ring, next_edge, probes.split_at(southern)) {
        let (passing @ Segment { to, .. }, before) = (ring.edge(edge), southern);
        while let Some(probe) = probes.get_mut(southern).filter(|probe| probe.y() < to.y) {
            probe.is_inside ^= probe.lies_left_of(passing);
            southern += 1;
        }
        while let Some(probe) = probes[..southern].last_mut().filter(|probe| probe.y() >= to.y) {
            probe.is_inside ^= probe.lies_left_of(passing.reversed());
            southern -= 1;
        }
        engine.poll();
        *tests_left = tests_left.checked_sub(southern.abs_diff(before))?;
        next_edge = edge + 1;
    }
    Some(())
}

/// The first edge from `start` on that leaves the band between the southern and the northern probes.
#[inline]
fn first_to_pass_a_probe(
    engine: Engine,
    ring: &Path,
    start: usize,
    (southern, northern): (&[Probe], &[Probe]),
) -> Option<usize> {
    let south = southern.last().map_or(f64::NEG_INFINITY, |probe| probe.y());
    let north = northern.first().map_or(f64::INFINITY, |probe| probe.y());
    let mut ends = ring.cancellable_points(engine, start + 1..ring.len);
    ends.position(|end| (end.y <= south) | (end.y > north)).map(|skipped| start + skipped)
}

/// A shell must lie in an even number of rings. A hole must lie in its own shell, and one ring deeper.
fn misplaced(engine: Engine, ids: &[RingId], inside: &[Probe]) -> Few<u32> {
    let (mut depths, mut shells) = (Few::filled(0_u32, ids.len()), Few::filled(None, ids.len()));
    for &Probe { inner, outer, .. } in engine.cancellable(inside) {
        depths[inner as usize] += 1;
        if ids[outer as usize] == (RingId { ring: 1, ..ids[inner as usize] }) {
            shells[inner as usize] = Some(outer as usize);
        }
    }
    let is_in_place = |ring: usize| match ids[ring].ring {
        1 => depths[ring] % 2 == 0,
        _ => shells[ring].is_some_and(|shell| depths[ring] == depths[shell] + 1),
    };
    engine.cancellable(0..ids.len() as u32).filter(|&ring| !is_in_place(ring as usize)).collect()
}
