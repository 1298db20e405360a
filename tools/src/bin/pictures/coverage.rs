//! A coverage with its faults, and what we and GEOS make of it.

use crate::{DRAWING, HEIGHT, WIDTH};
use souviron_core::{Engine, Input, Viewport};
use souviron_testkit::server::Db;

/// A long gap parts the first three rows from the next three, and the last row lies inside another.
const ROWS: [(&str, &str); 7] = [
    ("POLYGON((0 6,2 6.8,5 6.8,5 12,0 12,0 6))", "#0072b2"),
    ("POLYGON((5 6.8,9 6.8,9 12,5 12,5 6.8))", "#009e73"),
    ("POLYGON((9 6.8,12 6.8,14 6,14 12,9 12,9 6.8))", "#0072b2"),
    ("POLYGON((0 0,7 0,7 6,0 6,0 0))", "#cc79a7"),
    ("POLYGON((7 0,10.5 0,10.5 6,7 6,7 0))", "#8c7b00"),
    ("POLYGON((10.5 0,14 0,14 6,10.5 6,10.5 0))", "#009e73"),
    ("POLYGON((2 1.5,4.5 1.5,4.5 4,2 4,2 1.5))", "#555555"),
];

/// A caption, a remark, and the result for each row.
const PANELS: [(&str, &str, &str); 3] = [
    ("input", "a long gap, an inner row", "geom"),
    ("coverage_clean", "the gap is shared out", "souviron_coverage_clean(geom, 1) OVER (ORDER BY id)"),
    ("ST_CoverageClean", "a tentacle, a row lost", "ST_CoverageClean(geom, 1, 0.5) OVER (ORDER BY id)"),
];

/// `None` without PostGIS 3.6.
pub fn panels(db: &mut Db) -> Option<Vec<String>> {
    db.value::<bool>("SELECT to_regproc('ST_CoverageClean') IS NOT NULL").then_some(())?;
    let viewport = Viewport { centre: (7.0, 6.0).into(), side: 15.0, pixels: DRAWING };
    let panel = |(caption, remark, result): (&str, &str, &str)| {
        let query = format!(
            "SELECT array_agg(result::bytea ORDER BY id) FROM (
                 SELECT id, {result} AS result FROM unnest($1::text[]::geometry[]) WITH ORDINALITY given(geom, id)) results"
        );
        let results: Vec<Vec<u8>> = db.value_with(&query, &[&ROWS.map(|row| row.0).to_vec()]);
        let drawn = |(wkb, (_, colour)): (&Vec<u8>, (&str, &str))| {
            Input::from_wkb(wkb, Engine::new())
                .expect("a geometry")
                .drawing()
                .outlines_in(viewport, colour, "#222")
        };
        let rows: String = results.iter().zip(ROWS).map(drawn).collect();
        let (margin, middle, bottom) = ((WIDTH - DRAWING) / 2.0, WIDTH / 2.0, HEIGHT - 24.0);
        format!(
            "<g transform=\"translate({margin},18)\">{rows}</g>\n<text x=\"{middle}\" y=\"16\" font-weight=\"bold\">{caption}</text>\n\
             <text x=\"{middle}\" y=\"{bottom}\">{remark}</text>\n"
        )
    };
    Some(PANELS.map(panel).to_vec())
}
