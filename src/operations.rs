//! What each SQL function does, for either form of geometry.

use crate::call::Call;
use crate::errors::{self, refuse};
use crate::parameters::options_like_postgis;
use crate::rows::{Rows, datum, repair_result};
use crate::srid;
use crate::value::{Form, Output, Value, engine, hex_text};
use pgrx::pg_sys::Datum;
use souviron_core::{
    ChangeKind, Crossing, CrossingKind, Edges, Error, Input, Keep, Options, Refusal, Repaired, Report,
    SegmentIndex, Sliver, Surface,
};

#[inline]
pub fn accepted<T>(result: Result<T, Error>) -> T {
    result.unwrap_or_else(|error| refuse(error))
}

pub fn text_argument(call: &Call, index: usize) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(call.argument(index))
}

/// The arguments `keep` and `grid_size`.
pub fn options(call: &Call) -> Options {
    let keep = text_argument(call, 1);
    let options =
        if keep.contains('=') { options_like_postgis(&keep) } else { Options::new(accepted(keep.parse())) };
    accepted(options.with_grid_size(call.argument(2)))
}

/// The argument `tolerance`.
pub fn sliver_options(call: &Call) -> Options {
    accepted(Options::removing_slivers(call.argument(1)))
}

pub fn cut_options(edges: Edges) -> Options {
    accepted(Options::new(Keep::Area).on(Surface::Map(edges)))
}

pub fn on_sphere(options: Options) -> Options {
    accepted(options.on(Surface::Sphere))
}

pub fn is_simple(call: &Call, form: Form) -> Datum {
    Value::argument(call, form).read(|input| accepted(accepted(input).straight()).is_simple()).into()
}

pub fn is_valid(call: &Call, form: Form) -> Datum {
    let value = Value::argument(call, form);
    let as_read = || value.read(|input| accepted(accepted(input).is_valid_on(form.surface())));
    value.is_valid_in_place().unwrap_or_else(as_read).into()
}

pub fn is_valid_reason(call: &Call, form: Form) -> Datum {
    let reason =
        Value::argument(call, form).read(|input| accepted(accepted(input).reason_on(form.surface())));
    datum(reason.map_or("Valid Geometry".to_owned(), |reason| reason.to_string()))
}

/// Text that PostGIS can read: the argument, or hex in the place of WKT with a broken ring.
pub fn readable_text(call: &Call) -> Datum {
    let ewkb = std::str::from_utf8(call.argument(0))
        .ok()
        .and_then(|text| souviron_core::broken_wkt_to_ewkb(text, engine()));
    ewkb.map_or(call.datum(0), |ewkb| datum(hex_text(&ewkb).to_bytes()))
}

/// Runs `list` on the geometry, and returns the rows that it adds.
fn rows_of<const COLUMNS: usize>(
    call: &Call,
    form: Form,
    list: impl FnOnce(&Input, &mut Rows<COLUMNS>),
) -> Datum {
    let value = Value::argument(call, form);
    value.read(|input| {
        let input = accepted(input);
        list(&input, &mut Rows::begin(call, &value, &input));
    });
    // The rows themselves are in the store.
    Datum::null()
}

fn add_crossing(rows: &mut Rows<10>, &Crossing { segment, other, kind, at, end }: &Crossing) {
    rows.push(&[at, end][..if kind == CrossingKind::Overlap { 2 } else { 1 }], |geom| {
        let [part, ring, segment, other_part, other_ring, other_segment] =
            [segment.part, segment.ring, segment.segment, other.part, other.ring, other.segment].map(number);
        [
            part,
            ring,
            segment,
            other_part,
            other_ring,
            other_segment,
            datum(kind.name()),
            datum(at.x),
            datum(at.y),
            geom,
        ]
    });
}

fn number(number: u32) -> Datum {
    datum(number as i32)
}

pub fn crossings(call: &Call, form: Form) -> Datum {
    rows_of(call, form, |input, rows| {
        accepted(input.straight()).visit_crossings(call.argument(1), |crossing| add_crossing(rows, crossing));
    })
}

