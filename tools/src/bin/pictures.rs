//! Draws the pictures of the docs from what the extension and PostGIS really return.

use souviron_testkit::corpus::project_root;
use souviron_testkit::server::Db;
use std::fmt::Write;

const WIDTH: f64 = 180.0;
const HEIGHT: f64 = 210.0;
const DRAWING: f64 = 140.0;

/// A caption, and an SQL expression on the input `g`.
type Panel = (&'static str, &'static str);

const REPAIRS: &[Panel] = &[
    ("input", "g"),
    ("make_simple", "souviron_make_simple(g)"),
    ("keep 'vertices'", "souviron_make_valid(g)"),
    ("keep 'area'", "souviron_make_valid(g, 'area')"),
    ("keep 'type'", "souviron_make_valid(g, 'type')"),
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

const PICTURES: &[(&str, &[Panel], &str)] = &[
    ("kink", REPAIRS, "POLYGON((0 0,10 0,10 7,6 8,4.2 9.4,5.8 9.4,4 8,0 7,0 0))"),
    ("spike", REPAIRS, "POLYGON((0 0,7 0,7 4,11 7,7 4,7 7,0 7,0 0))"),
    ("island", REPAIRS, "POLYGON((0 0,6 0,6 6,0 6,0 0),(7 5,10 5,10 8,7 8,7 5))"),
    ("figure-eight", REPAIRS, "POLYGON((0 0,10 8,10 0,0 8,0 0))"),
    ("overlap", REPAIRS, "MULTIPOLYGON(((0 0,7 0,7 6,0 6,0 0)),((4 3,10 3,10 9,4 9,4 3)))"),
    ("overview", OVERVIEW, "POLYGON((0 0,5 0,4 2,6 2,5 0,8 0,8 3,10 4,8 3,8 6,5 6,3 9,6 9,3 6,0 6,0 0))"),
    ("track", TRACK, "LINESTRING(0 2,3 4,7 4,7 7,5 7,5 3,7 1,10 1)"),
    ("orders", ORDERS, "POLYGON((8 1,3 4,7 6,0 3,5 1,0 5,8 1))"),
    ("reversal", REVERSAL, "POLYGON((0 0,3 5,9 8,4 8,10 5,11 0,0 0))"),
];

fn panel(
    db: &mut Db,
    wkt: &str,
    (caption, expression): Panel,
    has_numbers: bool,
) -> Result<String, std::fmt::Error> {
    db.run(&format!(
        "DROP TABLE IF EXISTS shown;
         CREATE TABLE shown AS
         SELECT ST_Affine(g, k, 0, 0, k, x, y) AS input, ST_Affine(result, k, 0, 0, k, x, y) AS drawn, result
         FROM (SELECT '{wkt}'::geometry) v(g), LATERAL (SELECT {expression} AS result) r,
              LATERAL (SELECT {DRAWING} / greatest(ST_XMax(ST_Points(g)), ST_YMax(ST_Points(g))) AS k, ({WIDTH} - {DRAWING}) / 2 AS x, -{DRAWING} - 26 AS y) s"
    ));
    let mut svg = String::new();
    for row in db.rows("SELECT ST_Dimension(geom), ST_AsSVG(geom, 0, 1) FROM shown, ST_Dump(drawn)") {
        let (dimension, path) = row.split_once('|').expect("two columns");
        if dimension == "0" {
            writeln!(svg, r##"<circle {path} r="8" fill="none" stroke="#d55e00" stroke-width="2"/>"##)?;
            continue;
        }
        let fill = if dimension == "2" { "#cfe5f5" } else { "none" };
        writeln!(
            svg,
            r##"<path d="{path}" fill="{fill}" fill-rule="evenodd" stroke="#0072b2" stroke-width="1.5"/>"##
        )?;
    }
    let vertices = "SELECT DISTINCT round(ST_X(d.geom)), round(-ST_Y(d.geom)),
                           (SELECT min(path[cardinality(path)]) FROM ST_DumpPoints(input) own WHERE own.geom = d.geom)
                    FROM shown, ST_Dump(drawn) part, ST_DumpPoints(part.geom) d WHERE ST_Dimension(part.geom) > 0 ORDER BY 1, 2";
    for row in db.rows(vertices) {
        let [x, y, number] = row.split('|').collect::<Vec<_>>()[..] else { panic!("three columns") };
        let (radius, colour) = if number.is_empty() { (4.5, "#d55e00") } else { (2.5, "#222") };
        writeln!(svg, r#"<circle cx="{x}" cy="{y}" r="{radius}" fill="{colour}"/>"#)?;
        if has_numbers {
            writeln!(svg, r#"<text x="{x}" y="{y}" dx="-9" dy="-5">{number}</text>"#)?;
        }
    }
    let facts = db.rows(
        "SELECT substr(ST_GeometryType(CASE WHEN ST_IsValid(result) THEN result ELSE input END), 4),
                CASE WHEN ST_Dimension(result) = 1 THEN CASE WHEN ST_IsSimple(result) THEN 'simple' ELSE 'not simple' END
                     WHEN ST_IsValid(result) THEN 'valid, area ' || trim_scale(round(ST_Area(result)::numeric, 1)) ELSE 'invalid' END
         FROM shown",
    );
    let middle = WIDTH / 2.0;
    writeln!(svg, r#"<text x="{middle}" y="16" font-weight="bold">{caption}</text>"#)?;
    for (fact, y) in facts[0].split('|').zip([HEIGHT - 24.0, HEIGHT - 8.0]) {
        writeln!(svg, r#"<text x="{middle}" y="{y}">{fact}</text>"#)?;
    }
    Ok(svg)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut db = Db::with_postgis();
    for &(name, panels, wkt) in PICTURES {
        let width = WIDTH * panels.len() as f64;
        let style = r#"font-family="sans-serif" font-size="13" text-anchor="middle""#;
        let mut svg =
            format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{HEIGHT}" {style}>"#);
        writeln!(svg, "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>")?;
        for (place, &each) in panels.iter().enumerate() {
            let drawing = panel(&mut db, wkt, each, ![REPAIRS, OVERVIEW].contains(&panels))?;
            writeln!(svg, "<g transform=\"translate({},0)\">\n{drawing}</g>", WIDTH * place as f64)?;
        }
        std::fs::write(project_root().join(format!("docs/img/{name}.svg")), svg + "</svg>\n")?;
    }
    Ok(())
}
