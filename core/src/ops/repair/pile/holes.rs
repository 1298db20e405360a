//! Unites a pile of holes and cuts it out of its shell. If some of the holes may be islands, [`islands`] takes over.

use super::holed_part::{HoledPart, Place};
use super::islands;
use super::members::{Member, part_ranges};
use super::survey::{self, Finding, SLACK};
use super::union::Union;
use crate::base::{Engine, List};
use crate::format::Rings;
use crate::ops::build::Settings;
use crate::ops::repair::roles::NEARLY_ALL;
use crate::ops::repair::rules::{Directions, Rule};

/// What becomes of a pile that one graph might read in another way.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// It is left to that graph.
    GivesUp,
    /// That graph is too large. Each hole that meets the shell is cut out of it, and any other is an island.
    Guesses,
}

/// The repaired cluster. `None` if it has no pile of holes that can be taken in steps.
pub(super) fn cut_out_piles(settings: Settings, rule: Rule, rings: &Rings, doubt: Doubt) -> Option<Union> {
    let engine = settings.engine;
    let parts: List<_> = part_ranges(engine, &rings.ids).collect();
    let (mut cluster, mut has_pile) = (Union::empty(engine), false);
    for part in parts.iter().cloned() {
        if rings.ids[part.start].ring != 1 {
            // A copy is numbered anew, so the first hole would become the shell.
            return None;
        }
        let Some(pile) = HoledPart::find(settings, rule, rings, part.clone()) else {
            cluster.add_copy(rings, part);
            continue;
        };
        cluster.add(repair_part(&pile, doubt, parts.len() == 1)?);
        has_pile = true;
    }
    if has_pile && parts.len() > 1 {
        let directions = Directions { shells_are_ccw: settings.shells_are_ccw, may_reverse_holes: true };
        cluster.repair(Settings { stays_single: false, ..settings }, rule, directions).ok()?;
    }
    has_pile.then_some(cluster)
}

/// `None` if the part is left to one graph, or if a step is refused.
fn repair_part(part: &HoledPart, doubt: Doubt, is_only_part: bool) -> Option<Union> {
    let reads_roles = matches!(part.rule, Rule::Roles(_));
    let holes = part.rings_at(|place| place != Place::BesideShell);
    let repaired = match doubt {
        Doubt::GivesUp if !part.is_measurable => return None,
        _ if !reads_roles => return cut_out_all(part, &holes, Finding::Plain),
        Doubt::Guesses => cut_out_all(part, &holes, Finding::Guess(part.shell.rings.start + 1))?,
        Doubt::GivesUp => match survey_roles(part, &holes) {
            // An island beside the shell may be meant as a hole in another part.
            Finding::Mixed if !is_only_part => return None,
            Finding::Mixed => islands::repair_part(&part.with_largest_ring_as_shell())?,
            finding => cut_out_all(part, &holes, finding)?,
        },
    };
    // One graph asks whether the whole part is a hole in another. The steps would ask that of each piece.
    let may_be_hole = !is_only_part && part.settings.shells_are_ccw.is_none();
    if doubt == Doubt::GivesUp && may_be_hole && repaired.parts.has_several_parts() {
        return None;
    }
    // The roles never empty a geometry.
    (!repaired.parts.paths.is_empty()).then_some(repaired)
}

/// `holes` are the inner rings that meet the shell.
fn survey_roles(part: &HoledPart, holes: &[Member]) -> Finding {
    let (engine, paths, shell) = (part.engine(), &part.rings.paths, &part.shell);
    if part.places.contains(&Place::BesideShell) {
        return Finding::Mixed;
    }
    let mut straddling = None;
    for hole in engine.cancellable(&part.rings_at(|place| place == Place::OnBorder)) {
        let share = hole.share_in(engine, paths, shell);
        if share <= 0.5 + SLACK || hole.area >= shell.area / 2.0 {
            return Finding::Mixed;
        }
        straddling = straddling.or((share < NEARLY_ALL).then_some(hole.rings.start));
    }
    match (survey::of_holes(engine, paths, holes, shell.area), straddling) {
        (Finding::Mixed, _) => Finding::Mixed,
        (Finding::Unfinished { has_seen_overlap }, _)
            if survey::could_have_islands(holes, shell.area)
                && (has_seen_overlap || straddling.is_some()) =>
        {
            Finding::Mixed
        }
        (_, Some(ring)) => Finding::Guess(ring),
        (finding, None) => finding,
    }
}

/// What the holes leave of the shell, and the union of the rings that lie beside it.
fn cut_out_all(part: &HoledPart, holes: &[Member], finding: Finding) -> Option<Union> {
    let mut union = part.unite_holes(part.settings, holes).ok()?;
    match finding {
        Finding::Plain => {}
        Finding::Guess(ring) => union.note_guess(part.rings, ring),
        // The survey has not found out whether the holes overlap, but the area of their union shows it.
        Finding::Unfinished { .. } if only_touch(part.engine(), holes, &union) => {}
        Finding::Unfinished { .. } if !survey::could_have_islands(holes, part.shell.area) => {
            union.note_guess(part.rings, part.shell.rings.start + 1)
        }
        Finding::Unfinished { .. } | Finding::Mixed => return None,
    }
    let mut repaired = part.cut_out(part.settings, &part.shell, union).ok()?;
    let islands = part.rings_at(|place| place == Place::BesideShell);
    if !islands.is_empty() {
        let mut united = Union::of(part.settings, part.rule, part.rings, &islands).ok()?;
        united.note_as_inner_rings();
        part.engine().cancellable(&islands).for_each(|island| united.note_new_role(part.rings, island));
        repaired.add(united);
    }
    Some(repaired)
}

/// Whether the holes overlap by so little, going by the area of their union, that none can lie mostly in others.
fn only_touch(engine: Engine, holes: &[Member], union: &Union) -> bool {
    let areas = || holes.iter().map(|hole| hole.area);
    let bent: f64 = engine.cancellable(&union.changes).map(|change| change.area).sum();
    let overlap = areas().sum::<f64>() - union.parts.area(engine) + bent;
    overlap < areas().fold(f64::INFINITY, f64::min) / 4.0
}
