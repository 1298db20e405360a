//! The promises of a coverage's repair, as assertions. They compare all pairs of edges, and try a point in each face
//! of the old rings, the new rings and the faults together.

use super::{Fault, Layer, Repair, edges};
use crate::model::Geometry;
use crate::oracle::{Meeting, meeting};
use crate::snapping::distance_to_edge;
use crate::{Xy, area};

/// A geometry's edges, measured from a point near it.
struct Outline(Vec<[Xy; 2]>);

impl Outline {
    fn new(geometry: &Geometry, origin: Xy) -> Self {
        let measured = |end: Xy| [end[0] - origin[0], end[1] - origin[1]];
        let points = match geometry {
            Geometry::Collection(4, _) | Geometry::Point(_) => geometry.parts(),
            _ => Vec::new(),
        };
        let as_edge = |part: &Geometry| match part {
            Geometry::Point(point) => [[point[0], point[1]]; 2],
            _ => unreachable!("a MultiPoint has points"),
        };
        let all = edges(geometry).into_iter().chain(points.into_iter().map(as_edge));
        Self(all.map(|edge| edge.map(measured)).collect())
    }

    fn holds(&self, [x, y]: Xy) -> bool {
        let passing = self.0.iter().filter(|[a, b]| (a[0] < x) != (b[0] < x));
        passing.filter(|[a, b]| a[1] + (x - a[0]) * (b[1] - a[1]) / (b[0] - a[0]) < y).count() % 2 == 1
    }

    fn distance(&self, point: Xy) -> f64 {
        self.0.iter().map(|&edge| distance_to_edge(point, edge)).fold(f64::INFINITY, f64::min)
    }

    fn distance_to_outline(&self, other: &Self) -> f64 {
        let from =
            |a: &Self, b: &Self| a.0.iter().map(|edge| b.distance(edge[0])).fold(f64::INFINITY, f64::min);
        from(self, other).min(from(other, self))
    }

    /// The least distance from a vertex to an edge that does not end there.
    fn clearance(&self) -> f64 {
        let others =
            |vertex: Xy| Self(self.0.iter().copied().filter(|edge| !edge.contains(&vertex)).collect());
        self.0.iter().map(|edge| others(edge[0]).distance(edge[0])).fold(f64::INFINITY, f64::min)
    }

    fn length(&self) -> f64 {
        self.0.iter().map(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1])).sum()
    }
}

/// A point that is clear of all edges, the area that it stands for, and the valid rows that hold it.
struct Sample {
    point: Xy,
    area: f64,
    before: Vec<usize>,
    after: Vec<usize>,
}

struct Judge<'j> {
    layer: &'j Layer,
    repair: &'j Repair,
    origin: Xy,
    /// How far an edge may swing when a vertex is put into it.
    noise: f64,
    old: Vec<Outline>,
    samples: Vec<Sample>,
}

/// Panics unless the repair of a small layer keeps its promises, and its lists of faults are true.
pub fn assert_kept(layer: &Layer, repair: &Repair) {
    let judge = Judge::new(layer, repair);
    for row in 0..layer.rows.len() {
        judge.row_keeps_its_ground(row);
        judge.row_changes_only_beside_a_fault(row);
    }
    judge.ground_goes_to_near_rows();
    judge.faults_are_true(&repair.faults_before, |sample| &sample.before);
    judge.faults_are_true(&repair.faults_left, |sample| &sample.after);
    judge.borders_match();
}

impl<'j> Judge<'j> {
    fn new(layer: &'j Layer, repair: &'j Repair) -> Self {
        let origin = edges(&layer.rows[0]).first().map_or([0.0; 2], |edge| edge[0].map(f64::round));
        let outlines =
            |rows: &[Geometry]| rows.iter().map(|row| Outline::new(row, origin)).collect::<Vec<_>>();
        let (old, new) = (outlines(&layer.rows), outlines(&repair.rows));
        let faults = repair.faults_before.iter().chain(&repair.faults_left).map(|fault| &fault.geometry);
        let geometries = layer.rows.iter().chain(&repair.rows).chain(faults);
        let mut lines: Vec<[Xy; 2]> =
            geometries.flat_map(|geometry| Outline::new(geometry, origin).0).collect();
        let noise =
            1e-8 + 4e-6 * layer.tolerance + 16.0 * f64::EPSILON * origin[0].abs().max(origin[1].abs());
        lines.iter_mut().for_each(|line| line.sort_by(|a, b| a.partial_cmp(b).expect("finite")));
        lines.sort_by(|a, b| a.partial_cmp(b).expect("finite"));
        lines.dedup();
        let all = Outline(lines.clone());
        let holders = |outlines: &[Outline], point: Xy| {
            (0..outlines.len()).filter(|&row| repair.was_valid[row] && outlines[row].holds(point)).collect()
        };
        // The ends of each line become cuts between slabs only if they start an edge.
        let there_and_back: Vec<Vec<Xy>> = lines.iter().map(|&[from, to]| vec![from, to, from]).collect();
        let samples = (area::face_samples(&there_and_back).into_iter())
            .filter(|(point, _)| !all.0.iter().any(|&edge| is_near(*point, edge, noise)))
            .map(|(point, area)| Sample {
                point,
                area,
                before: holders(&old, point),
                after: holders(&new, point),
            })
            .collect();
        Self { layer, repair, origin, noise, old, samples }
    }

