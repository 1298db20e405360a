//! GEOS's verdict on what `souviron_repair` makes of a table.

use crate::server::Db;

/// Creates the table `verdicts` for the rows of `t`, and `fidelity` for `sample` of them at most.
pub fn judge(db: &mut Db, sample: usize) {
    db.run(&include_str!("verdicts.sql").replace(":sample", &sample.to_string()));
}
