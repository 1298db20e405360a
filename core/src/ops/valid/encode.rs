//! Writes a geometry with some of its members replaced or dropped.

use super::linework::Vertex;
use super::mend::Mended;
use super::outline::{Polygons, Ring, Span, by_polygon};
use super::substitute::with_substitutes;
use crate::base::SmallList;
use crate::format::{Kind, Member, Members, Path, Shape, Writer};
use std::ops::Range;

/// What takes the place of the member that starts at byte `start`.
pub(super) struct Edit {
    pub start: usize,
    /// The number of a repair, and those of its rings that go here. `None` drops the member.
    pub replacement: Option<(usize, Range<usize>)>,
}

/// `edits` are in the order of the input.
pub(super) fn write(shape: &Shape, edits: &[Edit], repairs: &[Mended], writer: &mut Writer) {
    writer.append_preamble(shape);
    let sources = shape.engine.paced(repairs).map(Source::new).collect();
    let mut encoder = Encoder { members: shape.members(), edits, sources, writer };
    match shape.members().next().filter(|head| head.kind == Kind::MultiPolygon) {
        Some(head) => encoder.splice_parts(shape, &head),
        None => _ = encoder.write_member(None),
    }
}

struct Encoder<'e, 'w> {
    members: Members<'e>,
    edits: &'e [Edit],
    sources: SmallList<Source<'e>, 1>,
    writer: &'e mut Writer<'w>,
}

impl<'e> Encoder<'e, '_> {
    /// Writes the next member with all that it holds, and says how many members that has made.
    fn write_member(&mut self, parent: Option<&Member>) -> usize {
        let Some(member) = self.members.next() else { return 0 };
        let inner = if member.kind.is_collection() { member.count as usize } else { 0 };
        if let Some(edit) = self.take_edit(member.start) {
            self.members.by_ref().take(inner).for_each(drop);
            let Some((repair, rings)) = edit.replacement.clone() else { return 0 };
            let like = parent.filter(|parent| parent.kind == Kind::MultiPolygon).unwrap_or(&member);
            return self.sources[repair].write_polygons(rings, like, self.writer);
        }
        self.writer.append(member.bytes());
        if member.kind.is_collection() {
            let count_at = self.writer.len - 4;
            let count: usize = (0..inner).map(|_| self.write_member(Some(&member))).sum();
            self.writer.set_u32(count_at, count as u32, member.swapped);
        }
        1
    }

    /// Writes a shape that is one MultiPolygon, and copies the parts between the edits unread.
    fn splice_parts(&mut self, shape: &Shape, head: &Member) {
        let (mut copied, mut count) = (head.start, head.count as usize - self.edits.len());
        for edit in self.edits {
            self.writer.append(&shape.bytes[copied..edit.start]);
            copied = shape.member_at(edit.start).end;
            if let Some((repair, rings)) = edit.replacement.clone() {
                count += self.sources[repair].write_polygons(rings, head, self.writer);
            }
        }
        self.writer.append(&shape.bytes[copied..]);
        self.writer.set_u32(head.count_at, count as u32, head.swapped);
    }

    fn take_edit(&mut self, start: usize) -> Option<&'e Edit> {
        let (edit, later) = self.edits.split_first().filter(|(edit, _)| edit.start == start)?;
        self.edits = later;
        Some(edit)
    }
}

/// A repair's polygons, and the rings that their points come from.
struct Source<'e> {
    polygons: &'e Polygons,
    given: &'e [Path<'e>],
    /// Empty if there are no substitutes.
    substituted: SmallList<Path<'e>, 2>,
}

impl<'e> Source<'e> {
    fn new(Mended { rings, substitutes, polygons }: &'e Mended) -> Self {
        let substituted = if substitutes.is_empty() {
            SmallList::new()
        } else {
            with_substitutes(&rings.paths, substitutes)
        };
        Self { polygons, given: &rings.paths, substituted }
    }

    fn path(&self, vertex: Vertex) -> &Path<'e> {
        self.substituted.get(vertex.ring as usize).unwrap_or(&self.given[vertex.ring as usize])
    }

    /// Writes polygons in place of a Polygon, or as members of a MultiPolygon, and says how many members they are.
    fn write_polygons(&self, rings: Range<usize>, like: &Member, writer: &mut Writer) -> usize {
        let rings = &self.polygons.rings[rings];
        let count = by_polygon(rings).count();
        let needs_multi = count > 1 && like.kind == Kind::Polygon;
        if needs_multi {
            writer.append_header(like, Kind::MultiPolygon, true);
            writer.append_u32(count as u32, like.swapped);
        }
        for polygon in by_polygon(rings) {
            writer.append_header(like, Kind::Polygon, like.kind == Kind::Polygon && !needs_multi);
            self.write_rings(polygon, like, writer);
        }
        if needs_multi { 1 } else { count }
    }

    fn write_rings(&self, rings: &[Ring], like: &Member, writer: &mut Writer) {
        let size = |ring: &Ring| self.polygons.spans_of(ring).iter().map(|span| span.count).sum::<u32>() + 1;
        writer.append_u32(rings.len() as u32, like.swapped);
        if !like.is_wkb {
            let padding = (rings.len() % 2 == 1).then_some(0);
            rings.iter().map(size).chain(padding).for_each(|count| writer.append_u32(count, false));
        }
        for ring in rings {
            if like.is_wkb {
                writer.append_u32(size(ring), like.swapped);
            }
            for &span in self.polygons.spans_of(ring).iter().chain([&self.closing_point(ring)]) {
                self.write_span(span, like.swapped, writer);
            }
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
        match start.added().map(|number| self.polygons.added[number]) {
            Some(added) => {
                let point = path.point_on_edge(added.source.index as usize, added.point);
                writer.append_points(&point[..stride], layout, swapped, false);
            }
            None => {
                let points = &path.bytes[start.index as usize * stride..][..count as usize * stride];
                writer.append_points(points, layout, swapped, is_backward);
            }
        }
    }
}
