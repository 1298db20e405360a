//! Writes what an operation has made of a linearized copy, in the types and the dialect of the original.

use super::Linearized;
use crate::format::header::*;
use crate::format::{Member, Members, Path, Shape, Sink, Writer};

impl Linearized<'_> {
    pub fn restore<'s>(&self, derived: &[u8], sink: &'s mut dyn Sink) -> &'s [u8] {
        let derived = Shape::unchecked_wkb(derived, self.original.engine);
        let write = |writer: Writer| {
            let mut restorer = Restorer { linearized: self, members: derived.members(), writer };
            restorer.write_member(None);
            restorer.writer.len
        };
        let length = write(Writer::new(derived.engine, None));
        let restored = &mut sink.buffer(length)[..length];
        write(Writer::new(derived.engine, Some(restored)));
        restored
    }
}

struct Restorer<'r, 'w> {
    linearized: &'r Linearized<'r>,
    members: Members<'r>,
    writer: Writer<'w>,
}

/// The curve type that a member stands for, or else its own.
fn restored_code(member: &Member, parent: Option<u32>) -> u32 {
    let came_as = read_u32(member.header(), 5, false);
    match (member.kind, came_as) {
        (Kind::LineString, Some(CIRCULAR_STRING | COMPOUND_CURVE)) => COMPOUND_CURVE,
        (Kind::Polygon, Some(CURVE_POLYGON)) => CURVE_POLYGON,
        (Kind::Polygon, None) if parent == Some(MULTI_SURFACE) => CURVE_POLYGON,
        (Kind::MultiLineString, Some(MULTI_CURVE)) => MULTI_CURVE,
        (Kind::MultiPolygon, Some(CURVE_POLYGON | MULTI_SURFACE)) => MULTI_SURFACE,
        (kind, _) => kind as u32,
    }
}

impl Restorer<'_, '_> {
    /// If points were dropped, an empty member may have lost all its points, and is left out.
    fn keeps(&self, path: &Path) -> bool {
        path.len > 0 || self.linearized.dropped.is_empty()
    }

    /// Writes the next member with all that it holds, and says whether it is kept.
    fn write_member(&mut self, parent: Option<u32>) -> bool {
        let Some(member) = self.members.next() else { return false };
        let code = restored_code(&member, parent);
        if member.is_empty_part() && !self.linearized.dropped.is_empty() {
            return false;
        }
        self.write_header(code);
        match member.kind {
            Kind::Point => self.write_points(&member.bytes()[member.header().len()..]),
            Kind::LineString if code != COMPOUND_CURVE => {
                member.paths().for_each(|line| self.write_path(&line))
            }
            Kind::LineString | Kind::Polygon => self.write_paths(member, code),
            _ => {
                let count_at = self.writer.len;
                self.write_count(0);
                let kept = (0..member.count).filter(|_| self.write_member(Some(code))).count();
                self.writer.set_u32(count_at, kept as u32, self.linearized.header.swapped);
            }
        }
        true
    }

    /// The rings of a polygon, or the one piece of a CompoundCurve.
    fn write_paths(&mut self, member: Member, code: u32) {
        let is_kept =
            |restorer: &Self, path: &Path| restorer.keeps(path) && (path.len > 0 || code != COMPOUND_CURVE);
        self.write_count(member.paths().filter(|path| is_kept(self, path)).count());
        for path in member.paths() {
            if is_kept(self, &path) {
                if code != Kind::Polygon as u32 {
                    self.write_header(Kind::LineString as u32);
                }
                self.write_path(&path);
            }
        }
    }

    /// Only the outermost member has the SRID.
    fn write_header(&mut self, plain_code: u32) {
        let (like, original) = (self.linearized.header, self.linearized.original.bytes);
        let (is_outermost, code) = (self.writer.len == 0, like.code - like.plain_code + plain_code);
        self.writer.append(&original[..1]);
        self.writer.append_u32(if is_outermost { code } else { code & !EWKB_SRID }, like.swapped);
        if is_outermost {
            self.writer.append(&original[5..like.count_at]);
        }
    }

    fn write_count(&mut self, count: usize) {
        self.writer.append_u32(count as u32, self.linearized.header.swapped);
    }

    fn write_path(&mut self, path: &Path) {
        self.write_count(path.len);
        self.write_points(path.bytes);
    }

    fn write_points(&mut self, points: &[u8]) {
        let Header { dimensions, swapped, .. } = self.linearized.header;
        self.writer.append_points(points, dimensions.layout(false), swapped, false);
    }
}
