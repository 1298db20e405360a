//! Geometry as bytes: WKB in all its dialects, and PostGIS's stored form.
//!
//! Both forms are a pre-order list of members with counts, so one reader serves them. It borrows
//! the coordinates and allocates nothing. The `wkb` crate cannot do this job: it allocates for
//! each ring, trusts counts and misreads type codes past 7. It serves the `geo-types` API.

mod check;
mod component;
mod error;
mod header;
mod linearized;
mod lookalike;
mod member;
mod new_parts;
mod part;
mod path;
mod postgis;
mod replace;
mod rewrite;
pub(crate) mod wkt;
mod write;

pub(crate) use component::{Component, Rings};
pub use error::{BlobFormat, Error, MAX_DEPTH, Place, TextFormat};
pub(crate) use header::Kind;
pub use header::srid_of_ewkb;
pub(crate) use linearized::{DroppedPoint, Linearized};
pub(crate) use member::{Member, Members};
pub(crate) use new_parts::{NewParts, NewPath, Origins};
pub(crate) use part::{Part, PartKey};
pub(crate) use path::{Layout, Ordinates, Path, RingId, edge_count, reverse_points, swap_ordinates};
pub use postgis::width_of_stored_box;
pub(crate) use replace::{Replacement, Slot};
pub(crate) use rewrite::Room;
pub use write::Sink;
pub(crate) use write::Writer;

use crate::base::Engine;

/// Which of Z and M a geometry has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dimensions {
    pub has_z: bool,
    pub has_m: bool,
}

impl Dimensions {
    #[inline]
    pub fn count(self) -> usize {
        2 + usize::from(self.has_z) + usize::from(self.has_m)
    }

    fn ewkb_flags(self) -> u32 {
        (header::EWKB_Z * u32::from(self.has_z)) | (header::EWKB_M * u32::from(self.has_m))
    }

    #[inline]
    pub fn layout(self, swapped: bool) -> Layout {
        Layout { stride: 8 * self.count(), swapped }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Wkb,
    /// PostGIS's stored form, whose members start at byte `body`.
    Postgis {
        dimensions: Dimensions,
        body: usize,
    },
}

/// A geometry whose bytes have been checked, and which every operation starts from.
///
/// ```
/// use souviron_core::{Engine, Shape};
/// let empty_polygon = [1, 3, 0, 0, 0, 0, 0, 0, 0];
/// assert!(Shape::from_wkb(&empty_polygon, Engine::new()).unwrap().is_simple());
/// assert!(Shape::from_wkb(&empty_polygon[..7], Engine::new()).is_err());
/// ```
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) encoding: Encoding,
    pub(crate) engine: Engine,
    /// If it is one polygon with one ring, as most are: where the points start, and their layout.
    only_ring: Option<(usize, Layout)>,
}

impl<'a> Shape<'a> {
    /// Reads ISO WKB or EWKB, in either byte order.
    #[inline]
    pub fn from_wkb(bytes: &'a [u8], engine: Engine) -> Result<Self, Error> {
        Self::unchecked_wkb(bytes, engine).checked().map_err(|error| lookalike::explain(bytes, engine, error))
    }

    #[inline]
    fn unchecked_wkb(bytes: &'a [u8], engine: Engine) -> Self {
        Self { bytes, encoding: Encoding::Wkb, engine, only_ring: None }
    }

    /// Reads the stored form of a PostGIS 3 `geometry`, without its length word.
    ///
    /// Gives `None` for anything it does not recognise or would refuse: convert that to WKB.
    #[inline]
    pub fn from_postgis(bytes: &'a [u8], engine: Engine) -> Option<Self> {
        Self { bytes, encoding: postgis::encoding_of(bytes)?, engine, only_ring: None }.checked().ok()
    }

    /// The same for a `geography`. Nothing may be written for this shape, since only PostGIS can compute its box.
    #[inline]
    pub(crate) fn from_geography(bytes: &'a [u8], engine: Engine) -> Option<Self> {
        Self { bytes, encoding: postgis::geodetic_encoding_of(bytes)?, engine, only_ring: None }
            .checked()
            .ok()
    }

    /// Reads what an operation has written for this geometry.
    pub(crate) fn read_derived<'d>(&self, bytes: &'d [u8]) -> Shape<'d> {
        let stored = postgis::encoding_of(bytes).filter(|_| self.encoding != Encoding::Wkb);
        Shape { bytes, encoding: stored.unwrap_or(Encoding::Wkb), engine: self.engine, only_ring: None }
    }

    /// 0 if it has none. The shape may be unchecked WKB.
    pub(crate) fn srid(&self) -> i32 {
        if self.encoding == Encoding::Wkb { srid_of_ewkb(self.bytes) } else { postgis::srid_of(self.bytes) }
    }

    /// Whether a polygon has rings, of which the first has no point.
    #[doc(hidden)]
    pub fn has_empty_shell(&self) -> bool {
        self.parts().any(|part| part.shell().is_some_and(|shell| shell.len == 0))
    }

    /// Whether every ring is closed and has four points, and every line has two, as PostGIS's binary input asks.
    #[doc(hidden)]
    pub fn has_whole_rings(&self) -> bool {
        // PostGIS compares the bits, so for it -0 does not close a ring that starts at 0.
        let is_closed = |ring: &Path| ring.point_bytes(0)[..16] == ring.point_bytes(ring.len - 1)[..16];
        self.paths()
            .all(|path| if path.is_polygon_ring { path.len >= 4 && is_closed(&path) } else { path.len >= 2 })
    }

    /// The one ring, if there is nothing else. This spares a small geometry a second reading.
    #[inline(always)]
    pub(crate) fn only_ring(&self) -> Option<Path<'a>> {
        self.only_ring.map(|(start, layout)| Path::new(&self.bytes[start..], layout, true))
    }

    /// The type of the whole geometry.
    #[inline]
    pub(crate) fn kind(&self) -> Kind {
        let header = header::Header::read(self, self.body()).ok();
        header.and_then(|header| Kind::from_code(header.plain_code)).expect("the shape is checked")
    }

    #[inline]
    pub(crate) fn members(&self) -> Members<'a> {
        Members::starting_at(*self, self.body())
    }

    /// The member that [`Self::members`] has found at byte `start`.
    #[inline]
    pub(crate) fn member_at(&self, start: usize) -> Member<'a> {
        Member::read(self, start, 0).expect("the shape is checked")
    }

    /// The points, lines and polygons, in the order of `ST_Dump`.
    #[inline]
    pub(crate) fn parts(&self) -> impl Iterator<Item = Member<'a>> + use<'a> {
        self.members().filter(|member| !member.kind.is_collection())
    }

    /// Every ring and line.
    #[inline]
    pub(crate) fn paths(&self) -> impl Iterator<Item = Path<'a>> + use<'a> {
        self.parts().flat_map(|part| part.paths())
    }
}
