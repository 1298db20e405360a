//! Writes a geometry with some of its components replaced or dropped.

use super::{Encoding, Kind, Member, NewParts, NewPath, Shape, Sink, Writer, postgis};
use crate::base::List;
use either::{Either, for_both};

/// The place of a component in the input.
pub(crate) struct Slot<'a> {
    pub shape: &'a Shape<'a>,
    pub head: Member<'a>,
    /// The byte after the component's last part.
    pub end: usize,
    /// Whether the component is a member of a MultiPoint or a MultiLineString, which takes no further Multi.
    pub is_in_multi: bool,
}

/// What takes the place of a component.
pub(crate) trait Replacement {
    /// Whether nothing is left of the component.
    fn is_empty(&self) -> bool;

    /// Writes what is left, and says how many members that is.
    fn write(&self, slot: &Slot, writer: &mut Writer) -> usize;
}

impl<L: Replacement, R: Replacement> Replacement for Either<L, R> {
    fn is_empty(&self) -> bool {
        for_both!(self, either => either.is_empty())
    }

    fn write(&self, slot: &Slot, writer: &mut Writer) -> usize {
        for_both!(self, either => either.write(slot, writer))
    }
}

impl Replacement for NewParts {
    fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    fn write(&self, Slot { head, is_in_multi, .. }: &Slot, writer: &mut Writer) -> usize {
        let as_multi = !is_in_multi && (self.is_multi || self.has_several_parts());
        writer.append_parts(head, self.kind, as_multi, self.parts(), |writer, part: &[NewPath]| {
            let counts = part.iter().map(|new| new.path().len as u32);
            writer.append_paths(head, self.kind, counts, |writer, number| {
                let path = part[number].path();
                writer.append_points(path.bytes, path.layout, head.swapped, false);
            });
        })
    }
}

impl Shape<'_> {
    /// `replaced` has the byte at which each of those components starts, in order. A component of which nothing is
    /// left is dropped, unless a GeometryCollection `keeps_empty_members`.
    pub(crate) fn write_replacing<'s>(
        &self,
        replaced: &[(usize, impl Replacement)],
        keeps_empty_members: bool,
        sink: &'s mut dyn Sink,
    ) -> Shape<'s> {
        self.write_derived(sink, |writer| {
            writer.append(&self.bytes[..self.body()]);
            Walk { shape: self, at: self.body(), replaced, keeps_empty_members }.write_member(None, writer);
        })
    }

    /// Writes an empty geometry of this one's type, with its SRID and dimensions. It may be unchecked WKB.
    pub(crate) fn write_empty<'s>(&self, sink: &'s mut dyn Sink) -> &'s [u8] {
        let mut bytes = List::new();
        match self.encoding {
            Encoding::Postgis { body, .. } => {
                bytes.extend_from_slice(&postgis::header_without_box(self.bytes));
                bytes.extend_from_slice(&self.bytes[body..body + 4]);
                bytes.extend_from_slice(&[0; 4]);
            }
            Encoding::Wkb => {
                let header = super::header::Header::read(self, 0).expect("the header is checked");
                bytes.extend_from_slice(&self.bytes[..header.count_at]);
                let blank = if header.swapped { f64::NAN.to_bits().swap_bytes() } else { f64::NAN.to_bits() };
                match header.plain_code == Kind::Point as u32 {
                    true => (0..header.dimensions.count())
                        .for_each(|_| bytes.extend_from_slice(&blank.to_ne_bytes())),
                    false => bytes.extend_from_slice(&[0; 4]),
                }
            }
        }
        let written = &mut sink.buffer(bytes.len())[..bytes.len()];
        written.copy_from_slice(&bytes);
        written
    }
}

/// One pass over the members of a shape.
struct Walk<'w, R> {
    shape: &'w Shape<'w>,
    /// Where the next member starts.
    at: usize,
    /// The replacements from there on.
    replaced: &'w [(usize, R)],
    keeps_empty_members: bool,
}

impl<R: Replacement> Walk<'_, R> {
    /// Writes the next member with all that it holds, and says how many members it has become.
    fn write_member(&mut self, parent: Option<Kind>, writer: &mut Writer) -> usize {
        let member = self.shape.member_at(self.at);
        self.at = member.end;
        if let [(start, replacement), later @ ..] = self.replaced
            && *start == member.start
        {
            self.replaced = later;
            return self.write_replacement(replacement, member, parent, writer);
        }
        writer.append(member.bytes());
        if member.kind.is_collection() {
            let count_at = writer.len - 4;
            let count: usize = (0..member.count).map(|_| self.write_member(Some(member.kind), writer)).sum();
            writer.set_u32(count_at, count as u32, member.swapped);
        }
        1
    }

    fn write_replacement(
        &mut self,
        new: &R,
        head: Member,
        parent: Option<Kind>,
        writer: &mut Writer,
    ) -> usize {
        let shape = self.shape;
        // The outermost member ends with the bytes, so its parts need not be read to find its end.
        self.at = match (parent, head.kind) {
            (None, _) => shape.bytes.len(),
            (_, Kind::MultiPolygon) => (0..head.count).fold(head.end, |at, _| shape.member_at(at).end),
            _ => head.end,
        };
        let is_in_multi = parent.is_some_and(|parent| parent != Kind::GeometryCollection);
        if !new.is_empty() {
            return new.write(&Slot { shape, head, end: self.at, is_in_multi }, writer);
        }
        let stays = self.keeps_empty_members && !is_in_multi;
        if stays {
            writer.append(head.header());
            writer.append_u32(0, head.swapped);
        }
        stays.into()
    }
}
