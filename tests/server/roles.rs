//! No role can harm the log of another.

use crate::support::*;
use souviron_testkit::server::{Db, socket};

const WHOLE_LOG: &str = "SELECT * FROM souviron_internal.runs FULL JOIN souviron_internal.log USING (run_id) WHERE run_id = 1 ORDER BY entry";

/// Cleans `parcels` as a new role, which it gives.
fn clean_as_alice(db: &mut Db) -> String {
    let alice = new_role(db, "alice", "");
    db.run(&format!("ALTER TABLE parcels OWNER TO {alice}; SET ROLE {alice}"));
    db.run("CALL souviron_clean('parcels')");
    db.run("RESET ROLE");
    alice
}

/// Tries each way to write to run 1 as `role`, which must still be able to work with runs of its own.
#[track_caller]
fn assert_harmless(db: &mut Db, alice: &str, role: &str) {
    let before = db.rows(WHOLE_LOG);
    db.run(&format!(
        "SET ROLE {role}; CREATE TEMP TABLE mine AS SELECT '{SPIKED}'::geometry AS geom, 1::bigint AS run_id"
    ));
    db.run("CALL souviron_clean('mine')");
    let entry = "(run_id, entry, row_key, status, applied, area_change, changes, original)";
    let forged = "'{\"id\": 1}', 'repaired', true, 0, '[]', 'POINT(6 6)'::geometry::bytea";
    let mut attempts = vec![
        "SELECT souviron_internal.log_repairs(1, '{}', '{}')".to_owned(),
        "SELECT souviron_internal.log_counts(1, 1, 1, 1, 1)".to_owned(),
        "CREATE TRIGGER t AFTER DELETE ON mine FOR EACH ROW EXECUTE FUNCTION souviron_internal.delete_log_of_run(); DELETE FROM mine".to_owned(),
    ];
    for (runs, log) in
        [("souviron_runs", "souviron_log"), ("souviron_internal.runs", "souviron_internal.log")]
    {
        attempts.extend([
            format!("UPDATE {log} SET original = 'POINT(6 6)'::geometry::bytea"),
            format!("UPDATE {log} SET row_key = '{{\"id\": 1}}', undo_status = 'restored' WHERE run_id = 1"),
            format!("UPDATE {log} SET run_id = 1, entry = 99 WHERE run_id = 2"),
            format!("UPDATE {runs} SET run_by = current_user"),
            format!("UPDATE {runs} SET table_name = 'other' WHERE run_id = 1"),
            format!("INSERT INTO {log} {entry} VALUES (1, 99, {forged})"),
            format!("INSERT INTO {log} {entry} VALUES (1, 3, {forged}) ON CONFLICT (run_id, entry) DO UPDATE SET run_id = 2"),
            format!("DELETE FROM {log} WHERE run_id = 1"),
            format!("DELETE FROM {runs} WHERE run_id = 1"),
            format!("TRUNCATE {log}"),
            format!("TRUNCATE {runs}"),
        ]);
    }
    for attempt in attempts {
        // Each may be refused, or may find no row. A statement that is merely wrong would prove nothing.
        if let Err(error) = db.client.batch_execute(&attempt) {
            let state = error.code().unwrap().code();
            assert!(["42501", "42704", "42P10"].contains(&state), "{attempt}: {error:?}");
        }
    }
    db.run("CALL souviron_undo(2)");
    assert_eq!(db.rows("SELECT ST_AsText(geom) FROM mine"), [SPIKED]);
    assert_eq!(db.rows("UPDATE souviron_log SET undo_status = NULL RETURNING run_id"), ["2"]);
    assert_eq!(db.rows("DELETE FROM souviron_runs RETURNING run_id"), ["2"]);
    db.run("RESET ROLE");
    assert_eq!(db.rows(WHOLE_LOG), before);
    assert_eq!(db.rows("SELECT DISTINCT run_id FROM souviron_log"), ["1"]);
    db.run(&format!("SET ROLE {alice}"));
    db.run("CALL souviron_undo(1)");
    db.run("RESET ROLE");
    assert!(changed_ids(db).is_empty());
}

