//! Refusals as PostgreSQL errors, and notices.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode, PgSqlErrorCode::*};
use souviron_core::{BlobFormat, ChangeKind, Error, Options, Report, Status, Surface, TextFormat};

fn raise(code: PgSqlErrorCode, message: String, hint: Option<&str>) -> ! {
    let report = ErrorReport::new(code, message, "souviron");
    hint.into_iter().fold(report, ErrorReport::set_hint).report(PgLogLevel::ERROR);
    unreachable!("an ERROR does not return")
}

#[cold]
pub fn refuse(error: Error) -> ! {
    if let Error::Blob { format } = error {
        raise(ERRCODE_INVALID_BINARY_REPRESENTATION, error.to_string(), Some(&blob_hint(format)));
    }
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
            Some("souviron_make_valid() drops such points, and ST_DumpPoints() lists them all."),
        ),
        Error::OutOfRange { .. } => (
            ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            Some("Rescale the geometry with ST_Scale(), or round tiny values to zero with ST_SnapToGrid()."),
        ),
        Error::TooDeep { .. } => {
            (ERRCODE_PROGRAM_LIMIT_EXCEEDED, Some("Flatten the collection with ST_Dump()."))
        }
        Error::ToleranceTooSmall { .. } => (
            ERRCODE_INVALID_PARAMETER_VALUE,
            Some(
                "The tolerance is in the units of the coordinates. A tolerance of 0 removes only repeated points.",
            ),
        ),
        Error::NotLonLat { .. } => (
            ERRCODE_INVALID_PARAMETER_VALUE,
            Some(
                "Convert projected coordinates with ST_Transform(g, 4326), or swap latitude and longitude with ST_FlipCoordinates().",
            ),
        ),
        Error::TooLargeForSphere => (
            ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            Some(
                "Repair it on the map with souviron_cut_antimeridian(g::geometry), and split that with ST_Subdivide().",
            ),
        ),
        Error::EdgeRoundTheWorld => (
            ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            Some("Add points to that edge with ST_Segmentize(g::geometry, 1)."),
        ),
        Error::GridOnSphere => (
            ERRCODE_FEATURE_NOT_SUPPORTED,
            Some(
                "A repaired geography stays valid at 9 decimals. For a coarser grid, cast it with ::geometry, and repair it again as geography.",
            ),
        ),
        Error::MixedSrids { .. } => (
            ERRCODE_INVALID_PARAMETER_VALUE,
            Some("Bring them into one with ST_Transform(), or label them with ST_SetSRID()."),
        ),
        Error::NoCoverage { .. } => (
            ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            Some(
                "A coverage is one layer of polygons. Keep other layers or versions apart from it, or try a smaller tolerance.",
            ),
        ),
        Error::TooLarge { .. } => (ERRCODE_PROGRAM_LIMIT_EXCEEDED, None),
        Error::NoSuchNumber { .. }
        | Error::UnknownKeep { .. }
        | Error::BadGridSize { .. }
        | Error::BadTolerance { .. } => (ERRCODE_INVALID_PARAMETER_VALUE, None),
        _ => (ERRCODE_INVALID_BINARY_REPRESENTATION, None),
    };
    raise(code, error.to_string(), hint)
}

fn blob_hint(format: BlobFormat) -> String {
    let way_out = match format {
        BlobFormat::GeoPackage { header } => format!("Its WKB is substring(g FROM {}).", header + 1),
        BlobFormat::MySql => "Its WKB is substring(g FROM 5).".to_owned(),
        _ => "Export it there with AsBinary().".to_owned(),
    };
    format!("This is a {format} blob. {way_out}")
}

/// SQL has one method more than `Method`.
pub fn refuse_method(error: Error) -> ! {
    raise(ERRCODE_INVALID_PARAMETER_VALUE, format!("{error}, which reverse loops, and \"cut_loops\""), None)
}

pub fn refuse_unsupported_parameter(message: &str, hint: &str) -> ! {
    raise(ERRCODE_FEATURE_NOT_SUPPORTED, message.to_owned(), Some(hint))
}

pub fn refuse_unknown_parameter(pair: &str) -> ! {
    raise(
        ERRCODE_INVALID_PARAMETER_VALUE,
        format!("unknown parameter \"{pair}\""),
        Some("The parameters are method=structure and keepcollapsed=false."),
    )
}

fn reason_of(report: &Report) -> &str {
    report.changes.iter().find_map(|change| change.reason.as_deref()).unwrap_or_default()
}

