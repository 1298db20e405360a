//! What `souviron_clean` asks of a `geometry`. None of it raises an error for a bad one.

use crate::call::Call;
use crate::value::{Form, Value};
use pgrx::pg_sys::{self, Datum};

fn is_valid(value: &Value) -> bool {
    value.read(|input| input.is_ok_and(|input| input.is_valid()))
}

pub fn is_known_valid(call: &Call) -> Datum {
    is_valid(&Value::argument(call, Form::Geometry)).into()
}

/// Its size in memory, or 0 if it is valid.
pub fn size_to_repair(call: &Call) -> Datum {
    let value = Value::argument(call, Form::Geometry);
    (if is_valid(&value) { 0 } else { value.bytes().len() as i32 }).into()
}

pub fn has_wide_fault(call: &Call) -> Datum {
    let is_wide = |shape: souviron_core::Shape| shape.has_fault_wider_than(180.0);
    Value::argument(call, Form::Geometry)
        .read(|input| input.is_ok_and(|input| input.straight().is_ok_and(is_wide)))
        .into()
}

/// PostGIS writes a polygon with an empty shell as empty, whatever holes it has.
pub fn surely_survives_wkb(call: &Call) -> Datum {
    Value::argument(call, Form::Geometry).stored_shape().is_some_and(|shape| !shape.has_empty_shell()).into()
}

/// The same value in memory, so that several functions can read it for one decompression.
pub fn detoasted(call: &Call) -> Datum {
    // SAFETY: the argument is a varlena, and a copy is made in the caller's memory context.
    unsafe { pg_sys::pg_detoast_datum(call.datum(0).cast_mut_ptr()) }.into()
}

pub fn in_transaction_block() -> Datum {
    // SAFETY: it only reads the state of the transaction that this call runs in.
    unsafe { pg_sys::IsTransactionBlock() }.into()
}
