//! A database and a dump of each release, with runs, grants and views in them, update and undo.

use crate::pages::read;
use crate::support::*;
use souviron_testkit::corpus::project_root;
use souviron_testkit::server::{Db, socket};
use std::sync::Once;

const AUDIT: &str = "SELECT * FROM audit ORDER BY run_id, row_key";

fn file(name: &str) -> String {
    read(&format!("tests/server/releases/{name}"))
}

/// The database after a script of `releases/`.
fn loaded(mut db: Db, script: &str) -> Db {
    static ROLES: Once = Once::new();
    ROLES.call_once(|| db.run(&file("roles.sql")));
    psql(&db, &file(script));
    db
}

/// Updates the database, and checks both it and a dump of it from after the update.
fn assert_updates_and_undoes(mut db: Db, release: &str) {
    let audit = db.rows(AUDIT);
    assert!(audit.len() > 10, "{release}");
    db.run(UPDATE_EXTENSIONS);
    let restored = restored_on(&socket(), &db);
    for mut db in [db, restored] {
        assert_grants_and_views_work(&mut db, &audit, release);
        assert_editor_undoes_and_plans(&mut db, release);
    }
}

fn assert_grants_and_views_work(db: &mut Db, audit: &[String], release: &str) {
    db.run("REFRESH MATERIALIZED VIEW run_counts");
    assert_eq!(db.value::<i64>("SELECT sum(count)::bigint FROM run_counts"), audit.len() as i64);

    db.run("SET ROLE site_auditor");
    assert_eq!(db.rows(AUDIT), audit, "{release}");
    assert_eq!(db.rows("SELECT count(*) FROM souviron_log"), ["0"], "{release}: another role's runs");
    // docs/install.md says that an update from before 0.3.0 resets the privileges on the procedures.
    let may_clean = db.value::<bool>("SELECT has_function_privilege('souviron_clean'::regproc, 'execute')");
    assert_eq!(may_clean, release < "0.3.0", "{release}");
}

fn assert_editor_undoes_and_plans(db: &mut Db, release: &str) {
    db.run("SET ROLE site_editor");
    assert!(changed_ids(db).contains(&2) && changed_ids(db).contains(&3), "{release}");
    for run in db.rows("SELECT run_id FROM souviron_runs ORDER BY run_id DESC") {
        assert!(db.value::<String>(&format!("SELECT souviron_report({run})")).contains("</html>"));
        db.run(&format!("CALL souviron_undo({run})"));
    }
    let changed_without_key = "SELECT id, geom::text FROM keyless EXCEPT SELECT id, geom::text FROM before";
    assert_eq!((changed_ids(db), db.rows(changed_without_key)), (vec![], vec![]), "{release}");
    assert_eq!(
        db.rows("SELECT id FROM repaired WHERE ST_IsValid(geom) ORDER BY id"),
        ["2", "3"],
        "{release}"
    );

    db.run("CALL souviron_apply(souviron_plan('parcels'))");
    assert_eq!(changed_ids(db), [2, 3], "{release}");
}

#[test]
fn a_database_of_each_release_updates_and_undoes() {
    for release in RELEASES {
        assert_updates_and_undoes(loaded(released(release), "site.sql"), release);
    }
}

/// The release's own library wrote the logs in these dumps, on another cluster.
#[test]
fn the_stored_dump_of_each_release_loads_updates_and_undoes() {
    let frozen = frozen_scripts();
    let releases: Vec<_> =
        (frozen.iter().filter_map(|name| name.strip_prefix("souviron--")?.strip_suffix(".sql")))
            .filter(|versions| !versions.contains("--"))
            .collect();
    assert!(releases.len() >= RELEASES.len());
    for release in releases {
        assert_updates_and_undoes(loaded(released(release), &format!("{release}.dump")), release);
    }
}

/// No routine has changed its signature since 0.3.0, so the grants of its dump find their routines.
#[test]
fn the_stored_dump_of_0_3_0_also_loads_straight_into_the_current_version() {
    assert_updates_and_undoes(loaded(Db::empty_on(&socket()), "0.3.0.dump"), "0.3.0");
}

fn frozen_scripts() -> Vec<String> {
    let folder = std::fs::read_dir(project_root().join("sql/released")).unwrap();
    folder.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

/// The build makes the current version's scripts from the sources, so only this test sees a change after the freeze.
#[test]
fn every_frozen_script_is_installed_as_it_was_frozen() {
    let mut db = Db::empty_on(&socket());
    let installed =
        "SELECT pg_read_file(setting || '/extension/' || $1) FROM pg_config WHERE name = 'SHAREDIR'";
    for name in frozen_scripts() {
        let frozen = read(&format!("sql/released/{name}"));
        assert!(
            db.value_with::<String>(installed, &[&name]) == frozen,
            "sql/ has changed {name}: raise the version"
        );
    }
}
