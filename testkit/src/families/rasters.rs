//! What comes of turning a raster into polygons.

use super::*;
use crate::shapes::{Random, square};
use std::collections::BTreeSet;

pub(super) const FAMILIES: &[Family] = &[
    Family::new("pixels", pixels),
    Family::new("checkerboard", checkerboard),
    Family::new("pixel_runs", pixel_runs),
    Family::new("traced_raster", traced_raster),
];

type Pixel = [i32; 2];

/// A share of the pixels of a square raster, chosen at random.
fn noise(pixels: usize, share: f64) -> BTreeSet<Pixel> {
    let mut random = Random(1);
    lattice(pixels).filter(|_| random.unit() < share).map(|place| place.map(|at| at as i32)).collect()
}

/// Each pixel is a square of its own.
fn pixels(size: usize) -> Polygons {
    without_holes(noise(size / 2, 0.5).into_iter().map(|pixel| square(pixel.map(f64::from), 1.0)))
}

/// Squares that touch only at their corners.
fn checkerboard(size: usize) -> Polygons {
    without_holes(lattice(size / 2).filter(|[x, y]| (x + y) % 2.0 == 1.0).map(|corner| square(corner, 1.0)))
}

/// A rectangle for each run of pixels in a column.
fn pixel_runs(size: usize) -> Polygons {
    let pixels: Vec<Pixel> = noise(size * 3 / 2, 0.8).into_iter().collect();
    let runs = pixels.chunk_by(|&[x, y], &next| next == [x, y + 1]);
    let corners =
        |run: &[Pixel]| [run[0], run[run.len() - 1].map(|at| at + 1)].map(|corner| corner.map(f64::from));
    without_holes(runs.map(corners).map(|[low, high]| rectangle(low, high)))
}

/// The outlines of a tracer that joins pixels at their corners, so that its rings touch themselves. The outlines of
/// the gaps run clockwise.
fn traced_raster(size: usize) -> Polygons {
    let pixels = noise(size, 0.4);
    // A side is its start and its direction, and has its pixel on the left.
    let mut sides = BTreeSet::new();
    for &[x, y] in &pixels {
        let all_four =
            [([x, y], [1, 0]), ([x + 1, y], [0, 1]), ([x + 1, y + 1], [-1, 0]), ([x, y + 1], [0, -1])];
        sides.extend(all_four.into_iter().filter(|(_, [dx, dy])| !pixels.contains(&[x + dy, y - dx])));
    }
    let mut outlines = Vec::new();
    while let Some(first) = sides.first().copied() {
        let (mut outline, mut side) = (Vec::new(), first);
        while outline.is_empty() || side != first {
            let ([x, y], [dx, dy]) = side;
            outline.push([x, y].map(f64::from));
            let right_straight_left =
                [[dy, -dx], [dx, dy], [-dy, dx]].map(|direction| ([x + dx, y + dy], direction));
            side = right_straight_left.into_iter().find(|next| sides.remove(next)).expect("outlines close");
        }
        outlines.push(closed(outline));
    }
    without_holes(outlines)
}
