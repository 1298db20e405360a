//! Whether the coordinates of an SRID can be degrees.

use crate::rows::datum;
use pgrx::pg_sys;

/// Whether an SRID is known to be a projected one. The clean-up asks the same SQL function, so the
/// two agree. Without `souviron_postgis` there is no such function, and nothing is known.
#[cold]
pub fn is_projected(srid: i32) -> bool {
    if srid == 0 {
        return false;
    }
    let name = datum("souviron_internal.is_lon_lat(integer)");
    // SAFETY: `to_regprocedure` takes one text, and gives an OID or NULL.
    let found = unsafe { pgrx::direct_function_call::<pg_sys::Oid>(pg_sys::to_regprocedure, &[Some(name)]) };
    found.is_some_and(|is_lon_lat| {
        // SAFETY: the function takes one integer, as its name says. Its boolean is passed by value.
        let answer = unsafe { pg_sys::OidFunctionCall1Coll(is_lon_lat, pg_sys::InvalidOid, srid.into()) };
        answer.value() == 0
    })
}
