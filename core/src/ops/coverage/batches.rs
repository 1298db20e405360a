//! Divides a coverage of any size into *batches*. Each is worked out in a *window* that also holds the old geometry of
//! some *tiers* of rows round it: its neighbours, their neighbours, and so on. Only the batch's own results are kept.
//!
//! The repair of a row depends on little more than its neighbours and theirs, but no number of tiers is proved to be
//! enough. So the seams are checked: a batch also works out its first tier, and if that differs from what those rows
//! get in their own batches, both batches are done again with twice the tiers.

use super::fit::fit;
use super::neighbours::Neighbours;
use super::store::{Spool, Spooled, Store};
use super::window::{Role, Window};
use crate::base::List;
use crate::format::Error;
use foldhash::quality::FixedState;
use std::hash::BuildHasher;

/// The first tier is checked, and so needs two more round it.
const TIERS: usize = 3;
const NO_BATCH: u32 = u32::MAX;

/// A batch is full when it has both so many rows and so many bytes. With fewer rows, most of a window would be tiers.
#[derive(Clone, Copy)]
pub(super) struct BatchSize {
    pub rows: usize,
    pub bytes: usize,
}

impl BatchSize {
    pub const USUAL: Self = Self { rows: 500, bytes: 1 << 20 };
    /// A batch of very large rows is full at this size.
    const MOST_BYTES: usize = 32 << 20;

    /// A larger coverage gets batches of up to twice the size, in which the tiers count for less. For a small
    /// coverage, such batches would take too much memory for each vertex.
    fn for_coverage_of(self, bytes: usize) -> Self {
        Self { bytes: (bytes / 4).clamp(self.bytes, 2 * self.bytes), ..self }
    }

    fn is_reached_by(self, rows: usize, bytes: usize) -> bool {
        (rows >= self.rows && bytes >= self.bytes) || bytes >= Self::MOST_BYTES
    }
}

struct Batch {
    /// Places among the neighbours, or numbers in the store if there is just one batch.
    rows: List<u32>,
    tiers: usize,
}

pub(super) struct Batches {
    /// `None` if there is just one batch.
    neighbours: Option<Neighbours>,
    list: List<Batch>,
    /// The batch of each geometry. A locked row that lies far from all free rows has none.
    homes: List<u32>,
}

/// The numbers in the store of a window's rows: first those of the batch, then its first tier, then the rest.
struct WindowRows {
    numbers: List<u32>,
    with_first_tier: usize,
}

/// What a window has made of a geometry, as a hash. 0 if it stays as it is.
type Digest = u64;

impl Batches {
    pub fn new(store: &mut Store<impl Spool>, size: BatchSize) -> Self {
        let has_polygon = |number: &u32| store.entries[*number as usize].role.is_some();
        let numbers: List<u32> = (0..store.entries.len() as u32).filter(has_polygon).collect();
        let bytes: usize = store.entries.iter().map(|entry| entry.given.len as usize).sum();
        let homes = List::filled(NO_BATCH, store.entries.len());
        let size = size.for_coverage_of(bytes);
        let is_large = size.is_reached_by(numbers.len() / 2, bytes / 2);
        let has_locked_rows = store.entries.iter().any(|entry| entry.role == Some(Role::Locked));
        let neighbours = (is_large || has_locked_rows)
            .then(|| Neighbours::new(store, numbers.clone(), 4 * size.rows))
            .flatten();
        let mut batches = Self { neighbours: None, list: List::new(), homes };
        match neighbours {
            Some(mut neighbours) => {
                batches.divide(store, &mut neighbours, size);
                batches.neighbours = Some(neighbours);
            }
            None => {
                numbers.iter().for_each(|&number| batches.homes[number as usize] = 0);
                batches.list.push(Batch { rows: numbers, tiers: 0 });
            }
        }
        batches
    }

    /// A giant's window holds all its neighbours. So one batch takes every row whose window would hold that giant.
    fn divide(&mut self, store: &Store<impl Spool>, neighbours: &mut Neighbours, size: BatchSize) {
        let places = 0..neighbours.numbers.len() as u32;
        let entry = |numbers: &[u32], place: u32| store.entries[numbers[place as usize] as usize];
        let mut is_waiting = List::filled(true, places.len());
        let not_locked: List<u32> = places
            .clone()
            .filter(|&place| entry(&neighbours.numbers, place).role != Some(Role::Locked))
            .collect();
        if not_locked.len() < places.len() {
            is_waiting.fill(false);
            neighbours
                .around(&not_locked, 1)
                .places
                .iter()
                .for_each(|&place| is_waiting[place as usize] = true);
        }
        let mut takes = |place: &u32| std::mem::replace(&mut is_waiting[*place as usize], false);
        for giant in neighbours.giants.clone() {
            let rows = neighbours.around(&[giant], TIERS).places.into_iter().filter(&mut takes).collect();
            self.add(&neighbours.numbers, rows);
        }
        let (mut rows, mut bytes) = (List::new(), 0);
        for place in store.settings.engine.cancellable(places).filter(takes) {
            rows.push(place);
            bytes += entry(&neighbours.numbers, place).given.len as usize;
            if size.is_reached_by(rows.len(), bytes) {
                self.add(&neighbours.numbers, std::mem::take(&mut rows));
                bytes = 0;
            }
        }
        self.add(&neighbours.numbers, rows);
    }

