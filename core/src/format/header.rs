//! The bytes that start a member: its byte order, type and dimensions.

use super::{Dimensions, Encoding, Error, Shape};

pub(super) const EWKB_Z: u32 = 0x8000_0000;
pub(super) const EWKB_M: u32 = 0x4000_0000;
pub(super) const EWKB_SRID: u32 = 0x2000_0000;

/// The geometry types, with the codes that both forms give them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Point = 1,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

impl Kind {
    /// The Multi type of a point, a line or a polygon.
    pub fn multi(self) -> Self {
        Self::from_code(self as u32 + 3).expect("a single type")
    }

    #[inline]
    pub(super) fn from_code(code: u32) -> Option<Self> {
        use Kind::*;
        let kinds =
            [Point, LineString, Polygon, MultiPoint, MultiLineString, MultiPolygon, GeometryCollection];
        kinds.get((code as usize).wrapping_sub(1)).copied()
    }

    #[inline]
    pub fn is_collection(self) -> bool {
        self as u32 >= Self::MultiPoint as u32
    }

    pub(super) fn may_hold(self, member: Self) -> bool {
        self == Self::GeometryCollection || self as u32 == member as u32 + 3
    }

    pub(super) fn name(self) -> &'static str {
        type_name(self as u32).unwrap_or_default()
    }
}

const TYPE_NAMES: [&str; 17] = [
    "Point",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "MultiCurve",
    "MultiSurface",
    "Curve",
    "Surface",
    "PolyhedralSurface",
    "TIN",
    "Triangle",
];

pub(super) const CIRCULAR_STRING: u32 = 8;
pub(super) const COMPOUND_CURVE: u32 = 9;
pub(super) const CURVE_POLYGON: u32 = 10;
pub(super) const MULTI_CURVE: u32 = 11;
pub(super) const MULTI_SURFACE: u32 = 12;
const POLYHEDRAL_SURFACE: u32 = 15;
pub(super) const TIN: u32 = 16;
pub(super) const TRIANGLE: u32 = 17;
const NURBS_CURVE: u32 = 21;

pub(super) fn type_name(plain_code: u32) -> Option<&'static str> {
    let listed = TYPE_NAMES.get((plain_code as usize).wrapping_sub(1)).copied();
    listed.or((plain_code == NURBS_CURVE).then_some("NURBSCurve"))
}

#[inline]
pub(super) fn read_u32(bytes: &[u8], at: usize, swapped: bool) -> Option<u32> {
    let value = u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?);
    Some(if swapped { value.swap_bytes() } else { value })
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub start: usize,
    /// The type as written, and without its flags.
    pub code: u32,
    pub plain_code: u32,
    pub dimensions: Dimensions,
    pub swapped: bool,
    /// Where the header ends.
    pub count_at: usize,
}

impl Header {
    #[inline(always)]
    pub fn read(shape: &Shape, start: usize) -> Result<Self, Error> {
        let input = shape.bytes;
        let truncated = |reading| Error::Truncated { length: input.len(), reading };
        let is_wkb = shape.encoding == Encoding::Wkb;
        let swapped = is_wkb
            && match *input.get(start).ok_or_else(|| truncated("a header"))? {
                mark @ (0 | 1) => (mark == 0) == cfg!(target_endian = "little"),
                found => return Err(Error::ByteOrder { offset: start, found }),
            };
        let code_at = start + usize::from(is_wkb);
        let code = read_u32(input, code_at, swapped).ok_or_else(|| truncated("a header"))?;
        let (plain_code, dimensions, count_at) = match shape.encoding {
            Encoding::Postgis { dimensions, .. } => (code, dimensions, code_at + 4),
            Encoding::Wkb => {
                let iso = code & !(EWKB_Z | EWKB_M | EWKB_SRID);
                let dimensions = Dimensions {
                    has_z: code & EWKB_Z != 0 || (iso / 1000) & 1 != 0,
                    has_m: code & EWKB_M != 0 || (iso / 1000) & 2 != 0,
                };
                let count_at = code_at + if code & EWKB_SRID == 0 { 4 } else { 8 };
                (if iso < 4000 { iso % 1000 } else { 0 }, dimensions, count_at)
            }
        };
        Ok(Self { start, code, plain_code, dimensions, swapped, count_at })
    }

    /// Why a type that is no [`Kind`] is refused.
    #[cold]
    pub fn refusal(self, part: usize) -> Error {
        let is_curved = self.plain_code < POLYHEDRAL_SURFACE || self.plain_code == NURBS_CURVE;
        match type_name(self.plain_code) {
            Some(name) => Error::UnsupportedType { name, is_curved, part },
            None => Error::UnknownType { offset: self.start + 1, code: self.code },
        }
    }
}

/// The SRID of little-endian or big-endian EWKB, or 0 if it has none. The rest of the bytes may be malformed.
pub fn srid_of_ewkb(ewkb: &[u8]) -> i32 {
    let word = |at: usize| {
        let bytes = *ewkb.get(at..)?.first_chunk()?;
        Some(if ewkb[0] == 0 { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    };
    word(1).filter(|code| code & EWKB_SRID != 0).and_then(|_| word(5)).unwrap_or(0) as i32
}
