#![no_main]

#[path = "../../core/tests/core/coverage/run.rs"]
mod run;

use run::{Setup, repair};
use souviron_testkit::coverage::{Layer, promises};
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::closed;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [mode, size, locks, bytes @ ..] = bytes else { return };
    // The last way to lay the grid has coordinates too large for these tolerances.
    let (grid, bytes) = (mode % 3, &bytes[..bytes.len().min(48)]);
    // Short rings are valid often enough. Random bytes seldom have the separators that `parts` asks for.
    let parts = match usize::from(mode >> 4 & 3) {
        0 => souviron_fuzz::parts(grid, bytes),
        more => {
            bytes.chunks_exact(2 + more).map(|ring| vec![closed(souviron_fuzz::points(grid, ring))]).collect()
        }
    };
    let rows: Vec<Geometry> = parts.iter().map(|rings| Geometry::polygon(rings)).collect();
    if rows.is_empty() {
        return;
    }
    let is_locked = (0..rows.len()).map(|row| locks >> (row % 8) & 1 == 1).collect();
    let layer = Layer { rows, is_locked, tolerance: f64::from(*size) / 64.0 };
    let setup = Setup { stays_single: mode & 0x80 != 0, ..Setup::default() };
    let whole = repair(&layer, setup);
    promises::assert_kept(&layer, &whole);
    assert!(repair(&layer, Setup { batch: Some(1), ..setup }) == whole, "batches give another result");
});
