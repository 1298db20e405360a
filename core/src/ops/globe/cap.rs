//! Circles on the sphere, each small enough for one projection.

use super::vector::Vector;
use crate::base::{Engine, List};
use crate::format::{Error, Part, Path};
use crate::plane::{Envelope, Point};

/// The largest angle, in degrees, between the middle of a group and one of its vertices. The gnomonic
/// projection ends at 90.
pub(super) const MAX_RADIUS: f64 = 85.0;
/// Parts whose envelope on the map is no wider or higher than this, in degrees, lie well within that limit.
pub(super) const COMPACT: f64 = 60.0;
/// Caps are this much larger, in radians, than their vertices need, so parts that nearly touch share a group.
pub(super) const CAP_MARGIN: f64 = 1e-6;

pub(super) fn rings<'a>(parts: &[Part<'a>]) -> impl Iterator<Item = Path<'a>> {
    parts.iter().flat_map(|polygon| polygon.paths()).map(|(_, ring)| ring)
}

/// A circle on the sphere with all that lies in it.
#[derive(Clone, Copy)]
pub(super) struct Cap {
    centre: Vector,
    /// In radians.
    radius: f64,
}

impl Cap {
    /// A cap that holds the parts, and is nearly the smallest that does.
    pub fn around(engine: Engine, parts: &[Part]) -> Result<Self, Error> {
        let mut vertices = List::with_capacity(rings(parts).map(|ring| ring.len).sum());
        for ring in rings(parts) {
            vertices.extend(ring.cancellable_points(engine, 0..ring.len).map(Vector::from_lon_lat_fast));
        }
        let farthest_from = |centre: Vector| {
            let (mut farthest, mut least_cosine) = (centre, f64::INFINITY);
            for &vertex in engine.cancellable(&vertices) {
                if vertex.dot(centre) < least_cosine {
                    (farthest, least_cosine) = (vertex, vertex.dot(centre));
                }
            }
            farthest
        };
        let one_end = farthest_from(vertices[0]);
        let other_end = farthest_from(one_end);
        if one_end.angle_to(other_end).to_degrees() > 2.0 * MAX_RADIUS {
            return Err(Error::TooLargeForSphere);
        }
        let mut middle = (one_end + other_end) * 0.5;
        // Each step moves towards the farthest vertex (Badoiu and Clarkson). Only a cap near the limit takes many.
        for step in 0..200 {
            let farthest = farthest_from(middle);
            let radius = middle.angle_to(farthest);
            let is_good_enough = radius.to_degrees() < if step < 20 { COMPACT } else { MAX_RADIUS };
            if is_good_enough && middle.length() > 0.01 {
                return Ok(Self { centre: middle.unit(), radius: radius + CAP_MARGIN });
            }
            middle = middle + (farthest - middle) * (1.0 / f64::from(step + 3));
        }
        Err(Error::TooLargeForSphere)
    }

    /// The centre in degrees.
    pub fn middle(self) -> Point {
        self.centre.to_lon_lat()
    }

    /// A box round the cap as it is seen from above a pole.
    pub fn envelope(self) -> Envelope {
        Envelope::at(self.centre.seen_from_pole()).grown(self.radius)
    }

    pub fn holds(self, point: Vector) -> bool {
        self.centre.angle_to(point) <= self.radius
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.centre.angle_to(other.centre) <= self.radius + other.radius
    }
}
