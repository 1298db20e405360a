//! Repairs a part whose pile of holes has islands in it.
//!
//! The smallest ring over a face decides whether that face is area. So the result is the shell less all holes, united
//! with each island less the smaller holes.

use super::holed_part::HoledPart;
use super::members::Member;
use super::ring_roles::{Island, RingRoles};
use super::survey;
use super::union::Union;
use crate::base::List;
use crate::ops::build::{EvenOdd, Settings};
use crate::ops::refusal::Refusal;

/// The shell must be the largest ring. `None` if the part is better read in one graph, or if a step is refused.
pub(super) fn repair_part(part: &HoledPart) -> Option<Union> {
    // Rings that only nest, as contours do, are no guess, and one graph takes them faster.
    let ring_in_doubt = survey::find_half_covered(part.engine(), &part.rings.paths, &part.inner_rings)?;
    let RingRoles { holes, islands } = RingRoles::read(part)?;
    let mut holes = part.unite_holes(part.settings, &holes).ok()?;
    holes.note_guess(part.rings, ring_in_doubt);
    if part.rings.ids[part.shell.rings.start].ring != 1 {
        holes.note_new_role(part.rings, &part.shell);
    }
    // Only the last step can tell whether necks keep the part in one piece.
    let settings =
        Settings { stays_single: part.settings.stays_single && islands.is_empty(), ..part.settings };
    let rest_of_shell = part.cut_out(settings, &part.shell, holes).ok()?;
    if islands.is_empty() { Some(rest_of_shell) } else { with_islands(part, rest_of_shell, &islands).ok() }
}

fn with_islands(part: &HoledPart, mut rest_of_shell: Union, islands: &[Island]) -> Result<Union, Refusal> {
    let rule = part.rule.ignoring_heights();
    let rest_of_islands =
        Union::in_steps(part.settings, rule, islands, 1, &|one| rest_of_island(part, &one[0]))?;
    let changes_of_shell = std::mem::take(&mut rest_of_shell.changes);
    let mut repaired = rest_of_shell.united_with(part.settings, rule, rest_of_islands)?;
    if part.settings.stays_single && repaired.parts.has_several_parts() {
        // Pieces that touch are valid, so the union has given them no necks.
        repaired.rebuild(part.settings, &mut EvenOdd)?;
    }
    repaired.note_as_inner_rings();
    repaired.changes.extend(part.engine().cancellable(changes_of_shell));
    Ok(repaired)
}

fn rest_of_island(part: &HoledPart, Island { ring, smaller_holes }: &Island) -> Result<Union, Refusal> {
    let settings = Settings { stays_single: false, ..part.settings };
    let holes: List<Member> = smaller_holes.iter().map(|&hole| part.inner_rings[hole].clone()).collect();
    let mut rest = part.cut_out(settings, ring, part.unite_holes(settings, &holes)?)?;
    // Many islands may share a hole, and their crossings would add up to more than the pile.
    rest.drop_buried_changes();
    rest.note_new_role(part.rings, ring);
    Ok(rest)
}
