//! The recipes of docs/remote.md, on two more servers and on a stand-in for Citus.

use crate::hard_rows::{Column, with_hard_rows};
use crate::pages::code_under;
use crate::support::*;
use souviron_testkit::server::{Db, socket};

const PAGE: &str = "docs/remote.md";

/// A server with PostGIS alone.
fn managed_server() -> Db {
    let mut managed = Db::empty_on(&format!("{}-shard1", socket()));
    managed.run("CREATE EXTENSION postgis");
    managed
}

/// Runs the recipe's first two steps, and gives its last two: the apply and the undo.
fn repair_from_a_local_server(managed: &mut Db) -> [String; 2] {
    let [prepare, repair_locally, apply, undo] = code_under(PAGE, "A managed server", "sql");
    managed.run(&prepare);
    let address = format!("host '{}', dbname '{}'", managed.socket, managed.name);
    psql(
        &Db::empty_on(&socket()),
        &repair_locally.replace("host 'managed.example.com', dbname 'gis'", &address),
    );
    [apply, undo]
}

#[test]
fn a_managed_server_gets_only_the_repairs_that_fit_its_column() {
    for column in Column::ALL {
        let mut managed = with_hard_rows(managed_server(), column);
        let [apply, undo] = repair_from_a_local_server(&mut managed);
        for (step, changed) in [(&apply, column.repaired_ids()), (&undo, &[])] {
            for _ in 0..2 {
                assert_eq!(managed.rows(step), [""; 0]);
                assert_eq!(changed_ids(&mut managed), changed, "{column:?}");
            }
        }
    }
}

#[test]
fn a_managed_server_is_cleaned_from_a_local_one_and_put_back() {
    let mut managed = with_parcels(managed_server(), 30);
    managed.run("UPDATE parcels SET geom = ST_SetSRID('0103000000010000000300000000000000000000000000000000000000000000000000104000000000000000000000000000001040000000000000F03F'::geometry, 28992) WHERE id = 1");
    managed.run("DROP TABLE before; CREATE TABLE before AS TABLE parcels");
    let [apply, undo] = &repair_from_a_local_server(&mut managed);
    let edit = |id: u32| format!("UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id = {id}");
    managed.run(&edit(3));
    assert_eq!(managed.rows(apply), ["3"]);
    assert_eq!(managed.rows("SELECT id FROM parcels WHERE NOT ST_IsValid(geom)"), ["3"]);
    managed.run(&edit(6));
    assert_eq!(managed.rows(undo), ["3", "6"]);
    assert_eq!(changed_ids(&mut managed), [3, 6]);
}

#[test]
fn the_update_runs_on_the_shards() {
    let [on_each_shard, mut setup, update] = code_under(PAGE, "Shards with postgres_fdw", "sql");
    let mut shards = [1, 2].map(|number| Db::empty_on(&format!("{}-shard{number}", socket())));
    for (shard, number) in shards.iter_mut().zip(1..) {
        shard.run(&on_each_shard);
        let address = format!("host '{}', dbname '{}'", shard.socket, shard.name);
        setup = setup.replace(&format!("host 'shard{number}.example.com', dbname 'gis'"), &address);
    }
    let mut db = Db::empty_on(&socket());
    db.run(&setup);
    db.run(&format!("INSERT INTO parcels SELECT id, '{BOW_TIE}' FROM generate_series(1, 100) id"));

    let plan = db.rows(&format!("EXPLAIN (VERBOSE, COSTS OFF) {update}"));
    let pushed =
        "Remote SQL: UPDATE public.parcels SET geom = public.souviron_make_simple(geom, 'scan'::text) WHERE";
    assert_eq!(
        plan.iter().filter(|line| line.contains(pushed) && line.contains("souviron_is_simple")).count(),
        2,
        "{plan:#?}"
    );
    db.run(&update);
    let repaired =
        shards.map(|mut shard| shard.value::<i64>("SELECT count(*) FROM parcels WHERE ST_Area(geom) = 1"));
    assert!(repaired[0] > 0 && repaired[1] > 0 && repaired[0] + repaired[1] == 100, "{repaired:?}");
}

/// Stands in for Citus: `parcels` has the plain tables `shard_0` to `shard_2` as its children. Like Citus, the
/// function formats the command with each shard's name, runs it on a connection of its own, and returns any error.
const SHARDS: &str = "
    CREATE EXTENSION dblink;
    DO $$ BEGIN
        FOR shard IN 0..2 LOOP
            EXECUTE format('CREATE TABLE shard_%s (PRIMARY KEY (id)) INHERITS (parcels)', shard);
            EXECUTE format('INSERT INTO shard_%1$s SELECT * FROM before WHERE id %% 3 = %1$s', shard);
        END LOOP;
    END $$;
    TRUNCATE ONLY parcels;
    CREATE FUNCTION run_command_on_shards(tbl regclass, command text) RETURNS TABLE (success boolean, result text)
    LANGUAGE plpgsql AS $$
    DECLARE
        worker constant text := format('host=%s dbname=%s user=postgres', current_setting('unix_socket_directories'), current_database());
        shard regclass;
    BEGIN
        FOR shard IN SELECT inhrelid FROM pg_inherits WHERE inhparent = tbl ORDER BY 1 LOOP
            BEGIN
                RETURN QUERY SELECT true, dblink_exec(worker, format(command, 'public.' || shard));
            EXCEPTION WHEN OTHERS OR assert_failure THEN
                RETURN QUERY SELECT false, SQLERRM;
            END;
        END LOOP;
    END $$";

#[test]
fn the_undo_for_citus_restores_every_shard_or_says_which_it_has_not() {
    let [repair, undo] = code_under(PAGE, "Citus", "sql");
    for column in Column::ALL {
        let mut db = with_hard_rows(Db::with_postgis(), column);
        db.run(SHARDS);
        assert_eq!(db.rows(&undo), ["f|no run has this label"; 3]);

        db.run(&format!("CREATE TABLE other AS SELECT '{SPIKED}'::geometry AS geom"));
        db.run("CALL souviron_clean('other')");
        let rows_left = column.rows_left().to_string();
        for _ in 0..2 {
            assert_eq!(db.rows(&repair), ["t|CALL", "t|CALL", "t|CALL", &rows_left]);
            assert_eq!(changed_ids(&mut db), column.repaired_ids());
        }
        for _ in 0..2 {
            assert_eq!(db.rows(&undo), ["t|DO"; 3]);
            assert!(
                changed_ids(&mut db).is_empty() && db.value::<bool>("SELECT ST_IsValid(geom) FROM other")
            );
        }

        db.run(&repair);
        db.run("UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id = 2");
        assert_eq!(db.rows(&undo), ["t|DO", "t|DO", "f|rows are left"]);
        assert_eq!(changed_ids(&mut db), [2]);
    }
}
