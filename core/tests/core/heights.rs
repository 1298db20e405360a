//! A building is a 3D surface, which a repair leaves. A polygon that is draped on the ground is none.

use crate::support::*;
use souviron_core::{Keep, Options, Status};
use souviron_testkit::corpus;
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes::Random;

fn is_taken_for_a_surface(geometry: &Geometry, options: Options) -> bool {
    let report = make_valid_with(&geometry.wkb_in(Dialect { has_z: true, ..Dialect::default() }), options).1;
    report.status == Status::Unsupported
        && report.changes[0].reason.as_deref().unwrap().contains("3D surface")
}

/// The faces of a house, turned, far from the origin and rounded to millimetres: its two roof planes, its two gables,
/// its four walls and its floor.
fn house(random: &mut Random) -> Vec<Geometry> {
    let [length, width, eaves, rise] = [8.0, 5.0, 2.5, 1.0].map(|least| least * (1.0 + 3.0 * random.unit()));
    let (ridge, top) = (width * (0.3 + 0.4 * random.unit()), eaves + rise);
    let corners = [[0.0, 0.0], [length, 0.0], [length, width], [0.0, width]];
    let at = |corner: usize, z: f64| [corners[corner % 4][0], corners[corner % 4][1], z];
    let [west_top, east_top] = [0.0, length].map(|x| [x, ridge, top]);
    let mut faces = vec![
        vec![at(0, eaves), at(1, eaves), east_top, west_top],
        vec![at(2, eaves), at(3, eaves), west_top, east_top],
        vec![at(3, eaves), at(0, eaves), west_top],
        vec![at(1, eaves), at(2, eaves), east_top],
    ];
    faces.extend(
        (0..4).map(|side| vec![at(side, 0.0), at(side + 1, 0.0), at(side + 1, eaves), at(side, eaves)]),
    );
    faces.push((0..4).map(|corner| at(corner, 0.0)).collect());
    let (sin, cos) = if random.below(2) == 0 { (0.0, 1.0) } else { (6.0 * random.unit()).sin_cos() };
    let place = |&[x, y, z]: &[f64; 3]| {
        [155_000.0 + cos * x - sin * y, 463_000.0 + sin * x + cos * y, 12.0 + z]
            .map(|value| (1e3 * value).round() / 1e3)
            .to_vec()
    };
    faces
        .iter()
        .map(|face| Geometry::Polygon(vec![face.iter().chain(&face[..1]).map(place).collect()]))
        .collect()
}

#[test]
fn any_faces_of_a_house_are_left_as_they_are() {
    let mut random = Random(souviron_testkit::seed());
    for _ in 0..souviron_testkit::cases() / 10 {
        let (faces, one_in) = (house(&mut random), 1 + random.below(5));
        let chosen =
            Geometry::Collection(6, faces.into_iter().filter(|_| random.below(one_in) == 0).collect());
        let is_valid = is_valid(&chosen.map(&mut |point| point[..2].to_vec()).wkb());
        for options in [Options::new(Keep::Area), Options::structure()] {
            assert!(is_valid || is_taken_for_a_surface(&chosen, options), "{chosen:?}");
        }
    }
}

/// Hills whose width is this share of the geometry's own size, with heights to a centimetre.
fn draped(geometry: &Geometry, share: f64) -> Geometry {
    let points = rings_of(geometry).concat();
    let size = points.iter().map(|[x, y]| (x - points[0][0]).hypot(y - points[0][1])).fold(1e-9, f64::max);
    geometry.map(&mut |point| {
        let [x, y] = [point[0], point[1]].map(|ordinate| ordinate / (share * size));
        let height = 300.0 + 80.0 * x.sin() * (1.3 * y).cos() + 12.0 * (9.7 * x - 7.1 * y).cos();
        vec![point[0], point[1], (100.0 * height).round() / 100.0]
    })
}

#[test]
fn under_one_in_a_thousand_draped_rows_is_refused() {
    let files = corpus::all_polygons("draped rows");
    let rows = files.iter().filter(|file| file.name.starts_with("invalid")).flat_map(|file| file.rows());
    let broken: Vec<_> =
        rows.filter(|row| row.wkb.len() < 50_000).map(|row| Geometry::read(&row.wkb).0).collect();
    for share in [2.0, 0.1] {
        let refused =
            broken.iter().filter(|row| is_taken_for_a_surface(&draped(row, share), Options::new(Keep::Area)));
        assert!(refused.count() * 1000 < broken.len());
    }
}

#[test]
fn draped_rings_that_collapse_or_overlap_are_repaired() {
    let shore = "0 0,40 0,90 10,100 50,90 100,40 90,0 100,10 50,0 0";
    for text in [
        format!("{shore};20 20,30 20,45 20,20 20"),
        format!("{shore}|20 20,30 20,45 20,20 20"),
        format!("{shore}|120 20,130 20,145 20,120 20"),
        format!("{shore}|50 50,51 50,51 51,50 50|50.5 50,52 50,52 51,50.5 50"),
    ] {
        for share in [0.05, 0.1, 0.3, 1.0] {
            for options in [Options::new(Keep::Area), Options::new(Keep::Vertices), Options::structure()] {
                assert!(!is_taken_for_a_surface(&draped(&parse(&text), share), options), "{text} at {share}");
            }
        }
    }
}
