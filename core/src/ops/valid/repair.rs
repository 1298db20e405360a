//! Mends each cluster that is not valid, writes the whole, and judges it once more.

use super::clusters::{Cluster, visit_clusters};
use super::encode::{self, Edit};
use super::guesses::antimeridian;
use super::mend::{Mended, mend};
use super::options::{Options, Plan};
use super::outline::{Ring, by_polygon};
use super::report::{Change, ChangeKind, Refusal, Report, Status, share_of_area};
use crate::base::{Engine, List, SmallList};
use crate::format::{Kind, Member, Shape, Sink, Unit, Writer};
use crate::plane::Segment;
use std::ops::ControlFlow::{Break, Continue};

/// What is to change in a geometry.
#[derive(Default)]
pub(super) struct Repair<'a> {
    edits: SmallList<Edit, 2>,
    mended: SmallList<Mended<'a>, 1>,
    changes: List<Change>,
    /// Whether a polygon has area, and whether anything at all is left.
    has_area: bool,
    has_content: bool,
    drops_polygons: bool,
}

impl<'a> Repair<'a> {
    pub fn plan(shape: &Shape<'a>, options: Options) -> Result<Self, Refusal> {
        let mut repair = Self::default();
        for unit in shape.units() {
            match unit.is_polygonal() {
                true => repair.add_polygons(shape, &unit, Plan::new(shape.engine, options, &unit.head))?,
                false => repair.add_point_or_line(shape.engine, &unit),
            }
        }
        shape.engine.sort(&mut repair.edits, |a, b| a.start.cmp(&b.start));
        Ok(repair)
    }

    fn add_point_or_line(&mut self, engine: Engine, unit: &Unit) {
        match unit.collapsed_line(engine) {
            Some((id, at)) => {
                self.changes.push(Change::new(ChangeKind::CollapsedLine, id, at, 0.0));
                self.edits.push(Edit { start: unit.head.start, replacement: None });
            }
            None => self.has_content |= !unit.head.is_empty_part(),
        }
    }

    fn add_polygons(&mut self, shape: &Shape<'a>, unit: &Unit<'a>, plan: Plan) -> Result<(), Refusal> {
        let (earlier_edits, mut has_area) = (self.edits.len(), false);
        let visited = visit_clusters(shape, unit, None, |cluster| {
            match mend(plan, &mut cluster.rings, &mut self.changes) {
                Ok(None) => has_area |= !cluster.rings.ids.is_empty(),
                Ok(Some(mended)) => has_area |= self.replace(cluster, mended),
                Err(refusal) => return Break(refusal),
            }
            Continue(())
        });
        if !has_area && self.edits.len() > earlier_edits {
            self.edits.truncate(earlier_edits);
            self.edits.push(Edit { start: unit.head.start, replacement: None });
            self.drops_polygons = true;
        }
        (self.has_area, self.has_content) = (self.has_area | has_area, self.has_content | has_area);
        visited.break_value().map_or(Ok(()), Err)
    }

    /// Puts each polygon in the place of the part that its shell starts on. Says whether there are any.
    fn replace(&mut self, cluster: &Cluster, mended: Mended<'a>) -> bool {
        let (rings, mut end) = (&mended.polygons.rings, 0);
        for part in &cluster.parts {
            let starts_here =
                |polygon: &&[Ring]| mended.rings.ids[polygon[0].first.ring as usize].part == part.number;
            let count: usize = by_polygon(&rings[end..]).take_while(starts_here).map(<[Ring]>::len).sum();
            let replacement = (count > 0).then_some((self.mended.len(), end..end + count));
            self.edits.push(Edit { start: part.start as usize, replacement });
            end += count;
        }
        self.mended.push(mended);
        end > 0
    }

    pub fn changes_nothing(&self) -> bool {
        self.edits.is_empty()
    }

    /// Writes the result, unless the geometry stays as it is.
    pub fn carry_out<'s>(
        self,
        shape: &Shape,
        sink: &'s mut dyn Sink,
    ) -> Result<(Report, Option<Shape<'s>>), Refusal> {
        if self.changes_nothing() {
            return Ok((Report::untouched(Status::Valid, self.changes), None));
        }
        if !self.has_content || (self.drops_polygons && !self.has_area) {
            return Ok((Report::untouched(Status::Collapsed, self.changes), None));
        }
        let Self { edits, mended, changes, .. } = self;
        let mut measure = Writer::new(shape.engine, None);
        encode::write(shape, &edits, &mended, &mut measure);
        let mut writer = Writer::new(shape.engine, Some(sink.buffer(measure.len)));
        encode::write(shape, &edits, &mended, &mut writer);
        let disturbed =
            mended.iter().filter_map(|mended| disturbed_extent(shape.engine, mended)).reduce(Segment::united);
        drop(edits);
        shape.engine.paced(mended).for_each(drop);
        let result = writer.finish(shape);
        if disturbed.is_some_and(|extent| !result.is_valid_near(Some(extent))) {
            return Err(Refusal::FailedCheck);
        }
        Ok((report(shape, &result, changes), Some(result)))
    }
}

/// The box around the input rings that do not come out just as they went in. Every move stays inside
/// it, so rings that keep clear of it lie to one another as they did, and need no second check.
fn disturbed_extent(engine: Engine, Mended { rings, substitutes, polygons }: &Mended) -> Option<Segment> {
    if polygons.are_judged {
        return None;
    }
    let mut is_intact = SmallList::<bool, 16>::filled(false, rings.ids.len());
    for polygon in by_polygon(&polygons.rings).filter(|_| substitutes.is_empty()) {
        let shell = rings.ids[polygon[0].first.ring as usize];
        for ring in engine.paced(polygon).filter(|ring| ring.is_undisturbed) {
            is_intact[ring.first.ring as usize] =
                shell.ring == 1 && rings.ids[ring.first.ring as usize].part == shell.part;
        }
    }
    let disturbed = engine.paced(&rings.paths).zip(is_intact).filter(|(_, is_intact)| !is_intact);
    disturbed.map(|(ring, _)| ring.extent(engine)).reduce(Segment::united)
}

fn report(shape: &Shape, result: &Shape, changes: List<Change>) -> Report {
    let kind = |shape: &Shape| shape.members().next().map(|member| member.kind);
    let status = if kind(result) == kind(shape) { Status::Repaired } else { Status::MadeMulti };
    let has_changed_area = changes.iter().any(|change| change.area != 0.0);
    let area_change = if has_changed_area { share_of_area(&changes, area_of(result)) } else { 0.0 };
    let mut report = Report { status, area_change, changes: changes.into() };
    report.prepend_guesses(antimeridian::note(shape).into_iter().collect());
    report
}

/// The area of a valid geometry.
pub(super) fn area_of(shape: &Shape) -> f64 {
    let area = |polygon: Member| {
        polygon.paths().map(|ring| ring.signed_area(shape.engine).abs()).reduce(|area, hole| area - hole)
    };
    shape.parts().filter(|part| part.kind == Kind::Polygon).filter_map(area).sum()
}
