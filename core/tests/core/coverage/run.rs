//! Runs the repair of a coverage for the judge. The fuzz target uses this file too.

use souviron_core::{Coverage, CoverageFault, Engine, Input};
use souviron_testkit::coverage::{Fault, Layer, Repair};
use souviron_testkit::model::{Dialect, Geometry};

#[derive(Clone, Copy, Default)]
pub struct Setup {
    pub dialect: Dialect,
    pub batch: Option<usize>,
    pub stays_single: bool,
}

fn input(wkb: &[u8]) -> Input<'_> {
    Input::from_wkb(wkb, Engine::new()).unwrap()
}

fn in_order(mut faults: Vec<CoverageFault>) -> Vec<Fault> {
    faults.sort_by(|a, b| (&a.rows, a.kind, &a.wkb).cmp(&(&b.rows, b.kind, &b.wkb)));
    let for_the_judge = |fault: CoverageFault| Fault {
        kind: fault.kind.name(),
        geometry: Geometry::read(&fault.wkb).0,
        rows: fault.rows,
        at: [fault.at.x, fault.at.y],
        width: fault.width,
        area: fault.area,
    };
    faults.into_iter().map(for_the_judge).collect()
}

pub fn repair(layer: &Layer, Setup { dialect, batch, stays_single }: Setup) -> Repair {
    let mut coverage = Coverage::new(Engine::new(), layer.tolerance, Vec::new()).unwrap();
    if let Some(rows) = batch {
        coverage = coverage.with_batches_of(rows);
    }
    if stays_single {
        coverage = coverage.without_new_parts();
    }
    let old: Vec<Vec<u8>> = layer.rows.iter().map(|row| row.wkb_in(dialect)).collect();
    for (wkb, &is_locked) in old.iter().zip(&layer.is_locked) {
        coverage.push(Some(&input(wkb)), is_locked).unwrap();
    }
    let (mut faults_before, mut faults_left) = (Vec::new(), Vec::new());
    coverage.repair().unwrap();
    coverage.visit_faults(|fault| faults_before.push(fault)).unwrap();
    coverage.visit_faults_left(|fault| faults_left.push(fault)).unwrap();
    let mut new_row = |row: usize| coverage.changed_row(row, &mut Vec::new()).unwrap_or(&old[row]).to_vec();
    let new: Vec<Vec<u8>> = (0..old.len()).map(&mut new_row).collect();
    assert!(new.iter().all(|wkb| Geometry::read(wkb).1 == dialect), "a row has lost its SRID, Z or M");
    Repair {
        rows: new.iter().map(|wkb| Geometry::read(wkb).0).collect(),
        was_valid: old.iter().map(|wkb| input(wkb).is_valid()).collect(),
        is_valid: new.iter().map(|wkb| input(wkb).is_valid()).collect(),
        faults_before: in_order(faults_before),
        faults_left: in_order(faults_left),
    }
}
