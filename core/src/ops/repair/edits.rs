//! The edits that make one component valid. Each cluster of parts is repaired on its own, and the valid ones stay
//! as they are.

use super::pile;
use super::repaired_cluster::{Reader, RepairedCluster};
use super::rules::{Directions, Rules, Step};
use super::tidy::tidy;
use crate::base::{Engine, SmallList};
use crate::format::{Component, Kind, NewParts, NewPath, PartKey, Replacement, Rings, Slot, Writer};
use crate::ops::build::assemble::{Ring, by_polygon};
use crate::ops::check::clusters::visit_clusters;
use crate::ops::refusal::Refusal;
use crate::ops::report::{Change, ChangeKind, Changes, renumber};
use crate::plane::Envelope;
use std::ops::ControlFlow::{Break, Continue};
use std::ops::Range;

/// What takes the place of one part.
struct Edit {
    /// As in the part's [`PartKey`].
    start: u32,
    /// The number of a repaired cluster, and the range of its rings that goes here. `None` drops the part.
    polygons: Option<(usize, Range<usize>)>,
}

/// The edits to a component. They can be written straight to the output, or become the parts for a further step.
#[derive(Default)]
pub(crate) struct Edits<'a> {
    /// In the order of the parts, once they are tidied.
    edits: SmallList<Edit, 2>,
    repaired: SmallList<RepairedCluster<'a>, 1>,
    leaves_nothing: bool,
}

impl<'a> Edits<'a> {
    /// `None` if the component is valid. The changes that it notes have the numbers of the input.
    #[inline]
    pub fn find(
        component: &Component<'a>,
        rules: &Rules,
        changes: &mut Changes,
    ) -> Result<Option<Self>, Refusal> {
        let (mut edits, earlier_changes) = (Self::default(), changes.len());
        match component.is_polygonal() {
            true => edits.repair_clusters(component, rules, changes)?,
            false => edits.drop_collapsed_lines(component, changes),
        }
        if edits.edits.is_empty() {
            return Ok(None);
        }
        renumber(component.engine, &mut changes[earlier_changes..], component.origins());
        edits.tidy(component, **rules.directions);
        Ok(Some(edits))
    }

    /// The plain repair as a step: it finds the edits, and gives the parts that they make.
    pub fn apply(component: &Component, rules: Rules, changes: &mut Changes) -> Step {
        Edits::find(component, &rules, changes)?.map(|edits| edits.into_parts(component)).transpose()
    }

    /// For a valid component: the edits that make its holes run against the shells. `None` if they all do.
    pub fn reversing_holes(component: &Component<'a>, directions: Directions) -> Option<Self> {
        let mut edits = Self::default();
        edits.tidy(component, directions);
        (!edits.edits.is_empty()).then_some(edits)
    }

    fn drop_collapsed_lines(&mut self, lines: &Component, changes: &mut Changes) {
        for (PartKey { start, .. }, id, at) in lines.collapsed_lines() {
            changes.push(Change::new(ChangeKind::CollapsedLine, id, at, 0.0));
            self.edits.push(Edit { start, polygons: None });
        }
        self.leaves_nothing = self.edits.len() == lines.parts().count();
    }

    #[inline]
    fn repair_clusters(
        &mut self,
        polygons: &Component<'a>,
        rules: &Rules,
        changes: &mut Changes,
    ) -> Result<(), Refusal> {
        let (settings, mut has_area) = (rules.settings_for(polygons), false);
        let visited = visit_clusters(polygons, 0.0, None, |cluster| {
            match pile::repair(settings, rules.rule, rules.directions, &mut cluster.rings, changes) {
                Ok(None) => has_area |= !cluster.rings.ids.is_empty(),
                Ok(Some(repaired)) => has_area |= self.replace(&cluster.parts, repaired),
                Err(refusal) => return Break(refusal),
            }
            Continue(())
        });
        self.leaves_nothing = !has_area;
        visited.break_value().map_or(Ok(()), Err)
    }

    /// Puts each polygon in the place of the part that its shell starts on. Says whether there are any.
    fn replace(&mut self, parts: &[PartKey], repaired: RepairedCluster<'a>) -> bool {
        let (rings, mut end) = (&repaired.polygons.rings, 0);
        for &PartKey { start, number } in parts {
            let starts_here =
                |polygon: &&[Ring]| repaired.rings.ids[polygon[0].first.ring as usize].part == number;
            let count: usize = by_polygon(&rings[end..]).take_while(starts_here).map(<[Ring]>::len).sum();
            self.edits.push(Edit {
                start,
                polygons: (count > 0).then_some((self.repaired.len(), end..end + count)),
            });
            end += count;
        }
        self.repaired.push(repaired);
        end > 0
    }

