//! The faults and the repair of a table. Both take a [query](super::query), the tolerance, and whether rows must stay
//! single. `sql/postgis/functions/coverage.sql` declares their columns.

use super::layer::Layer;
use super::query::{self, Keys};
use crate::call::Call;
use crate::memory::push;
use crate::operations::accepted;
use crate::rows::{RowStore, datum};
use crate::sql_type::SqlType;
use pgrx::pg_sys::Datum;
use souviron_core::CoverageFault;

/// In both results, the geometry is the first column.
fn read<const COLUMNS: usize>(call: &Call, result: &RowStore<COLUMNS>) -> (Layer, Keys) {
    let mut layer = Layer::new(SqlType(result.column_type(1)), call.argument(1), call.argument(2));
    let keys = query::read(call.datum(0), &mut layer);
    (layer, keys)
}

/// The columns `geom`, `kind`, `row_keys`, `width`, `area`, `x` and `y`.
fn columns_of(fault: &mut CoverageFault, geometry_type: SqlType, keys: &mut Keys) -> [Option<Datum>; 7] {
    let (geom, row_keys) =
        (geometry_type.receive_wkb(&mut fault.wkb), keys.of_all(fault.rows.iter().copied()));
    let [width, area, x, y] = [fault.width, fault.area, fault.at.x, fault.at.y].map(datum);
    [geom, datum(fault.kind.name()), row_keys, width, area, x, y].map(Some)
}

pub fn faults(call: &Call) -> Datum {
    let mut result = RowStore::begin(call);
    let (Layer { mut coverage, geometry_type, .. }, mut keys) = read(call, &result);
    accepted(coverage.visit_faults(|mut fault| {
        result.push(|| {
            let [geom, kind, row_keys, width, area, x, y] = columns_of(&mut fault, geometry_type, &mut keys);
            let [first_rank, second_rank] =
                [0, 1].map(|place| fault.rows.get(place).map(|&row| datum(row as i64)));
            [geom, kind, row_keys, width, area, x, y, first_rank, second_rank]
        });
    }));
    Datum::null()
}

/// Gives each row that changes, each fault that is repaired, and each that is left. A fault is logged with the lowest
/// of its rows that changes, or else with the lowest of all.
pub fn repair(call: &Call) -> Datum {
    let mut result = RowStore::begin(call);
    let (mut layer, mut keys) = read(call, &result);
    accepted(layer.coverage.repair());
    let mut is_changed = Vec::new();
    (0..layer.rows()).for_each(|row| push(&mut is_changed, layer.coverage.is_changed(row)));
    let entry_of = |row: usize, keys: &mut Keys| {
        [datum(row as i64 + 1), keys.of(row), datum(i64::from(keys.sizes[row]))].map(Some)
    };
    for row in (0..layer.rows()).filter(|&row| is_changed[row]) {
        result.push(|| {
            let [entry, key, bytes] = entry_of(row, &mut keys);
            [layer.changed_row(row), None, None, None, None, None, None, None, entry, key, bytes]
        });
    }

    let Layer { mut coverage, geometry_type, .. } = layer;
    let changed_row_of = |fault: &CoverageFault| fault.rows.iter().copied().rfind(|&row| is_changed[row]);
    let mut add_fault = |mut fault: CoverageFault| {
        let row = changed_row_of(&fault).unwrap_or(fault.rows[fault.rows.len() - 1]);
        result.push(|| {
            let [geom, kind, row_keys, width, area, x, y] = columns_of(&mut fault, geometry_type, &mut keys);
            let unchanged = keys.of_all(fault.rows.iter().copied().filter(|&row| !is_changed[row]));
            let [entry, key, bytes] = entry_of(row, &mut keys);
            [geom, kind, row_keys, width, area, x, y, Some(unchanged), entry, key, bytes]
        });
    };
    if is_changed.contains(&true) {
        accepted(coverage.visit_faults(|fault| {
            if fault.kind.is_repairable() && changed_row_of(&fault).is_some() {
                add_fault(fault);
            }
        }));
    }
    accepted(coverage.visit_faults_left(add_fault));
    Datum::null()
}
