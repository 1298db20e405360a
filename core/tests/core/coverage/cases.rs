//! Small layers whose right repair can be told by eye.

use super::run::{Setup, repair};
use crate::support::{contains, parse, total_area};
use souviron_core::{Coverage, Engine, Error, Input};
use souviron_testkit::coverage::{Fault, Layer, Repair, layers, promises};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes::Random;

const WEST: &str = "0 0,10 0,10 10,0 10,0 0";
const EAST: &str = "10 0,20 0,20 10,10 10,10 0";

/// A row that starts with `!` is locked.
fn repaired_in(setup: Setup, rows: &[&str], tolerance: f64) -> Repair {
    let is_locked = rows.iter().map(|row| row.starts_with('!')).collect();
    let layer = Layer {
        rows: rows.iter().map(|row| parse(row.trim_start_matches('!'))).collect(),
        is_locked,
        tolerance,
    };
    let repair = repair(&layer, setup);
    promises::assert_kept(&layer, &repair);
    repair
}

fn repaired(rows: &[&str], tolerance: f64) -> Repair {
    repaired_in(Setup::default(), rows, tolerance)
}

fn kinds(faults: &[Fault]) -> Vec<(&str, &[usize])> {
    faults.iter().map(|fault| (fault.kind, &fault.rows[..])).collect()
}

#[test]
fn the_border_of_the_higher_row_stays() {
    for (spoiled, kind) in [("10.5 5", "thin_gap"), ("9.5 5", "thin_overlap")] {
        let east = format!("10 0,20 0,20 10,10 10,{spoiled},10 0");
        let west_first = repaired(&[WEST, &east], 1.0);
        assert_eq!(west_first.rows, [parse(WEST), parse(EAST)]);
        assert_eq!(kinds(&west_first.faults_before), [(kind, &[0, 1][..])]);
        assert_eq!((west_first.faults_before[0].area, west_first.faults_left.len()), (2.5, 0));

        let bent_west = parse(&format!("0 0,10 0,{spoiled},10 10,0 10,0 0"));
        assert_eq!(repaired(&[&east, WEST], 1.0).rows, [parse(&east), bent_west.clone()]);
        assert_eq!(repaired(&[WEST, &format!("!{east}")], 1.0).rows, [bent_west, parse(&east)]);
    }
}

#[test]
fn an_open_crack_is_closed_and_a_wider_lane_stays() {
    let apart = "10.75 0,20 0,20 10,10.75 10,10.75 0";
    let crack = repaired(&[WEST, apart], 1.0);
    assert_eq!((&crack.rows[0], total_area(&crack.rows[1])), (&parse(WEST), 100.0));
    let lane = repaired(&[WEST, apart], 0.7);
    assert_eq!((lane.rows, lane.faults_before), (vec![parse(WEST), parse(apart)], vec![]));
}

#[test]
fn a_tolerance_of_zero_only_matches_vertices() {
    let halves = ["10 0,20 0,20 5,10 5,10 0", "10 5,20 5,20 10,9.9 10,10 8,10 5"];
    let repair = repaired(&[&format!("!{WEST}"), halves[0], halves[1]], 0.0);
    assert_eq!(repair.rows[0], parse("0 0,10 0,10 5,10 8,10 10,0 10,0 0"));
    assert_eq!(repair.rows[1..], halves.map(parse));
    assert_eq!(kinds(&repair.faults_left), [("wide_overlap", &[0, 2][..])]);
}

#[test]
fn wide_overlaps_duplicates_and_rows_inside_others_stay() {
    for other in ["7 2,20 2,20 8,7 8,7 2", "0 10,0 0,10 0,10 10,0 10", "2 2,8 2,8 2.1,2 2.1,2 2"] {
        let repair = repaired(&[WEST, other], 1.0);
        assert_eq!(repair.rows, [parse(WEST), parse(other)]);
        assert_eq!(kinds(&repair.faults_left), [("wide_overlap", &[0, 1][..])]);
    }
}

#[test]
fn a_thin_overlap_is_blocked_if_it_is_most_of_a_row() {
    let rows = [WEST, "9.25 2,10.25 2,10.25 8,9.25 8,9.25 2"];
    let repair = repaired(&rows, 1.0);
    assert_eq!(repair.rows, rows.map(parse));
    assert_eq!(kinds(&repair.faults_left), [("blocked", &[0, 1][..])]);
}

