//! Lists the faults of one window. It asks the repair's own rule, but moves no vertex first, so that each fault is
//! given where the rows have it.

use super::borders::Borders;
use super::chords::Cuts;
use super::faces::{FaceSet, Faces};
use super::fault::{CoverageFault, CoverageFaultKind as Kind, Extent};
use super::near::Near;
use super::outlines::normalize;
use super::rule::{Decision, Gaps, Verdict, decide};
use super::vertices::{Mismatch, Vertices};
use super::weld::Welds;
use super::width::{Circle, Rim};
use super::window::{Role, RowSet, Window};
use crate::base::List;
use crate::format::Error;
use crate::ops::options::Surface;
use crate::plane::{Point, PointMap, Segment};

pub(super) struct Survey<'s> {
    pub window: &'s Window<'s>,
    pub srid: i32,
    /// Whether the rows have been repaired. Any thin fault is then one that the repair has left.
    pub is_repaired: bool,
    /// Whether this window lists the faults whose first feature that is not locked has this number.
    pub is_home_of: &'s dyn Fn(usize) -> bool,
    pub visit: &'s mut dyn FnMut(CoverageFault),
}

/// A fault that has an area.
struct Patch {
    kind: Kind,
    rows: RowSet,
    faces: FaceSet,
}

impl Survey<'_> {
    pub fn run(mut self) -> Result<(), Error> {
        let window = self.window;
        self.list_invalid_rows_and_duplicates();
        let near = Near::new(window, &window.outlines)?;
        let borders = Borders::new(&near, &Cuts::new(window, &near));
        let paths = borders.paths();
        if paths.is_empty() {
            return Ok(());
        }
        let mut faces = Faces::new(window.settings.engine, &borders, &paths, window.outlines.rows())?;
        let patches = patches(window, &faces, decide(window, &faces));
        if !self.is_repaired {
            self.list_near_misses(&Welds::find(window, &near), &faces, &patches);
        }
        self.list_mismatches(Vertices::choose(window, &faces, &faces.cover).mismatches);
        self.list_patches(&mut faces, patches);
        Ok(())
    }

    /// The numbers of the features that have these rows' outlines, if this window is to list their faults.
    fn features_of(&self, rows: &[u32]) -> Option<Vec<usize>> {
        let places = rows.iter().flat_map(|&row| &self.window.row(row).features);
        let features = places.map(|&place| &self.window.features[place as usize]);
        let not_locked = features.clone().filter(|feature| feature.role != Role::Locked);
        (self.is_home_of)(not_locked.map(|feature| feature.number as usize).min()?).then(|| {
            let mut numbers: List<usize> = features.map(|feature| feature.number as usize).collect();
            self.window.settings.engine.sort(&mut numbers, usize::cmp);
            numbers.into()
        })
    }

    fn list(&mut self, kind: Kind, rows: Vec<usize>, widest: Circle, area: f64, extent: Extent) {
        let kind = if kind.is_repairable() && self.is_repaired { Kind::Blocked } else { kind };
        let (at, width) = (widest.centre.into(), widest.diameter);
        (self.visit)(CoverageFault { kind, rows, at, width, area, wkb: extent.to_ewkb(self.srid) });
    }

    fn list_invalid_rows_and_duplicates(&mut self) {
        let window = self.window;
        for (row, number) in window.settings.engine.cancellable(&window.rows).zip(0..) {
            let is_at_fault = row.role == Role::Obstacle || row.features.len() > 1;
            let Some(features) = is_at_fault.then(|| self.features_of(&[number])).flatten() else { continue };
            let input = &window.features[row.features[0] as usize].input;
            if row.features.len() > 1 {
                self.list_duplicates(number, &features);
            } else if let Ok(Some(reason)) = input.reason_on(Surface::Plane) {
                let centre = reason.at.into();
                self.list(
                    Kind::Invalid,
                    features,
                    Circle { centre, diameter: 0.0 },
                    0.0,
                    Extent::Point(centre),
                );
            }
        }
    }

    /// One fault for each polygon of the row.
    fn list_duplicates(&mut self, row: u32, features: &[usize]) {
        let outlines = &self.window.outlines;
        for rings in outlines.rings_of(row).chunk_by(|_, next| next.id.ring != 1) {
            let area = rings.iter().map(|ring| outlines.path(ring).signed_area(outlines.engine)).sum();
            let edges = rings.iter().flat_map(|ring| ring.edges.clone()).map(|edge| outlines.edge(edge));
            let widest = Rim::new(outlines.engine, area, edges).largest_circle();
            let loops: List<_> = rings.iter().map(|ring| outlines.to_loop(ring)).collect();
            let features = List::from_iter(features.iter().copied()).into();
            self.list(Kind::WideOverlap, features, widest, area, Extent::Polygon(&loops));
        }
    }

    /// A vertex that the repair would weld, and that lies on no other fault. Two corners that nearly meet are such.
    fn list_near_misses(&mut self, welds: &Welds, faces: &Faces, patches: &[Patch]) {
        if welds.list.is_empty() {
            return;
        }
        let mut on_patches = PointMap::new();
        for edge in patches.iter().flat_map(|patch| faces.rim(&patch.faces)) {
            on_patches.get_or_insert(edge.from, (), ());
        }
        for weld in faces.engine.cancellable(&welds.list).filter(|weld| !on_patches.has(weld.from, ())) {
            let mut rows = RowSet::from_iter([weld.staying_row]);
            rows.extend_from_slice(&weld.moving_rows);
            if let Some(features) = self.features_of(&rows) {
                let miss = Segment::new(weld.from, weld.to);
                let widest = Circle { centre: miss.point_at(0.5), diameter: miss.squared_length().sqrt() };
                self.list(Kind::ThinGap, features, widest, 0.0, Extent::Line([weld.from, weld.to]));
            }
        }
    }

    /// One fault for each pair of rows.
    fn list_mismatches(&mut self, mut mismatches: List<Mismatch>) {
        let key = |&Mismatch { row_with, row_without, is_blocked, .. }: &Mismatch| {
            ([row_with.min(row_without), row_with.max(row_without)], is_blocked)
        };
        let engine = self.window.settings.engine;
        engine.sort(&mut mismatches, |a, b| key(a).cmp(&key(b)).then(a.point.order(b.point)));
        for of_one_pair in engine.cancellable(mismatches.chunk_by(|a, b| key(a) == key(b))) {
            let (rows, is_blocked) = key(&of_one_pair[0]);
            if let Some(features) = self.features_of(&rows) {
                let points: List<Point> = of_one_pair.iter().map(|mismatch| mismatch.point).collect();
                let kind = if is_blocked { Kind::Blocked } else { Kind::Mismatch };
                self.list(
                    kind,
                    features,
                    Circle { centre: points[0], diameter: 0.0 },
                    0.0,
                    Extent::Points(&points),
                );
            }
        }
    }

    fn list_patches(&mut self, faces: &mut Faces, patches: List<Patch>) {
        let own: List<(Vec<usize>, Patch)> =
            patches.into_iter().filter_map(|patch| Some((self.features_of(&patch.rows)?, patch))).collect();
        let outlines = faces.assemble(&own.iter().map(|(_, patch)| &patch.faces[..]).collect::<List<_>>());
        for ((features, patch), mut outline) in own.into_iter().zip(outlines) {
            faces.engine.poll();
            normalize(faces.engine, &mut outline);
            let area = outline.iter().map(|ring| ring.signed_area()).sum::<f64>().max(0.0);
            let widest =
                Rim::new(faces.engine, area, outline.iter().flat_map(|ring| ring.edges())).largest_circle();
            self.list(patch.kind, features, widest, area, Extent::Polygon(&outline));
        }
    }
}

