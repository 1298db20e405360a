//! Finds a *pile*: a cluster in which each part overlaps many others, as collected buffers do.
//!
//! One graph of all parts would have a face for each pair of them, so [`union`] unites them in steps.

mod union;

use super::rules::Rule;
use crate::base::{Budget, Engine, List};
use crate::format::{RingId, Rings};
use crate::intersect::hilbert::along_curve;
use crate::intersect::scan::{Entry, frame_of, visit_box_pairs_within};
use crate::ops::build::Settings;
use crate::ops::check::are_valid;
use crate::ops::topology::intersections::cross_more_than;
use crate::plane::Envelope;
use std::ops::ControlFlow::Continue;
use std::ops::Range;

pub(super) struct Pile<'r, 'a> {
    settings: Settings,
    /// The rule for each step of the union.
    rule: Rule,
    rings: &'r Rings<'a>,
    /// The rings of each part, with neighbouring parts next to one another.
    parts: List<Range<usize>>,
    /// Whether some of the parts may be meant as holes.
    is_guess: bool,
}

impl<'r, 'a> Pile<'r, 'a> {
    /// `None` if the rings are no pile, are valid, or are better read in one graph.
    #[inline]
    pub fn find(settings: Settings, rule: Rule, rings: &'r Rings<'a>) -> Option<Self> {
        match rule {
            Rule::Roles(_) | Rule::Structure { .. } if RingId::span_several_parts(&rings.ids) => {
                Self::among_parts(settings, rule, rings)
            }
            _ => None,
        }
    }

    fn among_parts(settings: Settings, rule: Rule, rings: &'r Rings<'a>) -> Option<Self> {
        let (engine, mut end) = (settings.engine, 0);
        let range_of = |part: &[RingId]| {
            end += part.len();
            end - part.len()..end
        };
        let parts: List<Range<usize>> =
            engine.cancellable(rings.ids.chunk_by(|a, b| a.part == b.part)).map(range_of).collect();
        let allowed_pairs = engine.budget(Budget::OverlappingParts, parts.len());
        if parts.len().saturating_mul(parts.len() - 1) / 2 <= allowed_pairs {
            return None;
        }
        let envelopes: List<Envelope> =
            engine.cancellable(&parts).map(|part| rings.paths[part.start].envelope(engine)).collect();
        if !meet_more_than(engine, rings, &envelopes, allowed_pairs) {
            return None;
        }
        let middles = envelopes.iter().map(|envelope| envelope.centre());
        let parts =
            along_curve(engine, middles).into_iter().map(|key| parts[key as u32 as usize].clone()).collect();
        let mut pile = Self { settings, rule: rule.uniting_parts(), rings, parts, is_guess: false };
        pile.is_guess = matches!(rule, Rule::Roles(_)) && !pile.has_only_shells_and_their_holes();
        // Only a graph of all parts can tell which are holes. That graph is too large if the parts cross everywhere.
        let crosses_everywhere =
            || cross_more_than(engine, &rings.paths, engine.budget(Budget::PileCrossings, 0));
        (if pile.is_guess { crosses_everywhere() } else { pile.is_invalid() }).then_some(pile)
    }

    /// Whether no part can be meant as a hole in another: all are wound one way, and have no stray inner ring.
    fn has_only_shells_and_their_holes(&self) -> bool {
        let (engine, Rings { paths, ids }) = (self.settings.engine, self.rings);
        let areas = engine.cancellable(&self.parts).map(|part| paths[part.start].signed_area(engine));
        let mut directions = areas.filter(|&area| area != 0.0).map(|area| area > 0.0);
        let holds_its_holes = |part: &Range<usize>| {
            (part.len() == 1 && ids[part.start].ring == 1)
                || are_valid(engine, &paths[part.clone()], &ids[part.clone()])
        };
        directions.next().is_none_or(|first| directions.all(|direction| direction == first))
            && self.parts.iter().all(holds_its_holes)
    }

    /// Neighbours are judged first, since one scan of a whole pile may take long to find its first fault.
    fn is_invalid(&self) -> bool {
        const PAIRS_TRIED: usize = 64;
        let overlap = |pair: &[Range<usize>]| {
            let mut rings = Rings::default();
            for (part, number) in pair.iter().zip(1..) {
                part.clone().for_each(|ring| {
                    rings.push(RingId { part: number, ..self.rings.ids[ring] }, self.rings.paths[ring])
                });
            }
            !rings.are_valid(self.settings.engine)
        };
        self.parts.chunks(2).take(PAIRS_TRIED).any(overlap) || !self.rings.are_valid(self.settings.engine)
    }
}

fn meet_more_than(engine: Engine, rings: &Rings, envelopes: &[Envelope], mut pairs_left: usize) -> bool {
    let frame = frame_of(&rings.paths);
    let mut boxes: List<Entry> =
        envelopes.iter().zip(0..).map(|(&envelope, id)| Entry { rect: frame.rect(envelope), id }).collect();
    visit_box_pairs_within(engine, &mut boxes, &mut pairs_left, |_, _| Continue(())).is_break()
}
