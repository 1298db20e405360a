//! The promises on generated layers.

use super::run::{Setup, repair};
use souviron_testkit::coverage::{Layer, layers, neighbours, promises};
use souviron_testkit::model::{Dialect, Geometry, Vertex};
use souviron_testkit::shapes::Random;

/// Runs a property once for each seed, and names the seed of a failure. `weight` divides the number of cases.
fn for_each_seed(weight: u32, property: impl Fn(&mut Random) + std::panic::RefUnwindSafe) {
    let first = souviron_testkit::seed() << 32;
    let seeds = first..first + u64::from((souviron_testkit::cases() / weight).max(1));
    let fails = |&seed: &u64| {
        std::panic::catch_unwind(|| property(&mut Random(seed)))
            .map_err(|_| eprintln!("SEED {seed}"))
            .is_err()
    };
    assert_eq!(seeds.filter(fails).collect::<Vec<_>>(), [0_u64; 0], "these seeds fail");
}

fn anywhere(random: &mut Random) -> Layer {
    let offset = [[0.0, 0.0], [-17.3, -9.1], [512_345.0, 6_543_210.0], [-3e9, 2e9]][random.below(4)];
    layers::spoiled(random).moved(offset)
}

#[test]
fn any_layer_keeps_the_promises() {
    for_each_seed(20, |random| {
        let (layer, stays_single) = (anywhere(random), random.below(3) == 0);
        let repair = repair(&layer, Setup { stays_single, ..Setup::default() });
        promises::assert_kept(&layer, &repair);
        let has_no_new_part = |(old, new): (&Geometry, &Geometry)| new.parts().len() <= old.parts().len();
        assert!(!stays_single || layer.rows.iter().zip(&repair.rows).all(has_no_new_part));
    });
}

#[test]
fn a_jittered_layer_gets_its_true_neighbours_back_and_has_no_fault_left() {
    for_each_seed(100, |random| {
        let [perfect, jittered] = layers::jittered(random, [5, 4], 0.17);
        let layer = Layer::new(jittered, 1.0);
        let repaired = repair(&layer, Setup::default());
        promises::assert_kept(&layer, &repaired);
        assert_eq!(neighbours(&repaired.rows), neighbours(&perfect));
        assert_eq!(repaired.faults_left, []);

        let untouched = repair(&Layer::new(perfect.clone(), 1.0), Setup::default());
        assert_eq!((untouched.rows, untouched.faults_before), (perfect, vec![]));
    });
}

#[test]
fn the_size_of_a_batch_has_no_say() {
    for_each_seed(100, |random| {
        let mut layer = anywhere(random);
        let [_, many] = layers::jittered(random, [14, 9], 0.6);
        layer.is_locked.extend(many.iter().map(|_| random.below(10) == 0));
        layer.rows.extend(many);
        let whole = repair(&layer, Setup::default());
        for rows in [1 + random.below(4), 30] {
            assert!(
                repair(&layer, Setup { batch: Some(rows), ..Setup::default() }) == whole,
                "batches of {rows}"
            );
        }
    });
}

#[test]
fn a_sea_gives_the_same_in_batches() {
    let mut rows = layers::coast(&mut Random(souviron_testkit::seed()), 300, 0.2);
    for _sea_ranks_lowest_then_highest in 0..2 {
        let layer = Layer::new(rows.clone(), 1.0);
        let whole = repair(&layer, Setup::default());
        assert!(whole.faults_before.len() > 300);
        assert_eq!(whole.faults_left, []);
        assert!(repair(&layer, Setup { batch: Some(20), ..Setup::default() }) == whole);
        rows.rotate_right(1);
    }
}

/// Each row has a range of Z and M of its own, so a value from a neighbour shows.
#[test]
fn z_and_m_stay_the_rows_own_and_do_not_change_x_and_y() {
    for_each_seed(20, |random| {
        let (flat, dialect) = (anywhere(random), Dialect::all().nth(random.below(16)).unwrap());
        let with_heights = |(row, number): (&Geometry, u32)| {
            let base = 1000.0 * f64::from(number);
            row.map(&mut |point| {
                let height = base + (point[0] + 2.0 * point[1]).rem_euclid(7.0);
                [point[0], point[1], height, -height][..dialect.dimensions()].to_vec()
            })
        };
        let layer = Layer { rows: flat.rows.iter().zip(1..).map(with_heights).collect(), ..flat.clone() };
        let repaired = repair(&layer, Setup { dialect, ..Setup::default() });
        let flattened: Vec<Geometry> =
            repaired.rows.iter().map(|row| row.map(&mut |at| at[..2].to_vec())).collect();
        assert_eq!(flattened, repair(&flat, Setup::default()).rows);
        let vertices = |row: &Geometry| -> Vec<Vertex> {
            row.paths().iter().flat_map(|ring| ring.points.to_vec()).collect()
        };
        for ((old, new), number) in layer.rows.iter().zip(&repaired.rows).zip(1..) {
            let (old, own_range) = (vertices(old), f64::from(1000 * number)..=f64::from(1000 * number + 7));
            for vertex in vertices(new) {
                assert!(
                    vertex[2..].iter().all(|value| own_range.contains(&value.abs())),
                    "{vertex:?} in row {number}"
                );
                assert!(
                    old.contains(&vertex) || old.iter().all(|own| own[..2] != vertex[..2]),
                    "{vertex:?} has changed"
                );
            }
        }
    });
}
