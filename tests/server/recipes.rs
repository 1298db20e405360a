//! The recipes of docs/recipes.md, on the rows and the columns that are hard for them, and run twice.

use crate::geography::rejected_by_s2;
use crate::hard_rows::{Column, with_hard_rows};
use crate::pages::code_under;
use crate::properties::assert_none;
use crate::support::*;
use souviron_testkit::corpus::{all_polygons, files, shared_unless_samples};
use souviron_testkit::server::Db;
use std::process::{Command, Output};

/// The recipe, for the table `parcels` of the other tests.
#[track_caller]
fn recipe<const N: usize>(heading: &str, language: &str) -> [String; N] {
    code_under("docs/recipes.md", heading, language).map(|code| code.replace("counties", "parcels"))
}

/// The recipe's one query, to select from.
fn query(heading: &str) -> String {
    let [query] = recipe(heading, "sql");
    format!("({})", query.trim_end().trim_end_matches(';'))
}

fn hard_table(column: Column) -> Db {
    with_hard_rows(Db::with_postgis(), column)
}

fn run(command: &mut Command) -> Output {
    command.output().unwrap()
}

fn printed(output: &Output) -> String {
    String::from_utf8_lossy(&[output.stdout.as_slice(), &output.stderr].concat()).into_owned()
}

#[test]
fn an_import_is_repaired_and_then_survives_reprojection() {
    let [script] = recipe("Import, then repair", "sh");
    for column in Column::ALL {
        let (mut source, mut db) = (hard_table(column), Db::with_postgis());
        // The hole touches the middle of a slanted edge, which is valid until that edge is bent.
        let hairline = column.value("POLYGON((0 50,2 52,0 52,0 50),(1 51,0.5 51.5,1 51.5,1 51))");
        source.run(&format!("INSERT INTO parcels VALUES (9, 'hairline', {hairline})"));
        let broken_by_reprojection =
            "SELECT id FROM parcels WHERE NOT ST_IsValid(ST_Transform(geom, 3857)) ORDER BY id";
        assert!(source.rows(broken_by_reprojection).contains(&"9".to_owned()));

        let folder = ScratchFolder::new(&db);
        let export = ["-f", "GPKG", "parcels.gpkg", &format!("PG:{}", conninfo(&source)), "parcels"];
        output_of(Command::new("/usr/bin/ogr2ogr").args(export).current_dir(&folder), "");
        let script = script.replace("ogr2ogr", "/usr/bin/ogr2ogr").replace("gis", &db.name);
        let socket = db.socket.clone();
        let shell = |script: &str| {
            output_of(
                Command::new("sh").args(["-ec", script]).env("PGHOST", &socket).current_dir(&folder),
                "",
            )
        };
        shell(&script);
        assert_eq!(db.rows(broken_by_reprojection), ["5", "8"], "{column:?}");

        db.run("CREATE TABLE before AS TABLE parcels");
        shell(script.lines().last().unwrap());
        assert!(changed_ids(&mut db).is_empty(), "{column:?}");
    }
}

#[test]
fn real_boundaries_survive_reprojection_only_with_the_tolerance_of_the_import() {
    let Some(shared) = shared_unless_samples("the import of real boundaries") else { return };
    let boundaries = files(&shared, "corpus").into_iter().find(|file| file.name == "invalid_uk_boundaries");
    let mut db = Db::with_postgis();
    db.load_file("parcels", &boundaries.unwrap());
    db.run("DELETE FROM parcels WHERE ST_NPoints(geom) > 2000; ALTER TABLE parcels ADD PRIMARY KEY (id)");
    let [script] = recipe("Import, then repair", "sh");
    let mut broken_after = |call: &str| {
        db.run(call);
        db.value::<i64>(
            "SELECT count(*) FROM parcels, unnest('{3857,32630}'::int[]) srid
             WHERE souviron_is_valid(geom) AND NOT ST_IsValid(ST_Transform(geom, srid), 0)",
        )
    };
    assert!(broken_after("CALL souviron_apply(souviron_plan('parcels'))") > 10);
    assert_eq!(broken_after(script.split('"').nth(1).unwrap()), 0);
}

