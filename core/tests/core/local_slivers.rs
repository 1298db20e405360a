//! What becomes of a sliver depends on the ground round it, and on nothing else.

use crate::slivers::{removed, rings};
use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Keep, Options, Status};
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{Random, square};
use souviron_testkit::{Xy, corpus, samples};

type Parts = Vec<Vec<Vec<Xy>>>;

fn parts_of(geometry: &Geometry) -> Parts {
    geometry.parts().into_iter().map(rings_of).filter(|rings| !rings.is_empty()).collect()
}

/// The edges of the result, without their order and their directions.
fn edges_left(parts: &Parts, tolerance: f64) -> Vec<[Xy; 2]> {
    let (wkb, report) = removed(&Geometry::multi_polygon(parts).wkb(), tolerance);
    assert_ne!(report.status, Status::Unsupported);
    let rings = rings_of(&Geometry::read(&wkb).0);
    let ascending = |edge: &[Xy]| if edge[0] < edge[1] { [edge[0], edge[1]] } else { [edge[1], edge[0]] };
    sorted(rings.iter().flat_map(|ring| ring.windows(2)).map(ascending).collect())
}

fn sorted(mut edges: Vec<[Xy; 2]>) -> Vec<[Xy; 2]> {
    edges.sort_by(|a, b| a.partial_cmp(b).unwrap());
    edges
}

fn shuffle<T>(items: &mut [T], random: &mut Random) {
    (1..items.len()).for_each(|last| items.swap(last, random.below(last + 1)));
}

/// The same ground, with other starts, directions and orders of its rings.
fn redrawn(mut parts: Parts, random: &mut Random) -> Parts {
    shuffle(&mut parts, random);
    for part in &mut parts {
        shuffle(&mut part[1..], random);
        for ring in part {
            redraw_ring(ring, random);
        }
    }
    parts
}

/// A ring that needs a wider radius, in tolerances from its corner.
fn stubborn_ring([x, y]: Xy, tolerance: f64) -> Vec<Xy> {
    points("4 5,1 5,25 0,6 5,4 5")
        .iter()
        .map(|point| [x + tolerance * point[0], y + tolerance * point[1]])
        .collect()
}

/// The parts must be valid.
fn assert_is_local(parts: Parts, tolerance: f64, random: &mut Random) {
    let alone = edges_left(&parts, tolerance);
    assert_eq!(
        edges_left(&redrawn(parts.clone(), random), tolerance),
        alone,
        "redrawn: {parts:?} at {tolerance}"
    );

    let east = parts.concat().concat().iter().map(|point| point[0]).fold(f64::MIN, f64::max);
    let far_part = vec![vec![stubborn_ring([east + 20.0 * tolerance, parts[0][0][0][1]], tolerance)]];
    let expected = sorted([alone, edges_left(&far_part, tolerance)].concat());
    assert_eq!(
        edges_left(&[far_part, parts.clone()].concat(), tolerance),
        expected,
        "beside: {parts:?} at {tolerance}"
    );
}

fn valid_parts(wkb: &[u8]) -> Option<Parts> {
    let (valid, report) = make_valid_with(wkb, Options::new(Keep::Area));
    let is_polygonal = matches!(Geometry::read(&valid).0.code(), 3 | 6);
    let parts = (is_polygonal && is_valid(&valid) && report.status != Status::Collapsed)
        .then(|| parts_of(&Geometry::read(&valid).0));
    parts.filter(|parts| !parts.is_empty())
}

fn mean_edge(parts: &Parts) -> f64 {
    let rings = parts.concat();
    let lengths = rings
        .iter()
        .flat_map(|ring| ring.windows(2))
        .map(|edge| (edge[1][0] - edge[0][0]).hypot(edge[1][1] - edge[0][1]));
    lengths.clone().sum::<f64>() / lengths.count() as f64
}

proptest! {
    #![proptest_config(config(5))]

    /// On a grid, much is exactly the tolerance wide. Beside a crossing, the rounding of such a width would decide.
    #[test]
    fn generated_rings(geometry in rings(), tolerance in prop_oneof![Just(1.0), Just(0.5), 0.01..0.3, 0.3..3.0], seed in any::<u64>()) {
        if let Some(parts) = valid_parts(&geometry.wkb()) {
            let is_on_grid = parts.concat().concat().concat().iter().all(|ordinate| ordinate.fract() == 0.0);
            assert_is_local(parts, if is_on_grid { tolerance } else { 1.0001 * tolerance }, &mut Random(seed));
        }
    }
}

proptest! {
    #![proptest_config(config(30))]

    /// A sound hole lies in the same polygon as the slivers, but far from them.
    #[test]
    fn a_narrow_hole_stays_whatever_becomes_of_its_shell(seed in any::<u64>(), share in 0.2..1.0, width in 1.0..1.9) {
        let shell = samples::blob(&mut Random(seed), [0.0; 2], 100.0);
        let tolerance = f64::min(share * 600.0 / shell.len() as f64, 3.0);
        let hole: Vec<Xy> = square([0.0; 2], 1.0).iter().map(|&[x, y]| [10.0 * x, width * tolerance * y]).collect();
        let (with_hole, without) = (vec![vec![shell.clone(), hole.clone()]], vec![vec![shell]]);
        if is_valid(&Geometry::multi_polygon(&with_hole).wkb()) {
            let expected = [edges_left(&without, tolerance), edges_left(&vec![vec![hole]], 0.0)].concat();
            prop_assert_eq!(edges_left(&with_hole, tolerance), sorted(expected));
        }
    }
}

#[test]
fn real_rows_at_the_length_of_an_edge() {
    let mut random = Random(souviron_testkit::seed());
    for file in corpus::all_polygons("local slivers").iter().filter(|file| !file.name.starts_with("large")) {
        let rows = file.rows().into_iter().filter(|row| row.wkb.len() < 30_000);
        for parts in
            rows.take(souviron_testkit::cases() as usize / 200).filter_map(|row| valid_parts(&row.wkb))
        {
            let tolerance = mean_edge(&parts) * [0.1, 0.5, 1.5][random.below(3)];
            assert_is_local(parts, tolerance, &mut random);
        }
    }
}

/// The corner at the origin goes to a site that lies higher than the strip is wide. Its long edge must not follow.
#[test]
fn a_strip_stays_at_the_far_end_of_an_edge_from_a_stubborn_spot() {
    for spot in [
        "-1.3 2.1,-1.9 1.2,-0.5 2.9,0.5 1.1",
        "-2.2 2.8,0.1 1.5,0.2 1.2,-2.2 0",
        "-1.8 2.7,0.3 1.2,-2.1 1.7,-1.9 0.6",
    ] {
        let input = parse(&format!("0 0,900 0,900 1.05,30 1.05,30 40,-9 40,{spot},0 0"));
        let result = Geometry::read(&removed(&input.wkb(), 1.0).0).0;
        assert!([30.0, 400.0, 899.0].iter().all(|&x| contains(&result, [x, 0.1])), "{spot}: {result:?}");
    }
}
