//! The operations on every ordinary row: also on curve types and triangles, and on points that are not finite.

use super::check::{Fault, FaultKind, FirstReason, Reason};
use super::drawing::Drawing;
use super::globe;
use super::make_valid::{self, Outcome};
use super::options::{Options, Surface};
use super::refusal::Refusal;
use super::repair::ambiguous::antimeridian;
use super::repair::lies_on_grid;
use super::report::{Change, ChangeKind, Report, Status};
use super::simple::{Loops, Method};
use super::snap::Sliver;
use crate::base::{Engine, List};
use crate::format::{Component, DroppedPoint, Error, Linearized, NewParts, Shape, Sink};
use geo_types::Coord;
use std::cell::Cell;

/// A geometry as it may come from a table. It takes more than a [`Shape`] does, in a copy if it must.
///
/// ```
/// use souviron_core::{Engine, Input, Shape};
/// let empty_multi_surface = [1, 12, 0, 0, 0, 0, 0, 0, 0];
/// assert!(Shape::from_wkb(&empty_multi_surface, Engine::new()).is_err());
/// assert!(Input::from_wkb(&empty_multi_surface, Engine::new())?.is_valid());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub struct Input<'a>(Content<'a>);

enum Content<'a> {
    Plain(Shape<'a>),
    Linearized(Linearized<'a>),
}

/// The result of [`Input::repair`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repaired<'r> {
    /// The geometry. It lies in the sink if it `is_new`, and else it is the input.
    pub bytes: &'r [u8],
    /// False if the input was valid, or has collapsed and stays as it is.
    pub is_new: bool,
    /// What was done. Its status is never [`Status::Unsupported`].
    pub report: Report,
}

/// The result of [`Input::remove_loops_and_measure`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WithoutLoops<'r> {
    /// The geometry. It lies in the sink if it `is_new`, and else it is the input.
    pub bytes: &'r [u8],
    /// False if the input had no loop.
    pub is_new: bool,
    /// The least share of its length that any line has kept, from 0 to 1. The rings of polygons do not count.
    pub least_share_kept: f64,
}

impl<'a> From<Shape<'a>> for Input<'a> {
    #[inline]
    fn from(shape: Shape<'a>) -> Self {
        Self(Content::Plain(shape))
    }
}

impl<'a> Input<'a> {
    /// Reads ISO WKB or EWKB, in either byte order.
    #[inline]
    pub fn from_wkb(bytes: &'a [u8], engine: Engine) -> Result<Self, Error> {
        match Shape::from_wkb(bytes, engine) {
            Err(Error::UnsupportedType { .. } | Error::NotFinite { .. }) => {
                Linearized::from_wkb(bytes, engine).map(|linearized| Self(Content::Linearized(linearized)))
            }
            read => read.map(Self::from),
        }
    }

