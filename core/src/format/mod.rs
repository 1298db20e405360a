//! Geometry as bytes: WKB in all its dialects, and PostGIS's stored form.
//!
//! Both forms are a pre-order list of members with counts, so one reader serves them. It borrows
//! the coordinates and allocates nothing. The `wkb` crate cannot do this job: it allocates for
//! each ring, trusts counts and misreads type codes past 7. It serves the `geo-types` API.

mod check;
mod error;
mod header;
mod lookalike;
mod member;
mod path;
mod postgis;
mod rewrite;
mod twin;
mod unit;
mod write;

pub use error::{BlobFormat, Error, MAX_DEPTH, Place, TextFormat};
pub(crate) use header::Kind;
pub(crate) use member::{Member, Members};
pub(crate) use path::{Layout, Path, reverse_points, swap_ordinates};
pub(crate) use rewrite::Room;
pub(crate) use twin::{DroppedPoint, Twin};
pub(crate) use unit::{RingId, Rings, Unit};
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

    /// Whether a polygon has rings, of which the first has no point.
    pub fn has_empty_shell(&self) -> bool {
        self.parts()
            .any(|part| part.kind == Kind::Polygon && part.paths().next().is_some_and(|shell| shell.len == 0))
    }

    /// The one ring, if there is nothing else. This spares a small geometry a second reading.
    #[inline(always)]
    pub(crate) fn only_ring(&self) -> Option<Path<'a>> {
        self.only_ring.map(|(start, layout)| Path::new(&self.bytes[start..], layout, true))
    }

    #[inline]
    pub(crate) fn members(&self) -> Members<'a> {
        Members::new(*self)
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
