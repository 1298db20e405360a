//! A geometry as the components that are judged on their own, with the numbers of their rings.

use super::member::StoredPath;
use super::part::Parts;
use super::{Kind, Member, Members, NewParts, Origins, Part, PartKey, Path, RingId, Shape};
use crate::base::{Engine, SmallList};
use crate::plane::Point;

/// Rings of one Polygon or MultiPolygon, none of them empty.
#[derive(Clone, Default)]
pub(crate) struct Rings<'a> {
    pub paths: SmallList<Path<'a>, 2>,
    pub ids: SmallList<RingId, 2>,
}

/// A point, a line, a Polygon or a whole MultiPolygon.
///
/// Its parts lie in the input's bytes, or are the [`NewParts`] that an earlier step has made of them. Every step
/// reads both alike, so the steps can follow one another with no bytes written in between.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a> {
    pub engine: Engine,
    /// Its first member in the input.
    pub head: Member<'a>,
    shape: Shape<'a>,
    first_part: u32,
    new_parts: Option<&'a NewParts>,
}

impl<'a> Shape<'a> {
    /// Every point, line and ring that is not empty, each with its numbers.
    #[inline]
    pub(crate) fn points_and_paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        self.components().flat_map(|component| component.point_or_paths())
    }

    #[inline]
    pub(crate) fn components(&self) -> impl Iterator<Item = Component<'a>> + use<'a> {
        let (mut members, mut next_part, mut inner) = (self.members(), 1, 0);
        let (shape, mut is_done) = (*self, false);
        std::iter::from_fn(move || {
            let is_head = |member: &Member| !member.kind.is_collection() || member.kind == Kind::MultiPolygon;
            if is_done {
                return None;
            }
            let head = members.by_ref().skip(inner).find(is_head)?;
            // The outermost member has nothing after it.
            is_done = head.start == shape.body();
            let component =
                Component { engine: shape.engine, head, shape, first_part: next_part, new_parts: None };
            inner = if head.kind == Kind::MultiPolygon { head.count as usize } else { 0 };
            next_part += if head.kind == Kind::MultiPolygon { head.count } else { 1 };
            Some(component)
        })
    }
}

impl<'a> Component<'a> {
    /// The component with the parts that a step has given, or as it is if that step has changed nothing.
    #[inline]
    pub fn with(&self, new_parts: impl Into<Option<&'a NewParts>>) -> Self {
        Self { new_parts: new_parts.into().or(self.new_parts), ..*self }
    }

    pub fn origins(&self) -> Origins<'a> {
        Origins(self.new_parts)
    }

    /// `Point`, `LineString`, `Polygon` or `MultiPolygon`. A line that a step has cut up is still a `LineString`.
    #[inline]
    pub fn kind(&self) -> Kind {
        match self.new_parts {
            Some(new) if new.kind == Kind::Polygon && (new.is_multi || new.has_several_parts()) => {
                Kind::MultiPolygon
            }
            Some(new) => new.kind,
            None => self.head.kind,
        }
    }

    #[inline]
    pub fn is_polygonal(&self) -> bool {
        matches!(self.head.kind, Kind::Polygon | Kind::MultiPolygon)
    }

    #[inline]
    pub fn has_one_part(&self) -> bool {
        let is_stored_as_one = self.head.kind != Kind::MultiPolygon || self.head.count == 1;
        self.new_parts.map_or(is_stored_as_one, |new| !new.has_several_parts())
    }

    #[inline(always)]
    pub fn parts(&self) -> Parts<'a> {
        let (head, first) = (&self.head, self.first_part);
        match (self.new_parts, head.kind) {
            (Some(new), _) => Parts::New(self.engine, &new.paths, 0),
            (None, Kind::MultiPolygon) => {
                Parts::Stored(Members::starting_at(self.shape, head.end), first..first + head.count)
            }
            (None, _) => Parts::Only(Some(Part::stored(*head, first))),
        }
    }

    #[inline(always)]
    pub fn part(&self, key: PartKey) -> Part<'a> {
        match self.new_parts {
            Some(new) => Part::among_new_paths(&new.paths, key.start).expect("the key is of a part"),
            None => Part::stored(self.shape.member_at(key.start as usize), key.number),
        }
    }

    /// Its rings and lines that are not empty.
    #[inline]
    pub fn paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        self.parts().flat_map(Part::paths)
    }

    /// The same, but a point that is not empty counts as a path too.
    #[inline]
    pub fn point_or_paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        let id = RingId { part: self.first_part, ring: 1 };
        let point = self.head.stored_point().filter(|_| self.new_parts.is_none());
        point.map(|StoredPath { path, .. }| (id, path)).into_iter().chain(self.paths())
    }

    /// The lines that are one point repeated, which is not valid, each with that point.
    pub fn collapsed_lines(&self) -> impl Iterator<Item = (PartKey, RingId, Point)> {
        let lines = self.parts().take_while(|_| self.head.kind == Kind::LineString);
        lines.filter_map(|part| {
            let (id, line) = part.paths().find(|(_, line)| line.last_edge(self.engine).is_none())?;
            Some((part.key, id, line.point(0)))
        })
    }

    pub fn rings(&self) -> Rings<'a> {
        let mut rings = Rings::default();
        self.parts().for_each(|part| rings.add_part(part));
        rings
    }
}

impl<'a> Rings<'a> {
    #[inline]
    pub fn push(&mut self, id: RingId, path: Path<'a>) {
        self.ids.push(id);
        self.paths.push(path);
    }

    #[inline]
    fn reserve(&mut self, more: usize) {
        self.ids.reserve(more);
        self.paths.reserve(more);
    }

    #[inline(always)]
    pub fn add_part(&mut self, polygon: Part<'a>) {
        self.reserve(polygon.ring_count());
        for (id, path) in polygon.paths() {
            self.push(id, path);
        }
    }

    /// Moves the chosen rings out. Both sets keep their order.
    pub fn take_out(&mut self, engine: Engine, is_chosen: &[bool]) -> Self {
        let (mut taken, mut kept) = (Self::default(), 0);
        taken.reserve(is_chosen.iter().filter(|&&is_chosen| is_chosen).count());
        for ring in engine.cancellable(0..self.ids.len()) {
            let (id, path) = (self.ids[ring], self.paths[ring]);
            if is_chosen[ring] {
                taken.push(id, path);
            } else {
                (self.ids[kept], self.paths[kept]) = (id, path);
                kept += 1;
            }
        }
        self.ids.truncate(kept);
        self.paths.truncate(kept);
        taken
    }

    #[inline]
    pub fn clear(&mut self) {
        self.ids.clear();
        self.paths.clear();
    }
}
