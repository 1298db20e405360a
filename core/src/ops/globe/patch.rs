//! A group of parts in the gnomonic projection about its middle, where great circles are straight.

use super::projection::Gnomonic;
use super::vector::Vector;
use crate::base::{List, SmallList};
use crate::format::{Component, NewParts, NewPath, Part, Path, RingId};
use crate::plane::{Point, PointMap};

/// Parts that may touch one another, and their middle in degrees.
pub(super) struct Group<'a> {
    pub parts: SmallList<Part<'a>, 1>,
    pub middle: Point,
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
            let mut copy = NewPath::copy_of(engine, &ring, id);
            stretch = stretch.max(projection.project_stored(engine, &mut copy.points, ring.layout.stride));
            projected.paths.push(copy);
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

    /// Whether each ring ends on exactly the longitude and latitude that it starts on.
    pub fn has_closed_rings(&self) -> bool {
        !self.source.engine.cancellable(&self.originals).any(Path::lacks_closing_point)
    }

    /// A ring of this patch in degrees.
    pub fn original(&self, id: RingId) -> &Path<'a> {
        &self.originals[self.projected.index_of(id)]
    }

    /// The way back to degrees. A vertex of the input gets exactly the longitude and latitude that it had. Of two
    /// spellings of one place, the first is taken.
    pub fn inverse(&self) -> impl Fn(Point) -> Point + use<> {
        let (mut known, projection) =
            (PointMap::with_capacity(self.originals.iter().map(|ring| ring.len).sum()), self.projection);
        for (projected, original) in self.projected.paths.iter().map(NewPath::path).zip(&self.originals) {
            for (index, (point, lon_lat)) in
                projected.points(0..projected.len).zip(original.points(0..original.len)).enumerate()
            {
                // Each entry may touch a new page of the table, which can take a millisecond.
                if index % 16 == 0 {
                    self.source.engine.poll();
                }
                known.get_or_insert(point, (), lon_lat);
            }
        }
        move |point| known.get(point, ()).copied().unwrap_or_else(|| projection.unproject(point))
    }
}
