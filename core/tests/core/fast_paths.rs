//! Each fast path, and each second route past a budget, gives what the builder gives.

use crate::keep::MODES;
use crate::nesting::sieve_with;
use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Budget, Engine, FastPath, Keep, Options, Shape, Status};
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{self, closed};
use souviron_testkit::{Xy, oracle};

const SECOND_ROUTES: [Budget; 6] = [
    Budget::ListedIntersections,
    Budget::BundlePairs,
    Budget::PartPairs,
    Budget::RingPairs,
    Budget::PointInRingTests,
    Budget::LeavesReadWestwards,
];

/// The polygons, whatever their order and the first vertex and direction of each ring. Collinear vertices
/// are left out: only the builder puts one into an edge that another ring touches.
fn normalised(geometry: &Geometry) -> Vec<Vec<Vec<Xy>>> {
    let in_order = |a: &Vec<Xy>, b: &Vec<Xy>| a.partial_cmp(b).unwrap();
    let ring = |mut ring: Vec<Xy>| {
        ring.dedup();
        ring.pop();
        let around = |at: usize| [ring.len() - 1, 0, 1].map(|step| ring[(at + step) % ring.len()]);
        let corners =
            (0..ring.len()).map(around).filter(|&[before, at, after]| oracle::turn(before, at, after) != 0);
        let ring: Vec<Xy> = corners.map(|[_, at, _]| at).collect();
        let rotations = (0..ring.len()).map(|start| [&ring[start..], &ring[..start]].concat());
        rotations
            .flat_map(|ring| [ring.iter().rev().copied().collect(), ring])
            .min_by(in_order)
            .unwrap_or_default()
    };
    let polygon = |part: &Geometry| {
        let mut rings: Vec<_> = rings_of(part).into_iter().map(ring).collect();
        rings.sort_by(in_order);
        rings
    };
    let mut polygons: Vec<_> = geometry.parts().into_iter().map(polygon).collect();
    polygons.sort_by(|a, b| a.partial_cmp(b).unwrap());
    polygons
}

fn repaired(wkb: &[u8], engine: Engine, keep: Keep) -> (Geometry, Status, f64) {
    let (written, report) = make_valid_on(engine, wkb, Options::new(keep));
    (Geometry::read(written.as_deref().unwrap_or(wkb)).0, report.status, report.area_change)
}

pub fn assert_routes_agree(geometry: &Geometry) {
    let plain = FastPath::ALL.into_iter().fold(Engine::new(), Engine::without);
    let one_path_off = FastPath::ALL.map(|path| Engine::new().without(path));
    let one_budget_zero = SECOND_ROUTES.map(|budget| Engine::new().with_zero(budget));
    let wkb = geometry.wkb();
    let is_valid = |engine| Shape::from_wkb(&wkb, engine).unwrap().is_valid();
    let expected = MODES.map(|keep| repaired(&wkb, plain, keep));
    for engine in [Engine::new().counting_fast_paths()].into_iter().chain(one_path_off).chain(one_budget_zero)
    {
        assert_eq!(is_valid(engine), is_valid(plain), "{engine:?}");
        for (keep, (plain_result, plain_status, plain_change)) in MODES.into_iter().zip(&expected) {
            let (result, status, change) = repaired(&wkb, engine, keep);
            assert_eq!(
                [Status::Valid, Status::Collapsed].map(|same| status == same),
                [Status::Valid, Status::Collapsed].map(|same| *plain_status == same)
            );
            if keep == Keep::Area {
                assert_eq!(normalised(&result), normalised(plain_result), "{engine:?}");
            } else if change + plain_change < 1.0 {
                // Bends and necks of equal cost are taken in the order in which they are found.
                let (area, plain_area) = (total_area(&result), total_area(plain_result));
                assert!(
                    (area - plain_area).abs() <= change * area + plain_change * plain_area + 1e-9,
                    "{engine:?} {keep:?}"
                );
            }
        }
    }
}

/// Each ring with the number of its polygon. Where two rings start at one point, the order is left open.
fn numbered_rings(geometry: &Geometry) -> Vec<(usize, Vec<Xy>)> {
    let parts = geometry.parts().into_iter().enumerate();
    let mut rings: Vec<_> =
        parts.flat_map(|(number, part)| rings_of(part).into_iter().map(move |ring| (number, ring))).collect();
    if (0..rings.len()).any(|later| rings[..later].iter().any(|ring| ring.1[0] == rings[later].1[0])) {
        rings.iter_mut().for_each(|ring| ring.0 = 0);
        rings.sort_by(|a, b| a.partial_cmp(b).unwrap());
    }
    rings
}

/// Splitting into loops gives the builder's rings vertex for vertex, and its changes but for their order.
pub fn assert_loops_agree(mut ring: Vec<Xy>) {
    // The two may start at different ones of a repeated point.
    ring.dedup();
    let wkb = Geometry::polygon(&[ring]).wkb();
    let [by_loops, by_builder] =
        [Engine::new().counting_fast_paths(), Engine::new().without(FastPath::Loops)].map(|engine| {
            let (written, report) = make_valid_on(engine, &wkb, Options::new(Keep::Area));
            let mut changes: Vec<_> = report.changes.iter().map(|change| format!("{change:?}")).collect();
            changes.sort();
            let rings = written.map(|bytes| numbered_rings(&Geometry::read(&bytes).0));
            (rings, report.status, report.area_change, changes)
        });
    assert_eq!(by_loops, by_builder);
}

