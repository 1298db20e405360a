//! Makes polygons valid by the OGC's rules, from their own vertices. The paper has no such step.
//!
//! The same scan finds where edges meet ([`survey`]). Moves make the drawing planar ([`planar`]).
//! Its faces ([`graph`]) are sorted into area and none ([`cover`]), the areas of a Polygon are
//! joined where they touch ([`necks`]), and rings are read off the boundary ([`outline`]).
//!
//! The result is valid by construction, and is judged once more before it is given out. Memory is
//! under 4 bytes a vertex, plus records for each ring and each edge at fault. It is weak where long
//! edges really cross: with no new vertex to put there, a move can change a large triangle.

mod cover;
mod encode;
mod graph;
mod linework;
mod mend;
mod necks;
mod outline;
mod planar;
mod region;
mod report;
mod survey;

pub use report::{Change, ChangeKind, ChangePlace, Report, Status};

use crate::base::List;
use crate::format::{Kind, Shape, Sink, Unit, Writer};
use encode::Edit;
use mend::Outcome;

impl Shape<'_> {
    /// Whether `ST_IsValid` would hold.
    pub fn is_valid(&self) -> bool {
        if let Some(ring) = self.only_ring() {
            return mend::is_valid_ring(self.engine, &ring);
        }
        self.units().all(|unit| match unit.is_polygonal() {
            true => mend::is_valid(self.engine, &unit.rings()),
            false => self.collapsed_line(&unit).is_none(),
        })
    }

    /// The note on a line that is one point repeated, which is not valid.
    fn collapsed_line(&self, unit: &Unit) -> Option<Change> {
        let (id, line) = unit.paths().find(|(_, line)| line.last_edge(self.engine).is_none())?;
        Some(Change::new(ChangeKind::CollapsedRing, id, line.point(0), 0.0))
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
        // For a small ring, setting up a repair costs more than a scan that may be done twice.
        if self.only_ring().is_some_and(|ring| ring.len <= 64 && mend::is_valid_ring(self.engine, &ring)) {
            return (Report::untouched(Status::Valid, List::new()), None);
        }
        let (mut edits, mut changes, mut has_collapsed_line) = (List::new(), List::new(), false);
        for unit in self.units() {
            if !unit.is_polygonal() {
                let note = self.collapsed_line(&unit);
                has_collapsed_line |= note.is_some();
                changes.extend(note);
            } else {
                let replacement = match mend::mend(
                    self.engine,
                    unit.rings(),
                    unit.head.kind == Kind::Polygon,
                    &mut changes,
                ) {
                    Ok(Outcome::Valid) => continue,
                    Ok(Outcome::NoArea) => None,
                    Ok(Outcome::Mended(mended)) => Some(mended),
                    Err(_) => return (Report::unsupported("its rings cross one another too often"), None),
                };
                edits.push(Edit { start: unit.head.start, replacement });
            }
        }
        if edits.is_empty() && !has_collapsed_line {
            return (Report::untouched(Status::Valid, changes), None);
        }
        let Some(area) = self.area_after(&edits) else {
            return (Report::untouched(Status::Collapsed, changes), None);
        };
        if has_collapsed_line {
            return (Report::unsupported("it holds a line without length, and lines are not changed"), None);
        }
        let mut measure = Writer::new(self.engine, None);
        encode::write(self, &edits, &mut measure);
        let mut writer = Writer::new(self.engine, Some(sink.buffer(measure.len)));
        encode::write(self, &edits, &mut writer);
        drop(edits);
        let result = writer.finish(self);
        if !result.is_valid() {
            return (Report::unsupported("the repair did not pass its own check, which is a bug"), None);
        }
        let kind = |shape: &Shape| shape.members().next().map(|member| member.kind);
        let status = if kind(&result) == kind(self) { Status::Repaired } else { Status::MadeMulti };
        let changed = changes.iter().fold(0.0, |sum, change| sum + change.area);
        // The area of a sliver can round to nothing.
        let area_change = (changed / area.max(f64::MIN_POSITIVE)).min(f64::MAX);
        (Report { status, area_change, changes: changes.into() }, Some(result.bytes.len()))
    }

    /// The area once the edits are made, or `None` if no polygon has any.
    fn area_after(&self, edits: &[Edit]) -> Option<f64> {
        let mut edits = edits.iter().peekable();
        let area_of = |unit: Unit| match edits.next_if(|edit| edit.start == unit.head.start) {
            Some(edit) => edit.replacement.as_ref().map(|mended| mended.polygons.area),
            None => (unit.paths())
                .map(|(id, ring)| ring.signed_area(self.engine).abs() * if id.ring == 1 { 1.0 } else { -1.0 })
                .reduce(|sum, area| sum + area),
        };
        self.units().filter(Unit::is_polygonal).filter_map(area_of).reduce(|sum, area| sum + area)
    }
}
