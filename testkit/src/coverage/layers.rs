//! Coverages that fit perfectly, and the ways in which real ones get spoiled.

use super::Layer;
use crate::Xy;
use crate::model::Geometry;
use crate::shapes::{Random, closed};

/// The side of a parcel, before its corners are moved.
pub const SIDE: f64 = 12.0;

/// A row as its polygons, each with its shell first. No ring has its closing point.
type Parts = Vec<Vec<Vec<Xy>>>;

fn near(random: &mut Random, [x, y]: Xy, distance: f64) -> Xy {
    [x, y].map(|value| value + distance * (2.0 * random.unit() - 1.0))
}

fn between(from: Xy, to: Xy, share: f64) -> Xy {
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}

fn centre(ring: &[Xy]) -> Xy {
    [0, 1].map(|axis| ring.iter().map(|point| point[axis]).sum::<f64>() / ring.len() as f64)
}

/// The shells of a grid of parcels with crooked borders, row by row. A `crookedness` of 0 gives squares.
fn shells(random: &mut Random, [columns, rows]: [usize; 2], crookedness: f64) -> Vec<Vec<Xy>> {
    let place = |column: usize, row: usize| row * (columns + 1) + column;
    let corners: Vec<Xy> = (0..place(columns, rows) + 1)
        .map(|at| [at % (columns + 1), at / (columns + 1)].map(|step| step as f64 * SIDE))
        .map(|corner| near(random, corner, 1.5 * crookedness))
        .collect();
    let mut bends = |from: usize, to: usize| -> Vec<Xy> {
        let (count, to) = (random.below(3), corners[to.min(corners.len() - 1)]);
        let share = |bend: usize| (bend + 1) as f64 / (count + 1) as f64;
        (0..count)
            .map(|bend| near(random, between(corners[from], to, share(bend)), 0.6 * crookedness))
            .collect()
    };
    let eastwards: Vec<Vec<Xy>> = (0..corners.len()).map(|at| bends(at, at + 1)).collect();
    let northwards: Vec<Vec<Xy>> = (0..corners.len()).map(|at| bends(at, at + columns + 1)).collect();
    let shell = |cell: usize| {
        let south_west = place(cell % columns, cell / columns);
        let (south_east, north_west) = (south_west + 1, south_west + columns + 1);
        let mut ring = vec![corners[south_west]];
        ring.extend(eastwards[south_west].iter().chain([&corners[south_east]]));
        ring.extend(northwards[south_east].iter().chain([&corners[north_west + 1]]));
        ring.extend(eastwards[north_west].iter().rev().chain([&corners[north_west]]));
        ring.extend(northwards[south_west].iter().rev());
        ring
    };
    (0..columns * rows).map(shell).collect()
}

/// Parcels in random order, among them some with an enclave and some with two parts.
fn parcels(random: &mut Random, size: [usize; 2], crookedness: f64) -> Vec<Parts> {
    let mut rows: Vec<Parts> =
        shells(random, size, crookedness).into_iter().map(|ring| vec![vec![ring]]).collect();
    for host in 0..rows.len() {
        if random.below(8) == 0 {
            let [x, y] = centre(&rows[host][0][0]);
            let enclave =
                vec![[x - 2.0, y - 1.5], [x + 2.0, y - 1.5], [x + 2.0, y + 1.5], [x - 2.0, y + 1.5]];
            rows[host][0].push(enclave.clone());
            match random.below(rows.len()) {
                owner if owner != host && random.below(2) == 0 => rows[owner].push(vec![enclave]),
                _ => rows.push(vec![vec![enclave]]),
            }
        }
    }
    (1..rows.len()).for_each(|row| rows.swap(row, random.below(row + 1)));
    rows
}

/// Gives each ring a random start and direction.
fn drawn(random: &mut Random, parts: &Parts) -> Geometry {
    let mut redrawn = |ring: &Vec<Xy>| {
        let mut ring = ring.clone();
        let start = random.below(ring.len());
        ring.rotate_left(start);
        if random.below(2) == 0 {
            ring.reverse();
        }
        closed(ring)
    };
    let parts: Vec<Vec<Vec<Xy>>> =
        parts.iter().map(|rings| rings.iter().map(&mut redrawn).collect()).collect();
    match &parts[..] {
        [rings] if random.below(4) > 0 => Geometry::polygon(rings),
        _ => Geometry::multi_polygon(&parts),
    }
}

