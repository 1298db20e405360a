//! The five promises of `remove_slivers`, against all pairs.

use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Budget, Engine, Error, Keep, Options, Report, Shape, SliverKind, Status};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes::{self, Random, closed};
use souviron_testkit::snapping::{assert_slivers_removed, clearance};
use souviron_testkit::{Xy, samples};

fn removed_by(engine: Engine, wkb: &[u8], tolerance: f64) -> (Vec<u8>, Report) {
    let mut out = Vec::new();
    let (report, written) =
        Shape::from_wkb(wkb, engine).unwrap().remove_slivers(tolerance, &mut out).unwrap();
    (written.map_or(wkb, |length| &out[..length]).to_vec(), report)
}

pub fn removed(wkb: &[u8], tolerance: f64) -> (Vec<u8>, Report) {
    removed_by(Engine::new(), wkb, tolerance)
}

fn listed(wkb: &[u8], tolerance: f64) -> Vec<(SliverKind, f64)> {
    let (shape, mut found) = (Shape::from_wkb(wkb, Engine::new()).unwrap(), Vec::new());
    shape.visit_slivers(tolerance, |sliver| found.push((sliver.kind, sliver.width))).unwrap();
    found
}

fn assert_promises(input: &Geometry, tolerance: f64) {
    let (repaired, repair) = make_valid_with(&input.wkb(), Options::new(Keep::Area));
    let (bytes, report) = removed(&input.wkb(), tolerance);
    let (before, after) = (Geometry::read(&repaired).0, Geometry::read(&bytes).0);
    assert!(report.status != Status::Unsupported && is_valid(&bytes), "{report:?}");
    assert_eq!(removed(&bytes, tolerance).0, bytes);
    assert_eq!(removed_by(Engine::portable(), &input.wkb(), tolerance).0, bytes);
    assert_eq!(report.status == Status::Collapsed, after.paths().is_empty());
    assert!(report.status == Status::MadeMulti || after.code() == input.code());
    if repair.status == Status::Collapsed {
        return;
    }
    assert_eq!(listed(&repaired, tolerance).is_empty(), removed(&repaired, tolerance).0 == repaired);
    let magnitude =
        rings_of(&before).concat().concat().into_iter().fold(1.0, |most: f64, value| most.max(value.abs()));
    assert_slivers_removed(&before, &after, tolerance, 8.0 * f64::EPSILON * magnitude);
    let change = (total_area(&after) - total_area(&before)).abs();
    let reported: f64 = report.changes.iter().map(|change| change.area).sum();
    assert!(change <= reported + 1e-12 * magnitude, "{change} is not in {report:?}");
}

fn placed(geometry: Geometry, jitter: f64, offset: f64, seed: u64) -> Geometry {
    let shake = |point: &Vec<f64>| {
        let mut random = Random(seed ^ (point[0] * 64.0 + point[1] * 4096.0).to_bits());
        point.iter().map(|value| value + offset + jitter * random.unit()).collect()
    };
    geometry.map(&mut { shake })
}

pub fn rings() -> impl Strategy<Value = Geometry> {
    let walk = lattice_walk(60).prop_map(|points| Geometry::polygon(&[closed(points)]));
    let jitter = prop::sample::select(vec![0.0, 1e-9, 0.01, 0.7]);
    (prop_oneof![several_rings(), walk], jitter, prop::sample::select(vec![0.0, 6_543_210.0]), any::<u64>())
        .prop_map(|(geometry, jitter, offset, seed)| placed(geometry, jitter, offset, seed))
}

proptest! {
    #![proptest_config(config(3))]

    #[test]
    fn the_promises_hold(geometry in rings(), tolerance in prop_oneof![Just(0.0), Just(1e-6), Just(1.0), 0.01..0.3, 0.3..3.0]) {
        assert_promises(&geometry, tolerance);
    }
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn the_promises_hold_at_the_length_of_an_edge(seed in any::<u64>(), share in 0.2..4.0) {
        let ring = samples::blob(&mut Random(seed), [500_000.0, 6e6], 100.0);
        assert_promises(&Geometry::polygon(std::slice::from_ref(&ring)), share * 600.0 / ring.len() as f64);
    }

    #[test]
    fn long_runs_of_a_repeated_point_do_no_harm(geometry in rings(), tolerance in 0.01..3.0, seed in any::<u64>()) {
        let mut random = Random(seed);
        let mut repeat = |&point: &Xy| vec![point; 1 + (random.unit() * 20.0) as usize];
        let stuttering: Vec<Vec<Xy>> =
            rings_of(&geometry).iter().map(|ring| ring.iter().flat_map(&mut repeat).collect()).collect();
        assert_promises(&Geometry::polygon(&stuttering), tolerance);
    }

    #[test]
    fn the_budget_changes_no_result(geometry in rings(), tolerance in 0.01..3.0) {
        let (wkb, engine) = (geometry.wkb(), Engine::new().with_zero(Budget::NearCandidates));
        prop_assert_eq!(removed_by(engine, &wkb, tolerance).0, removed(&wkb, tolerance).0);
    }

    /// Z and M are planes, so any vertex on an input edge lies in both.
    #[test]
    fn z_and_m_follow_the_edges(geometry in several_rings(), tolerance in 0.01..1.5, dialect in 0..100_usize) {
        let planes = |[x, y]: Xy| [3.0 * x - y, x + 100.0];
        let dialects: Vec<_> = Dialect::all().filter(|dialect| dialect.dimensions() == 4).collect();
        let before = geometry.map(&mut |point| [[point[0], point[1]], planes([point[0], point[1]])].concat());
        let after = Geometry::read(&removed(&before.wkb_in(dialects[dialect % dialects.len()]), tolerance).0).0;
        for point in after.paths().iter().flat_map(|ring| ring.points) {
            let [z, m] = planes([point[0], point[1]]);
            prop_assert!((point[2] - z).abs() + (point[3] - m).abs() < 1e-9, "{:?}", point);
        }
    }
}

