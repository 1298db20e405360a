//! Replacements for rings that the builder cannot read as they are, or that a fast path has mended.

use crate::base::{Engine, List, SmallList};
use crate::format::{NewPath, Path, RingId};
use crate::ops::simple::{Method, Tangle};
use crate::ops::topology::intersections::RingIntersections;
use crate::ops::topology::linework::Edited;
use crate::ops::topology::noding::Noder;
use crate::plane::Segment;
use std::ops::Range;

/// The points that replace a ring of the input.
pub(crate) struct ReplacementRing {
    pub ring: usize,
    bytes: List<u8>,
    /// By how much the replacement can change the area.
    pub area: f64,
    /// The area that the replacement encloses, if it is a guess.
    pub area_in_doubt: Option<f64>,
}

impl ReplacementRing {
    pub fn into_guess(self, engine: Engine, rings: &[Path]) -> Self {
        let area = Path::new(&self.bytes, rings[self.ring].layout, true).signed_area(engine).abs();
        Self { area_in_doubt: Some(area), ..self }
    }

    /// A replacement that consists of spans of the ring's own points, and encloses the same area.
    pub fn of_points(path: &Path, ring: usize, spans: &[Range<usize>]) -> Self {
        let (stride, mut bytes) = (path.layout.stride, List::with_capacity(path.bytes.len()));
        spans
            .iter()
            .for_each(|span| bytes.extend_from_slice(&path.bytes[span.start * stride..span.end * stride]));
        Self::of_bytes(ring, bytes)
    }

    pub fn of_bytes(ring: usize, bytes: List<u8>) -> Self {
        Self { ring, bytes, area: 0.0, area_in_doubt: None }
    }
}

pub(crate) fn with_replacements<'s>(
    rings: &[Path<'s>],
    replacements: &'s [ReplacementRing],
) -> SmallList<Path<'s>, 2> {
    let mut rings: SmallList<Path, 2> = rings.iter().copied().collect();
    for ReplacementRing { ring, bytes, .. } in replacements {
        rings[*ring] = Path::new(bytes, rings[*ring].layout, true);
    }
    rings
}

/// The ring made simple, unless it encloses nothing.
pub(crate) fn untangled(engine: Engine, rings: &[Path], ring: usize) -> Option<ReplacementRing> {
    let path = &rings[ring];
    let tangle = Tangle::find(engine, path)?;
    let mut bytes = List::zeroed(tangle.capacity());
    let count = tangle.untangle(Method::Scan, &mut bytes)?;
    bytes.truncate(count * path.layout.stride);
    let simple = Path::new(&bytes, path.layout, true);
    let area = match (*distinct_edges(engine, path) == *distinct_edges(engine, &simple), rings.len()) {
        (true, 1) => 0.0,
        // Among other rings, one that is traced out and back can as well be read as a spike.
        (true, _) => simple.signed_area(engine).abs(),
        // The moves are not measured one by one, but no change can leave the ring's envelope.
        (false, _) => path.box_area(engine),
    };
    Some(ReplacementRing { ring, bytes, area, area_in_doubt: None })
}

/// For a ring that winds round nothing, the simple ring round what it encloses on paper. `None` for any other ring,
/// and if it encloses nothing.
pub(crate) fn untangled_if_cancelled(engine: Engine, id: RingId, ring: &Path) -> Option<NewPath> {
    let rings = [*ring];
    let mut lines = RingIntersections::new(engine, &rings).linework(engine, &rings);
    Noder::new(&mut lines).node_contacts(&mut |_| {});
    let has_length = |stretch: Range<usize>| stretch.into_iter().any(|edge| ring.edge(edge).has_length());
    let has_cancelled =
        !lines.edited.iter().any(Edited::is_live) && !lines.unedited_stretches(0).any(has_length);
    let simple = has_cancelled.then(|| untangled(engine, &rings, 0))??;
    Some(NewPath::copy_of(engine, &Path::new(&simple.bytes, ring.layout, true), id))
}

/// The distinct edges of a ring.
fn distinct_edges(engine: Engine, ring: &Path) -> List<Segment> {
    let mut edges: List<Segment> =
        (0..ring.edges).map(|edge| ring.edge(edge).ascending()).filter(|edge| edge.has_length()).collect();
    engine.sort(&mut edges, |a, b| a.order(*b));
    edges.dedup();
    edges
}

/// Where thin rings have been bent flat against one another: reduces all but the largest ring to a point.
pub(crate) fn keep_largest_ring(
    engine: Engine,
    rings: &[Path],
    intersections: &RingIntersections,
) -> Option<List<ReplacementRing>> {
    let area = |ring: usize| {
        if intersections.is_tangled(ring) { 0.0 } else { rings[ring].signed_area(engine).abs() }
    };
    let largest =
        (0..rings.len()).max_by(|&a, &b| area(a).total_cmp(&area(b))).filter(|&ring| area(ring) > 0.0)?;
    let others = (0..rings.len()).filter(|&ring| ring != largest);
    Some(
        others
            .map(|ring| ReplacementRing {
                ring,
                bytes: rings[ring].point_bytes(0).iter().copied().collect(),
                area: area(ring),
                area_in_doubt: None,
            })
            .collect(),
    )
}
