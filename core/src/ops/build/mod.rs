//! The builder: the one path from rings to valid polygons. `docs/algorithm.md` has a picture.
//!
//! 1. **Node** the edges, so that they meet only at their ends.
//! 2. **Build the graph** of half-edges and faces, and find the rings that cover each face.
//! 3. **Give each face an owner**, or none. This is the only step that varies: see [`OwnerRule`].
//! 4. **Assemble** the faces of each owner into shells and holes.
//!
//! A repair has one owner, and one of four rules: the roles of the rings, PostGIS's structure, even-odd for snapped
//! rings, or the cut-out of a pile of holes. A [coverage](super::coverage) takes the same steps with the borders of many
//! rows, and its rows are the owners. With several owners, the builder makes no necks and keeps all new vertices.
//!
//! Rings that are to lie on a grid, or to lose their slivers, are [snapped](super::snap) first.

pub(super) mod assemble;
mod collinear;
mod even_odd;
mod necks;
pub(super) mod region;

pub(super) use even_odd::EvenOdd;

use super::refusal::Refusal;
use super::report::{ChangeKind, ChangeLog};
use super::topology::graph::Graph;
use super::topology::intersections::{RingIntersections, cross_more_than};
use super::topology::linework::Linework;
use super::topology::noding::{Event, EventKind, Mode, Noder, Sides, area_sides};
use super::topology::winding::{Few, Winding};
use crate::base::{Budget, Engine, SmallList};
use crate::format::{Path, edge_count};
use crate::plane::{Grid, Measure};
use assemble::Polygons;
use collinear::drop_collinear_vertices;
use necks::join_areas;
use region::Region;
use std::cell::LazyCell;

/// How the builder may change the rings of one Polygon or MultiPolygon.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub engine: Engine,
    /// The grid on which the builder may put vertices of its own, or `None` if it may add no vertex.
    pub new_vertices: Option<Grid>,
    /// Whether areas that touch are joined by necks, so that a Polygon stays one.
    pub stays_single: bool,
    /// See [`Mode::grows_parts`]. False if the parts stand for the holes of a polygon.
    pub grows_parts: bool,
    /// How far the vertices of a neck keep from other edges, where there is room.
    pub min_neck_width: f64,
    /// The direction of the result's shells. With `None`, each ring runs as the input ring that it starts on.
    pub shells_are_ccw: Option<bool>,
    /// The total area of the holes that the builder does not get to see. Necks are sized without it.
    pub area_set_aside: f64,
    /// How many crossings may get a vertex.
    pub crossings: Budget,
    /// For the areas of the bends and the necks.
    pub measure: Measure,
}

/// What a rule knows of the faces.
#[derive(Clone, Copy)]
pub(crate) struct Faces<'f> {
    pub lines: &'f Linework<'f, 'f>,
    pub graph: &'f Graph,
    /// The rings that cover each face.
    pub winding: &'f Winding<'f>,
    /// Where the edges met before they were noded.
    pub found: &'f RingIntersections,
}

/// For each face, the number of its owner, or `None` if the face is no area. Neighbouring faces of one owner
/// become one polygon.
pub(crate) type Owners = Few<Option<u32>>;

/// The owners for a rule that builds just one geometry, whose number is 0.
pub(crate) fn one_owner(is_area: &[bool]) -> Owners {
    is_area.iter().map(|is_area| is_area.then_some(0)).collect()
}

/// Decides which faces are area, and whose.
pub(crate) trait OwnerRule {
    /// Why the rule may give up on the rings.
    type Stop: From<Refusal>;

    /// The sizes by which the rings over a face are stacked. With `None`, they are the areas that the rings cover,
    /// which take a second pass to find.
    fn ring_sizes(&self, lines: &Linework) -> Option<Few<f64>>;

    /// Also notes each ring that the rule reads otherwise than it was given.
    fn owners(&mut self, faces: Faces, log: &mut ChangeLog) -> Result<Owners, Self::Stop>;

    /// Whether the area of the result lies on the other side of a ring than the input says.
    fn turns_inside_out(&self, _ring: u32) -> bool {
        false
    }
}

