//! Repairs a *pile*: parts, or holes of one part, of which each overlaps many others, as collected buffers do.
//!
//! One graph of a pile would have a face for each pair of its [`members`], so [`union`] unites them in steps. That is
//! right only for members of one role, which [`parts`] and [`holes`] find out from the pairs.

mod cut_out;
mod holed_part;
mod holes;
mod islands;
mod members;
mod parts;
mod ring_roles;
mod survey;
mod union;

use super::cluster::{repair_cluster, repair_scanned, scan};
use super::repaired_cluster::RepairedCluster;
use super::rules::{Directions, Rule};
use crate::base::{Budget, Engine};
use crate::format::Rings;
use crate::intersect::scan::Intersection;
use crate::ops::build::{Settings, check_crossing_count};
use crate::ops::refusal::Refusal;
use crate::ops::report::Changes;
use crate::ops::topology::intersections::RingIntersections;
use holes::Doubt;
use members::{could_be_pile, inner_ring_ranges, part_ranges};
use std::ops::Deref;

/// As [`repair_cluster`], but it takes piles in steps.
#[inline]
pub(super) fn repair<'a>(
    settings: Settings,
    rule: Rule,
    directions: &dyn Deref<Target = Directions>,
    rings: &mut Rings<'a>,
    changes: &mut Changes,
) -> Result<Option<RepairedCluster<'a>>, Refusal> {
    if matches!(rule, Rule::EvenOdd) || !could_be_pile(settings.engine, rings.ids.len()) {
        return repair_cluster(settings, rule, directions, rings, changes);
    }
    match parts::unite(settings, rule, rings)? {
        Some(union) => Ok(Some(union.into_cluster(changes)?)),
        None => repair_with_holes_in_steps(settings, rule, directions, rings, changes),
    }
}

fn repair_with_holes_in_steps<'a>(
    settings: Settings,
    rule: Rule,
    directions: &dyn Deref<Target = Directions>,
    rings: &mut Rings<'a>,
    changes: &mut Changes,
) -> Result<Option<RepairedCluster<'a>>, Refusal> {
    let in_steps = |rings: &Rings, doubt| {
        holes::cut_out_piles(
            Settings { shells_are_ccw: directions.shells_are_ccw, ..settings },
            rule,
            rings,
            doubt,
        )
    };
    let engine = settings.engine;
    let (mut faults, mut piles) = (FaultsAmongHoles::new(engine), None);
    let scanned = scan(engine, rule, rings, changes, |rings, fault| {
        if faults.become_many(rings, fault) {
            piles = in_steps(rings, Doubt::GivesUp);
        }
        piles.is_some()
    });
    // A spike ends the scan too, perhaps before it has reached the holes.
    if scanned.found.has_stopped && !faults.are_many() && faults.count_again(engine, rings) {
        piles = in_steps(rings, Doubt::GivesUp);
    }
    // The crossings are counted first, since `'vertices'` would bend edges for minutes in a pile too large for one graph.
    let crosses_too_often = || check_crossing_count(settings, &rings.paths, &scanned.found).is_err();
    if piles.is_none() && faults.are_many() && crosses_too_often() {
        piles = in_steps(rings, Doubt::Guesses);
    }
    if let Some(repaired) = piles {
        return repaired.into_cluster(changes).map(Some);
    }
    let (spare_rings, earlier_changes) = (faults.are_many().then(|| rings.clone()), changes.len());
    match repair_scanned(settings, rule, directions, rings, scanned, changes) {
        Err(
            too_large @ (Refusal::TooManyLayers | Refusal::TooManyCrossings { .. } | Refusal::TooTangled),
        ) => {
            changes.truncate(earlier_changes);
            let repaired = spare_rings.and_then(|rings| in_steps(&rings, Doubt::Guesses));
            repaired.ok_or(too_large)?.into_cluster(changes).map(Some)
        }
        outcome => outcome,
    }
}

/// Counts the faults between two holes of one part. The holes are surveyed only if those faults are many.
struct FaultsAmongHoles {
    count: usize,
    allowed: usize,
}

impl FaultsAmongHoles {
    fn new(engine: Engine) -> Self {
        Self { count: 0, allowed: engine.budget(Budget::FaultsAmongHoles, 0) }
    }

    fn are_many(&self) -> bool {
        self.count > self.allowed
    }

    /// Counts one fault. True if that fault takes the count past the budget.
    fn become_many(&mut self, rings: &Rings, Intersection { first, second, .. }: &Intersection) -> bool {
        let [a, b] = [first, second].map(|edge| rings.ids[edge.path]);
        let is_among_holes = a.part == b.part && a.ring != b.ring && a.ring != 1 && b.ring != 1;
        self.count += usize::from(is_among_holes);
        is_among_holes && self.count == self.allowed + 1
    }

    /// Counts in a second scan, and says whether the faults are many. Only a cluster with a pile of holes is scanned.
    fn count_again(&mut self, engine: Engine, rings: &Rings) -> bool {
        let has_pile = |part| members::of_pile(engine, rings, &inner_ring_ranges(part)).is_some();
        self.count = 0;
        if part_ranges(engine, &rings.ids).any(has_pile) {
            RingIntersections::until(engine, &rings.paths, |fault| self.become_many(rings, fault));
        }
        self.are_many()
    }
}
