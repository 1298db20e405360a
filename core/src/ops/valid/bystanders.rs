//! Sets aside the holes of a polygon that no fault can reach, so that they are only copied through.

use super::outline::Polygons;
use super::placement::Placement;
use super::survey::{Survey, is_whole};
use crate::base::{Engine, List};
use crate::format::{Path, Rings};
use crate::plane::Segment;

/// With fewer rings, looking for such holes costs about as much as it saves.
const MIN_RINGS: usize = 32;

/// Sound holes, in a shell that nothing comes near.
pub(super) struct Bystanders<'a>(Rings<'a>);

impl<'a> Bystanders<'a> {
    /// Takes them out of `rings`, if those are one polygon with many holes. The survey is of all.
    #[inline]
    pub fn take(engine: Engine, rings: &mut Rings<'a>, survey: &Survey) -> Option<Self> {
        let ids = &rings.ids;
        if ids.len() < MIN_RINGS || ids[0].ring != 1 || ids[0].part != ids[ids.len() - 1].part {
            return None;
        }
        let is_far = far_holes(engine, rings, survey).filter(|is_far| is_far.contains(&true))?;
        Some(Self(rings.take_out(engine, &is_far)))
    }

    pub fn area(&self, engine: Engine) -> f64 {
        engine.paced(&self.0.paths).map(|hole| hole.signed_area(engine).abs()).sum()
    }

    /// Gives them back to the shell, which has come through untouched as the first ring.
    pub fn put_back(self, engine: Engine, rings: &mut Rings<'a>, polygons: &mut Polygons) {
        let first = rings.ids.len();
        rings.ids.extend(engine.paced(self.0.ids));
        rings.paths.extend(engine.paced(self.0.paths));
        polygons.add_holes_to_first(engine, rings, first..rings.ids.len());
    }
}

/// For each ring, whether it is a hole out of reach of all faults. `None` if the shell is within reach.
fn far_holes(engine: Engine, Rings { paths, ids }: &Rings, survey: &Survey) -> Option<List<bool>> {
    let meeting = survey.rings_that_meet().filter(|rings| rings.clone().all(|ring| ring != 0))?;
    // Without junctions it can err only about rings that meet, and they count as at fault anyway.
    let Placement { extents, misplaced } = Placement::find(engine, paths, ids, &[])?;
    let broken = engine.paced(0..paths.len() as u32).filter(|&ring| !is_whole(engine, &paths[ring as usize]));
    let at_fault = engine.paced(meeting.chain(misplaced)).chain(broken);
    let trouble = at_fault.map(|ring| extents[ring as usize]).reduce(Segment::united)?;
    let reach =
        reach(engine, trouble, &extents[1..]).filter(|&reach| keeps_clear(engine, &paths[0], reach))?;
    Some(engine.paced(0..paths.len()).map(|ring| ring > 0 && !extents[ring].box_meets(reach)).collect())
}

/// The box of the trouble, grown until each hole is wholly in or out. Every move stays inside that.
fn reach(engine: Engine, mut reach: Segment, holes: &[Segment]) -> Option<Segment> {
    const MAX_ROUNDS: usize = 4;
    for _ in 0..MAX_ROUNDS {
        let near = engine.paced(holes).filter(|hole| hole.box_meets(reach));
        let grown = near.copied().fold(reach, Segment::united);
        if std::mem::replace(&mut reach, grown) == grown {
            return Some(reach);
        }
    }
    None
}

fn keeps_clear(engine: Engine, shell: &Path, reach: Segment) -> bool {
    engine.paced(0..shell.edges).all(|edge| !shell.edge(edge).box_meets(reach))
}