pub fn refuse_geography() -> ! {
    raise(
        ERRCODE_FEATURE_NOT_SUPPORTED,
        "type geography is not supported: this function works in the plane".to_owned(),
        Some(
            "Cast it with ::geometry or souviron_cut_antimeridian(), or project it with ST_Transform(). souviron_make_valid() and souviron_faults() take geography.",
        ),
    )
}

pub fn refuse_out_of_memory() -> ! {
    let hint = "Give the server more memory, or split the geometry with ST_Dump().";
    raise(ERRCODE_OUT_OF_MEMORY, "out of memory".to_owned(), Some(hint))
}

pub fn refuse_restricted_operation() -> ! {
    let message = "the log cannot be written within a security-restricted operation";
    raise(ERRCODE_INSUFFICIENT_PRIVILEGE, message.to_owned(), None)
}

pub fn refuse_after_lock_timeout() -> ! {
    raise(ERRCODE_LOCK_NOT_AVAILABLE, "a trigger has run into a lock timeout".to_owned(), None)
}

pub fn refuse_null_segment() -> ! {
    raise(ERRCODE_NULL_VALUE_NOT_ALLOWED, "segments must not contain NULL".to_owned(), None)
}

pub fn refuse_tolerance_of_window(problem: &str) -> ! {
    let hint = "Give one number for the whole partition, in the units of the coordinates.";
    raise(ERRCODE_INVALID_PARAMETER_VALUE, format!("the tolerance of a coverage {problem}"), Some(hint))
}

pub fn warn_of_unreadable_rows(count: usize, first_reason: &Error) {
    pgrx::warning!("{count} of the rows cannot be read, and take no part in the coverage: {first_reason}");
}

pub fn notice_if_most_of_a_line_is_lost(share_kept: f64) {
    if share_kept < 0.5 {
        let message = format!("cut_loops has kept only {:.1}% of the length of a line", 100.0 * share_kept);
        ErrorReport::new(ERRCODE_SUCCESSFUL_COMPLETION, message, "souviron")
            .set_hint("It drops all between two passes through one place, so it is not for round trips and laps. Split such a track first, or leave it as it is.")
            .report(PgLogLevel::NOTICE);
    }
}

/// A `snapped` or `sliver` change shows that the input had an area or a length, and lost it to the grid or the sphere.
fn why_collapsed(report: &Report, options: Options) -> String {
    let has = |kind: ChangeKind| report.changes.iter().any(|change| change.kind == kind);
    let has_lost_area_by =
        |kind: ChangeKind| report.changes.iter().any(|change| change.kind == kind && change.area > 0.0);
    let is_line = has(ChangeKind::CollapsedLine) && !has(ChangeKind::CollapsedRing);
    if has_lost_area_by(ChangeKind::Snapped) {
        format!("it is too thin for a grid of {:?}", options.grid_size())
    } else if has_lost_area_by(ChangeKind::Sliver) {
        "it is too thin for the sphere".to_owned()
    } else if is_line && has(ChangeKind::Snapped) {
        format!("it is too short for a grid of {:?}", options.grid_size())
    } else {
        if is_line { "it has no length" } else { "it has no area" }.to_owned()
    }
}

/// Says so if a geometry comes back as it came though it needs a repair, or has lost points. For
/// `method=structure`, which never returns an invalid geometry, the former is an error.
#[inline]
pub fn notice_what_the_result_hides(report: &Report, options: Options, has_result: bool) {
    // A tolerance and a cut also work on valid geometry, so what they leave may be valid.
    let may_be_valid = options.tolerance().is_some() || matches!(options.surface(), Surface::Map(_));
    let left = match (options.grid_size() > 0.0, may_be_valid) {
        (true, _) => "geometry is left unchanged and off the grid",
        (false, true) => "geometry is left unchanged",
        (false, false) => "geometry is left unchanged and invalid",
    };
    match report.status {
        Status::Valid => {}
        // An empty result hides nothing.
        Status::Collapsed if has_result => {}
        Status::Collapsed => pgrx::notice!("{left}: {}", why_collapsed(report, options)),
        Status::Unsupported if options.is_structure() => raise(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            format!("geometry cannot be made valid: {}", reason_of(report)),
            Some("With 'area' in the place of the parameters, such a geometry comes back unchanged."),
        ),
        Status::Unsupported => pgrx::notice!("{left}: {}", reason_of(report)),
        Status::Repaired | Status::MadeMulti => {
            let dropped = report.changes.iter().filter(|change| change.kind == ChangeKind::NotFinite).count();
            if dropped > 0 {
                pgrx::notice!("points whose X or Y is not finite were dropped: {dropped}");
            }
        }
    }
}
