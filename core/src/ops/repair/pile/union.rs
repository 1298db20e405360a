//! Unites the members of a pile: neighbours first, and then their unions in pairs up a balanced tree, as in JTS's
//! cascaded union. Each step buries edges that the next never sees.

use super::members::Member;
use crate::base::{Budget, Engine, List};
use crate::format::{NewParts, NewPath, Origins, Rings};
use crate::ops::build::{OwnerRule, Settings, build};
use crate::ops::refusal::Refusal;
use crate::ops::repair::cluster::repair_cluster;
use crate::ops::repair::repaired_cluster::RepairedCluster;
use crate::ops::repair::rules::{Directions, Rule};
use crate::ops::report::{Change, ChangeKind, ChangeLog, Changes, renumber};
use crate::ops::topology::intersections::RingIntersections;
use crate::plane::Point;

/// So many members are united in one graph.
const LEAF: usize = 3;

/// Polygons on their way through the steps, and the changes that have made them, with the numbers of the input.
pub(super) struct Union {
    pub engine: Engine,
    pub parts: NewParts,
    pub changes: Changes,
}

impl Union {
    pub fn empty(engine: Engine) -> Self {
        Self { engine, parts: NewParts::polygons(), changes: Changes::new() }
    }

    /// Each member is read as a part of its own, and none as a hole in another.
    pub fn of(settings: Settings, rule: Rule, rings: &Rings, members: &[Member]) -> Result<Self, Refusal> {
        let unite_few = |members: &[Member]| {
            let mut union = Self::empty(settings.engine);
            members.iter().for_each(|member| union.add_copy(rings, member.rings.clone()));
            union.repair(
                Settings { stays_single: false, ..settings },
                rule.uniting_parts(),
                Directions::MIXED,
            )?;
            Ok(union)
        };
        Self::in_steps(settings, rule, members, LEAF, &unite_few)
    }

    /// The union of the valid polygons that `of_leaf` makes of up to `leaf_size` neighbouring items at a time.
    pub fn in_steps<T>(
        settings: Settings,
        rule: Rule,
        items: &[T],
        leaf_size: usize,
        of_leaf: &dyn Fn(&[T]) -> Result<Self, Refusal>,
    ) -> Result<Self, Refusal> {
        if items.len() <= leaf_size {
            return of_leaf(items);
        }
        let (first_half, second_half) = items.split_at(items.len() / 2);
        let of_half = |half| Self::in_steps(settings, rule, half, leaf_size, of_leaf);
        of_half(first_half)?.united_with(settings, rule, of_half(second_half)?)
    }

    /// Both must be valid.
    pub fn united_with(mut self, settings: Settings, rule: Rule, other: Self) -> Result<Self, Refusal> {
        self.add(other);
        let settings = Settings { stays_single: false, crossings: Budget::CrossingsInUnion, ..settings };
        self.repair(settings, rule.uniting_valid_parts(), Directions::MIXED)?;
        Ok(self)
    }

    /// Adds some of the rings as one more part.
    pub fn add_copy(&mut self, Rings { paths, ids }: &Rings, part: std::ops::Range<usize>) {
        for ring in self.engine.cancellable(part.clone()) {
            self.parts.add(NewPath::copy_of(self.engine, &paths[ring], ids[ring]), ring == part.start);
        }
    }

    pub fn add(&mut self, other: Self) {
        self.parts.add_all(self.engine.cancellable(other.parts.paths));
        self.changes.extend(self.engine.cancellable(other.changes));
    }

    /// Repairs all the parts in one graph.
    pub fn repair(&mut self, settings: Settings, rule: Rule, directions: Directions) -> Result<(), Refusal> {
        let (engine, earlier_changes) = (self.engine, self.changes.len());
        let repaired =
            repair_cluster(settings, rule, &&directions, &mut self.parts.rings(engine), &mut self.changes)?;
        let origins = Origins(Some(&self.parts));
        renumber(engine, &mut self.changes[earlier_changes..], origins);
        if let Some(parts) = repaired.map(|repaired| repaired.to_parts(origins, engine)) {
            self.parts = parts;
        }
        Ok(())
    }

