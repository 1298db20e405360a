//! Converts between WKB and the types of PostGIS, by the functions that PostGIS has declared for them.

use crate::value::hex_text;
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::varlena::varlena_to_byte_slice;

/// The type `geometry` or `geography`.
#[derive(Clone, Copy)]
pub struct SqlType(pub Oid);

impl SqlType {
    /// The EWKB of a value.
    ///
    /// # Safety
    /// The value must have this type. The result lives until the current memory context is reset.
    pub unsafe fn send<'c>(self, value: Datum) -> &'c [u8] {
        let (mut send, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: the caller's promises are all that the type's own function asks for.
        unsafe {
            pg_sys::getTypeBinaryOutputInfo(self.0, &mut send, &mut is_varlena);
            varlena_to_byte_slice(pg_sys::OidSendFunctionCall(send, value))
        }
    }

    /// Goes by PostGIS's binary input, which takes only whole rings.
    pub fn receive_wkb(self, wkb: &mut [u8]) -> Datum {
        let length = wkb.len() as i32;
        let mut buffer =
            pg_sys::StringInfoData { data: wkb.as_mut_ptr().cast(), len: length, maxlen: length, cursor: 0 };
        let (mut receive, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
        // SAFETY: the buffer outlives the call, which reads no more than its length, and copies what it keeps.
        unsafe {
            pg_sys::getTypeBinaryInputInfo(self.0, &mut receive, &mut parameter);
            pg_sys::OidReceiveFunctionCall(receive, &mut buffer, parameter, -1)
        }
    }

    /// Goes by hex text, since PostGIS's binary input rejects rings that its tables can hold.
    #[cold]
    pub fn parse_wkb(self, wkb: &[u8]) -> Datum {
        let hex = hex_text(wkb);
        let (mut input, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
        // SAFETY: `hex` outlives the call, which only reads it, and copies what it keeps.
        unsafe {
            pg_sys::getTypeInputInfo(self.0, &mut input, &mut parameter);
            pg_sys::OidInputFunctionCall(input, hex.as_ptr().cast_mut(), parameter, -1)
        }
    }
}