#[test]
fn only_collapsed_rows_are_cleared() {
    let [update] = recipe("Clear collapsed rows", "sql");
    for column in Column::ALL {
        let mut db = hard_table(column);
        db.run(&update.repeat(2));
        assert_eq!(changed_ids(&mut db), [5], "{column:?}");
    }
}

fn invalid_exports() -> String {
    format!(
        "SELECT id FROM {} exported
         WHERE NOT (ST_IsValid(ST_GeomFromGeoJSON(rounded)) AND ST_IsValid(simplified) AND ST_IsValid(reprojected))",
        query("Export valid polygons")
    )
}

#[test]
fn every_export_is_valid_and_keeps_its_rows() {
    for column in Column::ALL {
        let mut db = hard_table(column);
        db.run("UPDATE parcels SET geom = ST_Scale(geom, 1e-6, 1e-6) WHERE id = 2");
        assert_none(&mut db, &format!("{column:?}"), &invalid_exports());
        let areas = format!(
            "SELECT ST_Area(ST_GeomFromGeoJSON(rounded)) FROM {} exported ORDER BY id",
            query("Export valid polygons")
        );
        assert_eq!(db.rows(&areas), ["16", "0", "0.5", "", "0", "10", "0", "0"], "{column:?}");
    }
}

#[test]
fn real_polygons_are_valid_in_every_export() {
    let mut db = Db::with_postgis();
    let mut checked = 0;
    for file in all_polygons("the exports") {
        db.load("parcels", file.rows().into_iter().step_by(5).map(|row| (row.id, row.wkb)));
        // Web Mercator ends at 85° of latitude.
        db.run("DELETE FROM parcels WHERE ST_NPoints(geom) > 2000 OR ST_SRID(geom) <> 4326 OR ST_YMin(geom) < -85 OR ST_YMax(geom) > 85");
        if db.value("SELECT EXISTS (SELECT FROM parcels)") {
            assert_none(&mut db, &file.name, &invalid_exports());
            assert_bigquery_takes_all(&mut db, &file.name);
            checked += 1;
        }
    }
    assert!(checked > 0);
}

fn assert_bigquery_takes_all(db: &mut Db, what: &str) {
    db.run(&format!(
        "DROP TABLE IF EXISTS exported;
         CREATE TABLE exported AS SELECT id, ST_GeomFromGeoJSON(geojson) AS on_map, ST_GeogFromWKB(wkb) AS on_sphere FROM {} recipe",
        query("Export to BigQuery")
    ));
    let refused = "SELECT id FROM exported WHERE NOT ST_IsValid(on_map) OR ST_Zmflag(on_map) + ST_Zmflag(on_sphere::geometry) > 0";
    assert_none(db, what, refused);
    assert_eq!(
        rejected_by_s2(db, "SELECT id, on_sphere AS g FROM exported WHERE on_sphere IS NOT NULL"),
        [""; 0],
        "{what}"
    );
}

