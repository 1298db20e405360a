//! `keep` and `grid_size`, judged by GEOS on real rows.

use crate::properties::{assert_none, database};
use crate::support::*;
use souviron_testkit::corpus;
use souviron_testkit::server::Db;
use souviron_testkit::verdicts;

/// A database with a file in `t`, for the sample and then for the corpus's file, if that is there.
fn with_each(names: [&str; 2]) -> impl Iterator<Item = Db> {
    let files =
        corpus::all_polygons(names[1]).into_iter().filter(move |file| names.contains(&file.name.as_str()));
    files.map(|file| {
        let mut db = database();
        db.load_file("t", &file);
        db
    })
}

/// Checks the rows of `t`, and adds them to the table `judged`.
fn assert_kept(db: &mut Db, what: &str) {
    verdicts::judge_keeping(db, 200);
    assert_none(db, what, "SELECT id FROM kept WHERE NOT is_valid OR NOT keeps_type OR neck_share > 1e-6");
    db.run("CREATE TABLE IF NOT EXISTS judged (LIKE kept); INSERT INTO judged TABLE kept");
    for keep in ["vertices", "area", "type"] {
        let off_the_grid = format!(
            "SELECT id FROM kept, souviron_repair(input, '{keep}', 1e-6) WHERE status <> 'collapsed'
             AND NOT (ST_IsValid(geom) AND ST_AsBinary(ST_GeomFromGeoJSON(ST_AsGeoJSON(geom, 6))) = ST_AsBinary(geom))"
        );
        assert_none(db, what, &off_the_grid);
    }
}

fn assert_shares(db: &mut Db) {
    let shares = "SELECT avg((misfit <= 1e-9)::int) >= 0.995, avg(survives_transform::int) >= 0.98,
                         avg(survives_export::int) >= 0.98, count(*) FILTER (WHERE has_necks) > 50
                  FROM judged";
    assert_eq!(db.rows(shares), ["t|t|t|t"]);
    let broken_by_necks = "SELECT id FROM judged WHERE has_necks AND NOT survives_export AND ST_IsValid(pg_temp.exported(area))";
    assert_none(db, "necks", broken_by_necks);
}

#[test]
fn the_area_and_the_type_are_kept_on_invalid_rows() {
    let files = corpus::all_polygons("keep");
    let mut db = database();
    for file in files.iter().filter(|file| file.name.starts_with("invalid")) {
        db.load_file("t", file);
        assert_kept(&mut db, &file.name);
    }
    assert_shares(&mut db);
}

#[test]
fn the_area_and_the_type_are_kept_on_rows_broken_on_purpose() {
    let files = corpus::all_polygons("keep on broken rows");
    let mut db = database();
    // The other breakages seldom make a generated parcel need a neck.
    let swapped = "(SELECT ST_MakePolygon(ST_SetPoint(ST_SetPoint(shell, 1, ST_PointN(shell, 3)), 2, ST_PointN(shell, 2)))
                    FROM ST_ExteriorRing(ST_GeometryN(geom, 1)) shell)";
    for (name, breakage) in verdicts::BREAKAGES.into_iter().chain([("two vertices swapped", swapped)]) {
        verdicts::load_broken(&mut db, &files, breakage, 100);
        assert_kept(&mut db, name);
    }
    assert_shares(&mut db);
}

#[test]
fn neighbouring_counties_overlap_no_more_than_with_geos() {
    for mut db in with_each(["invalid_demo_counties", "invalid_us_counties_topojson"]) {
        let [ours, theirs] = ["souviron_make_valid(geom, 'area')", "ST_MakeValid(geom, 'method=structure')"].map(|repair| {
        // The states in the file are far larger than any county.
        db.run(&format!(
            "DROP TABLE IF EXISTS repaired; CREATE TABLE repaired AS SELECT id, {repair} AS geom FROM t WHERE ST_NPoints(geom) < 1000;
             CREATE INDEX ON repaired USING gist (geom); ANALYZE repaired"
        ));
        db.value::<i64>("SELECT count(*) FROM repaired a JOIN repaired b ON a.id < b.id AND a.geom && b.geom AND ST_Relate(a.geom, b.geom, '2********')")
    });
        assert!(ours <= theirs, "{ours} against {theirs}");
    }
}

