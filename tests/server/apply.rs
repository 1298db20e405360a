//! `souviron_apply` makes the table agree with `accepted`.

use crate::support::*;
use souviron_testkit::server::{Db, socket};
use souviron_testkit::shapes::Random;

/// Accepts the rows for which a condition on their `id` holds.
fn review(db: &mut Db, accepted: &str) {
    db.run(&format!(
        "UPDATE souviron_log SET accepted = {}",
        accepted.replace("id", "(row_key -> 'id')::int")
    ));
}

/// Applies run 1 after a review, and gives what the call says at its end.
fn review_and_apply(db: &mut Db, accepted: &str) -> Vec<String> {
    review(db, accepted);
    db.take_notices();
    db.run("CALL souviron_apply(1)");
    db.take_notices().into_iter().filter(|notice| !notice.contains("rows done")).collect()
}

#[test]
fn it_writes_what_is_accepted_and_puts_back_what_is_not() {
    let mut db = planned(12);
    assert_eq!(review_and_apply(&mut db, "id <> 6"), ["apply of run 1: 3 written"]);
    assert_eq!(changed_ids(&mut db), [3, 9, 12]);
    assert_eq!(review_and_apply(&mut db, "id <> 3"), ["apply of run 1: 1 written, 1 restored"]);
    assert_eq!(changed_ids(&mut db), [6, 9, 12]);
    let versions = db.rows("SELECT xmin FROM parcels");
    // NULL accepts each row as it is.
    assert_eq!(
        review_and_apply(&mut db, "NULL"),
        ["apply of run 1: no row was waiting to be written or put back"]
    );
    assert_eq!(db.rows("SELECT xmin FROM parcels"), versions);

    db.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut db).is_empty() && db.take_warnings().is_empty());
    let state = "SELECT bool_or(accepted), bool_or(undone_at IS NOT NULL) FROM souviron_log JOIN souviron_runs USING (run_id)";
    assert_eq!(db.rows(state), ["f|t"]);
    assert_eq!(
        review_and_apply(&mut db, "accepted"),
        ["apply of run 1: no row is accepted in souviron_log, and none was waiting to be put back"]
    );
    assert_eq!(review_and_apply(&mut db, "id = 9"), ["apply of run 1: 1 written"]);
    assert_eq!((changed_ids(&mut db), db.rows(state).concat()), (vec![9], "t|f".into()));
}

#[test]
fn a_row_that_holds_something_else_is_left_as_edited() {
    let mut db = planned(12);
    db.run("UPDATE parcels SET geom = CASE id WHEN 3 THEN ST_Translate(geom, 1, 0) END WHERE id IN (3, 6); DELETE FROM parcels WHERE id = 9");
    let said = [
        "apply of run 1: 1 written, 1 deleted (skipped), 2 edited (skipped)",
        "3 of the accepted rows of run 1 were not written",
    ];
    assert_eq!(review_and_apply(&mut db, "true"), said);
    assert_eq!(
        db.rows("SELECT ST_XMin(geom), ST_NPoints(geom) FROM parcels WHERE id IN (3, 6) ORDER BY id"),
        ["61|7", "|"]
    );

    db.run("UPDATE parcels SET geom = ST_Translate(geom, -1, 0) WHERE id IN (3, 12)");
    let said = ["apply of run 1: 1 written, 1 edited (skipped)", "1 of the rows of run 1 were not put back"];
    assert_eq!(review_and_apply(&mut db, "id = 3"), said);
    let logged =
        db.rows("SELECT status, applied, undo_status, message IS NULL FROM souviron_log ORDER BY row_key");
    assert_eq!(logged, ["repaired|t||t", "edited|f||f", "deleted|f||t", "repaired|t|edited|t"]);
}

