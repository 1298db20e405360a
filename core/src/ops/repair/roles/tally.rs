//! Sums over the rings that one ring overlaps.

use crate::ops::topology::winding::Few;

/// Sums for a few rings out of many, without a pass over all to clear them.
pub(super) struct Tally<T> {
    sums: Few<Option<T>>,
    rings: Few<u32>,
}

impl<T: Copy + Default> Tally<T> {
    pub fn new(rings: usize) -> Self {
        Self { sums: Few::filled(None, rings), rings: Few::new() }
    }

    pub fn of(&mut self, ring: u32) -> &mut T {
        self.sums[ring as usize].get_or_insert_with(|| {
            self.rings.push(ring);
            T::default()
        })
    }

    pub fn drain(&mut self) -> impl Iterator<Item = (u32, T)> {
        self.rings.drain().filter_map(|ring| Some((ring, self.sums[ring as usize].take()?)))
    }
}
