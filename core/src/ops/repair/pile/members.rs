//! The parts or the holes that make up a pile, and how much two of them overlap.

use crate::base::{Budget, Engine, List};
use crate::format::{NewParts, Path, RingId, Rings};
use crate::intersect::BoxTree;
use crate::intersect::hilbert::along_curve;
use crate::intersect::scan::{Entry, entries_of, frame_of, visit_box_pairs, visit_box_pairs_within};
use crate::plane::{Envelope, Frame, Segment, common_area};
use std::cmp::Ordering;
use std::ops::ControlFlow::{self, Continue};
use std::ops::Range;
use std::rc::Rc;

/// A part with its holes, or one hole.
#[derive(Clone)]
pub(super) struct Member {
    pub rings: Range<usize>,
    pub envelope: Envelope,
    /// The area of its first ring, less that of the others. It is right only if the member is valid, or has an outline.
    pub area: f64,
    /// `None` if its first ring has no signed area.
    pub is_ccw: Option<bool>,
    /// The *outline*: the area that the member covers, as valid polygons. If there is one, it is measured instead of the rings.
    outline: Option<Rc<NewParts>>,
}

impl Member {
    pub fn new(engine: Engine, paths: &[Path], rings: Range<usize>) -> Self {
        let (first, others) = (&paths[rings.start], &paths[rings.start + 1..rings.end]);
        let area = first.signed_area(engine);
        let area_of_others: f64 = engine.cancellable(others).map(|ring| ring.signed_area(engine).abs()).sum();
        let is_ccw = (area != 0.0).then_some(area > 0.0);
        Self {
            rings,
            envelope: first.envelope(engine),
            area: area.abs() - area_of_others,
            is_ccw,
            outline: None,
        }
    }

    /// The outline must lie within the member's envelope.
    pub fn with_outline(&self, engine: Engine, outline: NewParts) -> Self {
        Self { area: outline.area(engine), outline: Some(Rc::new(outline)), ..self.clone() }
    }

    /// The rings that are measured, each with whether it is a shell.
    pub fn measured_rings<'m>(&'m self, paths: &'m [Path]) -> impl Iterator<Item = (Path<'m>, bool)> {
        let of_outline = self.outline.iter().flat_map(|outline| &outline.paths);
        let given = self.rings.clone().filter(|_| self.outline.is_none());
        (given.map(|ring| (paths[ring], ring == self.rings.start)))
            .chain(of_outline.map(|ring| (ring.path(), ring.id.ring == 1)))
    }

    /// The order in which the roles stack rings: the larger first, and then as they were given.
    pub fn order_by_size(&self, other: &Self) -> Ordering {
        other.area.total_cmp(&self.area).then(self.rings.start.cmp(&other.rings.start))
    }

    /// Whether the first rings have the same bytes.
    pub fn repeats(&self, paths: &[Path], other: &Self) -> bool {
        paths[self.rings.start].bytes == paths[other.rings.start].bytes
    }

    /// An upper bound on [`Self::share_in`], from the envelopes.
    #[inline]
    pub fn max_share_in(&self, other: &Self) -> f64 {
        let common = Envelope {
            min: other.envelope.clamp(self.envelope.min),
            max: other.envelope.clamp(self.envelope.max),
        };
        common.width() * common.height() / self.area
    }

    /// The share of its area that lies in another member. Each must be valid, or have an outline.
    pub fn share_in(&self, engine: Engine, paths: &[Path], other: &Self) -> f64 {
        self.area_in(engine, paths, other) / self.area
    }

    pub fn area_in(&self, engine: Engine, paths: &[Path], other: &Self) -> f64 {
        let edges = [(self, other), (other, self)]
            .map(|(own, other)| own.edges_alongside(engine, paths, other.envelope));
        common_area(engine, edges)
    }

    /// The edges that lie neither west nor east of an envelope, each with the member's area on its left.
    fn edges_alongside<'m>(
        &'m self,
        engine: Engine,
        paths: &'m [Path],
        Envelope { min, max }: Envelope,
    ) -> impl Iterator<Item = Segment> {
        let edges = self.measured_rings(paths).flat_map(move |(path, is_shell)| {
            let has_area_left = match is_shell && self.outline.is_none() {
                true => self.is_ccw == Some(true),
                false => (path.signed_area(engine) > 0.0) == is_shell,
            };
            (0..path.edges)
                .map(move |index| if has_area_left { path.edge(index) } else { path.edge(index).reversed() })
        });
        engine
            .cancellable(edges)
            .filter(move |edge| edge.envelope().max.x > min.x && edge.envelope().min.x < max.x)
    }
}