    /// Runs the builder on all the rings, even if they are valid.
    pub fn rebuild(
        &mut self,
        settings: Settings,
        rule: &mut impl OwnerRule<Stop = Refusal>,
    ) -> Result<(), Refusal> {
        let (engine, earlier_changes) = (self.engine, self.changes.len());
        let (rings, origins) = (self.parts.rings(engine), Origins(Some(&self.parts)));
        let mut found = RingIntersections::new(engine, &rings.paths);
        let mut log = ChangeLog { ids: &rings.ids, changes: &mut self.changes };
        let polygons = build(settings, &rings.paths, &mut found, rule, &mut log)?;
        renumber(engine, &mut self.changes[earlier_changes..], origins);
        let parts = RepairedCluster { rings, replacements: List::new(), polygons }.to_parts(origins, engine);
        self.parts = parts;
        Ok(())
    }

    /// Notes that all of the union is in doubt, on account of one of the rings.
    pub fn note_guess(&mut self, Rings { paths, ids }: &Rings, ring: usize) {
        let area = self.parts.parts().map(|rings| rings[0].path().signed_area(self.engine).abs()).sum();
        self.changes.push(Change::new(ChangeKind::Ambiguous, ids[ring], paths[ring].point(0), area));
    }

    /// Notes that a ring has another role than it was given in.
    pub fn note_new_role(&mut self, Rings { paths, ids }: &Rings, ring: &Member) {
        let index = ring.rings.start;
        self.changes.push(Change::new(ChangeKind::Renested, ids[index], paths[index].point(0), 0.0));
    }

    /// Rewords the changes of inner rings, which the steps have taken for parts.
    pub fn note_as_inner_rings(&mut self) {
        self.changes.retain(|change| change.kind != ChangeKind::Split);
        for change in self.engine.cancellable(self.changes.iter_mut()) {
            if change.kind == ChangeKind::United {
                change.kind = ChangeKind::Renested;
            }
        }
    }

    /// Sorts the parts by a key of their shells. Those with one key keep their order.
    pub fn sort_by(&mut self, key: impl Fn(&NewPath) -> u32) {
        let mut unsorted = std::mem::replace(&mut self.parts, NewParts::polygons());
        let keys: List<u32> = unsorted.parts().map(|rings| key(&rings[0])).collect();
        let place = |ring: &NewPath| (keys[ring.id.part as usize - 1], ring.id);
        self.engine.sort(&mut unsorted.paths, |a, b| place(a).cmp(&place(b)));
        self.parts.add_all(unsorted.paths);
    }

    /// Judges the result once more. Each polygon takes the place of the part that its shell starts on.
    pub fn into_cluster<'a>(mut self, changes: &mut Changes) -> Result<RepairedCluster<'a>, Refusal> {
        self.drop_buried_changes();
        self.sort_by(|shell| shell.origin.part);
        if !self.parts.rings(self.engine).are_valid(self.engine) {
            return Err(Refusal::FailedCheck);
        }
        changes.extend(self.engine.cancellable(self.changes));
        Ok(RepairedCluster::of_valid(self.engine, self.parts))
    }

    /// Forgets the crossings whose vertices a later step has buried.
    pub fn drop_buried_changes(&mut self) {
        let mut vertices: List<Point> = List::new();
        for ring in self.engine.cancellable(&self.parts.paths).map(NewPath::path) {
            vertices.extend(ring.cancellable_points(self.engine, 0..ring.len));
        }
        self.engine.sort(&mut vertices, |a, b| a.order(*b));
        let mut steps = self.engine.cancellable(0..);
        self.changes.retain(|change| {
            steps.next();
            let is_at_vertex =
                matches!(change.kind, ChangeKind::Crossing | ChangeKind::NewVertex) && change.area == 0.0;
            let is_left =
                |x: f64, y: f64| vertices.binary_search_by(|vertex| vertex.order(Point { x, y })).is_ok();
            !is_at_vertex || change.place.is_some_and(|place| is_left(place.x, place.y))
        });
    }
}
