//! Polygons that are meant as holes in another part: a part that is wound against its *host*, or an inner
//! ring that was given with the wrong shell. All other polygons are united.

use super::rings::{NEARLY_ALL, Notes, Reading, State};
use super::tally::Tally;
use crate::base::SmallList;
use crate::format::RingId;
use crate::ops::report::ChangeKind;
use crate::ops::topology::winding::{Covered, Few, GROUND, MAX_LAYERS_READ, Winding};

/// The pairs of a hole and its host, sorted. Polygons are known by their shells.
#[derive(Default)]
pub(super) struct PartHoles(SmallList<[u32; 2], 2>);

/// Where two polygons of different parts both have area.
#[derive(Clone, Copy, Default)]
struct Overlap {
    all: Covered,
    /// Where they are wound against one another.
    opposed_area: f64,
}

/// A polygon that lies mostly on a host, and may be meant as a hole there.
struct Candidate {
    polygon: u32,
    host: u32,
    is_surely_a_hole: bool,
}

/// For each layer, the nearest layer under it that leaves another part with area, or else `GROUND`.
pub(super) fn areas_beneath(winding: &Winding, states: &[State]) -> Few<u32> {
    let mut beneath = Few::filled(GROUND, states.len());
    for (index, &layer) in winding.engine.cancellable(&winding.layers).enumerate().skip(1) {
        let is_host = !winding.continues_part(layer) && states[layer.below as usize].is_area;
        beneath[index] = if is_host { layer.below } else { beneath[layer.below as usize] };
    }
    beneath
}

/// The states of the parts that have area under the layer `top`, from the smallest part.
pub(super) fn polygons_over(
    top: u32,
    states: &[State],
    beneath: &[u32],
) -> impl Iterator<Item = State> + Clone {
    let layers = std::iter::successors(Some(top), |&layer| Some(beneath[layer as usize]));
    let parts = layers.take_while(|&layer| layer != GROUND).map(|layer| states[layer as usize]);
    parts.filter(|state| state.is_area).take(MAX_LAYERS_READ)
}

impl PartHoles {
    pub fn find(winding: &Winding, readings: &[Reading], states: &[State], notes: &mut Notes) -> Self {
        if !may_have_holes(winding, states) {
            return Self::default();
        }
        let pieces = final_pieces(winding);
        let mut areas = Few::filled(Covered::default(), readings.len());
        for (state, &piece) in
            winding.engine.cancellable(states).zip(&pieces).filter(|(state, _)| state.is_area)
        {
            areas[state.polygon as usize] += piece;
        }
        let mut candidates = Few::new();
        visit_overlaps(winding, states, &pieces, |polygon, other, overlap| {
            for (polygon, host) in [(polygon, other), (other, polygon)] {
                candidates.extend(candidate(winding, readings, &areas, [polygon, host], overlap));
            }
        });
        // A hole is no host, so the larger hosts are settled first.
        let host_area = |candidate: &Candidate| areas[candidate.host as usize].area;
        winding
            .engine
            .sort(&mut candidates, |a, b| host_area(b).total_cmp(&host_area(a)).then(a.host.cmp(&b.host)));
        let (mut is_hole, mut pairs) = (Few::filled(false, readings.len()), SmallList::new());
        for &Candidate { polygon, host, .. } in
            candidates.iter().filter(|candidate| candidate.is_surely_a_hole)
        {
            if !is_hole[host as usize] {
                is_hole[polygon as usize] = true;
                pairs.push([polygon, host]);
            }
        }
        let mut is_noted = Few::filled(false, readings.len());
        for &Candidate { polygon, host, is_surely_a_hole } in winding.engine.cancellable(&candidates) {
            let is_guess = !is_surely_a_hole && !is_hole[host as usize];
            if is_guess && !std::mem::replace(&mut is_noted[polygon as usize], true) {
                notes.push((ChangeKind::Ambiguous, polygon, areas[polygon as usize].area));
            }
        }
        winding.engine.sort(&mut pairs, Ord::cmp);
        Self(pairs)
    }

