//! Curve types, points that are not finite, and lines without length.

use crate::support::*;
use proptest::prelude::*;
use souviron_core::{
    BlobFormat, ChangeKind, Engine, Error, FaultKind, Input, Method, Options, Report, Status,
};
use souviron_testkit::model::{Dialect, Geometry};

fn read(wkb: &[u8]) -> Input<'_> {
    Input::from_wkb(wkb, Engine::new()).unwrap()
}

fn repair(wkb: &[u8]) -> (Vec<u8>, Report) {
    let mut out = Vec::new();
    let (report, written) = read(wkb).make_valid_with(Options::default(), &mut out);
    (written.map_or(wkb.to_vec(), |length| out[..length].to_vec()), report)
}

/// The same with curve types. With `in_pieces`, each ring is a CompoundCurve of its edges.
fn curved(geometry: &Geometry, in_pieces: bool) -> Geometry {
    let ring = |points: &Vec<Vec<f64>>| match in_pieces && points.len() > 1 {
        true => {
            Geometry::Collection(9, points.windows(2).map(|edge| Geometry::Line(edge.to_vec())).collect())
        }
        false => Geometry::Line(points.clone()),
    };
    match geometry {
        Geometry::Point(_) => geometry.clone(),
        Geometry::Line(points) => {
            Geometry::Collection(9, Vec::from_iter((!points.is_empty()).then(|| geometry.clone())))
        }
        Geometry::Polygon(rings) => Geometry::Collection(10, rings.iter().map(ring).collect()),
        Geometry::Collection(code, members) => {
            let code = if matches!(code, 5 | 6) { code + 6 } else { *code };
            Geometry::Collection(code, members.iter().map(|member| curved(member, in_pieces)).collect())
        }
    }
}

proptest! {
    #![proptest_config(config(10))]

    #[test]
    fn a_curve_type_without_arcs_works_like_its_twin(geometry in prop_oneof![collection(), several_rings()], big_endian: bool, extended: bool) {
        let dialect = Dialect { big_endian, extended, has_m: true, has_z: false, srid: extended.then_some(4326) };
        let straight = geometry.tagged(3);
        let (plain, wkb) = (straight.wkb_in(dialect), curved(&straight, true).wkb_in(dialect));
        let expected = |result: Vec<u8>| match result == plain {
            true => wkb.clone(),
            false => curved(&Geometry::read(&result).0, false).wkb_in(dialect),
        };
        let (valid, report) = make_valid(&plain);
        prop_assert_eq!(repair(&wkb), (expected(valid), report));
        prop_assert_eq!(read(&wkb).is_valid(), is_valid(&plain));
        let mut out = Vec::new();
        let simple = read(&wkb).make_simple(Method::Scan, &mut out).unwrap().map_or(wkb.clone(), |length| out[..length].to_vec());
        prop_assert_eq!(simple, expected(make_simple(&plain, Method::Scan)));
    }

    #[test]
    fn points_that_are_not_finite_are_dropped(geometry in prop_oneof![collection(), several_rings()], every in 1..20, value in prop::sample::select(vec![f64::NAN, f64::INFINITY])) {
        let mut count = 0;
        let wkb = geometry.map(&mut |point| { count += 1; vec![point[0], if (count - 1) % every == 0 { value } else { point[1] }] }).wkb();
        let (after, report) = repair(&wkb);
        let mut listed = 0;
        read(&wkb).visit_faults(|fault| listed += i32::from(fault.kind == FaultKind::NotFinite));
        prop_assert!(!read(&wkb).is_valid() && listed == (count + every - 1) / every && has_change(&report, ChangeKind::NotFinite));
        match report.status {
            Status::Collapsed => prop_assert_eq!(after, wkb),
            _ => prop_assert!(is_valid(&after) && report.area_change >= 1.0 && every > 1),
        }
    }

    #[test]
    fn damaged_curves_are_refused_or_handled(geometry in collection(), damage in prop::collection::vec(any::<(usize, u8)>(), 1..3)) {
        let mut wkb = curved(&geometry, true).wkb();
        let length = wkb.len();
        damage.into_iter().for_each(|(at, byte)| wkb[at % length] = byte % 16);
        if Input::from_wkb(&wkb, Engine::new()).is_ok() {
            let after = repair(&wkb).0;
            prop_assert!(after == wkb || read(&after).is_valid());
        }
    }
}

#[test]
fn a_ring_that_starts_at_nan_is_closed_without_it() {
    let (after, report) = repair(&parse("NaN 0,0 0,4 0,4 4,NaN 0;NaN NaN,NaN NaN|NaN 1,inf 1").wkb());
    assert_eq!((Geometry::read(&after).0, report.status), (parse("|0 0,4 0,4 4,0 0"), Status::Repaired));
}

#[test]
fn a_line_without_length_is_dropped_if_anything_else_is_there() {
    let [stop, leg] = ["1 1,1 1", "0 0,2 2,2 0,0 2"].map(|text| Geometry::line(&points(text)));
    for (code, other) in
        [(5, leg.clone()), (7, leg), (7, Geometry::Point(vec![1.0, 2.0])), (7, parse("0 0,1 0,0 1,0 0"))]
    {
        let (after, report) = repair(&Geometry::Collection(code, vec![stop.clone(), other.clone()]).wkb());
        assert_eq!((after, report.area_change), (Geometry::Collection(code, vec![other]).wkb(), 0.0));
        assert!(has_change(&report, ChangeKind::CollapsedLine));
    }
    assert_eq!(
        repair(&Geometry::Collection(5, vec![stop, Geometry::line(&[])]).wkb()).1.status,
        Status::Collapsed
    );
}

#[test]
fn other_databases_blobs_and_nurbs_are_named() {
    let refusal = |bytes: &[u8]| Input::from_wkb(bytes, Engine::new()).err().unwrap();
    let wkb = parse("0 0,1 0,0 1,0 0").wkb();
    for (blob, format) in [
        ([&b"GP\0\x03\xe6\x10\0\0"[..], &[0; 32], &wkb].concat(), BlobFormat::GeoPackage { header: 40 }),
        (
            [&[0, 1, 0xe6, 0x10, 0, 0][..], &[0; 32], &[0x7c], &wkb[1..], &[0xfe]].concat(),
            BlobFormat::SpatiaLite,
        ),
        ([&[0; 4][..], &wkb].concat(), BlobFormat::MySql),
        ([&4326_u32.to_le_bytes()[..], &wkb].concat(), BlobFormat::MySql),
    ] {
        assert_eq!(refusal(&blob), Error::Blob { format });
    }
    let nurbs = Geometry::Collection(21, vec![]).wkb();
    assert_eq!(refusal(&nurbs), Error::UnsupportedType { name: "NURBSCurve", is_curved: true, part: 1 });
}
