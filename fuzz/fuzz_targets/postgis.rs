#![no_main]

use souviron_core::{Engine, Shape};

fn read(bytes: &[u8]) -> Option<Shape<'_>> {
    Shape::from_postgis(bytes, Engine::new())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(shape) = read(bytes) {
        souviron_fuzz::exercise(shape, read);
    }
});
