//! What the builder does for a rule with several owners, which no rule of the repair has.

use super::assemble::by_polygon;
use super::*;
use crate::base::List;
use crate::format::Shape;
use crate::plane::signed_area;

/// Each face goes to the smallest ring that covers it.
struct SmallestRingWins;

impl OwnerRule for SmallestRingWins {
    type Stop = Refusal;

    fn ring_sizes(&self, _: &Linework) -> Option<Few<f64>> {
        None
    }

    fn owners(&mut self, Faces { winding, .. }: Faces, _: &mut ChangeLog) -> Result<Owners, Refusal> {
        let faces = winding.covered_faces().into_iter().zip(0..);
        Ok(faces.map(|(is_covered, face)| is_covered.then(|| winding.top_ring(face))).collect())
    }
}

#[test]
fn each_owner_gets_its_own_polygon_and_both_sides_of_a_border() {
    let squares = crate::to_wkb(&geo_types::wkt!(MULTIPOLYGON(
        ((0. 0., 6. 0., 6. 6., 0. 6., 0. 0.)),
        ((4. 4., 8. 4., 8. 8., 4. 8., 4. 4.)),
        ((1. 1., 2. 1., 2. 2., 1. 2., 1. 1.))
    )));
    let engine = Engine::new();
    let rings = Shape::from_wkb(&squares, engine).unwrap().components().next().unwrap().rings();
    let settings = Settings {
        measure: crate::plane::Measure::Plane,
        engine,
        new_vertices: Some(Grid::default()),
        stays_single: false,
        grows_parts: true,
        min_neck_width: 0.0,
        shells_are_ccw: Some(true),
        area_set_aside: 0.0,
        crossings: Budget::Crossings,
    };
    let (found, changes) = (&mut RingIntersections::new(engine, &rings.paths), &mut List::new());
    let log = &mut ChangeLog { ids: &rings.ids, changes };
    let built = build(settings, &rings.paths, found, &mut SmallestRingWins, log).unwrap();
    let area_of = |ring| {
        let vertices = || built.spans_of(ring).iter().flat_map(|span| span.vertices());
        signed_area(|| vertices().map(|vertex| built.point(&rings.paths, vertex)))
    };
    let areas: Vec<Vec<f64>> =
        by_polygon(&built.rings).map(|rings| rings.iter().map(area_of).collect()).collect();
    assert_eq!(areas, [vec![32.0, -1.0], vec![16.0], vec![1.0]]);
}
