//! Running out of memory is an ERROR, never an abort, which would restart every session.
//!
//! What grows with the input is allocated by `palloc` or by the core's lists, and both unwind when
//! they fail. Unwinding and reporting need a little memory too, and those requests cannot fail
//! gracefully. So the allocator holds a reserve, and gives it up when the system refuses.
//! It also does so when the server runs out, since pgrx must then copy the server's error.

use crate::errors::refuse_out_of_memory;
use pgrx::PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY;
use pgrx::pg_sys::{self, ErrorContextCallback};
use souviron_core::OutOfMemory;
use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// It is never written to, so it takes address space only.
const RESERVE_SIZE: Layout = Layout::new::<[u8; 2 << 20]>();
static RESERVE: AtomicPtr<u8> = AtomicPtr::new(null_mut());

struct WithReserve;

#[global_allocator]
static ALLOCATOR: WithReserve = WithReserve;

#[inline]
fn retrying(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let block = allocate();
    if !block.is_null() {
        return block;
    }
    release_reserve();
    allocate()
}

// SAFETY: every request goes to the system's allocator unchanged, and nothing here unwinds.
unsafe impl GlobalAlloc for WithReserve {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        retrying(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        retrying(|| unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on, and a failure leaves the block as it was.
        retrying(|| unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cold]
fn release_reserve() {
    let reserve = RESERVE.swap(null_mut(), Relaxed);
    if !reserve.is_null() {
        // SAFETY: `take_reserve` allocated it with this layout, and the swap has made it ours alone.
        unsafe { System.dealloc(reserve, RESERVE_SIZE) };
    }
}

#[cold]
fn take_reserve() {
    // SAFETY: the size is not zero.
    let reserve = unsafe { System.alloc(RESERVE_SIZE) };
    if reserve.is_null() {
        OutOfMemory.unwind();
    }
    RESERVE.store(reserve, Relaxed);
}

/// Unwinds if the reserve has been used and cannot be had again.
#[inline]
pub fn require_reserve() {
    if RESERVE.load(Relaxed).is_null() {
        take_reserve();
    }
}

unsafe extern "C-unwind" {
    pub fn geterrcode() -> c_int;
}

/// PostgreSQL calls this for each error and notice, before any handler sees it. Without room for its copy of the error,
/// pgrx would raise one error after another, until the server panics.
unsafe extern "C-unwind" fn release_reserve_for_error(_: *mut c_void) {
    // SAFETY: a callback may read the code of the error that is being raised.
    if unsafe { geterrcode() } == ERRCODE_OUT_OF_MEMORY as c_int {
        release_reserve();
    }
}

/// Does the work of an entry point, and raises an ERROR if memory runs out in it.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: only this thread uses the stack of callbacks. Ours is taken off again while it still lives, since all
    // that `work` can raise unwinds, and is caught.
    let outcome = unsafe {
        let previous = pg_sys::error_context_stack;
        let mut callback =
            ErrorContextCallback { previous, callback: Some(release_reserve_for_error), arg: null_mut() };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            require_reserve();
            work()
        }));
        pg_sys::error_context_stack = previous;
        outcome
    };
    outcome.unwrap_or_else(|payload| match payload.is::<OutOfMemory>() {
        true => refuse_out_of_memory(),
        false => resume_unwind(payload),
    })
}

/// Adds to a list that grows with the input, and so may need more than the reserve.
pub fn push<T>(list: &mut Vec<T>, item: T) {
    list.try_reserve(1).unwrap_or_else(|_| OutOfMemory.unwind());
    list.push(item);
}
