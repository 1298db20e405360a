//! The builder's rule for a broken geometry: each ring has a *role*, as a shell, a hole or an island, and the
//! roles say which faces are area. `docs/validity.md` has the rules for users, and [`reading`] applies them.
//!
//! Some rings cannot be read as they are, such as one that cancels itself. The rule then stops the builder, and
//! starts it again with a replacement for that ring.

mod parts;
mod reading;
mod rings;
mod tally;

use super::ambiguous::surface_3d;
use super::replacement::{ReplacementRing, keep_largest_ring, untangled, with_replacements};
use crate::base::{Engine, List};
use crate::format::{Path, RingId};
use crate::ops::build::assemble::Polygons;
use crate::ops::build::{Faces, OwnerRule, Owners, Settings, build, check_crossing_count, one_owner};
use crate::ops::refusal::Refusal;
use crate::ops::report::{ChangeKind, ChangeLog};
use crate::ops::topology::graph::Graph;
use crate::ops::topology::intersections::RingIntersections;
use crate::ops::topology::linework::{Linework, WindingDelta};
use crate::ops::topology::noding::node_exactly;
use crate::ops::topology::winding::{Few, Misplaced, Winding, covering_nothing};
use reading::Roles;
pub(super) use rings::{NEARLY_ALL, nearly_fills};

/// What is known of the input, and bears on the roles of its rings.
#[derive(Clone, Copy)]
pub(crate) struct Assumptions {
    /// Whether no part is meant as a hole in another, however it is wound.
    pub unites_parts: bool,
    /// Whether, beyond that, each part is valid on its own. All rings then have the roles that they are given in.
    pub has_valid_parts: bool,
    /// Whether the rings may be the walls and roofs of a 3D surface, which a repair in the plane would destroy.
    pub may_be_3d_surface: bool,
    /// Whether the rings have been cut at the antimeridian, so that an edge across the whole map may be a detour.
    pub may_have_detours: bool,
}

impl Assumptions {
    /// The ring made simple. `None` if it encloses nothing, or has detours: untangling would take those for its
    /// boundary, and stretch the ring round the world.
    fn untangled(self, engine: Engine, rings: &[Path], ring: usize) -> Option<ReplacementRing> {
        const WIDTH_OF_MAP: f64 = 360.0;
        let crosses_map = |edge: usize| rings[ring].edge(edge).envelope().width() == WIDTH_OF_MAP;
        let has_detours = self.may_have_detours && engine.cancellable(0..rings[ring].edges).any(crosses_map);
        if has_detours { None } else { untangled(engine, rings, ring) }
    }
}

struct ByRoles<'r> {
    assumptions: Assumptions,
    ids: &'r [RingId],
    /// Once they are read, the roles hold for the retries too, which only bends or rounding can have caused.
    roles: Option<Roles>,
}

/// Why an attempt gives no polygons.
enum Stop {
    Retry(List<ReplacementRing>),
    Refused(Refusal),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// Asks for a new attempt, if there are any replacements.
fn retry_with(replacements: impl Iterator<Item = ReplacementRing>) -> Result<(), Stop> {
    let replacements: List<_> = replacements.collect();
    if replacements.is_empty() { Ok(()) } else { Err(Stop::Retry(replacements)) }
}

/// Builds the polygons that the rings were meant as. `found` holds the intersections of the rings, with the
/// `replacements` that there are already.
///
/// Each retry makes tangled rings simple, or leaves one simple ring alone, so the retries end.
pub(super) fn build_by_roles(
    settings: Settings,
    assumptions: Assumptions,
    rings: &[Path],
    replacements: &mut List<ReplacementRing>,
    mut found: RingIntersections,
    log: &mut ChangeLog,
) -> Result<Polygons, Refusal> {
    let roles = assumptions.has_valid_parts.then(|| Roles::as_given(settings.engine, rings, log.ids));
    let mut rule = ByRoles { assumptions, ids: log.ids, roles };
    loop {
        let earlier_changes = log.changes.len();
        let more = match rule.attempt(settings, &with_replacements(rings, replacements), &mut found, log) {
            Ok(polygons) => return Ok(polygons),
            Err(Stop::Refused(refusal)) => return Err(refusal),
            Err(Stop::Retry(more)) => more,
        };
        log.changes.truncate(earlier_changes);
        for &ReplacementRing { ring, area, area_in_doubt, .. } in &more {
            log.note_ring(ChangeKind::Untangled, rings, ring as u32, area);
            if let Some(area) = area_in_doubt {
                log.note_ring(ChangeKind::Ambiguous, rings, ring as u32, area);
            }
        }
        replacements.extend(more);
        found = RingIntersections::new(settings.engine, &with_replacements(rings, replacements));
    }
}

impl ByRoles<'_> {
    fn attempt(
        &mut self,
        settings: Settings,
        rings: &[Path],
        found: &mut RingIntersections,
        log: &mut ChangeLog,
    ) -> Result<Polygons, Stop> {
        let (engine, will_bend) = (settings.engine, settings.new_vertices.is_none());
        if will_bend {
            // A ring whose points are in no order would take too many bends.
            let scrambled = (0..rings.len()).filter(|&ring| found.is_scrambled(engine, rings, ring));
            retry_with(scrambled.filter_map(|ring| self.assumptions.untangled(engine, rings, ring)))?;
        }
        if will_bend && self.roles.is_none() {
            self.roles = self.read_before_bending(settings, rings, found)?;
        }
        build(settings, rings, found, self, log)
    }

