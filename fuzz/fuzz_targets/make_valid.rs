#![no_main]

use souviron_core::{Engine, Shape, Status};
use souviron_testkit::model::Geometry;
use souviron_testkit::{oracle, shapes::closed};

const NEXT_PART: u8 = 255;
const NEXT_RING: u8 = 254;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&mode, bytes)) = bytes.split_first() else { return };
    let rings = |part: &[u8]| {
        part.split(|&byte| byte == NEXT_RING).map(|ring| closed(souviron_fuzz::points(mode, ring))).collect()
    };
    let parts: Vec<Vec<_>> =
        bytes[..bytes.len().min(150)].split(|&byte| byte == NEXT_PART).map(rings).collect();
    let before =
        if let [rings] = &parts[..] { Geometry::polygon(rings) } else { Geometry::multi_polygon(&parts) };
    let (wkb, mut out) = (before.wkb(), Vec::new());
    let (report, written) = Shape::from_wkb(&wkb, Engine::new()).expect("readable").make_valid(&mut out);
    match (report.status, written) {
        (Status::Valid, None) => {}
        (Status::Collapsed, None) => {
            assert!(parts.iter().flatten().all(|ring| oracle::encloses_nothing(ring)))
        }
        (Status::Repaired | Status::MadeMulti, Some(len)) => {
            let own = parts.concat().concat();
            for ring in Geometry::read(&out[..len]).0.paths().iter().map(|ring| ring.closed_xy()) {
                assert!(oracle::is_simple(&ring) && ring.iter().all(|point| own.contains(point)));
            }
        }
        _ => panic!("{report:?}"),
    }
});
