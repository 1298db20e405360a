//! Single long rings.

use super::*;
use crate::shapes::{self, Random};
use std::f64::consts::TAU;

pub(super) const FAMILIES: &[Family] = &[
    Family::new("kinks", |size| alone(shapes::kinked(size))),
    Family::new("spikes", spikes),
    Family::new("saw", saw),
    Family::new("laps", laps),
    Family::new("braid", braid),
    Family::new("drift", drift),
    Family::new("curls", curls),
    Family::new("keyholes", keyholes),
    Family::new("spiral", |size| alone(shapes::with_kinks(shapes::spiral(size), 100))),
    Family::new("viewshed", viewshed),
];

fn alone(ring: Ring) -> Polygons {
    vec![vec![ring]]
}

/// A circle on which every tenth vertex has a spike.
fn spikes(size: usize) -> Polygons {
    let circle = round_ring([0.0; 2], size, |_| size as f64);
    let with_spike = |(index, point): (usize, Xy)| match index % 10 {
        5 => vec![point, point.map(|at| at * 1.01), point],
        _ => vec![point],
    };
    alone(circle.into_iter().enumerate().flat_map(with_spike).collect())
}

/// Teeth that all cross one long edge.
fn saw(size: usize) -> Polygons {
    let teeth = (0..size).map(|step| [(size - step) as f64, if step % 2 == 0 { 1.25 } else { -0.75 }]);
    alone(closed([[0.0; 2], [size as f64, 0.5]].into_iter().chain(teeth)))
}

/// Five laps of a track, as a GPS receiver logs them.
fn laps(size: usize) -> Polygons {
    let (mut random, steps_in_a_lap) = (Random(1), size as f64 / 5.0);
    let radius = steps_in_a_lap;
    alone(closed(
        (0..size)
            .map(|step| around([0.0; 2], radius + 2.0 * random.unit(), TAU * step as f64 / steps_in_a_lap)),
    ))
}

/// A thin river whose banks change sides every 20 vertices.
fn braid(size: usize) -> Polygons {
    let bank = |side: f64| move |step: usize| [step as f64, side * (step as f64 * TAU / 40.0 + 0.1).sin()];
    alone(closed((0..size / 2).map(bank(1.0)).chain((0..size / 2).rev().map(bank(-1.0)))))
}

/// One walk round a field, with an error that is larger than the steps.
fn drift(size: usize) -> Polygons {
    let mut random = Random(1);
    let path = round_ring([0.0; 2], size, |_| size as f64 / TAU);
    alone(closed(path[..size].iter().map(|point| point.map(|at| at + 4.0 * random.unit()))))
}

/// A raw offset curve, which loops at each of its bends.
fn curls(size: usize) -> Polygons {
    let loops = (size / 20) as f64;
    let angles = (0..size).map(|step| TAU * step as f64 / size as f64);
    alone(closed(angles.map(|angle| around(around([0.0; 2], loops, angle), 2.0, loops * angle))))
}

/// A format without holes reaches each of them along a slit from the shell.
fn keyholes(size: usize) -> Polygons {
    let (count, keyhole) =
        (size / 7, [[1.0, 0.0], [1.0, 1.0], [0.0, 2.0], [1.0, 3.0], [2.0, 2.0], [1.0, 1.0], [1.0, 0.0]]);
    let south = (0..count).flat_map(|hole| keyhole.map(|[x, y]| [3.0 * hole as f64 + x, y]));
    let east = 3.0 * count as f64;
    alone(closed(south.chain([[east, 0.0], [east, 4.0], [-1.0, 4.0], [-1.0, 0.0]])))
}

/// Rays of all lengths from one point. Some are blocked at once, so the ring comes back to that point.
fn viewshed(size: usize) -> Polygons {
    let mut random = Random(1);
    let mut reach = |step: usize| if step.is_multiple_of(50) { 0.0 } else { 1.0 + 99.0 * random.unit() };
    alone(closed((0..size).map(|step| around([0.0; 2], reach(step), TAU * step as f64 / size as f64))))
}
