//! The library's entry points, which `sql/` refers to by name.
//! Installed extensions hold those names, so none may be renamed or removed.

use crate::call::Call;
use crate::operations::{cut_options, on_sphere};
use crate::report::{fault, figure, map, text};
use crate::value::Form::{Geography, Geometry, Wkb};
use crate::{cleaning, coverage, errors, lock_timeouts, memory, operations, row_version, session};
use pgrx::pg_sys::{self, Datum};
use souviron_core::{Edges, Options};

/// Exports a version-1 function whose body gets the bare call.
macro_rules! export {
    ($name:ident($info:ident) $body:block) => {
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name($info: pg_sys::FunctionCallInfo) -> Datum {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name)))]
            extern "C" fn calling_convention() -> &'static pg_sys::Pg_finfo_record {
                &pg_sys::Pg_finfo_record { api_version: 1 }
            }
            $body
        }
    };
}

/// Exports functions that may panic. `#[pg_extern]` cannot return a datum of a type it does not know.
macro_rules! entry_points {
    ($($name:ident => $body:expr;)*) => {$(
        export!($name(info) {
            let body: fn(&Call) -> Datum = $body;
            // SAFETY: only PostgreSQL calls this, with a live call. The guard is the outermost Rust
            // frame, and turns unwinding into a PostgreSQL error.
            unsafe { pgrx::pgrx_extern_c_guard(|| memory::guarded(|| body(&Call::new(info)))) }
        });
    )*};
}

export!(souviron_write_all_or_time_out(info) {
    // SAFETY: only PostgreSQL calls this, as `sql/` declares it, and this frame has nothing to drop.
    unsafe { lock_timeouts::write_all_or_time_out(info) }
});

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
    souviron_wkb_is_valid_reason => |call| operations::is_valid_reason(call, Wkb);
    souviron_wkb_faults => |call| operations::faults(call, Wkb);
    souviron_wkb_remove_slivers => |call| operations::make_valid(call, Wkb, operations::sliver_options(call));
    souviron_wkb_slivers => |call| operations::slivers(call, Wkb);
    souviron_wkb_cut_antimeridian => |call| operations::make_valid(call, Wkb, cut_options(Edges::Straight));

    souviron_geometry_is_simple => |call| operations::is_simple(call, Geometry);
    souviron_geometry_crossings => |call| operations::crossings(call, Geometry);
    souviron_geometry_segment_crossings => |call| operations::segment_crossings(call, Geometry);
    souviron_geometry_make_simple => |call| operations::make_simple(call, Geometry);
    souviron_geometry_make_valid => |call| operations::make_valid(call, Geometry, Options::default());
    souviron_geometry_make_valid_with => |call| operations::make_valid(call, Geometry, operations::options(call));
    souviron_geometry_repair => |call| operations::repair(call, Geometry, Options::default());
    souviron_geometry_repair_with => |call| operations::repair(call, Geometry, operations::options(call));
    souviron_geometry_validity => |call| operations::is_valid(call, Geometry);
    souviron_geometry_is_valid_reason => |call| operations::is_valid_reason(call, Geometry);
    souviron_geometry_faults => |call| operations::faults(call, Geometry);
    souviron_geometry_remove_slivers => |call| operations::make_valid(call, Geometry, operations::sliver_options(call));
    souviron_geometry_slivers => |call| operations::slivers(call, Geometry);
    souviron_geometry_cut_antimeridian => |call| operations::make_valid(call, Geometry, cut_options(Edges::Straight));
    souviron_geometry_cut_great_circles => |call| operations::make_valid(call, Geometry, cut_options(Edges::GreatCircles));

    souviron_geography_make_valid => |call| operations::make_valid(call, Geography, on_sphere(Options::default()));
    souviron_geography_make_valid_with => |call| operations::make_valid(call, Geography, on_sphere(operations::options(call)));
    souviron_geography_repair => |call| operations::repair(call, Geography, on_sphere(Options::default()));
    souviron_geography_repair_with => |call| operations::repair(call, Geography, on_sphere(operations::options(call)));
    souviron_geography_validity => |call| operations::is_valid(call, Geography);
    souviron_geography_is_valid_reason => |call| operations::is_valid_reason(call, Geography);
    souviron_geography_faults => |call| operations::faults(call, Geography);

    souviron_geometry_coverage_clean => coverage::window::clean;
    souviron_coverage_faults_of_query => coverage::table::faults;
    souviron_coverage_repair_of_query => coverage::table::repair;

    souviron_readable_text => operations::readable_text;
    souviron_pictures_in_unit => |call| figure::pictures(call, &operations::text_argument(call, 4));
    souviron_fault_pictures => fault::pictures;
    souviron_outline_on_map => map::outline;
    souviron_map => map::map;
    souviron_escaped => text::escaped;
    souviron_refuse_geography => |_| errors::refuse_geography();
    souviron_next_number => cleaning::next_number;
    souviron_geometry_triage => cleaning::triage;
    souviron_geography_size_to_clean => |call| cleaning::size_to_clean(call, Geography, None);
    souviron_wkb_repair_row_on_grid => |call| cleaning::repair_row(call, call.argument(4));
    souviron_geometry_surely_survives_wkb => cleaning::surely_survives_wkb;
    souviron_geometry_detoasted => cleaning::detoasted;
    souviron_wkb_has_whole_rings => cleaning::has_whole_rings;
    souviron_wkb_srid => cleaning::srid;
    souviron_wkb_has_antimeridian_fault => |call| cleaning::ask(call, |input| input.has_antimeridian_fault(call.argument(1)));
    souviron_wkb_needs_cut => |call| cleaning::ask(call, |input| input.needs_cut());
    souviron_wkb_has_wide_edge => |call| cleaning::ask(call, |input| input.has_wide_edge());
    souviron_wkb_fits_in_circle => |call| cleaning::ask(call, |input| input.fits_in_circle(call.argument(1)));
    souviron_calling_role => |_| session::calling_role();
    souviron_lock_table_in_mode => |call| session::lock_table(call, call.argument(1), call.argument(2));
    souviron_can_commit => |_| session::can_commit();
    souviron_local_settings => |_| session::local_settings();
    souviron_last_lock_timeout => |_| lock_timeouts::last_timeout();
    souviron_parse_sql => session::parse_sql;
    souviron_is_inserted => row_version::is_inserted;

    // Only the catalogs of earlier releases call these.
    souviron_pictures => |call| figure::pictures(call, "");
    souviron_lock_table => |call| session::lock_table(call, false, true);
    souviron_in_transaction_block => |_| session::in_transaction_block();
    souviron_wkb_repair_row => |call| cleaning::repair_row(call, 0.0);
    souviron_geometry_size_to_clean => |call| cleaning::size_to_clean(call, Geometry, cleaning::tolerance(call, 1));
    souviron_geometry_size_to_repair => |call| cleaning::size_to_clean(call, Geometry, None);
    souviron_geometry_is_valid => cleaning::is_known_valid;
    souviron_geometry_has_wide_fault => cleaning::has_wide_fault;
}
