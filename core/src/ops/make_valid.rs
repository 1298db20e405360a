//! The repair of a whole geometry: it takes each component through the steps that the options ask for, and then
//! writes the result once.

use super::globe;
use super::options::{Options, Surface};
use super::repair::ambiguous::antimeridian;
use super::repair::{Assumptions, Directions, Edits, Rules, on_grid, small_valid_ring, without_slivers};
use super::report::{Change, ChangeKind, Refusal, Report, Status};
use super::snap::near;
use crate::base::{List, SmallList};
use crate::format::{Component, Error, Kind, Member, NewParts, Path, Replacement, Shape, Sink};
use crate::plane::Envelope;
use either::Either::{self, Left, Right};
use std::cell::LazyCell;

impl Shape<'_> {
    /// Writes a valid geometry made of this one's own vertices, and says what it did.
    ///
    /// The number is that of the bytes written, or `None` if the geometry stays as it is.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape, Status, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// let mut out = Vec::new();
    /// let (report, len) = Shape::from_wkb(&wkb, Engine::new())?.make_valid(&mut out);
    /// assert_eq!((report.status, report.area_change), (Status::Repaired, 0.5));
    /// assert!(Shape::from_wkb(&out[..len.unwrap()], Engine::new())?.is_valid());
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn make_valid(&self, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        self.make_valid_with(Options::default(), sink)
    }

    /// The same, with a choice of what to keep, and of a grid.
    ///
    /// ```
    /// use souviron_core::{Engine, Keep, Options, Shape, Status, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// let shape = Shape::from_wkb(&wkb, Engine::new())?;
    /// let (report, _) = shape.make_valid_with(Options::new(Keep::Area), &mut Vec::new());
    /// assert_eq!((report.status, report.area_change), (Status::MadeMulti, 0.0));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn make_valid_with(&self, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        self.try_make_valid(options, sink).unwrap_or_else(|error| (Report::unsupported(error), None))
    }

    /// Repairs as [`Keep::Area`](crate::Keep::Area) does, and then removes every spike, gap and edge that is thinner or shorter
    /// than the tolerance. No vertex moves, and the boundary moves by less than twice the tolerance.
    ///
    /// The number is that of the bytes written, or `None` if the geometry stays as it is. If nothing is left,
    /// the status is [`Status::Collapsed`], and an empty geometry is written.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 9. 0., 4. 0.001, 0. 4., 0. 0.))));
    /// let mut out = Vec::new();
    /// let (_, len) = Shape::from_wkb(&wkb, Engine::new())?.remove_slivers(0.01, &mut out)?;
    /// assert_eq!(out[..len.unwrap()], to_wkb(&geo_types::wkt!(POLYGON((0. 0., 4. 0.001, 0. 4., 0. 0.)))));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn remove_slivers(
        &self,
        tolerance: f64,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        self.try_make_valid(Options::removing_slivers(tolerance)?, sink)
    }

    /// The error says that the options cannot be applied to this geometry.
    #[inline]
    pub(super) fn try_make_valid(
        &self,
        options: Options,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        match repair(self, options, sink) {
            Err(Refusal::BadInput(error)) => Err(error),
            outcome => Ok(outcome.unwrap_or_else(|refusal| (Report::unsupported(refusal), None))),
        }
    }
}

/// What takes the place of a component: edits to its parts if it has only been repaired, or else new parts.
type Repaired<'a> = Either<Edits<'a>, NewParts>;

/// The components that change, each by the byte at which it starts, in order.
type Replaced<'a> = SmallList<(usize, Repaired<'a>), 1>;

