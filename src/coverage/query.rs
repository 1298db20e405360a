//! Reads a coverage from a query for `(key jsonb, geom geometry, is_locked boolean)`, the highest row first.

use super::layer::Layer;
use super::spool::TempSpool;
use crate::memory::push;
use crate::value::Output;
use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::varlena_to_byte_slice;
use pgrx::{FromDatum, PgMemoryContexts};
use souviron_core::{Sink, Spool};
use std::ptr::{null, null_mut};

const ROWS_PER_FETCH: i64 = 256;

/// What a table's rows have besides their geometries.
pub struct Keys {
    spool: TempSpool,
    /// Where the key of each row ends in the spool.
    ends: Vec<u64>,
    /// The size of each row's geometry.
    pub sizes: Vec<u32>,
}

impl Keys {
    /// A `jsonb` in the current memory context.
    pub fn of(&mut self, row: usize) -> Datum {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        let (mut output, length) = (Output::default(), (self.ends[row] - start) as usize);
        self.spool.read(start, output.buffer(length));
        output.into_datum(length)
    }

    /// A `jsonb[]` in the current memory context.
    pub fn of_all(&mut self, rows: impl Iterator<Item = usize>) -> Datum {
        let mut keys = Vec::new();
        rows.for_each(|row| push(&mut keys, self.of(row)));
        let (count, alignment) = (keys.len() as i32, pg_sys::TYPALIGN_INT as _);
        // SAFETY: these are the length, the passing and the alignment of `jsonb`, and the array copies the keys.
        unsafe { pg_sys::construct_array(keys.as_mut_ptr(), count, pg_sys::JSONBOID, -1, false, alignment) }
            .into()
    }
}

/// Adds the rows to the layer. The query is a `text`. It runs with the caller's rights, and sees the snapshot of the
/// calling statement.
pub fn read(query: Datum, layer: &mut Layer) -> Keys {
    let mut keys = Keys { spool: TempSpool::new(), ends: Vec::new(), sizes: Vec::new() };
    let mut scratch = PgMemoryContexts::new("souviron row");
    // SAFETY: the calls follow the rules of SPI, which raises an error where one fails and then cleans up by itself.
    // Each fetched table is read before it is freed, and nothing is kept that points into it or into the scratch context.
    unsafe {
        let query = pg_sys::text_to_cstring(query.cast_mut_ptr());
        pg_sys::SPI_connect();
        let options = pg_sys::CURSOR_OPT_NO_SCROLL as i32;
        let cursor = pg_sys::SPI_cursor_open_with_args(
            null(),
            query,
            0,
            null_mut(),
            null_mut(),
            null(),
            true,
            options,
        );
        loop {
            pg_sys::SPI_cursor_fetch(cursor, true, ROWS_PER_FETCH);
            let (fetched, count) = (pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
            if count == 0 {
                break;
            }
            let columns = (*fetched).tupdesc;
            require_columns(columns, layer);
            for &row in std::slice::from_raw_parts((*fetched).vals, count) {
                scratch.switch_to(|_| add_row(row, columns, layer, &mut keys));
                scratch.reset();
            }
            pg_sys::SPI_freetuptable(fetched);
        }
        pg_sys::SPI_cursor_close(cursor);
        pg_sys::SPI_finish();
    }
    layer.warn_of_unreadable_rows();
    keys
}

/// Any role can call with a query of its own, so the types are not taken on trust.
///
/// # Safety
/// `columns` must be live.
unsafe fn require_columns(columns: pg_sys::TupleDesc, layer: &Layer) {
    // SAFETY: a number past the last column gives no type, which raises an error.
    let types =
        [1, 2, 3].map(|column| unsafe { pg_sys::getBaseType(pg_sys::SPI_gettypeid(columns, column)) });
    assert!(
        types == [pg_sys::JSONBOID, layer.geometry_type.0, pg_sys::BOOLOID],
        "the query has the wrong columns"
    );
}

/// # Safety
/// The row must be live, and have the columns that `require_columns` asks for.
unsafe fn add_row(row: pg_sys::HeapTuple, columns: pg_sys::TupleDesc, layer: &mut Layer, keys: &mut Keys) {
    // SAFETY: each datum is used as the type that its column has.
    unsafe {
        let [key, geometry, is_locked] = [1, 2, 3].map(|column| {
            let mut is_null = false;
            let datum = pg_sys::SPI_getbinval(row, columns, column, &mut is_null);
            (!is_null).then_some(datum)
        });
        let is_locked = is_locked.and_then(|datum| bool::from_datum(datum, false)) == Some(true);
        push(&mut keys.sizes, layer.push(geometry, is_locked) as u32);
        let key = pg_sys::pg_detoast_datum_packed(key.expect("a row has a key").cast_mut_ptr());
        keys.spool.append(varlena_to_byte_slice(key));
        push(&mut keys.ends, keys.spool.len());
    }
}
