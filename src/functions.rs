//! The library's entry points, which `sql/` refers to by name.
//! Installed extensions hold those names, so none may be renamed or removed.

use crate::call::Call;
use crate::value::Form::{Geometry, Wkb};
use crate::{cleaning, errors, memory, operations};
use pgrx::pg_sys::{self, Datum};
use souviron_core::Options;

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
    souviron_wkb_make_valid => |call| operations::make_valid(call, Wkb, Options::default());
    souviron_wkb_make_valid_with => |call| operations::make_valid(call, Wkb, operations::options(call));
    souviron_wkb_repair => |call| operations::repair(call, Wkb, Options::default());
    souviron_wkb_repair_with => |call| operations::repair(call, Wkb, operations::options(call));
    souviron_wkb_validity => |call| operations::is_valid(call, Wkb);
    souviron_wkb_faults => |call| operations::faults(call, Wkb);

    souviron_geometry_is_simple => |call| operations::is_simple(call, Geometry);
    souviron_geometry_crossings => |call| operations::crossings(call, Geometry);
    souviron_geometry_segment_crossings => |call| operations::segment_crossings(call, Geometry);
    souviron_geometry_make_simple => |call| operations::make_simple(call, Geometry);
    souviron_geometry_make_valid => |call| operations::make_valid(call, Geometry, Options::default());
    souviron_geometry_make_valid_with => |call| operations::make_valid(call, Geometry, operations::options(call));
    souviron_geometry_repair => |call| operations::repair(call, Geometry, Options::default());
    souviron_geometry_repair_with => |call| operations::repair(call, Geometry, operations::options(call));
    souviron_geometry_validity => |call| operations::is_valid(call, Geometry);
    souviron_geometry_faults => |call| operations::faults(call, Geometry);

    souviron_refuse_geography => |_| errors::refuse_geography();
    souviron_geometry_is_valid => cleaning::is_known_valid;
    souviron_geometry_size_to_repair => cleaning::size_to_repair;
    souviron_geometry_has_wide_fault => cleaning::has_wide_fault;
    souviron_geometry_surely_survives_wkb => cleaning::surely_survives_wkb;
    souviron_geometry_detoasted => cleaning::detoasted;
    souviron_in_transaction_block => |_| cleaning::in_transaction_block();
}
