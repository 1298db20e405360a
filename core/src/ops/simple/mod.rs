//! Makes every ring and line of a geometry simple, in one copy that is started at the first fault.

mod untangle;

pub use untangle::Method;
pub(crate) use untangle::Tangle;

use crate::base::Engine;
use crate::format::{Path, Room, Shape, Sink};
use std::cell::Cell;

/// What becomes of the loops of a path.
#[derive(Clone, Copy)]
pub(super) enum Loops<'l> {
    Reversed(Method),
    /// The cell is lowered to the least share of its length that any line keeps.
    CutOut(&'l Cell<f64>),
}

fn length(engine: Engine, line: &Path) -> f64 {
    engine.cancellable(0..line.edges).map(|edge| line.edge(edge).squared_length().sqrt()).sum()
}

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
    #[inline]
    pub fn make_simple(&self, method: Method, sink: &mut dyn Sink) -> Option<usize> {
        self.untangled(Loops::Reversed(method), sink).map(<[u8]>::len)
    }

    /// The same, by dropping the vertices of each loop, so that the others stay in their order.
    /// A line keeps its ends, and a ring loses the smaller of its two loops.
    pub fn cut_loops(&self, sink: &mut dyn Sink) -> Option<usize> {
        self.untangled(Loops::CutOut(&Cell::new(1.0)), sink).map(<[u8]>::len)
    }

    /// `None` if nothing changes.
    #[inline]
    pub(super) fn untangled<'s>(&self, loops: Loops, sink: &'s mut dyn Sink) -> Option<&'s [u8]> {
        let untangle = |tangle: &Tangle, path: &Path, out: &mut [u8]| match loops {
            Loops::Reversed(method) => tangle.untangle(method, out),
            Loops::CutOut(least_share_kept) => {
                let count = tangle.cut_loops(out)?;
                if !path.is_polygon_ring {
                    let kept = Path::new(&out[..count * path.layout.stride], path.layout, false);
                    let share = length(self.engine, &kept) / length(self.engine, path);
                    least_share_kept.set(share.min(least_share_kept.get()));
                }
                Some(count)
            }
        };
        let mut known = None;
        if let Some(ring) = self.only_ring() {
            known = Some(Tangle::find(self.engine, &ring));
            if matches!(known, Some(None)) && !ring.lacks_closing_point() {
                return None;
            }
        }
        let rewritten = self.rewrite_paths(sink, |_, path, room| {
            let tangle = known.take().unwrap_or_else(|| Tangle::find(self.engine, path));
            tangle.and_then(|tangle| untangle(&tangle, path, room.get())).or_else(|| self.close(path, room))
        });
        rewritten.map(|shape| shape.bytes)
    }

    /// Writes a ring with its closing point, if it lacks that.
    fn close(&self, ring: &Path, room: &mut Room) -> Option<usize> {
        ring.lacks_closing_point().then(|| {
            let (points, rest) = room.get().split_at_mut(ring.bytes.len());
            self.engine.copy(ring.bytes, points);
            self.engine.copy(ring.point_bytes(0), rest);
            ring.len + 1
        })
    }
}
