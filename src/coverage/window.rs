//! `souviron_coverage_clean`. The call for the first row of a partition repairs them all, and the others look up.

use super::layer::Layer;
use crate::call::Call;
use crate::errors::refuse_tolerance_of_window;
use crate::operations::accepted;
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum};
use pgrx::{FromDatum, PgMemoryContexts};
use std::ffi::{c_int, c_void};

// pgrx has no bindings for `windowapi.h` and `datum.h`.
unsafe extern "C-unwind" {
    fn datumCopy(value: Datum, is_by_value: bool, length: c_int) -> Datum;
    fn WinGetPartitionLocalMemory(window: *mut c_void, size: usize) -> *mut c_void;
    fn WinGetPartitionRowCount(window: *mut c_void) -> i64;
    fn WinGetCurrentPosition(window: *mut c_void) -> i64;
    fn WinGetFuncArgInPartition(
        window: *mut c_void,
        argument: c_int,
        position: c_int,
        seek_type: c_int,
        sets_mark: bool,
        is_null: *mut bool,
        is_outside: *mut bool,
    ) -> Datum;
}

const WINDOW_SEEK_HEAD: c_int = 1;

/// The result of each row, where a null pointer is NULL. The server zeroes this for each partition.
#[repr(C)]
struct Results {
    rows: *mut Datum,
    count: usize,
}

/// The partition that a call of a window function is in.
struct Partition(*mut c_void);

impl Partition {
    fn of(call: &Call) -> Self {
        // SAFETY: the call is live.
        let context = unsafe { (*call.raw()).context };
        // SAFETY: a context that is not null is a node.
        let is_window =
            !context.is_null() && unsafe { (*context).type_ } == pg_sys::NodeTag::T_WindowObjectData;
        assert!(is_window, "the function must be declared WINDOW");
        Self(context.cast())
    }

    fn results(&mut self) -> &mut Results {
        // SAFETY: the server gives the same aligned block throughout the partition, and zeroes are valid `Results`.
        unsafe {
            &mut *pg_guard_ffi_boundary(|| WinGetPartitionLocalMemory(self.0, size_of::<Results>())).cast()
        }
    }

    /// The context that lasts as long as the partition.
    fn memory(&mut self) -> PgMemoryContexts {
        // SAFETY: the block has been allocated in that context.
        PgMemoryContexts::For(unsafe {
            pg_sys::GetMemoryChunkContext(std::ptr::from_mut(self.results()).cast())
        })
    }

    fn row_count(&self) -> usize {
        // SAFETY: the window is live.
        unsafe { pg_guard_ffi_boundary(|| WinGetPartitionRowCount(self.0)) as usize }
    }

    fn current_row(&self) -> usize {
        // SAFETY: the window is live.
        unsafe { pg_guard_ffi_boundary(|| WinGetCurrentPosition(self.0)) as usize }
    }

    /// It is computed in the current memory context, and may point into a row that the next call replaces.
    fn argument(&self, argument: c_int, row: c_int) -> Option<Datum> {
        let (mut is_null, mut is_outside) = (false, false);
        // SAFETY: the declaration has three arguments, and no mark is set that would rule out a row.
        let datum = unsafe {
            pg_guard_ffi_boundary(|| {
                WinGetFuncArgInPartition(
                    self.0,
                    argument,
                    row,
                    WINDOW_SEEK_HEAD,
                    false,
                    &mut is_null,
                    &mut is_outside,
                )
            })
        };
        (!is_null).then_some(datum)
    }

    fn tolerance(&self, row: c_int) -> f64 {
        // SAFETY: the declaration makes this argument a `float8`.
        let tolerance = self.argument(1, row).and_then(|datum| unsafe { f64::from_datum(datum, false) });
        tolerance.unwrap_or_else(|| refuse_tolerance_of_window("must not be NULL"))
    }

    fn is_locked(&self, row: c_int) -> bool {
        // SAFETY: the declaration makes this argument a `boolean`.
        self.argument(2, row).and_then(|datum| unsafe { bool::from_datum(datum, false) }) == Some(true)
    }
}

pub fn clean(call: &Call) -> Datum {
    let mut partition = Partition::of(call);
    if partition.results().rows.is_null() {
        *partition.results() = repair_all(call, &mut partition);
    }
    let (row, results) = (partition.current_row(), partition.results());
    // SAFETY: `repair_all` has filled so many results, which live as long as the partition. The call is live.
    unsafe {
        let result = std::slice::from_raw_parts(results.rows, results.count)[row];
        (*call.raw()).isnull = result.is_null();
        result
    }
}

fn repair_all(call: &Call, partition: &mut Partition) -> Results {
    let (count, mut lasting, mut scratch) =
        (partition.row_count(), partition.memory(), PgMemoryContexts::new("souviron row"));
    // SAFETY: the block is zeroed and large enough, or else an error is raised. Its size also keeps `count` below 2^31.
    let results: &mut [Datum] = unsafe {
        std::slice::from_raw_parts_mut(
            lasting.switch_to(|_| pg_sys::palloc0(count * size_of::<Datum>())).cast(),
            count,
        )
    };
    let tolerance = partition.tolerance(0);
    let mut layer = Layer::new(call.value_type(), tolerance, false);
    for (result, row) in results.iter_mut().zip(0..) {
        // SAFETY: the first argument is a `geometry`. It is used before any other is asked for, and what is kept of it
        // is copied before the scratch context is reset.
        unsafe {
            scratch.switch_to(|_| {
                if partition.tolerance(row) != tolerance {
                    refuse_tolerance_of_window("must be the same in all its rows");
                }
                let (is_locked, geometry) = (partition.is_locked(row), partition.argument(0, row));
                layer.push(geometry, is_locked);
                // Asking for the argument again would compute it again.
                if let Some(geometry) = geometry {
                    *result = lasting.switch_to(|_| pg_guard_ffi_boundary(|| datumCopy(geometry, false, -1)));
                }
            });
            scratch.reset();
        }
    }
    layer.warn_of_unreadable_rows();
    accepted(layer.coverage.repair());
    for (row, result) in results.iter_mut().enumerate() {
        // SAFETY: the partition's context is live, and the copy that is freed has been made in it above.
        unsafe {
            if let Some(changed) = lasting.switch_to(|_| layer.changed_row(row)) {
                pg_sys::pfree(std::mem::replace(result, changed).cast_mut_ptr());
            }
        }
    }
    Results { rows: results.as_mut_ptr(), count }
}
