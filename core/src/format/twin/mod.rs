//! A straight and finite copy of WKB that has curve types, or points that are not finite.
//!
//! The twin is EWKB in this CPU's byte order, with the same numbers for its parts and rings. It has
//! no use for an SRID, so in that place each member keeps the type that it came as. That survives
//! a repair, and tells [`restore`] what to write.

mod build;
mod restore;

use super::header::Header;
use super::{Error, Place, RingId, Shape, lookalike};
use crate::base::{Engine, List};
use crate::plane::Point;

pub(crate) struct Twin<'a> {
    /// Not checked as a [`Shape`], and good only for its dialect.
    pub original: Shape<'a>,
    header: Header,
    bytes: List<u8>,
    /// The first part with a real arc, which the twin follows in short edges.
    pub part_with_arc: Option<usize>,
    pub dropped: List<DroppedPoint>,
}

/// A point that is not finite.
#[derive(Clone, Copy)]
pub(crate) struct DroppedPoint {
    pub id: RingId,
    /// From 1.
    pub number: usize,
    pub point: Point,
    /// A finite point next to it in its path, or else itself.
    pub near: Point,
}

impl<'a> Twin<'a> {
    pub fn from_wkb(bytes: &'a [u8], engine: Engine) -> Result<Self, Error> {
        let original = Shape::unchecked_wkb(bytes, engine);
        let header = Header::read(&original, 0)?;
        let mut twin =
            Self { original, header, bytes: List::new(), part_with_arc: None, dropped: List::new() };
        build::fill(&mut twin).map_err(|error| lookalike::explain(bytes, engine, error))?;
        twin.shape().checked()?;
        Ok(twin)
    }

    pub fn shape(&self) -> Shape<'_> {
        Shape::unchecked_wkb(&self.bytes, self.original.engine)
    }

    /// The twin, if it is the very same geometry.
    pub fn faithful_shape(&self) -> Result<Shape<'_>, Error> {
        if let Some(part) = self.part_with_arc {
            return Err(Error::UnsupportedType { name: "CircularString", is_curved: true, part });
        }
        if let Some(&DroppedPoint { id, number, point: Point { x, y }, .. }) = self.dropped.first() {
            let place = Place { part: id.part as usize, ring: id.ring as usize, point: number };
            return Err(Error::NotFinite { x, y, place });
        }
        Ok(self.shape())
    }
}
