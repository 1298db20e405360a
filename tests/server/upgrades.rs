//! What users built on the log of each release goes on working after an update.

use crate::support::*;
use souviron_testkit::server::{Db, socket};

#[test]
fn runs_of_every_release_undo_after_an_update_and_after_a_restore() {
    for release in RELEASES {
        let mut db = with_parcels(released(release), 9);
        db.run("CALL souviron_clean('parcels')");
        if release != "0.1.0" {
            db.run("CREATE TABLE bare AS SELECT id, geom FROM before; UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id = 3");
            db.run("CALL souviron_clean('bare')");
            db.run("UPDATE souviron_log SET undo_status = 'restored' WHERE run_id = 1 AND row_key <> '{\"id\": 3}'");
            db.run("CALL souviron_undo(1, force => true)");
            db.run("UPDATE souviron_log SET undo_status = NULL");
        }
        let columns = db.rows("SELECT string_agg(attname, ', ') FROM pg_attribute WHERE attrelid = 'souviron_log'::regclass AND attnum > 0");
        let log = format!("SELECT {} FROM souviron_log ORDER BY run_id, row_key", columns[0]);
        let (before, restored) = (db.rows(&log), restored_on(&socket(), &db));
        db.run(UPDATE_EXTENSIONS);
        for mut db in [db, restored] {
            assert_eq!(db.rows(&log), before, "{release}");
            for table in ["parcels", "before"] {
                db.run(&format!("ALTER TABLE {table} ALTER geom TYPE geometry(Polygon, 4326) USING ST_Transform(geom, 4326)"));
            }
            for run in db.rows("SELECT run_id FROM souviron_runs") {
                db.run(&format!("CALL souviron_undo({run})"));
            }
            assert!(changed_ids(&mut db).is_empty(), "{release}");
            assert_eq!(db.rows("SELECT DISTINCT undo_status FROM souviron_log"), ["restored"], "{release}");
        }
    }
}

#[test]
fn objects_on_the_log_outlive_an_update_and_a_dump() {
    for release in RELEASES {
        let mut db = with_parcels(released(release), 9);
        let bob = new_role(&mut db, "bob", "");
        db.run("CALL souviron_clean('parcels')");
        db.run(&format!(
            "CREATE VIEW dashboard WITH (security_barrier) AS SELECT run_id, original FROM souviron_log JOIN souviron_runs USING (run_id);
             GRANT SELECT ON dashboard TO {bob}; CREATE MATERIALIZED VIEW frozen AS TABLE souviron_runs;
             CREATE VIEW as_json AS SELECT to_jsonb(run) AS run, to_jsonb(log) AS log FROM souviron_runs run, souviron_log log;
             CREATE INDEX ON parcels (souviron_is_simple(geom), souviron_is_simple(ST_AsText(geom)))"
        ));
        db.run(UPDATE_EXTENSIONS);
        let warnings = db.take_warnings().concat();
        assert_eq!(
            warnings.contains("public.dashboard") && warnings.contains("before_0_3_0 is kept"),
            release == "0.2.0"
        );
        db.run("CALL souviron_clean('before')");
        let restored = restored_on(&socket(), &db);
        for mut db in [db, restored] {
            db.run("REFRESH MATERIALIZED VIEW frozen");
            assert_eq!(db.rows("SELECT count(*) FROM frozen"), ["2"]);
            assert_eq!(
                db.rows(&format!("SET ROLE {bob}; SELECT count(original), max(run_id) FROM dashboard")),
                ["6|2"]
            );
        }
    }
}

#[test]
fn functions_that_return_rows_of_the_log_go_on_working_or_are_named() {
    for release in RELEASES {
        let mut db = with_parcels(released(release), 3);
        db.run("CALL souviron_clean('parcels')");
        db.run(
            "CREATE FUNCTION log_of(r bigint) RETURNS SETOF souviron_log LANGUAGE sql AS 'SELECT * FROM souviron_log WHERE run_id = r';
             CREATE FUNCTION my_runs() RETURNS SETOF souviron_runs LANGUAGE plpgsql AS 'BEGIN RETURN QUERY SELECT * FROM souviron_runs; END'",
        );
        db.run(UPDATE_EXTENSIONS);
        assert!(!db.take_warnings().concat().contains("new columns"), "{release}");
        assert_eq!(
            db.rows("SELECT table_name, status FROM my_runs() run, log_of(run.run_id)"),
            ["parcels|repaired"],
            "{release}"
        );
    }
    let mut db = released("0.3.0");
    db.run("CREATE FUNCTION frozen() RETURNS SETOF souviron_log LANGUAGE sql BEGIN ATOMIC SELECT * FROM souviron_log; END");
    assert_warns(&mut db, UPDATE_EXTENSIONS, &["new columns", "public.frozen()"]);
}

