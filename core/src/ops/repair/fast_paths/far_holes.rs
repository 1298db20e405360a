//! Sets aside the holes of a polygon that no fault can reach, so that they are only copied through.

use crate::base::{Engine, FastPath, List};
use crate::format::{Path, RingId, Rings};
use crate::ops::build::assemble::Polygons;
use crate::ops::check::is_closed_ring;
use crate::ops::check::nesting::Placement;
use crate::ops::topology::intersections::RingIntersections;
use crate::plane::Envelope;

/// With fewer rings, looking for such holes costs about as much as it saves.
const MIN_RINGS: usize = 32;

/// Valid holes that no fault comes near, in a shell that no fault comes near either.
pub(crate) struct FarHoles<'a>(Rings<'a>);

impl<'a> FarHoles<'a> {
    /// Takes the far holes out of `rings`, if those are one polygon with many holes.
    #[inline]
    pub fn take(engine: Engine, rings: &mut Rings<'a>, intersections: &RingIntersections) -> Option<Self> {
        let ids = &rings.ids;
        if !engine.takes(FastPath::FarHoles)
            || ids.len() < MIN_RINGS
            || ids[0].ring != 1
            || RingId::span_several_parts(ids)
        {
            return None;
        }
        let is_far = far_holes(engine, rings, intersections)?;
        engine
            .count_if(FastPath::FarHoles, is_far.contains(&true))
            .then(|| Self(rings.take_out(engine, &is_far)))
    }

    pub fn area(&self, engine: Engine) -> f64 {
        engine.cancellable(&self.0.paths).map(|hole| hole.signed_area(engine).abs()).sum()
    }

    /// Gives the holes back to the shell, which has come through untouched as the first ring.
    pub fn put_back(self, engine: Engine, rings: &mut Rings<'a>, polygons: &mut Polygons) {
        let first = rings.ids.len();
        rings.ids.extend(engine.cancellable(self.0.ids));
        rings.paths.extend(engine.cancellable(self.0.paths));
        polygons.add_holes_to_first(engine, rings, first..rings.ids.len());
    }
}

/// For each ring, whether it is a hole out of reach of all faults. `None` if the shell is within reach.
fn far_holes(
    engine: Engine,
    Rings { paths, ids }: &Rings,
    intersections: &RingIntersections,
) -> Option<List<bool>> {
    let meeting_rings =
        intersections.rings_that_meet().filter(|rings| rings.clone().all(|ring| ring != 0))?;
    // `Placement` can err only about rings that meet, which count as at fault anyway.
    let Placement { envelopes, misplaced } = Placement::find(engine, paths, ids)?;
    let broken = engine
        .cancellable(0..paths.len() as u32)
        .filter(|&ring| !is_closed_ring(engine, &paths[ring as usize]));
    let at_fault = engine.cancellable(meeting_rings.chain(misplaced)).chain(broken);
    let trouble = at_fault.map(|ring| envelopes[ring as usize]).reduce(Envelope::union)?;
    let reach =
        reach(engine, trouble, &envelopes[1..]).filter(|&reach| keeps_clear(engine, &paths[0], reach))?;
    Some(
        engine
            .cancellable(0..paths.len())
            .map(|ring| ring > 0 && !envelopes[ring].intersects(reach))
            .collect(),
    )
}

/// The envelope of the faults, grown until each hole lies wholly inside or outside. No move leaves it.
fn reach(engine: Engine, mut reach: Envelope, holes: &[Envelope]) -> Option<Envelope> {
    const MAX_ROUNDS: usize = 4;
    for _ in 0..MAX_ROUNDS {
        let near = engine.cancellable(holes).filter(|hole| hole.intersects(reach));
        let grown = near.copied().fold(reach, Envelope::union);
        // Rust 1.90 miscompiles this test if it is written with `mem::replace`.
        if grown == reach {
            return Some(reach);
        }
        reach = grown;
    }
    None
}

fn keeps_clear(engine: Engine, shell: &Path, reach: Envelope) -> bool {
    engine.cancellable(0..shell.edges).all(|edge| !shell.edge(edge).envelope().intersects(reach))
}