    fn area_where(&self, holds: impl Fn(&Sample) -> bool) -> f64 {
        self.samples.iter().filter(|sample| holds(sample)).map(|sample| sample.area).sum()
    }

    /// Whether a locked row has the very same outline as this one, which then counts as locked too.
    fn is_locked(&self, row: usize) -> bool {
        let lies_in = |own: &Outline, other: &Outline| {
            own.0.iter().all(|&[a, b]| other.0.contains(&[a, b]) || other.0.contains(&[b, a]))
        };
        let is_twin = |other: usize| {
            lies_in(&self.old[row], &self.old[other]) && lies_in(&self.old[other], &self.old[row])
        };
        self.layer.is_locked[row]
            || (0..self.old.len()).any(|other| self.layer.is_locked[other] && is_twin(other))
    }

    fn row_keeps_its_ground(&self, row: usize) {
        let (before, after) = (&self.layer.rows[row], &self.repair.rows[row]);
        if !self.repair.was_valid[row] {
            return assert_eq!(before, after, "row {row} is invalid, and has changed");
        }
        assert!(self.repair.is_valid[row], "row {row} has become invalid");
        let [old_area, new_area] =
            [self.area_where(|at| at.before.contains(&row)), self.area_where(|at| at.after.contains(&row))];
        assert!(new_area >= 0.48 * old_area - 1e-3, "row {row} has kept {new_area} of {old_area}");
        if self.layer.is_locked[row] {
            let moved = self.samples.iter().find(|at| at.before.contains(&row) != at.after.contains(&row));
            assert_eq!(moved.map(|at| at.point), None, "row {row} is locked, and its ground has changed");
            let vertices: Vec<Xy> = edges(after).iter().map(|edge| edge[0]).collect();
            assert!(
                edges(before).iter().all(|edge| vertices.contains(&edge[0])),
                "row {row} has lost a vertex"
            );
        }
    }

    fn row_changes_only_beside_a_fault(&self, row: usize) {
        let is_beside = |fault: &Fault| {
            let distance = self.old[row].distance_to_outline(&Outline::new(&fault.geometry, self.origin));
            fault.rows.contains(&row) || distance <= self.layer.tolerance + self.noise
        };
        // A locked row may gain a vertex from another, and no fault among locked rows is listed.
        let has_changed = self.layer.rows[row] != self.repair.rows[row] && !self.layer.is_locked[row];
        let has_fault = || self.repair.faults_before.iter().any(is_beside) || self.is_at_a_crack(row);
        assert!(!has_changed || has_fault(), "row {row} had no fault");
    }

    /// Whether uncovered ground lies between a row and another that is near. At the mouth of a wide gap that is not
    /// listed, and yet it gets filled if a weld narrows the mouth.
    fn is_at_a_crack(&self, row: usize) -> bool {
        let tolerance = self.layer.tolerance;
        let is_between = |point: Xy, other: usize| {
            self.old[row].distance(point) + self.old[other].distance(point) < tolerance
        };
        let is_in_a_crack =
            |at: &Sample| (0..self.old.len()).any(|other| other != row && is_between(at.point, other));
        self.samples.iter().any(|at| at.before.is_empty() && !at.after.is_empty() && is_in_a_crack(at))
    }

    fn ground_goes_to_near_rows(&self) {
        let reach = 2.0 * self.layer.tolerance + self.noise;
        let rank = |row: usize| (!self.is_locked(row), row);
        let highest =
            (0..self.old.len()).filter(|&row| self.repair.was_valid[row]).min_by_key(|&row| rank(row));
        for Sample { point, before, after, .. } in &self.samples {
            for &row in after.iter().filter(|row| !before.contains(row)) {
                assert!(self.old[row].distance(*point) <= reach, "row {row} has reached out to {point:?}");
            }
            let has_lost = highest.is_some_and(|row| before.contains(&row) && !after.contains(&row));
            assert!(!has_lost, "the highest row has lost {point:?}");
        }
    }

