//! A geometry as the units that are judged on their own, with the numbers of their rings.

use super::{Kind, Member, Members, Path, Shape};
use crate::base::List;

/// The numbers of a ring or line, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RingId {
    pub part: u32,
    pub ring: u32,
}

/// The rings of one Polygon or MultiPolygon that are not empty.
pub(crate) struct Rings<'a> {
    pub paths: List<Path<'a>>,
    pub ids: List<RingId>,
}

/// A point, a line, a Polygon or a whole MultiPolygon.
pub(crate) struct Unit<'a> {
    pub head: Member<'a>,
    /// What follows the head.
    rest: Members<'a>,
    first_part: u32,
}

impl<'a> Shape<'a> {
    #[inline]
    pub(crate) fn units(&self) -> impl Iterator<Item = Unit<'a>> + use<'a> {
        let (mut members, mut next_part, mut inner) = (self.members(), 1, 0);
        std::iter::from_fn(move || {
            let is_head = |member: &Member| !member.kind.is_collection() || member.kind == Kind::MultiPolygon;
            let head = members.by_ref().skip(inner).find(is_head)?;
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
    fn parts(&self) -> impl Iterator<Item = Member<'a>> + use<'a> {
        let own = (self.head.kind != Kind::MultiPolygon).then_some(self.head);
        own.into_iter().chain(self.rest.clone().take(self.inner_count()))
    }

    /// Its rings and lines that are not empty.
    #[inline]
    pub fn paths(&self) -> impl Iterator<Item = (RingId, Path<'a>)> + use<'a> {
        (self.parts().zip(self.first_part..))
            .flat_map(|(member, part)| {
                member.paths().zip(1..).map(move |(path, ring)| (RingId { part, ring }, path))
            })
            .filter(|(_, path)| path.len > 0)
    }

    pub fn rings(&self) -> Rings<'a> {
        let count = self.parts().map(|part| part.count as usize).sum();
        let mut rings = (List::with_capacity(count), List::with_capacity(count));
        rings.extend(self.paths());
        Rings { ids: rings.0, paths: rings.1 }
    }
}
