//! Drops the edges that a small ring traces straight out and back, in one pass over its points.
//!
//! That is the commonest fault of quantised data, and often the only one. The later stages would
//! cancel the same edges, but through a query and a piece of the graph for each.

use super::linework::Linework;
use super::report::{ChangeKind, Log};
use super::substitute::{Substitute, with_substitutes};
use crate::base::{Engine, List, SmallList};
use crate::format::Path;
use crate::meet::scan::Meeting;
use crate::plane::{Point, Segment};
use std::ops::Range;

/// A longer ring is not copied, for the sake of memory.
const MAX_POINTS: usize = 4096;
/// Equal to no point.
const NOWHERE: Point = Point { x: f64::NAN, y: f64::NAN };

/// Whether this stage would take a meeting away.
#[inline]
pub(super) fn is_spike(Meeting { first, second, .. }: &Meeting, rings: &[Path]) -> bool {
    first.segment == second.segment.reversed()
        && (first.path, first.index + 1) == (second.path, second.index)
        && rings[first.path].len <= MAX_POINTS
}

/// The rings that have spikes, without them. None, if that would differ from what the later stages do.
pub(super) fn despiked(engine: Engine, rings: &[Path], log: &mut Log) -> List<Substitute> {
    let mut spikes = SmallList::<(u32, Segment), 32>::new();
    let small = engine
        .paced(rings)
        .zip(0..)
        .filter(|(path, _)| path.len <= MAX_POINTS && !path.lacks_closing_point());
    let substitutes: List<_> =
        small.filter_map(|(path, ring)| without_spikes(engine, path, ring, &mut spikes)).collect();
    if !spikes.is_empty() && ends_inside_an_edge(engine, &with_substitutes(rings, &substitutes), &spikes) {
        return List::new();
    }
    engine
        .paced(&spikes)
        .for_each(|&(ring, spike)| log.note(ChangeKind::Spike, ring, spike.point_at(0.5), 0.0));
    substitutes
}

/// Lists each edge that it drops, from its base to its tip.
fn without_spikes(
    engine: Engine,
    path: &Path,
    ring: u32,
    spikes: &mut SmallList<(u32, Segment), 32>,
) -> Option<Substitute> {
    let listed = spikes.len();
    let kept = kept_points(path, |spike| spikes.push((ring, spike)));
    // One that cancels itself may yet be meant as an area, which takes the later stages to tell.
    let kept = kept.filter(|_| spikes.len() > listed && path.signed_area(engine) != 0.0);
    if kept.is_none() {
        spikes.truncate(listed);
    }
    kept.map(|kept| Substitute::of_points(path, ring as usize, &kept.0))
}

/// `None` for a ring that repeats a point: which of the repeats stay is for the later stages to say.
fn kept_points(path: &Path, mut note_spike: impl FnMut(Segment)) -> Option<Kept> {
    let (mut kept, mut run_start) = (Kept::default(), 0);
    let mut last_two = [NOWHERE, path.point(0)];
    while let Some(index) = next_return(path, run_start + 1, &mut last_two) {
        let [base, tip] = last_two;
        if path.point(index) == tip {
            return None;
        }
        note_spike(Segment::new(base, tip));
        kept.0.push(run_start..index);
        kept.drop_last();
        kept.drop_last();
        (last_two, run_start) =
            ([kept.last().map_or(NOWHERE, |last| path.point(last)), path.point(index)], index);
    }
    kept.0.push(run_start..path.len);
    kept.trim_spike_at_start(path, note_spike)?;
    Some(kept)
}

/// The first point from `start` on that is one of the two before it, which `last_two` then holds.
#[inline]
fn next_return(path: &Path, start: usize, last_two: &mut [Point; 2]) -> Option<usize> {
    let steps = path.points(start..path.len).position(|next| {
        let returns = (next == last_two[0]) | (next == last_two[1]);
        *last_two = if returns { *last_two } else { [last_two[1], next] };
        returns
    });
    steps.map(|steps| start + steps)
}

/// Runs of the points of a ring, none of them empty.
#[derive(Default)]
struct Kept(SmallList<Range<usize>, 16>);

impl Kept {
    fn indices(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.0.iter().cloned().flatten()
    }

    fn last(&self) -> Option<usize> {
        self.0.last().map(|run| run.end - 1)
    }

    fn drop_last(&mut self) {
        match self.0.last_mut() {
            Some(run) if run.len() > 1 => run.end -= 1,
            _ => _ = self.0.pop(),
        }
    }

    /// A ring that starts elsewhere than it did is closed with a copy of that point. `None` if no ring is left.
    fn trim_spike_at_start(&mut self, path: &Path, mut note_spike: impl FnMut(Segment)) -> Option<()> {
        loop {
            let (tip, base) = (self.indices().next()?, self.indices().nth(1)?);
            let back = self.indices().nth_back(1).filter(|&back| back > base)?;
            if path.point(base) != path.point(back) {
                if tip > 0 {
                    self.drop_last();
                    self.0.push(tip..tip + 1);
                }
                return Some(());
            }
            note_spike(Segment::new(path.point(base), path.point(tip)));
            self.drop_last();
            self.0[0].start += 1;
            self.0.retain(|run| run.start < run.end);
        }
    }
}

/// A tip that lies inside an edge along it has to become a vertex of that edge.
fn ends_inside_an_edge(engine: Engine, rings: &[Path], spikes: &[(u32, Segment)]) -> bool {
    let (lines, mut is_found) = (Linework::new(engine, rings), false);
    for &(_, Segment { to: tip, .. }) in spikes {
        lines.visit(Segment::new(tip, tip), |_, edge| is_found |= edge.has_inside(tip));
    }
    is_found
}
