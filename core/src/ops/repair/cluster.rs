//! Repairs one cluster of parts: by a fast path if one applies, and else by the builder.

use super::fast_paths::far_holes::FarHoles;
use super::fast_paths::{collapsed_rings, loops, spikes};
use super::repaired_cluster::RepairedCluster;
use super::replacement::with_replacements;
use super::roles::build_by_roles;
use super::rules::{Directions, Rule};
use super::structure::ByStructure;
use crate::base::{Engine, FastPath, List};
use crate::format::Rings;
use crate::intersect::scan::Intersection;
use crate::ops::build::assemble::Polygons;
use crate::ops::build::{EvenOdd, Settings, build};
use crate::ops::check::are_valid_given;
use crate::ops::refusal::Refusal;
use crate::ops::report::{ChangeLog, Changes};
use crate::ops::topology::intersections::RingIntersections;
use std::ops::Deref;

/// What the first look at a cluster finds.
pub(super) struct Scanned {
    pub found: RingIntersections,
    has_dropped_rings: bool,
}

/// Takes the rings and repairs them. If they are valid, it leaves them, gives `None`, and does not ask for
/// the directions.
#[inline]
pub(super) fn repair_cluster<'a>(
    settings: Settings,
    rule: Rule,
    directions: &dyn Deref<Target = Directions>,
    rings: &mut Rings<'a>,
    changes: &mut Changes,
) -> Result<Option<RepairedCluster<'a>>, Refusal> {
    let scanned = scan(settings.engine, rule, rings, changes, |_, _| false);
    repair_scanned(settings, rule, directions, rings, scanned, changes)
}

/// The first half of [`repair_cluster`]. Once `takes_over` is true for a fault, the scan ends, and is of no use.
#[inline]
pub(super) fn scan(
    engine: Engine,
    rule: Rule,
    rings: &mut Rings,
    changes: &mut Changes,
    mut takes_over: impl FnMut(&Rings, &Intersection) -> bool,
) -> Scanned {
    let mut has_dropped_rings = false;
    if engine.takes(FastPath::CollapsedRings) {
        has_dropped_rings = collapsed_rings::drop_collapsed(engine, rule.may_be_3d_surface(), rings, changes);
        has_dropped_rings |=
            matches!(rule, Rule::EvenOdd) && collapsed_rings::drop_retraced(engine, rings, changes);
    }
    let found = RingIntersections::until(engine, &rings.paths, |intersection| {
        (engine.takes(FastPath::Spikes) && spikes::is_spike(intersection, &rings.paths))
            || takes_over(rings, intersection)
    });
    Scanned { found, has_dropped_rings }
}

/// The second half of [`repair_cluster`].
pub(super) fn repair_scanned<'a>(
    mut settings: Settings,
    rule: Rule,
    directions: &dyn Deref<Target = Directions>,
    rings: &mut Rings<'a>,
    Scanned { mut found, has_dropped_rings }: Scanned,
    changes: &mut Changes,
) -> Result<Option<RepairedCluster<'a>>, Refusal> {
    let engine = settings.engine;
    let are_valid = are_valid_given(engine, &mut found, &rings.paths, &rings.ids);
    if are_valid && !has_dropped_rings {
        return Ok(None);
    }
    let mut rings = std::mem::take(rings);
    if are_valid {
        return Ok(Some(RepairedCluster::as_given(rings)));
    }
    settings.shells_are_ccw = directions.shells_are_ccw;
    let far_holes = FarHoles::take(engine, &mut rings, &found);
    if let Some(far_holes) = &far_holes {
        settings.area_set_aside = far_holes.area(engine);
        found = RingIntersections::new(engine, &rings.paths);
    }
    let ids = rings.ids.clone();
    let mut log = ChangeLog { ids: &ids, changes };
    log.changes.reserve(16);
    let mut repaired = repair_invalid(settings, rule, rings, found, &mut log)?;
    if let Some(far_holes) = far_holes {
        far_holes.put_back(engine, &mut repaired.rings, &mut repaired.polygons);
    }
    Ok(Some(repaired))
}

/// `found` has stopped early if the scan has met a spike.
#[inline]
fn repair_invalid<'a>(
    settings: Settings,
    rule: Rule,
    rings: Rings<'a>,
    mut found: RingIntersections,
    log: &mut ChangeLog,
) -> Result<RepairedCluster<'a>, Refusal> {
    let (engine, Rings { paths, ids }) = (settings.engine, &rings);
    let mut replacements = List::new();
    if found.has_stopped {
        replacements = spikes::despiked(engine, paths, log);
        let despiked = with_replacements(paths, &replacements);
        found = RingIntersections::new(engine, &despiked);
        if are_valid_given(engine, &mut found, &despiked, ids) {
            let polygons = Polygons::as_given(&despiked, ids);
            drop(despiked);
            return Ok(RepairedCluster { rings, replacements, polygons });
        }
    }
    if !matches!(rule, Rule::EvenOdd)
        && engine.takes(FastPath::Loops)
        && let Some(repaired) = loops::repair(settings, &with_replacements(paths, &replacements), &found, log)
    {
        return Ok(repaired);
    }
    let polygons = match rule {
        Rule::Roles(assumptions) => {
            build_by_roles(settings, assumptions, paths, &mut replacements, found, log)?
        }
        Rule::Structure { may_be_3d_surface } => {
            let rule = &mut ByStructure { may_be_3d_surface };
            build(settings, &with_replacements(paths, &replacements), &mut found, rule, log)?
        }
        Rule::EvenOdd => {
            build(settings, &with_replacements(paths, &replacements), &mut found, &mut EvenOdd, log)?
        }
    };
    Ok(RepairedCluster { rings, replacements, polygons })
}
