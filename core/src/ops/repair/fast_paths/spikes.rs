//! Drops the edges that a small ring traces straight out and back, in one pass over its points.
//!
//! Such a spike is the commonest fault of quantised data, and often the only one. The builder would cancel
//! the same edges, but with a query and a chain of the graph for each.

use crate::base::{Engine, FastPath, List, SmallList};
use crate::format::Path;
use crate::intersect::scan::Intersection;
use crate::ops::repair::replacement::{ReplacementRing, with_replacements};
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::linework::Linework;
use crate::plane::{Envelope, Point, Segment};
use std::ops::Range;

/// A longer ring is not copied, for the sake of memory.
const MAX_POINTS: usize = 4096;
/// Equal to no point.
const NOWHERE: Point = Point { x: f64::NAN, y: f64::NAN };

/// Whether an intersection is a spike that this fast path would remove.
#[inline]
pub(crate) fn is_spike(Intersection { first, second, .. }: &Intersection, rings: &[Path]) -> bool {
    first.segment == second.segment.reversed()
        && (first.path, first.index + 1) == (second.path, second.index)
        && rings[first.path].len <= MAX_POINTS
}

/// The rings that have spikes, without their spikes. Empty if the builder would give another result.
pub(crate) fn despiked(engine: Engine, rings: &[Path], log: &mut ChangeLog) -> List<ReplacementRing> {
    let mut spikes = SmallList::<(u32, Segment), 32>::new();
    let small = engine
        .cancellable(rings)
        .zip(0..)
        .filter(|(path, _)| path.len <= MAX_POINTS && !path.lacks_closing_point());
    let replacements: List<_> =
        small.filter_map(|(path, ring)| without_spikes(engine, path, ring, &mut spikes)).collect();
    if !spikes.is_empty() && ends_inside_an_edge(engine, &with_replacements(rings, &replacements), &spikes) {
        return List::new();
    }
    engine
        .cancellable(&spikes)
        .for_each(|&(ring, spike)| log.note(ChangeKind::Spike, ring, spike.point_at(0.5), 0.0));
    engine.count_if(FastPath::Spikes, !replacements.is_empty());
    replacements
}

/// Also lists each edge that it drops in `spikes`, from the base to the tip.
fn without_spikes(
    engine: Engine,
    path: &Path,
    ring: u32,
    spikes: &mut SmallList<(u32, Segment), 32>,
) -> Option<ReplacementRing> {
    let listed = spikes.len();
    let kept = kept_points(path, |spike| spikes.push((ring, spike)));
    // A ring that cancels itself may yet be meant as an area, which only the builder can tell.
    let kept = kept.filter(|_| spikes.len() > listed && path.signed_area(engine) != 0.0);
    if kept.is_none() {
        spikes.truncate(listed);
    }
    kept.map(|kept| ReplacementRing::of_points(path, ring as usize, &kept.0))
}

/// `None` for a ring that repeats a point, since the builder decides which of the repeats stays.
fn kept_points(path: &Path, mut note_spike: impl FnMut(Segment)) -> Option<Kept> {
    let (mut kept, mut span_start) = (Kept::default(), 0);
    let mut last_two = [NOWHERE, path.point(0)];
    while let Some(index) = next_return(path, span_start + 1, &mut last_two) {
        let [base, tip] = last_two;
        if path.point(index) == tip {
            return None;
        }
        note_spike(Segment::new(base, tip));
        kept.0.push(span_start..index);
        kept.drop_last();
        kept.drop_last();
        (last_two, span_start) =
            ([kept.last().map_or(NOWHERE, |last| path.point(last)), path.point(index)], index);
    }
    kept.0.push(span_start..path.len);
    kept.trim_spike_at_start(path, note_spike)?;
    Some(kept)
}

/// The first point from `start` on that equals one of the two before it. `last_two` then holds those two.
#[inline(never)]
fn next_return(path: &Path, start: usize, last_two: &mut [Point; 2]) -> Option<usize> {
    let [mut base, mut tip] = *last_two;
    let steps = path.points(start..path.len).position(|next| {
        let returns = next == base || next == tip;
        if !returns {
            (base, tip) = (tip, next);
        }
        returns
    });
    *last_two = [base, tip];
    steps.map(|steps| start + steps)
}

/// Spans of the points of a ring, none of them empty.
#[derive(Default)]
struct Kept(SmallList<Range<usize>, 16>);

impl Kept {
    fn indices(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.0.iter().cloned().flatten()
    }

    fn last(&self) -> Option<usize> {
        self.0.last().map(|span| span.end - 1)
    }

    fn drop_last(&mut self) {
        match self.0.last_mut() {
            Some(span) if span.len() > 1 => span.end -= 1,
            _ => _ = self.0.pop(),
        }
    }

    /// Drops the spikes whose tip is the ring's first point, and closes the ring anew. `None` if no ring is
    /// left.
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
            self.0.retain(|span| span.start < span.end);
        }
    }
}

/// Whether the tip of a spike lies inside an edge. The builder would make that tip a vertex of the edge.
fn ends_inside_an_edge(engine: Engine, rings: &[Path], spikes: &[(u32, Segment)]) -> bool {
    let (lines, mut is_found) = (Linework::new(engine, rings), false);
    for &(_, Segment { to: tip, .. }) in spikes {
        lines.visit(Envelope::at(tip), |_, edge| is_found |= edge.has_inside(tip));
    }
    is_found
}