pub fn segment_crossings(call: &Call, form: Form) -> Datum {
    let numbers = call.argument::<pgrx::Array<i32>>(1);
    let mut segments: Vec<i64> = Vec::new();
    segments.try_reserve_exact(numbers.len()).unwrap_or_else(|_| errors::refuse_out_of_memory());
    segments.extend(
        numbers.iter().map(|number| i64::from(number.unwrap_or_else(|| errors::refuse_null_segment()))),
    );
    let (ring, part) = (call.argument::<i32>(2), call.argument::<i32>(3));
    rows_of(call, form, |input, rows| {
        let index = accepted(SegmentIndex::new(&accepted(input.straight()), part.into(), ring.into()));
        accepted(index.visit_crossings(&segments, |crossing| add_crossing(rows, crossing)));
    })
}

pub fn faults(call: &Call, form: Form) -> Datum {
    rows_of(call, form, |input, rows| {
        accepted(input.visit_faults_on(form.surface(), |fault| {
            let (kind, at) = (fault.kind.name(), fault.at);
            rows.push(&[at], |geom| {
                [datum(kind), number(fault.part), number(fault.ring), datum(at.x), datum(at.y), geom]
            });
        }));
    })
}

pub fn slivers(call: &Call, form: Form) -> Datum {
    rows_of(call, form, |input, rows| {
        accepted(input.visit_slivers(call.argument(1), |&Sliver { kind, part, ring, at, width, .. }| {
            rows.push(&[at], |geom| {
                [datum(kind.name()), number(part), number(ring), datum(at.x), datum(at.y), datum(width), geom]
            });
        }));
    })
}

pub fn make_simple(call: &Call, form: Form) -> Datum {
    let name = text_argument(call, 1);
    let reversal =
        (name != "cut_loops").then(|| name.parse().unwrap_or_else(|error| errors::refuse_method(error)));
    let (value, mut output) = (Value::argument(call, form), Output::default());
    let written = value.read(|input| match reversal {
        Some(method) => accepted(input).make_simple(method, &mut output),
        None => accepted(input).remove_loops_and_measure(&mut output).map(|result| {
            errors::notice_if_most_of_a_line_is_lost(result.least_share_kept);
            result.is_new.then_some(result.bytes.len())
        }),
    });
    accepted(written).map_or(value.original, |length| value.derived(output, length))
}

pub fn make_valid(call: &Call, form: Form, options: Options) -> Datum {
    let value = Value::argument(call, form);
    let (result, report) = match repaired(&value, options.without_area_change()) {
        // One large row must not end an UPDATE. Like any other that is left, it gets a NOTICE.
        Err(Refusal::BadInput(error))
            if !matches!(error, Error::TooLargeForSphere | Error::EdgeRoundTheWorld) =>
        {
            refuse(error)
        }
        outcome => outcome.unwrap_or_else(|refusal| (None, refusal.into())),
    };
    errors::notice_what_the_result_hides(&report, options, result.is_some());
    result.unwrap_or(value.original)
}

pub fn repair(call: &Call, form: Form, options: Options) -> Datum {
    let value = Value::argument(call, form);
    let mut outcome = repaired(&value, options);
    // The core knows no SRID, so it guesses at the antimeridian wherever the coordinates could be degrees. The SRID
    // is looked up only then, since that takes longer than most repairs.
    let is_guess =
        |report: &Report| report.changes.iter().any(|change| change.kind == ChangeKind::Antimeridian);
    if outcome.as_ref().is_ok_and(|(_, report)| is_guess(report)) && srid::is_projected(value.srid()) {
        outcome = repaired(&value, accepted(options.on(Surface::Projected)));
    }
    let (result, report) = outcome.unwrap_or_else(|refusal| (None, refusal.into()));
    repair_result(call, result.unwrap_or(value.detoasted()), &report)
}

/// The repaired geometry, or `None` if it stays as it is.
#[inline]
fn repaired(value: &Value, options: Options) -> Result<(Option<Datum>, Report), Refusal> {
    let mut output = Output::default();
    let (length, report) = value.read(|input| -> Result<_, Refusal> {
        let input = input?;
        let Repaired { bytes, is_new, report, .. } = input.repair(options, &mut output)?;
        Ok((is_new.then_some(bytes.len()), report))
    })?;
    Ok((length.map(|length| value.derived(output, length)), report))
}
