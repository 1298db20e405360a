//! A coverage whose rows come and go as datums of the type `geometry`.

use super::spool::TempSpool;
use crate::errors;
use crate::memory::push;
use crate::operations::accepted;
use crate::sql_type::SqlType;
use crate::value::{Output, engine};
use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::varlena_to_byte_slice;
use souviron_core::{Coverage, Error, Input, Shape};
use std::ffi::CStr;

pub struct Layer {
    pub coverage: Coverage<TempSpool>,
    pub geometry_type: SqlType,
    /// For each row, whether it had to be converted to WKB, so that its result must be converted back.
    is_converted: Vec<bool>,
    unreadable_rows: usize,
    first_reason: Option<Error>,
}

/// The setting `souviron.coverage_batch_rows`. It is for tests, since the results do not depend on it.
fn batch_rows() -> Option<usize> {
    // SAFETY: the result is null or a string, which is read before any other setting is asked for.
    let text = unsafe {
        let text = pg_sys::GetConfigOption(c"souviron.coverage_batch_rows".as_ptr(), true, false);
        (!text.is_null()).then(|| CStr::from_ptr(text))?
    };
    text.to_str().ok()?.parse().ok()
}

impl Layer {
    pub fn new(geometry_type: SqlType, tolerance: f64, stays_single: bool) -> Self {
        let mut coverage = accepted(Coverage::new(engine(), tolerance, TempSpool::new()));
        if stays_single {
            coverage = coverage.without_new_parts();
        }
        if let Some(rows) = batch_rows() {
            coverage = coverage.with_batches_of(rows);
        }
        Self { coverage, geometry_type, is_converted: Vec::new(), unreadable_rows: 0, first_reason: None }
    }

    pub fn rows(&self) -> usize {
        self.is_converted.len()
    }

    /// Adds a row, and gives its size. What it needs on the way stays in the current memory context.
    ///
    /// # Safety
    /// The datum must be a `geometry`.
    pub unsafe fn push(&mut self, geometry: Option<Datum>, is_locked: bool) -> usize {
        // SAFETY: a geometry is a varlena. The core needs no alignment, so a short header may stay.
        let stored = geometry.map(|datum| unsafe { pg_sys::pg_detoast_datum_packed(datum.cast_mut_ptr()) });
        // SAFETY: it is no longer toasted, and outlives this call.
        let bytes = stored.map_or(&[][..], |stored| unsafe { varlena_to_byte_slice(stored) });
        let shape = stored.and_then(|_| Shape::from_postgis(bytes, engine()));
        push(&mut self.is_converted, shape.is_none());
        let input = shape.map(Input::from).or_else(|| {
            // SAFETY: the caller vouches for the type, and the WKB is not used after this call.
            self.readable(unsafe { self.geometry_type.send(stored?.into()) })
        });
        accepted(self.coverage.push(input.as_ref(), is_locked));
        bytes.len()
    }

    fn readable<'w>(&mut self, wkb: &'w [u8]) -> Option<Input<'w>> {
        match Input::from_wkb(wkb, engine()) {
            Ok(input) => return Some(input),
            Err(Error::UnsupportedType { .. }) => {}
            Err(reason) => {
                self.unreadable_rows += 1;
                self.first_reason.get_or_insert(reason);
            }
        }
        None
    }

    pub fn warn_of_unreadable_rows(&self) {
        if let Some(reason) = &self.first_reason {
            errors::warn_of_unreadable_rows(self.unreadable_rows, reason);
        }
    }

    /// What the repair has made of a row, in the current memory context. `None` if it has not changed.
    pub fn changed_row(&mut self, row: usize) -> Option<Datum> {
        let mut output = Output::default();
        let bytes = self.coverage.changed_row(row, &mut output)?;
        if self.is_converted[row] {
            return Some(self.geometry_type.parse_wkb(bytes));
        }
        let length = bytes.len();
        Some(output.into_datum(length))
    }
}
