//! What the repair of one cluster gives, by whichever route, and how its points are read.

use super::replacement::{ReplacementRing, with_replacements};
use crate::base::{Engine, List, SmallList};
use crate::format::{Kind, Layout, Member, NewParts, NewPath, Origins, Path, RingId, Rings, Writer};
use crate::ops::build::assemble::{Polygons, Ring, Span, by_polygon};
use crate::ops::topology::linework::Vertex;
use crate::plane::Envelope;
use std::ops::Range;

/// Polygons made of spans of the points of `rings`, some of which may have been replaced. No point is copied
/// until the polygons are written.
pub(super) struct RepairedCluster<'a> {
    pub rings: Rings<'a>,
    pub replacements: List<ReplacementRing>,
    /// There are none if the rings have no area.
    pub polygons: Polygons,
}

impl<'a> RepairedCluster<'a> {
    pub fn as_given(rings: Rings<'a>) -> Self {
        Self { polygons: Polygons::as_given(&rings.paths, &rings.ids), replacements: List::new(), rings }
    }

    /// For polygons that have been found valid. Each of their rings becomes the replacement of its origin.
    pub fn of_valid(engine: Engine, parts: NewParts) -> Self {
        let polygons = {
            let Rings { paths, ids } = parts.rings(engine);
            Polygons::as_given(&paths, &ids)
        };
        let (mut rings, mut replacements) = (Rings::default(), List::with_capacity(parts.paths.len()));
        for (index, ring) in engine.cancellable(parts.paths).enumerate() {
            rings.push(ring.origin, Path::new(&[], ring.path().layout, true));
            replacements.push(ReplacementRing::of_bytes(index, ring.points));
        }
        Self { rings, replacements, polygons }
    }

    pub fn reader(&self) -> Reader<'_> {
        let replaced = match self.replacements.is_empty() {
            true => SmallList::new(),
            false => with_replacements(&self.rings.paths, &self.replacements),
        };
        Reader { polygons: &self.polygons, given: &self.rings.paths, ids: &self.rings.ids, replaced }
    }

    /// A copy of all its polygons.
    pub fn to_parts(&self, origins: Origins, engine: Engine) -> NewParts {
        let mut parts = NewParts::polygons();
        self.reader().add_to(&mut parts, 0..self.polygons.rings.len(), origins, engine);
        parts
    }

    /// The envelope of the input rings that do not come out just as they went in. Every move stays inside this
    /// envelope, so the rings outside it need no second check.
    pub fn disturbed_envelope(&self, engine: Engine) -> Option<Envelope> {
        let Self { rings, replacements, polygons } = self;
        if polygons.are_judged {
            return None;
        }
        let mut is_intact = SmallList::<bool, 16>::filled(false, rings.ids.len());
        for polygon in by_polygon(&polygons.rings).filter(|_| replacements.is_empty()) {
            let shell = rings.ids[polygon[0].first.ring as usize];
            for ring in engine.cancellable(polygon).filter(|ring| ring.is_undisturbed) {
                is_intact[ring.first.ring as usize] =
                    shell.ring == 1 && rings.ids[ring.first.ring as usize].part == shell.part;
            }
        }
        let disturbed = engine.cancellable(&rings.paths).zip(is_intact).filter(|(_, is_intact)| !is_intact);
        disturbed.map(|(ring, _)| ring.envelope(engine)).reduce(Envelope::union)
    }
}

/// Follows the spans of a repaired cluster to their points.
pub(super) struct Reader<'r> {
    polygons: &'r Polygons,
    given: &'r [Path<'r>],
    ids: &'r [RingId],
    /// Empty if there are no replacements.
    replaced: SmallList<Path<'r>, 2>,
}

impl<'r> Reader<'r> {
    /// Copies the polygons that have this range of the rings.
    pub fn add_to(&self, parts: &mut NewParts, rings: Range<usize>, origins: Origins, engine: Engine) {
        for ring in &self.polygons.rings[rings] {
            let (path, id) = (self.path(ring.first), self.ids[ring.first.ring as usize]);
            let mut copy = NewPath::like(path, origins.of(id), 0);
            copy.points = List::zeroed(self.point_count(ring) as usize * path.layout.stride);
            self.write_ring(ring, false, &mut Writer::new(engine, Some(&mut copy.points)));
            parts.add(copy, ring.is_shell);
        }
    }

    /// Writes those polygons in the place of a Polygon, or into a MultiPolygon. Says how many members they are.
    pub fn write(&self, rings: Range<usize>, like: &Member, writer: &mut Writer) -> usize {
        let polygons = by_polygon(&self.polygons.rings[rings]);
        let as_multi = like.kind == Kind::Polygon && polygons.clone().nth(1).is_some();
        writer.append_parts(like, Kind::Polygon, as_multi, polygons, |writer, rings: &[Ring]| {
            let counts = rings.iter().map(|ring| self.point_count(ring));
            writer.append_paths(like, Kind::Polygon, counts, |writer, number| {
                self.write_ring(&rings[number], like.swapped, writer)
            });
        })
    }

    fn path(&self, vertex: Vertex) -> &Path<'r> {
        self.replaced.get(vertex.ring as usize).unwrap_or(&self.given[vertex.ring as usize])
    }

    fn point_count(&self, ring: &Ring) -> u32 {
        self.polygons.spans_of(ring).iter().map(|span| span.count).sum::<u32>() + 1
    }

    fn write_ring(&self, ring: &Ring, swapped: bool, writer: &mut Writer) {
        for &span in self.polygons.spans_of(ring).iter().chain([&self.closing_point(ring)]) {
            self.write_span(span, swapped, writer);
        }
    }

    /// A ring that still starts where it did keeps the Z and M of its own closing point.
    fn closing_point(&self, Ring { first, .. }: &Ring) -> Span {
        let path = self.path(*first);
        let has_own = first.index == 0 && !path.lacks_closing_point();
        let start = if has_own { Vertex { index: path.edges as u32, ..*first } } else { *first };
        Span { start, count: 1, is_backward: false }
    }

    fn write_span(&self, Span { start, count, is_backward }: Span, swapped: bool, writer: &mut Writer) {
        let path = self.path(start);
        let (layout, stride) = (path.layout, path.layout.stride);
        if let Some(added) = start.added().map(|number| self.polygons.added[number]) {
            let point = path.point_on_edge(added.source.index as usize, added.point).0.map(f64::to_ne_bytes);
            let native = Layout { swapped: false, ..layout };
            writer.append_points(&point.as_flattened()[..stride], native, swapped, false);
        } else {
            let points = &path.bytes[start.index as usize * stride..][..count as usize * stride];
            writer.append_points(points, layout, swapped, is_backward);
        }
    }
}
