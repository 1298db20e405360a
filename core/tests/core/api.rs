//! The calls that give slices and typed refusals, and the serialized form of a report.

use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Engine, Error, Input, Keep, Method, Options, Refusal, Report, Status, Surface};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes;

fn refusal_of(wkb: &[u8], options: Options) -> Refusal {
    let input = Input::from_wkb(wkb, Engine::new()).unwrap();
    let refusal = input.repair(options, &mut Vec::new()).unwrap_err();
    assert_eq!(input.make_valid_with(options, &mut Vec::new()), (Report::from(refusal.clone()), None));
    assert!(!refusal.to_string().contains("ST_") && !refusal.to_string().contains("=>"));
    refusal
}

#[test]
fn each_refusal_has_its_type() {
    let area = Options::new(Keep::Area);
    let with_type_code = |geometry: Geometry, code: u8| [&[1, code], &geometry.wkb()[2..]].concat();
    let arcs = with_type_code(Geometry::line(&points("0 0,1 1,2 0")), 8);
    assert_eq!(refusal_of(&arcs, area.with_grid_size(1.0).unwrap()), Refusal::Arcs);
    assert_eq!(refusal_of(&with_type_code(parse("0 0,1 0,2 0,0 0"), 17), area), Refusal::Triangles);

    let wall = parse("0 0,4 0,4 3,0 3,0 0").map(&mut |point| vec![point[0], 0.0, point[1]]);
    assert_eq!(
        refusal_of(&wall.wkb_in(Dialect { has_z: true, ..Dialect::default() }), area),
        Refusal::VerticalFace
    );
    let scrambled = Geometry::polygon(&[shapes::shuffled(2_000, 1)]).wkb();
    assert_eq!(refusal_of(&scrambled, area), Refusal::TooManyCrossings { limit: 58_000 });

    let in_metres = parse("1e6 0,2e6 0,1e6 1e6,1e6 0").wkb();
    let too_fine = refusal_of(&in_metres, area.with_tolerance(1e-12).unwrap());
    assert!(matches!(too_fine, Refusal::BadInput(Error::ToleranceTooSmall { .. })));
    let no_degrees = refusal_of(&in_metres, area.on(Surface::Sphere).unwrap());
    assert_eq!(no_degrees, Refusal::BadInput(Error::NotLonLat { x: 1e6, y: 0.0 }));
    assert_eq!(area.on(Surface::Sphere).unwrap().with_tolerance(1.0), Err(Error::GridOnSphere));
}

proptest! {
    #![proptest_config(config(20))]

    #[test]
    fn the_slices_are_the_bytes_that_the_lengths_stand_for(geometry in prop_oneof![collection(), several_rings()]) {
        let (wkb, mut out, mut other) = (geometry.wkb(), Vec::new(), Vec::new());
        let input = Input::from_wkb(&wkb, Engine::new()).unwrap();
        let repaired = input.repair(Options::default(), &mut out).unwrap();
        prop_assert_eq!((repaired.bytes.to_vec(), repaired.report), make_valid(&wkb));
        prop_assert_eq!(input.untangle(Method::Scan, &mut out).unwrap(), make_simple(&wkb, Method::Scan));
        let length = input.cut_loops(&mut other).unwrap();
        prop_assert_eq!(input.remove_loops(&mut out).unwrap(), length.map_or(&wkb[..], |length| &other[..length]));
    }
}

#[test]
fn a_geometry_of_geo_types_loses_its_points_that_are_not_finite() {
    let line = geo_types::LineString::from(vec![(0.0, 0.0), (f64::NAN, 1.0), (2.0, 2.0)]);
    let (repaired, report) = souviron_core::repair(&line, Options::default()).unwrap();
    assert_eq!(
        (repaired, report.status),
        (geo_types::wkt!(LINESTRING(0. 0., 2. 2.)).into(), Status::Repaired)
    );
    assert_eq!(souviron_core::is_valid_on(&line, Surface::Plane), Ok(false));
}
