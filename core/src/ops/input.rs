//! The operations on every ordinary row: also on curve types, and on points that are not finite.

use super::simple::Method;
use super::valid::{Change, ChangeKind, Fault, FaultKind, Options, Report, Status};
use crate::base::{Engine, List};
use crate::format::{DroppedPoint, Error, Shape, Sink, Twin};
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
pub struct Input<'a>(Reading<'a>);

enum Reading<'a> {
    Plain(Shape<'a>),
    Twin(Twin<'a>),
}

impl<'a> From<Shape<'a>> for Input<'a> {
    #[inline]
    fn from(shape: Shape<'a>) -> Self {
        Self(Reading::Plain(shape))
    }
}

impl<'a> Input<'a> {
    /// Reads ISO WKB or EWKB, in either byte order.
    #[inline]
    pub fn from_wkb(bytes: &'a [u8], engine: Engine) -> Result<Self, Error> {
        match Shape::from_wkb(bytes, engine) {
            Err(Error::UnsupportedType { is_curved: true, .. } | Error::NotFinite { .. }) => {
                Twin::from_wkb(bytes, engine).map(|twin| Self(Reading::Twin(twin)))
            }
            read => read.map(Self::from),
        }
    }

    /// For listing its segments. It is refused if it has arcs, or points that are not finite.
    #[inline]
    pub fn straight(&self) -> Result<Shape<'_>, Error> {
        match &self.0 {
            Reading::Plain(shape) => Ok(*shape),
            Reading::Twin(twin) => twin.faithful_shape(),
        }
    }

    /// See [`Shape::encode_points`].
    pub fn encode_points(&self, points: &[Coord], out: &mut Vec<u8>) {
        match &self.0 {
            Reading::Plain(shape) | Reading::Twin(Twin { original: shape, .. }) => {
                shape.encode_points(points, out)
            }
        }
    }

    /// Whether `ST_IsValid` would hold. Arcs are followed in short edges.
    #[inline]
    pub fn is_valid(&self) -> bool {
        match &self.0 {
            Reading::Plain(shape) => shape.is_valid(),
            Reading::Twin(twin) => twin.dropped.is_empty() && twin.shape().is_valid(),
        }
    }

    /// See [`Shape::visit_faults`]. A point that is not finite is placed at a finite one next to it,
    /// and is the only fault listed for its ring, whose course is not known.
    pub fn visit_faults(&self, mut visit: impl FnMut(&Fault)) {
        match &self.0 {
            Reading::Plain(shape) => shape.visit_faults(visit),
            Reading::Twin(twin) => {
                let ring_of = |dropped: &DroppedPoint| (dropped.id.part, dropped.id.ring);
                twin.dropped
                    .iter()
                    .for_each(|dropped| visit(&Fault::new(FaultKind::NotFinite, dropped.id, dropped.near)));
                twin.shape().visit_faults(|fault| {
                    if twin.dropped.binary_search_by_key(&(fault.part, fault.ring), ring_of).is_err() {
                        visit(fault);
                    }
                });
            }
        }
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
        let Reading::Twin(twin) = &self.0 else { return Ok(operation(&shape, sink)) };
        let mut derived = List::new();
        Ok(operation(&shape, &mut derived).map(|length| twin.restore(&derived[..length], sink)))
    }

    /// See [`Shape::make_valid_with`]. Points that are not finite are dropped, and arcs are never changed.
    #[inline]
    pub fn make_valid_with(&self, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        match &self.0 {
            Reading::Plain(shape) => shape.make_valid_with(options, sink),
            Reading::Twin(twin) if twin.part_with_arc.is_some() => (self.report_on_arcs(options), None),
            Reading::Twin(twin) => make_twin_valid(twin, options, sink),
        }
    }

    fn report_on_arcs(&self, options: Options) -> Report {
        match self.is_valid() && options.grid_size() == 0.0 {
            true => Report::untouched(Status::Valid, List::new()),
            false => Report::unsupported(
                "it has circular arcs, which a repair cannot keep: convert it with ST_CurveToLine() first",
            ),
        }
    }
}

fn make_twin_valid(twin: &Twin, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
    let (shape, mut derived) = (twin.shape(), List::new());
    let (mut report, written) = shape.make_valid_with(options, &mut derived);
    let note = |dropped: &DroppedPoint| Change::new(ChangeKind::NotFinite, dropped.id, dropped.near, 0.0);
    let notes: List<Change> = twin.dropped.iter().map(note).collect();
    if report.status == Status::Valid && !notes.is_empty() {
        let is_anything_left = shape.parts().any(|part| !part.is_empty_part());
        report.status = if is_anything_left { Status::Repaired } else { Status::Collapsed };
    }
    match report.status {
        Status::Valid | Status::Unsupported => (report, None),
        Status::Collapsed => {
            report.prepend(notes, 1.0);
            (report, None)
        }
        Status::Repaired | Status::MadeMulti => {
            report.prepend_guesses(notes);
            (report, Some(twin.restore(written.map_or(shape.bytes, |length| &derived[..length]), sink)))
        }
    }
}
