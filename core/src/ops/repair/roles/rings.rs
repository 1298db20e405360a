//! Shells, holes and islands within one part. The rings are read from the largest to the smallest, each
//! against the larger ones.

use super::tally::Tally;
use crate::base::SmallList;
use crate::ops::report::ChangeKind;
use crate::ops::topology::winding::{Covered, Few, Winding};

/// The fraction of a ring that counts as nearly all of it.
pub(crate) const NEARLY_ALL: f64 = 0.9;
const NONE: u32 = u32::MAX;

/// What to report: the kind of change, the ring, and the area.
pub(super) type Notes = SmallList<(ChangeKind, u32, f64), 2>;

/// What a ring is read as.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// True for a shell or an island, and false for a hole.
    pub adds_area: bool,
    /// The shell of the polygon that the ring belongs to. An island beside its part is its own shell.
    pub polygon: u32,
    /// The ring that covers just the same faces. This ring then changes nothing.
    pub repeats: Option<u32>,
}

/// What the rings of one part make of a face, up to some layer of its stack.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub is_area: bool,
    /// The polygon that the face lies in, be it in a hole. `NONE` if the face lies beside the part.
    pub polygon: u32,
    /// Whether the ring that has made the face area runs counter-clockwise round it.
    pub is_counter_clockwise: bool,
}

impl State {
    pub const NOTHING: Self = Self { is_area: false, polygon: NONE, is_counter_clockwise: false };

    /// The state that the larger rings of a layer's own part leave.
    fn before(winding: &Winding, layer: u32, states: &[Self]) -> Self {
        let layer = winding.layers[layer as usize];
        if winding.continues_part(layer) { states[layer.below as usize] } else { Self::NOTHING }
    }

    pub fn after(winding: &Winding, layer: u32, readings: &[Reading], states: &[Self]) -> Self {
        let (before, layer) = (Self::before(winding, layer, states), winding.layers[layer as usize]);
        match readings[layer.ring as usize] {
            Reading { repeats: Some(_), .. } => before,
            Reading { adds_area: false, .. } => Self { is_area: false, ..before },
            // Where polygons overlap, the first in the input gets the face, whichever is larger.
            Reading { polygon, .. } if before.is_area && before.polygon <= polygon => before,
            Reading { polygon, .. } => {
                Self { is_area: true, polygon, is_counter_clockwise: layer.winding > 0 }
            }
        }
    }
}

/// How much of a ring lies on a larger one.
#[derive(Clone, Copy, Default)]
struct Overlap {
    all: Covered,
    /// Where the larger ring is a hole that no island has filled.
    in_open_hole: f64,
}

/// Where a ring lies among the larger rings of its part.
struct Position {
    whole: Covered,
    beside: Covered,
    on_area: Covered,
    in_holes: Covered,
    /// The polygon under the ring's largest piece.
    polygon: u32,
    overlaps: Few<(u32, Overlap)>,
}

/// The reading of each ring, the state at each layer, and whether any ring has changed its role.
pub(super) fn read(
    winding: &Winding,
    covered: &[Covered],
    notes: &mut Notes,
) -> (Few<Reading>, Few<State>, bool) {
    let unread = |ring| Reading { adds_area: false, polygon: ring, repeats: None };
    let mut readings: Few<Reading> = (0..covered.len() as u32).map(unread).collect();
    let mut states = Few::filled(State::NOTHING, winding.layers.len());
    let (mut tally, mut has_changed_role) = (Tally::new(covered.len()), false);
    for layers in winding.layers_by_rank().chunk_by(|&a, &b| winding.ring_of(a) == winding.ring_of(b)) {
        winding.engine.poll();
        let ring = winding.ring_of(layers[0]);
        let is_same_part = |other: &u32| winding.ids[*other as usize].part == winding.ids[ring as usize].part;
        let (reading, is_guess) = match winding.repeated_rings(layers, covered).find(is_same_part) {
            Some(repeated) => {
                notes.push((ChangeKind::Duplicate, ring, 0.0));
                // A hole that repeats its shell is dropped, but one that differs a little leaves only slivers.
                (
                    Reading { repeats: Some(repeated), ..readings[repeated as usize] },
                    readings[repeated as usize].adds_area,
                )
            }
            None => {
                let position = Position::find(winding, layers, &states, &readings, &mut tally);
                let (reading, is_guess) = position.read(ring, &readings, covered);
                let is_given_as_shell = winding.ids[ring as usize].ring == 1;
                has_changed_role |=
                    position.beside.faces < position.whole.faces && (is_given_as_shell || reading.adds_area);
                if reading.adds_area && position.on_area.faces > 0 {
                    notes.push((ChangeKind::Renested, ring, position.on_area.area));
                }
                (reading, is_guess)
            }
        };
        notes.extend(is_guess.then_some((ChangeKind::Ambiguous, ring, covered[ring as usize].area)));
        readings[ring as usize] = reading;
        for &layer in layers {
            states[layer as usize] = State::after(winding, layer, &readings, &states);
        }
    }
    (readings, states, has_changed_role)
}

