//! A geometry as the components that are judged on their own, with the numbers of their rings.

use super::member::StoredPath;
use super::{Kind, Member, Members, NewParts, NewPath, Origins, Path, Shape};
use crate::base::{Engine, SmallList};
use crate::plane::{Envelope, Point};
use either::Either::{self, Left, Right};

/// The numbers of a ring or line, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RingId {
    pub part: u32,
    pub ring: u32,
}

/// Rings of one Polygon or MultiPolygon, none of them empty.
#[derive(Default)]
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

/// By which a part of a component is found again.
#[derive(Clone, Copy)]
pub(crate) struct PartKey {
    /// The byte at which the part starts, or for a new part the index of its first path.
    pub start: u32,
    pub number: u32,
}

/// One point, line or polygon of a component.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub key: PartKey,
    paths: Either<Member<'a>, &'a [NewPath]>,
}

impl<'a> Part<'a> {
    #[inline(always)]
    fn stored(member: Member<'a>, number: u32) -> Self {
        Self { key: PartKey { start: member.start as u32, number }, paths: Left(member) }
    }

    /// For a polygon, the number of its rings.
    #[inline]
    pub fn ring_count(&self) -> usize {
        self.paths.either(|member| member.count as usize, <[NewPath]>::len)
    }

    /// Its rings or its line, each with its numbers. Empty ones are left out.
    #[inline(always)]
    pub fn paths(self) -> impl Iterator<Item = (RingId, Path<'a>)> {
        let part = self.key.number;
        let stored = |member: Member<'a>| {
            let numbered = member.paths().zip(1..).map(move |(path, ring)| (RingId { part, ring }, path));
            numbered.filter(|(_, path)| path.len > 0)
        };
        self.paths.map_either(stored, |paths| paths.iter().map(|new| (new.id, new.path())))
    }

    /// `None` if the part is empty.
    #[inline]
    pub fn envelope(self, engine: Engine) -> Option<Envelope> {
        self.paths().map(|(_, ring)| ring.envelope(engine)).reduce(Envelope::union)
    }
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
            next_part += component.stored_part_count();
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
    fn stored_part_count(&self) -> u32 {
        if self.head.kind == Kind::MultiPolygon { self.head.count } else { 1 }
    }

    #[inline]
    pub fn only_part(&self) -> Option<Part<'a>> {
        match (self.new_parts, self.head.kind) {
            (Some(new), _) => self.parts().next().filter(|_| !new.has_several_parts()),
            (None, Kind::MultiPolygon) => (self.head.count == 1)
                .then(|| Part::stored(self.shape.member_at(self.head.end), self.first_part)),
            (None, _) => Some(Part::stored(self.head, self.first_part)),
        }
    }

    #[inline(always)]
    pub fn parts(&self) -> impl Iterator<Item = Part<'a>> + use<'a> {
        let Some(new) = self.new_parts else {
            let start = if self.head.kind == Kind::MultiPolygon { self.head.end } else { self.head.start };
            let numbers = self.first_part..self.first_part + self.stored_part_count();
            let members = numbers.zip(Members::starting_at(self.shape, start));
            return Left(members.map(|(number, member)| Part::stored(member, number)));
        };
        let mut end = 0;
        Right(self.engine.cancellable(new.parts()).map(move |paths| {
            let key = PartKey { start: end, number: paths[0].id.part };
            end += paths.len() as u32;
            Part { key, paths: Right(paths) }
        }))
    }

    #[inline]
    pub fn part(&self, key: PartKey) -> Part<'a> {
        let Some(new) = self.new_parts else {
            return Part::stored(self.shape.member_at(key.start as usize), key.number);
        };
        let from_here = &new.paths[key.start as usize..];
        let count = from_here.iter().take_while(|path| path.id.part == key.number).count();
        Part { key, paths: Right(&from_here[..count]) }
    }

    /// Its rings and lines that are not empty.
    #[inline]
    pub fn paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        // A single part is the head, which need not be read again.
        match self.only_part() {
            Some(part) => Left(part.paths()),
            None => Right(self.parts().flat_map(Part::paths)),
        }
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

    #[inline]
    pub fn add_part(&mut self, polygon: Part<'a>) {
        self.reserve(polygon.ring_count());
        polygon.paths().for_each(|(id, path)| self.push(id, path));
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
