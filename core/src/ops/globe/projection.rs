//! The gnomonic projection, in which great circles are straight.

use super::lon_lat::{TURN, canonical_lon_lat, turns_in};
use super::sines::sines_of_degrees;
use super::vector::Vector;
use crate::base::Engine;
use crate::format::Layout;
use crate::plane::{Lanes, Point, dispatch};

/// The plane that touches the unit sphere at `middle`.
#[derive(Clone, Copy)]
pub(super) struct Gnomonic {
    middle: Point,
    sin_lat: f64,
    cos_lat: f64,
}

impl Gnomonic {
    pub fn about(middle: Point) -> Self {
        let (sin_lat, cos_lat) = libm::sincos(middle.y.to_radians());
        Self { middle, sin_lat, cos_lat }
    }

    pub fn project(self, lon_lat: Point) -> Point {
        let ([x], [y]) = self.project_all([lon_lat.x], [lon_lat.y]);
        Point { x, y }
    }

    /// Projects stored points in place, and gives the most that a length is stretched at any of them.
    #[inline]
    pub fn project_stored(self, engine: Engine, points: &mut [u8], stride: usize) -> f64 {
        project_stored(engine.isa, self, engine, points, stride)
    }

    /// It works on the differences from the middle, whose sines are quick and accurate. Each step is a loop of its own,
    /// which the compiler turns into vector instructions.
    #[inline(always)]
    fn project_all<const N: usize>(self, lon: [f64; N], lat: [f64; N]) -> ([f64; N], [f64; N]) {
        let (mut east, mut north) = ([0.0; N], [0.0; N]);
        for lane in 0..N {
            let Point { x, y } = canonical_lon_lat(Point { x: lon[lane], y: lat[lane] });
            (east[lane], north[lane]) = (x - self.middle.x, y - self.middle.y);
        }
        if east.iter().fold(false, |any, east| any | (east.abs() > TURN / 2.0)) {
            east.iter_mut().for_each(|east| *east -= TURN * turns_in(*east));
        }
        let ((sin_east, cos_east), (sin_north, cos_north)) =
            (sines_of_degrees(east), sines_of_degrees(north));
        // The planar predicates are not exact for the tiniest numbers.
        let flushed = |ordinate: f64| if ordinate.abs() < 1e-100 { 0.0 } else { ordinate };
        let (mut x, mut y) = ([0.0; N], [0.0; N]);
        for lane in 0..N {
            let cos_lat = self.cos_lat * cos_north[lane] - self.sin_lat * sin_north[lane];
            let inward = cos_lat * (1.0 - cos_east[lane]);
            let scale = 1.0 / (cos_north[lane] - self.cos_lat * inward);
            x[lane] = flushed(cos_lat * sin_east[lane] * scale);
            y[lane] = flushed((sin_north[lane] + self.sin_lat * inward) * scale);
        }
        (x, y)
    }

    pub fn unproject(self, Point { x, y }: Point) -> Point {
        let turned =
            Vector([self.cos_lat - y * self.sin_lat, x, self.sin_lat + y * self.cos_lat]).to_lon_lat();
        let lon = self.middle.x + turned.x;
        Point { x: lon - TURN * turns_in(lon), y: turned.y }
    }
}

dispatch! {
    fn project_stored(projection: Gnomonic, engine: Engine, points: &mut [u8], stride: usize) -> f64 = project_stored_with;
}

#[inline(always)]
fn project_stored_with(
    _: impl Lanes,
    projection: Gnomonic,
    engine: Engine,
    points: &mut [u8],
    stride: usize,
) -> f64 {
    // The compiler makes the best of long loops, and a small ring needs short ones.
    const MANY: usize = 32;
    const FEW: usize = 4;
    let (bulk, rest) = points.split_at_mut(points.len() - points.len() % (MANY * stride));
    let mut squared_radius = 0.0_f64;
    for points in engine.cancellable(bulk.chunks_mut(MANY * stride)) {
        squared_radius = squared_radius.max(project_some::<MANY>(projection, points, stride));
    }
    for points in rest.chunks_mut(FEW * stride) {
        squared_radius = squared_radius.max(project_some::<FEW>(projection, points, stride));
    }
    squared_radius + 1.0
}

/// Projects up to `N` stored points, and gives the largest of their squared distances from the middle.
#[inline(always)]
fn project_some<const N: usize>(projection: Gnomonic, points: &mut [u8], stride: usize) -> f64 {
    let (mut lon, mut lat) = ([projection.middle.x; N], [projection.middle.y; N]);
    for (lane, bytes) in (0..N).zip(points.chunks(stride)) {
        Point { x: lon[lane], y: lat[lane] } = Layout::XY.point(bytes, 0);
    }
    let ((x, y), mut largest) = (projection.project_all(lon, lat), 0.0);
    for (lane, bytes) in (0..N).zip(points.chunks_mut(stride)) {
        bytes[..16].copy_from_slice(&Point { x: x[lane], y: y[lane] }.to_ne_bytes());
        let squared_radius = x[lane] * x[lane] + y[lane] * y[lane];
        largest = if squared_radius > largest { squared_radius } else { largest };
    }
    largest
}