    fn add(&mut self, numbers: &[u32], rows: List<u32>) {
        if !rows.is_empty() {
            rows.iter()
                .for_each(|&place| self.homes[numbers[place as usize] as usize] = self.list.len() as u32);
            self.list.push(Batch { rows, tiers: TIERS });
        }
    }

    fn window_rows(&mut self, batch: usize) -> WindowRows {
        let Batch { rows, tiers } = &self.list[batch];
        let Some(neighbours) = &mut self.neighbours else {
            return WindowRows { numbers: rows.clone(), with_first_tier: rows.len() };
        };
        let around = neighbours.around(rows, *tiers);
        let numbers = around.places.iter().map(|&place| neighbours.numbers[place as usize]).collect();
        WindowRows { numbers, with_first_tier: around.within(1).len() }
    }

    /// Visits each window, with a test for whether a geometry is in its batch.
    pub fn visit_windows(
        &mut self,
        store: &mut Store<impl Spool>,
        mut visit: impl FnMut(&Window, &dyn Fn(usize) -> bool) -> Result<(), Error>,
    ) -> Result<(), Error> {
        (0..self.list.len()).try_for_each(|batch| {
            let loaded = store.load(self.window_rows(batch).numbers.into_iter());
            let is_in_batch = |number: usize| self.homes[number] as usize == batch;
            visit(&Window::new(store.settings, &loaded.features()), &is_in_batch)
        })
    }

    /// Repairs all batches, and notes the results in the store.
    pub fn repair(&mut self, store: &mut Store<impl Spool>) -> Result<(), Error> {
        let mut digests = List::filled(0, store.entries.len());
        let mut seams: List<List<(u32, Digest)>> = self.list.iter().map(|_| List::new()).collect();
        let mut waiting: List<usize> = (0..self.list.len()).collect();
        while !waiting.is_empty() {
            for &batch in &waiting {
                seams[batch] = self.repair_batch(store, batch, &mut digests)?;
            }
            waiting = self.disagreeing(&seams, &digests);
            // A window that holds every row cannot be wrong, and this many tiers hold all that can be reached.
            waiting.retain(|batch| self.list[*batch].tiers < store.entries.len());
            waiting.iter().for_each(|&batch| self.list[batch].tiers *= 2);
        }
        Ok(())
    }

    /// Notes the results of a batch's own rows, and gives those of its first tier.
    fn repair_batch(
        &mut self,
        store: &mut Store<impl Spool>,
        batch: usize,
        digests: &mut [Digest],
    ) -> Result<List<(u32, Digest)>, Error> {
        let WindowRows { mut numbers, with_first_tier } = self.window_rows(batch);
        let loaded = store.load(numbers.iter().copied());
        let (features, mut seam) = (loaded.features(), List::new());
        let checked = &mut numbers[..with_first_tier];
        store.settings.engine.sort(checked, u32::cmp);
        for (feature, bytes) in features.iter().zip(fit(&mut Window::new(store.settings, &features))?) {
            store.settings.engine.poll();
            let digest = bytes.as_ref().map_or(0, |bytes| FixedState::default().hash_one(&bytes[..]) | 1);
            let number = feature.number as usize;
            if self.homes[number] as usize == batch {
                digests[number] = digest;
                store.entries[number].repaired =
                    bytes.map_or(Spooled::default(), |bytes| store.append(&bytes));
            } else if checked.binary_search(&feature.number).is_ok() {
                seam.push((feature.number, digest));
            }
        }
        Ok(seam)
    }

    /// The batches on both sides of the seams at which two windows have made different things of one row.
    fn disagreeing(&self, seams: &[List<(u32, Digest)>], digests: &[Digest]) -> List<usize> {
        let mut batches = List::new();
        for (batch, seam) in seams.iter().enumerate() {
            for &(number, _) in seam.iter().filter(|(number, digest)| digests[*number as usize] != *digest) {
                let home = Some(self.homes[number as usize]).filter(|&home| home != NO_BATCH);
                batches.extend([batch].into_iter().chain(home.map(|home| home as usize)));
            }
        }
        batches.sort_unstable();
        batches.dedup();
        batches
    }
}
