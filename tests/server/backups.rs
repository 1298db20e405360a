//! The log comes back whole: from a dump of any release, and on a subscriber.

use crate::support::*;
use souviron_testkit::server::{Db, socket};

const LOG: &str =
    "SELECT run_id, run_by, rows_seen, row_key, status, applied, changes, original, written_sha256
                   FROM souviron_runs JOIN souviron_log USING (run_id) ORDER BY run_id, row_key";

/// Dumps in the custom format, and restores into each of the targets.
fn dump_and_restore(db: &Db, as_role: &str, targets: &[Db], options: &[&str]) {
    let folder = ScratchFolder::new(db);
    let path = &folder.path("database.dump");
    program(db, "pg_dump", &["-U", as_role, "-Fc", "-f", path], "");
    for target in targets {
        program(target, "pg_restore", &[&["-U", as_role, path], options].concat(), "");
    }
}

#[track_caller]
fn assert_log_works(db: &mut Db, expected: &[String], run: u32) {
    assert!(db.rows(LOG) == expected && !expected.is_empty());
    db.run(&format!("CALL souviron_undo({run})"));
    assert!(changed_ids(db).is_empty() && db.take_warnings().iter().all(|warning| warning.contains("OID")));
    db.run("CALL souviron_clean('parcels')");
    assert_eq!(db.value::<i64>("SELECT max(run_id) FROM souviron_runs"), i64::from(run) + 1);
}

#[test]
fn a_parallel_restore_keeps_the_log_of_every_release() {
    for mut db in
        RELEASES.map(|release| with_parcels(released(release), 900)).into_iter().chain([parcels(900)])
    {
        db.run("CALL souviron_clean('parcels', dry_run => true)");
        db.run("CALL souviron_clean('parcels')");
        let mut targets = [(); 2].map(|()| Db::empty_on(&socket()));
        dump_and_restore(&db, "postgres", &targets, &["-j2"]);
        targets.iter_mut().for_each(|target| assert_log_works(target, &db.rows(LOG), 2));
    }
}

/// Adds a run, grants on the procedures, and an ordinary role's materialized view on the log.
fn with_grants_and_a_materialized_view(mut db: Db) -> Db {
    let alice = new_role(&mut db, "alice", "");
    db.run(&format!(
        "REVOKE EXECUTE ON PROCEDURE souviron_clean FROM PUBLIC; GRANT EXECUTE ON PROCEDURE souviron_clean TO {alice};
         GRANT CREATE ON SCHEMA public TO {alice}; SET ROLE {alice}"
    ));
    let mut db = with_parcels(db, 6);
    db.run("CALL souviron_clean('parcels')");
    db.run("CREATE MATERIALIZED VIEW originals AS SELECT row_key, original FROM souviron_log");
    db
}

#[test]
fn a_dump_with_grants_and_views_loads_into_its_own_version_and_is_then_updated() {
    for release in RELEASES {
        let mut db = with_grants_and_a_materialized_view(released(release));
        let mut target = [released(release)];
        // Only the log of 0.2.0 has no row security.
        let options = if release == "0.2.0" { &["-1"][..] } else { &["-1", "--enable-row-security"] };
        dump_and_restore(&db, "postgres", &target, options);
        let [restored] = &mut target;
        let is_public = "SELECT has_function_privilege('public', 'souviron_clean'::regproc, 'execute')";
        assert!(!restored.value::<bool>(is_public), "{release}");
        restored.run(&format!("{UPDATE_EXTENSIONS}; SET ROLE alice_{}", db.name));
        restored.run("REFRESH MATERIALIZED VIEW originals");
        restored.take_notices();
        assert_eq!(restored.rows("TABLE originals").len(), 2, "{release}");
        assert_log_works(restored, &db.rows(LOG), 1);
    }
}

#[test]
fn a_dump_of_0_2_0_that_is_loaded_without_triggers_still_works() {
    for call in ["CALL souviron_undo(1)", "UPDATE souviron_log SET accepted = false WHERE entry = 3"] {
        let mut db = with_parcels(released("0.2.0"), 6);
        db.run("CALL souviron_clean('parcels')");
        let mut target = [Db::empty_on(&socket())];
        for options in [&["--schema-only"][..], &["--data-only", "--disable-triggers"]] {
            dump_and_restore(&db, "postgres", &target, options);
        }
        let [restored] = &mut target;
        let shown = "SELECT ST_NPoints(before), ST_NPoints(after), souviron_report(1) ~ 'after</figcaption>' FROM souviron_changes(1)";
        assert_eq!(restored.rows(shown), ["7|5|t"; 2]);
        restored.run(call);
        restored.run("CALL souviron_apply(1)");
        assert_eq!(changed_ids(restored).len(), usize::from(!call.contains("undo")));
        assert_log_works(restored, &db.rows(LOG), 1);
    }
}

#[test]
fn a_geometry_that_postgis_cannot_read_back_does_not_break_a_restore() {
    for mut db in [parcels(9), with_parcels(released("0.2.0"), 9)] {
        db.run(&format!(
            "CREATE TEMP TABLE deep AS WITH RECURSIVE nested(depth, geom) AS (
                 SELECT 0, '{SPIKED}'::geometry UNION ALL
                 SELECT depth + 1, ST_Collect(geom, 'GEOMETRYCOLLECTION EMPTY') FROM nested WHERE depth < 250)
             SELECT geom FROM nested WHERE depth = 250"
        ));
        db.run("CALL souviron_clean('deep')");
        db.run("CALL souviron_clean('parcels')");
        assert_eq!(summary(&mut db, 1), ["unsupported|f|1"]);
        let mut restored = restored_on(&socket(), &db);
        assert_log_works(&mut restored, &db.rows(LOG), 2);
    }
}

