//! What `souviron_clean` asks of a geometry. None of it raises an error for a bad one.

use crate::call::Call;
use crate::operations::{self, accepted, text_argument};
use crate::value::{Form, Value, engine};
use pgrx::pg_sys::{self, Datum};
use souviron_core::{Edges, Input, Options, Shape, Surface};

pub fn is_known_valid(call: &Call) -> Datum {
    Value::argument(call, Form::Geometry).read(|input| input.is_ok_and(|input| input.is_valid())).into()
}

/// SQL passes -1 where a run has no tolerance.
pub fn tolerance(call: &Call, index: usize) -> Option<f64> {
    Some(call.argument(index)).filter(|&tolerance| tolerance != -1.0)
}

/// The size of the geometry in memory, or 0 if it is valid and has no slivers.
pub fn size_to_clean(call: &Call, form: Form, tolerance: Option<f64>) -> Datum {
    let value = Value::argument(call, form);
    let needs_nothing = |input: Input| {
        input.is_valid_on(form.surface()) == Ok(true)
            && tolerance.is_none_or(|tolerance| input.has_slivers(tolerance) == Ok(false))
    };
    (if value.read(|input| input.is_ok_and(needs_nothing)) { 0 } else { value.bytes().len() as i32 }).into()
}

pub fn repair_row(call: &Call) -> Datum {
    let keep = accepted(text_argument(call, 1).parse());
    let options =
        tolerance(call, 2).map_or(Ok(Options::new(keep)), |width| Options::new(keep).with_tolerance(width));
    let surface = match &*text_argument(call, 3) {
        "sphere" => Surface::Sphere,
        "map" => Surface::Map(Edges::Straight),
        _ => Surface::Plane,
    };
    operations::repair(call, Form::Wkb, accepted(options.and_then(|options| options.on(surface))))
}

pub fn has_wide_fault(call: &Call) -> Datum {
    let is_wide = |shape: Shape| shape.has_fault_wider_than(180.0);
    Value::argument(call, Form::Geometry)
        .read(|input| input.is_ok_and(|input| input.straight().is_ok_and(is_wide)))
        .into()
}

/// PostGIS writes a polygon with an empty shell as empty, whatever holes it has.
pub fn surely_survives_wkb(call: &Call) -> Datum {
    Value::argument(call, Form::Geometry).stored_shape().is_some_and(|shape| !shape.has_empty_shell()).into()
}

pub fn has_whole_rings(call: &Call) -> Datum {
    Shape::from_wkb(Value::argument(call, Form::Wkb).bytes(), engine())
        .is_ok_and(|shape| shape.has_whole_rings())
        .into()
}

/// The same value in memory, so that several functions can read it for one decompression.
pub fn detoasted(call: &Call) -> Datum {
    // SAFETY: the argument is a varlena, and a copy is made in the caller's memory context.
    unsafe { pg_sys::pg_detoast_datum(call.datum(0).cast_mut_ptr()) }.into()
}

pub fn srid(call: &Call) -> Datum {
    Value::argument(call, Form::Wkb).srid().into()
}

pub fn has_antimeridian_fault(call: &Call) -> Datum {
    Value::argument(call, Form::Wkb)
        .read(|input| input.is_ok_and(|input| input.has_antimeridian_fault(call.argument(1))))
        .into()
}
