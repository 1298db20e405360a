//! The builder's rule for `ST_MakeValid`'s `method=structure`, which takes the rings as they are given.
//!
//! The first ring of a part is its shell, and if that has no area, the part has none. An inner ring that meets the
//! shell, even in one point, is cut out of it. Any other inner ring is an island. All is then united.

use super::ambiguous::surface_3d;
use crate::base::{List, SmallList};
use crate::ops::build::{Faces, OwnerRule, Owners, one_owner};
use crate::ops::refusal::Refusal;
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::linework::Linework;
use crate::ops::topology::winding::{Covered, Few, Layer, Misplaced, Winding, covering_nothing};

pub(super) struct ByStructure {
    /// As in [`Assumptions`](super::roles::Assumptions).
    pub may_be_3d_surface: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Shell,
    Hole,
    Island,
    /// The ring's part has no shell with an area.
    Dropped,
}

/// The rings that decide whether a face is area, up to some layer of the face's stack.
#[derive(Clone, Copy, Default)]
struct Stack {
    /// The shell, a hole and an island of the top part, as far as they lie over the face.
    shell: Option<u32>,
    has_hole: bool,
    island: Option<u32>,
    /// A shell or an island by which a lower part has area here.
    lower_area: Option<u32>,
}

impl Stack {
    /// The ring by which the top part has area here.
    fn own_area(self) -> Option<u32> {
        self.shell.filter(|_| !self.has_hole).or(self.island)
    }

    fn area(self) -> Option<u32> {
        self.own_area().or(self.lower_area)
    }
}

impl OwnerRule for ByStructure {
    type Stop = Refusal;

    /// The rule needs no sizes. But only stacking by area has a work budget, and rings that all cross need one.
    fn ring_sizes(&self, _: &Linework) -> Option<Few<f64>> {
        None
    }

    fn owners(&mut self, faces: Faces, log: &mut ChangeLog) -> Result<Owners, Refusal> {
        let (engine, winding) = (faces.lines.engine, faces.winding);
        let covered = winding.covered_by_rings();
        let roles = read_roles(faces, &covered);
        let stacks = stacks(winding, &roles);
        let is_area: Few<bool> =
            engine.cancellable(&winding.tops).map(|&top| stacks[top as usize].area().is_some()).collect();
        if self.may_be_3d_surface {
            let on_one_another = |stack: &Stack| Some([stack.lower_area?, stack.own_area()?]);
            let stacked: List<[u32; 2]> = engine.cancellable(&stacks).filter_map(on_one_another).collect();
            surface_3d::refuse_surfaces(faces, &covered, &is_area, &stacked)?;
        }
        note_changes(faces, &covered, &roles, log);
        Ok(one_owner(&is_area))
    }
}

fn read_roles(faces: Faces, covered: &[Covered]) -> Few<Role> {
    let (ids, mut roles) = (faces.winding.ids, Few::with_capacity(covered.len()));
    for part in faces.lines.engine.cancellable(ids.chunk_by(|a, b| a.part == b.part)) {
        let has_shell = part[0].ring == 1 && covered[roles.len()].faces > 0;
        let role = |ring: u32| match (has_shell, ring) {
            (false, _) => Role::Dropped,
            (true, 1) => Role::Shell,
            (true, _) => Role::Island,
        };
        roles.extend(part.iter().map(|id| role(id.ring)));
    }
    find_holes_that_overlap_their_shells(faces.winding, &mut roles);
    if roles.contains(&Role::Island) {
        find_holes_that_touch_their_shells(faces, &mut roles);
    }
    roles
}

/// A hole that overlaps its shell shares a stack with that shell. The smaller of the two rings lies on top.
fn find_holes_that_overlap_their_shells(winding: &Winding, roles: &mut [Role]) {
    let is_shell = |layer: &Layer| winding.ids[layer.ring as usize].ring == 1;
    let numbered = || winding.layers.iter().enumerate().skip(1);
    let [mut lies_above_shell, mut lies_beneath_shell] =
        [(); 2].map(|()| Few::filled(false, winding.layers.len()));
    for (index, layer) in winding.engine.cancellable(numbered()) {
        let below = layer.below as usize;
        lies_above_shell[index] =
            winding.continues_part(*layer) && (lies_above_shell[below] || is_shell(&winding.layers[below]));
    }
    for (index, layer) in winding.engine.cancellable(numbered().rev()) {
        if winding.continues_part(*layer) && (is_shell(layer) || lies_beneath_shell[index]) {
            lies_beneath_shell[layer.below as usize] = true;
        }
        let role = &mut roles[layer.ring as usize];
        if *role == Role::Island && (lies_above_shell[index] || lies_beneath_shell[index]) {
            *role = Role::Hole;
        }
    }
}

/// A hole that touches its shell runs through one of the shell's nodes.
fn find_holes_that_touch_their_shells(Faces { lines, graph, winding, .. }: Faces, roles: &mut [Role]) {
    let mut visits = SmallList::<(u32, u32), 32>::new();
    for (chain, half_edges) in lines.engine.cancellable(&graph.chains).zip(graph.half_edges.chunks_exact(2)) {
        for delta in lines.deltas(chain.first_edge) {
            visits.extend(half_edges.iter().map(|half_edge| (half_edge.node, delta.ring)));
        }
    }
    lines.engine.sort(&mut visits, Ord::cmp);
    let part = |ring: u32| winding.ids[ring as usize].part;
    for by_one_part in lines.engine.cancellable(visits.chunk_by(|a, b| a.0 == b.0 && part(a.1) == part(b.1)))
    {
        // The shell comes first in its part.
        if roles[by_one_part[0].1 as usize] == Role::Shell {
            let inner_rings = by_one_part.iter().filter(|&&(_, ring)| ring != by_one_part[0].1);
            inner_rings.for_each(|&(_, ring)| roles[ring as usize] = Role::Hole);
        }
    }
}

/// The stack that ends in each layer.
fn stacks(winding: &Winding, roles: &[Role]) -> Few<Stack> {
    let mut stacks = Few::with_capacity(winding.layers.len());
    stacks.push(Stack::default());
    for &layer in winding.engine.cancellable(&winding.layers[1..]) {
        let below: Stack = stacks[layer.below as usize];
        let stack = match winding.continues_part(layer) {
            true => below,
            false => Stack { lower_area: below.area(), ..Stack::default() },
        };
        stacks.push(match roles[layer.ring as usize] {
            Role::Shell => Stack { shell: Some(layer.ring), ..stack },
            Role::Hole => Stack { has_hole: true, ..stack },
            Role::Island => Stack { island: Some(layer.ring), ..stack },
            Role::Dropped => stack,
        });
    }
    stacks
}

/// The rule leaves no doubt, so no change is reported as a guess.
fn note_changes(
    Faces { lines, winding, .. }: Faces,
    covered: &[Covered],
    roles: &[Role],
    log: &mut ChangeLog,
) {
    for ring in covering_nothing(covered) {
        log.note_ring(ChangeKind::CollapsedRing, lines.rings, ring as u32, 0.0);
    }
    winding.visit_misplaced(|ring, fault| {
        let is_united = matches!(fault, Misplaced::ShellInPart { .. });
        let kind = if is_united { ChangeKind::United } else { ChangeKind::Renested };
        // A ring that goes with its shell may have been meant as area.
        let area = if roles[ring as usize] == Role::Dropped { covered[ring as usize].area } else { 0.0 };
        log.note_ring(kind, lines.rings, ring, area);
    });
}
