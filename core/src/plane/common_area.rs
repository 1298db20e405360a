//! The area that two polygons have in common, without a graph.
//!
//! Each edge adds the area below it if it runs west, and takes that away if it runs east. So the common area is a sum
//! over the pairs of edges that lie above one another. No sign is tested, so touches and overlaps are no special case.

use super::{Point, Segment};
use crate::base::{Engine, SmallList};

/// An edge that is not upright, from west to east.
struct Slope {
    west: Point,
    east: f64,
    rise: f64,
    /// 1 if the polygon lies above the edge, and else -1.
    side: f64,
    is_of_second: bool,
}

impl Slope {
    /// How far the edge has risen at `x`.
    #[inline]
    fn rise_at(&self, x: f64) -> f64 {
        self.rise * ((x - self.west.x) / (self.east - self.west.x))
    }
}

/// The rounded area that lies in both polygons. Each edge has its polygon on the left. Edges that lie wholly west or
/// east of the other polygon may be left out.
pub(crate) fn common_area(engine: Engine, polygons: [impl Iterator<Item = Segment>; 2]) -> f64 {
    let mut slopes = SmallList::<Slope, 64>::new();
    for (edges, is_of_second) in polygons.into_iter().zip([false, true]) {
        slopes.extend(engine.cancellable(edges).filter(|edge| edge.from.x != edge.to.x).map(|edge| {
            let (Segment { from, to }, side) = (edge.ascending(), (edge.to.x - edge.from.x).signum());
            Slope { west: from, east: to.x, rise: to.y - from.y, side, is_of_second }
        }));
    }
    engine.sort(&mut slopes, |a, b| a.west.x.total_cmp(&b.west.x));
    let mut sum = 0.0;
    for (place, slope) in slopes.iter().enumerate() {
        engine.poll();
        let alongside = slopes[place + 1..].iter().take_while(|later| later.west.x < slope.east);
        for later in alongside.filter(|later| later.is_of_second != slope.is_of_second) {
            sum -= slope.side * later.side * area_between(slope, later);
        }
    }
    sum / 2.0
}

/// The area between two edges, where both are. `later` starts no farther west than `first`.
#[inline]
fn area_between(first: &Slope, later: &Slope) -> f64 {
    let [west, east] = [later.west.x, first.east.min(later.east)];
    let [west_gap, east_gap] =
        [west, east].map(|x| (first.west.y - later.west.y) + (first.rise_at(x) - later.rise_at(x)));
    let (west_size, east_size) = (west_gap.abs(), east_gap.abs());
    let sizes = west_size + east_size;
    let mean_gap = match (west_gap < 0.0) == (east_gap < 0.0) {
        true => sizes / 2.0,
        // The edges cross, and enclose two triangles.
        false => (west_size * (west_size / sizes) + east_size * (east_size / sizes)) / 2.0,
    };
    (east - west) * mean_gap
}
