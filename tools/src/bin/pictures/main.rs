//! Draws the pictures of the docs from what the extension and PostGIS really return.

mod coverage;

use souviron_core::{Engine, Input};
use souviron_testkit::corpus::project_root;
use souviron_testkit::server::Db;
use std::fmt::Write;

const WIDTH: f64 = 180.0;
const HEIGHT: f64 = 210.0;
const DRAWING: f64 = 156.0;

/// A caption, and an SQL expression on the input `g`.
type Panel = (&'static str, &'static str);

const REPAIRS: &[Panel] = &[
    ("input", "g"),
    ("keep 'area'", "souviron_make_valid(g, 'area')"),
    ("keep 'type'", "souviron_make_valid(g, 'type')"),
    ("keep 'vertices'", "souviron_make_valid(g)"),
    ("make_simple", "souviron_make_simple(g)"),
    ("ST_MakeValid", "ST_MakeValid(g)"),
];
const OVERVIEW: &[Panel] = &[
    ("souviron_faults", "ST_Collect(g, (SELECT ST_Collect(geom) FROM souviron_faults(g)))"),
    ("souviron_clean", "souviron_make_valid(g, 'type')"),
    ("ST_MakeValid", "ST_MakeValid(g)"),
];
const TRACK: &[Panel] = &[
    ("input", "g"),
    ("scan", "souviron_make_simple(g)"),
    ("cut_loops", "souviron_make_simple(g, 'cut_loops')"),
];
const ORDERS: &[Panel] = &[
    ("input", "g"),
    ("scan", "souviron_make_simple(g)"),
    ("ring_order", "souviron_make_simple(g, 'ring_order')"),
];
const REVERSAL: &[Panel] = &[("two edges cross", "g"), ("3 and 4 reversed", "souviron_make_simple(g)")];
const STAGES: &[Panel] = &[
    ("input", "g"),
    ("noded", "ST_Node(ST_Boundary(g))"),
    ("faces", "ST_Polygonize(ARRAY[ST_Node(ST_Boundary(g))])"),
    ("labelled, assembled", "souviron_make_valid(g, 'area')"),
];
const SLIVERS: &[Panel] = &[
    ("souviron_slivers", "ST_Collect(g, (SELECT ST_Collect(geom) FROM souviron_slivers(g, 0.3)))"),
    ("remove_slivers", "souviron_remove_slivers(g, 0.3)"),
    (
        "mitred buffers",
        "ST_Buffer(ST_Buffer(ST_Buffer(g, -0.15, 'join=mitre'), 0.3, 'join=mitre'), -0.15, 'join=mitre')",
    ),
];
const GLOBE: &[Panel] = &[
    ("input, on the map", "g"),
    ("make_valid, on the map", "souviron_make_valid(g, 'area')"),
    ("cut_antimeridian", "souviron_cut_antimeridian(g)"),
];

const PICTURES: &[(&str, &[Panel], &str)] = &[
    ("kink", REPAIRS, "POLYGON((0 0,10 0,10 7,6 8,4.2 9.4,5.8 9.4,4 8,0 7,0 0))"),
    ("spike", REPAIRS, "POLYGON((0 0,7 0,7 4,11 7,7 4,7 7,0 7,0 0))"),
    ("island", REPAIRS, "POLYGON((0 0,6 0,6 6,0 6,0 0),(7 5,10 5,10 8,7 8,7 5))"),
    ("figure-eight", REPAIRS, "POLYGON((0 0,10 8,10 0,0 8,0 0))"),
    ("overlap", REPAIRS, "MULTIPOLYGON(((0 0,7 0,7 6,0 6,0 0)),((4 3,10 3,10 9,4 9,4 3)))"),
    ("overview", OVERVIEW, "POLYGON((0 0,5 0,4 2,6 2,5 0,8 0,8 3,10 4,8 3,8 6,5 6,3 9,6 9,3 6,0 6,0 0))"),
    (
        "stages",
        STAGES,
        "MULTIPOLYGON(((0 0,7 0,7 6,0 6,0 0),(1 1,1 3,3 3,3 1,1 1)),((5 3,10 3,6 10,10 10,5 3)))",
    ),
    (
        "slivers",
        SLIVERS,
        "POLYGON((0 0,7 0,7 3,11 3.2,7 3.2,7 7,4.1 7,3.6 2,3.9 7,0 7,0 0),(1 1,1.1 3,1 5,1 1))",
    ),
    ("antimeridian", GLOBE, "POLYGON((110 -40,150 -60,-130 -20,-110 50,-160 20,130 60,110 -40))"),
    ("pole", GLOBE, "POLYGON((-150 -60,-90 -35,-20 -75,50 -25,120 -45,170 -70,-150 -60))"),
    ("track", TRACK, "LINESTRING(0 2,3 4,7 4,7 7,5 7,5 3,7 1,10 1)"),
    ("orders", ORDERS, "POLYGON((8 1,3 4,7 6,0 3,5 1,0 5,8 1))"),
    ("reversal", REVERSAL, "POLYGON((0 0,3 5,9 8,4 8,10 5,11 0,0 0))"),
];

