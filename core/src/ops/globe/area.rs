//! Areas on the Earth, for the report.

use super::vector::Vector;
use crate::base::Engine;
use crate::format::{Path, Shape};
use crate::plane::Envelope;

/// The mean radius of WGS 84 in metres, which PostGIS takes for its sphere too.
pub(super) const EARTH_RADIUS: f64 = 6_371_008.771_4;
/// The square of the eccentricity of WGS 84.
const SQUARED_ECCENTRICITY: f64 = 0.006_694_38;

/// The area that a simple ring encloses, in square metres. It is the sum over a fan of triangles, each by the
/// formula of Van Oosterom and Strackee.
pub(crate) fn ring_area(engine: Engine, ring: &Path) -> f64 {
    let mut vertices = ring.cancellable_points(engine, 0..ring.len).map(Vector::from_lon_lat);
    let Some(apex) = vertices.next() else { return 0.0 };
    let add_triangle = |(sum, from): (f64, Vector), to: Vector| {
        let volume = apex.dot((from - apex).cross(to - apex));
        (sum + 2.0 * libm::atan2(volume, 1.0 + apex.dot(from) + from.dot(to) + to.dot(apex)), to)
    };
    vertices.fold((0.0, apex), add_triangle).0.abs() * EARTH_RADIUS * EARTH_RADIUS
}

/// The largest factor by which a share of a shape's area can be greater on the spheroid than on the sphere.
/// `ST_Area` measures on the spheroid, and `area_change` must not understate what `ST_Area` would show.
pub(crate) fn spheroid_margin(shape: &Shape) -> f64 {
    let envelopes = shape.points_and_paths().map(|(_, path)| path.envelope(shape.engine));
    let Some(Envelope { min, max }) = envelopes.reduce(Envelope::union) else { return 1.0 };
    let weight_at = |latitude: f64| {
        let sine = libm::sin(latitude.to_radians());
        let flattened = 1.0 - SQUARED_ECCENTRICITY * sine * sine;
        1.0 / (flattened * flattened)
    };
    let (nearest_to_pole, nearest_to_equator) = (max.y.max(-min.y), 0.0_f64.clamp(min.y, max.y));
    weight_at(nearest_to_pole) / weight_at(nearest_to_equator)
}
