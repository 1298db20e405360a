//! The stages of mending some rings of one Polygon or MultiPolygon.

use super::area::choose_area;
use super::bystanders::Bystanders;
use super::despike::{despiked, is_spike};
use super::linework::Linework;
use super::necks::join_areas;
use super::options::{NewVertices, Plan};
use super::outline::Polygons;
use super::planar::Planar;
use super::report::{Change, ChangeKind, Log, Refusal};
use super::specks::drop_specks;
use super::straighten::drop_needless_vertices;
use super::substitute::{Substitute, untangled, with_substitutes};
use super::survey::{Survey, cross_more_than, edge_count};
use crate::base::{Engine, List, SmallList};
use crate::format::{Path, RingId, Rings};

/// Polygons made of the points of `rings`, some of which may have substitutes.
pub(super) struct Mended<'a> {
    pub rings: Rings<'a>,
    pub substitutes: List<Substitute>,
    /// There are none if the rings have no area.
    pub polygons: Polygons,
}

impl<'a> Mended<'a> {
    fn as_given(rings: Rings<'a>) -> Self {
        Self { polygons: Polygons::as_given(&rings.paths, &rings.ids), substitutes: List::new(), rings }
    }
}

/// Why an attempt gives no polygons.
pub(super) enum Halt {
    NoArea,
    Retry(List<Substitute>),
    Refused(Refusal),
}

impl From<Refusal> for Halt {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// Asks for a new attempt, if there are any substitutes.
pub(super) fn retry_with(substitutes: impl Iterator<Item = Substitute>) -> Result<(), Halt> {
    let substitutes: List<_> = substitutes.collect();
    if substitutes.is_empty() { Ok(()) } else { Err(Halt::Retry(substitutes)) }
}

/// Mends the rings, and takes them, unless they are valid.
#[inline]
pub(super) fn mend<'a>(
    plan: Plan,
    rings: &mut Rings<'a>,
    changes: &mut List<Change>,
) -> Result<Option<Mended<'a>>, Refusal> {
    let had_specks = drop_specks(plan, rings, changes);
    let Rings { paths, ids } = &*rings;
    let mut survey = Survey::until(plan.engine, paths, |meeting| is_spike(meeting, paths));
    if survey.finds_valid(plan.engine, paths, ids) {
        return Ok(had_specks.then(|| Mended::as_given(std::mem::take(rings))));
    }
    let mut rings = std::mem::take(rings);
    match Bystanders::take(plan.engine, &mut rings, &survey) {
        Some(bystanders) => mend_beside(bystanders, plan, rings, changes).map(Some),
        None => mend_all(plan, rings, &mut survey, changes).map(Some),
    }
}

fn mend_beside<'a>(
    bystanders: Bystanders<'a>,
    plan: Plan,
    rings: Rings<'a>,
    changes: &mut List<Change>,
) -> Result<Mended<'a>, Refusal> {
    let plan = Plan { area_set_aside: bystanders.area(plan.engine), ..plan };
    let mut survey = Survey::new(plan.engine, &rings.paths);
    let mut mended = mend_all(plan, rings, &mut survey, changes)?;
    bystanders.put_back(plan.engine, &mut mended.rings, &mut mended.polygons);
    Ok(mended)
}

#[inline]
fn mend_all<'a>(
    plan: Plan,
    rings: Rings<'a>,
    survey: &mut Survey,
    changes: &mut List<Change>,
) -> Result<Mended<'a>, Refusal> {
    let Rings { paths, ids } = &rings;
    let (mut log, mut substitutes) = (Log::new(ids, std::mem::take(changes)), List::new());
    log.changes.reserve(16);
    let first_attempt = match survey.has_stopped {
        true => attempt_despiked(plan, paths, &mut substitutes, &mut log),
        false => attempt(plan, paths, survey, &mut log),
    };
    let polygons = retried(plan, paths, first_attempt, &mut substitutes, &mut log)?;
    *changes = log.changes;
    Ok(Mended { rings, substitutes, polygons })
}

fn attempt_despiked(
    plan: Plan,
    rings: &[Path],
    substitutes: &mut List<Substitute>,
    log: &mut Log,
) -> Result<Polygons, Halt> {
    *substitutes = despiked(plan.engine, rings, log);
    log.keep_changes();
    let rings = with_substitutes(rings, substitutes);
    let mut survey = Survey::new(plan.engine, &rings);
    match survey.finds_valid(plan.engine, &rings, log.ids) {
        true => Ok(Polygons::as_given(&rings, log.ids)),
        false => attempt(plan, &rings, &mut survey, log),
    }
}

