use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Engine, Shape};
use souviron_testkit::model::Geometry;

fn faults(geometry: &Geometry) -> Vec<String> {
    let mut rows = Vec::new();
    Shape::from_wkb(&geometry.wkb(), Engine::new()).unwrap().visit_faults(|fault| {
        rows.push(format!(
            "{} {}.{} at {} {}",
            fault.kind.name(),
            fault.part,
            fault.ring,
            fault.at.x,
            fault.at.y
        ));
    });
    rows.sort();
    rows
}

proptest! {
    #![proptest_config(config(1))]

    #[test]
    fn there_is_a_fault_exactly_if_it_is_not_valid(geometry in prop_oneof![several_rings(), collection(), as_any_path(distorted())]) {
        prop_assert_eq!(faults(&geometry).is_empty(), is_valid(&geometry.wkb()));
    }

    /// Small triangles in a square are seldom at fault but for how they touch and nest.
    #[test]
    fn so_it_is_for_holes_that_touch(corners in prop::collection::vec((0..4_u8, 0..4_u8, 0..4_usize), 1..6)) {
        let triangle = |(x, y, turn): (u8, u8, usize)| {
            let mut corners = souviron_testkit::shapes::square([x.into(), y.into()], 1.0);
            corners.pop();
            corners.remove(turn);
            souviron_testkit::shapes::closed(corners)
        };
        let rings = [points("-1 0,5 0,5 4,-1 4,-1 0")].into_iter().chain(corners.into_iter().map(triangle));
        let geometry = Geometry::polygon(&rings.collect::<Vec<_>>());
        prop_assert_eq!(faults(&geometry).is_empty(), is_valid(&geometry.wkb()));
    }
}

#[test]
fn each_reason_is_listed_with_its_place() {
    let big = "0 0,10 0,10 10,0 10,0 0";
    for (text, expected) in [
        ("0 0,2 2,0 2,2 0,0 0".into(), vec!["cross 1.1 at 1 1"]),
        ("0 0,4 0,4 4".into(), vec!["unclosed_ring 1.1 at 4 4"]),
        (format!("{big};2 2,5 2,2 2"), vec!["collapsed_ring 1.2 at 2 2"]),
        (
            format!("{big};20 0,22 0,22 2,20 0;30 0,32 0,32 2,30 0"),
            vec!["hole_outside_shell 1.2 at 20 0", "hole_outside_shell 1.3 at 30 0"],
        ),
        (format!("{big};1 1,9 1,9 9,1 9,1 1;4 2,6 2,6 4,4 2"), vec!["nested_holes 1.3 at 4 2"]),
        (format!("2 2,4 2,4 4,2 2|{big}"), vec!["nested_shells 1.1 at 2 2"]),
        (format!("{big};0 5,5 4,10 5,5 6,0 5"), vec!["disconnected_interior 1.2 at 10 5"]),
        (format!("{big};8 4,12 4,12 6,8 6,8 4"), vec!["cross 1.2 at 10 4", "cross 1.2 at 10 6"]),
        (
            "0 0,10 0,10 10,12 12,10 12,12 10,10 10,0 10,0 0;20 0,22 0,22 2,20 0;0 5,5 4,10 5,5 6,0 5".into(),
            vec![
                "cross 1.1 at 11 11",
                "disconnected_interior 1.3 at 10 5",
                "hole_outside_shell 1.2 at 20 0",
                "touch 1.1 at 10 10",
            ],
        ),
    ] as [(String, _); _]
    {
        assert_eq!(faults(&parse(&text)), expected, "{text}");
    }
    for text in
        [format!("{big};{big}"), format!("{big}|{big}"), format!("{big};2 2,4 2,4 4,2 2;2 2,4 4,4 2,2 2")]
    {
        assert_eq!(
            faults(&parse(&text)).iter().filter(|row| row.starts_with("duplicate_ring")).count(),
            1,
            "{text}"
        );
    }
    assert_eq!(faults(&Geometry::line(&points("1 2,1 2"))), ["collapsed_line 1.1 at 1 2"]);
}