impl Position {
    /// For the ring that has these layers.
    fn find(
        winding: &Winding,
        layers: &[u32],
        states: &[State],
        readings: &[Reading],
        tally: &mut Tally<Overlap>,
    ) -> Self {
        let [mut whole, mut beside, mut on_area, mut in_holes] = [Covered::default(); 4];
        let (mut polygon, mut largest_piece) = (NONE, -1.0);
        for &layer in winding.engine.cancellable(layers) {
            let (piece, before) = (winding.covered[layer as usize], State::before(winding, layer, states));
            whole += piece;
            match before {
                State { polygon: NONE, .. } => beside += piece,
                State { is_area: true, .. } => on_area += piece,
                State { is_area: false, .. } => in_holes += piece,
            }
            if before.polygon != NONE && piece.area > largest_piece {
                (polygon, largest_piece) = (before.polygon, piece.area);
            }
            let mut is_open_hole = before.polygon != NONE;
            for larger in winding.rings_beneath_in_part(layer) {
                is_open_hole &= !readings[larger as usize].adds_area;
                let overlap = tally.of(larger);
                overlap.all += piece;
                overlap.in_open_hole += if is_open_hole { piece.area } else { 0.0 };
            }
        }
        Self { whole, beside, on_area, in_holes, polygon, overlaps: tally.drain().collect() }
    }

    /// The ring's role, and whether that is a guess.
    fn read(&self, ring: u32, readings: &[Reading], covered: &[Covered]) -> (Reading, bool) {
        let area = self.whole.area;
        let lies_beside = self.beside.faces == self.whole.faces || self.beside.area > area / 2.0;
        let is_island_in_hole = self
            .smallest_hole_around(covered)
            .is_some_and(|hole| !self.nearly_fills(hole, readings, covered));
        let adds_area = lies_beside || is_island_in_hole;

        let straddles_the_shell =
            self.beside.area > (1.0 - NEARLY_ALL) * area && self.beside.area < NEARLY_ALL * area;
        let may_be_an_island = !adds_area && self.in_holes.area > area / 2.0;
        // Of two rings with opposite roles, the smaller wins where they overlap. If they are nearly
        // one size, and each sticks out of the other, that choice is arbitrary.
        let wins_arbitrarily = self.overlaps.iter().any(|&(larger, Overlap { all, .. })| {
            readings[larger as usize].adds_area != adds_area
                && all.faces < self.whole.faces
                && area - all.area >= NEARLY_ALL * (covered[larger as usize].area - all.area)
        });
        let reading =
            Reading { adds_area, polygon: if lies_beside { ring } else { self.polygon }, repeats: None };
        (reading, straddles_the_shell || may_be_an_island || wins_arbitrarily)
    }

    /// The area of the smallest hole that holds nearly all of the ring.
    fn smallest_hole_around(&self, covered: &[Covered]) -> Option<f64> {
        let holes =
            self.overlaps.iter().filter(|(_, overlap)| overlap.in_open_hole >= NEARLY_ALL * self.whole.area);
        holes
            .filter(|_| self.in_holes.faces > 0)
            .map(|&(hole, _)| covered[hole as usize].area)
            .reduce(f64::min)
    }

    /// See [`nearly_fills`].
    fn nearly_fills(&self, hole: f64, readings: &[Reading], covered: &[Covered]) -> bool {
        let shells = self.overlaps.iter().filter(|&&(larger, _)| readings[larger as usize].adds_area);
        let shell = shells
            .map(|&(shell, _)| covered[shell as usize].area)
            .filter(|&shell| shell > hole)
            .fold(f64::INFINITY, f64::min);
        nearly_fills(self.whole.area, hole, shell)
    }
}

/// Whether a ring in a hole may be that hole given again, going by their areas and that of the hole's shell. Rings that
/// nest at even steps, like contours, are not.
pub(crate) fn nearly_fills(ring: f64, hole: f64, shell: f64) -> bool {
    let (gap_inside, band_outside) = (hole - ring, shell - hole);
    ring >= NEARLY_ALL * hole && gap_inside < band_outside / 2.0
}
