//! What a clean-up and a plan ask of a geometry. None of it raises an error for a bad one.

use crate::call::Call;
use crate::operations::{self, accepted, text_argument};
use crate::value::{Form, Value, engine};
use pgrx::pg_sys::{self, Datum};
use souviron_core::{Edges, Input, Keep, Options, Shape, Surface, width_of_stored_box};

pub fn is_known_valid(call: &Call) -> Datum {
    Value::argument(call, Form::Geometry).read(|input| input.is_ok_and(|input| input.is_valid())).into()
}

/// SQL passes -1 where a run has no tolerance.
pub fn tolerance(call: &Call, index: usize) -> Option<f64> {
    Some(call.argument(index)).filter(|&tolerance| tolerance != -1.0)
}

fn snapping(keep: Keep, tolerance: Option<f64>, grid_size: f64) -> Options {
    let options = accepted(Options::new(keep).with_grid_size(grid_size));
    tolerance.map_or(options, |width| accepted(options.with_tolerance(width)))
}

fn needs_nothing(input: &Input, surface: Surface, options: Options) -> bool {
    input.is_valid_on(surface) == Ok(true)
        && options.tolerance().is_none_or(|tolerance| input.has_slivers(tolerance) == Ok(false))
        && input.is_on_grid(options)
}

/// The size of the geometry in memory, or 0 if it is valid and has no slivers.
pub fn size_to_clean(call: &Call, form: Form, tolerance: Option<f64>) -> Datum {
    let (value, options) = (Value::argument(call, form), snapping(Keep::Area, tolerance, 0.0));
    let as_read =
        || value.read(|input| input.is_ok_and(|input| needs_nothing(&input, form.surface(), options)));
    let is_fine = value.is_valid_in_place().unwrap_or_else(as_read);
    (if is_fine { 0 } else { value.bytes().len() as i32 }).into()
}

/// The same for a `geometry`, whose further arguments are a tolerance, a grid size, and whether to take all that needs
/// a cut. A geometry that is not taken, but that seems to cross the antimeridian, gives -1 less its SRID.
pub fn triage(call: &Call) -> Datum {
    let value = Value::argument(call, Form::Geometry);
    let (options, cuts_all) =
        (snapping(Keep::Area, tolerance(call, 1), call.argument(2)), call.argument::<bool>(3));
    let size = value.bytes().len() as i32;
    // The stored box is that of the shells, which will do for a geometry that is valid.
    let may_have_wide_edge = || width_of_stored_box(value.bytes()).is_none_or(|width| width > 180.0);
    let verdict = |input: Input| {
        if !needs_nothing(&input, Surface::Plane, options) || (cuts_all && input.needs_cut()) {
            size
        } else if may_have_wide_edge() && input.has_wide_edge() && input.needs_cut() {
            -1 - value.srid()
        } else {
            0
        }
    };
    value.read(|input| input.map_or(size, verdict)).into()
}

/// Counts the calls from one place in a statement.
pub fn next_number(call: &Call) -> Datum {
    // SAFETY: `fn_extra` belongs to this function, and starts as null. It holds the count, and is never followed.
    let count = unsafe { &mut (*(*call.raw()).flinfo).fn_extra };
    *count = count.wrapping_byte_add(1);
    (count.addr() as i64).into()
}

/// The arguments are EWKB, `keep`, a tolerance and a surface.
pub fn repair_row(call: &Call, grid_size: f64) -> Datum {
    let options = snapping(accepted(text_argument(call, 1).parse()), tolerance(call, 2), grid_size);
    let surface = match &*text_argument(call, 3) {
        "sphere" => Surface::Sphere,
        "map" => Surface::Map(Edges::Straight),
        _ => Surface::Plane,
    };
    operations::repair(call, Form::Wkb, accepted(options.on(surface)))
}

/// The answer to a question about EWKB, or false if that cannot be read.
pub fn ask(call: &Call, question: impl FnOnce(&Input) -> bool) -> Datum {
    Value::argument(call, Form::Wkb).read(|input| input.is_ok_and(|input| question(&input))).into()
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
