//! A geometry as the units that are judged on their own, with the numbers of their rings.

use super::{Kind, Member, Members, Path, Shape};
use crate::base::{Engine, SmallList};
use crate::plane::Point;

/// The numbers of a ring or line, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
pub(crate) struct Unit<'a> {
    pub head: Member<'a>,
    /// What follows the head.
    rest: Members<'a>,
    pub first_part: u32,
}

impl<'a> Shape<'a> {
    #[inline]
    pub(crate) fn units(&self) -> impl Iterator<Item = Unit<'a>> + use<'a> {
        let (mut members, mut next_part, mut inner) = (self.members(), 1, 0);
        let (body, mut is_done) = (self.body(), false);
        std::iter::from_fn(move || {
            let is_head = |member: &Member| !member.kind.is_collection() || member.kind == Kind::MultiPolygon;
            if is_done {
                return None;
            }
            let head = members.by_ref().skip(inner).find(is_head)?;
            // The outermost member has nothing after it.
            is_done = head.start == body;
            let unit = Unit { head, rest: members.clone(), first_part: next_part };
            inner = unit.inner_count();
            next_part += if head.kind == Kind::MultiPolygon { head.count } else { 1 };
            Some(unit)
        })
    }
}

impl<'a> Unit<'a> {
    pub fn is_polygonal(&self) -> bool {
        matches!(self.head.kind, Kind::Polygon | Kind::MultiPolygon)
    }

    fn inner_count(&self) -> usize {
        if self.head.kind == Kind::MultiPolygon { self.head.count as usize } else { 0 }
    }

    #[inline]
    pub fn only_part(&self) -> Option<Member<'a>> {
        match self.head.kind {
            Kind::MultiPolygon => self.rest.clone().next().filter(|_| self.head.count == 1),
            _ => Some(self.head),
        }
    }

    /// Its points, lines or polygons, each with its number.
    #[inline]
    pub fn parts(&self) -> impl Iterator<Item = (Member<'a>, u32)> + use<'a> {
        let own = (self.head.kind != Kind::MultiPolygon).then_some(self.head);
        own.into_iter().chain(self.rest.clone().take(self.inner_count())).zip(self.first_part..)
    }

    /// Its rings and lines that are not empty.
    #[inline]
    pub fn paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        self.parts().flat_map(|(member, part)| member.numbered_paths(part))
    }

    /// The numbers and the place of a line that is one point repeated, which is not valid.
    pub fn collapsed_line(&self, engine: Engine) -> Option<(RingId, Point)> {
        let mut lines = self.paths().filter(|_| self.head.kind == Kind::LineString);
        lines.find(|(_, line)| line.last_edge(engine).is_none()).map(|(id, line)| (id, line.point(0)))
    }

    pub fn rings(&self) -> Rings<'a> {
        let mut rings = Rings::default();
        self.parts().for_each(|(member, part)| rings.add_part(member, part));
        rings
    }
}

impl<'a> Member<'a> {
    /// Its rings or its line, but for empty ones.
    #[inline]
    pub fn numbered_paths(self, part: u32) -> impl Iterator<Item = (RingId, Path<'a>)> {
        let numbered = self.paths().zip(1..).map(move |(path, ring)| (RingId { part, ring }, path));
        numbered.filter(|(_, path)| path.len > 0)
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
    pub fn add_part(&mut self, polygon: Member<'a>, part: u32) {
        self.reserve(polygon.count as usize);
        polygon.numbered_paths(part).for_each(|(id, path)| self.push(id, path));
    }

    /// Moves the chosen rings out. Both sets keep their order.
    pub fn take_out(&mut self, engine: Engine, is_chosen: &[bool]) -> Self {
        let (mut taken, mut kept) = (Self::default(), 0);
        taken.reserve(is_chosen.iter().filter(|&&is_chosen| is_chosen).count());
        for ring in engine.paced(0..self.ids.len()) {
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