#[test]
fn a_fault_between_locked_rows_stays_and_is_not_listed() {
    let rows = [WEST, "10 0,20 0,20 10,10 10,9.5 5,10 0", "0 10,10 10,20 10,20 20,0 20,0 10"];
    let repair = repaired(&[&format!("!{}", rows[0]), &format!("!{}", rows[1]), rows[2]], 1.0);
    assert_eq!((repair.rows, repair.faults_before), (rows.map(parse).to_vec(), vec![]));
}

#[test]
fn an_overlap_that_would_split_a_row_is_blocked_in_a_column_of_polygons() {
    let (road, field) = ("4.8 -9,5.2 -9,5.2 19,4.8 19,4.8 -9", WEST);
    assert_eq!(repaired(&[road, field], 0.5).rows[1].parts().len(), 2);
    let single = repaired_in(Setup { stays_single: true, ..Setup::default() }, &[road, field], 0.5);
    assert_eq!(single.rows, [parse(road), parse(field)]);
    assert_eq!(kinds(&single.faults_left), [("blocked", &[0, 1][..])]);
}

#[test]
fn no_neighbour_is_fitted_to_an_invalid_row() {
    let rows = ["0 0,10 0,10 10,-2 10,0 12,0 0", "10.25 0,20 0,20 10,9.75 10,10.25 0"];
    let repair = repaired(&rows, 1.0);
    assert_eq!(repair.rows, rows.map(parse));
    assert_eq!(kinds(&repair.faults_left), [("invalid", &[0][..])]);
}

#[test]
fn a_gap_between_two_rows_is_closed_up_to_an_invalid_one_and_not_along_it() {
    let invalid = "0 10.25,20 10.25,20 20,-2 20,0 22,0 10.25";
    let repair =
        repaired(&[invalid, "0 0,10 0,10 10.25,0 10.25,0 0", "10 0,20 0,20 10.25,10.6 10,10 0"], 1.0);
    assert!(contains(&repair.rows[2], [10.1, 8.0]) && !contains(&repair.rows[2], [12.0, 10.2]));
    assert_eq!(kinds(&repair.faults_left), [("invalid", &[0][..])]);
}

#[test]
fn a_thin_hole_in_one_row_is_its_own_shape() {
    let with_slit = format!("{WEST};2 5,8 5,8 5.1,2 5");
    let repair = repaired(&[&with_slit, EAST], 1.0);
    assert_eq!((repair.rows, repair.faults_before), (vec![parse(&with_slit), parse(EAST)], vec![]));
}

#[test]
fn a_huge_tolerance_empties_no_row() {
    for tolerance in [1e3, 1e30, f64::MAX] {
        let [_, rows] = layers::jittered(&mut Random(3), [30, 30], 0.3);
        let repair = repair(&Layer::new(rows.clone(), tolerance), Setup::default());
        assert!(repair.is_valid.iter().all(|&is_valid| is_valid));
        assert!(rows.iter().zip(&repair.rows).all(|(old, new)| total_area(new) >= 0.49 * total_area(old)));
    }
}

#[test]
fn rows_without_polygons_pass_through() {
    let others = [
        Geometry::polygon(&[]),
        Geometry::line(&[[9.9, 0.0], [9.9, 10.0]]),
        Geometry::Point(vec![10.0, 5.0]),
    ];
    let rows = [&others[..], &[parse(WEST), parse("10 0,20 0,20 10,10 10,10.5 5,10 0")]].concat();
    assert_eq!(
        repair(&Layer::new(rows, 1.0), Setup::default()).rows,
        [&others[..], &[parse(WEST), parse(EAST)]].concat()
    );
}

#[test]
fn a_bad_tolerance_and_mixed_srids_are_refused() {
    for tolerance in [-1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(
            Coverage::new(Engine::new(), tolerance, Vec::new()),
            Err(Error::BadTolerance { .. })
        ));
    }
    let mut coverage = Coverage::new(Engine::new(), 1.0, Vec::new()).unwrap();
    let mut push = |srid: u32| {
        let wkb = parse(WEST).wkb_in(Dialect { extended: true, srid: Some(srid), ..Dialect::default() });
        coverage.push(Some(&Input::from_wkb(&wkb, Engine::new()).unwrap()), false)
    };
    assert_eq!([push(4326), push(3857)], [Ok(()), Err(Error::MixedSrids { first: 4326, other: 3857 })]);
}
