//! Writing geometry in the form, dialect and byte order of the input.

use super::header::{EWKB_SRID, read_u32};
use super::{Encoding, Kind, Layout, Member, Shape, postgis, reverse_points, swap_ordinates};
use crate::base::{Engine, List};
use geo_types::Coord;

/// Where a result is written, so that the host can own the one output copy.
pub trait Sink {
    /// Provides `capacity` initialised bytes. An operation calls it once at most.
    fn buffer(&mut self, capacity: usize) -> &mut [u8];
}

impl Sink for Vec<u8> {
    fn buffer(&mut self, capacity: usize) -> &mut [u8] {
        *self = List::zeroed(capacity).into();
        self
    }
}

impl Sink for List<u8> {
    fn buffer(&mut self, capacity: usize) -> &mut [u8] {
        *self = List::zeroed(capacity);
        self
    }
}

/// Fills a buffer from its start. Without a buffer it only counts the bytes.
pub(crate) struct Writer<'b> {
    buffer: Option<&'b mut [u8]>,
    engine: Engine,
    pub len: usize,
}

impl<'b> Writer<'b> {
    pub fn new(engine: Engine, buffer: Option<&'b mut [u8]>) -> Self {
        Self { buffer, engine, len: 0 }
    }

    /// What has been written from byte `start` on, and the room after it.
    pub fn from(&mut self, start: usize) -> &mut [u8] {
        self.buffer.as_deref_mut().map_or(&mut [], |buffer| &mut buffer[start..])
    }

    #[inline]
    pub fn append(&mut self, bytes: &[u8]) {
        self.engine.poll();
        if let Some(buffer) = &mut self.buffer {
            self.engine.copy(bytes, &mut buffer[self.len..][..bytes.len()]);
        }
        self.len += bytes.len();
    }

    /// Appends points, in the byte order that `swapped` gives and perhaps last to first.
    pub fn append_points(&mut self, points: &[u8], layout: Layout, swapped: bool, is_backward: bool) {
        let start = self.len;
        self.append(points);
        if let Some(buffer) = &mut self.buffer {
            if swapped != layout.swapped {
                swap_ordinates(self.engine, &mut buffer[start..self.len]);
            }
            if is_backward {
                reverse_points(self.engine, &mut buffer[start..self.len], layout.stride);
            }
        }
    }

    pub fn set_u32(&mut self, at: usize, value: u32, swapped: bool) {
        if let Some(buffer) = &mut self.buffer {
            let value = if swapped { value.swap_bytes() } else { value };
            buffer[at..at + 4].copy_from_slice(&value.to_ne_bytes());
        }
    }

    pub fn append_u32(&mut self, value: u32, swapped: bool) {
        self.len += 4;
        self.set_u32(self.len - 4, value, swapped);
    }

    /// Writes the header of `like` with another type. Only an outermost one keeps the SRID.
    fn append_header(&mut self, like: &Member, kind: Kind, keep_srid: bool) {
        let mut code = like.code - like.kind as u32 + kind as u32;
        if !like.is_wkb {
            return self.append_u32(code, false);
        }
        if !keep_srid {
            code &= !EWKB_SRID;
        }
        self.append(&like.header()[..1]);
        self.append_u32(code, like.swapped);
        if keep_srid {
            self.append(&like.header()[5..]);
        }
    }

    /// Writes parts in the place of the member `like`, or into it if that is a collection. `append_part` writes what
    /// follows the header of each. Says how many members that makes: one if they are written `as_multi`.
    pub fn append_parts<P>(
        &mut self,
        like: &Member,
        kind: Kind,
        as_multi: bool,
        parts: impl Iterator<Item = P> + Clone,
        mut append_part: impl FnMut(&mut Self, P),
    ) -> usize {
        let count = parts.clone().count();
        if as_multi {
            self.append_header(like, kind.multi(), true);
            self.append_u32(count as u32, like.swapped);
        }
        for part in parts {
            self.append_header(like, kind, !as_multi && !like.kind.is_collection());
            append_part(self, part);
        }
        if as_multi { 1 } else { count }
    }

