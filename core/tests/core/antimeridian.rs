//! The cut at the antimeridian, against winding numbers that are counted on the cylinder.

use crate::support::*;
use proptest::prelude::*;
use souviron_core::{ChangeKind, Edges, Keep, Options, Report, Status, Surface};
use souviron_testkit::Xy;
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{Random, closed, square};

fn cut(geometry: &Geometry) -> (Geometry, Report) {
    let options = Options::new(Keep::Area).on(Surface::Map(Edges::Straight)).unwrap();
    let (result, report) = make_valid_with(&geometry.wkb(), options);
    assert!(report.status == Status::Collapsed || is_valid(&result), "{report:?}");
    (Geometry::read(&result).0, report)
}

fn within_half_a_turn(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

/// The edges that pass south of a point, counted by their direction. `span` gives the width of an edge as it is read.
fn winding(ring: &[Xy], [x, y]: Xy, span: fn(f64) -> f64) -> i32 {
    let count = |edge: &[Xy]| {
        let ([from, to], width) = ([edge[0], edge[1]], span(edge[1][0] - edge[0][0]));
        let fraction = span(x - from[0]) / width;
        let passes_south = fraction > 0.0 && fraction < 1.0 && from[1] + fraction * (to[1] - from[1]) < y;
        if passes_south { width.signum() as i32 } else { 0 }
    };
    ring.windows(2).map(count).sum()
}

proptest! {
    #![proptest_config(config(10))]

    /// The rings lie far north, so the side that holds the south is the larger one. No two longitudes are opposite.
    #[test]
    fn a_ring_covers_what_it_winds_round(
        corners in prop::collection::vec((0..9_u8, 0..5_u8), 3..10), west in prop::sample::select(vec![-180.0, -167.0, 20.0]),
        step in prop::sample::select(vec![40.0, 7.0]),
    ) {
        let first = if step < 40.0 { 159.0 } else { west };
        let ring = closed(corners.iter().map(|&(x, y)| [first + step * f64::from(x), 80.0 + 2.0 * f64::from(y)]));
        let (result, report) = cut(&Geometry::polygon(&[ring.iter().map(|&[x, y]| [within_half_a_turn(x), y]).collect()]));
        if report.status != Status::Collapsed && !has_change(&report, ChangeKind::Ambiguous) {
            for cell in 0..1_200 {
                let sample = [-179.317 + 3.0 * f64::from(cell % 120), 80.4531 + f64::from(cell / 120)];
                let covering: i32 = rings_of(&result).iter().map(|ring| winding(ring, sample, |width| width)).sum();
                prop_assert_eq!(covering % 2 != 0, winding(&ring, sample, within_half_a_turn) != 0, "at {:?}", sample);
            }
        }
    }
}

/// A valid polygon within ±180, whose edges are 20° wide at most. It lies between a southern and a northern shore, each
/// of which may follow its pole, and it may have a hole. About half of them cover most of the map.
fn wide_shape(random: &mut Random) -> Vec<Vec<Xy>> {
    let steps = [4, 12, 17, 18, 18][random.below(5)];
    let mut shore = |north: f64| -> Vec<Xy> {
        let (least, spread) = [(90.0, 0.0), (70.0, 19.0), (5.0, 60.0)][random.below(3)];
        let vertex = |step: i32| [f64::from(20 * step - 180), north * (least + spread * random.unit())];
        (0..=steps).map(vertex).collect()
    };
    let shell = closed(shore(-1.0).into_iter().chain(shore(1.0).into_iter().rev()));
    let hole = square([-175.0 + 60.0 * random.unit(), -4.0], 8.0);
    let mut rings = if random.below(2) == 0 { vec![shell] } else { vec![shell, hole] };
    for ring in &mut rings {
        redraw_ring(ring, random);
    }
    rings
}

fn assert_covers_the_same_ground(shape: &Geometry, shift: f64, result: &Geometry) {
    assert!((total_area(result) - total_area(shape)).abs() < 1e-6, "{shape:?} became {result:?}");
    assert!(rings_of(result).concat().iter().all(|[x, _]| x.abs() <= 180.0));
    for cell in 0..600 {
        let [x, y] = [-177.317 + 12.0 * f64::from(cell % 30), -87.4531 + 9.2 * f64::from(cell / 30)];
        assert_eq!(contains(result, [within_half_a_turn(x + shift), y]), contains(shape, [x, y]), "{x} {y}");
    }
}

fn shifts() -> impl Strategy<Value = f64> {
    prop_oneof![-540.0..540.0, (-27..=27).prop_map(|steps| 20.0 * f64::from(steps))]
}

proptest! {
    #![proptest_config(config(20))]

    #[test]
    fn a_shifted_shape_covers_the_same_ground(seed in any::<u64>(), shift in shifts()) {
        let shape = Geometry::polygon(&wide_shape(&mut Random(seed)));
        let (result, report) = cut(&shape.map(&mut |point| vec![point[0] + shift, point[1]]));
        assert_covers_the_same_ground(&shape, shift, &result);
        prop_assert_eq!(report.area_change, 0.0);
    }

    /// With jumps, only a shape that shows its side can be told from one that holds both poles.
    #[test]
    fn so_does_one_whose_longitudes_are_wrapped(seed in any::<u64>(), shift in shifts(), west in prop::sample::select(vec![-180.0, 0.0])) {
        let rings = wide_shape(&mut Random(seed));
        let shape = Geometry::polygon(&rings);
        let shows_its_side = rings.len() > 1 || rings[0].iter().any(|&[x, y]| x == 180.0 || y.abs() == 90.0);
        if shows_its_side || total_area(&shape) < 180.0 * 180.0 {
            let wrapped = shape.map(&mut |point| vec![west + (point[0] + shift - west).rem_euclid(360.0), point[1]]);
            assert_covers_the_same_ground(&shape, shift, &cut(&wrapped).0);
        }
    }

    /// Small rings on a grid often collapse, or cancel themselves.
    #[test]
    fn a_ring_on_the_seam_is_repaired_as_it_is_elsewhere(ring in degenerate(), keep in prop::sample::select(crate::keep::MODES.to_vec())) {
        let ring = closed(ring);
        let on_seam = Geometry::polygon(&[ring.iter().map(|&[x, y]| [within_half_a_turn(x + 178.5), y]).collect()]);
        let (result, report) = make_valid_with(&on_seam.wkb(), Options::new(keep).on(Surface::Map(Edges::Straight)).unwrap());
        let (elsewhere, expected) = make_valid_with(&Geometry::polygon(&[ring]).wkb(), Options::new(Keep::Area));
        if report.status != Status::Collapsed {
            let [result, elsewhere] = [result, elsewhere].map(|wkb| Geometry::read(&wkb).0);
            prop_assert!(rings_of(&result).concat().iter().all(|[x, _]| x.abs() > 90.0), "{:?}", result);
            prop_assert!(rings_of(&result).iter().flat_map(|ring| ring.windows(2)).all(|edge| (edge[0][0] - edge[1][0]).abs() < 90.0));
            let is_exact = keep == Keep::Area && expected.status != Status::Collapsed && !has_change(&expected, ChangeKind::Ambiguous);
            prop_assert!(!is_exact || (total_area(&result) - total_area(&elsewhere)).abs() < 1e-9);
        }
    }
}

#[test]
fn each_way_of_drawing_gives_the_area_that_is_meant() {
    for (text, area) in [
        // The hole stays within ±180, and is as unwrapped as its shell.
        ("-200 -9,200 -9,200 9,-200 9,-200 -9;-100 0,100 0,100 1,-100 1,-100 0", 360.0 * 18.0 - 200.0),
        ("0 0,360 0,180 60,0 0", 180.0 * 60.0),
        ("0 80,120 80,240 80,360 80,0 80", 3600.0),
        ("0 70,90 72,180 70,270 68,360 70,0 70", 7200.0),
        ("350 0,360 0,0 0,10 0,10 10,0 10,360 10,350 10,350 0", 200.0),
        ("20 0,290 0,290 10,20 10,20 0", 2700.0),
        ("-180.0005 -9,180.0005 -9,180.0005 9,-180.0005 9,-180.0005 -9", 360.0 * 18.0),
        ("170 0,180.0005 0,-170 0,-170 10,170 10,170 0", 200.0),
        ("0 80,10 80,10 90.001,0 90.001,0 80", 100.0),
        // An edge along a pole has been drawn for the map.
        ("0 80,10 80,8 90,2 90,0 80", 80.0),
    ] {
        assert!((total_area(&cut(&parse(text)).0) - area).abs() < 1e-6, "{text}");
    }
}

#[test]
fn a_ring_that_cancels_itself_on_the_seam_is_a_guess_at_its_area() {
    let (result, report) = cut(&parse("179 0,-179 0,-179 2,179 2,179 0,179 2,-179 2,-179 0,179 0"));
    assert_eq!((total_area(&result), report.changes[0].kind), (4.0, ChangeKind::Ambiguous));
}

#[test]
fn a_corner_on_a_pole_gives_one_result_for_any_longitude() {
    for (pole, west, own_longitude) in (0..384)
        .map(|case| ([90.0, -90.0][case % 2], 45.0 * (case / 2 % 8) as f64, 15.0 * (case / 16) as f64))
    {
        let shore = [0.0, 45.0, 90.0].map(|east| [within_half_a_turn(west + east), pole * 8.0 / 9.0]);
        let mut corners = [&shore[..], &[[own_longitude - 180.0, pole]; 2]].concat();
        for _ in 0..corners.len() {
            corners.rotate_left(1);
            let result = cut(&Geometry::polygon(&[closed(corners.clone())])).0;
            assert_eq!(total_area(&result), 900.0, "{corners:?}");
            assert!(contains(&result, [within_half_a_turn(west + 1.0), pole * 0.999]), "{corners:?}");
        }
    }
}

/// Detours that all ran to a pole would overlap one another, which takes minutes here.
#[test]
fn thousands_of_teeth_and_holes_on_the_seam_keep_their_area() {
    const COUNT: u32 = 4_096;
    let rise = 1.0 / 64.0;
    let height = rise * f64::from(COUNT);
    let teeth = (0..=COUNT).map(|step| [if step % 2 == 0 { 179.0 } else { -179.0 }, rise * f64::from(step)]);
    let (result, report) = cut(&Geometry::polygon(&[closed(teeth.chain([[170.0, height], [170.0, 0.0]]))]));
    assert_eq!((result.parts().len() as u32, total_area(&result)), (1 + COUNT / 2, 10.0 * height));
    assert!(report.changes.iter().all(|change| matches!(change.kind, ChangeKind::Cut | ChangeKind::Split)));

    let holes = (0..COUNT).map(|step| square([180.0 - rise / 4.0, rise * f64::from(step)], rise / 2.0));
    let rings: Vec<_> = [square([140.0, -1.0], 80.0)].into_iter().chain(holes).collect();
    let (result, _) = cut(&Geometry::polygon(&rings));
    assert_eq!(total_area(&result), 80.0 * 80.0 - f64::from(COUNT) * rise * rise / 4.0);
}
