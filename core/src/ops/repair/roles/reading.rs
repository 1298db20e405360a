//! What each ring was meant as, and so which faces are area.
//!
//! [`rings`] tells shells, holes and islands apart within each part. That gives *polygons*: each shell with
//! what lies in it. [`parts`] then finds the polygons that are meant as holes in others.
//!
//! Roles are read from exact crossings, so `keep` has no say in them. If a tiny move of a vertex could change a
//! ring's role, that is reported as a *guess*.

use super::parts::{self, PartHoles};
use super::rings::{self, Notes, Reading, State};
use crate::base::{Engine, SmallList};
use crate::format::{Path, RingId};
use crate::ops::topology::winding::{Covered, Few, Winding};

pub(crate) struct Roles {
    /// The area that each ring covers, by which the rings are stacked.
    pub sizes: Few<f64>,
    readings: Few<Reading>,
    part_holes: PartHoles,
    pub notes: Notes,
    /// Whether a ring that lies on another is not what it was given as.
    pub has_changed_role: bool,
}

/// What the roles make of the faces of a graph.
pub(crate) struct Labels {
    /// For each face.
    pub is_area: Few<bool>,
    /// Pairs of rings of which one lies on the area of the other, and is not its hole as given.
    pub stacked: SmallList<[u32; 2], 2>,
}

impl Roles {
    /// `covered` is what each ring covers.
    pub fn read(winding: &Winding, covered: &[Covered], unites_parts: bool) -> Self {
        let mut notes = Notes::new();
        let (readings, states, has_changed_role) = rings::read(winding, covered, &mut notes);
        let part_holes = if unites_parts {
            PartHoles::default()
        } else {
            PartHoles::find(winding, &readings, &states, &mut notes)
        };
        Self {
            sizes: covered.iter().map(|covered| covered.area).collect(),
            readings,
            part_holes,
            notes,
            has_changed_role,
        }
    }

    pub fn lone_shell() -> Self {
        Self::unchanged(
            Few::from_iter([0.0]),
            Few::from_iter([Reading { adds_area: true, polygon: 0, repeats: None }]),
        )
    }

    /// For valid parts that are to be united. The holes of a part lie apart, so they need no sizes.
    pub fn as_given(engine: Engine, rings: &[Path], ids: &[RingId]) -> Self {
        let (mut sizes, mut readings, mut shell) = (Few::new(), Few::new(), 0);
        for ((path, id), ring) in engine.cancellable(rings).zip(ids).zip(0..) {
            let is_shell = id.ring == 1;
            shell = if is_shell { ring } else { shell };
            sizes.push(if is_shell { path.signed_area(engine).abs() } else { 0.0 });
            readings.push(Reading { adds_area: is_shell, polygon: shell, repeats: None });
        }
        Self::unchanged(sizes, readings)
    }

    fn unchanged(sizes: Few<f64>, readings: Few<Reading>) -> Self {
        Self {
            sizes,
            readings,
            part_holes: PartHoles::default(),
            notes: Notes::new(),
            has_changed_role: false,
        }
    }

    /// The graph may be another one than the roles were read from, if its rings are stacked by `sizes`.
    pub fn label(&self, winding: &Winding) -> Labels {
        let mut states = Few::filled(State::NOTHING, winding.layers.len());
        for layer in winding.engine.cancellable(1..states.len() as u32) {
            states[layer as usize] = State::after(winding, layer, &self.readings, &states);
        }
        let beneath = parts::areas_beneath(winding, &states);
        let is_area = |&top: &u32| self.part_holes.leave_area(parts::polygons_over(top, &states, &beneath));
        let repeats =
            self.readings.iter().zip(0..).filter_map(|(reading, ring)| Some([reading.repeats?, ring]));
        let on_other_parts = (1..states.len()).filter(|&layer| states[layer].is_area).filter_map(|layer| {
            let host = states[beneath[layer] as usize];
            host.is_area.then(|| [host.polygon, winding.layers[layer].ring])
        });
        Labels {
            is_area: winding.engine.cancellable(&winding.tops).map(is_area).collect(),
            stacked: repeats.chain(winding.engine.cancellable(on_other_parts)).collect(),
        }
    }

    /// The shell of the polygon that a ring belongs to, if that polygon is read as a hole in another.
    pub fn shell_read_as_hole(&self, ring: u32) -> Option<u32> {
        Some(self.readings[ring as usize].polygon).filter(|&shell| self.part_holes.is_hole(shell))
    }
}