    /// Sorts the edits. If all shells run one way, it makes all holes run the other, in valid parts too.
    fn tidy(
        &mut self,
        component: &Component<'a>,
        Directions { shells_are_ccw, may_reverse_holes }: Directions,
    ) {
        let engine = component.engine;
        engine.sort(&mut self.edits, |a, b| a.start.cmp(&b.start));
        if let Some(shells_are_ccw) = shells_are_ccw.filter(|_| may_reverse_holes && component.is_polygonal())
        {
            self.add_parts_with_holes_to_reverse(component, shells_are_ccw);
            engine.sort(&mut self.edits, |a, b| a.start.cmp(&b.start));
        }
        for repaired in engine.cancellable(self.repaired.iter_mut()) {
            tidy(engine, repaired, shells_are_ccw);
        }
    }

    /// The edits must be sorted.
    fn add_parts_with_holes_to_reverse(&mut self, polygons: &Component<'a>, shells_are_ccw: bool) {
        let sorted = self.edits.len();
        for polygon in polygons.parts().filter(|polygon| polygon.ring_count() > 1) {
            let is_edited =
                self.edits[..sorted].binary_search_by_key(&polygon.key.start, |edit| edit.start).is_ok();
            let mut hole_areas = polygon.paths().skip(1).map(|(_, hole)| hole.signed_area(polygons.engine));
            if !is_edited && hole_areas.any(|area| (area > 0.0) == shells_are_ccw) {
                let mut rings = Rings::default();
                rings.add_part(polygon);
                self.replace(&[polygon.key], RepairedCluster::as_given(rings));
            }
        }
    }

    /// Frees the repaired clusters once they have been written, and gives the envelope within which the result must
    /// be judged once more.
    pub fn free(&mut self, engine: Engine) -> Option<Envelope> {
        let envelopes =
            engine.cancellable(&self.repaired).filter_map(|repaired| repaired.disturbed_envelope(engine));
        let disturbed = envelopes.reduce(Envelope::union);
        // There may be a million clusters, so a cancel must get through while they are freed.
        for count in engine.cancellable((0..self.repaired.len()).rev()) {
            self.repaired.truncate(count);
        }
        disturbed
    }

    fn readers(&self, engine: Engine) -> SmallList<Reader<'_>, 1> {
        engine.cancellable(&self.repaired).map(RepairedCluster::reader).collect()
    }

    /// The edited component, judged once more where it has changed.
    pub fn into_parts(mut self, component: &Component) -> Result<NewParts, Refusal> {
        let (engine, origins, mut parts) = (component.engine, component.origins(), NewParts::like(component));
        let (readers, mut edits) = (self.readers(engine), self.edits.iter().peekable());
        for part in component.parts() {
            match edits.next_if(|edit| edit.start == part.key.start).map(|edit| edit.polygons.clone()) {
                Some(Some((cluster, rings))) => readers[cluster].add_to(&mut parts, rings, origins, engine),
                Some(None) => {}
                None => {
                    let earlier_rings = parts.paths.len();
                    for (id, path) in part.paths() {
                        parts.add(NewPath::copy_of(engine, &path, origins.of(id)), id.ring == 1);
                    }
                    let copied_rings = parts.paths.len() - earlier_rings;
                    parts.lacks_empty_members |= copied_rings < part.ring_count().max(1);
                }
            }
        }
        drop(readers);
        match self.free(engine) {
            Some(envelope) if !component.with(&parts).is_valid_near(Some(envelope)) => {
                Err(Refusal::FailedCheck)
            }
            _ => Ok(parts),
        }
    }
}

/// For the edits to a component that lies in the input's bytes.
impl Replacement for Edits<'_> {
    fn is_empty(&self) -> bool {
        self.leaves_nothing
    }

    fn write(&self, Slot { shape, head, end, .. }: &Slot, writer: &mut Writer) -> usize {
        let readers = self.readers(shape.engine);
        let write_edit = |edit: &Edit, writer: &mut Writer| {
            edit.polygons.clone().map_or(0, |(cluster, rings)| readers[cluster].write(rings, head, writer))
        };
        if head.kind != Kind::MultiPolygon {
            return write_edit(&self.edits[0], writer);
        }
        // The parts between two edits are copied as bytes, without being read.
        let count_at = writer.len + head.header().len();
        let (mut copied_to, mut count) = (head.start, head.count as usize);
        for edit in &self.edits {
            let part = shape.member_at(edit.start as usize);
            writer.append(&shape.bytes[copied_to..part.start]);
            count = count - 1 + write_edit(edit, writer);
            copied_to = part.end;
        }
        writer.append(&shape.bytes[copied_to..*end]);
        writer.set_u32(count_at, count as u32, head.swapped);
        1
    }
}

#[cfg(test)]
impl Edits<'_> {
    /// Stands in for a builder that has gone wrong, and hands back the rings of the first cluster as they came.
    pub fn spoilt(mut self) -> Self {
        use crate::ops::build::assemble::Polygons;
        let RepairedCluster { rings, polygons, .. } = &mut self.repaired[0];
        *polygons = Polygons { are_judged: false, ..Polygons::as_given(&rings.paths, &rings.ids) };
        polygons.rings[0].is_undisturbed = false;
        self
    }
}