#[test]
fn an_update_from_0_3_0_rewrites_no_table_of_the_log() {
    let mut db = with_parcels(released("0.3.0"), 6);
    db.run("CALL souviron_clean('parcels')");
    let places = "SELECT pg_relation_filenode(tableoid), ctid FROM souviron_log UNION ALL SELECT pg_relation_filenode(tableoid), NULL FROM souviron_runs";
    let before = db.rows(places);
    db.run(UPDATE_EXTENSIONS);
    assert_eq!(db.rows(places), before);
}

#[test]
fn the_log_is_grouped_by_its_key_and_truncated_as_in_0_1_0() {
    let report = "SELECT r.run_id, r.table_name, count(*) FROM souviron_runs r JOIN souviron_log USING (run_id) GROUP BY r.run_id";
    for truncated in ["souviron_runs CASCADE", "souviron_runs, souviron_log"] {
        let mut db = with_parcels(released("0.1.0"), 6);
        db.run("CALL souviron_clean('parcels')");
        db.run(&format!("CREATE VIEW report AS {report}; {UPDATE_EXTENSIONS}"));
        assert_eq!([db.rows(report), db.rows("TABLE report")], [["1|parcels|2"]; 2]);
        db.run(&format!("TRUNCATE {truncated}"));
        assert!(
            db.rows("SELECT run_id FROM souviron_runs UNION ALL SELECT run_id FROM souviron_log").is_empty()
        );
    }
}

/// The subscriber of a publication of all tables, which both start with the same release.
fn subscribed(release: &str) -> (Db, Db) {
    let (mut db, mut subscriber) = (released(release), Db::empty_on(&format!("{}-shard2", socket())));
    install_release(&mut subscriber, release);
    for db in [&mut db, &mut subscriber] {
        db.run("CREATE TABLE parcels (id int PRIMARY KEY, geom geometry); CREATE VIEW my_runs AS SELECT run_id FROM souviron_runs");
    }
    db.run("CREATE PUBLICATION everything FOR ALL TABLES");
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION {} CONNECTION '{}' PUBLICATION everything WITH (copy_data = false)",
        db.name,
        conninfo(&db)
    ));
    (db, subscriber)
}

fn clean_a_new_row(db: &mut Db, subscriber: &mut Db, id: u32) {
    db.run(&format!("INSERT INTO parcels VALUES ({id}, '{SPIKED}')"));
    db.run("CALL souviron_clean('parcels')");
    wait_for(subscriber, &format!("SELECT count(finished_at) = 1 FROM souviron_runs WHERE run_id = {id}"));
}

#[test]
fn neither_an_update_nor_a_run_of_its_own_halts_a_subscriber() {
    for (release, steps) in
        [("0.1.0", &[""][..]), ("0.1.0", &["TO '0.2.0'", ""]), ("0.2.0", &[""]), ("0.3.0", &[""])]
    {
        let (mut db, mut subscriber) = subscribed(release);
        clean_a_new_row(&mut db, &mut subscriber, 1);
        for step in steps {
            // The subscriber lags behind, and reads the update only once it has been refreshed.
            subscriber.run(&format!("ALTER SUBSCRIPTION {} DISABLE", db.name));
            for db in [&mut subscriber, &mut db] {
                db.run(&format!(
                    "ALTER EXTENSION souviron UPDATE {step}; ALTER EXTENSION souviron_postgis UPDATE {step}"
                ));
            }
            subscriber.run(&format!("ALTER SUBSCRIPTION {} ENABLE", db.name));
            subscriber
                .run(&format!("ALTER SUBSCRIPTION {} REFRESH PUBLICATION WITH (copy_data = false)", db.name));
        }
        for _ in 0..2 {
            subscriber.run("CALL souviron_clean('parcels', dry_run => true)");
        }
        clean_a_new_row(&mut db, &mut subscriber, 2);
        let log = "SELECT run_id, row_key, original, written FROM souviron_log ORDER BY 1";
        assert!(subscriber.rows(log) == db.rows(log) && db.rows(log).len() == 2, "{release} {steps:?}");
        subscriber.run(&format!("DROP SUBSCRIPTION {}", db.name));
    }
}
