#![no_main]

use souviron_core::{Engine, Input, Shape};

fn read(bytes: &[u8]) -> Option<Input<'_>> {
    Shape::from_postgis(bytes, Engine::new()).map(Input::from)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(input) = read(bytes) {
        souviron_fuzz::exercise(&input, read);
    }
});