    /// For listing its segments. It is refused if it has arcs, or points that are not finite.
    #[inline]
    pub fn straight(&self) -> Result<Shape<'_>, Error> {
        match &self.0 {
            Content::Plain(shape) => Ok(*shape),
            Content::Linearized(linearized) => linearized.faithful_shape(),
        }
    }

    /// See [`Shape::encode_points`].
    #[doc(hidden)]
    pub fn encode_points(&self, points: &[Coord], out: &mut Vec<u8>) {
        self.original().encode_points(points, out)
    }

    /// Whether `ST_IsValid` would hold. Arcs are followed in short edges.
    #[inline]
    pub fn is_valid(&self) -> bool {
        match &self.0 {
            Content::Plain(shape) => shape.is_valid(),
            Content::Linearized(linearized) => linearized.dropped.is_empty() && linearized.shape().is_valid(),
        }
    }

    /// The same on a surface. On the sphere, a geometry is valid if S2 would accept it too, whatever the rounding.
    #[inline]
    pub fn is_valid_on(&self, surface: Surface) -> Result<bool, Error> {
        match surface {
            Surface::Sphere => Ok(globe::is_valid(&self.linear())? && self.dropped().is_empty()),
            _ => Ok(self.is_valid()),
        }
    }

    /// [`Self::is_valid_on`] the sphere, for the stored form of a PostGIS `geography`. `None` if that form is not known,
    /// or the answer is an error.
    #[doc(hidden)]
    #[inline]
    pub fn is_valid_geography(stored: &[u8], engine: Engine) -> Option<bool> {
        globe::is_valid(&Shape::from_geography(stored, engine)?).ok()
    }

    /// Whether the geometry is invalid, and may owe that to the antimeridian. Unless it `is_known_lon_lat`,
    /// its coordinates must lie within ±180 and ±90.
    #[doc(hidden)]
    pub fn has_antimeridian_fault(&self, is_known_lon_lat: bool) -> bool {
        antimeridian::find_fault(&self.linear(), is_known_lon_lat).is_some()
    }

    /// Whether its coordinates can be degrees, and a cut at the antimeridian would change more than its faults.
    #[doc(hidden)]
    pub fn needs_cut(&self) -> bool {
        globe::needs_cut(&self.linear())
    }

    /// Whether an edge spans more than 180° of longitude.
    #[doc(hidden)]
    pub fn has_wide_edge(&self) -> bool {
        globe::has_wide_edge(&self.linear())
    }

    /// Whether a circle on the sphere with this radius, in degrees, can hold it.
    #[doc(hidden)]
    pub fn fits_in_circle(&self, radius: f64) -> bool {
        globe::fits_in_circle(&self.linear(), radius)
    }

    /// Whether every X and Y is on the grid of the options, if they have one.
    #[doc(hidden)]
    pub fn is_on_grid(&self, Options { grid, .. }: Options) -> bool {
        !grid.is_set() || self.linear().components().all(|part| lies_on_grid(&part, grid) == Ok(true))
    }

    /// See [`Shape::visit_faults`]. A point that is not finite is placed at a finite one next to it,
    /// and is the only fault listed for its ring, whose course is not known.
    pub fn visit_faults(&self, mut visit: impl FnMut(&Fault)) {
        self.visit_faults_on(Surface::Plane, &mut visit).expect("the plane has no limits");
    }

    /// The same on a surface. There is a fault exactly if [`Self::is_valid_on`] is false.
    pub fn visit_faults_on(&self, surface: Surface, mut visit: impl FnMut(&Fault)) -> Result<(), Error> {
        let dropped = self.dropped();
        dropped.iter().for_each(|point| visit(&Fault::new(FaultKind::NotFinite, point.id, point.near)));
        let mut visit_if_known = |fault: &Fault| {
            if dropped
                .binary_search_by_key(&(fault.part, fault.ring), |point| (point.id.part, point.id.ring))
                .is_err()
            {
                visit(fault);
            }
        };
        match surface {
            Surface::Sphere => globe::visit_faults(&self.linear(), &mut visit_if_known)?,
            _ => self.linear().visit_faults(visit_if_known),
        }
        Ok(())
    }

    /// Why the geometry is not valid on a surface, in the words of `ST_IsValidReason`. `None` if it is valid.
    pub fn reason_on(&self, surface: Surface) -> Result<Option<Reason>, Error> {
        if let Some(dropped) = self.dropped().first() {
            return Ok(Some(Reason::of(FaultKind::NotFinite, dropped.point.into())));
        }
        if surface != Surface::Sphere {
            return Ok(self.linear().reason());
        }
        let mut first = FirstReason::default();
        self.visit_faults_on(surface, |fault| first.consider(Reason::of(fault.kind, fault.at)))?;
        Ok(first.0)
    }

    /// For the pictures of a report and of the manual.
    #[doc(hidden)]
    pub fn drawing(&self) -> Drawing<'_> {
        Drawing(self.linear())
    }

    /// The geometry with all its rings and lines simple, as by [`Shape::make_simple`]. If nothing changes, these
    /// are the input's own bytes. It is refused as by [`Self::straight`].
    pub fn untangle<'r>(&'r self, method: Method, sink: &'r mut dyn Sink) -> Result<&'r [u8], Error> {
        Ok(self.untangled(Loops::Reversed(method), sink)?.unwrap_or(self.original().bytes))
    }

    /// The same, as by [`Shape::cut_loops`].
    pub fn remove_loops<'r>(&'r self, sink: &'r mut dyn Sink) -> Result<&'r [u8], Error> {
        Ok(self.remove_loops_and_measure(sink)?.bytes)
    }

    /// The same, with how much that has cost.
    ///
    /// ```
    /// use souviron_core::{Engine, Input, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(LINESTRING(0. 0., 1. 0., 9. 0., 1. 0., 1. 3.)));
    /// let (input, mut buffer) = (Input::from_wkb(&wkb, Engine::new())?, Vec::new());
    /// assert_eq!(input.remove_loops_and_measure(&mut buffer)?.least_share_kept, 0.2);
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn remove_loops_and_measure<'r>(&'r self, sink: &'r mut dyn Sink) -> Result<WithoutLoops<'r>, Error> {
        let least_share_kept = Cell::new(1.0);
        let written = self.untangled(Loops::CutOut(&least_share_kept), sink)?;
        let (bytes, is_new) = (written.unwrap_or(self.original().bytes), written.is_some());
        Ok(WithoutLoops { bytes, is_new, least_share_kept: least_share_kept.get() })
    }

    #[inline]
    pub(super) fn untangled<'s>(
        &self,
        loops: Loops,
        sink: &'s mut dyn Sink,
    ) -> Result<Option<&'s [u8]>, Error> {
        let shape = self.straight()?;
        let Content::Linearized(copy) = &self.0 else { return Ok(shape.untangled(loops, sink)) };
        Ok(shape.untangled(loops, &mut List::new()).map(|derived| copy.restore(derived, sink)))
    }

    /// Makes the geometry valid as the options say, and writes it into the sink if that changes it. The result has
    /// the form, the SRID, the Z and the M of the input. Points that are not finite are dropped.
    ///
    /// ```
    /// use souviron_core::{Engine, Input, Keep, Options, Status, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// let (input, mut buffer) = (Input::from_wkb(&wkb, Engine::new())?, Vec::new());
    /// let repaired = input.repair(Options::new(Keep::Area), &mut buffer)?;
    /// assert_eq!(repaired.report.status, Status::MadeMulti);
    /// assert!(Input::from_wkb(repaired.bytes, Engine::new())?.is_valid());
    /// # Ok::<(), souviron_core::Refusal>(())
    /// ```
    #[inline]
    pub fn repair<'r>(&'r self, options: Options, sink: &'r mut dyn Sink) -> Result<Repaired<'r>, Refusal> {
        let (report, written) = match &self.0 {
            Content::Plain(shape) => make_valid::repair(shape, options, sink)?,
            Content::Linearized(copy) => repair_linearized(copy, options, sink)?,
        };
        Ok(Repaired { bytes: written.unwrap_or(self.original().bytes), is_new: written.is_some(), report })
    }

    /// See [`Shape::visit_slivers`]. Arcs are followed in short edges.
    pub fn visit_slivers(&self, tolerance: f64, visit: impl FnMut(&Sliver)) -> Result<(), Error> {
        self.linear().visit_slivers(tolerance, visit)
    }

    /// See [`Shape::has_slivers`].
    pub fn has_slivers(&self, tolerance: f64) -> Result<bool, Error> {
        self.linear().has_slivers(tolerance)
    }

    /// The geometry with new parts in the place of its one component, in the types and the dialect of the input.
    pub(super) fn with_parts(&self, component: &Component, parts: NewParts) -> List<u8> {
        let (mut derived, mut restored) = (List::new(), List::new());
        let written =
            self.linear().write_replacing(&[(component.head.start, parts)], false, &mut derived).bytes;
        let Content::Linearized(copy) = &self.0 else { return derived };
        copy.restore(written, &mut restored);
        restored
    }

    #[inline]
    pub(super) fn original(&self) -> &Shape<'a> {
        let (Content::Plain(shape) | Content::Linearized(Linearized { original: shape, .. })) = &self.0;
        shape
    }

    fn dropped(&self) -> &[DroppedPoint] {
        match &self.0 {
            Content::Plain(_) => &[],
            Content::Linearized(copy) => &copy.dropped,
        }
    }

    /// The geometry with its arcs followed in short edges, and without the points that are not finite.
    pub(super) fn linear(&self) -> Shape<'_> {
        match &self.0 {
            Content::Plain(shape) => *shape,
            Content::Linearized(copy) => copy.shape(),
        }
    }
}