    pub fn is_hole(&self, polygon: u32) -> bool {
        self.0.binary_search_by_key(&polygon, |&[hole, _]| hole).is_ok()
    }

    /// Whether a face is area, given the polygons that have area on it.
    pub fn leave_area(&self, over: impl Iterator<Item = State> + Clone) -> bool {
        let is_cut = |host: State| {
            over.clone().any(|hole| self.0.binary_search(&[hole.polygon, host.polygon]).is_ok())
        };
        over.clone().any(|state| self.0.is_empty() || (!self.is_hole(state.polygon) && !is_cut(state)))
    }
}

/// Parts that are all wound one way, and have no stray inner ring, are simply united.
fn may_have_holes(winding: &Winding, states: &[State]) -> bool {
    let mut areas = winding.engine.cancellable(states).filter(|state| state.is_area);
    let is_stray = |state: &State| winding.ids[state.polygon as usize].ring != 1;
    RingId::span_several_parts(winding.ids)
        && areas.next().is_some_and(|first| {
            is_stray(first)
                || areas
                    .any(|state| is_stray(state) || state.is_counter_clockwise != first.is_counter_clockwise)
        })
}

/// For each layer, the faces on which it is the last layer of its part.
fn final_pieces(winding: &Winding) -> Few<Covered> {
    let mut pieces = Few::filled(Covered::default(), winding.layers.len());
    for (&top, &area) in winding.engine.cancellable(&winding.tops).zip(&winding.face_areas) {
        pieces[top as usize] += Covered::face(area);
    }
    for (&layer, &covered) in winding.engine.cancellable(&winding.layers).zip(&winding.covered).skip(1) {
        if !winding.continues_part(layer) {
            pieces[layer.below as usize] += covered;
        }
    }
    pieces
}

/// Visits each pair of polygons of different parts whose areas overlap, once.
fn visit_overlaps(
    winding: &Winding,
    states: &[State],
    pieces: &[Covered],
    mut visit: impl FnMut(u32, u32, Overlap),
) {
    let (beneath, mut tally) = (areas_beneath(winding, states), Tally::<Overlap>::new(winding.ids.len()));
    let mut layers: Few<usize> =
        (0..states.len()).filter(|&layer| states[layer].is_area && pieces[layer].faces > 0).collect();
    winding.engine.sort(&mut layers, |&a, &b| states[a].polygon.cmp(&states[b].polygon).then(a.cmp(&b)));
    for layers in layers.chunk_by(|&a, &b| states[a].polygon == states[b].polygon) {
        winding.engine.poll();
        for &layer in winding.engine.cancellable(layers) {
            for other in polygons_over(beneath[layer], states, &beneath) {
                let overlap = tally.of(other.polygon);
                overlap.all += pieces[layer];
                if other.is_counter_clockwise != states[layer].is_counter_clockwise {
                    overlap.opposed_area += pieces[layer].area;
                }
            }
        }
        tally.drain().for_each(|(other, overlap)| visit(states[layers[0]].polygon, other, overlap));
    }
}

fn candidate(
    winding: &Winding,
    readings: &[Reading],
    areas: &[Covered],
    [polygon, host]: [u32; 2],
    overlap: Overlap,
) -> Option<Candidate> {
    let (own, id) = (areas[polygon as usize], winding.ids[polygon as usize]);
    let first_of_part = winding.ids.partition_point(|other| other.part < id.part);
    let is_given_as_inner = id.ring != 1;
    // An inner ring that holds its own shell has only been swapped with it.
    let is_stray = is_given_as_inner
        && (first_of_part == polygon as usize || readings[first_of_part].polygon != polygon);
    let hole_like_area = if is_given_as_inner { overlap.all.area } else { overlap.opposed_area };
    let lies_wholly_on_host = overlap.all.faces == own.faces && own.faces < areas[host as usize].faces;
    let is_surely_a_hole = lies_wholly_on_host && (is_stray || overlap.opposed_area >= NEARLY_ALL * own.area);
    (hole_like_area > own.area / 2.0).then_some(Candidate { polygon, host, is_surely_a_hole })
}
