//! Judges and mends one Polygon or MultiPolygon.

use super::cover::Cover;
use super::graph::Graph;
use super::linework::{Linework, Pass};
use super::necks::join_areas;
use super::outline::Polygons;
use super::planar::{Planar, TooTangled};
use super::region::Region;
use super::report::{Change, ChangeKind, Log};
use super::survey::{Survey, is_scrambled};
use crate::base::{Engine, List};
use crate::format::{Path, RingId, Rings};
use crate::meet::scan;
use crate::ops::simple::{Method, Tangle};
use crate::plane::Segment;

/// The points that stand in for a ring of the input.
pub(super) struct Substitute {
    ring: usize,
    bytes: List<u8>,
    area: f64,
}

/// Polygons made of the points of `rings`, some of which may have substitutes.
pub(super) struct Mended<'a> {
    rings: List<Path<'a>>,
    substitutes: List<Substitute>,
    pub polygons: Polygons,
}

impl Mended<'_> {
    pub fn sources(&self) -> List<Path<'_>> {
        with_substitutes(&self.rings, &self.substitutes)
    }
}

fn with_substitutes<'s>(rings: &[Path<'s>], substitutes: &'s [Substitute]) -> List<Path<'s>> {
    let mut rings = List::from_iter(rings.iter().copied());
    for Substitute { ring, bytes, .. } in substitutes {
        rings[*ring] = Path::new(bytes, rings[*ring].layout, true);
    }
    rings
}

pub(super) enum Outcome<'a> {
    Valid,
    NoArea,
    Mended(Mended<'a>),
}

enum Attempt {
    Valid,
    NoArea,
    Done(Polygons),
    Retry(List<Substitute>),
}

fn is_whole(engine: Engine, ring: &Path) -> bool {
    !ring.lacks_closing_point() && ring.last_edge(engine).is_some()
}

fn is_lone_shell(ids: &[RingId]) -> bool {
    matches!(ids, [RingId { ring: 1, .. }])
}

/// Whether a ring alone is a valid polygon.
#[inline]
pub(super) fn is_valid_ring(engine: Engine, ring: &Path) -> bool {
    is_whole(engine, ring) && scan::is_simple(engine, ring)
}

/// Whether the rings form a valid Polygon or MultiPolygon.
pub(super) fn is_valid(engine: Engine, Rings { paths, ids }: &Rings) -> bool {
    if is_lone_shell(ids) {
        return is_valid_ring(engine, &paths[0]);
    }
    if paths.is_empty() {
        return true;
    }
    let mut survey = Survey::new(engine, paths);
    if survey.has_faults || !paths.iter().all(|ring| is_whole(engine, ring)) {
        return false;
    }
    let (mut lines, mut log) = (survey.linework(engine, paths), Log { ids, changes: List::new() });
    Planar::new(&mut lines).node_input(&mut log);
    let graph = Graph::new(&lines);
    Cover::new(&lines, &graph, ids, &lines.box_sizes()).note_nesting_faults(&lines, &mut log);
    log.changes.is_empty()
}

/// `stay_single` asks for one polygon wherever the areas hang together.
pub(super) fn mend<'a>(
    engine: Engine,
    rings: Rings<'a>,
    stay_single: bool,
    changes: &mut List<Change>,
) -> Result<Outcome<'a>, TooTangled> {
    let Rings { paths, ids } = rings;
    if paths.is_empty() {
        return Ok(Outcome::Valid);
    }
    let mut substitutes = List::new();
    // Each retry makes tangled rings simple, or leaves one simple ring alone, so they are finite.
    loop {
        let mut log = Log { ids: &ids, changes: List::with_capacity(8) };
        for &Substitute { ring, area, .. } in &substitutes {
            log.note(ChangeKind::Untangled, ring as u32, paths[ring].point(0), area);
        }
        let attempt = match substitutes.is_empty() {
            true => attempt(engine, &paths, stay_single, &mut log)?,
            false => attempt(engine, &with_substitutes(&paths, &substitutes), stay_single, &mut log)?,
        };
        if !matches!(attempt, Attempt::Retry(_)) {
            if changes.is_empty() { *changes = log.changes } else { changes.extend(log.changes) }
        }
        match attempt {
            Attempt::Valid => return Ok(Outcome::Valid),
            Attempt::NoArea => return Ok(Outcome::NoArea),
            Attempt::Done(polygons) => {
                return Ok(Outcome::Mended(Mended { rings: paths, substitutes, polygons }));
            }
            Attempt::Retry(more) => substitutes.extend(more),
        }
    }
}