fn patches(window: &Window, faces: &Faces, decision: Decision) -> List<Patch> {
    let Decision { owners, overlaps, gaps } = decision;
    let mut patches = gap_patches(window, faces, &gaps, &owners);
    patches.extend(overlaps.into_iter().map(|overlap| Patch {
        kind: match overlap.verdict {
            Verdict::Thin => Kind::ThinOverlap,
            Verdict::Blocked => Kind::Blocked,
            Verdict::Wide => Kind::WideOverlap,
        },
        rows: overlap.rows,
        faces: overlap.faces,
    }));
    patches
}

/// A gap is one fault as far as it runs between the same rows. So no fault is larger than its rows.
fn gap_patches(window: &Window, faces: &Faces, gaps: &Gaps, owners: &[RowSet]) -> List<Patch> {
    let rows = rows_at_pieces(window, faces, &gaps.pieces);
    let key = |place: usize| (&rows[place][..], owners[gaps.pieces[place] as usize].is_empty());
    let mut order: List<usize> = (0..gaps.pieces.len()).collect();
    faces.engine.sort(&mut order, |&a, &b| key(a).cmp(&key(b)).then(a.cmp(&b)));
    let mut patches = List::new();
    for alike in order.chunk_by(|&a, &b| key(a) == key(b)) {
        let (rows, stays_open) = key(alike[0]);
        let kind = if stays_open { Kind::Blocked } else { Kind::ThinGap };
        let sets = faces.connected_sets(&alike.iter().map(|&place| gaps.pieces[place]).collect::<FaceSet>());
        patches.extend(sets.into_iter().map(|faces| Patch {
            kind,
            rows: rows.iter().copied().collect(),
            faces,
        }));
    }
    patches
}

/// The rows that each piece lies between. A piece with fewer than two on its banks takes on those of its neighbours.
fn rows_at_pieces(window: &Window, faces: &Faces, pieces: &[u32]) -> List<RowSet> {
    let mut rows: List<RowSet> =
        pieces.iter().map(|&piece| Gaps::rows_beside(window, faces, &[piece])).collect();
    let mut lacking: List<usize> = (0..pieces.len()).filter(|&place| rows[place].len() < 2).collect();
    loop {
        let widened = |&place: &usize| {
            let neighbours = faces.beside(pieces[place]).flat_map(|face| pieces.binary_search(&face));
            let mut all: RowSet = neighbours.chain([place]).flat_map(|other| &rows[other]).copied().collect();
            all.sort_unstable();
            all.dedup();
            (all.len() > rows[place].len()).then_some((place, all))
        };
        let changes: List<(usize, RowSet)> = faces.engine.cancellable(&lacking).filter_map(widened).collect();
        if changes.is_empty() {
            return rows;
        }
        changes.into_iter().for_each(|(place, all)| rows[place] = all);
        lacking.retain(|place| rows[*place].len() < 2);
    }
}