/// Spoils one ring by about `amount`.
fn spoil(random: &mut Random, ring: &mut Vec<Xy>, amount: f64) {
    let (middle, at) = (centre(ring), random.below(ring.len()));
    match random.below(9) {
        0 => ring.iter_mut().for_each(|point| *point = near(random, *point, amount)),
        1 => ring[at] = near(random, ring[at], 2.0 * amount),
        2 => {
            let [x, y] = near(random, [0.0; 2], amount);
            ring.iter_mut().for_each(|point| *point = [point[0] + x, point[1] + y]);
        }
        3 => {
            let scale = 1.0 + (2.0 * random.unit() - 1.0) * 2.0 * amount / SIDE;
            ring.iter_mut().for_each(|point| *point = between(middle, *point, scale));
        }
        4 if ring.len() > 4 => _ = ring.remove(at),
        5 => ring.insert(at + 1, between(ring[at], ring[(at + 1) % ring.len()], 0.5)),
        6 => {
            let on_edge = between(ring[at], ring[(at + 1) % ring.len()], random.unit());
            ring.insert(at + 1, near(random, on_edge, amount));
        }
        7 => ring.iter_mut().for_each(|point| *point = point.map(|value| (value * 2.0).round() / 2.0)),
        _ => ring.insert(at, ring[at]),
    }
}

/// A perfect coverage, and the same with each vertex of each row moved by up to `distance` in X and in Y.
pub fn jittered(random: &mut Random, size: [usize; 2], distance: f64) -> [Vec<Geometry>; 2] {
    let mut rows = parcels(random, size, 1.0);
    let perfect = rows.iter().map(|parts| drawn(random, parts)).collect();
    rows.iter_mut().flatten().flatten().flatten().for_each(|point| *point = near(random, *point, distance));
    [perfect, rows.iter().map(|parts| drawn(random, parts)).collect()]
}

/// A small layer with anything in it: faults that are thin or wide, lakes, duplicates, and rows that are locked, thin
/// or invalid.
pub fn spoiled(random: &mut Random) -> Layer {
    let (size, crookedness) = ([2 + random.below(3), 1 + random.below(3)], random.below(3).min(1) as f64);
    let mut rows = parcels(random, size, crookedness);
    let (tolerance, amount) =
        ([0.0, 0.3, 1.0, 1.0, 2.5][random.below(5)], [1e-9, 0.1, 0.4, 1.2][random.below(4)]);
    let one_in = 1 + random.below(3);
    for ring in rows.iter_mut().flatten().flatten() {
        (0..2).for_each(|_| _ = (random.below(one_in) == 0).then(|| spoil(random, ring, amount)));
    }
    for _ in 0..random.below(3) {
        let row = random.below(rows.len());
        let shell = rows[row][0][0].clone();
        match random.below(4) {
            0 if rows.len() > 2 => _ = rows.remove(row),
            1 => rows.push(rows[row].clone()),
            2 => rows[row][0][0].swap(0, 1),
            _ => {
                let sliver = vec![shell[0], shell[1], near(random, between(shell[0], shell[1], 0.5), 0.8)];
                rows.insert(random.below(rows.len()), vec![vec![sliver]]);
            }
        }
    }
    let share_locked = [0.0, 0.0, 0.3][random.below(3)];
    let is_locked = rows.iter().map(|_| random.unit() < share_locked).collect();
    Layer { rows: rows.iter().map(|parts| drawn(random, parts)).collect(), is_locked, tolerance }
}

/// Eight rows of `count` parcels, and last a sea along the first row, whose coast is off by up to `distance`.
pub fn coast(random: &mut Random, count: usize, distance: f64) -> Vec<Geometry> {
    let shells = shells(random, [count, 8], 0.5);
    let shore = shells[..count].iter().flat_map(|shell| shell.iter().take_while(|point| point[1] < 2.0));
    let mut sea: Vec<Xy> = shore.copied().collect();
    sea.dedup();
    sea.iter_mut().for_each(|point| *point = near(random, *point, distance));
    // The sea reaches round the land, so that its box holds every parcel.
    let [east, north] = [count as f64 + 2.0, 10.0].map(|steps| steps * SIDE);
    sea.extend([[east, 0.0], [east, north], [east + SIDE, north], [east + SIDE, -north], [0.0, -north]]);
    shells.into_iter().chain([sea]).map(|shell| Geometry::polygon(&[closed(shell)])).collect()
}