fn attempt(engine: Engine, rings: &[Path], stay_single: bool, log: &mut Log) -> Result<Attempt, TooTangled> {
    let mut survey = Survey::new(engine, rings);
    if is_lone_shell(log.ids) && !survey.has_faults && is_whole(engine, &rings[0]) && log.changes.is_empty() {
        return Ok(Attempt::Valid);
    }
    if survey.may_be_scrambled {
        let scrambled = (0..rings.len()).filter(|&ring| is_scrambled(engine, &rings[ring]));
        let substitutes: List<_> = scrambled.filter_map(|ring| untangled(engine, rings, ring)).collect();
        if !substitutes.is_empty() {
            return Ok(Attempt::Retry(substitutes));
        }
    }
    for (path, ring) in rings.iter().zip(0..).filter(|(path, _)| path.lacks_closing_point()) {
        log.note(ChangeKind::ClosedRing, ring, path.point(0), 0.0);
    }
    let mut lines = survey.linework(engine, rings);
    let mut planar = Planar::new(&mut lines);
    planar.node_input(log);
    note_touches(planar.lines, &survey, log);
    let changes_before = log.changes.len();
    // A valid geometry is spared this pass over its points.
    let mut has_area_right = survey.has_faults.then(|| area_sides(engine, rings, log.ids));
    planar.uncross(stay_single, has_area_right.as_deref().unwrap_or_default(), log)?;
    let has_bent = log.changes.len() > changes_before;

    let graph = Graph::new(&lines);
    let cover = Cover::by_area(&lines, &graph, log.ids);
    let shares = cover.ring_shares();
    let vanished = || (0..rings.len()).filter(|&ring| shares[ring].faces == 0);
    let cancelled = vanished().filter(|&ring| survey.is_tangled[ring]);
    let substitutes: List<_> = cancelled.filter_map(|ring| untangled(engine, rings, ring)).collect();
    if !substitutes.is_empty() {
        return Ok(Attempt::Retry(substitutes));
    }
    vanished().for_each(|ring| log.note(ChangeKind::CollapsedRing, ring as u32, rings[ring].point(0), 0.0));
    if vanished().count() == rings.len() {
        return Ok(keep_largest_ring(engine, rings, &survey).map_or(Attempt::NoArea, Attempt::Retry));
    }
    cover.note_nesting_faults(&lines, log);
    if log.changes.is_empty() && !survey.has_faults {
        return Ok(Attempt::Valid);
    }
    // Bends can make two rings equal that were not, and then the sliver between them is not all that changes.
    let (mut is_area, has_changed_role) = cover.area_faces(&shares, |ring, area| {
        log.note(
            ChangeKind::Duplicate,
            ring,
            rings[ring as usize].point(0),
            if has_bent { area } else { 0.0 },
        );
    });
    if !is_area.contains(&true) {
        // Holes cover everything. Nothing is ever emptied, so they count as area instead.
        is_area = cover.covered_faces();
        let area =
            graph.face_areas.iter().zip(&is_area).filter(|(_, is_area)| **is_area).map(|face| face.0).sum();
        log.note(ChangeKind::Renested, 0, rings[0].point(0), area);
    }
    if has_changed_role {
        note_doubtful_faces(&lines, &graph, &cover, log);
    }
    drop(cover);
    let mut region = Region::new(&lines, graph, &is_area);
    if stay_single {
        region = join_areas(&mut lines, region, log);
    }
    let has_area_right = has_area_right.get_or_insert_with(|| area_sides(engine, rings, log.ids));
    Ok(Attempt::Done(Polygons::trace(&lines, &region, |ring| has_area_right[ring as usize])))
}

