#![no_main]

use souviron_core::{Engine, Method, Shape};
use souviron_testkit::model::{Dialect, Geometry};

fn cut_loops(before: &Geometry) {
    let (wkb, mut out) = (before.wkb_in(Dialect { has_m: true, ..Dialect::default() }), Vec::new());
    let written = Shape::from_wkb(&wkb, Engine::new()).expect("readable").cut_loops(&mut out);
    let after = Geometry::read(written.map_or(&wkb, |len| &out[..len])).0;
    souviron_testkit::promises::assert_loops_cut(before, &after);
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&mode, bytes)) = bytes.split_first() else { return };
    let points = souviron_fuzz::points(mode, &bytes[..bytes.len().min(150)]);
    let before = if mode & 4 == 0 { Geometry::polygon(&[points]) } else { Geometry::line(&points) };
    let method = if mode & 8 == 0 { Method::Scan } else { Method::RingOrder };
    if mode & 16 != 0 {
        return cut_loops(&before.tagged(3));
    }
    let (wkb, mut out) = (before.wkb(), Vec::new());
    let written = Shape::from_wkb(&wkb, Engine::new()).expect("readable").make_simple(method, &mut out);
    let after = Geometry::read(written.map_or(&wkb, |len| &out[..len])).0;
    souviron_testkit::promises::assert_made_simple(&before, &after);
});
