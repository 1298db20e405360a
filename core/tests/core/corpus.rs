//! The all-pairs oracles on real rings. The server tests take every row, with GEOS as the oracle.

use crate::support::*;
use souviron_core::{CrossingKind, Engine, Method, Shape};
use souviron_testkit::model::Geometry;
use souviron_testkit::{Xy, brute_force, corpus, oracle};

fn faulty_rings(what: &str) -> Option<Vec<Vec<Xy>>> {
    let shared = corpus::shared(what)?;
    let files = ["corpus", "suites"].into_iter().flat_map(|folder| corpus::files(&shared, folder));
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
    Some(faulty.flat_map(rings).filter(|ring| !is_simple(&Geometry::line(ring).wkb())).collect())
}

#[test]
fn real_rings_are_listed_and_mended_as_promised() {
    let Some(rings) = faulty_rings("the oracles on real rings") else { return };
    assert!(rings.len() > 100);
    for ring in rings.into_iter().filter(|ring| ring.len() < 300) {
        let geometry = Geometry::polygon(&[ring]);
        crate::listing::assert_listed_exactly(&geometry);
        crate::make_simple::assert_promises(&geometry);
    }
}

#[test]
fn ring_order_equals_the_brute_force_on_real_rings() {
    let Some(rings) = faulty_rings("ring_order on real rings") else { return };
    let (mut compared, mut degenerate) = (0, 0);
    for ring in rings {
        if crossings(&Geometry::line(&ring).wkb(), false).iter().all(|row| row.kind == CrossingKind::Cross) {
            let expected = brute_force::third_method(&ring);
            // On a grid a reversal can make a touch, which the brute force does not mend.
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
