//! Keeps a trigger from swallowing the lock timeout of a write.
//!
//! The procedures write under a very short `lock_timeout`, and try again when it runs out. Many audit triggers end in
//! `EXCEPTION WHEN OTHERS`. They would take that timeout for their own failure, and let the write pass without its audit
//! row. `OTHERS` does not match the code `assert_failure`, so during a write a lock timeout is given that code.

use crate::errors;
use crate::memory::geterrcode;
use pgrx::pg_sys::{self, Datum, ErrorContextCallback, FunctionCallInfo, Oid, TimestampTz};
use pgrx::{IntoDatum, PgSqlErrorCode};
use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

// pgrx binds some of these, but would catch their errors and raise copies that lack the context and any custom code.
unsafe extern "C-unwind" {
    fn OidFunctionCall2Coll(function: Oid, collation: Oid, first: Datum, second: Datum) -> Datum;
    fn GetCurrentTimestamp() -> TimestampTz;
    fn get_timeout_finish_time(id: c_int) -> TimestampTz;
    fn errcode(code: c_int) -> c_int;
}

/// The place of the lock timeout in `TimeoutId` of `utils/timeout.h`.
const LOCK_TIMEOUT: c_int = 2;
const WRITE_ALL: &CStr = c"souviron_internal.write_all(souviron_internal.job, souviron_internal.write[])";

static LAST_TIMEOUT: AtomicI64 = AtomicI64::new(TimestampTz::MIN);

/// When a write of this session last met a lock timeout, or `-infinity`.
pub fn last_timeout() -> Datum {
    LAST_TIMEOUT.load(Relaxed).into()
}

/// PostgreSQL calls this for each error and notice of a write, before any handler sees it. `started` points to the time
/// at which the write started.
unsafe extern "C-unwind" fn relabel_lock_timeout(started: *mut c_void) {
    // SAFETY: `started` lives as long as this callback is on the stack. A callback may read and set the code of the
    // error that is being raised, and none of these functions raises another.
    unsafe {
        // NOWAIT and RAISE have the same code, and the text is translated, so only the timer shows a timeout.
        let during_write = *started.cast::<TimestampTz>()..=GetCurrentTimestamp();
        let has_timer_run_out = during_write.contains(&get_timeout_finish_time(LOCK_TIMEOUT));
        if has_timer_run_out && geterrcode() == PgSqlErrorCode::ERRCODE_LOCK_NOT_AVAILABLE as c_int {
            errcode(PgSqlErrorCode::ERRCODE_ASSERT_FAILURE as c_int);
            LAST_TIMEOUT.store(*during_write.end(), Relaxed);
        }
    }
}

/// Calls `souviron_internal.write_all` with the two arguments of this call, and fails if it meets a lock timeout.
///
/// # Safety
/// `info` must be a live call with the signature of that function, and the Rust frames between PostgreSQL
/// and this one must have nothing to drop.
pub unsafe fn write_all_or_time_out(info: FunctionCallInfo) -> Datum {
    // SAFETY: the guards turn every panic into a PostgreSQL error. Such an error jumps over this frame, which has nothing
    // to drop, and whoever catches it resets the stack of callbacks. The arguments have the types that the callee declares.
    unsafe {
        let write_all = pgrx::pgrx_extern_c_guard(|| {
            pgrx::direct_function_call::<Oid>(pg_sys::regprocedurein, &[WRITE_ALL.into_datum()])
                .expect("an OID")
        });
        let mut started = GetCurrentTimestamp();
        let mut callback = ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(relabel_lock_timeout),
            arg: (&raw mut started).cast(),
        };
        let arguments = (*info).args.as_slice(2);
        pg_sys::error_context_stack = &raw mut callback;
        let outcomes = OidFunctionCall2Coll(write_all, Oid::INVALID, arguments[0].value, arguments[1].value);
        pg_sys::error_context_stack = callback.previous;
        // A handler that names the code, or one in another language, has swallowed the timeout all the same.
        if LAST_TIMEOUT.load(Relaxed) >= started {
            pgrx::pgrx_extern_c_guard::<_, ()>(|| errors::refuse_after_lock_timeout());
        }
        outcomes
    }
}
