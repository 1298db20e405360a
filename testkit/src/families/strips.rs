//! Long and thin polygons.

use super::*;
use crate::shapes::{self, Random};

pub(super) const FAMILIES: &[Family] = &[
    Family::new("lanes", lanes),
    Family::new("turned_lanes", |size| turned(lanes(size))),
    Family::new("overlapping_strips", |size| without_holes(shapes::strips(size / 5))),
    Family::new("streets", streets),
    Family::new("turned_streets", |size| turned(streets(size))),
    Family::new("flight_lines", flight_lines),
    Family::new("road_segments", road_segments),
];

/// Side by side, and apart.
fn lanes(size: usize) -> Polygons {
    let length = size as f64;
    without_holes((0..size / 5).map(|lane| 5.0 * lane as f64).map(|y| rectangle([0.0, y], [length, y + 3.0])))
}

/// Each street crosses all that run the other way.
fn streets(size: usize) -> Polygons {
    let count = (size / 4).isqrt();
    let length = 10.0 * (count + 1) as f64;
    let both_ways =
        |at: f64| [rectangle([0.0, at], [length, at + 2.0]), rectangle([at, 0.0], [at + 2.0, length])];
    without_holes((1..=count).map(|street| 10.0 * street as f64).flat_map(both_ways))
}

/// The counter-clockwise rectangle that reaches a distance to both sides of a segment.
fn flat_buffer(from: Xy, to: Xy, distance: f64) -> Ring {
    let (dx, dy) = (to[0] - from[0], to[1] - from[1]);
    let scale = distance / dx.hypot(dy);
    let beside = |[x, y]: Xy, side: f64| [x - side * scale * dy, y + side * scale * dx];
    closed([beside(from, -1.0), beside(to, -1.0), beside(to, 1.0), beside(from, 1.0)])
}

/// Swaths across one region, in all directions.
fn flight_lines(size: usize) -> Polygons {
    let (mut random, count) = (Random(1), size.isqrt());
    let mut place = || around([0.0; 2], 100.0, std::f64::consts::TAU * random.unit());
    without_holes((0..count).map(|_| flat_buffer(place(), place(), 20.0 / count as f64)))
}

/// Each segment of a winding road was buffered on its own.
fn road_segments(size: usize) -> Polygons {
    let place = |step: usize| [step as f64, 6.0 * (step as f64 / 5.0).sin()];
    without_holes((0..size / 5).map(|step| flat_buffer(place(step), place(step + 1), 2.0)))
}
