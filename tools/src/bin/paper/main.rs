//! Measures the paper's claims. Prints Markdown, and draws the plots of docs/paper.md.

mod correction;
mod fit;
mod literal;
mod quadrants;
mod reports;

use souviron_testkit::model::Geometry;
use souviron_testkit::shapes::{self, Random};
use souviron_testkit::{Xy, corpus};

/// A ring without repeated points and without its closing point.
fn open_ring(mut points: Vec<Xy>) -> Vec<Xy> {
    points.dedup();
    points.pop();
    points
}

/// Rough outlines with a few kinks, for when there is no corpus.
fn generated_rings() -> Vec<Vec<Xy>> {
    let mut random = Random(1);
    let ring = |step: i32| {
        let (count, mut radius) = ((8.0 * 1.02_f64.powi(step)) as usize, 1.0);
        let point = |index: usize| {
            radius *= 1.0 + (random.unit() - 0.5) / (count as f64).sqrt();
            let angle = std::f64::consts::TAU * (index as f64 + 1.5 * random.unit()) / count as f64;
            [radius * angle.cos(), radius * angle.sin()]
        };
        (0..count).map(point).collect()
    };
    (0..400).map(ring).collect()
}

fn main() {
    let shared = corpus::shared("the experiments on real rings");
    let mut rings = shared.as_ref().map_or_else(generated_rings, |shared| {
        let rows = corpus::files(shared, "corpus").into_iter().flat_map(|file| file.rows());
        let rings = |row: corpus::Row| {
            Geometry::read(&row.wkb)
                .0
                .paths()
                .iter()
                .map(|path| open_ring(path.closed_xy()))
                .collect::<Vec<_>>()
        };
        rows.flat_map(rings).collect()
    });
    rings.retain(|ring| ring.len() >= 4);
    let long_ring = shared
        .as_ref()
        .and_then(|shared| corpus::shorelines(shared).into_iter().find(|ring| ring.len() >= 100_000));
    let long_ring = shapes::with_kinks(long_ring.unwrap_or_else(|| shapes::kinked(100_000)), 100);
    // The plots in the docs are of the corpus, so generated rings do not replace them.
    let plots = corpus::project_root().join(if shared.is_some() { "docs/img" } else { "target" });
    std::fs::create_dir_all(&plots).expect("a folder for the plots");
    println!("{} rings. The plots are in {}.\n", rings.len(), plots.display());

    reports::scan(&rings, &plots);
    reports::backtracking(&rings, &plots);
    reports::structures(&rings, &long_ring);
    reports::quadrants(&rings, &plots);
    reports::ring_order(&long_ring);
}