/// Each retry makes tangled rings simple, or leaves one simple ring alone, so they are finite.
fn retried(
    plan: Plan,
    rings: &[Path],
    mut outcome: Result<Polygons, Halt>,
    substitutes: &mut List<Substitute>,
    log: &mut Log,
) -> Result<Polygons, Refusal> {
    loop {
        let more = match outcome {
            Ok(polygons) => return Ok(polygons),
            Err(Halt::NoArea) => return Ok(Polygons::default()),
            Err(Halt::Refused(refusal)) => return Err(refusal),
            Err(Halt::Retry(more)) => more,
        };
        log.forget_attempt();
        more.iter().for_each(|&Substitute { ring, area, .. }| {
            log.note(ChangeKind::Untangled, ring as u32, rings[ring].point(0), area)
        });
        log.keep_changes();
        substitutes.extend(more);
        let rings = with_substitutes(rings, substitutes);
        outcome = attempt(plan, &rings, &mut Survey::new(plan.engine, &rings), log);
    }
}

fn attempt(plan: Plan, rings: &[Path], survey: &mut Survey, log: &mut Log) -> Result<Polygons, Halt> {
    screen_scribbles(plan, rings, survey)?;
    let has_area_right = area_sides(plan.engine, rings, log.ids);
    let mut lines = survey.linework(plan.engine, rings);
    let has_bent = make_planar(plan, &mut lines, survey, &has_area_right, log)?;
    let mut region = choose_area(plan, &lines, survey, has_bent, log)?;
    region = drop_needless_vertices(&mut lines, region);
    region = join_areas(plan, &mut lines, region, log);
    Ok(Polygons::trace(&mut lines, &region, &has_area_right, log))
}

/// Past this, the graph of the crossings would take time and memory out of all proportion.
pub(super) fn max_crossings(rings: &[Path]) -> usize {
    50_000 + 4 * edge_count(rings)
}

/// Stops short of rings that cross too often to be mended crossing by crossing.
fn screen_scribbles(plan: Plan, rings: &[Path], survey: &Survey) -> Result<(), Halt> {
    let engine = plan.engine;
    if plan.new_vertices.is_none() {
        let scrambled = (0..rings.len()).filter(|&ring| survey.is_scrambled(engine, rings, ring));
        return retry_with(scrambled.filter_map(|ring| untangled(engine, rings, ring)));
    }
    match survey.is_unlisted && cross_more_than(engine, rings, max_crossings(rings)) {
        true => Err(Refusal::TooManyCrossings(max_crossings(rings)).into()),
        false => Ok(()),
    }
}

/// Says whether any edge had to be bent.
pub(super) fn make_planar(
    plan: Plan,
    lines: &mut Linework,
    survey: &Survey,
    has_area_right: &[bool],
    log: &mut Log,
) -> Result<bool, Refusal> {
    for (path, ring) in lines.rings.iter().zip(0..).filter(|(path, _)| path.lacks_closing_point()) {
        log.note(ChangeKind::ClosedRing, ring, path.point(0), 0.0);
    }
    let mut planar = Planar::new(lines);
    planar.node_input(log);
    note_touches(planar.lines, survey, log);
    if let Some(NewVertices { grid }) = plan.new_vertices {
        planar.split_crossings(grid, plan.stays_single, log);
    }
    let changes_before = log.changes.len();
    planar.bend_crossings(plan.stays_single, has_area_right, log)?;
    Ok(log.changes.len() > changes_before)
}

/// Whether each ring, taken as the shell or hole that it is given as, has its part on its right.
pub(super) fn area_sides(engine: Engine, rings: &[Path], ids: &[RingId]) -> SmallList<bool, 16> {
    let sign = |id: &RingId| if id.ring == 1 { -1.0 } else { 1.0 };
    engine.paced(rings).zip(ids).map(|(ring, id)| sign(id) * ring.signed_area(engine) > 0.0).collect()
}

/// Notes the touches that are more than the foot of a spike.
fn note_touches(lines: &Linework, survey: &Survey, log: &mut Log) {
    for &(ring, at) in &survey.touches {
        let mut edges = 0;
        lines.visit_spokes(at, |_, _| edges += 1);
        if edges > 2 {
            log.note(ChangeKind::Touch, ring, at, 0.0);
        }
    }
}