/// Repairs a linearized copy, and turns the result into that of its original.
fn repair_linearized<'s>(copy: &Linearized, options: Options, sink: &'s mut dyn Sink) -> Outcome<'s> {
    let (shape, mut derived) = (copy.shape(), List::new());
    if let Some(obstacle) = &copy.only_judged {
        let is_curved = matches!(obstacle, Error::UnsupportedType { is_curved: true, .. });
        let may_need_nothing = !options.grid.is_set() && copy.dropped.is_empty() && shape.is_valid();
        return match may_need_nothing.then(|| make_valid::repair(&shape, options, &mut derived)) {
            Some(Ok((report, _))) if report.status == Status::Valid => Ok((report, None)),
            Some(Err(refusal @ Refusal::BadInput(_))) => Err(refusal),
            _ => Err(if is_curved { Refusal::Arcs } else { Refusal::Triangles }),
        };
    }
    let (mut report, repaired) = make_valid::repair(&shape, options, &mut derived)?;
    if report.status == Status::Valid && !copy.dropped.is_empty() {
        let is_anything_left = shape.parts().any(|part| !part.is_empty_part());
        report.status = if is_anything_left { Status::Repaired } else { Status::Collapsed };
    }
    let note = |dropped: &DroppedPoint| Change::new(ChangeKind::NotFinite, dropped.id, dropped.near, 0.0);
    report.prepend_guesses(copy.dropped.iter().map(note).collect());
    let written = match report.status {
        Status::Repaired | Status::MadeMulti => Some(copy.restore(repaired.unwrap_or(shape.bytes), sink)),
        Status::Collapsed if options.drops_collapsed => Some(copy.original.write_empty(sink)),
        _ => None,
    };
    Ok((report, written))
}
