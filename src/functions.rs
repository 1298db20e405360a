//! The library's entry points, which `sql/` refers to by name.
//! Installed extensions hold those names, so none may be renamed or removed.

use crate::call::Call;
use crate::value::Form::{Geometry, Wkb};
use crate::{errors, memory, operations};
use pgrx::pg_sys::{self, Datum};

/// Exports version-1 functions. `#[pg_extern]` cannot return a datum of a type it does not know.
macro_rules! entry_points {
    ($($name:ident => $body:expr;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name(info: pg_sys::FunctionCallInfo) -> Datum {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name)))]
            extern "C" fn calling_convention() -> &'static pg_sys::Pg_finfo_record {
                &pg_sys::Pg_finfo_record { api_version: 1 }
            }
            let body: fn(&Call) -> Datum = $body;
            // SAFETY: only PostgreSQL calls this, with a live call. The guard is the outermost Rust
            // frame, and turns unwinding into a PostgreSQL error.
            unsafe { pgrx::pgrx_extern_c_guard(|| memory::guarded(|| body(&Call::new(info)))) }
        }
    )*};
}

entry_points! {
    souviron_wkb_is_simple => |call| operations::is_simple(call, Wkb);
    souviron_wkb_crossings => |call| operations::crossings(call, Wkb);
    souviron_wkb_segment_crossings => |call| operations::segment_crossings(call, Wkb);
    souviron_wkb_make_simple => |call| operations::make_simple(call, Wkb);
    souviron_wkb_make_valid => |call| operations::make_valid(call, Wkb);
    souviron_wkb_repair => |call| operations::repair(call, Wkb);

    souviron_geometry_is_simple => |call| operations::is_simple(call, Geometry);
    souviron_geometry_crossings => |call| operations::crossings(call, Geometry);
    souviron_geometry_segment_crossings => |call| operations::segment_crossings(call, Geometry);
    souviron_geometry_make_simple => |call| operations::make_simple(call, Geometry);
    souviron_geometry_make_valid => |call| operations::make_valid(call, Geometry);
    souviron_geometry_repair => |call| operations::repair(call, Geometry);

    souviron_refuse_geography => |_| errors::refuse_geography();
    souviron_geometry_is_valid => |call| operations::holds(call, |shape| shape.is_valid());
    souviron_geometry_has_wide_fault => |call| operations::holds(call, |shape| shape.has_fault_wider_than(180.0));
    souviron_in_transaction_block => |_| operations::in_transaction_block();
}