/// The model knows what each row holds: its original, its repair, or an edit.
#[test]
fn any_order_of_reviews_edits_and_calls_ends_as_the_rule_says() {
    let (mut db, mut random) = (planned(24), Random(27));
    let ids: Vec<i32> = (1..=8).map(|n| 3 * n).collect();
    let (mut holds, mut accepted, mut is_written) = (["original"; 8], [true; 8], [false; 8]);
    for step in 0..150 {
        let row = random.below(8);
        match random.below(10) {
            0..4 => {
                accepted[row] ^= true;
                db.run(&format!(
                    "UPDATE souviron_log SET accepted = NOT accepted WHERE row_key = '{{\"id\": {}}}'",
                    ids[row]
                ));
            }
            edit @ (4 | 5) => {
                let geom;
                (holds[row], geom) =
                    if edit == 4 { ("edit", "ST_Envelope(b.geom)") } else { ("original", "b.geom") };
                db.run(&format!(
                    "UPDATE parcels p SET geom = {geom} FROM before b WHERE p.id = b.id AND p.id = {}",
                    ids[row]
                ));
            }
            call => {
                let force = call == 9 && step % 2 == 0;
                if call == 9 {
                    accepted = [false; 8];
                    db.run(&format!("CALL souviron_undo(1, {force})"));
                } else {
                    db.run(&format!("CALL souviron_apply(1, batch_size => {})", 1 + row));
                }
                for row in 0..8 {
                    if accepted[row] && !is_written[row] && holds[row] == "original" {
                        (holds[row], is_written[row]) = ("repair", true);
                    } else if !accepted[row] && is_written[row] && (holds[row] != "edit" || force) {
                        (holds[row], is_written[row]) = ("original", false);
                    }
                }
                assert!(!db.take_warnings().concat().contains("incomplete"));
            }
        }
        let held = "SELECT CASE p.geom::bytea WHEN b.geom::bytea THEN 'original' WHEN souviron_make_valid(b.geom, 'area')::bytea THEN 'repair' ELSE 'edit' END
                    FROM parcels p JOIN before b USING (id) WHERE id % 3 = 0 ORDER BY id";
        assert_eq!(db.rows(held), holds, "step {step}");
    }
}

#[test]
fn a_row_that_was_held_back_can_be_accepted_in_a_plan_and_in_a_clean_up_of_every_release() {
    let fresh = [
        ("SELECT souviron_plan('parcels', keep => 'vertices')", None),
        ("CALL souviron_clean('parcels')", None),
    ];
    for (call, release) in
        fresh.into_iter().chain(RELEASES.map(|release| ("CALL souviron_clean('parcels')", Some(release))))
    {
        let mut db = with_parcels(release.map_or_else(Db::with_postgis, released), 3);
        db.run(&format!("INSERT INTO parcels VALUES (4, '', 'SRID=28992;{BOW_TIE}'), (5, '', 'SRID=28992;POLYGON((0 0,4 0,8 0,0 0))')"));
        db.run("INSERT INTO before SELECT * FROM parcels WHERE id > 3");
        db.run(call);
        db.run(UPDATE_EXTENSIONS);
        assert_eq!(
            db.rows("SELECT accepted FROM souviron_log ORDER BY row_key"),
            ["t", "f", "f"],
            "{release:?}"
        );
        let reviewed = db.rows("SELECT after FROM souviron_changes(1) WHERE after IS NOT NULL");
        assert!(
            review_and_apply(&mut db, "true")[0].ends_with("written, 1 collapsed (skipped)"),
            "{release:?}"
        );
        assert_eq!(
            db.rows("SELECT geom FROM parcels WHERE id IN (3, 4) ORDER BY id"),
            reviewed,
            "{release:?}"
        );
        assert_eq!(summary(&mut db, 1)[..2], ["area_change_too_large|t|1", "collapsed|f|1"]);
        review_and_apply(&mut db, "id = 4");
        assert_eq!(changed_ids(&mut db), [4]);
        review_and_apply(&mut db, "id < 5");
        assert_eq!(changed_ids(&mut db), [3, 4]);
        db.run("CALL souviron_undo(1)");
        assert!(changed_ids(&mut db).is_empty() && db.take_warnings().is_empty(), "{release:?}");
    }
}

#[test]
fn an_older_run_that_was_undone_is_not_written_again() {
    let mut db = with_parcels(released("0.3.0"), 6);
    db.run("CALL souviron_clean('parcels')");
    db.run("CALL souviron_undo(1)");
    let restored = restored_on(&socket(), &db);
    db.run(UPDATE_EXTENSIONS);
    for mut db in [db, restored] {
        db.run("CALL souviron_apply(1)");
        assert!(changed_ids(&mut db).is_empty());
    }
}

