//! Lists the self-intersections of each ring, beside `geo`'s sweep.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use geo::sweep::Intersections;
use geo_types::LineString;
use souviron_core::{Engine, Shape, to_wkb};
use souviron_testkit::model::Geometry;
use souviron_testkit::{Xy, corpus, shapes};
use std::hint::black_box;
use std::time::Duration;

fn sets() -> Vec<(String, Vec<Vec<Xy>>)> {
    let generated = [
        ("comb", shapes::comb(5_000)),
        ("two_combs", shapes::two_combs(5_000)),
        ("spiral", shapes::spiral(20_000)),
        ("star", shapes::star(2_000)),
        ("kinked", shapes::kinked(50_000)),
        ("shuffled", shapes::shuffled(300, 1)),
    ];
    let files =
        corpus::shared("listing real rings").into_iter().flat_map(|shared| corpus::files(&shared, "corpus"));
    let rings = |row: corpus::Row| {
        Geometry::read(&row.wkb).0.paths().iter().map(|path| path.closed_xy()).collect::<Vec<_>>()
    };
    let real = files.map(|file| (file.name.clone(), file.rows().into_iter().flat_map(rings).collect()));
    generated.into_iter().map(|(name, ring)| (name.to_owned(), vec![ring])).chain(real).collect()
}

fn listing(criterion: &mut Criterion) {
    for (name, rings) in sets() {
        let lines: Vec<LineString> = rings.into_iter().map(LineString::from).collect();
        let encoded: Vec<Vec<u8>> = lines.iter().map(to_wkb).collect();
        let mut group = criterion.benchmark_group(name);
        group
            .sample_size(10)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_millis(600));
        group.throughput(Throughput::Elements(lines.iter().map(|line| line.0.len() as u64).sum()));
        for (label, engine) in [("souviron", Engine::new()), ("portable", Engine::portable())] {
            group.bench_function(label, |bencher| {
                bencher.iter(|| {
                    for wkb in &encoded {
                        Shape::from_wkb(wkb, engine)
                            .expect("well-formed")
                            .visit_crossings(false, |crossing| _ = black_box(*crossing));
                    }
                });
            });
        }
        group.bench_function("geo", |bencher| {
            bencher.iter(|| {
                lines
                    .iter()
                    .map(|line| Intersections::from_iter(line.lines()).map(black_box).count())
                    .sum::<usize>()
            });
        });
    }
}

criterion_group!(benches, listing);
criterion_main!(benches);
