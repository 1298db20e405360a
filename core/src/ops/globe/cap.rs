//! Groups the parts of a polygon into those that can be projected together.

use super::lon_lat::{goes_round_the_world, runs_along_pole};
use super::vector::Vector;
use crate::base::{Engine, List, SmallList};
use crate::format::{Component, Error, Part, Path};
use crate::intersect::BoxTree;
use crate::intersect::hilbert::along_curve;
use crate::plane::{Envelope, Frame, Point, Rect};
use std::ops::ControlFlow::Continue;

/// The largest angle, in degrees, between the middle of a group and one of its vertices. The gnomonic
/// projection ends at 90.
pub(super) const MAX_RADIUS: f64 = 85.0;
/// Parts whose envelope on the map is no wider or higher than this, in degrees, lie well within that limit.
const COMPACT: f64 = 60.0;
/// Caps are this much larger, in radians, than their vertices need, so parts that nearly touch share a group.
const CAP_MARGIN: f64 = 1e-6;

/// Parts that may touch one another, and their middle in degrees.
pub(super) struct Group<'a> {
    pub parts: SmallList<Part<'a>, 1>,
    pub middle: Point,
}

/// A circle on the sphere with all that lies in it.
#[derive(Clone, Copy)]
struct Cap {
    centre: Vector,
    /// In radians.
    radius: f64,
}

fn rings<'a>(parts: &[Part<'a>]) -> impl Iterator<Item = Path<'a>> {
    parts.iter().flat_map(|polygon| polygon.paths()).map(|(_, ring)| ring)
}

/// The groups of a Polygon or MultiPolygon, in the order of their first parts. Empty parts are in none.
pub(super) fn groups<'a>(component: &Component<'a>) -> Result<SmallList<Group<'a>, 1>, Error> {
    let engine = component.engine;
    let parts: SmallList<Part, 1> =
        component.parts().filter(|polygon| polygon.paths().next().is_some()).collect();
    let Some(envelope) = rings(&parts).map(|ring| ring.envelope(engine)).reduce(Envelope::union) else {
        return Ok(SmallList::new());
    };
    if envelope.width().max(envelope.height()) <= COMPACT {
        return Ok(SmallList::from_iter([Group { parts, middle: envelope.centre() }]));
    }
    // On the sphere such an edge has no length, so a band or a mask would lose its area.
    let is_band = |ring: Path| {
        engine
            .cancellable(0..ring.edges)
            .any(|edge| goes_round_the_world(engine, &ring, edge) && !runs_along_pole(ring.edge(edge)))
    };
    if rings(&parts).any(is_band) {
        return Err(Error::TooLargeForSphere);
    }
    let caps = engine.cancellable(parts.chunks(1)).map(|part| Cap::around(engine, part));
    let caps: List<Cap> = caps.collect::<Result<_, _>>()?;
    let group_of = |members: &[(u32, u32)]| {
        let parts: SmallList<Part, 1> = members.iter().map(|&(_, part)| parts[part as usize]).collect();
        let cap = if let [(_, only)] = members { caps[*only as usize] } else { Cap::around(engine, &parts)? };
        Ok(Group { parts, middle: cap.centre.to_lon_lat() })
    };
    overlapping(engine, &caps).chunk_by(|a, b| a.0 == b.0).map(group_of).collect()
}

/// For each cap, the first of those that it is linked to by overlaps, and its own number. Sorted.
///
/// A cap leaves the index as soon as it has joined a group. So thousands of caps that all overlap are found once
/// each, and not once for each pair.
fn overlapping(engine: Engine, caps: &[Cap]) -> List<(u32, u32)> {
    let seen_from_pole = |cap: &Cap| Point { x: cap.centre.0[0], y: cap.centre.0[1] };
    let frame = Frame::at(Point { x: 0.0, y: 0.0 });
    let box_of = |cap: &Cap| frame.rect(Envelope::at(seen_from_pole(cap)).grown(cap.radius));
    let order = along_curve(engine, caps.iter().map(seen_from_pole));
    let number_in = |leaf: usize| order[leaf] as u32;
    let mut ungrouped = BoxTree::new(engine, caps.len());
    ungrouped.refresh(0..caps.len(), |leaf| box_of(&caps[number_in(leaf) as usize]));

    let (mut members, mut leaves) = (List::with_capacity(caps.len()), List::new());
    for first in 0..caps.len() as u32 {
        // The search finds the first cap itself, unless that has joined an earlier group.
        let (mut searched, mut cap) = (members.len(), caps[first as usize]);
        loop {
            let _ = ungrouped.visit(box_of(&cap), &mut |leaf| {
                let other = caps[number_in(leaf) as usize];
                leaves
                    .extend((cap.centre.angle_to(other.centre) <= cap.radius + other.radius).then_some(leaf));
                Continue(())
            });
            for leaf in engine.cancellable(leaves.drain()) {
                ungrouped.refresh(leaf..leaf + 1, |_| Rect::EMPTY);
                members.push((first, number_in(leaf)));
            }
            let Some(&(_, next)) = members.get(searched) else { break };
            (searched, cap) = (searched + 1, caps[next as usize]);
        }
    }
    engine.sort(&mut members, Ord::cmp);
    members
}

impl Cap {
    /// A cap that holds the parts, and is nearly the smallest that does.
    fn around(engine: Engine, parts: &[Part]) -> Result<Self, Error> {
        let mut vertices = List::new();
        for ring in rings(parts) {
            vertices.extend(ring.cancellable_points(engine, 0..ring.len).map(Vector::from_lon_lat));
        }
        let farthest_from = |centre: Vector| {
            engine
                .cancellable(&vertices)
                .copied()
                .min_by(|a, b| a.dot(centre).total_cmp(&b.dot(centre)))
                .unwrap_or(centre)
        };
        let one_end = farthest_from(vertices[0]);
        let mut middle = (one_end + farthest_from(one_end)) * 0.5;
        // Each step moves towards the farthest vertex (Badoiu and Clarkson). Only a cap near the limit takes many.
        for step in 0..200 {
            let farthest = farthest_from(middle);
            let radius = middle.angle_to(farthest);
            let is_good_enough = radius.to_degrees() < if step < 20 { COMPACT } else { MAX_RADIUS };
            if is_good_enough && middle.length() > 0.01 {
                return Ok(Self { centre: middle.unit(), radius: radius + CAP_MARGIN });
            }
            middle = middle + (farthest - middle) * (1.0 / f64::from(step + 3));
        }
        Err(Error::TooLargeForSphere)
    }
}
