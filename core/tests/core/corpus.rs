//! The all-pairs oracles on the samples and on real rings. The server tests take every row, with GEOS as the oracle.

use crate::support::*;
use souviron_core::{CrossingKind, Engine, FastPath, Method, Shape};
use souviron_testkit::model::Geometry;
use souviron_testkit::{Xy, brute_force, corpus, oracle};

fn faulty_rings(what: &str) -> Vec<Vec<Xy>> {
    let suites = corpus::shared(what).into_iter().flat_map(|shared| corpus::files(&shared, "suites"));
    let files = corpus::all_polygons(what).into_iter().chain(suites);
    let rows = files.filter(|file| !file.name.starts_with("large")).flat_map(|file| file.rows());
    let faulty = rows.filter(|row| Shape::from_wkb(&row.wkb, Engine::new()).is_ok() && !is_simple(&row.wkb));
    let rings = |row: corpus::Row| {
        let geometry = Geometry::read(&row.wkb).0;
        geometry
            .paths()
            .iter()
            .filter(|path| path.is_polygon_ring)
            .map(|path| path.closed_xy())
            .collect::<Vec<_>>()
    };
    faulty.flat_map(rings).filter(|ring| !is_simple(&Geometry::line(ring).wkb())).collect()
}

#[test]
fn real_rings_are_listed_and_mended_as_promised() {
    let rings = faulty_rings("the oracles on real rings");
    assert!(rings.len() > 100);
    for ring in rings.into_iter().filter(|ring| ring.len() < 300) {
        let geometry = Geometry::polygon(&[ring]);
        crate::listing::assert_listed_exactly(&geometry);
        crate::make_simple::assert_promises(&geometry);
    }
}

#[test]
fn ring_order_equals_the_brute_force_on_real_rings() {
    let rings = faulty_rings("ring_order on real rings");
    let (mut compared, mut degenerate) = (0, 0);
    for ring in rings {
        if crossings(&Geometry::line(&ring).wkb(), false).iter().all(|row| row.kind == CrossingKind::Cross) {
            let expected = brute_force::third_method(&ring);
            // On a grid a reversal can make a touch, which the brute force does not repair.
            if oracle::is_simple(&expected) {
                assert_eq!(simple_ring(&ring, Method::RingOrder), expected);
                assert_eq!(brute_force::second_method(&ring), expected);
                compared += 1;
            } else {
                degenerate += 1;
            }
        }
    }
    assert!(compared > 4 * degenerate && compared > 50, "{compared} compared, {degenerate} degenerate");
}

#[test]
fn every_route_gives_the_same_result_on_real_polygons() {
    for file in corpus::all_polygons("the fast paths").iter().filter(|file| file.name.starts_with("invalid"))
    {
        let small = file
            .rows()
            .into_iter()
            .filter(|row| row.wkb.len() < 4_000 && Shape::from_wkb(&row.wkb, Engine::new()).is_ok());
        small
            .take(60)
            .for_each(|row| crate::fast_paths::assert_routes_agree(&Geometry::read(&row.wkb).0.tagged(2)));
    }
    for path in [FastPath::StarShaped, FastPath::Spikes, FastPath::Loops] {
        assert!(path.times_taken() > 10, "{path:?}");
    }
}

#[test]
fn loops_give_the_rings_of_the_builder_on_real_rings() {
    for ring in faulty_rings("cutting real rings into loops").into_iter().filter(|ring| ring.len() < 600) {
        crate::fast_paths::assert_loops_agree(ring);
    }
    assert!(FastPath::Loops.times_taken() > 300);
}
