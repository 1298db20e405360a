//! The rule that gives the faces of a coverage to its rows.
//!
//! A face stays with the rows that cover it, but for thin [`overlaps`], thin [`gaps`], and the [`crumbs`] that the
//! repair of an overlap cuts off. Each step decides from the state before it, so the order of the faces has no say.

mod crumbs;
mod gaps;
mod ground;
mod overlaps;

pub(super) use gaps::Gaps;
pub(super) use overlaps::{Overlap, Verdict};

use super::faces::Faces;
use super::window::{RowSet, Window};
use crate::base::List;
use ground::Ground;

pub(super) struct Decision {
    /// The rows that have each face after the repair.
    pub owners: List<RowSet>,
    pub overlaps: List<Overlap>,
    pub gaps: Gaps,
}

pub(super) fn decide(window: &Window, faces: &Faces) -> Decision {
    let (mut overlaps, gaps) = (overlaps::find(window, faces), Gaps::find(window, faces));
    loop {
        let mut ground = Ground::new(window, faces);
        overlaps::resolve(&mut ground, &mut overlaps);
        gaps.fill(&mut ground);
        crumbs::give_away(&mut ground);
        if !window.settings.stays_single || !overlaps::block_splits(&ground, &mut overlaps) {
            return Decision { owners: ground.owners, overlaps, gaps };
        }
    }
}