fn panel(
    db: &mut Db,
    wkt: &str,
    (caption, expression): Panel,
    siblings: &[Panel],
) -> Result<String, std::fmt::Error> {
    db.run(&format!(
        "DROP TABLE IF EXISTS shown;
         CREATE TABLE shown AS SELECT g AS input, ({expression})::geometry AS result FROM (SELECT '{wkt}'::geometry) v(g)"
    ));
    let [input, result]: [Vec<u8>; 2] = [
        "SELECT input::bytea FROM shown",
        "SELECT ST_Collect(geom)::bytea FROM shown, ST_Dump(result) WHERE ST_Dimension(geom) > 0",
    ]
    .map(|query| db.value(query));
    let [input, result] =
        [&input, &result].map(|wkb| Input::from_wkb(wkb, Engine::new()).expect("a geometry"));
    let viewport =
        input.drawing().whole(Some(&result.drawing()), DRAWING).expect("a geometry that is not empty");
    let pixel =
        |x: &str, y: &str| viewport.pixel_of((x.parse().expect("X"), y.parse().expect("Y")).into()).x_y();

    let mut svg = format!(
        "<g transform=\"translate({},18)\">{}\n",
        (WIDTH - DRAWING) / 2.0,
        result.drawing().outlines(viewport)
    );
    let points = "SELECT DISTINCT ST_X(d.geom), ST_Y(d.geom), ST_Dimension(part.geom) = 0,
                         (SELECT min(path[cardinality(path)]) FROM ST_DumpPoints(input) own WHERE ST_DWithin(own.geom, d.geom, 0))
                  FROM shown, ST_Dump(result) part, ST_DumpPoints(part.geom) d ORDER BY 1, 2, 3";
    for row in db.rows(points) {
        let [x, y, is_mark, number] = row.split('|').collect::<Vec<_>>()[..] else { panic!("four columns") };
        let (x, y) = pixel(x, y);
        let style = match (is_mark, number) {
            ("t", _) => r##"r="8" fill="none" stroke="#d55e00" stroke-width="2""##,
            (_, "") => r##"r="4.5" fill="#d55e00""##,
            _ => r##"r="2.5" fill="#222""##,
        };
        writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" {style}/>"#)?;
        if [TRACK, ORDERS, REVERSAL].contains(&siblings) {
            writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" dx="-9" dy="-5">{number}</text>"#)?;
        }
    }
    svg.push_str("</g>\n");
    let facts = db.rows(
        "SELECT substr(ST_GeometryType(CASE WHEN ST_IsValid(result) AND NOT is_marked THEN result ELSE input END), 4),
                CASE WHEN ST_Dimension(result) = 1 THEN CASE WHEN ST_IsSimple(result) THEN 'simple' ELSE 'not simple' END
                     WHEN ST_IsValid(result) THEN 'valid, area ' || trim_scale(round(ST_Area(result)::numeric, 1)) ELSE 'invalid' END
         FROM shown, LATERAL (SELECT NOT ST_IsEmpty(ST_CollectionExtract(result, 1))) marks(is_marked)",
    );
    let middle = WIDTH / 2.0;
    writeln!(svg, r#"<text x="{middle}" y="16" font-weight="bold">{caption}</text>"#)?;
    // The stages of a repair are not geometries that could be valid.
    for (fact, y) in facts[0].split('|').zip([HEIGHT - 24.0, HEIGHT - 8.0]).filter(|_| siblings != STAGES) {
        writeln!(svg, r#"<text x="{middle}" y="{y}">{fact}</text>"#)?;
    }
    Ok(svg)
}

fn write_picture(name: &str, panels: &[String]) -> Result<(), Box<dyn std::error::Error>> {
    let width = WIDTH * panels.len() as f64;
    let style = r#"font-family="sans-serif" font-size="13" text-anchor="middle""#;
    let mut svg =
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{HEIGHT}" {style}>"#);
    writeln!(svg, "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>")?;
    for (place, drawing) in panels.iter().enumerate() {
        writeln!(svg, "<g transform=\"translate({},0)\">\n{drawing}</g>", WIDTH * place as f64)?;
    }
    Ok(std::fs::write(project_root().join(format!("docs/img/{name}.svg")), svg + "</svg>\n")?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut db = Db::with_postgis();
    for &(name, panels, wkt) in PICTURES {
        let drawings: Result<Vec<_>, _> =
            panels.iter().map(|&each| panel(&mut db, wkt, each, panels)).collect();
        write_picture(name, &drawings?)?;
    }
    match coverage::panels(&mut db) {
        Some(panels) => write_picture("coverage", &panels)?,
        None => {
            println!("SKIPPED coverage.svg, which needs PostGIS 3.6: run scripts/with-pg18 make pictures")
        }
    }
    Ok(())
}
