//! Geometry datums: reading them in place, and making new ones of the same type.

use crate::call::Call;
use crate::memory;
use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::varlena::{set_varsize_4b, varlena_to_byte_slice};
use souviron_core::{Engine, Error, Input, Shape, Sink, Surface, srid_of_ewkb};
use std::cell::Cell;
use std::ffi::CStr;

const HEADER: usize = pg_sys::VARHDRSZ;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Wkb,
    Geometry,
    Geography,
}

impl Form {
    pub fn surface(self) -> Surface {
        if self == Self::Geography { Surface::Sphere } else { Surface::Plane }
    }
}

/// A cancel raises an error here. pgrx turns it into unwinding, which frees the core's memory.
fn poll() {
    pgrx::check_for_interrupts!();
    memory::require_reserve();
}

#[inline]
pub fn engine() -> Engine {
    Engine::new().with_poll(poll)
}

/// The geometry argument of a call.
pub struct Value<'c> {
    call: &'c Call,
    form: Form,
    /// As it was passed, perhaps a TOAST pointer. An UPDATE that gets it back rewrites nothing.
    pub original: Datum,
    detoasted: *mut varlena,
    /// Whether the value had to be converted to WKB, so that results must be converted back.
    is_converted: Cell<bool>,
}

impl<'c> Value<'c> {
    /// The first argument, which the declaration makes a `bytea`, a `geometry` or a `geography`, as `form` says.
    #[inline]
    pub fn argument(call: &'c Call, form: Form) -> Self {
        let datum = call.datum(0);
        let pointer = datum.cast_mut_ptr::<varlena>();
        // SAFETY: all three types are varlenas. The core needs no alignment, so a short header may stay.
        let detoasted = unsafe { pg_sys::pg_detoast_datum_packed(pointer) };
        Self { call, form, original: datum, detoasted, is_converted: Cell::new(false) }
    }

    pub fn detoasted(&self) -> Datum {
        self.detoasted.into()
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: it is a varlena that is not toasted, and lives as long as `self`.
        unsafe { varlena_to_byte_slice(self.detoasted) }
    }

    pub fn srid(&self) -> i32 {
        srid_of_ewkb(if self.form == Form::Wkb { self.bytes() } else { self.send() })
    }

    /// A `geometry` as it is stored, if that form is known.
    #[inline]
    pub fn stored_shape(&self) -> Option<Shape<'_>> {
        Shape::from_postgis(self.bytes(), engine())
    }

    /// Whether a `geography` is valid, if that can be told without converting it.
    #[inline]
    pub fn is_valid_in_place(&self) -> Option<bool> {
        (self.form == Form::Geography).then(|| Input::is_valid_geography(self.bytes(), engine()))?
    }

    /// Reads a `geometry` in place if it can, and else as the WKB that PostGIS sends.
    #[inline]
    pub fn read<T>(&self, use_input: impl FnOnce(Result<Input, Error>) -> T) -> T {
        use_input(match self.form {
            Form::Wkb => Input::from_wkb(self.bytes(), engine()),
            // Only PostGIS can compute the geocentric box of a result.
            Form::Geography => Input::from_wkb(self.to_wkb(), engine()),
            Form::Geometry => match self.stored_shape() {
                Some(shape) => Ok(shape.into()),
                None => Input::from_wkb(self.to_wkb(), engine()),
            },
        })
    }

    #[cold]
    fn to_wkb(&self) -> &[u8] {
        self.is_converted.set(true);
        self.send()
    }

    fn send(&self) -> &[u8] {
        // SAFETY: the datum has the declared type, and the result lives until the caller's context is reset.
        unsafe { self.call.value_type().send(self.detoasted()) }
    }

    /// The datum for bytes that the core has derived from this value.
    pub fn derived_copy(&self, bytes: &[u8]) -> Datum {
        self.derived(Output::copy_of(bytes), bytes.len())
    }

    /// The datum for the first `length` bytes of the output, which the core has derived from this value.
    #[inline]
    pub fn derived(&self, output: Output, length: usize) -> Datum {
        if !self.is_converted.get() {
            return output.into_datum(length);
        }
        let wkb = &mut output.varlena[HEADER..][..length];
        match self.form == Form::Geography
            && Shape::from_wkb(wkb, engine()).is_ok_and(|shape| shape.has_whole_rings())
        {
            true => self.call.value_type().receive_wkb(wkb),
            false => self.call.value_type().parse_wkb(wkb),
        }
    }
}

/// The bytes as hex digits, in the caller's memory context.
pub fn hex_text<'c>(bytes: &[u8]) -> &'c CStr {
    let mut text = Output::default();
    let digits = &mut text.buffer(2 * bytes.len() + 1)[..2 * bytes.len()];
    hex::encode_to_slice(bytes, digits).expect("two digits for each byte");
    CStr::from_bytes_with_nul(&text.varlena[HEADER..]).expect("the buffer is zeroed")
}

impl Drop for Value<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.detoasted() != self.original && !std::thread::panicking() {
            // SAFETY: detoasting made this copy with `palloc`, and no result points into it.
            unsafe { pg_sys::pfree(self.detoasted.cast()) };
        }
    }
}

/// The one output copy, in the caller's memory context and with room for its header.
#[derive(Default)]
pub struct Output<'c> {
    varlena: &'c mut [u8],
}

impl Output<'_> {
    pub fn copy_of(bytes: &[u8]) -> Self {
        let mut output = Self::default();
        output.buffer(bytes.len()).copy_from_slice(bytes);
        output
    }

    /// The first `length` bytes of the output, as a varlena.
    #[inline]
    pub fn into_datum(self, length: usize) -> Datum {
        let varlena = &mut self.varlena[..HEADER + length];
        let pointer = varlena.as_mut_ptr().cast::<varlena>();
        // SAFETY: the header is in bounds, and `palloc` aligns it and keeps the length under 1 GB.
        unsafe { set_varsize_4b(pointer, varlena.len() as i32) };
        pointer.into()
    }
}

impl Sink for Output<'_> {
    fn buffer(&mut self, capacity: usize) -> &mut [u8] {
        const CHUNK: usize = 1 << 20;
        let size = HEADER + capacity;
        // SAFETY: `palloc` gives `size` bytes or raises an error. All are zeroed before they are
        // borrowed, and they live until the caller's context is reset, after this call.
        self.varlena = unsafe {
            let start = pg_sys::palloc(size).cast::<u8>();
            for offset in (0..size).step_by(CHUNK) {
                poll();
                start.add(offset).write_bytes(0, CHUNK.min(size - offset));
            }
            std::slice::from_raw_parts_mut(start, size)
        };
        &mut self.varlena[HEADER..]
    }
}
