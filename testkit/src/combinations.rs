//! One table of the choices that can meet in a repair, and the shapes that each of its rows is tried on.
//!
//! The core's tests hold every row to the promises. The server tests run the rows that SQL can ask for.

use crate::Xy;
use crate::model::Geometry;
use crate::shapes::{Random, closed};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Surface {
    Plane,
    /// Across the antimeridian, and cut there.
    Map,
    /// Across the antimeridian, as `geography`.
    Sphere,
}

/// What a column takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Column {
    Polygon,
    /// The same, by a CHECK and not by a type modifier.
    CheckedPolygon,
    MultiPolygon,
    Any,
}

/// What a shape is put into.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Collection {
    None,
    MultiPolygon,
    /// After a line and a point, which lie north of it.
    GeometryCollection,
}

#[derive(Clone, Copy, Debug)]
pub struct Combination {
    pub keep: &'static str,
    pub grid_size: f64,
    pub tolerance: Option<f64>,
    pub surface: Surface,
    pub column: Column,
    pub collection: Collection,
}

/// Every combination but a grid or a tolerance on the sphere, which is an error.
pub fn all() -> Vec<Combination> {
    let forms = [
        (Column::Polygon, Collection::None),
        (Column::CheckedPolygon, Collection::None),
        (Column::MultiPolygon, Collection::MultiPolygon),
        (Column::Any, Collection::None),
        (Column::Any, Collection::MultiPolygon),
        (Column::Any, Collection::GeometryCollection),
    ];
    let snappings = [0.0, 0.001, 0.25].map(|size| [None, Some(0.0), Some(0.02)].map(|width| (size, width)));
    let mut table = Vec::new();
    for keep in ["vertices", "area", "type"] {
        for &(grid_size, tolerance) in snappings.as_flattened() {
            let surfaces = [Surface::Plane, Surface::Map, Surface::Sphere];
            let is_snapped = grid_size > 0.0 || tolerance.is_some();
            for &surface in &surfaces[..if is_snapped { 2 } else { 3 }] {
                let row = |(column, collection)| Combination {
                    keep,
                    grid_size,
                    tolerance,
                    surface,
                    column,
                    collection,
                };
                table.extend(forms.map(row));
            }
        }
    }
    table
}

/// The rings of a Polygon, within 0 to 8 on both axes.
pub struct Shape {
    pub name: &'static str,
    pub rings: Vec<Vec<Xy>>,
    /// Whether its areas are wide and hang together, so that every grid and tolerance of the table can keep it a Polygon.
    pub hangs_together: bool,
}

/// One shape for each kind of fault, and then so many at random.
pub fn shapes(random_count: usize) -> Vec<Shape> {
    let named = [
        ("valid", true, "0 0,6 0,6 6,0 6,0 0;1 1,1 2,2 1,1 1"),
        ("bow tie", true, "0 0,6 5,0 5,6 0,0 0"),
        ("three lobes", true, "0 0,3 3,6 0,6 3,3 0,0 3,0 0"),
        ("hourglass", true, "0 0,6 0,3 3,6 6,0 6,3 3,0 0"),
        ("spike", true, "0 0,4 0,8 0,4 0,4 4,0 4,0 0"),
        ("bow tie with a sliver", true, "0 0,6 5,2 5,2 8,1.995 5,0 5,6 0,0 0"),
        ("repeated point and kink", true, "0 0,6 0,6 0,6 4,2 4,2.5 5,2.5 3,0 4,0 0"),
        ("hole that cuts the interior", true, "0 0,6 0,6 6,0 6,0 0;3 0,2 3,3 6,4 3,3 0"),
        ("island as a hole", false, "0 0,4 0,4 4,0 0;6 0,8 0,8 2,6 0"),
        ("thin neck", false, "0 0,2 0,2 2,6 2,6 0,8 0,8 4,6 4,6 2.005,2 2.005,2 4,0 4,0 0"),
        ("only a sliver", false, "0 0,8 0,4 0.0004,0 0"),
        ("collapsed", false, "0 0,4 0,8 0,0 0"),
    ];
    let point = |text: &str| {
        let (x, y) = text.split_once(' ').expect("two numbers");
        [x, y].map(|number| number.parse().expect("a number"))
    };
    let ring = |text: &str| text.split(',').map(point).collect();
    let named = named.map(|(name, hangs_together, text)| Shape {
        name,
        hangs_together,
        rings: text.split(';').map(ring).collect(),
    });
    let mut random = Random(crate::seed());
    let mut random_ring = || {
        let count = 3 + random.below(5);
        closed((0..count).map(|_| [random.below(9) as f64, random.below(9) as f64]))
    };
    let random_shape = |number: usize| Shape {
        name: "random",
        hangs_together: false,
        rings: (0..=number % 2).map(|_| random_ring()).collect(),
    };
    named.into_iter().chain((0..random_count).map(random_shape)).collect()
}

impl Combination {
    pub fn takes_only_polygons(self) -> bool {
        matches!(self.column, Column::Polygon | Column::CheckedPolygon)
    }

    /// The shape in degrees, off every grid, and in this combination's collection. M is twice the latitude.
    pub fn geometry(self, shape: &Shape) -> Geometry {
        let polygon = Geometry::polygon(&shape.rings);
        let collected = match self.collection {
            Collection::None => polygon,
            Collection::MultiPolygon => Geometry::Collection(6, vec![polygon]),
            Collection::GeometryCollection => {
                let line = Geometry::line(&[[0.0, 12.0], [8.0, 12.0]]);
                Geometry::Collection(7, vec![line, Geometry::Point(vec![1.0, 16.0]), polygon])
            }
        };
        let west = if self.surface == Surface::Plane { 10.3001 } else { 177.3001 };
        collected.map(&mut |point| {
            let (lon, lat) = (west + point[0], point[1] + 0.0001);
            vec![if lon > 180.0 { lon - 360.0 } else { lon }, lat, 2.0 * lat]
        })
    }
}
