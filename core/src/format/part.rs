//! One point, line or polygon, whether it lies in the input's bytes or is new.
//!
//! The iterators are written out, because the adapters of the standard library are not inlined round items this
//! large. That would cost a MultiPolygon of small parts a tenth of its time.

use super::member::{StoredPath, StoredPaths};
use super::{Member, Members, NewPath, Path, RingId};
use crate::base::Engine;
use crate::plane::Envelope;
use either::Either::{self, Left, Right};
use std::ops::Range;

/// The key with which `Component::part` finds a part again.
#[derive(Clone, Copy)]
pub(crate) struct PartKey {
    /// The byte at which the part starts, or for a new part the index of its first path.
    pub start: u32,
    pub number: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub key: PartKey,
    paths: Either<Member<'a>, &'a [NewPath]>,
}

impl<'a> Part<'a> {
    #[inline(always)]
    pub(super) fn stored(member: Member<'a>, number: u32) -> Self {
        Self { key: PartKey { start: member.start as u32, number }, paths: Left(member) }
    }

    /// The new part whose first path has the index `start`. `None` past the last path.
    pub(super) fn among_new_paths(paths: &'a [NewPath], start: u32) -> Option<Self> {
        let paths = paths[start as usize..].chunk_by(|a, b| a.id.part == b.id.part).next()?;
        Some(Self { key: PartKey { start, number: paths[0].id.part }, paths: Right(paths) })
    }

    /// For a polygon, the number of its rings.
    #[inline]
    pub fn ring_count(&self) -> usize {
        self.paths.as_ref().either(|member| member.count as usize, |paths| paths.len())
    }

    /// Its rings or its line, each with its numbers. Empty ones are left out.
    #[inline(always)]
    pub fn paths(self) -> Paths<'a> {
        match self.paths {
            Left(member) => Paths::Stored(member.stored_paths(), RingId { part: self.key.number, ring: 0 }),
            Right(paths) => Paths::New(paths.iter()),
        }
    }

    /// `None` if the part is empty.
    #[inline(always)]
    pub fn envelope(self, engine: Engine) -> Option<Envelope> {
        let mut rings = self.paths();
        let first = rings.next()?.1.envelope(engine);
        Some(rings.fold(first, |envelope, (_, ring)| envelope.union(ring.envelope(engine))))
    }
}

pub(crate) enum Paths<'a> {
    /// The paths that are still to come, and the numbers of the path before them.
    Stored(StoredPaths<'a>, RingId),
    New(std::slice::Iter<'a, NewPath>),
}

impl<'a> Iterator for Paths<'a> {
    type Item = (RingId, Path<'a>);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::New(paths) => paths.next().map(|new| (new.id, new.path())),
            Self::Stored(paths, id) => loop {
                let StoredPath { path, .. } = paths.next()?;
                id.ring += 1;
                if path.len > 0 {
                    return Some((*id, path));
                }
            },
        }
    }
}

pub(crate) enum Parts<'a> {
    Only(Option<Part<'a>>),
    /// The members that are still to come, and their part numbers.
    Stored(Members<'a>, Range<u32>),
    /// All new paths, and the index of the one that starts the next part.
    New(Engine, &'a [NewPath], u32),
}

impl<'a> Iterator for Parts<'a> {
    type Item = Part<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Part<'a>> {
        match self {
            Self::Only(part) => part.take(),
            Self::Stored(members, numbers) => {
                let number = numbers.next()?;
                Some(Part::stored(members.next()?, number))
            }
            Self::New(engine, paths, next) => {
                engine.poll();
                Part::among_new_paths(paths, *next).inspect(|part| *next += part.ring_count() as u32)
            }
        }
    }
}
