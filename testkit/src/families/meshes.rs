//! Polygons that share their borders, or nearly do.

use super::*;
use crate::shapes::{Random, cells, square};
use std::f64::consts::TAU;

pub(super) const FAMILIES: &[Family] = &[
    Family::new("fan", |size| wedges(size / 4, 1.0)),
    Family::new("pinwheel", |size| wedges(size / 4, 0.5)),
    Family::new("antenna_sectors", antenna_sectors),
    Family::new("triangles", triangles),
    Family::new("hexagons", hexagons),
    Family::new("bricks", bricks),
    Family::new("turned_bricks", |size| turned(bricks(size))),
    Family::new("jittered_parcels", jittered_parcels),
    Family::new("bow_ties", bow_ties),
    Family::new("collected_bow_ties", bow_ties).collected(),
    Family::new("collected_hexagons", hexagons).collected(),
];

/// Triangles with one apex, of which each fills a share of its angle.
fn wedges(count: usize, share: f64) -> Polygons {
    let rim = |step: f64| around([0.0; 2], 1000.0, step % count as f64 * TAU / count as f64);
    without_holes(
        (0..count).map(|step| step as f64).map(|step| closed([[0.0; 2], rim(step), rim(step + share)])),
    )
}

/// Three sectors round each mast, which reach into those of the next masts.
fn antenna_sectors(size: usize) -> Polygons {
    let (mut random, mut sectors) = (Random(1), Vec::new());
    for mast in lattice(size / 30) {
        let heading = TAU * random.unit();
        for side in [0.0, 1.0, 2.0] {
            let arc =
                (0..9).map(|step| around(mast, 0.8, heading + TAU * (side / 3.0 + f64::from(step) / 32.0)));
            sectors.push(closed([mast].into_iter().chain(arc)));
        }
    }
    without_holes(sectors)
}

/// An irregular mesh, as of a terrain.
fn triangles(size: usize) -> Polygons {
    let node = |x: f64, y: f64| {
        let mut random = Random((x * 1e6 + y) as u64);
        [x + 0.3 * random.unit(), y + 0.3 * random.unit()]
    };
    without_holes(lattice(size / 8).flat_map(|[x, y]| {
        let [a, b, c, d] = [node(x, y), node(x + 1.0, y), node(x + 1.0, y + 1.0), node(x, y + 1.0)];
        [closed([a, b, c]), closed([a, c, d])]
    }))
}

fn hexagons(size: usize) -> Polygons {
    let corners = [[1.0, 0.0], [2.0, 1.0], [2.0, 2.0], [1.0, 3.0], [0.0, 2.0], [0.0, 1.0]];
    let hexagon =
        |[column, row]: Xy| closed(corners.map(|[x, y]| [2.0 * column + row % 2.0 + x, 2.0 * row + y]));
    without_holes(lattice(size / 7).map(hexagon))
}

/// The corners of each row lie on the edges of the next. Once they are turned, they only nearly do.
fn bricks(size: usize) -> Polygons {
    without_holes(lattice(size / 5).map(|[column, row]| square([2.0 * column + row % 2.0, 2.0 * row], 2.0)))
}

/// Each parcel was digitised on its own.
fn jittered_parcels(size: usize) -> Polygons {
    let mut random = Random(1);
    let mut parcel = |corner: Xy| {
        closed(square(corner, 1.0)[..4].iter().map(|point| point.map(|at| at + 0.02 * random.unit())))
    };
    without_holes(lattice(size / 5).map(&mut parcel))
}

fn bow_ties(size: usize) -> Polygons {
    without_holes(cells(size / 5, usize::MAX))
}
