//! What each SQL function does, for either form of geometry.

use crate::call::Call;
use crate::errors::{self, refuse};
use crate::rows::{CrossingRows, repair_row};
use crate::value::{Form, Output};
use pgrx::pg_sys::Datum;
use souviron_core::{Error, Method, Report, SegmentIndex, Shape};

#[inline]
fn accepted<T>(result: Result<T, Error>) -> T {
    result.unwrap_or_else(|error| refuse(error))
}

pub fn is_simple(call: &Call, form: Form) -> Datum {
    call.value(form).read(|shape| accepted(shape).is_simple()).into()
}

/// Whether a `geometry` is accepted and passes `test`.
pub fn holds(call: &Call, test: fn(Shape) -> bool) -> Datum {
    call.value(Form::Geometry).read(|shape| shape.is_ok_and(test)).into()
}

pub fn in_transaction_block() -> Datum {
    // SAFETY: it only reads the state of the transaction that this call runs in.
    unsafe { pgrx::pg_sys::IsTransactionBlock() }.into()
}

pub fn crossings(call: &Call, form: Form) -> Datum {
    let value = call.value(form);
    value.read(|shape| {
        let (shape, mut rows) = (accepted(shape), CrossingRows::begin(call));
        shape.visit_crossings(call.argument(1), |crossing| rows.push(&value, &shape, crossing));
        rows.finish()
    })
}

pub fn segment_crossings(call: &Call, form: Form) -> Datum {
    let numbers = call.argument::<pgrx::Array<i32>>(1);
    let mut segments: Vec<i64> = Vec::new();
    segments.try_reserve_exact(numbers.len()).unwrap_or_else(|_| errors::refuse_out_of_memory());
    segments.extend(
        numbers.iter().map(|number| i64::from(number.unwrap_or_else(|| errors::refuse_null_segment()))),
    );
    let (value, ring, part) = (call.value(form), call.argument::<i32>(2), call.argument::<i32>(3));
    value.read(|shape| {
        let (shape, mut rows) = (accepted(shape), CrossingRows::begin(call));
        let index = accepted(SegmentIndex::new(&shape, part.into(), ring.into()));
        accepted(index.visit_crossings(&segments, |crossing| rows.push(&value, &shape, crossing)));
        rows.finish()
    })
}

pub fn make_simple(call: &Call, form: Form) -> Datum {
    let method: Method = accepted(String::from_utf8_lossy(call.argument::<&[u8]>(1)).parse());
    let (value, mut output) = (call.value(form), Output::default());
    let written = value.read(|shape| accepted(shape).make_simple(method, &mut output));
    written.map_or(value.original, |length| value.derived(output, length))
}

pub fn make_valid(call: &Call, form: Form) -> Datum {
    let (value, mut output) = (call.value(form), Output::default());
    let (report, written) = value.read(|shape| accepted(shape).make_valid(&mut output));
    errors::notice_if_left_invalid(&report);
    written.map_or(value.original, |length| value.derived(output, length))
}

pub fn repair(call: &Call, form: Form) -> Datum {
    let (value, mut output) = (call.value(form), Output::default());
    let (report, written) = value.read(|shape| match shape {
        Ok(shape) => shape.make_valid(&mut output),
        Err(error) => (Report::unsupported(error), None),
    });
    repair_row(call, written.map_or(value.detoasted(), |length| value.derived(output, length)), &report)
}
