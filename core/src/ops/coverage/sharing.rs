//! Which edges two rows have in common. All others are *loose*, and only those can be at fault.

use super::outlines::Outlines;
use crate::base::List;
use foldhash::fast::FixedState;
use std::hash::BuildHasher;

const NONE: u32 = u32::MAX;

/// For each edge, the row on its other side.
pub(super) struct Sharing(List<u32>);

/// The first use of a segment, in the hash table.
#[derive(Clone, Copy)]
struct FirstUse {
    edge: u32,
    row: u32,
}

impl Sharing {
    /// An edge is shared if one other row runs along it the other way, and no third row has it.
    pub fn new(outlines: &Outlines) -> Self {
        let points = outlines.points.len() as usize;
        let size = (points + points / 4 + 1).next_power_of_two();
        let mut table = List::filled(FirstUse { edge: NONE, row: NONE }, size);
        // For the first use of a segment: its second use, or itself once the segment is known to be loose.
        let (mut partners, mut rows_across) = (List::filled(NONE, points), List::filled(NONE, points));
        for ring in &outlines.rings {
            for edge in ring.edges.clone() {
                outlines.engine.poll_at(edge as usize);
                let (segment, key) = (outlines.edge(edge), outlines.edge(edge).ascending());
                let mut slot =
                    FixedState::default().hash_one((key.from.bits(), key.to.bits())) as usize % size;
                while table[slot].edge != NONE && outlines.edge(table[slot].edge).ascending() != key {
                    slot = (slot + 1) & (size - 1);
                }
                let first = table[slot];
                if first.edge == NONE {
                    table[slot] = FirstUse { edge, row: ring.row };
                    continue;
                }
                let partner = &mut partners[first.edge as usize];
                if *partner == NONE && first.row != ring.row && outlines.point(first.edge) == segment.to {
                    (rows_across[first.edge as usize], rows_across[edge as usize]) = (ring.row, first.row);
                    *partner = edge;
                    continue;
                }
                let second = std::mem::replace(partner, first.edge);
                if second != NONE {
                    (rows_across[first.edge as usize], rows_across[second as usize]) = (NONE, NONE);
                }
            }
        }
        Self(rows_across)
    }

    #[inline]
    pub fn row_across(&self, edge: u32) -> Option<u32> {
        Some(self.0[edge as usize]).filter(|&row| row != NONE)
    }

    #[inline]
    pub fn is_loose(&self, edge: u32) -> bool {
        self.row_across(edge).is_none()
    }
}
