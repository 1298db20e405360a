//! Drops the rings that are one point or one spike, which is what simplifying leaves of an islet, and snapping of a sliver.
//!
//! Often that is the only fault. The builder would drop the same rings, but build a graph of all the others.

use crate::base::{Engine, FastPath, List, SmallList};
use crate::format::{Path, Rings};
use crate::ops::repair::ambiguous::surface_3d;
use crate::ops::report::{Change, ChangeKind, Changes};
use crate::ops::topology::linework::Linework;
use crate::plane::{Point, Segment};

/// Takes the collapsed rings that meet no other ring out of `rings`. Says whether there were any.
#[inline]
pub(crate) fn drop_collapsed(
    engine: Engine,
    may_have_walls: bool,
    rings: &mut Rings,
    changes: &mut Changes,
) -> bool {
    if !engine.cancellable(&rings.paths).any(|ring| collapsed_to(ring).is_some()) {
        return false;
    }
    let (Rings { paths, ids }, mut lines) = (&*rings, None);
    let mut is_dropped = SmallList::<bool, 16>::filled(false, paths.len());
    for (ring, path) in engine.cancellable(paths).enumerate() {
        let Some(spike) = collapsed_to(path) else { continue };
        if spike.has_length() {
            let may_be_a_wall = may_have_walls && surface_3d::is_upright(engine, path);
            if may_be_a_wall
                || meets_another(lines.get_or_insert_with(|| Linework::new(engine, paths)), spike)
            {
                continue;
            }
            changes.push(Change::new(ChangeKind::Spike, ids[ring], spike.midpoint(), 0.0));
        }
        changes.push(Change::new(ChangeKind::CollapsedRing, ids[ring], path.point(0), 0.0));
        is_dropped[ring] = true;
    }
    drop(lines);
    engine.count_if(FastPath::CollapsedRings, !rings.take_out(engine, &is_dropped).ids.is_empty())
}

/// For the even-odd rule: takes out the rings that only run out and back, as a sliver does once it has been snapped.
/// Says whether there were any.
pub(crate) fn drop_retraced(engine: Engine, rings: &mut Rings, changes: &mut Changes) -> bool {
    let mut trail = List::new();
    let is_dropped: SmallList<bool, 16> =
        engine.cancellable(&rings.paths).map(|ring| is_retraced(engine, ring, &mut trail)).collect();
    let dropped = rings.take_out(engine, &is_dropped);
    for (&id, ring) in engine.cancellable(&dropped.ids).zip(&dropped.paths) {
        changes.push(Change::new(ChangeKind::CollapsedRing, id, ring.point(0), 0.0));
    }
    engine.count_if(FastPath::CollapsedRings, !dropped.ids.is_empty())
}

/// Whether each step of the ring is taken back. `trail` is scratch space.
fn is_retraced(engine: Engine, ring: &Path, trail: &mut List<Point>) -> bool {
    // The trail of a long ring is not worth its memory.
    const MAX_POINTS: usize = 4096;
    if ring.len > MAX_POINTS || ring.edges % 2 == 1 {
        return false;
    }
    trail.clear();
    for point in ring.cancellable_points(engine, 0..ring.len) {
        match trail[..] {
            [.., base, _] if base == point => _ = trail.pop(),
            _ => trail.push(point),
        }
    }
    trail.len() == 1
}

/// The two ends of a ring of four points that has no other corner. They may be the same.
#[inline]
fn collapsed_to(ring: &Path) -> Option<Segment> {
    let [start, second, third] =
        (ring.len == 4 && ring.edges == 3).then(|| [0, 1, 2].map(|index| ring.point(index)))?;
    let spike = Segment::new(start, if second == start { third } else { second });
    spike.has_end(third).then_some(spike)
}

fn meets_another(lines: &Linework, spike: Segment) -> bool {
    const OWN_EDGES: usize = 2;
    let mut edges = 0;
    lines.visit(spike.envelope(), |_, edge| edges += usize::from(spike.contact(edge).is_some()));
    edges > OWN_EDGES
}
