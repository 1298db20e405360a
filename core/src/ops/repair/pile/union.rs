//! Unites the parts of a pile: neighbours first, and then their unions in pairs up a balanced tree, as in JTS's
//! cascaded union. Each step buries edges that the next never sees.

use super::Pile;
use crate::base::List;
use crate::format::{NewParts, NewPath, Origins};
use crate::ops::refusal::Refusal;
use crate::ops::repair::cluster::repair_cluster;
use crate::ops::repair::repaired_cluster::RepairedCluster;
use crate::ops::repair::rules::{Directions, Rule};
use crate::ops::report::{Change, ChangeKind, Changes, renumber};
use crate::plane::Point;
use std::ops::Range;

/// So many parts are united in one graph.
const LEAF: usize = 3;

impl<'a> Pile<'_, 'a> {
    pub fn unite(&self, changes: &mut Changes) -> Result<RepairedCluster<'a>, Refusal> {
        let mut noted = List::new();
        let union = self.union_of(&self.parts, &mut noted)?;
        self.drop_buried_changes(&union, &mut noted);
        changes.extend(self.is_guess.then(|| self.guess(&union)));
        changes.extend(noted);
        let (engine, union) = (self.settings.engine, self.in_input_order(union));
        if !union.rings(engine).are_valid(engine) {
            return Err(Refusal::FailedCheck);
        }
        Ok(RepairedCluster::of_valid(engine, union))
    }

    fn union_of(&self, parts: &[Range<usize>], changes: &mut Changes) -> Result<NewParts, Refusal> {
        let mut given = NewParts::polygons();
        if parts.len() <= LEAF {
            let copy_of =
                |ring| NewPath::copy_of(self.settings.engine, &self.rings.paths[ring], self.rings.ids[ring]);
            // A copy is numbered anew, so the first hole of a part with an empty shell would become that shell.
            let needs_shell = matches!(self.rule, Rule::Structure { .. });
            let counts = |part: &&Range<usize>| !needs_shell || self.rings.ids[part.start].ring == 1;
            given.add_all(parts.iter().filter(counts).cloned().flatten().map(copy_of));
        } else {
            let (first_half, second_half) = parts.split_at(parts.len() / 2);
            given = self.union_of(first_half, changes)?;
            given.add_all(self.union_of(second_half, changes)?.paths);
        }
        Ok(self.unite_in_one_graph(&given, changes)?.unwrap_or(given))
    }

    /// `None` if the polygons are valid together as they are.
    fn unite_in_one_graph(
        &self,
        given: &NewParts,
        changes: &mut Changes,
    ) -> Result<Option<NewParts>, Refusal> {
        let (engine, origins, earlier_changes) = (self.settings.engine, Origins(Some(given)), changes.len());
        let repaired =
            repair_cluster(self.settings, self.rule, &&Directions::MIXED, &mut given.rings(engine), changes)?;
        renumber(engine, &mut changes[earlier_changes..], origins);
        Ok(repaired.map(|repaired| {
            let mut union = NewParts::polygons();
            repaired.reader().add_to(&mut union, 0..repaired.polygons.rings.len(), origins, engine);
            union
        }))
    }

    /// All of the union is in doubt.
    fn guess(&self, union: &NewParts) -> Change {
        let area = union.parts().map(|rings| rings[0].path().signed_area(self.settings.engine).abs()).sum();
        Change::new(ChangeKind::Ambiguous, self.rings.ids[0], self.rings.paths[0].point(0), area)
    }

    /// Each polygon takes the place of the part that its shell starts on.
    fn in_input_order(&self, mut union: NewParts) -> NewParts {
        let places: List<u32> = union.parts().map(|rings| rings[0].origin.part).collect();
        let key = |ring: &NewPath| (places[ring.id.part as usize - 1], ring.id);
        self.settings.engine.sort(&mut union.paths, |a, b| key(a).cmp(&key(b)));
        let mut sorted = NewParts::polygons();
        sorted.add_all(union.paths);
        sorted
    }

    /// Forgets the crossings whose vertices a later step has buried.
    fn drop_buried_changes(&self, union: &NewParts, changes: &mut Changes) {
        let mut vertices: List<Point> = List::new();
        union.paths.iter().map(NewPath::path).for_each(|ring| vertices.extend(ring.points(0..ring.len)));
        self.settings.engine.sort(&mut vertices, |a, b| a.order(*b));
        changes.retain(|change| {
            let is_at_vertex =
                matches!(change.kind, ChangeKind::Crossing | ChangeKind::NewVertex) && change.area == 0.0;
            let is_left =
                |x: f64, y: f64| vertices.binary_search_by(|vertex| vertex.order(Point { x, y })).is_ok();
            !is_at_vertex || change.place.is_some_and(|place| is_left(place.x, place.y))
        });
    }
}
