#![no_main]

use souviron_core::{Engine, Input};

fn read(bytes: &[u8]) -> Option<Input<'_>> {
    Input::from_wkb(bytes, Engine::new()).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(input) = read(bytes) {
        souviron_fuzz::exercise(&input, read);
    }
});
