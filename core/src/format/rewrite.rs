//! Copying a geometry with other points in some of its paths.

use super::member::StoredPath;
use super::{Kind, Path, RingId, Shape, Sink, Writer};

/// The output copy, which is not made until a path asks for room in it.
pub(crate) struct Room<'r, 's> {
    shape: &'r Shape<'r>,
    sink: Option<&'s mut dyn Sink>,
    writer: Option<Writer<'s>>,
    /// Up to where the input has been copied or replaced.
    copied: usize,
    /// Where the present path starts in the input.
    path_start: usize,
}

impl Room<'_, '_> {
    /// Where the new points go. They may take the room of the old ones, and of a missing closing point.
    pub fn get(&mut self) -> &mut [u8] {
        let shape = self.shape;
        let writer = self.writer.get_or_insert_with(|| {
            Writer::new(shape.engine, self.sink.take().map(|sink| sink.buffer(shape.closed_size())))
        });
        writer.append(&shape.bytes[self.copied..self.path_start]);
        self.copied = self.path_start;
        writer.from(writer.len)
    }

    /// How much farther the output has got than the input.
    fn shift(&self) -> usize {
        self.writer.as_ref().map_or(0, |writer| writer.len.wrapping_sub(self.copied))
    }
}

impl Shape<'_> {
    /// Offers each ring, line and point to `rewrite`, which answers with the number of points that it
    /// has written in their place. Gives `None` if it never does.
    #[inline]
    pub(crate) fn rewrite_paths<'s>(
        &self,
        sink: &'s mut dyn Sink,
        mut rewrite: impl FnMut(RingId, &Path, &mut Room) -> Option<usize>,
    ) -> Option<Shape<'s>> {
        let mut room = Room { shape: self, sink: Some(sink), writer: None, copied: 0, path_start: 0 };
        let mut has_changed = false;
        for (member, part) in self.parts().zip(1..) {
            // The stored form has its counts before all the rings, where nothing has moved since.
            let shift_of_counts = room.shift();
            for (StoredPath { path, count_at, span }, ring) in
                member.stored_point().into_iter().chain(member.stored_paths()).zip(1..)
            {
                room.path_start = span.start;
                let Some(count) = rewrite(RingId { part, ring }, &path, &mut room) else { continue };
                let shift = if member.is_wkb { room.shift() } else { shift_of_counts };
                let writer = room.writer.as_mut()?;
                if member.kind != Kind::Point {
                    writer.set_u32(count_at.wrapping_add(shift), count as u32, member.swapped);
                }
                writer.len += count * path.layout.stride;
                (room.copied, has_changed) = (span.end, true);
            }
        }
        let mut writer = room.writer.filter(|_| has_changed)?;
        writer.append(&self.bytes[room.copied..]);
        Some(writer.finish(self))
    }

    /// The size once every ring is closed.
    fn closed_size(&self) -> usize {
        let unclosed = self.paths().filter(|path| path.lacks_closing_point());
        self.bytes.len() + unclosed.map(|path| path.layout.stride).sum::<usize>()
    }
}