/// Whether each ring, taken as the shell or hole that it is given as, has its part on its right.
fn area_sides(engine: Engine, rings: &[Path], ids: &[RingId]) -> List<bool> {
    let sign = |id: &RingId| if id.ring == 1 { -1.0 } else { 1.0 };
    engine.paced(rings).zip(ids).map(|(ring, id)| sign(id) * ring.signed_area(engine) > 0.0).collect()
}

/// Where rings that change their roles also run along one another, the faces there can be read
/// either way. Notes them as changed, so that `area_change` does not vouch for a guess.
fn note_doubtful_faces(lines: &Linework, graph: &Graph, cover: &Cover, log: &mut Log) {
    let mut is_shared = cover.shared_faces();
    for (piece, sides) in lines.engine.paced(&graph.pieces).zip(graph.sides.chunks_exact(2)) {
        let [_, Pass { ring, .. }, ..] = lines.passes(piece.first_edge)[..] else { continue };
        for side in sides.iter().filter(|side| std::mem::take(&mut is_shared[side.face as usize])) {
            let area = graph.face_areas[side.face as usize].max(0.0);
            log.note(ChangeKind::Renested, ring, lines.ends(piece.first_edge)[0].point, area);
        }
    }
}

/// Notes the touches that are more than the foot of a spike.
fn note_touches(lines: &Linework, survey: &Survey, log: &mut Log) {
    for &(ring, at) in &survey.touches {
        let mut edges = 0;
        lines.visit(Segment::new(at, at), |_, segment| edges += usize::from(segment.has_end(at)));
        if edges > 2 {
            log.note(ChangeKind::Touch, ring, at, 0.0);
        }
    }
}

/// The ring made simple, unless it encloses nothing.
fn untangled(engine: Engine, rings: &[Path], ring: usize) -> Option<Substitute> {
    let path = &rings[ring];
    let tangle = Tangle::find(engine, path)?;
    let mut bytes = List::filled(0, tangle.capacity());
    let count = tangle.untangle(Method::Scan, &mut bytes)?;
    bytes.truncate(count * path.layout.stride);
    let simple = Path::new(&bytes, path.layout, true);
    let area = match (*drawing(engine, path) == *drawing(engine, &simple), rings.len()) {
        (true, 1) => 0.0,
        // Among other rings, one that is traced out and back can as well be read as a spike.
        (true, _) => simple.signed_area(engine).abs(),
        // The change is not followed move by move, but it cannot leave the box.
        (false, _) => path.box_area(engine),
    };
    Some(Substitute { ring, bytes, area })
}

/// The distinct edges of a ring.
fn drawing(engine: Engine, ring: &Path) -> List<Segment> {
    let mut edges: List<Segment> =
        (0..ring.edges).map(|edge| ring.edge(edge).ascending()).filter(|edge| edge.has_length()).collect();
    engine.sort(&mut edges, |a, b| a.from.order(b.from).then(a.to.order(b.to)));
    edges.dedup();
    edges
}

/// For thin rings that have flattened one another: reduces all but the largest to a point.
fn keep_largest_ring(engine: Engine, rings: &[Path], survey: &Survey) -> Option<List<Substitute>> {
    let area =
        |ring: usize| if survey.is_tangled[ring] { 0.0 } else { rings[ring].signed_area(engine).abs() };
    let largest =
        (0..rings.len()).max_by(|&a, &b| area(a).total_cmp(&area(b))).filter(|&ring| area(ring) > 0.0)?;
    let others = (0..rings.len()).filter(|&ring| ring != largest);
    Some(
        others
            .map(|ring| Substitute {
                ring,
                bytes: rings[ring].point_bytes(0).iter().copied().collect(),
                area: area(ring),
            })
            .collect(),
    )
}
