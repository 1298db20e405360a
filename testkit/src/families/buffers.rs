//! Buffers of points, collected without a union.

use super::*;
use crate::shapes::Random;

pub(super) const FAMILIES: &[Family] = &[
    Family::new("pile", |size| without_holes(pile(size, |_| 20.0))),
    Family::new("pile_of_all_sizes", |size| without_holes(pile(size, |random| 2.0 + 18.0 * random.unit()))),
    Family::new("pile_with_odd_rings", pile_with_odd_rings),
    Family::new("pile_wound_both_ways", pile_wound_both_ways),
    Family::new("scattered_buffers", |size| without_holes(pile(size, |_| 250.0 / (size as f64).sqrt()))),
    Family::new("track", track),
    Family::new("duplicates", |size| without_holes(vec![buffer([0.0; 2], 1.0); size / EDGES])),
    Family::new("donuts", |size| donuts(size, 2.5)),
    Family::new("overlapping_donuts", |size| donuts(size, 1.3)),
    Family::new("donuts_in_pieces", |size| without_holes(donuts(size, 2.5).concat())),
];

/// As many as `ST_Buffer` draws.
const EDGES: usize = 32;

fn buffer(centre: Xy, radius: f64) -> Ring {
    round_ring(centre, EDGES, |_| radius)
}

/// Buffers of random points in a square of 100.
fn pile(size: usize, radius: impl Fn(&mut Random) -> f64) -> impl Iterator<Item = Ring> {
    let mut random = Random(1);
    (0..size / EDGES)
        .map(move |_| buffer([100.0 * random.unit(), 100.0 * random.unit()], radius(&mut random)))
}

/// The pile also has one tiny buffer, one with a kink and one with a spike.
fn pile_with_odd_rings(size: usize) -> Polygons {
    let mut buffers: Vec<Ring> = pile(size, |_| 20.0).collect();
    buffers[0].swap(3, 4);
    let foot = buffers[1][5];
    buffers[1].splice(5..5, [foot, [foot[0] + 3.0, foot[1] + 7.0]]);
    buffers.push(buffer([50.0; 2], 1.0));
    without_holes(buffers)
}

fn pile_wound_both_ways(size: usize) -> Polygons {
    let buffers = pile(size, |_| 20.0).enumerate();
    without_holes(buffers.map(|(index, ring)| if index % 2 == 0 { ring } else { reversed(ring) }))
}

/// Buffers along a winding track. Each overlaps about 20 others.
fn track(size: usize) -> Polygons {
    let places = (0..size / EDGES).map(|step| step as f64 / 5.0);
    without_holes(places.map(|along| buffer([along, 3.0 * (along / 9.0).sin()], 1.0)))
}

/// Donuts of radius 1, a `spacing` apart.
fn donuts(size: usize, spacing: f64) -> Polygons {
    let centres = lattice(size / EDGES / 2).map(|place| place.map(|at| spacing * at));
    centres.map(|centre| vec![buffer(centre, 1.0), reversed(buffer(centre, 0.6))]).collect()
}
