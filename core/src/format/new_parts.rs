//! The parts that one step of a repair hands to the next, and from where in the input each ring has come.

use super::{Component, Kind, Layout, Ordinates, Path, RingId, Rings, swap_ordinates};
use crate::base::{Engine, List, SmallList};
use crate::plane::Point;

/// A ring, a line or a point that holds its own points, in this CPU's byte order.
pub(crate) struct NewPath {
    pub points: List<u8>,
    layout: Layout,
    is_polygon_ring: bool,
    /// Its numbers among the new parts.
    pub id: RingId,
    /// The numbers of the input's ring that it stems from.
    pub origin: RingId,
}

impl NewPath {
    /// An empty path with the dimensions of `model`, and with room for so many points.
    pub fn like(model: &Path, origin: RingId, room: usize) -> Self {
        let layout = Layout { swapped: false, ..model.layout };
        let points = List::with_capacity(room * layout.stride);
        Self { points, layout, is_polygon_ring: model.is_polygon_ring, id: origin, origin }
    }

    pub fn copy_of(engine: Engine, path: &Path, origin: RingId) -> Self {
        let mut copy = Self::like(path, origin, path.len);
        for chunk in path.bytes.chunks(1 << 20) {
            engine.poll();
            copy.points.extend_from_slice(chunk);
        }
        if path.layout.swapped {
            swap_ordinates(engine, &mut copy.points);
        }
        copy
    }

    /// Gives each point the X and Y that `place` has for it.
    #[inline]
    pub fn moved(mut self, engine: Engine, mut place: impl FnMut(Point) -> Point) -> Self {
        for bytes in engine.cancellable(self.points.chunks_exact_mut(self.layout.stride)) {
            let moved = place(Layout::XY.point(bytes, 0));
            bytes[..16].copy_from_slice(&moved.to_ne_bytes());
        }
        self
    }

    #[inline]
    pub fn path(&self) -> Path<'_> {
        Path::new(&self.points, self.layout, self.is_polygon_ring)
    }

    #[inline]
    fn ends_at(&self, point: Point) -> bool {
        let last = self.points.len().checked_sub(self.layout.stride);
        last.is_some_and(|last| Layout::XY.point(&self.points[last..], 0) == point)
    }

    #[inline]
    pub fn push(&mut self, ordinates: Ordinates) {
        ordinates.append_to(&mut self.points, self.layout.stride);
    }

    /// Adds a point unless it repeats the last one.
    #[inline]
    pub fn push_distinct(&mut self, ordinates: Ordinates) {
        if !self.ends_at(ordinates.point()) {
            self.push(ordinates);
        }
    }

    /// Adds the last point. If that repeats the one before, it takes its place, so the end keeps its Z and M.
    pub fn end_with(&mut self, ordinates: Ordinates) {
        if self.points.len() > self.layout.stride && self.ends_at(ordinates.point()) {
            self.points.truncate(self.points.len() - self.layout.stride);
        }
        self.push_distinct(ordinates);
    }
}

/// The points, lines or polygons that take the place of a [`Component`].
pub(crate) struct NewParts {
    /// `Point`, `LineString` or `Polygon`.
    pub kind: Kind,
    /// Whether they form a Multi type even if there is just one.
    pub is_multi: bool,
    /// In the order of their `id`s.
    pub paths: SmallList<NewPath, 1>,
    /// Set by the plain repair if it keeps an EMPTY part or ring of the input, which `paths` cannot hold.
    pub lacks_empty_members: bool,
}

impl NewParts {
    pub fn polygons() -> Self {
        Self { kind: Kind::Polygon, is_multi: false, paths: SmallList::new(), lacks_empty_members: false }
    }

    /// For parts of the same type as those of a component.
    pub fn like(component: &Component) -> Self {
        match component.kind() {
            Kind::MultiPolygon => Self { is_multi: true, ..Self::polygons() },
            kind => Self { kind, ..Self::polygons() },
        }
    }

    /// Adds a path as the first of a new part, or else as a hole of the last part.
    #[inline]
    pub fn add(&mut self, path: NewPath, starts_part: bool) {
        let id = match self.paths.last().map(|last| last.id) {
            Some(last) if starts_part => RingId { part: last.part + 1, ring: 1 },
            Some(last) => RingId { ring: last.ring + 1, ..last },
            None => RingId { part: 1, ring: 1 },
        };
        self.paths.push(NewPath { id, ..path });
    }

    /// Adds paths that have been numbered elsewhere, and keeps those of one part together.
    pub fn add_all(&mut self, paths: impl IntoIterator<Item = NewPath>) {
        let mut last_part = None;
        for path in paths {
            let starts_part = last_part.replace(path.id.part) != Some(path.id.part);
            self.add(path, starts_part);
        }
    }

    /// The paths of each part.
    pub fn parts(&self) -> impl Iterator<Item = &[NewPath]> + Clone {
        self.paths.chunk_by(|a, b| a.id.part == b.id.part)
    }

    pub fn has_several_parts(&self) -> bool {
        self.paths.first().zip(self.paths.last()).is_some_and(|(first, last)| first.id.part != last.id.part)
    }

    /// For valid polygons.
    pub fn area(&self, engine: Engine) -> f64 {
        let area_added = |ring: &NewPath| {
            let area = ring.path().signed_area(engine).abs();
            if ring.id.ring == 1 { area } else { -area }
        };
        engine.cancellable(&self.paths).map(area_added).sum()
    }

    pub fn rings(&self, engine: Engine) -> Rings<'_> {
        let mut rings = Rings::default();
        engine.cancellable(&self.paths).for_each(|ring| rings.push(ring.id, ring.path()));
        rings
    }

    /// The place in `paths` of the path with these numbers.
    pub fn index_of(&self, id: RingId) -> usize {
        self.paths.partition_point(|path| path.id < id)
    }
}

/// Maps the numbers that a step works with back to the part and the ring of the input. Each new path carries its
/// origin along, so one lookup will do, however many steps have come before.
#[derive(Clone, Copy)]
pub(crate) struct Origins<'p>(pub Option<&'p NewParts>);

impl Origins<'_> {
    #[inline]
    pub fn of(self, id: RingId) -> RingId {
        self.0.map_or(id, |parts| parts.paths[parts.index_of(id)].origin)
    }
}