#[test]
fn one_call_finishes_a_polygon_column() {
    for (mut db, at_least) in with_each(["invalid_generated", "invalid_uk_boundaries"]).zip([600, 4_400]) {
        db.run(
        "CREATE TABLE parcels AS SELECT id, geom::geometry(Polygon) FROM t WHERE GeometryType(geom) = 'POLYGON';
         ALTER TABLE parcels ADD PRIMARY KEY (id); CREATE TABLE before AS TABLE parcels",
    );
        db.run("CALL souviron_clean('parcels', keep => 'area')");
        let left_without_need = "SELECT id FROM parcels, souviron_repair(geom, 'area') r(repaired) WHERE NOT ST_IsValid(geom) AND status <> 'collapsed'
                             AND area_change <= 0.05 AND (SELECT cardinality(ST_ClusterIntersecting(geom)) = 1 FROM ST_Dump(repaired))";
        assert_none(&mut db, "left", left_without_need);
        assert!(changed_ids(&mut db).len() > at_least);
        db.run("CALL souviron_undo(1)");
        assert!(changed_ids(&mut db).is_empty());
    }
}

#[test]
fn a_tolerance_strands_no_row_of_a_polygon_column_whose_areas_still_touch() {
    for mut db in with_each(["invalid_generated", "invalid_uk_boundaries"]) {
        db.run("CREATE TABLE before AS SELECT id, geom::geometry(Polygon) FROM t WHERE GeometryType(geom) = 'POLYGON'");
        for tolerance in [0.0, 1e-7] {
            db.run("DROP TABLE IF EXISTS parcels; CREATE TABLE parcels AS TABLE before; ALTER TABLE parcels ADD PRIMARY KEY (id)");
            db.run(&format!("CALL souviron_clean('parcels', tolerance => {tolerance})"));
            let left_without_need = format!(
                "SELECT id FROM parcels, souviron_remove_slivers(geom, {tolerance}) thinned
                 WHERE CASE WHEN ST_IsValid(geom) THEN ST_MinimumClearance(geom) < {tolerance}
                            ELSE (souviron_repair(geom, 'area')).area_change <= 0.05
                                 AND (SELECT cardinality(ST_ClusterIntersecting(geom)) = 1 FROM ST_Dump(thinned)) END"
            );
            assert_none(&mut db, "left", &left_without_need);
            assert!(db.value::<bool>("SELECT count(*) > 100 FROM souviron_log WHERE applied AND changes @> '[{\"kind\": \"neck\"}]'"));
        }
    }
}

#[test]
fn a_clean_up_keeps_the_type_only_where_the_column_needs_it() {
    let mut db = Db::with_postgis();
    db.run("CREATE TABLE old_style (); SELECT AddGeometryColumn('old_style', 'geom', 0, 'POLYGON', 2, use_typmod => false)");
    db.run("CREATE TABLE typed (geom geometry(Polygon)); CREATE TABLE untyped (geom geometry)");
    for (table, expected) in
        [("typed", "POLYGON|0.50000"), ("old_style", "POLYGON|0.50000"), ("untyped", "MULTIPOLYGON|0.50000")]
    {
        db.run(&format!("INSERT INTO {table} VALUES ('{BOW_TIE}')"));
        db.run(&format!("CALL souviron_clean('{table}', keep => 'area')"));
        assert_eq!(
            db.rows(&format!(
                "SELECT GeometryType(geom), ST_Area(geom)::numeric(6, 5) FROM {table} WHERE ST_IsValid(geom)"
            )),
            [expected]
        );
    }
}
