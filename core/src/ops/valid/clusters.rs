//! Splits a MultiPolygon into clusters of parts whose boxes meet.
//!
//! Parts of different clusters cannot touch, so each cluster is judged and mended on its own, and
//! a sound one is copied through. That takes 32 bytes a part, where the graph takes about 300 a ring.

use crate::base::{Engine, Groups, List, SmallList};
use crate::format::{Member, Rings, Shape, Unit};
use crate::meet::scan::{Entry, meeting_pairs};
use crate::plane::{Frame, Point, Rect, Segment};
use std::ops::ControlFlow::{self, Break, Continue};

/// Some parts of one Polygon or MultiPolygon.
#[derive(Default)]
pub(super) struct Cluster<'a> {
    pub parts: SmallList<Part, 2>,
    pub rings: Rings<'a>,
}

#[derive(Clone, Copy)]
pub(super) struct Part {
    /// The byte at which it starts.
    pub start: u32,
    pub number: u32,
}

impl<'a> Cluster<'a> {
    #[inline]
    fn add(&mut self, shape: &Shape, polygon: Member<'a>, number: u32, near: Option<Segment>) {
        self.parts.push(Part { start: polygon.start as u32, number });
        match near {
            Some(extent) if polygon.count > 1 => (polygon.numbered_paths(number))
                .filter(|(_, ring)| ring.extent(shape.engine).box_meets(extent))
                .for_each(|(id, ring)| self.rings.push(id, ring)),
            _ => self.rings.add_part(polygon, number),
        }
    }
}

/// Visits the clusters of a Polygon or MultiPolygon, in the order of their first parts. With `near`,
/// it may leave out the rings whose boxes miss that extent.
#[inline]
pub(super) fn visit_clusters<'a, B>(
    shape: &Shape<'a>,
    unit: &Unit<'a>,
    near: Option<Segment>,
    mut visit: impl FnMut(&mut Cluster<'a>) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let mut cluster = Cluster::default();
    if let Some(polygon) = unit.only_part() {
        cluster.add(shape, polygon, unit.first_part, near);
        return visit(&mut cluster);
    }
    let (parts, boxes) = boxed_parts(shape, unit, near);
    let mut groups = group_by_boxes(shape.engine, boxes);
    let followers = chained(shape.engine, &mut groups, parts.len());
    for first in shape.engine.paced(0..parts.len() as u32).filter(|&part| groups.find(part) == part) {
        cluster.parts.clear();
        cluster.rings.clear();
        for index in std::iter::successors(Some(first), |&part| followers[part as usize]) {
            let Part { start, number } = parts[index as usize];
            cluster.add(shape, shape.member_at(start as usize), number, near);
        }
        visit(&mut cluster)?;
    }
    Continue(())
}

/// The parts that are not empty, and the box of each.
fn boxed_parts(shape: &Shape, unit: &Unit, near: Option<Segment>) -> (List<Part>, List<Entry>) {
    let count = if near.is_none() { unit.head.count as usize } else { 0 };
    let (mut parts, mut boxes) = (List::with_capacity(count), List::with_capacity(count));
    let frame = frame_of_first_rings(unit);
    for (polygon, number) in unit.parts() {
        let rings = polygon.paths().filter(|ring| ring.len > 0);
        let extent = rings.map(|ring| ring.extent(shape.engine)).reduce(Segment::united);
        if let Some(extent) = extent.filter(|&extent| near.is_none_or(|near| near.box_meets(extent))) {
            boxes.push(Entry { rect: frame.rect(extent), id: parts.len() as u32 });
            parts.push(Part { start: polygon.start as u32, number });
        }
    }
    (parts, boxes)
}

fn frame_of_first_rings(unit: &Unit) -> Frame {
    let mut starts = unit.paths().map(|(_, ring)| ring.point(0));
    let first = starts.next().unwrap_or(Point { x: 0.0, y: 0.0 });
    Frame::around([first, starts.next().unwrap_or(first), starts.next().unwrap_or(first)])
}

/// Groups whose boxes are apart. A move can reach anywhere in the box of its group, so it is not
/// enough that the boxes of the parts are.
fn group_by_boxes(engine: Engine, mut boxes: List<Entry>) -> Groups {
    const MAX_ROUNDS: usize = 6;
    // Parts that nest deeply have quadratically many pairs, and are one group anyway.
    let (mut groups, mut pairs_left) = (Groups::new(boxes.len()), 4096 + 16 * boxes.len());
    for _ in 0..MAX_ROUNDS {
        let mut has_joined = false;
        let swept = meeting_pairs(engine, &mut boxes, &mut |a, b| {
            has_joined |= groups.join(a, b);
            pairs_left -= 1;
            if pairs_left == 0 { Break(()) } else { Continue(()) }
        });
        if swept.is_break() {
            break;
        }
        if !has_joined {
            return groups;
        }
        engine.paced(boxes.iter_mut()).for_each(|entry| entry.id = groups.find(entry.id));
        engine.sort(&mut boxes, |a, b| a.id.cmp(&b.id));
        for group in engine.paced(boxes.chunk_by_mut(|a, b| a.id == b.id)) {
            group[0].rect = group.iter().fold(Rect::EMPTY, |rect, entry| rect.union(entry.rect));
        }
        boxes.dedup_by_key(|entry| entry.id);
    }
    engine.paced(&boxes).for_each(|entry| _ = groups.join(0, entry.id));
    groups
}

/// For each part, the next one of its group.
fn chained(engine: Engine, groups: &mut Groups, count: usize) -> List<Option<u32>> {
    let mut followers = List::filled(None, count);
    for part in engine.paced((0..count as u32).rev()) {
        let first = groups.find(part);
        if first != part {
            followers[part as usize] = followers[first as usize].replace(part);
        }
    }
    followers
}