#[test]
fn a_multipolygon_is_written_once_the_column_has_been_widened() {
    let mut db = parcels(3);
    db.run("INSERT INTO parcels VALUES (4, '', 'SRID=28992;POLYGON((0 0,4 0,4 4,0 0),(6 0,8 0,8 2,6 0))'); INSERT INTO before SELECT * FROM parcels WHERE id = 4");
    db.run("SELECT souviron_plan('parcels')");
    assert_eq!(review_and_apply(&mut db, "id = 4")[0], "apply of run 1: 1 rejected (skipped)");
    for table in ["parcels", "before"] {
        db.run(&format!(
            "ALTER TABLE {table} ALTER geom TYPE geometry(MultiPolygon, 28992) USING ST_Multi(geom)"
        ));
    }
    assert_eq!(review_and_apply(&mut db, "true"), ["apply of run 1: 2 written"]);
    assert_eq!(summary(&mut db, 1), ["made_multi|t|1", "repaired|t|1", "valid||2"]);
    assert!(db.value::<bool>("SELECT bool_and(ST_IsValid(geom)) FROM parcels"));
    db.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut db).is_empty());

    db.run("ALTER TABLE parcels ALTER geom TYPE geometry(MultiPolygon, 4326) USING ST_Transform(geom, 4326)");
    assert_eq!(review_and_apply(&mut db, "true")[0], "apply of run 1: 2 edited (skipped)");
}

#[test]
fn triggers_are_judged_as_in_a_clean_up_and_a_key_that_they_change_is_followed() {
    let mut db = planned(9);
    let body = "ASSERT OLD.id <> 6; NEW.id := NEW.id + 100; IF OLD.id = 9 THEN NEW.geom := ST_Reverse(NEW.geom); END IF; RETURN NEW";
    add_trigger(&mut db, "BEFORE", body);
    review_and_apply(&mut db, "true");
    let logged =
        "SELECT row_key ->> 'id', status, message, written = proposed FROM souviron_log ORDER BY entry";
    assert_eq!(
        db.rows(logged),
        ["103|repaired||", "6|rejected|assertion failed|", "109|repaired|a trigger changed the repair|f"]
    );
    assert_eq!(review_and_apply(&mut db, "false"), ["apply of run 1: 2 restored"]);
    db.run("DROP TRIGGER meddle ON parcels");
    assert_eq!(review_and_apply(&mut db, "true"), ["apply of run 1: 3 written"]);
    assert_eq!(db.rows(logged), ["203|repaired||", "6|repaired||", "209|repaired||"]);
}

