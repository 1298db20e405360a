use crate::support::*;
use proptest::prelude::*;
use souviron_core::{CrossingKind, Engine, Fault, FaultKind, Shape};
use souviron_testkit::model::Geometry;
use souviron_testkit::{Xy, area, oracle};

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

    /// The server's tests check the verdict itself against GEOS.
    #[test]
    fn what_is_not_valid_has_a_row(geometry in prop_oneof![several_rings(), collection(), as_any_path(distorted())]) {
        prop_assert_eq!(faults(&geometry).is_empty(), is_valid(&geometry.wkb()));
    }

    /// Small triangles in a square are seldom at fault but for how they touch and nest.
    #[test]
    fn so_it_has_with_holes_that_touch(corners in prop::collection::vec((0..4_u8, 0..4_u8, 0..4_usize), 1..6)) {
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
        ("0 0,2 0,2 2,0 2,0 0|1 1,3 1,3 3,1 3,1 1".into(), vec!["cross 2.1 at 1 2", "cross 2.1 at 2 1"]),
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

/// The rows for crossings, touches and overlaps, by all pairs.
fn intersection_rows(geometry: &Geometry) -> Vec<(FaultKind, u32, u32)> {
    let is_flat = |part, ring| {
        let points = ring_at(geometry, part, ring);
        points.iter().all(|&a| points.iter().all(|&b| oracle::turn(points[0], a, b) == 0))
    };
    crate::listing::assert_listed_exactly(geometry);
    let rows = crossings(&geometry.wkb(), true).into_iter().filter(|row| {
        (row.segment.part, row.segment.ring) != (row.other.part, row.other.ring)
            || !is_flat(row.other.part, row.other.ring)
    });
    let kind = |kind| match kind {
        CrossingKind::Cross => FaultKind::Cross,
        CrossingKind::Touch => FaultKind::Touch,
        CrossingKind::Overlap => FaultKind::Overlap,
    };
    rows.map(|row| (kind(row.kind), row.other.part, row.other.ring)).collect()
}

fn ring_at(geometry: &Geometry, part: u32, ring: u32) -> Vec<Xy> {
    geometry.paths().iter().find(|path| (path.part, path.ring) == (part, ring)).unwrap().closed_xy()
}

/// Whether what a row says is so, judged by the exact winding numbers at a point in each face.
fn is_true(geometry: &Geometry, fault: &Fault, samples: &[Xy]) -> bool {
    let (own, paths, at) =
        (ring_at(geometry, fault.part, fault.ring), geometry.paths(), [fault.at.x, fault.at.y]);
    let covers = |ring: &[Xy], point: Xy| oracle::winding(ring, point) != 0;
    let mut others = paths.iter().filter(|path| (path.part, path.ring) != (fault.part, fault.ring));
    let mut inside = samples.iter().copied().filter(|&point| covers(&own, point));
    let on_area_of = |part: u32, point: Xy| {
        paths
            .iter()
            .filter(|path| path.part == part)
            .all(|path| covers(&path.closed_xy(), point) == (path.ring == 1))
    };
    match fault.kind {
        FaultKind::CollapsedRing => own.iter().all(|&a| own.iter().all(|&b| oracle::turn(own[0], a, b) == 0)),
        FaultKind::DuplicateRing => others.any(|other| {
            samples.iter().all(|&point| covers(&own, point) == covers(&other.closed_xy(), point))
        }),
        FaultKind::HoleOutsideShell => {
            fault.ring > 1 && inside.any(|point| !covers(&ring_at(geometry, fault.part, 1), point))
        }
        FaultKind::NestedHoles => others.any(|other| {
            fault.ring > 1
                && other.part == fault.part
                && other.ring > 1
                && inside.clone().any(|point| covers(&other.closed_xy(), point))
        }),
        FaultKind::NestedShells => others.any(|other| {
            fault.ring == 1
                && other.part != fault.part
                && inside.clone().any(|point| on_area_of(other.part, point))
        }),
        // The place may be a rounded crossing, so this only asks that two rings of the part pass there.
        FaultKind::DisconnectedInterior => {
            let passes =
                |ring: &[Xy]| ring.windows(2).any(|edge| distance_to_edge(at, [edge[0], edge[1]]) < 1e-9);
            passes(&own) && others.any(|other| other.part == fault.part && passes(&other.closed_xy()))
        }
        _ => false,
    }
}

proptest! {
    #![proptest_config(config(10))]

    #[test]
    fn each_row_is_what_the_oracles_find(geometry in several_rings()) {
        let (mut listed, samples) = (Vec::new(), area::face_samples(&rings_of(&geometry)).into_iter().map(|(point, _)| point).collect::<Vec<_>>());
        Shape::from_wkb(&geometry.wkb(), Engine::new()).unwrap().visit_faults(|fault| listed.push(*fault));
        let (intersections, others): (Vec<_>, Vec<_>) = listed.iter().partition(|fault| fault.kind <= FaultKind::Overlap);
        let mut rows: Vec<_> = intersections.iter().map(|fault: &&Fault| (fault.kind, fault.part, fault.ring)).collect();
        let mut expected = intersection_rows(&geometry);
        rows.sort();
        expected.sort();
        prop_assert_eq!(rows, expected);
        for fault in others {
            prop_assert!(is_true(&geometry, fault, &samples), "{fault:?}");
        }
    }
}

/// The diamond and the box round it have one envelope.
#[test]
fn of_two_rings_with_one_envelope_the_inner_one_is_named_as_nested() {
    for text in ["1 0,2 1,1 2,0 1,1 0|0 0,2 0,2 2,0 2,0 0", "0 0,2 0,2 2,0 2,0 0|1 0,2 1,1 2,0 1,1 0"] {
        let wkb = parse(text).wkb();
        let reason = Shape::from_wkb(&wkb, Engine::new()).unwrap().reason().unwrap();
        assert_eq!(reason.to_string(), "Nested shells[1 0]");
    }
}