/// Every repair starts here. The number is that of the bytes written, or `None` if the geometry stays as it is.
#[inline]
pub(super) fn repair(
    shape: &Shape,
    options: Options,
    sink: &mut dyn Sink,
) -> Result<(Report, Option<usize>), Refusal> {
    if options.surface != Surface::Plane {
        globe::require_lon_lat(shape)?;
    }
    if let Some(tolerance) = options.tolerance {
        near::require_precision(shape, tolerance)?;
    }
    let (mut replaced, mut changes) = (Replaced::new(), List::new());
    if !is_plainly_fine(shape, options) {
        repair_components(shape, options, &mut replaced, &mut changes)?;
    }
    if replaced.is_empty() {
        return Ok((Report::untouched(Status::Valid, changes), None));
    }
    if has_collapsed(shape, &replaced, options) {
        let written = options.drops_collapsed.then(|| shape.write_empty(sink));
        return Ok((Report::untouched(Status::Collapsed, changes), written));
    }
    let result = write_and_check(shape, &mut replaced, options, sink)?;
    Ok((report(shape, &result, options, changes), Some(result.bytes.len())))
}

/// Whether the shape is one small ring that needs nothing.
#[inline]
fn is_plainly_fine(shape: &Shape, Options { surface, grid, tolerance, .. }: Options) -> bool {
    let has_slivers =
        |ring| tolerance.is_some_and(|width| near::rings_have_slivers(shape.engine, &[ring], width));
    surface == Surface::Plane
        && !grid.is_set()
        && small_valid_ring(shape).is_some_and(|ring| !has_slivers(ring))
}

#[inline]
fn repair_components<'a>(
    shape: &Shape<'a>,
    options: Options,
    replaced: &mut Replaced<'a>,
    changes: &mut List<Change>,
) -> Result<(), Refusal> {
    let directions = LazyCell::new(|| Directions::of(shape.components()));
    for component in shape.components() {
        let assumptions = Assumptions {
            unites_parts: options.is_structure,
            may_be_3d_surface: component.head.dimensions.has_z,
        };
        let rules = Rules::new(assumptions, options.keep, &directions);
        let repaired = match options.surface {
            Surface::Plane => in_plane(&component, rules, options, changes)?,
            Surface::Map(edges) => match globe::cut(&component, edges, changes) {
                Some(cut) => Some(Right(after_cut(&component, cut, options, changes)?)),
                None => in_plane(&component, rules, options, changes)?,
            },
            Surface::Sphere => globe::repair(&component, rules, changes)?.map(Right),
        };
        if let Some(repaired) = repaired {
            replaced.push((component.head.start, repaired));
        }
    }
    if !replaced.is_empty() && shape.kind() == Kind::GeometryCollection && options.surface != Surface::Sphere
    {
        reverse_holes_of_other_components(shape, *directions, replaced);
    }
    Ok(())
}

/// `None` if the component needs nothing.
#[inline]
fn in_plane<'a>(
    component: &Component<'a>,
    rules: Rules,
    options: Options,
    changes: &mut List<Change>,
) -> Result<Option<Repaired<'a>>, Refusal> {
    if options.tolerance.is_none() && !options.grid.is_set() {
        return Ok(Edits::find(component, &rules, changes)?.map(Left));
    }
    let mut parts = None;
    if let Some(tolerance) = options.tolerance {
        parts = without_slivers(component, rules, tolerance, changes)?;
    }
    if options.grid.is_set() {
        parts = on_grid(&component.with(parts.as_ref()), rules, options.grid, changes)?.or(parts);
    }
    Ok(parts.map(Right))
}

/// Repairs a component that has been cut at the antimeridian, which also cancels the detours of the cut.
fn after_cut(
    input: &Component,
    cut: globe::Cut,
    options: Options,
    changes: &mut List<Change>,
) -> Result<NewParts, Refusal> {
    let (component, mut noted) = (input.with(&cut.parts), List::new());
    // The detours lie on one another at different heights, which must not be taken for a 3D surface.
    let assumptions = Assumptions { unites_parts: options.is_structure, may_be_3d_surface: false };
    // A ring across the seam runs the other way once it is cut.
    let directions = &Directions::of([component]);
    let repaired =
        in_plane(&component, Rules::new(assumptions, options.keep, &directions), options, &mut noted)?;
    changes.extend(input.engine.cancellable(noted).filter(|change| !cut.is_only_about_a_detour(change)));
    let repaired = repaired.map(|repaired| repaired.either(|edits| edits.into_parts(&component), Ok));
    Ok(repaired.transpose()?.unwrap_or(cut.parts))
}

