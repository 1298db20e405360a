//! Repairs a *pile*: parts, or holes of one part, of which each overlaps many others, as collected buffers do.
//!
//! One graph of a pile would have a face for each pair of its [`members`], so [`union`] unites them in steps. That is
//! right only if all have one role, which [`parts`] and [`holes`] find out from the pairs.

mod cut_out;
mod holes;
mod members;
mod parts;
mod survey;
mod union;

use super::cluster::{repair_cluster, repair_scanned, scan};
use super::repaired_cluster::RepairedCluster;
use super::rules::{Directions, Rule};
use crate::base::Budget;
use crate::format::Rings;
use crate::intersect::scan::Intersection;
use crate::ops::build::Settings;
use crate::ops::refusal::Refusal;
use crate::ops::report::Changes;
use holes::Doubt;
use members::could_be_pile;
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
    let allowed_faults = settings.engine.budget(Budget::FaultsAmongHoles, 0);
    let (mut faults, mut plain_piles) = (0, None);
    let scanned = scan(settings.engine, rule, rings, changes, |rings, fault| {
        if is_among_holes(rings, fault) {
            faults += 1;
            if faults == allowed_faults + 1 {
                plain_piles = in_steps(rings, Doubt::GivesUp);
            }
        }
        plain_piles.is_some()
    });
    if let Some(repaired) = plain_piles {
        return repaired.into_cluster(changes).map(Some);
    }
    let may_be_pile = faults > allowed_faults || scanned.found.has_stopped;
    let (spare_rings, earlier_changes) = (may_be_pile.then(|| rings.clone()), changes.len());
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

/// Whether two holes of one part meet.
fn is_among_holes(rings: &Rings, Intersection { first, second, .. }: &Intersection) -> bool {
    let [a, b] = [first, second].map(|edge| rings.ids[edge.path]);
    a.part == b.part && a.ring != b.ring && a.ring != 1 && b.ring != 1
}
