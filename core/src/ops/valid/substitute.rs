//! Stand-ins for rings that cannot be read as they are.

use super::survey::Survey;
use crate::base::{Engine, List, SmallList};
use crate::format::Path;
use crate::ops::simple::{Method, Tangle};
use crate::plane::Segment;

/// The points that stand in for a ring of the input.
pub(super) struct Substitute {
    pub ring: usize,
    bytes: List<u8>,
    /// By how much that can change the area.
    pub area: f64,
}

impl Substitute {
    /// Runs of a ring's own points that enclose the same area.
    pub fn of_points(path: &Path, ring: usize, runs: &[std::ops::Range<usize>]) -> Self {
        let (stride, mut bytes) = (path.layout.stride, List::with_capacity(path.bytes.len()));
        runs.iter()
            .for_each(|run| bytes.extend_from_slice(&path.bytes[run.start * stride..run.end * stride]));
        Self { ring, bytes, area: 0.0 }
    }
}

pub(super) fn with_substitutes<'s>(
    rings: &[Path<'s>],
    substitutes: &'s [Substitute],
) -> SmallList<Path<'s>, 2> {
    let mut rings: SmallList<Path, 2> = rings.iter().copied().collect();
    for Substitute { ring, bytes, .. } in substitutes {
        rings[*ring] = Path::new(bytes, rings[*ring].layout, true);
    }
    rings
}

/// The ring made simple, unless it encloses nothing.
pub(super) fn untangled(engine: Engine, rings: &[Path], ring: usize) -> Option<Substitute> {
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
pub(super) fn keep_largest_ring(engine: Engine, rings: &[Path], survey: &Survey) -> Option<List<Substitute>> {
    let area =
        |ring: usize| if survey.is_tangled(ring) { 0.0 } else { rings[ring].signed_area(engine).abs() };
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
