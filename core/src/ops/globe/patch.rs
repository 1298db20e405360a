//! A group of parts in the gnomonic projection about its middle, where great circles are straight.

use super::lon_lat::{TURN, canonical_lon_lat, turns_in};
use super::vector::Vector;
use crate::base::{List, SmallList, reserved};
use crate::format::{Component, NewParts, NewPath, Part, Path, RingId};
use crate::plane::Point;
use foldhash::fast::FixedState;
use std::collections::HashMap;

/// Parts that may touch one another, and their middle in degrees.
pub(super) struct Group<'a> {
    pub parts: SmallList<Part<'a>, 1>,
    pub middle: Point,
}

/// The plane that touches the unit sphere at `middle`.
#[derive(Clone, Copy)]
struct Gnomonic {
    middle: Point,
    sin_lat: f64,
    cos_lat: f64,
}

impl Gnomonic {
    fn about(middle: Point) -> Self {
        let (sin_lat, cos_lat) = libm::sincos(middle.y.to_radians());
        Self { middle, sin_lat, cos_lat }
    }

    /// It works on the differences from the middle, whose sines are quick and accurate.
    #[inline]
    fn project(self, lon_lat: Point) -> Point {
        let Point { x, y } = canonical_lon_lat(lon_lat);
        let east = x - self.middle.x;
        let east = if east.abs() > TURN / 2.0 { east - TURN * turns_in(east) } else { east };
        let (sin_east, cos_east) = sin_cos(east.to_radians());
        let (sin_north, cos_north) = sin_cos((y - self.middle.y).to_radians());
        let cos_lat = self.cos_lat * cos_north - self.sin_lat * sin_north;
        let inward = cos_lat * (1.0 - cos_east);
        let scale = 1.0 / (cos_north - self.cos_lat * inward);
        // The planar predicates are not exact for the tiniest numbers.
        let flushed = |ordinate: f64| if ordinate.abs() < 1e-100 { 0.0 } else { ordinate };
        Point {
            x: flushed(cos_lat * sin_east * scale),
            y: flushed((sin_north + self.sin_lat * inward) * scale),
        }
    }

    fn unproject(self, Point { x, y }: Point) -> Point {
        let turned =
            Vector([self.cos_lat - y * self.sin_lat, x, self.sin_lat + y * self.cos_lat]).to_lon_lat();
        let lon = self.middle.x + turned.x;
        Point { x: lon - TURN * turns_in(lon), y: turned.y }
    }
}

/// Most shapes span a few degrees at most. There, four terms of each series are exact to the last place.
#[inline]
fn sin_cos(angle: f64) -> (f64, f64) {
    if angle.abs() > 0.03 {
        return libm::sincos(angle);
    }
    let square = angle * angle;
    let series = |[a, b, c]: [f64; 3]| 1.0 - square * (a - square * (b - square * c));
    (angle * series([1.0 / 6.0, 1.0 / 120.0, 1.0 / 5040.0]), series([1.0 / 2.0, 1.0 / 24.0, 1.0 / 720.0]))
}

/// The direction of a projected point, in axes of the projection's own.
pub(super) fn direction(Point { x, y }: Point) -> Vector {
    Vector([x, y, 1.0])
}

pub(super) struct Patch<'a> {
    source: &'a Component<'a>,
    projection: Gnomonic,
    /// The projected rings, with the numbers that they have in the source.
    pub projected: NewParts,
    /// The same rings in degrees.
    originals: SmallList<Path<'a>, 2>,
    /// The most that the projection stretches a length.
    pub stretch: f64,
}

impl<'a> Patch<'a> {
    pub fn new(source: &'a Component<'a>, group: &Group<'a>) -> Self {
        let (engine, projection, mut stretch) = (source.engine, Gnomonic::about(group.middle), 1.0_f64);
        let (mut projected, mut originals) = (NewParts::like(source), SmallList::new());
        for (id, ring) in group.parts.iter().flat_map(|polygon| polygon.paths()) {
            originals.push(ring);
            projected.paths.push(NewPath::copy_of(engine, &ring, id).moved(engine, |lon_lat| {
                let point = projection.project(lon_lat);
                stretch = stretch.max(direction(point).dot(direction(point)));
                point
            }));
        }
        Self { source, projection, projected, originals, stretch }
    }

    /// The polygons in the plane of the projection.
    pub fn polygons(&self) -> Component<'_> {
        self.source.with(&self.projected)
    }

    /// The place in the projection of a point that lies within the group's cap.
    pub fn project(&self, lon_lat: Point) -> Point {
        self.projection.project(lon_lat)
    }

    /// For each ring, the most that a unit of projected area in it stands for on the unit sphere. That is at the point
    /// of its envelope which is nearest to the middle.
    pub fn largest_scales(&self) -> List<f64> {
        let scale = |ring: &NewPath| {
            let nearest = direction(ring.path().envelope(self.source.engine).clamp(Point { x: 0.0, y: 0.0 }));
            1.0 / (nearest.dot(nearest) * nearest.length())
        };
        self.source.engine.cancellable(&self.projected.paths).map(scale).collect()
    }

    /// A ring of this patch in degrees.
    pub fn original(&self, id: RingId) -> &Path<'a> {
        &self.originals[self.projected.index_of(id)]
    }

    /// The way back to degrees. A vertex of the input gets exactly the longitude and latitude that it had. Of two
    /// spellings of one place, the first is taken.
    pub fn inverse(&self) -> impl Fn(Point) -> Point + use<> {
        let key = |Point { x, y }: Point| [x.to_bits(), y.to_bits()];
        let (mut known, projection) = (HashMap::with_hasher(FixedState::default()), self.projection);
        reserved(known.try_reserve(self.originals.iter().map(|ring| ring.len).sum()));
        for (projected, original) in self.projected.paths.iter().map(NewPath::path).zip(&self.originals) {
            for index in 0..projected.len {
                // Each entry may touch a new page of the table, which can take a millisecond.
                self.source.engine.poll();
                known.entry(key(projected.point(index))).or_insert(original.point(index));
            }
        }
        move |point| known.get(&key(point)).copied().unwrap_or_else(|| projection.unproject(point))
    }
}