/// The rings of each part.
pub(super) fn part_ranges(engine: Engine, ids: &[RingId]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    engine.cancellable(ids.chunk_by(|a, b| a.part == b.part)).map(move |part| {
        end += part.len();
        end - part.len()..end
    })
}

/// Each inner ring of a part, as a member of its own.
pub(super) fn inner_ring_ranges(part: Range<usize>) -> List<Range<usize>> {
    part.skip(1).map(|ring| ring..ring + 1).collect()
}

/// Whether so many members have enough pairs to be a pile.
#[inline]
pub(super) fn could_be_pile(engine: Engine, count: usize) -> bool {
    count.saturating_mul(count.saturating_sub(1)) / 2 > engine.budget(Budget::OverlappingParts, count)
}

/// The members with these rings, with neighbours next to one another. `None` if they are no pile.
pub(super) fn of_pile(
    engine: Engine,
    Rings { paths, .. }: &Rings,
    members: &[Range<usize>],
) -> Option<List<Member>> {
    if !could_be_pile(engine, members.len()) {
        return None;
    }
    let envelopes: List<Envelope> =
        engine.cancellable(members).map(|rings| paths[rings.start].envelope(engine)).collect();
    let mut pairs_left = engine.budget(Budget::OverlappingParts, members.len());
    let mut boxes: List<Entry> = entries_of(engine, paths, envelopes.iter().copied()).collect();
    visit_box_pairs_within(engine, &mut boxes, &mut pairs_left, |_, _| Continue(())).break_value()?;
    let order = along_curve(engine, envelopes.iter().map(|envelope| envelope.centre()));
    let member = |key: u64| Member::new(engine, paths, members[key as u32 as usize].clone());
    Some(engine.cancellable(order).map(member).collect())
}

/// Visits the pairs of members whose envelopes meet, each by their places in the list, with the smaller member first.
pub(super) fn visit_neighbours(
    engine: Engine,
    paths: &[Path],
    members: &[Member],
    mut visit: impl FnMut(usize, usize) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let envelopes = members.iter().map(|member| member.envelope);
    let mut boxes: List<Entry> = entries_of(engine, paths, envelopes).collect();
    visit_box_pairs(engine, &mut boxes, &mut |a, b| {
        let [a, b] = [a as usize, b as usize];
        if members[a].area <= members[b].area { visit(a, b) } else { visit(b, a) }
    })
}

/// Finds the neighbours of one member at a time.
pub(super) struct Neighbours {
    frame: Frame,
    tree: BoxTree,
}

impl Neighbours {
    pub fn new(engine: Engine, paths: &[Path], members: &[Member]) -> Self {
        let (frame, mut tree) = (frame_of(paths), BoxTree::new(engine, members.len()));
        tree.refresh(0..members.len(), |index| frame.rect(members[index].envelope));
        Self { frame, tree }
    }

    /// The indices of the members whose envelopes meet that of this one, in ascending order.
    pub fn of(&self, member: &Member) -> List<usize> {
        let mut found = List::new();
        let _ = self.tree.visit(self.frame.rect(member.envelope), &mut |index| {
            found.push(index);
            Continue(())
        });
        found
    }
}
