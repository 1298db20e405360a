use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Engine, Shape};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::promises::assert_loops_cut;
use souviron_testkit::shapes;

fn cut(before: &Geometry, big_endian: bool) -> Geometry {
    let (before, mut out) = (before.tagged(3), Vec::new());
    let wkb = before.wkb_in(Dialect { has_m: true, big_endian, ..Dialect::default() });
    let written = Shape::from_wkb(&wkb, Engine::new()).unwrap().cut_loops(&mut out);
    let after = Geometry::read(written.map_or(&wkb, |length| &out[..length])).0;
    assert_loops_cut(&before, &after);
    after
}

proptest! {
    #![proptest_config(config(1))]

    #[test]
    fn any_path_comes_out_simple_and_in_order(geometry in as_any_path(prop_oneof![degenerate(), distorted()]), big_endian: bool) {
        cut(&geometry, big_endian);
    }
}

#[test]
fn a_line_loses_its_loops_and_no_more() {
    for (before, after) in [
        ("0 0,6 0,6 2,4 2,4 -2,10 -2", "0 0,4 -2,10 -2"),
        ("0 0,4 0,6 2,2 2,4 0,4 -4", "0 0,4 0,4 -4"),
        ("0 0,8 0,8 2,4 2,4 0,4 -4", "0 0,4 0,4 -4"),
        ("0 0,4 0,9 0,4 0,4 4", "0 0,4 0,4 4"),
    ] {
        assert_eq!(rings_of(&cut(&Geometry::line(&points(before)), false)), [points(after)]);
    }
}

#[test]
fn a_ring_loses_its_smaller_loop_wherever_it_starts() {
    // The small loop has more vertices. In the second ring, the two lobes beside the kink cancel.
    for (ring, area) in [
        ("0 0,20 0,20 20,21 21,22 21,23 22,22 23,21 23,20 22,20 21,22 20.5,20 20,0 20", 400.0..405.0),
        ("0 0,40 40,40 21,41 19,41 21,40 19,40 0,0 40", 390.0..830.0),
    ] {
        let mut ring = points(ring);
        for _ in 0..ring.len() {
            ring.rotate_left(1);
            let after = cut(&Geometry::polygon(&[shapes::closed(ring.clone())]), false);
            assert!(area.contains(&total_area(&after)), "{ring:?} became {after:?}");
        }
    }
}

#[test]
fn a_long_ring_loses_only_its_kinks() {
    let before = Geometry::polygon(&[shapes::kinked(2_000)]);
    let count = cut(&before, false).paths()[0].points.len();
    assert!((1_961..2_001).contains(&count), "{count}");
}
