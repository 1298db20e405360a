use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Crossing, CrossingKind, Engine, SegmentIndex, Shape};
use souviron_testkit::model::Geometry;
use souviron_testkit::oracle::{self, Meeting};
use souviron_testkit::shapes::{self, Random, closed};

fn as_meeting(crossing: &Crossing) -> Meeting {
    match crossing.kind {
        CrossingKind::Cross => Meeting::Cross,
        CrossingKind::Touch => Meeting::Touch(crossing.at.into()),
        CrossingKind::Overlap => Meeting::Overlap(crossing.at.into(), crossing.end.into()),
    }
}

pub fn assert_listed_exactly(geometry: &Geometry) {
    let wkb = geometry.wkb();
    let paths = geometry.paths();
    let expected: Vec<_> = (paths.iter())
        .flat_map(|path| {
            oracle::listing(&path.closed_xy()).into_iter().map(|row| (path.part, path.ring, row))
        })
        .collect();
    let row =
        |c: &Crossing| (c.segment.part, c.segment.ring, (c.segment.segment, c.other.segment, as_meeting(c)));
    assert_eq!(crossings(&wkb, false).iter().map(row).collect::<Vec<_>>(), expected);
    assert_eq!(is_simple(&wkb), paths.iter().all(|path| oracle::is_simple(&path.closed_xy())));
}

proptest! {
    #![proptest_config(config(1))]

    #[test]
    fn equals_all_pairs_on_grids(geometry in as_any_path(degenerate())) {
        assert_listed_exactly(&geometry);
    }

    #[test]
    fn equals_all_pairs_where_rounding_would_mislead(geometry in as_any_path(distorted())) {
        assert_listed_exactly(&geometry);
    }

    #[test]
    fn chosen_segments_get_their_rows(geometry in as_any_path(degenerate()), picks in prop::collection::vec(0..99_usize, 0..5)) {
        let (wkb, count) = (geometry.wkb(), geometry.paths()[0].closed_xy().len() - 1);
        let chosen: Vec<i64> = picks.iter().filter(|_| count > 0).map(|pick| (pick % count + 1) as i64).collect();
        let index = SegmentIndex::new(&Shape::from_wkb(&wkb, Engine::new()).unwrap(), 1, 1).unwrap();
        let mut found = index.crossings(&chosen).unwrap();
        found.sort_by_key(|crossing| (crossing.segment, crossing.other));
        let mut expected = crossings(&wkb, false);
        expected.retain(|c| [c.segment, c.other].iter().any(|id| chosen.contains(&id.segment.into())));
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn across_rings_adds_every_cross_and_overlap(geometry in several_rings()) {
        let segments: Vec<_> = (geometry.paths().iter())
            .flat_map(|path| {
                let points = path.closed_xy();
                (1..points.len()).map(move |i| ((path.part, path.ring, i as u32), [points[i - 1], points[i]]))
            })
            .collect();
        let mut expected = Vec::new();
        for (position, &(a, s)) in segments.iter().enumerate() {
            for &(b, t) in segments[position..].iter().filter(|(b, _)| (a.0, a.1) != (b.0, b.1)) {
                expected.extend(oracle::meeting(s, t).filter(|m| !matches!(m, Meeting::Touch(_))).map(|m| (a, b, m)));
            }
        }
        let (own, across): (Vec<Crossing>, Vec<Crossing>) = (crossings(&geometry.wkb(), true).into_iter())
            .partition(|c| (c.segment.part, c.segment.ring) == (c.other.part, c.other.ring));
        prop_assert_eq!(own, crossings(&geometry.wkb(), false));
        let id = |id: souviron_core::SegmentId| (id.part, id.ring, id.segment);
        let found = across.iter().filter(|c| c.kind != CrossingKind::Touch).map(|c| (id(c.segment), id(c.other), as_meeting(c)));
        prop_assert_eq!(found.collect::<Vec<_>>(), expected);
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn equals_all_pairs_on_long_walks(geometry in as_any_path(prop_oneof![lattice_walk(400), grid_points(12, 150)])) {
        assert_listed_exactly(&geometry);
    }

    #[test]
    fn numbers_the_parts_of_collections(geometry in collection()) {
        assert_listed_exactly(&geometry);
    }
}

#[test]
fn equals_all_pairs_where_the_array_is_split() {
    let mut random = Random(7);
    let mut at = [0.0; 2];
    let walk = closed((0..14_000).map(|_| {
        at = at.map(|value| value + random.below(21) as f64 - 10.0);
        at
    }));
    let mut combs = shapes::two_combs(14_000);
    (500..14_000).step_by(500).for_each(|index| combs.swap(index, index + 3));
    for ring in [walk, combs] {
        assert_listed_exactly(&Geometry::polygon(&[ring]));
    }
}

#[test]
fn hard_shapes_are_simple() {
    for ring in [shapes::comb(50_000), shapes::two_combs(50_000), shapes::spiral(20_000), shapes::star(2_000)]
    {
        assert!(is_simple(&Geometry::polygon(&[ring]).wkb()));
    }
}

#[test]
fn rings_that_cross_at_vertices_are_listed_and_rings_that_touch_are_not() {
    let shell = points("0 0,4 0,4 4,0 4,0 0");
    let listed = |hole: &str| {
        let rows = crossings(&Geometry::polygon(&[shell.clone(), points(hole)]).wkb(), true);
        rows.iter().map(as_meeting).collect::<Vec<_>>()
    };
    assert_eq!(listed("4 2,2 1,2 3,4 2"), []);
    assert_eq!(listed("4 4,4 4,2 1,1 2,4 4"), []);
    assert_eq!(listed("4 1,5 2,4 3,3 2,4 1"), [Meeting::Touch([4.0, 1.0]), Meeting::Touch([4.0, 3.0])]);
    assert_eq!(listed("0 0,2 1,4 4,9 -9,0 0"), [Meeting::Touch([0.0, 0.0]), Meeting::Touch([4.0, 4.0])]);
}

#[test]
fn the_point_of_a_nearly_parallel_cross_is_accurate() {
    let tiny = 2_f64.powi(-50);
    let line =
        Geometry::line(&[[0.0, 1.0 - tiny], [8.0, 9.0 + 16.0 * tiny], [1.0, 9.0], [8.0, 9.0], [0.0, 1.0]]);
    let rows = crossings(&line.wkb(), false);
    let cross = rows.iter().find(|row| (row.segment.segment, row.other.segment) == (1, 4)).unwrap();
    assert!((cross.at.x - 8.0 / 17.0).abs() < 1e-14, "{cross:?}");
}
