//! The last touches to repaired polygons: the direction of their rings, and repeated points.

use super::repaired_cluster::RepairedCluster;
use super::replacement::with_replacements;
use crate::base::{Engine, List};
use crate::format::Path;
use crate::ops::build::assemble::{Polygons, Span};
use crate::ops::topology::linework::Vertex;

/// Reverses the rings that were copied through and run the wrong way. Drops the repeated points of every
/// ring that is not just as it was given.
pub(super) fn tidy(engine: Engine, repaired: &mut RepairedCluster, shells_are_ccw: Option<bool>) {
    let RepairedCluster { rings, replacements, polygons } = repaired;
    let replaced = (!replacements.is_empty()).then(|| with_replacements(&rings.paths, replacements));
    let paths: &[Path] = replaced.as_deref().unwrap_or(&rings.paths);
    let mut spans = List::with_capacity(polygons.spans.len());
    for number in engine.cancellable(0..polygons.rings.len()) {
        let (ring, start) = (&polygons.rings[number], spans.len());
        let path = &paths[ring.first.ring as usize];
        let is_copied = matches!(polygons.spans_of(ring), [span] if span.count as usize == path.edges);
        let runs_wrong = |ccw: bool| (path.signed_area(engine) > 0.0) != (ccw == ring.is_shell);
        let is_as_given = path.bytes.as_ptr() == rings.paths[ring.first.ring as usize].bytes.as_ptr()
            && !path.lacks_closing_point();
        if is_copied && shells_are_ccw.is_some_and(runs_wrong) {
            let rest = Span {
                start: Vertex { index: 1, ..ring.first },
                count: path.edges as u32 - 1,
                is_backward: true,
            };
            let reversed = [Span { start: ring.first, count: 1, is_backward: false }, rest];
            append_without_repeats(engine, polygons, paths, &reversed, &mut spans);
        } else if is_copied && (is_as_given || !path.has_repeated_point(engine)) {
            spans.extend_from_slice(polygons.spans_of(ring));
        } else {
            append_without_repeats(engine, polygons, paths, polygons.spans_of(ring), &mut spans);
        }
        polygons.rings[number].spans = start as u32..spans.len() as u32;
    }
    polygons.spans = spans;
}

/// Appends the spans of a ring, cut so that they leave out each point that repeats the one before it.
fn append_without_repeats(
    engine: Engine,
    polygons: &Polygons,
    paths: &[Path],
    ring: &[Span],
    out: &mut List<Span>,
) {
    let point = |vertex: Vertex| polygons.point(paths, vertex);
    let (first, mut previous) = (point(ring[0].start), None);
    for &span in ring {
        let mut kept_from = 0;
        for (step, next) in engine.cancellable(span.vertices()).map(point).enumerate() {
            // A simple ring comes back to its first point only at its end, where the writer closes it.
            if previous.is_some_and(|previous| next == previous || next == first) {
                out.extend(span.part(kept_from..step as u32));
                kept_from = step as u32 + 1;
            }
            previous = Some(next);
        }
        out.extend(span.part(kept_from..span.count));
    }
}