#[test]
fn ties_between_sites_do_no_harm() {
    let ring = "0 0,-1 -2,1 0,3 2,4 2,6 4,8 4,6 5,4 5,3 7,3 8,3 7,5 9,3 9,4 9,6 8,6 10,4 9,4 8,3 6,2 4,2 3,2 1,2 2,0 2,0 0";
    assert_promises(&parse(ring), 1.0);
}

#[test]
fn a_near_spike_goes_however_often_its_foot_is_repeated() {
    for repeats in 1..40 {
        let ring = format!("0 0,0.001 -4,0.001 8,-3 2{}", ",0 0".repeat(repeats));
        let after = Geometry::read(&removed(&parse(&ring).wkb(), 0.01).0).0;
        assert_eq!(rings_of(&after), [points("0 0,0.001 8,-3 2,0 0")], "{repeats}");
    }
}

#[test]
fn each_kind_is_told_with_its_width() {
    use SliverKind::*;
    for (text, expected) in [
        ("0 0,9 0,4 0.25,0 4,0 0", vec![(ThinArea, 0.25)]),
        ("0 0,0 4,4 0.25,9 0,0 0", vec![(ThinArea, 0.25)]),
        ("0 0,9 0,9 9,0 9,0 0;4 0.25,3 3,5 3,4 0.25", vec![(ThinArea, 0.25)]),
        ("0 0,9 0,0 -9,0 0|4 0.25,3 3,5 3,4 0.25", vec![(ThinGap, 0.25)]),
        ("0 0,4 0,4 0,4 4,0 0", vec![(ShortEdge, 0.0)]),
        ("0 0,4 0,4 0.25,4 4,0 0", vec![(ShortEdge, 0.25); 2]),
    ] {
        assert_eq!(listed(&parse(text).wkb(), 0.5), expected, "{text}");
    }
}

#[test]
fn neighbours_keep_their_shared_border() {
    let border = points("0 0,0.1 3,0.12 3.01,-0.2 6,-0.21 6.02,0 9");
    let sides = [
        closed(border.iter().copied().chain([[-5.0, 4.0]])),
        closed(border.iter().rev().copied().chain([[5.0, 4.0]])),
    ];
    let [left, right] = sides.map(|ring| {
        let after = Geometry::read(&removed(&Geometry::polygon(&[ring]).wkb(), 0.05).0).0;
        border.iter().filter(|point| rings_of(&after)[0].contains(point)).count()
    });
    assert_eq!((left, right), (4, 4));
}

#[test]
fn points_and_lines_pass_through() {
    let line = Geometry::line(&points("0 0,0 0,0.001 0,5 0,0 0.001"));
    let with =
        |members: &[Geometry]| Geometry::Collection(7, [std::slice::from_ref(&line), members].concat()).wkb();
    assert_eq!(removed(&with(&[parse("0 0,9 0,4 0.001,0 0")]), 0.01).0, with(&[]));
    assert_eq!(removed(&with(&[]), 0.01).1.status, Status::Valid);
}

#[test]
fn a_huge_tolerance_leaves_nothing() {
    for tolerance in [1e9, f64::MAX] {
        let after =
            Geometry::read(&removed(&Geometry::polygon(&[shapes::kinked(200_000)]).wkb(), tolerance).0).0;
        assert_eq!((after.code(), clearance(&after)), (3, f64::INFINITY));
    }
}

#[test]
fn a_bad_tolerance_is_refused() {
    let wkb = parse("1e6 0,2e6 0,1e6 1e6,1e6 0").wkb();
    let error = |tolerance| {
        Shape::from_wkb(&wkb, Engine::new()).unwrap().remove_slivers(tolerance, &mut Vec::new()).err()
    };
    assert!(
        [-1.0, f64::NAN, f64::INFINITY]
            .into_iter()
            .all(|bad| matches!(error(bad), Some(Error::BadTolerance { .. })))
    );
    assert!(matches!(error(1e-10), Some(Error::ToleranceTooSmall { .. })));
    assert_eq!([error(0.0), error(1e-7)], [None, None]);
}
