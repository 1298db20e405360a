//! Which parts really lie together: those whose edges meet, or of which one lies in a ring of the other.
//!
//! This reads every edge. So it is asked only where the caps of the parts cannot keep them apart, as for continents.

use super::cap::{CAP_MARGIN, Cap};
use super::patch::{Group, Patch};
use super::vector::Vector;
use crate::base::{Engine, List, SmallList, UnionFind};
use crate::format::{Component, Part};
use crate::intersect::hilbert::along_curve;
use crate::intersect::{BoxTree, PointIndex};
use crate::ops::topology::linework::Linework;
use crate::plane::{Envelope, Frame, Point};
use std::ops::ControlFlow::Continue;

/// An edge, with the place of its part in the list.
#[derive(Clone, Copy)]
struct Arc {
    from: Vector,
    to: Vector,
    part: u32,
}

impl Arc {
    /// A box round the arc as it is seen from above a pole.
    fn envelope(&self) -> Envelope {
        let chord = self.to - self.from;
        let bulge = chord.dot(chord) / 4.0;
        Envelope::between(self.from.seen_from_pole(), self.to.seen_from_pole()).grown(bulge + CAP_MARGIN)
    }

    /// How far the ends of `other` lie to the left of this arc's great circle, and what the margin is in that unit.
    fn offsets_of(&self, other: &Self) -> ([f64; 2], f64) {
        let normal = self.from.normal_to(self.to);
        ([other.from, other.to].map(|end| normal.dot(end - self.from)), CAP_MARGIN * normal.length())
    }

    /// Whether the two cross, or come within the margin.
    fn meets(&self, other: &Self) -> bool {
        let sides = [self.offsets_of(other), other.offsets_of(self)];
        if sides.iter().any(|&([from, to], margin)| from.min(to) > margin || from.max(to) < -margin) {
            return false;
        }
        // Great circles cross twice. The last test tells the near crossing from the one on the far side.
        let [([other_from, other_to], _), ([from, to], _)] = sides;
        let crosses = other_from * other_to < 0.0 && from * to < 0.0 && from * other_from < 0.0;
        let ends_near = |arc: &Self, other: &Self| {
            [arc.from, arc.to].iter().any(|end| end.angle_to_arc(other.from, other.to) < CAP_MARGIN)
        };
        crosses || ends_near(self, other) || ends_near(other, self)
    }
}

/// Links the parts that lie together, by their places in the list. Each part comes with its cap.
pub(super) fn link_parts<'a>(component: &Component<'a>, parts: &[(Part<'a>, Cap)]) -> UnionFind {
    let mut links = UnionFind::new(parts.len());
    link_parts_that_meet(component.engine, parts, &mut links);
    link_nested_parts(component, parts, &mut links);
    links
}

fn link_parts_that_meet(engine: Engine, parts: &[(Part, Cap)], links: &mut UnionFind) {
    let mut arcs = List::new();
    for (&(polygon, _), part) in parts.iter().zip(0..) {
        for (_, ring) in polygon.paths() {
            let mut from = Vector::from_lon_lat(ring.point(0));
            for to in engine.cancellable(1..=ring.edges).map(|index| Vector::from_lon_lat(ring.point(index)))
            {
                arcs.push(Arc { from: std::mem::replace(&mut from, to), to, part });
            }
        }
    }
    let order = along_curve(engine, arcs.iter().map(|arc| arc.from.seen_from_pole()));
    let (arc_in, frame) =
        (|leaf: usize| &arcs[order[leaf] as u32 as usize], Frame::at(Point { x: 0.0, y: 0.0 }));
    let mut tree = BoxTree::new(engine, arcs.len());
    tree.refresh(0..arcs.len(), |leaf| frame.rect(arc_in(leaf).envelope()));
    for leaf in engine.cancellable(0..arcs.len()) {
        let arc = arc_in(leaf);
        let _ = tree.visit(tree.leaf(leaf), &mut |other_leaf| {
            let other = arc_in(other_leaf);
            if other.part < arc.part && links.find(other.part) != links.find(arc.part) && arc.meets(other) {
                links.join(arc.part, other.part);
            }
            Continue(())
        });
    }
}

/// A ring that meets no edge of a part lies wholly inside or outside each of its rings, so one vertex tells.
fn link_nested_parts<'a>(component: &Component<'a>, parts: &[(Part<'a>, Cap)], links: &mut UnionFind) {
    let (engine, mut starts) = (component.engine, List::new());
    for (&(polygon, _), part) in engine.cancellable(parts).zip(0_u32..) {
        starts.extend(
            polygon.paths().map(|(_, ring)| (ring.point(0), Vector::from_lon_lat(ring.point(0)), part)),
        );
    }
    let index = PointIndex::new(engine, starts.iter().map(|(_, start, _)| start.seen_from_pole()));
    let mut in_cap = List::new();
    for (&(polygon, cap), host) in engine.cancellable(parts).zip(0..) {
        index.visit(cap.envelope(), |number| {
            let (lon_lat, start, part) = starts[number];
            in_cap.extend(
                (links.find(part) != links.find(host) && cap.holds(start)).then_some((lon_lat, part)),
            );
        });
        if in_cap.is_empty() {
            continue;
        }
        let patch =
            Patch::new(component, &Group { parts: SmallList::from_iter([polygon]), middle: cap.middle() });
        let rings = patch.projected.rings(engine);
        let lines = Linework::new(engine, &rings.paths);
        for (lon_lat, part) in engine.cancellable(in_cap.drain()) {
            if lines.is_covered(patch.project(lon_lat)) {
                links.join(host, part);
            }
        }
    }
}
