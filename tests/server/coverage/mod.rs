//! Coverages in SQL: the window function, the faults, and a plan from its making to its undo.

mod faults;
mod judged_by_geos;
mod plan;
mod report;
mod whole;
mod window;

use souviron_testkit::server::Db;

/// Row 1 is whole. Row 2 leaves a thin gap to it, and row 3 overlaps it thinly. Row 4 fits, and row 5 lies apart.
const ROWS: [&str; 5] = [
    "POLYGON((0 0,10 0,10 10,0 10,0 0))",
    "POLYGON((10 0,20 0,20 10,10 10,10.5 5,10 0))",
    "POLYGON((0 10,5 9.5,10 10,10 20,0 20,0 10))",
    "POLYGON((10 10,20 10,20 20,10 20,10 10))",
    "POLYGON((40 0,50 0,50 10,40 10,40 0))",
];

/// A table `parcels` with these rows in a column of this type, and its copy `before`.
fn table_of(column_type: &str, rows: &[&str]) -> Db {
    let mut db = Db::with_postgis();
    db.run(&format!("CREATE TABLE parcels (id int PRIMARY KEY, name text, geom {column_type})"));
    for (wkt, id) in rows.iter().zip(1..) {
        db.run(&format!("INSERT INTO parcels VALUES ({id}, 'Lot <{id}>', ST_SetSRID(nullif('{wkt}', '')::geometry, 28992))"));
    }
    db.run("CREATE TABLE before AS TABLE parcels");
    db
}

fn parcels() -> Db {
    table_of("geometry(Polygon, 28992)", &ROWS)
}

/// The same after a plan, which is run 1 and changes the rows 2 and 3.
fn planned() -> Db {
    let mut db = parcels();
    db.run("SELECT souviron_plan_coverage('parcels', 1)");
    db
}

/// A thin road that would cut the field below it in two.
const ROAD_AND_FIELD: [&str; 2] = ["POLYGON((4.8 -9,5.2 -9,5.2 19,4.8 19,4.8 -9))", ROWS[0]];

/// The types of column that refuse a MultiPolygon.
const SINGLE_TYPES: [&str; 2] =
    ["geometry(Polygon, 28992)", "geometry CHECK (GeometryType(geom) = 'POLYGON')"];

/// Rows that take no part, and that no repair may trip over.
const ODD_ROWS: [&str; 12] = [
    "",
    "POLYGON EMPTY",
    "MULTIPOLYGON EMPTY",
    "POINT(10 5)",
    "LINESTRING(9.9 0,9.9 10)",
    "CIRCULARSTRING(0 0,1 1,2 0)",
    "TIN(((60 0 0,61 0 0,60 1 0,60 0 0)))",
    "CURVEPOLYGON(CIRCULARSTRING(70 0,72 0,70 0))",
    "GEOMETRYCOLLECTION(POINT(0 0),POLYGON((80 0,81 0,81 1,80 0)))",
    "POLYGON((90 0,91 1,90 1,91 0,90 0))",
    "POLYGON((100 0,NaN 0,101 1,100 1,100 0))",
    "POLYGON((110 0,1e200 0,110 1,110 0))",
];