#[test]
fn it_commits_each_batch_and_pauses_between_them() {
    let mut db = planned(18);
    db.run("CALL souviron_apply(1, batch_size => 2)");
    assert_eq!(db.rows("SELECT count(DISTINCT xmin::text) FROM parcels WHERE id % 3 = 0"), ["3"]);
    db.run("UPDATE souviron_log SET accepted = false");
    let (pid, call) = start(&mut db, "CALL souviron_apply(1, 4, '1 hour')");
    wait_until_asleep(&mut db, pid);
    // While it sleeps, it holds neither the table nor the run.
    db.run("BEGIN; LOCK parcels NOWAIT; SELECT FROM souviron_runs FOR UPDATE NOWAIT; COMMIT");
    db.run(&format!("SELECT pg_cancel_backend({pid})"));
    assert!(call.join().unwrap().is_err());
    assert_eq!(changed_ids(&mut db), [15, 18]);
    // A second call resumes the first, and does not pause after its last batch.
    db.run("CALL souviron_apply(1, 4, '1 hour')");
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn inside_a_transaction_it_commits_nothing_and_leaves_the_settings_alone() {
    let mut db = parcels(12);
    db.run("CREATE FUNCTION in_function() RETURNS void LANGUAGE plpgsql AS $$ BEGIN CALL souviron_apply(souviron_plan('parcels'), 1); END $$");
    let settings = "SELECT name, setting FROM pg_settings WHERE name IN ('search_path', 'work_mem', 'lock_timeout', 'jit', 'transaction_isolation')";
    for (begin, call) in [
        ("BEGIN", "CALL souviron_apply(souviron_plan('parcels'), batch_size => 1)"),
        (
            "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL lock_timeout = 77; SAVEPOINT s",
            "CALL souviron_apply(souviron_plan('parcels'))",
        ),
        ("BEGIN", "SELECT in_function()"),
    ] {
        db.run(begin);
        let before = db.rows(settings);
        db.run(call);
        assert_eq!((changed_ids(&mut db), db.rows(settings)), (vec![3, 6, 9, 12], before));
        db.run("ROLLBACK");
        assert!(changed_ids(&mut db).is_empty() && db.rows("TABLE souviron_runs").is_empty());
    }
    for call in [
        "SELECT in_function()",
        "DO $$ BEGIN CALL souviron_apply(souviron_plan('parcels')); EXCEPTION WHEN division_by_zero THEN END $$",
    ] {
        db.run(call);
        assert_eq!(changed_ids(&mut db), [3, 6, 9, 12]);
        let run: i64 = db.value("SELECT max(run_id) FROM souviron_runs");
        db.run(&format!("CALL souviron_undo({run})"));
    }
}

#[test]
fn what_cannot_be_applied_is_a_clear_error_and_nothing_is_written() {
    let mut db = planned(3);
    db.run("CALL souviron_clean('parcels', dry_run => true)");
    db.run("CREATE TABLE bare AS TABLE parcels");
    db.run("CALL souviron_clean('bare')");
    for (arguments, state, message) in [
        ("9", "42704", "has no run 9"),
        ("2", "55000", "was a dry run"),
        ("3", "55000", "had no key"),
        ("NULL", "22004", "NULL"),
        ("1, 0", "22023", "batch_size is 0"),
        ("1, pause => '-1 s'", "22023", "pause is"),
        ("souviron_plan('parcels'), 0", "22023", "batch_size is 0"),
    ] {
        assert_refused(&mut db, &format!("CALL souviron_apply({arguments})"), state, message, "");
    }
    let role = new_role(&mut db, "other", "");
    db.run(&format!("GRANT ALL ON parcels TO {role}; SET ROLE {role}"));
    assert_refused(&mut db, "CALL souviron_apply(1)", "42704", "has no run 1", "role that made");
    assert!(db.rows("UPDATE souviron_log SET accepted = false RETURNING entry").is_empty());
    db.run("RESET ROLE; ALTER TABLE parcels DROP CONSTRAINT parcels_pkey");
    assert_refused(&mut db, "CALL souviron_apply(1)", "55000", "no usable key", "");
    assert!(changed_ids(&mut db).is_empty() && db.rows("TABLE souviron_runs").len() == 3);
}

#[test]
fn a_dump_between_the_steps_loses_nothing() {
    let mut db = planned(12);
    for (accepted, changed) in [("id < 9", &[3, 6][..]), ("id > 3", &[6, 9, 12]), ("false", &[])] {
        review(&mut db, accepted);
        db = restored_on(&format!("{}-shard1", socket()), &db);
        db.run("CALL souviron_apply(1)");
        assert!(changed_ids(&mut db) == changed && db.take_warnings().is_empty(), "{accepted}");
    }
}

#[test]
fn it_works_from_psycopg_with_and_without_autocommit() {
    let mut db = parcels(12);
    let script = format!(
        "import psycopg2
connection = psycopg2.connect(dbname='{}', host='{}', user='postgres')
cursor = connection.cursor()
def invalid():
    cursor.execute('SELECT count(*) FROM parcels WHERE NOT souviron_is_valid(geom)')
    return cursor.fetchone()[0]
cursor.execute('SELECT souviron_plan(%s, rows_where => %s)', ['parcels', 'id % 2 = 0'])
run = cursor.fetchone()[0]
connection.commit()
cursor.execute('CALL souviron_apply(%s, batch_size => 1)', [run])
print(invalid())
connection.rollback()
print(invalid())
connection.rollback()
connection.autocommit = True
cursor.execute('CALL souviron_apply(%s, batch_size => 1)', [run])",
        db.name, db.socket
    );
    assert_eq!(output_of(python().args(["-c", &script]), ""), "2\n4\n");
    assert_eq!(changed_ids(&mut db), [6, 12]);
    // psycopg 3 sends its parameters apart from the text, as this client does.
    db.client
        .execute("CALL souviron_apply(souviron_plan($1::text::regclass), $2)", &[&"parcels", &1])
        .unwrap();
    assert_eq!(db.rows("SELECT count(DISTINCT xmin::text) FROM parcels WHERE id IN (3, 9)"), ["2"]);
}
