//! Kinds of input that people really make, for the benchmark's sweep and for tests at a small size.
//!
//! A family is asked for a *size*, which is about its number of vertices. Where its edges must cross more often
//! than that, as streets do, the size is about the number of crossings.

mod buffers;
mod contours;
mod meshes;
mod outlines;
mod rasters;
mod strips;

use crate::Xy;
use crate::model::Geometry;
use crate::shapes::closed;

type Ring = Vec<Xy>;

/// Each polygon is a shell, followed by its holes.
type Polygons = Vec<Vec<Ring>>;

/// How the polygons of a family are put into one geometry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// As a MultiPolygon, or as a Polygon if there is just one.
    Parts,
    /// With all their rings as the holes of one box.
    Holes,
}

impl Form {
    pub const ALL: [Self; 2] = [Self::Parts, Self::Holes];

    pub fn name(self) -> &'static str {
        match self {
            Self::Parts => "parts",
            Self::Holes => "holes",
        }
    }

    fn of(self, polygons: &[Vec<Ring>]) -> Geometry {
        match (self, polygons) {
            (Self::Parts, [polygon]) => Geometry::polygon(polygon),
            (Self::Parts, _) => Geometry::multi_polygon(polygons),
            (Self::Holes, _) => {
                let holes = polygons.concat();
                Geometry::polygon(&[vec![box_around(&holes)], holes].concat())
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    polygons: fn(usize) -> Polygons,
    /// Whether each polygon is a member of its own in a GeometryCollection.
    is_collection: bool,
}

impl Family {
    const fn new(name: &'static str, polygons: fn(usize) -> Polygons) -> Self {
        Self { name, polygons, is_collection: false }
    }

    const fn collected(self) -> Self {
        Self { is_collection: true, ..self }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        let groups = [
            rasters::FAMILIES,
            contours::FAMILIES,
            meshes::FAMILIES,
            strips::FAMILIES,
            buffers::FAMILIES,
            outlines::FAMILIES,
        ];
        groups.into_iter().flatten().copied()
    }

    pub fn named(name: &str) -> Self {
        Self::all().find(|family| family.name == name).expect("the name of a family")
    }

    pub fn geometry(self, form: Form, size: usize) -> Geometry {
        const GEOMETRY_COLLECTION: u32 = 7;
        let polygons = (self.polygons)(size);
        match self.is_collection {
            true => Geometry::Collection(
                GEOMETRY_COLLECTION,
                polygons.chunks(1).map(|member| form.of(member)).collect(),
            ),
            false => form.of(&polygons),
        }
    }
}

fn without_holes(shells: impl IntoIterator<Item = Ring>) -> Polygons {
    shells.into_iter().map(|shell| vec![shell]).collect()
}

/// The places of a square lattice with about `count` places, row by row.
fn lattice(count: usize) -> impl Iterator<Item = Xy> {
    let side = count.isqrt();
    (0..side * side).map(move |index| [(index % side) as f64, (index / side) as f64])
}

/// Counter-clockwise.
fn rectangle([west, south]: Xy, [east, north]: Xy) -> Ring {
    closed([[west, south], [east, south], [east, north], [west, north]])
}

/// A box that leaves a quarter of the rings' extent free on each side.
fn box_around(rings: &[Ring]) -> Ring {
    let [[west, east], [south, north]] = [0, 1].map(|axis| {
        let ordinates = || rings.iter().flatten().map(|point| point[axis]);
        let (low, high) = (ordinates().fold(f64::MAX, f64::min), ordinates().fold(f64::MIN, f64::max));
        let margin = ((high - low) / 4.0).ceil();
        [low - margin, high + margin]
    });
    rectangle([west, south], [east, north])
}

fn around([x, y]: Xy, radius: f64, angle: f64) -> Xy {
    [x + radius * angle.cos(), y + radius * angle.sin()]
}

/// A counter-clockwise ring round a centre, whose radius is a function of the angle.
fn round_ring(centre: Xy, edges: usize, radius: impl Fn(f64) -> f64) -> Ring {
    let angles = (0..edges).map(|step| step as f64 * std::f64::consts::TAU / edges as f64);
    closed(angles.map(|angle| around(centre, radius(angle), angle)))
}

fn reversed(mut ring: Ring) -> Ring {
    ring.reverse();
    ring
}

/// The polygons, turned by 30° about the origin.
fn turned(mut polygons: Polygons) -> Polygons {
    let (sine, cosine) = 30_f64.to_radians().sin_cos();
    for [x, y] in polygons.iter_mut().flatten().flatten() {
        (*x, *y) = (*x * cosine - *y * sine, *x * sine + *y * cosine);
    }
    polygons
}
