#![no_main]

use souviron_core::{Engine, Shape};

fn read(bytes: &[u8]) -> Option<Shape<'_>> {
    Shape::from_wkb(bytes, Engine::new()).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(shape) = read(bytes) {
        souviron_fuzz::exercise(shape, read);
    }
});
