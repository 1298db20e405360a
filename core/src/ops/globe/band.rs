//! Edges that go round the world along a parallel. On the sphere they have no length, so their ring loses what it
//! was drawn round.

use super::cap::MAX_RADIUS;
use super::lon_lat::{POLE, SEAM, goes_round_the_world, runs_along_pole};
use crate::base::Engine;
use crate::format::{Error, Path};
use crate::plane::{Envelope, Point};
use std::f64::consts::TAU;

/// Maps often close Antarctica just short of the pole. An edge within this many degrees is taken to be meant so.
const NEAR_POLE: f64 = 1.0;

/// The start of each such edge, but for those along a pole.
fn band_edges(engine: Engine, ring: &Path) -> impl Iterator<Item = Point> {
    let is_band =
        move |&edge: &usize| goes_round_the_world(engine, ring, edge) && !runs_along_pole(ring.edge(edge));
    let may_have_any = ring.envelope(engine).width() > SEAM;
    engine
        .cancellable(0..if may_have_any { ring.edges } else { 0 })
        .filter(is_band)
        .map(|edge| ring.point(edge))
}

/// Refuses a ring with such an edge, unless that only closes the ring next to a pole.
pub(super) fn refuse_bands(engine: Engine, ring: &Path) -> Result<(), Error> {
    let mut starts = band_edges(engine, ring).peekable();
    let Some(Envelope { min, max }) = starts.peek().map(|_| ring.envelope(engine)) else { return Ok(()) };
    let closes_next_to_pole = |start: Point| {
        let polar_end = if start.y > 0.0 { max.y } else { min.y };
        start.y == polar_end && start.y.abs() >= POLE - NEAR_POLE
    };
    let fits_round_a_pole = min.y > POLE - MAX_RADIUS || max.y < MAX_RADIUS - POLE;
    if !fits_round_a_pole {
        Err(Error::TooLargeForSphere)
    } else if starts.all(closes_next_to_pole) {
        Ok(())
    } else {
        Err(Error::EdgeRoundTheWorld)
    }
}

/// For a ring that is closed next to a pole: where, and the area of the unit sphere that it gains by taking in the pole.
pub(super) fn area_gained_at_pole(engine: Engine, ring: &Path) -> Option<(Point, f64)> {
    let start = band_edges(engine, ring).next()?;
    Some((start, TAU * (1.0 - libm::sin(start.y.abs().to_radians()))))
}