    /// Each overlap is listed, and each fault with an area is what its kind says.
    fn faults_are_true(&self, faults: &[Fault], holders: impl Fn(&Sample) -> &Vec<usize>) {
        let patches: Vec<(&Fault, Outline)> = (faults.iter())
            .filter(|fault| matches!(fault.geometry, Geometry::Polygon(_)))
            .map(|fault| (fault, Outline::new(&fault.geometry, self.origin)))
            .collect();
        let mut is_listed = vec![false; self.samples.len()];
        for (fault, outline) in &patches {
            let (mut area, mut widest) = (0.0, 0.0_f64);
            for (number, sample) in self.samples.iter().enumerate().filter(|(_, at)| outline.holds(at.point))
            {
                let is_overlap = fault.rows.iter().filter(|row| holders(sample).contains(row)).count() >= 2;
                let is_gap = holders(sample).is_empty();
                let is_true = match fault.kind {
                    "thin_gap" => is_gap,
                    "blocked" => is_gap || is_overlap,
                    _ => is_overlap,
                };
                assert!(is_true, "{fault:?} is not what {:?} is", sample.point);
                is_listed[number] = true;
                (area, widest) = (area + sample.area, widest.max(2.0 * outline.distance(sample.point)));
            }
            let slack = 4.0 * self.noise * outline.length() + 1e-3 * area + 1e-4;
            assert!((fault.area - area).abs() <= slack, "{fault:?} has an area of {area}");
            assert!(fault.width >= 0.97 * widest - self.noise, "{fault:?} is {widest} wide");
            let room = 2.0 * outline.distance([fault.at[0] - self.origin[0], fault.at[1] - self.origin[1]]);
            assert!(fault.width <= 1.03 * room + 1e3 * self.noise, "{fault:?} is {room} wide where it says");
            assert!(
                fault.kind != "thin_overlap" || widest <= 1.01 * self.layer.tolerance,
                "{fault:?} is wide"
            );
        }
        let is_to_list =
            |rows: &[usize]| rows.len() > 1 && rows.iter().any(|&row| !self.layer.is_locked[row]);
        let hidden =
            self.samples.iter().zip(is_listed).find(|(at, is_listed)| is_to_list(holders(at)) && !is_listed);
        assert_eq!(hidden.map(|(at, _)| (at.point, holders(at))), None, "an overlap is not listed");
    }

    /// The edges of two rows meet at their ends or are the same, unless a fault between those rows is left.
    fn borders_match(&self) {
        // Where a row is no thicker than rounding, it has no side on which a neighbour could lie.
        let is_judged = |&row: &usize| self.repair.was_valid[row] && self.old[row].clearance() > 1e-14;
        let rows: Vec<usize> = (0..self.old.len()).filter(is_judged).collect();
        let edges: Vec<Vec<[Xy; 2]>> = self.repair.rows.iter().map(edges).collect();
        for (&a, &b) in rows.iter().flat_map(|a| rows.iter().map(move |b| (a, b))).filter(|(a, b)| a < b) {
            // A vertex that a row lacks is listed with just one of the rows that have it.
            let is_left = |fault: &Fault| match (fault.rows.contains(&a), fault.rows.contains(&b)) {
                (true, true) => true,
                (has_a, has_b) => (has_a || has_b) && matches!(fault.geometry, Geometry::Collection(4, _)),
            };
            if (self.is_locked(a) && self.is_locked(b)) || self.repair.faults_left.iter().any(is_left) {
                continue;
            }
            for (own, other) in edges[a].iter().flat_map(|own| edges[b].iter().map(move |other| (own, other)))
            {
                let is_end = |point: Xy| own.contains(&point) && other.contains(&point);
                let matches = match meeting(*own, *other) {
                    None => true,
                    Some(Meeting::Touch(at)) => is_end(at),
                    Some(Meeting::Overlap(from, to)) => is_end(from) && is_end(to),
                    Some(Meeting::Cross) => false,
                };
                assert!(matches, "rows {a} and {b} do not match at {own:?} and {other:?}");
            }
        }
    }
}

fn is_near(point: Xy, edge: [Xy; 2], distance: f64) -> bool {
    let is_past = |axis: usize| {
        edge.iter().all(|end| end[axis] < point[axis] - distance)
            || edge.iter().all(|end| end[axis] > point[axis] + distance)
    };
    !is_past(0) && !is_past(1) && distance_to_edge(point, edge) <= distance
}
