//! GEOS's verdict on what `souviron_repair` makes of a table.

use crate::corpus::File;
use crate::server::Db;

/// Creates the table `verdicts` for the rows of `t`, and `fidelity` for `sample` of them at most.
pub fn judge(db: &mut Db, sample: usize) {
    db.run(&include_str!("verdicts.sql").replace(":sample", &sample.to_string()));
}

/// Creates the table `kept`, on the modes that add vertices, for `sample` invalid rows of `t` at most.
pub fn judge_keeping(db: &mut Db, sample: usize) {
    db.run(&include_str!("keeping.sql").replace(":sample", &sample.to_string()));
}

/// Ways to break valid rows, as expressions on `geom` and its width `size`.
pub const BREAKAGES: [(&str, &str); 3] = [
    ("simplified", "ST_Simplify(geom, size / 12)"),
    ("snapped", "ST_SnapToGrid(geom, size / 20)"),
    ("overlaid", "ST_CollectionExtract(ST_Collect(geom, ST_Translate(geom, size / 7, size / 11)), 3)"),
];

/// Fills `t` with up to `sample` rows of each valid file that a breakage makes invalid.
pub fn load_broken(db: &mut Db, files: &[File], breakage: &str, sample: usize) {
    db.load("t", []);
    for (file, number) in files.iter().filter(|file| file.name.starts_with("valid")).zip(1..) {
        db.load_file("sound", file);
        db.run(&format!(
            "INSERT INTO t SELECT {number} * 100000 + id, broken
             FROM sound, LATERAL (SELECT ST_XMax(geom) - ST_XMin(geom)) width(size), LATERAL (SELECT {breakage}) breaking(broken)
             WHERE NOT souviron_is_valid(broken) LIMIT {sample}"
        ));
    }
}
