//! Groups the parts of a polygon into those that can be projected together.

use super::band::refuse_bands;
use super::cap::{COMPACT, Cap, rings};
use super::contact::link_parts;
use super::patch::Group;
use crate::base::{Engine, List, SmallList};
use crate::format::{Component, Error, Part};
use crate::intersect::BoxTree;
use crate::intersect::hilbert::along_curve;
use crate::plane::{Envelope, Frame, Point, Rect};
use std::ops::ControlFlow::Continue;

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
    rings(&parts).try_for_each(|ring| refuse_bands(engine, &ring))?;
    let caps = engine.cancellable(parts.chunks(1)).map(|part| Cap::around(engine, part));
    let caps: List<Cap> = caps.collect::<Result<_, _>>()?;
    let mut groups = SmallList::new();
    for members in overlapping(engine, &caps).chunk_by(|a, b| a.0 == b.0) {
        let with_cap = |&(_, part): &(u32, u32)| (parts[part as usize], caps[part as usize]);
        let members: SmallList<(Part, Cap), 1> = members.iter().map(with_cap).collect();
        match group_of(engine, &members) {
            Ok(group) => groups.push(group),
            Err(_) => split_by_contact(component, &members, &mut groups)?,
        }
    }
    engine.sort(&mut groups, |a, b| a.parts[0].key.number.cmp(&b.parts[0].key.number));
    Ok(groups)
}

fn group_of<'a>(engine: Engine, members: &[(Part<'a>, Cap)]) -> Result<Group<'a>, Error> {
    let parts: SmallList<Part, 1> = members.iter().map(|&(part, _)| part).collect();
    let cap = if let [(_, only)] = members { *only } else { Cap::around(engine, &parts)? };
    Ok(Group { parts, middle: cap.middle() })
}

/// For parts whose caps overlap, and that are too large together: adds a group for each set that really lies together.
fn split_by_contact<'a>(
    component: &Component<'a>,
    members: &[(Part<'a>, Cap)],
    groups: &mut SmallList<Group<'a>, 1>,
) -> Result<(), Error> {
    let (engine, mut links) = (component.engine, link_parts(component, members));
    let mut by_group: List<(u32, u32)> =
        engine.cancellable(0..members.len() as u32).map(|member| (links.find(member), member)).collect();
    engine.sort(&mut by_group, Ord::cmp);
    for linked in by_group.chunk_by(|a, b| a.0 == b.0) {
        let linked: SmallList<_, 1> = linked.iter().map(|&(_, member)| members[member as usize]).collect();
        groups.push(group_of(engine, &linked)?);
    }
    Ok(())
}

/// For each cap, the first of those that it is linked to by overlaps, and its own number. Sorted.
///
/// A cap leaves the index as soon as it has joined a group. So thousands of caps that all overlap are found once
/// each, and not once for each pair.
fn overlapping(engine: Engine, caps: &[Cap]) -> List<(u32, u32)> {
    let frame = Frame::at(Point { x: 0.0, y: 0.0 });
    let box_of = |cap: &Cap| frame.rect(cap.envelope());
    let order = along_curve(engine, caps.iter().map(|cap| cap.envelope().centre()));
    let number_in = |leaf: usize| order[leaf] as u32;
    let mut ungrouped = BoxTree::new(engine, caps.len());
    ungrouped.refresh(0..caps.len(), |leaf| box_of(&caps[number_in(leaf) as usize]));

    let (mut members, mut leaves) = (List::with_capacity(caps.len()), List::new());
    for first in 0..caps.len() as u32 {
        // The search finds the first cap itself, unless that has joined an earlier group.
        let (mut searched, mut cap) = (members.len(), caps[first as usize]);
        loop {
            let _ = ungrouped.visit(box_of(&cap), &mut |leaf| {
                leaves.extend(cap.overlaps(caps[number_in(leaf) as usize]).then_some(leaf));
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
