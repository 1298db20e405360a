//! Makes every ring and line of a geometry simple, in one copy that is started at the first fault.

mod untangle;

pub use untangle::Method;
pub(crate) use untangle::Tangle;

use crate::format::{Shape, Sink, Writer};

impl Shape<'_> {
    /// Writes this geometry with all its rings and lines simple, and gives the number of bytes.
    ///
    /// Gives `None` if nothing changes. Type, SRID, Z, M, byte order and dialect are kept, and no
    /// vertex is invented. A ring that encloses no area is left as it is.
    ///
    /// ```
    /// use souviron_core::{Engine, Method, Shape, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(LINESTRING(0. 0., 4. 4., 4. 0., 0. 4.)));
    /// let mut out = Vec::new();
    /// let len = Shape::from_wkb(&wkb, Engine::new())?.make_simple(Method::Scan, &mut out).unwrap();
    /// assert_eq!(out[..len], to_wkb(&geo_types::wkt!(LINESTRING(0. 0., 4. 0., 4. 4., 0. 4.))));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn make_simple(&self, method: Method, sink: &mut dyn Sink) -> Option<usize> {
        let mut known = None;
        if let Some(ring) = self.only_ring() {
            known = Some(Tangle::find(self.engine, &ring));
            if matches!(known, Some(None)) && !ring.lacks_closing_point() {
                return None;
            }
        }
        let (mut sink, mut writer) = (Some(sink), None);
        let (mut copied, mut has_changed) = (0, false);
        for part in self.parts() {
            // The stored form has its counts before all the rings, where nothing has moved since.
            let counts_shift = writer.as_ref().map_or(0, |writer: &Writer| writer.len.wrapping_sub(copied));
            for stored in part.stored_paths() {
                let (path, tangle) =
                    (stored.path, known.take().unwrap_or_else(|| Tangle::find(self.engine, &stored.path)));
                if tangle.is_none() && !path.lacks_closing_point() {
                    continue;
                }
                let writer = writer.get_or_insert_with(|| {
                    Writer::new(self.engine, sink.take().map(|sink| sink.buffer(self.closed_size())))
                });
                writer.append(&self.bytes[copied..stored.span.start]);
                let start = writer.len;
                match tangle.and_then(|tangle| tangle.untangle(method, writer.from(start))) {
                    Some(count) => {
                        writer.len += count * path.layout.stride;
                        has_changed = true;
                    }
                    None => {
                        writer.append(path.bytes);
                        if path.lacks_closing_point() {
                            writer.append(path.point_bytes(0));
                            has_changed = true;
                        }
                    }
                }
                let count_at =
                    if part.is_wkb { start - 4 } else { stored.count_at.wrapping_add(counts_shift) };
                writer.set_u32(count_at, ((writer.len - start) / path.layout.stride) as u32, part.swapped);
                copied = stored.span.end;
            }
        }
        let mut writer = writer.filter(|_| has_changed)?;
        writer.append(&self.bytes[copied..]);
        Some(writer.finish(self).bytes.len())
    }

    /// The size once every ring is closed. No move makes it larger.
    fn closed_size(&self) -> usize {
        let unclosed = self.paths().filter(|path| path.lacks_closing_point());
        self.bytes.len() + unclosed.map(|path| path.layout.stride).sum::<usize>()
    }
}
