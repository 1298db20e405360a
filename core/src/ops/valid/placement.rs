//! Whether rings that do not cross lie as shells and holes must, told without a graph.
//!
//! One vertex of each ring is probed against the rings whose boxes hold its own, in one pass over
//! each of those. That is quadratic where rings nest deeply, so there it gives up.

use crate::base::{Engine, Groups, SmallList};
use crate::format::{Path, RingId};
use crate::meet::scan::{Entry, frame_of, meeting_pairs};
use crate::plane::{Point, Segment, orient};
use std::ops::ControlFlow::{Break, Continue};

/// Holds what a few rings need without an allocation.
type Few<T> = SmallList<T, 8>;

/// A place where another ring touches this one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Junction {
    pub at: Point,
    pub ring: u32,
}

pub(super) struct Placement {
    pub extents: Few<Segment>,
    /// The holes that are not directly inside their shells, and the shells that lie on area.
    pub misplaced: Few<u32>,
}

/// Asks whether one ring lies inside another.
#[derive(Clone, Copy)]
struct Probe {
    inner: u32,
    outer: u32,
    /// A vertex of the inner ring that lies on no other.
    at: Point,
    is_inside: bool,
}

impl Placement {
    /// `junctions` are in the order of their places. `None` if the graph is the quicker way.
    pub fn find(engine: Engine, rings: &[Path], ids: &[RingId], junctions: &[Junction]) -> Option<Self> {
        let extents: Few<Segment> = engine.paced(rings).map(|ring| ring.extent(engine)).collect();
        let mut probes = probes(engine, rings, &extents, junctions)?;
        engine.sort(&mut probes, |a, b| a.outer.cmp(&b.outer).then(a.at.y.total_cmp(&b.at.y)));
        let mut tests_left = 4096 + 256 * rings.len();
        for probes in probes.chunk_by_mut(|a, b| a.outer == b.outer) {
            answer(engine, &rings[probes[0].outer as usize], probes, &mut tests_left)?;
        }
        probes.retain(|probe| probe.is_inside);
        Some(Self { extents, misplaced: misplaced(engine, ids, &probes) })
    }
}

/// A probe for each ring whose box lies in that of another.
fn probes(engine: Engine, rings: &[Path], extents: &[Segment], junctions: &[Junction]) -> Option<Few<Probe>> {
    let frame = frame_of(rings);
    let mut boxes: Few<Entry> =
        engine.paced(extents).zip(0..).map(|(&extent, id)| Entry { rect: frame.rect(extent), id }).collect();
    let is_free = |point: &Point| junctions.binary_search_by(|junction| junction.at.order(*point)).is_err();
    let (mut probes, mut pairs_left) = (Few::new(), 256 + 8 * rings.len());
    let swept = meeting_pairs(engine, &mut boxes, &mut |a, b| {
        for (inner, outer) in [(a, b), (b, a)] {
            let (ring, around) = (&rings[inner as usize], extents[outer as usize]);
            if around.united(extents[inner as usize]) == around {
                let Some(at) = ring.paced_points(engine, 0..ring.len).find(is_free) else { return Break(()) };
                probes.push(Probe { inner, outer, at, is_inside: false });
            }
        }
        pairs_left -= 1;
        if pairs_left == 0 { Break(()) } else { Continue(()) }
    });
    swept.is_continue().then_some(probes)
}

/// Walks round a ring, and turns each probe over whenever it passes east of it. The probes are in
/// order from south to north, so an edge finds those that it passes without a search.
fn answer(engine: Engine, ring: &Path, probes: &mut [Probe], tests_left: &mut usize) -> Option<()> {
    let (mut next_edge, mut southern) = (0, probes.partition_point(|probe| probe.at.y < ring.point(0).y));
    while let Some(edge) = first_to_pass_a_probe(engine, ring, next_edge, probes.split_at(southern)) {
        let (Segment { from, to }, before) = (ring.edge(edge), southern);
        while let Some(probe) = probes.get_mut(southern).filter(|probe| probe.at.y < to.y) {
            probe.is_inside ^= orient(from, to, probe.at) > 0.0;
            southern += 1;
        }
        while let Some(probe) = probes[..southern].last_mut().filter(|probe| probe.at.y >= to.y) {
            probe.is_inside ^= orient(to, from, probe.at) > 0.0;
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
    let south = southern.last().map_or(f64::NEG_INFINITY, |probe| probe.at.y);
    let north = northern.first().map_or(f64::INFINITY, |probe| probe.at.y);
    let mut ends = ring.paced_points(engine, start + 1..ring.len);
    ends.position(|end| (end.y <= south) | (end.y > north)).map(|skipped| start + skipped)
}

/// A shell must lie in an even number of rings, and a hole in its own shell and in all round that.
fn misplaced(engine: Engine, ids: &[RingId], inside: &[Probe]) -> Few<u32> {
    let (mut depths, mut shells) = (Few::filled(0_u32, ids.len()), Few::filled(None, ids.len()));
    for &Probe { inner, outer, .. } in engine.paced(inside) {
        depths[inner as usize] += 1;
        if ids[outer as usize] == (RingId { ring: 1, ..ids[inner as usize] }) {
            shells[inner as usize] = Some(outer as usize);
        }
    }
    let is_in_place = |ring: usize| match ids[ring].ring {
        1 => depths[ring] % 2 == 0,
        _ => shells[ring].is_some_and(|shell| depths[ring] == depths[shell] + 1),
    };
    engine.paced(0..ids.len() as u32).filter(|&ring| !is_in_place(ring as usize)).collect()
}

/// Whether rings of one part touch in a circle, which cuts its interior apart. `junctions` are in
/// the order of their places and then of their rings, and none is repeated.
pub(super) fn touch_in_a_circle(engine: Engine, ids: &[RingId], junctions: &[Junction]) -> bool {
    let part = |junction: Junction| ids[junction.ring as usize].part;
    let mut chains = Groups::new(if junctions.is_empty() { 0 } else { ids.len() });
    let mut links = (engine.paced(junctions.windows(2)))
        .filter(|pair| pair[0].at == pair[1].at && part(pair[0]) == part(pair[1]));
    links.any(|pair| !chains.join(pair[0].ring, pair[1].ring))
}
