//! What each fast path gains: the time of `'area'` without it, over the time with all. Prints Markdown.

use souviron_core::{Engine, FastPath, Keep, Options, Shape};
use souviron_testkit::corpus;
use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{cells, holes, parts};
use std::time::Instant;

fn seconds(rows: &[Vec<u8>], engine: Engine) -> f64 {
    let start = Instant::now();
    for shape in rows.iter().filter_map(|wkb| Shape::from_wkb(wkb, engine).ok()) {
        std::hint::black_box(shape.make_valid_with(Options::new(Keep::Area), &mut Vec::new()));
    }
    start.elapsed().as_secs_f64()
}

/// The engines take turns for 3 seconds, so that a slow spell of the machine meets all alike.
fn slowdowns(rows: &[Vec<u8>]) -> Vec<f64> {
    let engines: Vec<Engine> =
        [Engine::new()].into_iter().chain(FastPath::ALL.map(|path| Engine::new().without(path))).collect();
    let (mut best, start) = (vec![f64::INFINITY; engines.len()], Instant::now());
    while start.elapsed().as_secs() < 3 {
        for (best, &engine) in best.iter_mut().zip(&engines) {
            *best = best.min(seconds(rows, engine));
        }
    }
    best[1..].iter().map(|time| time / best[0]).collect()
}

fn main() {
    let files = corpus::shared("the fast paths on real polygons")
        .into_iter()
        .flat_map(|shared| corpus::files(&shared, "corpus"));
    let real = files.map(|file| (file.name.clone(), file.rows().into_iter().map(|row| row.wkb).collect()));
    let one_bad = |name: &str, build: fn(_) -> Geometry| {
        (format!("one bad {name} among 40,000"), vec![build(cells(40_000, 1)).wkb()])
    };
    println!("| without | {} |", FastPath::ALL.map(|path| format!("{path:?}")).join(" | "));
    for (name, rows) in real.chain([one_bad("hole", holes), one_bad("part", parts)]) {
        let ratios: Vec<String> = slowdowns(&rows).iter().map(|ratio| format!("{ratio:.2}")).collect();
        println!("| {name} | {} |", ratios.join(" | "));
    }
}
