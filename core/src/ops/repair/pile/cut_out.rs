//! Cuts the union of a pile of holes out of their shell.

use super::union::Union;
use crate::base::{Budget, List};
use crate::format::{NewPath, Path, RingId};
use crate::ops::build::{Faces, OwnerRule, Owners, Settings, one_owner};
use crate::ops::refusal::Refusal;
use crate::ops::report::{Change, ChangeKind, ChangeLog};
use crate::ops::topology::linework::Linework;
use crate::ops::topology::winding::{Few, Misplaced};

const SHELL: u32 = 0;

/// The builder's rule for a shell, followed by the rings of valid polygons that are to be cut out of it.
struct CutOut {
    /// For each ring, whether it is a hole of those polygons, and so goes round area that stays.
    is_gap: List<bool>,
}

impl OwnerRule for CutOut {
    type Stop = Refusal;

    fn ring_sizes(&self, lines: &Linework) -> Option<Few<f64>> {
        Some(lines.box_sizes())
    }

    fn owners(
        &mut self,
        Faces { lines, winding, .. }: Faces,
        log: &mut ChangeLog,
    ) -> Result<Owners, Refusal> {
        winding.visit_misplaced(|ring, fault| {
            if fault == Misplaced::HoleOutsideShell {
                log.note_ring(ChangeKind::Renested, lines.rings, ring, 0.0);
            }
        });
        let mut has_shell = Few::filled(false, winding.layers.len());
        for (index, layer) in lines.engine.cancellable(&winding.layers).enumerate().skip(1) {
            has_shell[index] = layer.ring == SHELL || has_shell[layer.below as usize];
        }
        let faces = lines.engine.cancellable(&winding.tops).zip(winding.oddly_covered_faces());
        let is_area: Few<bool> = faces.map(|(&top, is_odd)| has_shell[top as usize] && is_odd).collect();
        Ok(one_owner(&is_area))
    }

    fn turns_inside_out(&self, ring: u32) -> bool {
        self.is_gap[ring as usize]
    }
}

/// The polygons that are left of the shell, which has the numbers `id`.
pub(super) fn cut_out(
    settings: Settings,
    id: RingId,
    shell: &Path,
    mut holes: Union,
) -> Result<Union, Refusal> {
    let engine = settings.engine;
    holes.sort_by(|hole| hole.origin.ring);
    holes.note_as_inner_rings();
    let mut rule = CutOut { is_gap: List::from_iter([false]) };
    let mut rest = Union { changes: holes.changes, ..Union::empty(engine) };
    rest.parts.add(NewPath::copy_of(engine, shell, id), true);
    for ring in engine.cancellable(holes.parts.paths) {
        rule.is_gap.push(ring.id.ring != 1);
        rest.parts.add(ring, false);
    }
    rest.rebuild(Settings { crossings: Budget::CrossingsInUnion, ..settings }, &mut rule)?;
    let has_noted_split = rest.changes.iter().any(|change| change.kind == ChangeKind::Split);
    if rest.parts.has_several_parts() && !has_noted_split {
        rest.changes.push(Change::new(ChangeKind::Split, id, shell.point(0), 0.0));
    }
    Ok(rest)
}