#[test]
fn the_export_to_bigquery_keeps_long_borders_and_the_short_way_round() {
    for column in Column::ALL {
        let mut db = hard_table(column);
        assert_bigquery_takes_all(&mut db, &format!("{column:?}"));
        assert_eq!(db.rows("SELECT id FROM exported WHERE on_sphere IS NULL OR on_map IS NULL"), ["4"]);
    }
    let mut db = Db::with_postgis();
    db.run(
        "CREATE TABLE parcels (id, geom) AS VALUES
             (1, 'SRID=4326;POLYGON ZM((-123 49 1 2,-123 45 1 2,-95 45 1 2,-95 49 1 2,-123 49 1 2))'::geometry),
             (2, 'SRID=4326;POLYGON((170 -20,-170 -20,-170 -10,170 -10,170 -20))')",
    );
    assert_bigquery_takes_all(&mut db, "boxes");
    // A great circle between the corners of the first box would pass north of 49.8 and of 45.8.
    let covered = "SELECT ARRAY(SELECT place FROM unnest('{POINT(-109 49.01),POINT(-109 45.01),POINT(179 -15),POINT(0 -15)}'::text[]) place
                                WHERE ST_Intersects(shape, ST_SetSRID(place::geometry, 4326)::{type}))
                   FROM (SELECT id, {column} AS shape FROM exported) shapes ORDER BY id";
    for (column, kind) in [("on_map", "geometry"), ("on_sphere", "geography")] {
        let places = db.rows(&covered.replace("{column}", column).replace("{type}", kind));
        assert_eq!(places, [r#"{"POINT(-109 45.01)"}"#, r#"{"POINT(179 -15)"}"#], "{column}");
    }
}

#[test]
fn the_views_for_qgis_show_every_faulty_row() {
    let [views] = recipe("Review in QGIS", "sql");
    for column in Column::ALL {
        let mut db = hard_table(column);
        db.run(&views.repeat(2));
        assert_eq!(
            db.rows("SELECT DISTINCT id FROM county_faults WHERE geom IS NOT NULL ORDER BY id"),
            ["2", "3", "5", "6", "8"]
        );
        assert_eq!(db.rows("SELECT count(before), count(after) FROM county_changes"), ["5|4"], "{column:?}");
    }
}

#[test]
fn every_table_of_a_schema_is_repaired_once() {
    let [script] = recipe("Every table of a schema", "sql");
    for column in Column::ALL {
        let mut db = hard_table(column);
        db.run("CREATE SCHEMA kept; ALTER TABLE before SET SCHEMA kept; SET search_path = public, kept");
        db.run("CREATE TABLE keyless AS SELECT geom FROM parcels");
        for _ in 0..2 {
            db.run(&script);
            assert_eq!(changed_ids(&mut db), column.repaired_ids());
            let written = db.value::<i64>("SELECT count(*) FROM souviron_log WHERE applied");
            assert_eq!(written, 2 * column.repaired_ids().len() as i64);
        }
    }
}

#[test]
fn the_trigger_and_the_check_pass_null_and_store_nothing_invalid() {
    let [trigger, check] = recipe("Keep it clean", "sql");
    for column in Column::ALL {
        let with_trigger = [&[1, 4, 7], column.repaired_ids()].concat();
        for (guard, mut expected) in [(trigger.repeat(2), with_trigger), (check.clone(), vec![1, 4, 7])] {
            let mut db = hard_table(column);
            db.run(&format!("TRUNCATE parcels; {guard}"));
            let insert = "INSERT INTO parcels SELECT * FROM before WHERE id = $1";
            let stored: Vec<i32> = (1..=8).filter(|id| db.client.execute(insert, &[id]).is_ok()).collect();
            expected.sort_unstable();
            assert_eq!(stored, expected, "{column:?}: {guard}");
            db.run("UPDATE parcels SET geom = geom");
            assert_none(&mut db, &guard, "SELECT id FROM parcels WHERE NOT ST_IsValid(geom)");
            assert_refused(&mut db, &insert.replace("$1", "5"), "23514", "", "");
            db.run("UPDATE parcels SET geom = NULL");
        }
    }
}

#[test]
fn the_nightly_job_fails_for_as_long_as_rows_are_left() {
    let [job] = recipe("A nightly job", "python");
    for column in Column::ALL {
        let mut db = hard_table(column);
        let job = job.replace("dbname=gis", &conninfo(&db));
        let assert_leaves = |rows: usize| {
            let night = run(python().args(["-c", &job]));
            let says_so = printed(&night).contains(&format!("left {rows} rows"));
            assert_eq!((night.status.success(), says_so), (rows == 0, rows > 0), "{}", printed(&night));
        };
        for _ in 0..2 {
            assert_leaves(column.rows_left());
            assert_eq!(changed_ids(&mut db), column.repaired_ids());
        }
        db.run("DELETE FROM parcels WHERE NOT souviron_is_valid(geom)");
        assert_leaves(0);

        // A plan accepts this row, and only the apply finds that it cannot be written.
        db.run("UPDATE parcels p SET geom = b.geom FROM before b WHERE p.id = 2 AND b.id = 2");
        add_trigger(&mut db, "BEFORE", "RAISE 'read only'");
        assert_leaves(1);
    }
}

/// Runs `upgrade` or `downgrade` as Alembic does, in a transaction.
fn migrate(db: &Db, step: &str) -> Output {
    let [migration] = recipe("An Alembic migration", "python");
    let driver = format!(
        "import sqlalchemy
from alembic.migration import MigrationContext
from alembic.operations import Operations
connection = sqlalchemy.create_engine('postgresql+psycopg2://postgres@/{}?host={}').connect()
context = MigrationContext.configure(connection)
with Operations.context(context), context.begin_transaction():
    {step}()",
        db.name, db.socket
    );
    run(python().args(["-c", &format!("{migration}\n{driver}")]))
}

#[test]
fn the_downgrade_undoes_its_own_run_and_no_other() {
    for column in Column::ALL {
        let mut db = hard_table(column);
        db.run("CREATE TABLE other (LIKE parcels INCLUDING ALL)");
        for _ in 0..2 {
            for (step, changed) in [("upgrade", column.repaired_ids()), ("downgrade", &[])] {
                let migration = migrate(&db, step);
                assert!(migration.status.success(), "{}", printed(&migration));
                assert_eq!(changed_ids(&mut db), changed, "{column:?}: {step}");
                assert_none(&mut db, step, "SELECT id FROM other WHERE NOT ST_IsValid(geom)");
                db.run("TRUNCATE other; INSERT INTO other SELECT * FROM before WHERE id = 2");
                db.run("CALL souviron_clean('other')");
            }
        }
        db.run("DELETE FROM souviron_runs WHERE label IS NOT NULL");
        assert!(printed(&migrate(&db, "downgrade")).contains("AssertFailure"));
    }
}

/// A dbt project with the recipe's files, each of which starts with its own path.
fn dbt_project(db: &Db) -> ScratchFolder {
    let folder = ScratchFolder::new(db);
    let profile = format!(
        "gis: {{target: test, outputs: {{test: {{type: postgres, host: '{}', port: 5432, user: postgres, password: '', dbname: {}, schema: public}}}}}}",
        db.socket, db.name
    );
    folder.write("profiles.yml", &profile);
    folder.write("dbt_project.yml", "{name: gis, profile: gis, flags: {send_anonymous_usage_stats: false}}");
    folder.write("models/sources.yml", "sources: [{name: gis, schema: public, tables: [{name: parcels}]}]");
    for file in recipe::<2>("A dbt model", "jinja") {
        folder.write(file.lines().next().unwrap().trim_start_matches("-- "), &file);
    }
    folder
}

#[test]
fn the_dbt_model_keeps_every_row_and_its_test_names_those_that_are_left() {
    let Some(dbt) = tool_or_skip("SOUVIRON_DBT", "the dbt model") else { return };
    for column in Column::ALL {
        let mut db = hard_table(column);
        let project = dbt_project(&db);
        let mut build = python();
        build.args(["-c", "from dbt.cli.main import cli; cli(['build'])"]);
        build.env("PYTHONPATH", &dbt).env("DO_NOT_TRACK", "1").current_dir(&project);

        let first = run(&mut build);
        assert!(!first.status.success() && printed(&first).contains("Got 2 results"), "{}", printed(&first));
        db.run("DELETE FROM parcels WHERE id IN (5, 8)");
        output_of(&mut build, "");
        assert_eq!(
            db.rows("SELECT id, ST_IsValid(geom), ST_Area(geom) FROM valid_parcels ORDER BY id"),
            ["1|t|16", "2|t|16", "3|t|0.5", "4||", "6|t|10", "7|t|0"],
            "{column:?}"
        );
    }
}
