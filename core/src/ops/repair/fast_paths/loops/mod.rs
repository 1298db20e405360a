//! Repairs a small lone ring without a graph, by splitting it into loops where it meets itself.
//!
//! A loop that lies in no other is a shell. A loop inside a shell is a hole if it runs against that shell, and
//! else it is *buried*: it covers the shell's area a second time. That is all that most hand-drawn outlines need.
//! The loops must pass the check of validity, and a ring that is more tangled goes to the builder.

mod split;

use crate::base::{FastPath, SmallList};
use crate::format::{Layout, NewParts, Path};
use crate::ops::build::Settings;
use crate::ops::repair::repaired_cluster::RepairedCluster;
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::intersections::RingIntersections;
use split::{Loop, SplitRing};

/// A longer ring goes to the builder, which copies no points.
const MAX_POINTS: usize = 600;

pub(in crate::ops::repair) fn repair<'a>(
    settings: Settings,
    rings: &[Path],
    found: &RingIntersections,
    log: &mut ChangeLog,
) -> Option<RepairedCluster<'a>> {
    let ([ring], &[origin]) = (rings, log.ids) else { return None };
    if origin.ring != 1 || !applies(settings, ring) {
        return None;
    }
    let mut split = SplitRing::new(ring, found)?;
    let shells_are_ccw = settings.shells_are_ccw.unwrap_or_else(|| ring.signed_area(settings.engine) >= 0.0);
    let placed = place_loops(&mut split.loops, shells_are_ccw);
    let mut result = NewParts::polygons();
    for Placed { index, role, .. } in &placed {
        result.add(split.loops[*index].to_ring(ring, origin), *role == Role::Shell);
    }
    // Buried loops are judged as holes, which proves that they do lie inside their shells.
    let is_valid = result.rings(settings.engine).are_valid(settings.engine);
    if !settings.engine.count_if(FastPath::Loops, is_valid) {
        return None;
    }
    let mut roles = placed.iter().map(|placed| placed.role);
    result.paths.retain(|_| roles.next() != Some(Role::Buried));
    let has_several_shells = placed.iter().filter(|placed| placed.role == Role::Shell).count() > 1;
    note_changes(ring, split, has_several_shells, log);
    Some(RepairedCluster::of_valid(settings.engine, result))
}

/// Only the builder bends, snaps, adds necks, and chooses the Z and M of a node.
fn applies(settings: Settings, ring: &Path) -> bool {
    settings.new_vertices.is_some_and(|grid| !grid.is_set())
        && !settings.stays_single
        && ring.layout.stride == Layout::XY.stride
        && ring.len <= MAX_POINTS
        && !ring.lacks_closing_point()
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Shell,
    Hole,
    Buried,
}

/// The role of the loop at `index`, and the index of its shell. A shell is its own shell.
struct Placed {
    index: usize,
    shell: usize,
    role: Role,
}

/// Gives each loop its role and its direction, and lists the loops in the order that the builder would:
/// the shells by their first vertices, each followed by the loops inside it.
fn place_loops(loops: &mut [Loop], shells_are_ccw: bool) -> SmallList<Placed, 8> {
    let mut placed: SmallList<Placed, 8> = (0..loops.len()).map(|index| place_loop(loops, index)).collect();
    for Placed { index, role, .. } in &placed {
        loops[*index].orient_and_rotate(shells_are_ccw == (*role == Role::Shell));
    }
    placed.sort_unstable_by_key(|&Placed { index, shell, role }| {
        (loops[shell].first_vertex(), shell, role != Role::Shell, loops[index].first_vertex())
    });
    placed
}

/// The shell of a loop is the largest loop round it. If rounding picks a wrong shell, the check of validity fails.
fn place_loop(loops: &[Loop], index: usize) -> Placed {
    let (size, probe) = (|index: usize| loops[index].area.abs(), loops[index].first_edge().midpoint());
    let around = (0..loops.len()).filter(|&other| size(other) > size(index) && loops[other].holds(probe));
    let Some(shell) = around.max_by(|&a, &b| size(a).total_cmp(&size(b))) else {
        return Placed { index, shell: index, role: Role::Shell };
    };
    let runs_with_shell = (loops[index].area > 0.0) == (loops[shell].area > 0.0);
    Placed { index, shell, role: if runs_with_shell { Role::Buried } else { Role::Hole } }
}

/// Notes what the steps of the builder would, in their order.
fn note_changes(ring: &Path, split: SplitRing, has_several_shells: bool, log: &mut ChangeLog) {
    let SplitRing { spikes, mut touches, mut crossings, .. } = split;
    spikes.iter().for_each(|spike| log.note(ChangeKind::Spike, 0, spike.midpoint(), 0.0));
    // Without its spike, the ring no longer touches itself at the ends of that spike.
    touches.retain(|at| !spikes.iter().any(|spike| spike.has_end(*at)));
    touches.sort_unstable_by(|a, b| a.order(*b));
    touches.iter().for_each(|&at| log.note(ChangeKind::Touch, 0, at, 0.0));
    crossings.iter().for_each(|&at| log.note(ChangeKind::Crossing, 0, at, 0.0));
    if has_several_shells {
        log.note(ChangeKind::Split, 0, ring.point(0), 0.0);
    }
    crossings.sort_unstable_by(|a, b| a.order(*b));
    crossings.iter().for_each(|&at| log.note(ChangeKind::NewVertex, 0, at, 0.0));
}