proptest! {
    #![proptest_config(config(2))]

    #[test]
    fn on_lone_rings(points in prop_oneof![grid_points(5, 9), grid_points(12, 10), grid_points(250, 8), degenerate()]) {
        assert_loops_agree(closed(points));
    }

    /// Here the two may round differently, by a vertex that lies a last digit from an edge.
    #[test]
    fn on_lone_rings_that_nearly_touch(points in degenerate(), distort in distortion()) {
        let ring = closed(points.into_iter().map(distort));
        let [width, height] = [0, 1].map(|axis| ring.iter().fold(0.0, |most, point| point[axis].abs().max(most)));
        let wkb = Geometry::polygon(&[ring]).wkb();
        let [(by_loops, status, _), (by_builder, ..)] =
            [Engine::new(), Engine::new().without(FastPath::Loops)].map(|engine| repaired(&wkb, engine, Keep::Area));
        prop_assert_ne!(status, Status::Unsupported);
        prop_assert!((total_area(&by_loops) - total_area(&by_builder)).abs() <= 1e-13 * width * height);
    }
}

proptest! {
    #![proptest_config(config(10))]

    #[test]
    fn on_small_grids(geometry in prop_oneof![several_rings(), degenerate().prop_map(|points| Geometry::polygon(&[closed(points)]))]) {
        assert_routes_agree(&geometry);
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn among_many_holes(points in grid_points(9, 8), corner in prop::array::uniform2(0..64_u8), place in 1..50_usize) {
        let ring = closed(points.iter().map(|[x, y]| [f64::from(corner[0]) + x, f64::from(corner[1]) + y]));
        assert_routes_agree(&Geometry::polygon(&sieve_with(ring, place)));
    }
}

/// Agreement proves nothing about a path that is never taken.
#[test]
fn each_fast_path_is_taken_on_its_kind_of_input_and_only_if_it_is_switched_on() {
    for path in FastPath::ALL {
        let geometry = match path {
            FastPath::StarShaped | FastPath::SmallRing => parse("0 0,4 0,4 4,0 4,0 0"),
            FastPath::CollapsedRings => parse("0 0,9 0,9 9,0 9,0 0;1 1,2 2,1 1,1 1"),
            FastPath::Spikes => parse("0 0,4 0,4 4,9 9,4 4,0 4,0 0"),
            FastPath::FarHoles => shapes::holes(shapes::cells(100, 1)),
            FastPath::Loops => parse("0 0,2 2,0 2,2 0,0 0"),
        };
        let times_taken = |engine: Engine| {
            let before = path.times_taken();
            repaired(&geometry.wkb(), engine.counting_fast_paths(), Keep::Area);
            path.times_taken() - before
        };
        assert!(times_taken(Engine::new()) > 0 && times_taken(Engine::new().without(path)) == 0, "{path:?}");
        assert_routes_agree(&geometry);
    }
}

#[test]
fn on_many_parts_and_long_rings() {
    assert_routes_agree(&shapes::parts(shapes::cells(300, 7)));
    assert_routes_agree(&Geometry::polygon(&[shapes::kinked(700), shapes::spiral(900)]));
}

#[test]
fn past_the_other_budgets_the_repair_says_what_it_did() {
    let wkb = parse("0 0,2 2,0 2,2 0,0 0,0 -1,3 -1,0 0;5 5,6 5,5 6,5 5").wkb();
    let (_, report) =
        make_valid_on(Engine::new().with_zero(Budget::SelfCrossings), &wkb, Options::new(Keep::Vertices));
    assert_eq!(report.changes[0].kind, souviron_core::ChangeKind::Untangled);

    let mut kinds = Vec::new();
    let shape = Shape::from_wkb(&wkb, Engine::new().with_zero(Budget::CrossingsForNesting)).unwrap();
    shape.visit_faults(|fault| kinds.push(fault.kind.name()));
    assert!(kinds.contains(&"cross") && !kinds.contains(&"hole_outside_shell"));

    let wkb = Geometry::polygon(&[shapes::shuffled(12, 1)]).wkb();
    let no_crossings = Engine::new().with_zero(Budget::ListedIntersections).with_zero(Budget::Crossings);
    for (engine, keep, reason) in [
        (Engine::new().with_zero(Budget::Bends), Keep::Vertices, "too often"),
        (no_crossings, Keep::Area, "more than 0 times"),
    ] {
        let (written, report) = make_valid_on(engine, &wkb, Options::new(keep));
        assert_eq!((report.status, written), (Status::Unsupported, None));
        assert!(report.changes[0].reason.as_ref().unwrap().contains(reason), "{report:?}");
    }
}