/// Builds valid polygons from rings. `found` holds their intersections, and `log` their numbers.
pub(crate) fn build<R: OwnerRule>(
    settings: Settings,
    rings: &[Path],
    found: &mut RingIntersections,
    rule: &mut R,
    log: &mut ChangeLog,
) -> Result<Polygons, R::Stop> {
    // Most repairs need no side, and finding one reads the whole ring.
    let ids = log.ids;
    let sides = LazyCell::new(|| area_sides(settings.engine, rings, ids));
    let has_area_right = |ring: u32| sides[ring as usize];
    let mut lines = node(settings, rings, found, &has_area_right, log)?;
    let mut region = own_faces(&lines, found, rule, log)?;
    // Both steps reduce the linework to a single boundary, which would lose the borders between owners.
    if region.has_one_owner {
        region = drop_collinear_vertices(&mut lines, region);
        region = join_areas(settings, &mut lines, region, log);
    }
    let gets_area_right = |ring| match settings.shells_are_ccw {
        Some(is_ccw) => !is_ccw,
        None => has_area_right(ring) != rule.turns_inside_out(ring),
    };
    Ok(Polygons::assemble(&mut lines, &region, &gets_area_right, log))
}

/// Refuses rings that cross too often for each crossing to get a vertex.
pub(crate) fn check_crossing_count(
    Settings { engine, crossings, .. }: Settings,
    rings: &[Path],
    found: &RingIntersections,
) -> Result<(), Refusal> {
    let limit = engine.budget(crossings, edge_count(rings));
    match found.is_incomplete() && cross_more_than(engine, rings, limit) {
        true => Err(Refusal::TooManyCrossings { limit }),
        false => Ok(()),
    }
}

fn node<'p, 'a>(
    settings @ Settings { engine, new_vertices, stays_single, measure, .. }: Settings,
    rings: &'p [Path<'a>],
    found: &mut RingIntersections,
    has_area_right: Sides,
    log: &mut ChangeLog,
) -> Result<Linework<'p, 'a>, Refusal> {
    if new_vertices.is_some() {
        check_crossing_count(settings, rings, found)?;
    }
    for (path, ring) in rings.iter().zip(0..).filter(|(path, _)| path.lacks_closing_point()) {
        log.note(ChangeKind::ClosedRing, ring, path.point(0), 0.0);
    }
    let mut lines = found.linework(engine, rings);
    let mut noder = Noder::new(&mut lines);
    noder.node_contacts(&mut |event| note_event(event, log));
    // A touch that was only the foot of a spike has gone with that spike.
    for touch in &found.self_touches {
        let mut edges = 0;
        noder.lines.visit_edges_at(touch.at, |_, _| edges += 1);
        if edges > 2 {
            log.note(ChangeKind::Touch, touch.ring, touch.at, 0.0);
        }
    }
    let mode = Mode { new_vertices, keep_bridges: stays_single, grows_parts: settings.grows_parts, measure };
    noder
        .node_crossings(mode, log.ids, has_area_right, &mut |event| note_event(event, log))
        .or(Err(Refusal::TooTangled))?;
    Ok(lines)
}

fn note_event(Event { kind, ring, at, area }: Event, log: &mut ChangeLog) {
    let kind = match kind {
        EventKind::Cancelled => ChangeKind::Spike,
        EventKind::Merged => ChangeKind::Overlap,
        EventKind::Uncrossed => ChangeKind::Crossing,
    };
    log.note(kind, ring, at, area);
}

/// Builds the graph, and asks the rule for the owner of each face.
fn own_faces<R: OwnerRule>(
    lines: &Linework,
    found: &RingIntersections,
    rule: &mut R,
    log: &mut ChangeLog,
) -> Result<Region, R::Stop> {
    let graph = Graph::new(lines);
    let winding = match rule.ring_sizes(lines) {
        Some(sizes) => Winding::new(lines, &graph, log.ids, &sizes),
        None => Winding::by_area(lines, &graph, log.ids).ok_or(Refusal::TooManyLayers)?,
    };
    let owners = rule.owners(Faces { lines, graph: &graph, winding: &winding, found }, log)?;
    let region = Region::new(lines, graph, &owners);
    note_split_rings(lines, &region, &winding, log);
    Ok(region)
}

/// Notes each ring that has become several areas.
fn note_split_rings(lines: &Linework, region: &Region, winding: &Winding, log: &mut ChangeLog) {
    let mut areas = SmallList::<u32, 16>::filled(0, lines.rings.len());
    for ring in lines.engine.cancellable(region.areas()).map(|face| winding.top_ring(face)) {
        areas[ring as usize] += 1;
        if areas[ring as usize] == 2 {
            log.note_ring(ChangeKind::Split, lines.rings, ring, 0.0);
        }
    }
}

#[cfg(test)]
mod tests;
