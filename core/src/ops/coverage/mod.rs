//! Repairs a *coverage*: polygons that are meant to fit together, such as parcels or wards.
//!
//! Rows have a rank. Where two disagree by less than the tolerance, the border of the higher one stays.
//!
//! 1. Edges that two rows have in common cancel ([`sharing`]). The rest are loose.
//! 2. Loose vertices that are meant to be one are welded ([`weld`]).
//! 3. Short chords cut the gaps into pieces ([`chords`]).
//! 4. The builder nodes the borders and the chords, and finds the rows that cover each face ([`faces`]).
//! 5. The [`rule`] gives each thin overlap and each thin piece of a gap to one row.
//! 6. The builder assembles the rows that have changed, which keep just the nodes that they need ([`vertices`]).
//!
//! [`fit`] takes these steps, and [`survey`] lists the faults in place of the last. Both work on one [`window`] of a
//! large coverage at a time ([`batches`]).

mod batches;
mod borders;
mod chords;
mod faces;
mod fault;
mod fit;
mod near;
mod neighbours;
mod outlines;
mod own_vertices;
mod promises;
mod rule;
mod sharing;
mod store;
mod survey;
mod vertices;
mod weld;
mod width;
mod window;
mod write;

pub use fault::{CoverageFault, CoverageFaultKind};
pub use store::Spool;

use super::input::Input;
use super::snap::near::checked_tolerance;
use crate::base::Engine;
use crate::format::{Error, Sink};
use batches::{BatchSize, Batches};
use store::Store;
use survey::Survey;
use window::Settings;

/// Polygons that are meant to fit together, with no gap or overlap that is thinner than a tolerance.
///
/// Its memory does not grow with the number of vertices if the [`Spool`] is a file. For `geo-types` geometries, see
/// [`clean_coverage`](crate::clean_coverage).
///
/// ```
/// use geo_types::wkt;
/// use souviron_core::{Coverage, Engine, Input, to_wkb};
/// let west = to_wkb(&wkt!(POLYGON((0. 0., 5. 0., 5. 9., 0. 9., 0. 0.))));
/// let east = to_wkb(&wkt!(POLYGON((5.1 0., 9. 0., 9. 9., 4.9 9., 5.1 0.))));
/// let mut coverage = Coverage::new(Engine::new(), 0.5, Vec::new())?;
/// for wkb in [&west, &east] {
///     coverage.push(Some(&Input::from_wkb(wkb, Engine::new())?), false)?;
/// }
/// coverage.repair()?;
/// let fitted = to_wkb(&wkt!(POLYGON((5. 0., 9. 0., 9. 9., 5. 9., 5. 0.))));
/// assert_eq!(coverage.changed_row(0, &mut Vec::new()), None);
/// assert_eq!(coverage.changed_row(1, &mut Vec::new()), Some(&fitted[..]));
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub struct Coverage<S> {
    store: Store<S>,
    batch_size: BatchSize,
}

impl<S: Spool> Coverage<S> {
    /// A coverage without rows. The spool must be empty, and the tolerance finite and not negative.
    pub fn new(engine: Engine, tolerance: f64, spool: S) -> Result<Self, Error> {
        let settings = Settings { engine, tolerance: checked_tolerance(tolerance)?, stays_single: false };
        Ok(Self { store: Store::new(settings, spool), batch_size: BatchSize::USUAL })
    }

    /// No row may gain a part, as in a column of Polygons. A fault whose repair would split a row is blocked.
    pub fn without_new_parts(mut self) -> Self {
        self.store.settings.stays_single = true;
        self
    }

    /// For tests, since the results do not depend on it.
    #[doc(hidden)]
    pub fn with_batches_of(self, rows: usize) -> Self {
        Self { batch_size: BatchSize { rows: rows.clamp(1, u32::MAX as usize), bytes: 0 }, ..self }
    }

    /// Adds a row, which ranks below those before it. A locked row keeps its ground, and may only gain a vertex.
    ///
    /// `None`, and a geometry without polygons, take no part but for their numbers. A row that is invalid, has arcs or
    /// is a collection stays as it is, and no neighbour is fitted to it. All polygons must have one SRID.
    pub fn push(&mut self, geometry: Option<&Input>, is_locked: bool) -> Result<(), Error> {
        self.store.push(geometry, is_locked)
    }

    /// Closes the thin gaps and overlaps, and gives neighbours the same vertices on their borders.
    ///
    /// 1. A row that changes is valid, and keeps its SRID, its own Z and M, and half of its area at least.
    /// 2. No row gains ground that is farther from it than twice the tolerance.
    /// 3. A row with no fault beside it does not change.
    /// 4. Where two rows disagree, the border of the higher one stays.
    pub fn repair(&mut self) -> Result<(), Error> {
        self.store.shows_repairs = false;
        Batches::new(&mut self.store, self.batch_size).repair(&mut self.store)
    }

    /// Whether the repair has changed the row with this number, which counts from 0.
    pub fn is_changed(&self, row: usize) -> bool {
        self.store.entries.get(row).is_some_and(|entry| entry.is_changed())
    }

    /// What the repair has made of a row, in the form in which that was given. `None` if it has not changed.
    pub fn changed_row<'s>(&mut self, row: usize, sink: &'s mut dyn Sink) -> Option<&'s [u8]> {
        let bytes = self.store.entries.get(row).filter(|entry| entry.is_changed())?.repaired;
        let buffer = &mut sink.buffer(bytes.len as usize)[..bytes.len as usize];
        self.store.read(bytes, buffer);
        Some(buffer)
    }

    /// Visits the faults of the rows as they were given, in no order.
    ///
    /// A gap that is wider than the tolerance is taken as real. A fault whose rows are all locked is not listed.
    pub fn visit_faults(&mut self, mut visit: impl FnMut(CoverageFault)) -> Result<(), Error> {
        self.survey(false, &mut visit)
    }

    /// Visits the faults that [`repair`](Self::repair) has left. They are sought anew in its results, and any thin one
    /// is [`Blocked`](CoverageFaultKind::Blocked).
    pub fn visit_faults_left(&mut self, mut visit: impl FnMut(CoverageFault)) -> Result<(), Error> {
        self.survey(true, &mut visit)
    }

    fn survey(&mut self, is_repaired: bool, visit: &mut dyn FnMut(CoverageFault)) -> Result<(), Error> {
        let srid = self.store.srid.unwrap_or(0);
        self.store.shows_repairs = is_repaired;
        Batches::new(&mut self.store, self.batch_size).visit_windows(&mut self.store, |window, is_home_of| {
            Survey { window, srid, is_repaired, is_home_of, visit: &mut *visit }.run()
        })
    }
}
