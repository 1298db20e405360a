//! Repairs on the sphere: each invalid patch is repaired in the plane, loses its slivers, and is mapped back.
//!
//! Both sides of the seam fall together in the projection, and so do the ends of an edge along a pole. So the
//! planar repair cancels such edges like any others.

use super::area::EARTH_RADIUS;
use super::band::area_gained_at_pole;
use super::check::{is_valid_component, is_valid_patch, lie_within, visit_line_faults};
use super::groups::groups;
use super::patch::Patch;
use crate::base::List;
use crate::format::{Component, NewParts, NewPath, Origins, Part, RingId};
use crate::ops::refusal::Refusal;
use crate::ops::repair::{Directions, Rules, Step, without_slivers};
use crate::ops::report::{Change, ChangeKind, Changes, renumber};
use crate::plane::{Measure, Point};
use std::cell::LazyCell;

/// The tolerance, in radians, which is 0.3 mm. A repair stays well clear of the margin of validity.
const TOLERANCE: f64 = 5e-11;

/// The component made valid on the sphere. `None` if it is valid already.
pub(crate) fn repair(component: &Component, rules: Rules, changes: &mut Changes) -> Step {
    let repaired = match component.is_polygonal() {
        true => repair_polygons(component, rules, changes)?,
        false => repair_line(component, changes)?,
    };
    let Some(repaired) = repaired else { return Ok(None) };
    // The result's parts are grouped anew, so an input at the very limit of size can still fail here.
    if is_valid_component(&component.with(&repaired))? {
        return Ok(Some(repaired));
    }
    if !component.is_polygonal() {
        return Err(Refusal::FailedCheck);
    }
    // A bend or a neck can reach a part of another group. The two parts then lie together, and are united.
    let (earlier_changes, rules) = (changes.len(), Rules { rule: rules.rule.uniting_parts(), ..rules });
    let united = repair_polygons(&component.with(&repaired), rules, changes)?;
    renumber(component.engine, &mut changes[earlier_changes..], Origins(Some(&repaired)));
    match united.is_some() && is_valid_component(&component.with(united.as_ref()))? {
        true => Ok(united),
        false => Err(Refusal::FailedCheck),
    }
}

fn repair_polygons(polygons: &Component, rules: Rules, changes: &mut Changes) -> Step {
    let (engine, groups) = (polygons.engine, groups(polygons)?);
    // The valid groups are not copied until an invalid one is found, since most geometries have none.
    let (mut parts, mut copied) = (None, 0);
    let copies = |range: std::ops::Range<usize>| {
        let rings = groups[range].iter().flat_map(|group| group.parts.iter().copied()).flat_map(Part::paths);
        rings.map(|(id, ring)| NewPath::copy_of(engine, &ring, id))
    };
    for (number, group) in groups.iter().enumerate() {
        let patch = Patch::new(polygons, group);
        if !is_valid_patch(&patch) {
            let parts = parts.get_or_insert_with(|| NewParts::like(polygons));
            parts.add_all(copies(copied..number));
            repair_patch(patch, rules, parts, changes)?;
            copied = number + 1;
        }
    }
    if let Some(parts) = &mut parts {
        parts.add_all(copies(copied..groups.len()));
    }
    Ok(parts)
}

/// Adds the repaired polygons of a patch to `parts`, in degrees.
fn repair_patch(
    patch: Patch,
    rules: Rules,
    parts: &mut NewParts,
    changes: &mut Changes,
) -> Result<(), Refusal> {
    let (polygons, earlier_changes) = (patch.polygons(), changes.len());
    let (engine, directions) = (polygons.engine, LazyCell::new(|| Directions::of([polygons])));
    let repaired = without_slivers(
        &polygons,
        Rules { directions: &directions, measure: Measure::Gnomonic, ..rules },
        TOLERANCE * patch.stretch,
        changes,
    )?;
    let (inverse, largest_scales) = (patch.inverse(), LazyCell::new(|| patch.largest_scales()));
    for Change { kind, place, area, .. } in engine.cancellable(&mut changes[earlier_changes..]) {
        let Some(place) = place else { continue };
        // The builder has measured its bends and necks on the sphere. Of any other area, only the ring is known.
        if *area > 0.0 && !matches!(kind, ChangeKind::Crossing | ChangeKind::Neck) {
            *area *= largest_scales[patch.projected.index_of(RingId { part: place.part, ring: place.ring })];
        }
        *area *= EARTH_RADIUS * EARTH_RADIUS;
        Point { x: place.x, y: place.y } = inverse(Point { x: place.x, y: place.y });
    }
    drop(largest_scales);
    for (id, _) in polygons.paths() {
        let gain = area_gained_at_pole(engine, patch.original(id));
        changes.extend(
            gain.map(|(at, area)| Change::new(ChangeKind::Cut, id, at, area * EARTH_RADIUS * EARTH_RADIUS)),
        );
    }
    // If the plane needed no repair, one place had two longitudes, such as 180 and -180. The way back gives it one.
    let rings = repaired.unwrap_or(patch.projected).paths;
    parts.add_all(rings.into_iter().map(|ring| ring.moved(engine, &inverse)));
    Ok(())
}

/// Drops the repeated points of a line, and the line if it has no length.
fn repair_line(line: &Component, changes: &mut Changes) -> Step {
    let (engine, mut first_fault) = (line.engine, None);
    visit_line_faults(line, &mut |fault| _ = first_fault.get_or_insert(fault.at))?;
    let Some((at, (id, path))) = first_fault.zip(line.paths().next()) else { return Ok(None) };
    let (mut kept, last) = (List::from_iter([0]), path.len - 1);
    let is_clear_of = |a: usize, b: usize| !lie_within(path.point(a), path.point(b), TOLERANCE);
    for index in engine.cancellable(1..last) {
        kept.extend(is_clear_of(kept[kept.len() - 1], index).then_some(index));
    }
    // The line keeps its end, and loses the points that come too near to that.
    while kept.last().is_some_and(|&index| !is_clear_of(index, last)) {
        kept.pop();
    }
    let mut parts = NewParts::like(line);
    if !kept.is_empty() {
        let mut thinned = NewPath::like(&path, id, kept.len() + 1);
        engine.cancellable(kept.iter().chain([&last])).for_each(|&index| thinned.push(path.ordinates(index)));
        parts.add(thinned, true);
    }
    let kind = if kept.is_empty() { ChangeKind::CollapsedLine } else { ChangeKind::Sliver };
    changes.push(Change::new(kind, id, at.into(), 0.0));
    Ok(Some(parts))
}