#[test]
fn a_copy_of_the_two_tables_loads_back_whole() {
    let mut db = parcels(6);
    db.run("CREATE TABLE bare AS TABLE parcels");
    db.run("CALL souviron_clean('parcels', tolerance => 0.1234567890123456, cut_antimeridian => true, max_area_change => 'Infinity')");
    db.run("CALL souviron_clean('bare')");
    let stored = "SELECT * FROM souviron_internal.runs JOIN souviron_internal.log USING (run_id) ORDER BY run_id, entry";
    let before = db.rows(stored);
    let copies = ["souviron_runs", "souviron_log"]
        .map(|table| (table, psql(&db, &format!("COPY (SELECT * FROM {table}) TO STDOUT"))));
    db.run("DELETE FROM souviron_runs");
    for (table, rows) in copies {
        psql(&db, &format!("SET extra_float_digits = -3; COPY {table} FROM STDIN;\n{rows}\\.\n"));
    }
    assert!(db.rows(stored) == before && before.len() == 4);
    db.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn the_owner_and_a_reader_dump_every_run_and_the_owner_restores() {
    let mut db = parcels(9);
    let (owner, reader) =
        (new_role(&mut db, "owner", ""), new_role(&mut db, "reader", "IN ROLE pg_read_all_data"));
    db.run(&format!("ALTER DATABASE {} OWNER TO {owner}; ALTER TABLE parcels OWNER TO {owner}; ALTER TABLE before OWNER TO {owner}", db.name));
    db.run("CALL souviron_clean('parcels')");
    let dump = |db: &Db, role: &str| {
        let text = program(db, "pg_dump", &["-U", role], "");
        text.lines().filter(|line| !line.contains("restrict ")).collect::<Vec<_>>().join("\n")
    };
    assert!(dump(&db, &owner) == dump(&db, "postgres") && dump(&db, &reader) == dump(&db, "postgres"));

    let mut target = [Db::with_postgis()];
    // The last right is for PostGIS's own part of the dump.
    target[0].run(&format!(
        "ALTER DATABASE {} OWNER TO {owner}; GRANT INSERT ON spatial_ref_sys TO {owner}",
        target[0].name
    ));
    dump_and_restore(&db, &owner, &target, &["-j2", "--no-comments"]);
    assert_log_works(&mut target[0], &db.rows(LOG), 1);

    // Reading all data gives no right to delete it.
    db.run(&format!("SET ROLE {reader}; DELETE FROM souviron_runs; DELETE FROM souviron_log; RESET ROLE"));
    assert_eq!(db.rows(LOG).len(), 3);
}

#[test]
fn any_other_role_dumps_without_the_log() {
    let mut db = parcels(3);
    let role = new_role(&mut db, "other", "");
    db.run(&format!("GRANT SELECT ON parcels, before TO {role}"));
    db.run("CALL souviron_clean('parcels')");
    let dump = program(&db, "pg_dump", &["-U", &role, "-N", "souviron_internal"], "");
    assert!(dump.contains("COPY public.parcels") && !dump.contains("souviron_internal"));
}

#[test]
fn a_publication_of_all_tables_gets_a_warning_whose_remedy_works() {
    let (mut db, mut subscriber) = (Db::empty_on(&socket()), Db::empty_on(&format!("{}-shard2", socket())));
    let table = "CREATE EXTENSION postgis; CREATE TABLE parcels (id int PRIMARY KEY, geom geometry)";
    db.run(&format!(
        "{table}; INSERT INTO parcels VALUES (1, '{SPIKED}'); CREATE PUBLICATION everything FOR ALL TABLES"
    ));
    subscriber.run(table);
    subscriber
        .run(&format!("CREATE SUBSCRIPTION copy CONNECTION '{}' PUBLICATION everything", conninfo(&db)));
    wait_for(&mut subscriber, "SELECT count(*) = 1 FROM parcels");

    let remedy = "CREATE EXTENSION souviron_postgis CASCADE";
    assert_warns(&mut db, remedy, &["publication everything", remedy]);
    assert_warns(&mut db, "CALL souviron_clean('parcels')", &["publication everything", remedy]);
    subscriber.run(remedy);
    wait_for(&mut subscriber, "SELECT ST_IsValid(geom) FROM parcels");
    subscriber.run("DROP SUBSCRIPTION copy");
}

#[test]
fn every_kind_of_publication_that_holds_the_log_gets_a_warning() {
    let mut db = with_parcels(released("0.2.0"), 3);
    let has_schemas = db.value("SELECT current_setting('server_version_num')::int >= 150000");
    if has_schemas {
        db.run("CREATE PUBLICATION some_tables FOR TABLES IN SCHEMA public");
        assert_warns(&mut db, UPDATE_EXTENSIONS, &["publication some_tables"]);
    }
    db.run(UPDATE_EXTENSIONS);
    db.run("SELECT souviron_plan('parcels')");
    let schemas = ["TABLES IN SCHEMA public", "TABLES IN SCHEMA souviron_internal"];
    let tables = ["TABLE souviron_runs", "TABLE souviron_internal.log", "TABLE parcels"];
    for published in schemas.into_iter().filter(|_| has_schemas).chain(tables) {
        db.run(&format!(
            "DROP PUBLICATION IF EXISTS some_tables; CREATE PUBLICATION some_tables FOR {published}"
        ));
        for call in [
            "SELECT souviron_plan('parcels')",
            "CALL souviron_apply(1)",
            "CALL souviron_undo(1)",
            "CALL souviron_clean('parcels')",
        ] {
            db.take_notices();
            db.run(call);
            let is_warned = db.take_warnings().concat().contains("publication some_tables");
            assert_eq!(is_warned, published != "TABLE parcels", "{published}: {call}");
        }
    }
}
