//! Rings that lie in one another.

use super::*;

pub(super) const FAMILIES: &[Family] = &[
    Family::new("contours", |size| without_holes(hill([0.0; 2], size / 64, 64))),
    Family::new("rounded_contours", rounded_contours),
    Family::new("hills", hills),
    Family::new("contour_bands", contour_bands),
    Family::new("isochrones", isochrones),
];

/// Wavy rings that do not meet, from the smallest.
fn hill(top: Xy, levels: usize, edges: usize) -> impl Iterator<Item = Ring> {
    (1..=levels)
        .map(move |level| round_ring(top, edges, |angle| level as f64 * (1.0 + 0.2 * (5.0 * angle).sin())))
}

/// Rounded so coarsely that neighbours touch and cross here and there.
fn rounded_contours(size: usize) -> Polygons {
    let rounded = |ring: Ring| ring.into_iter().map(|point| point.map(|at| (at * 1.5).round())).collect();
    without_holes(hill([0.0; 2], size / 64, 64).map(rounded))
}

fn hills(size: usize) -> Polygons {
    without_holes(lattice(size / 120).flat_map(|place| hill(place.map(|at| 13.0 * at), 5, 24)))
}

/// The hole of each band is the shell of the next.
fn contour_bands(size: usize) -> Polygons {
    let contours: Vec<Ring> = hill([0.0; 2], size / 128 + 1, 64).collect();
    contours.windows(2).map(|pair| vec![pair[1].clone(), reversed(pair[0].clone())]).collect()
}

/// Ten long rings, of which each crosses its neighbours now and then.
fn isochrones(size: usize) -> Polygons {
    let waves = (size / 200) as f64;
    let ring = |level: f64| {
        round_ring([0.0; 2], size / 10, |angle| 10.0 + level + 0.8 * (waves * angle + 2.0 * level).sin())
    };
    without_holes((0..10).map(f64::from).map(ring))
}