/// In a geometry that is rewritten, all holes run against the shells, even those of a member that is valid.
fn reverse_holes_of_other_components<'a>(
    shape: &Shape<'a>,
    directions: Directions,
    replaced: &mut Replaced<'a>,
) {
    let sorted = replaced.len();
    for component in shape.components() {
        let start = component.head.start;
        if replaced[..sorted].binary_search_by_key(&start, |(start, _)| *start).is_err() {
            replaced.extend(Edits::reversing_holes(&component, directions).map(|edits| (start, Left(edits))));
        }
    }
    shape.engine.sort(replaced, |a, b| a.0.cmp(&b.0));
}

/// Whether nothing is left of the geometry. Unless the options drop what has collapsed, that also goes for a
/// collection that has lost its last polygon.
fn has_collapsed(shape: &Shape, replaced: &Replaced, options: Options) -> bool {
    let keeps_empty_members = options.is_structure && shape.kind() == Kind::GeometryCollection;
    if keeps_empty_members || !replaced.iter().any(|(_, repaired)| repaired.is_empty()) {
        return false;
    }
    let (mut has_content, mut has_area, mut had_area) = (false, false, false);
    let mut replaced = replaced.iter().peekable();
    for component in shape.components().filter(|component| component.point_or_paths().next().is_some()) {
        let repaired = replaced.next_if(|(start, _)| *start == component.head.start);
        let is_left = repaired.is_none_or(|(_, repaired)| !repaired.is_empty());
        has_content |= is_left;
        has_area |= is_left && component.is_polygonal();
        had_area |= component.is_polygonal();
    }
    !has_content || (had_area && !has_area && !options.drops_collapsed)
}

/// New parts have been judged by the step that made them. Edits are judged here, once they have been written.
fn write_and_check<'s>(
    shape: &Shape,
    replaced: &mut Replaced,
    options: Options,
    sink: &'s mut dyn Sink,
) -> Result<Shape<'s>, Refusal> {
    let result = shape.write_replacing(replaced, options.is_structure, sink);
    let edits =
        shape.engine.cancellable(replaced.iter_mut()).filter_map(|(_, repaired)| repaired.as_mut().left());
    let disturbed = edits.filter_map(|edits| edits.free(shape.engine)).reduce(Envelope::union);
    match disturbed.is_none() || result.components().all(|component| component.is_valid_near(disturbed)) {
        true => Ok(result),
        false => Err(Refusal::FailedCheck),
    }
}

fn report(input: &Shape, result: &Shape, options: Options, mut changes: List<Change>) -> Report {
    let status = if result.kind() == input.kind() { Status::Repaired } else { Status::MadeMulti };
    if options.skips_area_change {
        return Report::of_changes(status, changes, || 0.0);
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
    Report::of_changes(status, changes, || {
        result.parts().filter(|part| part.kind == Kind::Polygon).filter_map(polygon_area).sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Engine, Keep};

    /// No input is known to get there, so this spoils the edits.
    #[test]
    fn a_result_that_is_not_valid_is_refused() {
        let wkb = crate::to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
        let shape = Shape::from_wkb(&wkb, Engine::new()).unwrap();
        let polygon = shape.components().next().unwrap();
        let assumptions = Assumptions { unites_parts: false, may_be_3d_surface: false };
        let [written, handed_on] = [(); 2].map(|()| {
            let rules = Rules::new(assumptions, Keep::Vertices, &&Directions::MIXED);
            let mut edits = Edits::find(&polygon, &rules, &mut List::new()).unwrap().unwrap();
            edits.spoil();
            edits
        });
        let replaced = &mut Replaced::from_iter([(0, Left(written))]);
        assert_eq!(
            write_and_check(&shape, replaced, Options::default(), &mut Vec::new()).err(),
            Some(Refusal::FailedCheck)
        );
        assert_eq!(handed_on.into_parts(&polygon).err(), Some(Refusal::FailedCheck));
    }
}
