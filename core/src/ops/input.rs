//! The operations on every ordinary row: also on curve types and triangles, and on points that are not finite.

use super::check::{Fault, FaultKind, FirstReason, Reason};
use super::drawing::Drawing;
use super::globe;
use super::options::{Options, Surface};
use super::repair::ambiguous::antimeridian;
use super::report::{Change, ChangeKind, Report, Status};
use super::simple::Method;
use super::snap::Sliver;
use crate::base::{Engine, List};
use crate::format::{DroppedPoint, Error, Linearized, Shape, Sink};
use geo_types::Coord;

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
        match &self.0 {
            Content::Plain(shape) | Content::Linearized(Linearized { original: shape, .. }) => {
                shape.encode_points(points, out)
            }
        }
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

    /// Whether the geometry is invalid, and may owe that to the antimeridian. Unless it `is_known_lon_lat`,
    /// its coordinates must lie within ±180 and ±90.
    #[doc(hidden)]
    pub fn has_antimeridian_fault(&self, is_known_lon_lat: bool) -> bool {
        antimeridian::find_fault(&self.linear(), is_known_lon_lat).is_some()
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
        self.visit_faults_on(surface, |fault| first.consider(fault))?;
        Ok(first.0)
    }

    /// For the pictures of a report and of the manual.
    #[doc(hidden)]
    pub fn drawing(&self) -> Drawing<'_> {
        Drawing(self.linear())
    }

    /// See [`Shape::make_simple`]. It is refused as by [`Self::straight`].
    #[inline]
    pub fn make_simple(&self, method: Method, sink: &mut dyn Sink) -> Result<Option<usize>, Error> {
        self.rewrite(sink, |shape, sink| shape.make_simple(method, sink))
    }

    /// See [`Shape::cut_loops`]. It is refused as by [`Self::straight`].
    pub fn cut_loops(&self, sink: &mut dyn Sink) -> Result<Option<usize>, Error> {
        self.rewrite(sink, |shape, sink| shape.cut_loops(sink))
    }

    #[inline]
    fn rewrite(
        &self,
        sink: &mut dyn Sink,
        operation: impl FnOnce(&Shape, &mut dyn Sink) -> Option<usize>,
    ) -> Result<Option<usize>, Error> {
        let shape = self.straight()?;
        let Content::Linearized(linearized) = &self.0 else { return Ok(operation(&shape, sink)) };
        let mut derived = List::new();
        Ok(operation(&shape, &mut derived).map(|length| linearized.restore(&derived[..length], sink)))
    }

    /// See [`Shape::make_valid_with`]. Points that are not finite are dropped, and arcs are never changed.
    #[inline]
    pub fn make_valid_with(&self, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        self.try_make_valid(options, sink).unwrap_or_else(|error| (Report::unsupported(error), None))
    }

    /// See [`Shape::remove_slivers`]. Points that are not finite are dropped, and arcs are never changed.
    pub fn remove_slivers(
        &self,
        tolerance: f64,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        self.try_make_valid(Options::removing_slivers(tolerance)?, sink)
    }

    /// The error says that the options cannot be applied to this geometry.
    #[doc(hidden)]
    #[inline]
    pub fn try_make_valid(
        &self,
        options: Options,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        let copy = match &self.0 {
            Content::Plain(shape) => return shape.try_make_valid(options, sink),
            Content::Linearized(copy) => copy,
        };
        let mut derived = List::new();
        if let Some(obstacle) = &copy.only_judged {
            let needs_nothing = options.grid_size() == 0.0
                && self.is_valid()
                && copy.shape().try_make_valid(options, &mut derived)?.0.status == Status::Valid;
            return Ok((report_on_unchangeable(obstacle, needs_nothing), None));
        }
        let (report, written) = copy.shape().try_make_valid(options, &mut derived)?;
        let (report, written) = restore_repair(copy, report, written.map(|length| &derived[..length]), sink);
        let is_emptied = report.status == Status::Collapsed && options.drops_collapsed;
        Ok((report, if is_emptied { Some(copy.original.write_empty(sink)) } else { written }))
    }

    /// See [`Shape::visit_slivers`]. Arcs are followed in short edges.
    pub fn visit_slivers(&self, tolerance: f64, visit: impl FnMut(&Sliver)) -> Result<(), Error> {
        self.linear().visit_slivers(tolerance, visit)
    }

    /// See [`Shape::has_slivers`].
    pub fn has_slivers(&self, tolerance: f64) -> Result<bool, Error> {
        self.linear().has_slivers(tolerance)
    }

    fn dropped(&self) -> &[DroppedPoint] {
        match &self.0 {
            Content::Plain(_) => &[],
            Content::Linearized(copy) => &copy.dropped,
        }
    }

    /// The geometry with its arcs followed in short edges, and without the points that are not finite.
    fn linear(&self) -> Shape<'_> {
        match &self.0 {
            Content::Plain(shape) => *shape,
            Content::Linearized(copy) => copy.shape(),
        }
    }
}

fn report_on_unchangeable(obstacle: &Error, needs_nothing: bool) -> Report {
    match obstacle {
        _ if needs_nothing => Report::untouched(Status::Valid, List::new()),
        Error::UnsupportedType { is_curved: true, .. } => Report::unsupported(
            "it has circular arcs, which a repair cannot keep: convert it with ST_CurveToLine() first",
        ),
        _ => Report::unsupported(
            "a repair cannot keep a Triangle or a TIN: convert it with ST_ForceSFS() first",
        ),
    }
}

/// Turns the repair of a linearized copy into that of its original.
fn restore_repair(
    copy: &Linearized,
    mut report: Report,
    repaired: Option<&[u8]>,
    sink: &mut dyn Sink,
) -> (Report, Option<usize>) {
    let note = |dropped: &DroppedPoint| Change::new(ChangeKind::NotFinite, dropped.id, dropped.near, 0.0);
    if report.status == Status::Valid && !copy.dropped.is_empty() {
        let is_anything_left = copy.shape().parts().any(|part| !part.is_empty_part());
        report.status = if is_anything_left { Status::Repaired } else { Status::Collapsed };
    }
    if report.status != Status::Unsupported {
        report.prepend_guesses(copy.dropped.iter().map(note).collect());
    }
    let has_result = matches!(report.status, Status::Repaired | Status::MadeMulti);
    (report, has_result.then(|| copy.restore(repaired.unwrap_or(copy.shape().bytes), sink)))
}
