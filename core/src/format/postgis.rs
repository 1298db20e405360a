//! The header of PostGIS's stored form: 3 bytes of SRID, 1 of flags, and perhaps a bounding box.

use super::{Dimensions, Encoding, Kind, Member, Shape};

const FLAGS_AT: usize = 3;
pub(super) const BOX_AT: usize = 4;
const HAS_Z: u8 = 0x01;
const HAS_M: u8 = 0x02;
const HAS_BOX: u8 = 0x04;
const IS_GEODETIC: u8 = 0x08;
const VERSION_2: u8 = 0x40;

/// For a `geometry`. `None` for version 1, geodetic data, extended flags and any flag yet to be invented.
#[inline]
pub(super) fn encoding_of(bytes: &[u8]) -> Option<Encoding> {
    encoding_with(bytes, VERSION_2, Dimensions::count)
}

/// The same for a `geography`, whose box is geocentric.
#[inline]
pub(super) fn geodetic_encoding_of(bytes: &[u8]) -> Option<Encoding> {
    encoding_with(bytes, VERSION_2 | IS_GEODETIC, |_| 3)
}

#[inline(always)]
fn encoding_with(
    bytes: &[u8],
    fixed_flags: u8,
    axes_of_box: impl Fn(Dimensions) -> usize,
) -> Option<Encoding> {
    let flags = *bytes.get(FLAGS_AT)?;
    if flags & !(HAS_Z | HAS_M | HAS_BOX) != fixed_flags {
        return None;
    }
    let dimensions = Dimensions { has_z: flags & HAS_Z != 0, has_m: flags & HAS_M != 0 };
    let body = BOX_AT + if flags & HAS_BOX == 0 { 0 } else { 8 * axes_of_box(dimensions) };
    Some(Encoding::Postgis { dimensions, body })
}

/// The width of the box that a `geometry` is stored with. `None` if it has none, or its form is not known.
#[doc(hidden)]
#[inline]
pub fn width_of_stored_box(stored: &[u8]) -> Option<f64> {
    encoding_of(stored).filter(|_| stored[FLAGS_AT] & HAS_BOX != 0)?;
    let [west, east] = stored.get(BOX_AT..)?.as_chunks().0.first_chunk()?.map(f32::from_ne_bytes);
    Some(f64::from(east) - f64::from(west))
}

pub(super) fn srid_of(stored: &[u8]) -> i32 {
    i32::from_be_bytes([0, stored[0] & 0x1f, stored[1], stored[2]])
}

/// The header of an XY geometry with no box and with the SRID of `stored`.
pub(super) fn plain_header(stored: &[u8]) -> [u8; BOX_AT] {
    [stored[0], stored[1], stored[2], VERSION_2]
}

pub(super) fn header_without_box(stored: &[u8]) -> [u8; BOX_AT] {
    [stored[0], stored[1], stored[2], stored[FLAGS_AT] & !HAS_BOX]
}

/// Takes the bounding box out where PostGIS would store none: for one point, or a line of two.
/// Gives the bytes that are left.
pub(super) fn drop_needless_box<'b>(like: &Shape, bytes: &'b mut [u8]) -> &'b mut [u8] {
    const LONGEST: usize = 128;
    let (body, length) = (like.body(), bytes.len());
    if body == BOX_AT || length > LONGEST {
        return bytes;
    }
    let shape = Shape { bytes, only_ring: None, ..*like };
    let is_slight = |member: Member| match member.kind {
        Kind::Point | Kind::MultiPoint | Kind::MultiLineString => member.count == 1,
        Kind::LineString => member.count <= 2,
        _ => false,
    };
    if !shape.members().all(is_slight) {
        return bytes;
    }
    bytes[FLAGS_AT] &= !HAS_BOX;
    bytes.copy_within(body.., BOX_AT);
    &mut bytes[..length - (body - BOX_AT)]
}

/// Recomputes the bounding box, if there is one. Indexes trust it, so it must follow the points.
pub(super) fn refresh_box(like: &Shape, bytes: &mut [u8]) {
    if like.body() == BOX_AT {
        return;
    }
    let mut bounds = Bounds { low: [f64::INFINITY; 4], high: [f64::NEG_INFINITY; 4] };
    for part in (Shape { bytes, only_ring: None, ..*like }).members() {
        // A collection has no path of its own. As in PostGIS, the box of a polygon is that of its shell.
        let points = match part.kind {
            Kind::Point => part.point_bytes(),
            _ => part.paths().next().map_or(&[][..], |path| path.bytes),
        };
        for block in points.chunks(part.layout().stride << 12) {
            like.engine.poll();
            match part.layout().stride {
                16 => bounds.take_in::<2>(block),
                24 => bounds.take_in::<3>(block),
                _ => bounds.take_in::<4>(block),
            }
        }
    }
    for (axis, slot) in bytes[BOX_AT..like.body()].chunks_exact_mut(8).enumerate() {
        let (low, high) = (bounds.low[axis], bounds.high[axis]);
        if low <= high {
            slot[..4].copy_from_slice(&(-round_up(-low)).to_ne_bytes());
            slot[4..].copy_from_slice(&round_up(high).to_ne_bytes());
        }
    }
}

struct Bounds {
    low: [f64; 4],
    high: [f64; 4],
}

impl Bounds {
    fn take_in<const DIMENSIONS: usize>(&mut self, points: &[u8]) {
        let (mut low, mut high) = (self.low, self.high);
        for point in points.as_chunks::<8>().0.as_chunks::<DIMENSIONS>().0 {
            for axis in 0..DIMENSIONS {
                let value = f64::from_ne_bytes(point[axis]);
                low[axis] = if value < low[axis] { value } else { low[axis] };
                high[axis] = if value > high[axis] { value } else { high[axis] };
            }
        }
        (self.low, self.high) = (low, high);
    }
}

/// The nearest finite `f32` that is not below `value`, or the largest one.
fn round_up(value: f64) -> f32 {
    let nearest = value as f32;
    let rounded = if f64::from(nearest) < value { nearest.next_up() } else { nearest };
    rounded.clamp(f32::MIN, f32::MAX)
}
