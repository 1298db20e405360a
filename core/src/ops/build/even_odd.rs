//! The even-odd rule: a face is area if an odd number of rings cover it.

use super::{Faces, OwnerRule, Owners, one_owner};
use crate::ops::refusal::Refusal;
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::linework::Linework;
use crate::ops::topology::winding::{Few, covering_nothing};

/// The rule for rings that were valid until they were snapped. Snapping may press edges together, but it moves
/// none across another, so there is nothing to guess about shells and holes.
pub(crate) struct EvenOdd;

impl OwnerRule for EvenOdd {
    type Stop = Refusal;

    /// The order of the rings does not matter to a count, so the sizes of their boxes will do.
    fn ring_sizes(&self, lines: &Linework) -> Option<Few<f64>> {
        Some(lines.box_sizes())
    }

    fn owners(
        &mut self,
        Faces { lines, winding, .. }: Faces,
        log: &mut ChangeLog,
    ) -> Result<Owners, Refusal> {
        for ring in covering_nothing(&winding.covered_by_rings()) {
            log.note_ring(ChangeKind::CollapsedRing, lines.rings, ring as u32, 0.0);
        }
        Ok(one_owner(&winding.oddly_covered_faces()))
    }
}
