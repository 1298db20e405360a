//! Writes a geometry with some of its members replaced or dropped.

use super::mend::Mended;
use super::outline::Ring;
use crate::format::{Kind, Member, Members, Path, Shape, Writer};

/// What becomes of the Polygon or MultiPolygon that starts at byte `start`. `None` drops it.
pub(super) struct Edit<'a> {
    pub start: usize,
    pub replacement: Option<Mended<'a>>,
}

/// `edits` are in the order of the input.
pub(super) fn write(shape: &Shape, mut edits: &[Edit], writer: &mut Writer) {
    writer.append_preamble(shape);
    write_member(&mut shape.members(), &mut edits, writer);
}

/// Writes the next member with all that it holds, and says whether it is kept.
fn write_member(members: &mut Members, edits: &mut &[Edit], writer: &mut Writer) -> bool {
    let Some(member) = members.next() else { return false };
    let inner = if member.kind.is_collection() { member.count as usize } else { 0 };
    if let Some((edit, later)) = edits.split_first().filter(|(edit, _)| edit.start == member.start) {
        *edits = later;
        members.take(inner).for_each(drop);
        edit.replacement.iter().for_each(|mended| write_polygons(&member, mended, writer));
        return edit.replacement.is_some();
    }
    writer.append(member.bytes());
    if member.kind.is_collection() {
        let count_at = writer.len - 4;
        let kept = (0..inner).filter(|_| write_member(members, edits, writer)).count();
        writer.set_u32(count_at, kept as u32, member.swapped);
    }
    true
}

fn write_polygons(like: &Member, mended: &Mended, writer: &mut Writer) {
    let (sources, polygons) = (mended.sources(), &mended.polygons);
    let is_multi = like.kind == Kind::MultiPolygon || polygons.count() > 1;
    if is_multi {
        writer.append_header(like, Kind::MultiPolygon, true);
        writer.append_u32(polygons.count() as u32, like.swapped);
    }
    let spans = |ring: &Ring| &polygons.spans[ring.spans.start as usize..ring.spans.end as usize];
    let size = |ring: &Ring| spans(ring).iter().map(|span| span.count).sum::<u32>() + 1;
    for rings in polygons.rings.chunk_by(|_, next| !next.is_shell) {
        writer.append_header(like, Kind::Polygon, !is_multi);
        writer.append_u32(rings.len() as u32, like.swapped);
        if !like.is_wkb {
            let padding = (rings.len() % 2 == 1).then_some(0);
            rings.iter().map(size).chain(padding).for_each(|count| writer.append_u32(count, false));
        }
        for ring in rings {
            if like.is_wkb {
                writer.append_u32(size(ring), like.swapped);
            }
            for span in spans(ring) {
                let source = &sources[span.start.ring as usize];
                let stride = source.layout.stride;
                let points =
                    &source.bytes[span.start.index as usize * stride..][..span.count as usize * stride];
                writer.append_points(points, source.layout, like.swapped, span.is_backward);
            }
            let source: &Path = &sources[ring.first.ring as usize];
            // A ring that still starts where it did keeps the Z and M of its own closing point.
            let closing = if ring.first.index == 0 { source.edges } else { ring.first.index as usize };
            writer.append_points(source.point_bytes(closing), source.layout, like.swapped, false);
        }
    }
}
