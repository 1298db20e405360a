//! The radius of a site, which is the tolerance nearly everywhere.
//!
//! Sites that lie just the tolerance apart can still form a triangle that is thinner than that. Such a *stubborn*
//! spot gets a *zone* round it, in which the radius is wider. What lies outside the zones never learns of them.

use crate::base::{Engine, List};
use crate::intersect::PointIndex;
use crate::plane::{Envelope, Point};

/// The radius at each level, as a multiple of the tolerance. With the last, no edge can come within the tolerance
/// of a site, and the boundary still moves by less than twice the tolerance.
const LEVELS: [f64; 4] = [1.0, 1.25, 1.5, 1.999];
const TOP_LEVEL: usize = LEVELS.len() - 1;
/// A zone reaches this many radii from its spot, so that it holds both ends of the edge that is too near.
const REACH_IN_RADII: f64 = 2.0;

struct Zone {
    centre: Point,
    reach: f64,
    level: usize,
}

pub(super) struct Radii {
    engine: Engine,
    pub tolerance: f64,
    zones: List<Zone>,
    /// The index of the zones' centres, and the largest reach. `None` while there is no zone.
    index: Option<(PointIndex, f64)>,
}

impl Radii {
    pub fn new(engine: Engine, tolerance: f64) -> Self {
        Self { engine, tolerance, zones: List::new(), index: None }
    }

    #[inline]
    pub fn at(&self, point: Point) -> f64 {
        LEVELS[self.level_at(point)] * self.tolerance
    }

    /// No radius is larger than this.
    pub fn bound(&self) -> f64 {
        LEVELS[if self.zones.is_empty() { 0 } else { TOP_LEVEL }] * self.tolerance
    }

    pub fn can_widen_at(&self, point: Point) -> bool {
        self.level_at(point) < TOP_LEVEL
    }

    /// Raises the radius by one level round each spot, in a zone that is `scale` times its usual size.
    pub fn widen(&mut self, spots: &[Point], scale: f64) {
        let zone_round = |&centre: &Point| {
            let level = TOP_LEVEL.min(self.level_at(centre) + 1);
            Zone { centre, reach: scale * REACH_IN_RADII * LEVELS[level] * self.tolerance, level }
        };
        let zones: List<Zone> = self.engine.cancellable(spots).map(zone_round).collect();
        self.zones.extend(zones);
        let centres = PointIndex::new(self.engine, self.zones.iter().map(|zone| zone.centre));
        self.index = Some((centres, self.zones.iter().map(|zone| zone.reach).fold(0.0, f64::max)));
    }

    #[inline]
    fn level_at(&self, point: Point) -> usize {
        let Some((centres, largest_reach)) = &self.index else { return 0 };
        let mut highest = 0;
        centres.visit(Envelope::at(point).grown(*largest_reach), |number| {
            let Zone { centre, reach, level } = self.zones[number];
            if level > highest && centre.squared_distance(point).sqrt() < reach {
                highest = level;
            }
        });
        highest
    }
}
