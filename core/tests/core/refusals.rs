use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Engine, Error, MAX_DEPTH, Method, Place, SegmentIndex, Shape, TextFormat};
use souviron_testkit::model::{Dialect, Geometry};

fn refusal(bytes: &[u8]) -> Error {
    Shape::from_wkb(bytes, Engine::new()).err().expect("a refusal")
}

fn triangle() -> Geometry {
    Geometry::polygon(&[points("0 0,1 0,0 1,0 0")])
}

#[test]
fn every_truncation_and_every_extra_byte_is_refused() {
    let geometry = Geometry::Collection(7, vec![triangle(), Geometry::Point(vec![1.0, 2.0])]);
    for dialect in Dialect::all() {
        let mut wkb = geometry.tagged(dialect.dimensions()).wkb_in(dialect);
        for length in 0..wkb.len() {
            assert!(matches!(refusal(&wkb[..length]), Error::Truncated { .. } | Error::CountTooLarge { .. }));
        }
        wkb.push(0);
        assert_eq!(refusal(&wkb), Error::TrailingBytes { offset: wkb.len() - 1, count: 1 });
    }
}

#[test]
fn huge_counts_are_refused() {
    for code in 2..=7 {
        let refused = refusal(&[1, code, 0, 0, 0, 255, 255, 255, 255]);
        assert_eq!(refused, Error::CountTooLarge { offset: 5, count: u32::MAX, left: 0 });
    }
}

#[test]
fn curves_and_surfaces_are_named_also_as_members() {
    for (code, name) in
        [(8, "CircularString"), (11, "MultiCurve"), (15, "PolyhedralSurface"), (16, "TIN"), (17, "Triangle")]
    {
        let wkb = Geometry::Collection(7, vec![triangle(), Geometry::Collection(code, vec![])]).wkb();
        assert_eq!(refusal(&wkb), Error::UnsupportedType { name, is_curved: code < 15, part: 2 });
    }
    for code in [0, 18, 4003] {
        assert_eq!(
            refusal(&Geometry::Collection(code, vec![]).wkb()),
            Error::UnknownType { offset: 1, code }
        );
    }
}

#[test]
fn members_must_fit_their_collection() {
    let wrong = refusal(&Geometry::Collection(5, vec![triangle()]).wkb());
    assert_eq!(wrong, Error::WrongMember { offset: 9, member: "Polygon", collection: "MultiLineString" });
    let mut mixed = vec![1, 6, 0, 0, 0, 1, 0, 0, 0];
    mixed.extend(triangle().tagged(3).wkb_in(Dialect { has_z: true, ..Dialect::default() }));
    assert_eq!(refusal(&mixed), Error::MixedDimensions { offset: 9 });
}

#[test]
fn members_may_have_their_own_byte_order() {
    let parts =
        [points("0 0,2 0,2 2,0 2,0 0"), points("2 0,4 0,4 2,2 2,2 0")].map(|ring| Geometry::polygon(&[ring]));
    let mut mixed = vec![1, 6, 0, 0, 0, 2, 0, 0, 0];
    mixed.extend(parts[0].wkb_in(Dialect { big_endian: true, ..Dialect::default() }));
    mixed.extend(parts[1].wkb());
    assert_eq!(make_valid(&mixed), make_valid(&Geometry::Collection(6, parts.to_vec()).wkb()));
}

#[test]
fn a_stored_point_has_one_place_at_most() {
    let stored = |count: u32| {
        [&[0, 0, 0, 0x40][..], &1_u32.to_ne_bytes(), &count.to_ne_bytes(), &vec![0; 16 * count as usize]]
            .concat()
    };
    assert_eq!(
        [0, 1, 2].map(|count| Shape::from_postgis(&stored(count), Engine::new()).is_some()),
        [true, true, false]
    );
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| (0..depth).fold(triangle(), |inner, _| Geometry::Collection(7, vec![inner])).wkb();
    assert!(is_valid(&nested(MAX_DEPTH)));
    assert_eq!(refusal(&nested(MAX_DEPTH + 1)), Error::TooDeep { offset: 9 * MAX_DEPTH });
}

#[test]
fn text_is_recognised() {
    for (text, format) in [
        ("POLYGON((0 0,1 1,0 1,0 0))", TextFormat::Wkt),
        ("\u{feff} srid=4326;point(1 2)", TextFormat::Wkt),
        ("0103000000", TextFormat::Hex),
        ("\\x0103", TextFormat::Hex),
        ("{\"type\":\"Point\"}", TextFormat::GeoJson),
    ] {
        assert_eq!(refusal(text.as_bytes()), Error::Text { format });
    }
    assert_eq!(refusal(&[7, 1]), Error::ByteOrder { offset: 0, found: 7 });
}

#[test]
fn bad_coordinates_are_refused_with_their_place() {
    for value in [f64::NAN, f64::INFINITY, -1.1e140, 0.9e-140] {
        let mut hole = vec![[1.0, 1.0]; 5_000];
        hole[4_500][1] = value;
        let geometry =
            Geometry::Collection(6, vec![triangle(), Geometry::polygon(&[points("0 0,1 0,0 1"), hole])]);
        for dialect in Dialect::all() {
            let place = match refusal(&geometry.tagged(dialect.dimensions()).wkb_in(dialect)) {
                Error::NotFinite { place, .. } if !value.is_finite() => place,
                Error::OutOfRange { place, .. } if value.is_finite() => place,
                other => panic!("{other:?}"),
            };
            assert_eq!(place, Place { part: 2, ring: 2, point: 4_501 });
        }
    }
}

#[test]
fn an_empty_point_and_any_z_are_accepted() {
    assert!(is_valid(&Geometry::Point(vec![f64::NAN; 2]).wkb()));
    assert!(matches!(refusal(&Geometry::Point(vec![f64::NAN, 1.0]).wkb()), Error::NotFinite { .. }));
    let with_nan = triangle().map(&mut |point| vec![point[0], point[1], f64::NAN]);
    assert!(is_valid(&with_nan.wkb_in(Dialect { has_z: true, ..Dialect::default() })));
}

#[test]
fn numbers_out_of_range_get_the_range() {
    let wkb = triangle().wkb();
    let shape = Shape::from_wkb(&wkb, Engine::new()).unwrap();
    let message = |part, ring, segment| {
        SegmentIndex::new(&shape, part, ring)
            .and_then(|index| index.crossings(&[1, segment]))
            .unwrap_err()
            .to_string()
    };
    assert_eq!(message(2, 1, 1), "part 2 is out of range: it must be from 1 to 1");
    assert_eq!(message(1, 0, 1), "ring 0 is out of range: it must be from 1 to 1");
    assert_eq!(message(1, 1, 4), "segment 4 is out of range: it must be from 1 to 3");
}

proptest! {
    #![proptest_config(config(4))]

    #[test]
    fn damaged_bytes_are_refused_or_handled(geometry in collection(), damage in prop::collection::vec(any::<(usize, u8)>(), 1..3)) {
        let mut wkb = geometry.wkb();
        let length = wkb.len();
        damage.into_iter().for_each(|(at, byte)| wkb[at % length] = byte);
        if Shape::from_wkb(&wkb, Engine::new()).is_ok() {
            let simple = make_simple(&wkb, Method::Scan);
            prop_assert_eq!(&make_simple(&simple, Method::Scan), &simple);
            let valid = make_valid(&wkb).0;
            prop_assert!(valid == wkb || is_valid(&valid));
        }
    }
}
