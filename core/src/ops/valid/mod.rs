//! Judges polygons by the OGC's rules, and makes them valid. The paper has no such step.
//!
//! Parts that lie apart are taken one by one ([`clusters`]). The paper's scan finds where their edges
//! meet ([`survey`]), and probes tell how their rings nest ([`placement`]). Those that are not valid go
//! through the stages that [`mend`] names: the drawing is made planar ([`planar`]), its faces
//! ([`graph`]) are sorted into area and none ([`area`]), the areas of a Polygon are joined where they
//! touch ([`necks`]), and rings are read off the boundary ([`outline`]).
//!
//! The result is valid by construction, and what changed is judged once more before it is given out
//! ([`repair`]). Memory is under 4 bytes a vertex, plus records for each ring and each edge at fault.

mod area;
mod bystanders;
mod clusters;
mod cover;
mod despike;
mod encode;
mod faults;
mod graph;
mod guesses;
mod linework;
mod mend;
mod necks;
mod options;
mod outline;
mod placement;
mod planar;
mod region;
mod repair;
mod report;
mod snap;
mod specks;
mod straighten;
mod substitute;
mod survey;

pub use faults::{Fault, FaultKind};
pub use options::{Keep, Options};
pub use report::{Change, ChangeKind, ChangePlace, Report, Status};

use crate::base::List;
use crate::format::{RingId, Shape, Sink};
use crate::plane::Segment;
use clusters::visit_clusters;
use repair::{Repair, area_of};
use std::ops::ControlFlow::{Break, Continue};

impl Shape<'_> {
    /// Whether `ST_IsValid` would hold.
    #[inline]
    pub fn is_valid(&self) -> bool {
        match self.only_ring() {
            Some(ring) => survey::is_valid(self.engine, &[ring], &[RingId { part: 1, ring: 1 }]),
            None => self.is_valid_near(None),
        }
    }

    /// With an extent, it may overlook the faults that lie clear of that.
    fn is_valid_near(&self, extent: Option<Segment>) -> bool {
        self.units().all(|unit| match unit.is_polygonal() {
            true => visit_clusters(self, &unit, extent, |cluster| {
                if survey::is_valid(self.engine, &cluster.rings.paths, &cluster.rings.ids) {
                    Continue(())
                } else {
                    Break(())
                }
            })
            .is_continue(),
            false => unit.collapsed_line(self.engine).is_none(),
        })
    }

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
        // For a small ring, setting up a repair costs more than judging it twice.
        let is_small = || self.only_ring().is_some_and(|ring| ring.len <= 32);
        let (report, result) = match options.grid.is_set() {
            true => self.repair_on_grid(options, sink),
            false if is_small() && self.is_valid() => (Report::untouched(Status::Valid, List::new()), None),
            false => self.repair(options, sink),
        };
        (report, result.map(|result| result.bytes.len()))
    }

    fn repair<'s>(&self, options: Options, sink: &'s mut dyn Sink) -> (Report, Option<Shape<'s>>) {
        let outcome = Repair::plan(self, options).and_then(|repair| repair.carry_out(self, sink));
        outcome.unwrap_or_else(|refusal| (Report::unsupported(refusal), None))
    }

    /// Snaps first, since that can break what was valid.
    fn repair_on_grid<'s>(&self, options: Options, sink: &'s mut dyn Sink) -> (Report, Option<Shape<'s>>) {
        let (mut bytes, mut moves) = (List::new(), List::new());
        let snapped = match snap::snapped(self, options.grid, &mut bytes, &mut moves) {
            Ok(Some(snapped)) => snapped,
            Ok(None) => return self.repair(options, sink),
            Err(refusal) => return (Report::unsupported(refusal), None),
        };
        let outcome = Repair::plan(&snapped, options).and_then(|repair| match repair.changes_nothing() {
            true => Ok((Report::untouched(Status::Repaired, List::new()), Some(snapped.copy_to(sink)))),
            false => repair.carry_out(&snapped, sink),
        });
        let (mut report, result) = outcome.unwrap_or_else(|refusal| (Report::unsupported(refusal), None));
        if let Some(result) = &result {
            report.prepend(moves, area_of(result));
        }
        (report, result)
    }
}
