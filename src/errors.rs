//! Refusals as PostgreSQL errors, and notices.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode, PgSqlErrorCode::*};
use souviron_core::{Error, Report, Status, TextFormat};

fn raise(code: PgSqlErrorCode, message: String, hint: Option<&str>) -> ! {
    let report = ErrorReport::new(code, message, "souviron");
    hint.into_iter().fold(report, ErrorReport::set_hint).report(PgLogLevel::ERROR);
    unreachable!("an ERROR does not return")
}

#[cold]
pub fn refuse(error: Error) -> ! {
    let (code, hint) = match error {
        Error::Text { format } => (
            ERRCODE_INVALID_BINARY_REPRESENTATION,
            Some(match format {
                TextFormat::Wkt => {
                    "This is WKT text. Convert it with ST_GeomFromEWKT(), or pass it as text with souviron_postgis installed."
                }
                TextFormat::Hex => {
                    "This is hex text. Convert it with decode(..., 'hex'), or write the literal as '\\x0103...'::bytea."
                }
                TextFormat::GeoJson => "This is GeoJSON text. Convert it with ST_GeomFromGeoJSON().",
            }),
        ),
        Error::UnsupportedType { is_curved: true, .. } => (
            ERRCODE_FEATURE_NOT_SUPPORTED,
            Some("Convert curves to straight segments with ST_CurveToLine()."),
        ),
        Error::UnsupportedType { .. } => (
            ERRCODE_FEATURE_NOT_SUPPORTED,
            Some("Convert it to polygons with ST_ForceSFS(), or take its faces with ST_Dump()."),
        ),
        Error::NotFinite { .. } => (
            ERRCODE_INVALID_PARAMETER_VALUE,
            Some("Correct or remove that point. ST_DumpPoints() lists the points."),
        ),
        Error::OutOfRange { .. } => (
            ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            Some("Rescale the geometry with ST_Scale(), or round tiny values to zero with ST_SnapToGrid()."),
        ),
        Error::TooDeep { .. } => {
            (ERRCODE_PROGRAM_LIMIT_EXCEEDED, Some("Flatten the collection with ST_Dump()."))
        }
        Error::TooLarge { .. } => (ERRCODE_PROGRAM_LIMIT_EXCEEDED, None),
        Error::NoSuchNumber { .. } | Error::UnknownMethod { .. } => (ERRCODE_INVALID_PARAMETER_VALUE, None),
        _ => (ERRCODE_INVALID_BINARY_REPRESENTATION, None),
    };
    raise(code, error.to_string(), hint)
}

pub fn refuse_geography() -> ! {
    raise(
        ERRCODE_FEATURE_NOT_SUPPORTED,
        "type geography is not supported: souviron works in the plane".to_owned(),
        Some("Cast it with ::geometry, or project it with ST_Transform(), and mind the antimeridian."),
    )
}

pub fn refuse_out_of_memory() -> ! {
    let hint = "Give the server more memory, or split the geometry with ST_Dump().";
    raise(ERRCODE_OUT_OF_MEMORY, "out of memory".to_owned(), Some(hint))
}

pub fn refuse_null_segment() -> ! {
    raise(ERRCODE_NULL_VALUE_NOT_ALLOWED, "segments must not contain NULL".to_owned(), None)
}

/// Says so if an invalid geometry is returned as it came.
pub fn notice_if_left_invalid(report: &Report) {
    let reason = match report.status {
        Status::Collapsed => "it has no area",
        Status::Unsupported => {
            report.changes.iter().find_map(|change| change.reason.as_deref()).unwrap_or_default()
        }
        _ => return,
    };
    pgrx::notice!("geometry is left unchanged and invalid: {reason}");
}
