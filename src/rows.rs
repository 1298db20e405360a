//! Results that are rows.

use crate::call::Call;
use crate::jsonb::changes_as_jsonb;
use crate::value::Value;
use geo_types::Coord;
use pgrx::pg_sys::{self, Datum};
use pgrx::{IntoDatum, PgMemoryContexts};
use souviron_core::{Input, Report};

/// The declared columns of the result, in the current memory context.
fn result_columns(call: &Call, count: usize) -> pg_sys::TupleDesc {
    let mut columns: pg_sys::TupleDesc = std::ptr::null_mut();
    // SAFETY: the call is live, and `columns` is read only if it has been set.
    unsafe {
        pg_sys::get_call_result_type(call.raw(), std::ptr::null_mut(), &mut columns);
        assert!(!columns.is_null() && (*columns).natts as usize == count, "the function is wrongly declared");
        pg_sys::BlessTupleDesc(columns)
    }
}

pub fn datum(value: impl IntoDatum) -> Datum {
    value.into_datum().expect("the value is not null")
}

/// The result of a function that returns a table, in a tuplestore that spills to disk past `work_mem`.
pub struct RowStore<const COLUMNS: usize> {
    store: *mut pg_sys::Tuplestorestate,
    columns: pg_sys::TupleDesc,
    /// Holds what one row needs until the store has copied it.
    scratch: PgMemoryContexts,
}

impl<const COLUMNS: usize> RowStore<COLUMNS> {
    pub fn begin(call: &Call) -> Self {
        use pg_sys::SetFunctionReturnMode::{SFRM_Materialize, SFRM_Materialize_Random};
        // SAFETY: a function declared `RETURNS TABLE` gets a live `ReturnSetInfo`, or none. The store
        // and the columns are made in the query's context, as materialize mode asks.
        unsafe {
            let info = (*call.raw()).resultinfo.cast::<pg_sys::ReturnSetInfo>().as_mut();
            let Some(info) = info.filter(|info| info.allowedModes as u32 & SFRM_Materialize != 0) else {
                pgrx::error!("set-valued function called in context that cannot accept a set");
            };
            let is_random = info.allowedModes as u32 & SFRM_Materialize_Random != 0;
            (info.setDesc, info.setResult) = PgMemoryContexts::For((*info.econtext).ecxt_per_query_memory)
                .switch_to(|_| {
                    (
                        result_columns(call, COLUMNS),
                        pg_sys::tuplestore_begin_heap(is_random, false, pg_sys::work_mem),
                    )
                });
            info.returnMode = SFRM_Materialize;
            let scratch = PgMemoryContexts::new("souviron row");
            Self { store: info.setResult, columns: info.setDesc, scratch }
        }
    }

    /// The declared type of a column, which counts from 1.
    pub fn column_type(&self, column: i32) -> pg_sys::Oid {
        // SAFETY: the columns live as long as the query, and a wrong number gives no type.
        unsafe { pg_sys::SPI_gettypeid(self.columns, column) }
    }

    /// Adds a row, in which `None` is NULL.
    pub fn push(&mut self, columns: impl FnOnce() -> [Option<Datum>; COLUMNS]) {
        // SAFETY: the values have the declared types of the columns, and the store copies them
        // before the scratch context, which nothing else uses, is reset.
        unsafe {
            self.scratch.switch_to(|_| {
                let row = columns();
                let mut values = row.map(|value| value.unwrap_or(Datum::null()));
                let mut are_null = row.map(|value| value.is_none());
                pg_sys::tuplestore_putvalues(
                    self.store,
                    self.columns,
                    values.as_mut_ptr(),
                    are_null.as_mut_ptr(),
                );
            });
            self.scratch.reset();
        }
    }
}

/// Rows about places in a geometry.
pub struct Rows<'r, const COLUMNS: usize> {
    value: &'r Value<'r>,
    input: &'r Input<'r>,
    store: RowStore<COLUMNS>,
    encoded: Vec<u8>,
}

impl<'r, const COLUMNS: usize> Rows<'r, COLUMNS> {
    pub fn begin(call: &Call, value: &'r Value<'r>, input: &'r Input<'r>) -> Self {
        Self { value, input, store: RowStore::begin(call), encoded: Vec::new() }
    }

    /// Adds a row. `columns` gets the point or the line through `place`, in the input's form.
    pub fn push(&mut self, place: &[Coord], columns: impl FnOnce(Datum) -> [Datum; COLUMNS]) {
        self.input.encode_points(place, &mut self.encoded);
        self.store.push(|| columns(self.value.derived_copy(&self.encoded)).map(Some));
    }
}

/// The result of `souviron_repair`.
pub fn repair_result(call: &Call, geometry: Datum, report: &Report) -> Datum {
    let mut values =
        [geometry, datum(report.status.name()), datum(report.area_change), changes_as_jsonb(&report.changes)];
    // SAFETY: `fn_extra` belongs to this function, and what is put there lives as long as `flinfo`.
    // The values have the declared types of the four columns.
    unsafe {
        let info = (*call.raw()).flinfo;
        if (*info).fn_extra.is_null() {
            (*info).fn_extra =
                PgMemoryContexts::For((*info).fn_mcxt).switch_to(|_| result_columns(call, 4)).cast();
        }
        let tuple =
            pg_sys::heap_form_tuple((*info).fn_extra.cast(), values.as_mut_ptr(), [false; 4].as_mut_ptr());
        pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data)
    }
}