    /// Bends change the areas that the roles depend on, so the roles are read from an exact noding first.
    /// `None` if nothing crosses, so that nothing will be bent, or if the crossings are too many for that noding.
    fn read_before_bending(
        &self,
        settings @ Settings { engine, .. }: Settings,
        rings: &[Path],
        found: &mut RingIntersections,
    ) -> Result<Option<Roles>, Stop> {
        if !(found.has_crossings || found.is_unlisted)
            || check_crossing_count(settings, rings, found).is_err()
        {
            return Ok(None);
        }
        // A lone ring is a shell, unless it cancels itself. Only a ring with overlapping edges and no signed area can.
        if let [ring] = rings
            && (!found.may_overlap() || ring.signed_area(engine) != 0.0)
        {
            return Ok(Some(Roles::lone_shell()));
        }
        let mut lines = found.linework(engine, rings);
        node_exactly(&mut lines, self.ids).or(Err(Refusal::TooTangled))?;
        let graph = Graph::new(&lines);
        let winding = Winding::by_area(&lines, &graph, self.ids).ok_or(Refusal::TooManyLayers)?;
        read_roles(self.assumptions, Faces { lines: &lines, graph: &graph, winding: &winding, found })
            .map(Some)
    }
}

/// Reads the roles from faces whose crossings are exact.
fn read_roles(assumptions: Assumptions, Faces { lines, winding, found, .. }: Faces) -> Result<Roles, Stop> {
    let (engine, rings, covered) = (lines.engine, lines.rings, winding.covered_by_rings());
    // A ring that cancels itself may be meant as the area that it goes round, or as nothing.
    let cancelled = covering_nothing(&covered).filter(|&ring| found.is_tangled(ring));
    let simple = cancelled.filter_map(|ring| assumptions.untangled(engine, rings, ring));
    retry_with(simple.map(|ring| ring.into_guess(engine, rings)))?;
    Ok(Roles::read(winding, &covered, assumptions.unites_parts))
}

impl OwnerRule for ByRoles<'_> {
    type Stop = Stop;

    fn ring_sizes(&self, _: &Linework) -> Option<Few<f64>> {
        self.roles.as_ref().map(|roles| roles.sizes.clone())
    }

    fn owners(&mut self, faces: Faces, log: &mut ChangeLog) -> Result<Owners, Stop> {
        let Faces { lines, graph, winding, found } = faces;
        let (engine, rings) = (lines.engine, lines.rings);
        let roles = match &mut self.roles {
            Some(roles) => roles,
            unread => unread.insert(read_roles(self.assumptions, faces)?),
        };
        let (covered, mut labels) = (winding.covered_by_rings(), roles.label(winding));
        if self.assumptions.may_be_3d_surface {
            surface_3d::refuse_surfaces(faces, &covered, &labels.is_area, &labels.stacked)?;
        }

        // A ring that covers nothing is dropped. But if bends have flattened a tangled ring, it is untangled instead.
        let flattened = covering_nothing(&covered).filter(|&ring| found.is_tangled(ring));
        retry_with(flattened.filter_map(|ring| self.assumptions.untangled(engine, rings, ring)))?;
        for ring in covering_nothing(&covered) {
            log.note_ring(ChangeKind::CollapsedRing, rings, ring as u32, 0.0);
        }
        if covering_nothing(&covered).count() == rings.len() {
            let no_area = Owners::filled(None, graph.face_areas.len());
            return keep_largest_ring(engine, rings, found)
                .map_or(Ok(no_area), |more| Err(Stop::Retry(more)));
        }

        note_changed_roles(faces, roles, log);
        if !labels.is_area.contains(&true) {
            // Holes cover everything. Nothing is ever emptied, so they count as area instead.
            labels.is_area = winding.covered_faces();
            let areas = graph.face_areas.iter().zip(&labels.is_area).filter(|(_, is_area)| **is_area);
            log.note_ring(ChangeKind::Ambiguous, rings, 0, areas.map(|(area, _)| area).sum());
        }
        if roles.has_changed_role {
            note_doubtful_faces(faces, log);
        }
        Ok(one_owner(&labels.is_area))
    }

    /// The rings of a part that is read as a hole in another part are inside out.
    fn turns_inside_out(&self, ring: u32) -> bool {
        let hole_shell = self.roles.as_ref().and_then(|roles| roles.shell_read_as_hole(ring));
        hole_shell.is_some_and(|shell| self.ids[shell as usize].ring == 1)
    }
}

fn note_changed_roles(Faces { lines, winding, .. }: Faces, roles: &Roles, log: &mut ChangeLog) {
    winding.visit_misplaced(|ring, fault| {
        let is_united =
            matches!(fault, Misplaced::ShellInPart { .. }) && roles.shell_read_as_hole(ring).is_none();
        log.note_ring(
            if is_united { ChangeKind::United } else { ChangeKind::Renested },
            lines.rings,
            ring,
            0.0,
        );
    });
    for &(kind, ring, area) in lines.engine.cancellable(&roles.notes) {
        log.note_ring(kind, lines.rings, ring, area);
    }
}

/// Where rings that change their roles also run along one another, the faces there can be read
/// either way. Notes them as changed, so that `area_change` does not vouch for a guess.
fn note_doubtful_faces(Faces { lines, graph, winding, .. }: Faces, log: &mut ChangeLog) {
    let mut is_shared = winding.shared_faces();
    for (chain, half_edges) in lines.engine.cancellable(&graph.chains).zip(graph.half_edges.chunks_exact(2)) {
        let [_, WindingDelta { ring, .. }, ..] = lines.deltas(chain.first_edge)[..] else { continue };
        for half_edge in
            half_edges.iter().filter(|half_edge| std::mem::take(&mut is_shared[half_edge.face as usize]))
        {
            let area = graph.face_areas[half_edge.face as usize].max(0.0);
            log.note(ChangeKind::Renested, ring, lines.ends(chain.first_edge)[0].point, area);
        }
    }
}
