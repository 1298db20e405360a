//! The repair of a whole geometry: it takes each component through the steps that the options ask for, and then
//! writes the result once. A step reads rings and gives rings.
//!
//! | call | steps |
//! |---|---|
//! | plain | Build by roles. |
//! | with a grid | Build by roles, snap to the cells that hold a vertex, and build by even-odd. |
//! | with a tolerance | Build by roles. Then snap to chosen vertices and build by even-odd, until no sliver is left. For `'type'`, one more build adds necks as wide as the tolerance. |
//! | `'method=structure'` | Any of these, with the first build by structure. |
//! | the cut | Add detours along the seam and across the map, and go on as above. The detours cancel. |
//! | the sphere | Project each group of nearby parts, go on as with a tolerance of 0.3 mm, and project back. |
//!
//! Snapping comes after a first build, because it needs rings that do not cross. Each ring that a step gives carries
//! its origin, so that a report always has the input's numbers for parts and rings.

use super::globe;
use super::options::{Keep, Options, Surface};
use super::refusal::Refusal;
use super::repair::ambiguous::{antimeridian, surface_3d};
use super::repair::{
    Directions, Edits, Rules, Step, on_grid, small_valid_ring, with_wide_necks, without_slivers,
};
use super::report::{Change, ChangeKind, Changes, Report, Status};
use super::snap::near;
use crate::base::SmallList;
use crate::format::{Component, Kind, Member, NewParts, Path, Replacement, Shape, Sink};
use crate::plane::Envelope;
use either::Either::{self, Left, Right};
use std::cell::LazyCell;

/// The components that change, in order, each by the byte at which it starts. A component that has only been repaired
/// is written from its edits, which copies its points just once. Any other has new parts.
type Replaced<'a> = SmallList<(usize, Either<Edits<'a>, NewParts>), 1>;

/// The report, and the bytes that have been written unless the geometry stays as it is.
pub(super) type Outcome<'s> = Result<(Report, Option<&'s [u8]>), Refusal>;

/// Every repair starts here.
#[inline]
pub(super) fn repair<'s>(shape: &Shape, options: Options, sink: &'s mut dyn Sink) -> Outcome<'s> {
    if !options.surface.is_planar() {
        globe::require_lon_lat(shape)?;
    }
    if let Some(tolerance) = options.tolerance {
        near::require_precision(shape, tolerance)?;
    }
    if is_plainly_fine(shape, options) {
        return Ok((Report::untouched(Status::Valid, Changes::new()), None));
    }
    let (mut replaced, mut changes) = (Replaced::new(), Changes::new());
    let directions = LazyCell::new(|| Directions::of(shape.components()));
    for component in shape.components() {
        let (rules, earlier_changes) =
            (Rules::new(options, component.head.dimensions.has_z, &directions), changes.len());
        let replacement = match repair_component(&component, rules, options, &mut changes) {
            // Only the whole component shows whether it follows the ground, and reading it all is seldom needed.
            Err(Refusal::VerticalFace | Refusal::Heights) if surface_3d::is_draped(&component) => {
                changes.truncate(earlier_changes);
                let rules = Rules { rule: rules.rule.ignoring_heights(), ..rules };
                repair_component(&component, rules, options, &mut changes)
            }
            outcome => outcome,
        };
        replaced.extend(replacement?.map(|replacement| (component.head.start, replacement)));
    }
    if replaced.is_empty() {
        return Ok((Report::untouched(Status::Valid, changes), None));
    }
    if has_collapsed(shape, &replaced, options) {
        let written = options.drops_collapsed.then(|| shape.write_empty(sink));
        return Ok((Report::untouched(Status::Collapsed, changes), written));
    }
    if shape.kind() == Kind::GeometryCollection && options.surface != Surface::Sphere {
        reverse_holes_of_the_rest(shape, *directions, &mut replaced);
    }
    let result = shape.write_replacing(&replaced, options.is_structure, sink);
    check_edits(&result, &mut replaced)?;
    Ok((report(shape, &result, options, changes), Some(result.bytes)))
}

/// `None` if the component stays as it is.
#[inline(always)]
fn repair_component<'a>(
    component: &Component<'a>,
    rules: Rules,
    options: Options,
    changes: &mut Changes,
) -> Result<Option<Either<Edits<'a>, NewParts>>, Refusal> {
    if options.surface.is_planar() && !options.snaps() {
        return Ok(Edits::find(component, &rules, changes)?.map(Left));
    }
    let Some(parts) = on_surface(component, rules, options, changes)? else { return Ok(None) };
    // If no step has followed the plain repair, the result must be that repair's, EMPTY members and all.
    let edits =
        if parts.lacks_empty_members { Edits::find(component, &rules, &mut Changes::new())? } else { None };
    Ok(Some(edits.map_or(Right(parts), Left)))
}

/// Whether the shape is one small ring that needs nothing.
#[inline]
fn is_plainly_fine(shape: &Shape, Options { surface, grid, tolerance, .. }: Options) -> bool {
    let has_slivers =
        |ring| tolerance.is_some_and(|width| near::rings_have_slivers(shape.engine, &[ring], width));
    surface.is_planar() && !grid.is_set() && small_valid_ring(shape).is_some_and(|ring| !has_slivers(ring))
}

fn on_surface(input: &Component, rules: Rules, options: Options, changes: &mut Changes) -> Step {
    let cut = match options.surface {
        Surface::Sphere => return globe::repair(input, rules, changes),
        Surface::Map(edges) => globe::cut(input, edges, changes),
        Surface::Plane | Surface::Projected => None,
    };
    let Some(cut) = cut else { return in_plane(input, rules, options, changes) };
    // The repair cancels the detours of the cut. A ring across the seam runs the other way once it is cut.
    let (on_map, mut noted) = (input.with(&cut.parts), Changes::new());
    let directions = &Directions::of([on_map]);
    let repaired = in_plane(&on_map, rules.after_cut(&directions), options, &mut noted)?;
    changes.extend(input.engine.cancellable(noted).filter(|change| !cut.is_only_about_a_detour(change)));
    Ok(repaired.or(Some(cut.parts)))
}