    /// Writes what follows the header of a point, a line or a polygon whose paths have these numbers of points.
    /// `append_path` writes the points of the path with a given number.
    pub fn append_paths(
        &mut self,
        like: &Member,
        kind: Kind,
        counts: impl ExactSizeIterator<Item = u32> + Clone,
        mut append_path: impl FnMut(&mut Self, usize),
    ) {
        if kind == Kind::Polygon {
            self.append_u32(counts.len() as u32, like.swapped);
        }
        // The stored form has the counts of all rings first, padded to 8 bytes.
        if !like.is_wkb {
            let padding = (kind == Kind::Polygon && counts.len() % 2 == 1).then_some(0);
            counts.clone().chain(padding).for_each(|count| self.append_u32(count, false));
        }
        for (number, count) in counts.enumerate() {
            if like.is_wkb && kind != Kind::Point {
                self.append_u32(count, like.swapped);
            }
            append_path(self, number);
        }
    }

    /// Completes a geometry that was derived from `source`, and gives it for reading.
    pub fn finish(self, source: &Shape) -> Shape<'b> {
        let mut bytes = self.buffer.map_or(&mut [][..], |buffer| &mut buffer[..self.len]);
        let mut encoding = source.encoding;
        if encoding != Encoding::Wkb {
            postgis::refresh_box(source, bytes);
            bytes = postgis::drop_needless_box(source, bytes);
            encoding = postgis::encoding_of(bytes).unwrap_or(encoding);
        }
        Shape { bytes, encoding, engine: source.engine, only_ring: None }
    }
}

impl Shape<'_> {
    /// Runs `write` twice: to measure a geometry that is derived from this one, and then to write it.
    pub(crate) fn write_derived<'s>(&self, sink: &'s mut dyn Sink, write: impl Fn(&mut Writer)) -> Shape<'s> {
        let mut measure = Writer::new(self.engine, None);
        write(&mut measure);
        let mut writer = Writer::new(self.engine, Some(sink.buffer(measure.len)));
        write(&mut writer);
        writer.finish(self)
    }

    /// Writes an XY point, or the line through several, in the form and with the SRID of this geometry.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape};
    /// let shape = Shape::from_wkb(&[1, 3, 0, 0, 0, 0, 0, 0, 0], Engine::new()).unwrap();
    /// let mut point = Vec::new();
    /// shape.encode_points(&[(0.0, 0.0).into()], &mut point);
    /// assert_eq!((&point[..5], point.len()), (&[1, 1, 0, 0, 0][..], 21));
    /// ```
    #[doc(hidden)]
    pub fn encode_points(&self, points: &[Coord], out: &mut Vec<u8>) {
        let kind = if points.len() == 1 { Kind::Point } else { Kind::LineString };
        let is_wkb = self.encoding == Encoding::Wkb;
        let swapped = is_wkb && (self.bytes[0] == 0) == cfg!(target_endian = "little");
        let word = |value: u32| if swapped { value.swap_bytes() } else { value }.to_ne_bytes();
        out.clear();
        if is_wkb {
            let srid_flag = read_u32(self.bytes, 1, swapped).unwrap_or(0) & EWKB_SRID;
            out.push(self.bytes[0]);
            out.extend(word(kind as u32 | srid_flag));
            out.extend(if srid_flag == 0 { &[] } else { &self.bytes[5..9] });
        } else {
            out.extend(postgis::plain_header(self.bytes));
            out.extend(word(kind as u32));
        }
        if kind != Kind::Point || !is_wkb {
            out.extend(word(points.len() as u32));
        }
        for bits in points.iter().flat_map(|point| [point.x.to_bits(), point.y.to_bits()]) {
            out.extend(if swapped { bits.swap_bytes() } else { bits }.to_ne_bytes());
        }
    }
}
