//! Unites a pile of parts, unless some of them are better read as holes.

use super::members::{self, Member, part_ranges};
use super::survey::{self, Finding};
use super::union::Union;
use crate::base::{Budget, Engine, List};
use crate::format::{RingId, Rings};
use crate::ops::build::Settings;
use crate::ops::check::are_valid;
use crate::ops::refusal::Refusal;
use crate::ops::repair::rules::Rule;
use crate::ops::topology::intersections::cross_more_than;

/// `None` if the parts are no pile, are valid, or are better read in one graph.
pub(super) fn unite(settings: Settings, rule: Rule, rings: &Rings) -> Result<Option<Union>, Refusal> {
    let engine = settings.engine;
    let ranges: List<_> = part_ranges(engine, &rings.ids).collect();
    let Some(mut parts) = members::of_pile(engine, rings, &ranges) else { return Ok(None) };
    let finding =
        if matches!(rule, Rule::Roles(_)) { read_roles(engine, rings, &parts) } else { Finding::Plain };
    // Only a graph of all parts can tell which are holes. That graph is too large if the parts cross everywhere.
    let crosses_everywhere =
        || cross_more_than(engine, &rings.paths, engine.budget(Budget::PileCrossings, 0));
    let ring_in_doubt = match finding {
        Finding::Plain if is_invalid(engine, rings, &parts) => None,
        Finding::Guess(ring) => Some(ring),
        Finding::Mixed | Finding::Unfinished { .. } if crosses_everywhere() => Some(0),
        _ => return Ok(None),
    };
    // A copy is numbered anew, so the first hole of a part with an empty shell would become that shell.
    if matches!(rule, Rule::Structure { .. }) {
        parts.retain(|part| rings.ids[part.rings.start].ring == 1);
    }
    let mut union = Union::of(settings, rule, rings, &parts)?;
    if let Some(ring) = ring_in_doubt {
        union.note_guess(rings, ring);
    }
    Ok(Some(union))
}

fn read_roles(engine: Engine, Rings { paths, ids }: &Rings, parts: &[Member]) -> Finding {
    let is_valid = |part: &Member| are_valid(engine, &paths[part.rings.clone()], &ids[part.rings.clone()]);
    let has_no_stray_ring =
        |part: &Member| (part.rings.len() == 1 && ids[part.rings.start].ring == 1) || is_valid(part);
    let mut directions = engine.cancellable(parts).filter_map(|part| part.is_ccw);
    let are_wound_one_way =
        directions.next().is_none_or(|first| directions.all(|direction| direction == first));
    match are_wound_one_way {
        true if engine.cancellable(parts).all(has_no_stray_ring) => Finding::Plain,
        false if engine.cancellable(parts).all(is_valid) => survey::of_parts(engine, paths, parts),
        _ => Finding::Mixed,
    }
}

/// Neighbours are judged first, since one scan of a whole pile may take long to find its first fault.
fn is_invalid(engine: Engine, rings: &Rings, parts: &[Member]) -> bool {
    const PAIRS_TRIED: usize = 64;
    let overlap = |pair: &[Member]| {
        let mut both = Rings::default();
        for (part, number) in pair.iter().zip(1..) {
            part.rings
                .clone()
                .for_each(|ring| both.push(RingId { part: number, ..rings.ids[ring] }, rings.paths[ring]));
        }
        !both.are_valid(engine)
    };
    parts.chunks(2).take(PAIRS_TRIED).any(overlap) || !rings.are_valid(engine)
}
