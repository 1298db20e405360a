//! Finds out from the pairs of a pile what [the roles](super::super::roles) would make of it in one graph.
//!
//! The shares are rounded. So one that comes near to making an island or a hole is left to the graph, and a half is no guess.

use super::members::{Member, visit_neighbours};
use crate::base::{Budget, Engine, List};
use crate::format::Path;
use crate::ops::repair::roles::{NEARLY_ALL, nearly_fills};
use std::ops::ControlFlow::{Break, Continue};

/// Far more than the rounding of a share.
pub(super) const SLACK: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finding {
    /// All members keep their role, and none is in doubt.
    Plain,
    /// All keep their role, but this ring could as well have the other.
    Guess(usize),
    /// Some member may have the other role.
    Mixed,
    /// The survey has ended early, since most envelopes that meet are of members that lie apart.
    Unfinished { has_seen_overlap: bool },
}

/// Measures pairs, as long as enough of them overlap.
struct Gauge<'g> {
    engine: Engine,
    paths: &'g [Path<'g>],
    members: &'g [Member],
    overlapping: usize,
    apart: usize,
}

impl<'g> Gauge<'g> {
    fn new(engine: Engine, paths: &'g [Path<'g>], members: &'g [Member]) -> Self {
        Self { engine, paths, members, overlapping: 0, apart: 0 }
    }

    /// The share of one member that lies in another. It ends the survey if the budget is spent.
    fn share(&mut self, inner: &Member, outer: &Member) -> Result<f64, Finding> {
        let share = inner.share_in(self.engine, self.paths, outer);
        *if share < SLACK { &mut self.apart } else { &mut self.overlapping } += 1;
        match self.apart > self.engine.budget(Budget::PairsApart, self.members.len() + self.overlapping) {
            true => Err(Finding::Unfinished { has_seen_overlap: self.overlapping > 0 }),
            false => Ok(share),
        }
    }

    /// Shows `judge` each pair of neighbours, the smaller first, until it ends the survey with a finding.
    fn visit(
        mut self,
        mut judge: impl FnMut(&mut Self, [usize; 2]) -> Result<(), Finding>,
    ) -> Option<Finding> {
        let mut finding = None;
        let _ = visit_neighbours(self.engine, self.paths, self.members, |smaller, larger| {
            finding = judge(&mut self, [smaller, larger]).err();
            if finding.is_some() { Break(()) } else { Continue(()) }
        });
        finding
    }
}

/// For valid parts. One that lies wholly on a part that is wound against it is a hole, and one that lies mostly
/// on such a part is a guess.
pub(super) fn of_parts(engine: Engine, paths: &[Path], parts: &[Member]) -> Finding {
    let mut so_far = Finding::Plain;
    let early = Gauge::new(engine, paths, parts).visit(|gauge, pair| {
        let [inner, outer] = pair.map(|part| &parts[part]);
        let may_be_hole = outer.envelope.contains(inner.envelope) || inner.envelope.contains(outer.envelope);
        let may_be_first_guess = so_far == Finding::Plain && inner.max_share_in(outer) > 0.5;
        if inner.is_ccw != outer.is_ccw && (may_be_hole || may_be_first_guess) {
            let share = gauge.share(inner, outer)?;
            if may_be_hole && share > 1.0 - SLACK {
                return Err(Finding::Mixed);
            } else if share > 0.5 + SLACK {
                so_far = Finding::Guess(inner.rings.start);
            }
        }
        Ok(())
    });
    early.unwrap_or(so_far)
}

/// Whether the sizes of the holes differ so much that one could be an island in another.
pub(super) fn could_have_islands(holes: &[Member], shell_area: f64) -> bool {
    let areas = || holes.iter().map(|hole| hole.area);
    could_be_island(areas().fold(f64::INFINITY, f64::min), areas().fold(0.0, f64::max), shell_area)
}

/// Whether a ring of `area` would be an island in a hole of `hole_area`.
pub(super) fn could_be_island(area: f64, hole_area: f64, shell_area: f64) -> bool {
    !nearly_fills(area * (1.0 - SLACK), hole_area, shell_area)
}

/// For holes that are simple, or have outlines. A hole that lies nearly all in a much larger hole is an island. A hole that
/// lies mostly in other holes is a guess, also where only several holes together may cover most of it.
pub(super) fn of_holes(engine: Engine, paths: &[Path], holes: &[Member], shell_area: f64) -> Finding {
    let (seeks_islands, mut so_far) = (could_have_islands(holes, shell_area), Finding::Plain);
    let mut covered_shares = List::filled(0.0, holes.len());
    let early = Gauge::new(engine, paths, holes).visit(|gauge, pair| {
        let [inner, outer] = pair.map(|hole| &holes[hole]);
        let may_be_island = could_be_island(inner.area, outer.area, shell_area)
            && inner.max_share_in(outer) > NEARLY_ALL - SLACK;
        if (may_be_island || so_far == Finding::Plain) && !inner.repeats(paths, outer) {
            let share = gauge.share(inner, outer)?;
            if may_be_island && share > NEARLY_ALL - SLACK {
                return Err(Finding::Mixed);
            }
            // Of two holes of one size, rounding decides which one is read against the other.
            let is_tie = inner.area > (1.0 - SLACK) * outer.area;
            for &hole in &pair[..1 + usize::from(is_tie)] {
                covered_shares[hole] += share;
                if covered_shares[hole] > 0.5 + SLACK {
                    so_far = Finding::Guess(holes[hole].rings.start);
                }
            }
        }
        if so_far == Finding::Plain || seeks_islands { Ok(()) } else { Err(so_far) }
    });
    early.unwrap_or(so_far)
}

/// A ring that lies mostly in another ring, but not nearly all, so that its role is a guess. The search gives up once it
/// has measured `Budget::PairsApart` pairs.
pub(super) fn find_half_covered(engine: Engine, paths: &[Path], rings: &[Member]) -> Option<usize> {
    let (mut pairs_left, mut found) = (engine.budget(Budget::PairsApart, rings.len()), None);
    let _ = visit_neighbours(engine, paths, rings, |smaller, larger| {
        let [inner, outer] = [&rings[smaller], &rings[larger]];
        if inner.max_share_in(outer) > 0.5 {
            let share = inner.share_in(engine, paths, outer);
            found = (0.5 + SLACK..NEARLY_ALL - SLACK).contains(&share).then_some(inner.rings.start);
            pairs_left = pairs_left.saturating_sub(1);
        }
        if found.is_some() || pairs_left == 0 { Break(()) } else { Continue(()) }
    });
    found
}