#[test]
fn no_attribute_or_grant_lets_a_role_write_the_log_of_another() {
    for (options, grant) in [
        ("", "SELECT '@'"),
        ("BYPASSRLS", "SELECT '@'"),
        ("BYPASSRLS IN ROLE pg_write_all_data, pg_read_all_data", "SELECT '@'"),
        (
            "BYPASSRLS",
            "GRANT ALL ON ALL TABLES IN SCHEMA public, souviron_internal TO @; GRANT ALL ON ALL FUNCTIONS IN SCHEMA souviron_internal TO @",
        ),
        ("", "ALTER DATABASE # OWNER TO @"),
    ] {
        let mut db = parcels(6);
        let (alice, bob) = (clean_as_alice(&mut db), new_role(&mut db, "bob", options));
        db.run(&grant.replace('@', &bob).replace('#', &db.name));
        assert_harmless(&mut db, &alice, &bob);
    }
}

#[test]
fn default_privileges_do_not_reach_the_storage_but_a_reader_still_dumps() {
    for release in [None, Some("0.1.0"), Some("0.2.0"), Some("0.3.0")] {
        let mut db = Db::empty_on(&socket());
        let (bob, reader) = (new_role(&mut db, "bob", ""), new_role(&mut db, "reader", ""));
        for kind in ["TABLES", "SEQUENCES", "FUNCTIONS", "SCHEMAS"] {
            db.run(&format!("ALTER DEFAULT PRIVILEGES GRANT ALL ON {kind} TO {bob}"));
        }
        db.run(&format!("ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO {reader}"));
        match release {
            Some(version) => install_release(&mut db, version),
            None => db.run("CREATE EXTENSION souviron_postgis CASCADE"),
        }
        let mut db = with_parcels(db, 6);
        let alice = clean_as_alice(&mut db);
        db.run(UPDATE_EXTENSIONS);
        assert!(db.take_warnings().iter().any(|warning| warning.contains(&bob)));
        db.run(&format!("SET ROLE {bob}"));
        assert!(db.rows("TABLE souviron_log").is_empty());
        for sql in [
            "TABLE souviron_internal.log",
            "CREATE TABLE souviron_internal.t ()",
            "SELECT setval('souviron_runs_run_id_seq', 9)",
        ] {
            assert_refused(&mut db, sql, "42501", "permission denied", "");
        }
        db.run("RESET ROLE");
        assert!(program(&db, "pg_dump", &["-U", &reader], "").contains("COPY souviron_internal.log"));
        assert_harmless(&mut db, &alice, &bob);
    }
}

#[test]
fn a_lock_on_the_log_reaches_no_catalog() {
    let mut db = Db::with_postgis();
    let role = new_role(&mut db, "nobody", "");
    db.run(&format!(
        "SET ROLE {role}; BEGIN; LOCK souviron_runs, souviron_log; LOCK souviron_summary IN ACCESS SHARE MODE"
    ));
    let locked = "SELECT DISTINCT relation::regclass::text FROM pg_locks WHERE pid = pg_backend_pid() AND relation <> 'pg_locks'::regclass ORDER BY 1";
    assert_eq!(
        db.rows(locked),
        [
            "souviron_internal.log",
            "souviron_internal.runs",
            "souviron_log",
            "souviron_runs",
            "souviron_summary"
        ]
    );
}

#[test]
fn code_that_maintenance_runs_cannot_write_as_the_maintainer() {
    let mut db = cleaned(3);
    let bob = new_role(&mut db, "bob", "");
    db.run(&format!(
        "CREATE MATERIALIZED VIEW bait AS SELECT souviron_internal.log_counts(1, 1, 1, 1, 1)::text WITH NO DATA;
         ALTER MATERIALIZED VIEW bait OWNER TO {bob}"
    ));
    assert_refused(&mut db, "REFRESH MATERIALIZED VIEW bait", "42501", "security-restricted", "");
}
