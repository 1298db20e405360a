//! Splits a MultiPolygon into clusters of parts whose boxes meet.
//!
//! Parts of different clusters cannot touch, so each cluster is judged and repaired on its own, and a valid
//! one is copied through. That takes 32 bytes a part, where the graph takes about 300 a ring.

use crate::base::{Budget, Engine, List, SmallList, UnionFind};
use crate::format::{Component, Part, PartKey, Rings};
use crate::intersect::scan::{Entry, visit_box_pairs_within};
use crate::plane::{Envelope, Frame, Point, Rect};
use std::ops::ControlFlow::{self, Continue};

/// Some parts of one Polygon or MultiPolygon.
#[derive(Default)]
pub(crate) struct Cluster<'a> {
    pub parts: SmallList<PartKey, 2>,
    pub rings: Rings<'a>,
}

impl<'a> Cluster<'a> {
    #[inline(always)]
    fn add(&mut self, engine: Engine, polygon: Part<'a>, near: Option<Envelope>) {
        self.parts.push(polygon.key);
        match near {
            Some(envelope) if polygon.ring_count() > 1 => (polygon.paths())
                .filter(|(_, ring)| ring.envelope(engine).intersects(envelope))
                .for_each(|(id, ring)| self.rings.push(id, ring)),
            _ => self.rings.add_part(polygon),
        }
    }
}

/// Visits the clusters of a Polygon or MultiPolygon, in the order of their first parts. They lie more than `distance`
/// apart. With `near`, the rings whose boxes miss that envelope may be left out.
#[inline]
pub(crate) fn visit_clusters<'a, B>(
    component: &Component<'a>,
    distance: f64,
    near: Option<Envelope>,
    mut visit: impl FnMut(&mut Cluster<'a>) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let (engine, mut cluster) = (component.engine, Cluster::default());
    if component.has_one_part()
        && let Some(polygon) = component.parts().next()
    {
        cluster.add(engine, polygon, near);
        return visit(&mut cluster);
    }
    let (parts, boxes) = boxed_parts(component, distance, near);
    let mut groups = group_by_boxes(engine, boxes);
    let followers = chained(engine, &mut groups, parts.len());
    for first in engine.cancellable(0..parts.len() as u32).filter(|&part| groups.find(part) == part) {
        cluster.parts.clear();
        cluster.rings.clear();
        for index in std::iter::successors(Some(first), |&part| followers[part as usize]) {
            cluster.add(engine, component.part(parts[index as usize]), near);
        }
        visit(&mut cluster)?;
    }
    Continue(())
}

/// The parts that are not empty, and the box of each, grown by the margin.
fn boxed_parts(component: &Component, margin: f64, near: Option<Envelope>) -> (List<PartKey>, List<Entry>) {
    let count = if near.is_none() { component.head.count as usize } else { 0 };
    let (mut parts, mut boxes) = (List::with_capacity(count), List::with_capacity(count));
    let frame = frame_of_first_rings(component);
    for polygon in component.parts() {
        let envelope = polygon.envelope(component.engine);
        if let Some(envelope) = envelope.filter(|&envelope| near.is_none_or(|near| near.intersects(envelope)))
        {
            boxes.push(Entry { rect: frame.rect(envelope.grown(margin)), id: parts.len() as u32 });
            parts.push(polygon.key);
        }
    }
    (parts, boxes)
}

fn frame_of_first_rings(component: &Component) -> Frame {
    let mut starts = component.paths().map(|(_, ring)| ring.point(0));
    let first = starts.next().unwrap_or(Point { x: 0.0, y: 0.0 });
    Frame::around([first, starts.next().unwrap_or(first), starts.next().unwrap_or(first)])
}

/// Groups the parts so that the boxes of whole groups lie apart. The boxes of single parts are not enough,
/// since a repair can reach anywhere in the box of its group.
fn group_by_boxes(engine: Engine, mut boxes: List<Entry>) -> UnionFind {
    const MAX_ROUNDS: usize = 6;
    let (mut groups, mut pairs_left) =
        (UnionFind::new(boxes.len()), engine.budget(Budget::PartPairs, boxes.len()));
    for _ in 0..MAX_ROUNDS {
        let mut has_joined = false;
        let swept = visit_box_pairs_within(engine, &mut boxes, &mut pairs_left, |a, b| {
            has_joined |= groups.join(a, b);
            Continue(())
        });
        if swept.is_break() {
            break;
        }
        if !has_joined {
            return groups;
        }
        engine.cancellable(boxes.iter_mut()).for_each(|entry| entry.id = groups.find(entry.id));
        engine.sort(&mut boxes, |a, b| a.id.cmp(&b.id));
        for group in engine.cancellable(boxes.chunk_by_mut(|a, b| a.id == b.id)) {
            group[0].rect = group.iter().fold(Rect::EMPTY, |rect, entry| rect.union(entry.rect));
        }
        boxes.dedup_by_key(|entry| entry.id);
    }
    engine.cancellable(&boxes).for_each(|entry| _ = groups.join(0, entry.id));
    groups
}

/// For each part, the next one of its group.
fn chained(engine: Engine, groups: &mut UnionFind, count: usize) -> List<Option<u32>> {
    let mut followers = List::filled(None, count);
    for part in engine.cancellable((0..count as u32).rev()) {
        let first = groups.find(part);
        if first != part {
            followers[part as usize] = followers[first as usize].replace(part);
        }
    }
    followers
}