/// Repairs, removes slivers, makes necks and rounds onto the grid, as far as the options ask for each.
fn in_plane(input: &Component, rules: Rules, options: Options, changes: &mut Changes) -> Step {
    if !options.snaps() {
        return Edits::apply(input, rules, changes);
    }
    let mut parts = None;
    if let Some(tolerance) = options.tolerance {
        // The tiny necks of 'type' would be slivers themselves, so wide ones are made afterwards.
        let keep = if rules.keep == Keep::Type { Keep::Area } else { rules.keep };
        parts = without_slivers(input, Rules { keep, ..rules }, tolerance, changes)?;
        let areas = input.with(parts.as_ref());
        if rules.keep == Keep::Type && areas.kind() != input.kind() {
            parts = with_wide_necks(&areas, rules, tolerance, changes)?.or(parts);
        }
    }
    if options.grid.is_set() {
        parts = on_grid(&input.with(parts.as_ref()), rules, options.grid, changes)?.or(parts);
    }
    Ok(parts)
}

/// In a collection that is rewritten, all holes run against the shells, even those of a member that is valid.
fn reverse_holes_of_the_rest<'a>(shape: &Shape<'a>, directions: Directions, replaced: &mut Replaced<'a>) {
    let sorted = replaced.len();
    for component in shape.components() {
        let start = component.head.start;
        if replaced[..sorted].binary_search_by_key(&start, |(start, _)| *start).is_err() {
            replaced.extend(Edits::reversing_holes(&component, directions).map(|edits| (start, Left(edits))));
        }
    }
    shape.engine.sort(replaced, |a, b| a.0.cmp(&b.0));
}

/// Whether nothing is left of the geometry. That also goes for a collection that has lost its last polygon, unless
/// the options drop what has collapsed, or a line of the collection is waiting to be put on the grid.
fn has_collapsed(shape: &Shape, replaced: &Replaced, options: Options) -> bool {
    let keeps_empty_members = options.is_structure && shape.kind() == Kind::GeometryCollection;
    if keeps_empty_members || !replaced.iter().any(|(_, repaired)| repaired.is_empty()) {
        return false;
    }
    let (mut has_content, mut has_area, mut had_area) = (false, false, false);
    let (mut replaced, mut drops_polygons) = (replaced.iter().peekable(), options.drops_collapsed);
    for component in shape.components().filter(|component| component.point_or_paths().next().is_some()) {
        let repaired = replaced.next_if(|(start, _)| *start == component.head.start);
        let is_left = repaired.is_none_or(|(_, repaired)| !repaired.is_empty());
        has_content |= is_left;
        has_area |= is_left && component.is_polygonal();
        had_area |= component.is_polygonal();
        drops_polygons |=
            options.grid.is_set() && component.kind() == Kind::LineString && is_left && repaired.is_some();
    }
    !has_content || (had_area && !has_area && !drops_polygons)
}

/// New parts have been judged by the step that made them. Edits are judged here, once they have been written.
fn check_edits(result: &Shape, replaced: &mut Replaced) -> Result<(), Refusal> {
    let edits = result.engine.cancellable(replaced.iter_mut()).filter_map(|(_, new)| new.as_mut().left());
    let disturbed = edits.filter_map(|edits| edits.free(result.engine)).reduce(Envelope::union);
    let is_valid = disturbed.is_none() || result.components().all(|part| part.is_valid_near(disturbed));
    if is_valid { Ok(()) } else { Err(Refusal::FailedCheck) }
}

fn report(input: &Shape, result: &Shape, options: Options, mut changes: Changes) -> Report {
    let status = if result.kind() == input.kind() { Status::Repaired } else { Status::MadeMulti };
    if options.skips_area_change {
        return Report::of_changes(status, changes, || None);
    }
    if options.surface == Surface::Plane {
        let fault = antimeridian::find_fault(input, false);
        changes.extend(fault.map(|(id, at)| Change::new(ChangeKind::Antimeridian, id, at, 0.0)));
    }
    let ring_area = |ring: Path| match options.surface {
        Surface::Sphere => globe::ring_area(result.engine, &ring),
        _ => ring.signed_area(result.engine).abs(),
    };
    let polygon_area = |polygon: Member| polygon.paths().map(ring_area).reduce(|area, hole| area - hole);
    let polygons = result.parts().filter(|part| part.kind == Kind::Polygon);
    Report::of_changes(status, changes, || {
        let margin = if options.surface == Surface::Sphere { globe::spheroid_margin(input) } else { 1.0 };
        polygons.filter_map(polygon_area).reduce(|sum, area| sum + area).map(|area| area / margin)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No input is known to get there, so this spoils the edits.
    #[test]
    fn a_result_that_is_not_valid_is_refused() {
        let wkb = crate::to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
        let shape = Shape::from_wkb(&wkb, crate::Engine::new()).unwrap();
        let (polygon, rules) =
            (shape.components().next().unwrap(), Rules::new(Options::default(), false, &&Directions::MIXED));
        let spoilt = || Edits::find(&polygon, &rules, &mut Changes::new()).unwrap().unwrap().spoilt();
        assert_eq!(
            check_edits(&shape, &mut Replaced::from_iter([(0, Left(spoilt()))])),
            Err(Refusal::FailedCheck)
        );
        assert_eq!(spoilt().into_parts(&polygon).err(), Some(Refusal::FailedCheck));
    }
}
