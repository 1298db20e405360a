//! Decides which faces of a planar drawing are area, and notes what that changes.

use super::cover::{Cover, Misplaced, Roles, Share};
use super::graph::Graph;
use super::guesses::heights;
use super::linework::{Linework, Pass};
use super::mend::{Halt, retry_with};
use super::options::Plan;
use super::region::Region;
use super::report::{ChangeKind, Log};
use super::substitute::{keep_largest_ring, untangled};
use super::survey::Survey;

pub(super) fn choose_area(
    plan: Plan,
    lines: &Linework,
    survey: &Survey,
    has_bent: bool,
    log: &mut Log,
) -> Result<Region, Halt> {
    let graph = Graph::new(lines);
    let cover = Cover::by_area(lines, &graph, log.ids);
    let shares = cover.ring_shares();
    let mut roles = cover.roles(&shares);
    if plan.has_z {
        heights::refuse_surfaces(lines, &graph, survey, &shares, &roles, log.ids)?;
    }
    drop_collapsed_rings(lines, survey, &shares, log)?;
    note_misplaced_rings(lines, &cover, log);
    note_roles(lines, &roles, &shares, has_bent, log);
    if !roles.is_area.contains(&true) {
        // Holes cover everything. Nothing is ever emptied, so they count as area instead.
        roles.is_area = cover.covered_faces();
        let areas = graph.face_areas.iter().zip(&roles.is_area).filter(|(_, is_area)| **is_area);
        note_ring(lines, log, ChangeKind::Renested, 0, areas.map(|(area, _)| area).sum());
    }
    if roles.has_changed_role {
        note_doubtful_faces(lines, &graph, &cover, log);
    }
    drop(cover);
    Ok(Region::new(lines, graph, &roles.is_area))
}

fn note_ring(lines: &Linework, log: &mut Log, kind: ChangeKind, ring: u32, area: f64) {
    log.note(kind, ring, lines.rings[ring as usize].point(0), area);
}

/// Rings that cover nothing go, unless they have only cancelled themselves, or nothing else is left.
fn drop_collapsed_rings(
    lines: &Linework,
    survey: &Survey,
    shares: &[Share],
    log: &mut Log,
) -> Result<(), Halt> {
    let (engine, rings) = (lines.engine, lines.rings);
    let vanished = || (0..rings.len()).filter(|&ring| shares[ring].faces == 0);
    retry_with(
        vanished().filter(|&ring| survey.is_tangled(ring)).filter_map(|ring| untangled(engine, rings, ring)),
    )?;
    vanished().for_each(|ring| note_ring(lines, log, ChangeKind::CollapsedRing, ring as u32, 0.0));
    if vanished().count() == rings.len() {
        return Err(keep_largest_ring(engine, rings, survey).map_or(Halt::NoArea, Halt::Retry));
    }
    Ok(())
}

fn note_misplaced_rings(lines: &Linework, cover: &Cover, log: &mut Log) {
    cover.visit_misplaced(|ring, fault| {
        let kind = match fault {
            Misplaced::HoleOutsideShell | Misplaced::HoleInHole { .. } => ChangeKind::Renested,
            Misplaced::ShellInPart { .. } => ChangeKind::United,
            Misplaced::SplitInterior => ChangeKind::Split,
        };
        note_ring(lines, log, kind, ring, 0.0);
    });
}

fn note_roles(lines: &Linework, roles: &Roles, shares: &[Share], has_bent: bool, log: &mut Log) {
    for &ring in &roles.duplicates {
        // Bends can make two rings equal that were not, and then more than the sliver between them changes.
        note_ring(
            lines,
            log,
            ChangeKind::Duplicate,
            ring,
            if has_bent { shares[ring as usize].area } else { 0.0 },
        );
    }
    for &ring in &roles.maybe_holes {
        note_ring(lines, log, ChangeKind::United, ring, shares[ring as usize].area);
    }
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
