//! A coverage plan is applied and undone whole or not at all.

use super::*;
use crate::support::{add_trigger, assert_refused, changed_ids};

const EDIT_ROW_3: &str = "UPDATE parcels SET geom = ST_Translate(geom, 0, 1) WHERE id = 3";

fn applied() -> Db {
    let mut db = planned();
    db.run("CALL souviron_apply(1)");
    db
}

/// The call must fail, and change neither the table nor the log.
#[track_caller]
fn assert_takes_no_part(db: &mut Db, call: &str, message: &str, hint: &str) {
    let state = "SELECT parcels::text FROM parcels UNION ALL SELECT souviron_log::text FROM souviron_log
                 UNION ALL SELECT souviron_runs::text FROM souviron_runs ORDER BY 1";
    let before = db.rows(state);
    assert_refused(db, call, "55000", message, hint);
    assert_eq!(db.rows(state), before, "{call}");
}

#[test]
fn all_rows_are_written_and_put_back_in_one_transaction_whatever_the_batch_size() {
    let mut db = planned();
    let transactions = "SELECT count(DISTINCT name) FROM parcels WHERE id IN (2, 3)";
    add_trigger(&mut db, "BEFORE", "NEW.name := pg_current_xact_id(); RETURN NEW");
    for _ in 0..2 {
        db.run("CALL souviron_apply(1, batch_size => 1)");
        assert_eq!((changed_ids(&mut db), db.rows(transactions)), (vec![2, 3], vec!["1".to_owned()]));
        assert!(db.rows("SELECT FROM souviron_coverage_faults('parcels', 1)").is_empty());
        db.run("BEGIN; CALL souviron_undo(1); ROLLBACK");
        assert_eq!(changed_ids(&mut db), [2, 3]);
        db.run("CALL souviron_undo(1)");
        assert!(
            changed_ids(&mut db).is_empty() && db.value("SELECT undone_at IS NOT NULL FROM souviron_runs")
        );
        db.run("UPDATE souviron_log SET accepted = true");
    }
    assert_eq!(db.take_warnings(), [""; 0]);
}

#[test]
fn an_apply_writes_nothing_unless_it_can_write_all() {
    for (change, message, hint) in [
        (EDIT_ROW_3, r#"1 of its rows failed, such as {"id": 3}, which is edited"#, "new plan"),
        ("DELETE FROM parcels WHERE id = 3", "which is deleted", "new plan"),
        (
            "ALTER TABLE parcels ADD CHECK (id <> 3 OR ST_Area(geom) > 101)",
            "violates check constraint",
            "constraint or trigger",
        ),
        (
            "UPDATE souviron_log SET accepted = false WHERE entry = 3",
            "only 1 of its 2 repairs are accepted",
            "rows_where",
        ),
        ("DELETE FROM souviron_log WHERE entry = 3", "its log has lost 1 of its rows", "new plan"),
        (
            "UPDATE parcels SET geom = ST_Translate(geom, -1, 0) WHERE id = 1",
            r#"it fits rows to {"id": 1}"#,
            "new plan",
        ),
        ("DELETE FROM parcels WHERE id = 1", r#"it fits rows to {"id": 1}"#, "new plan"),
    ] {
        let mut db = planned();
        db.run(change);
        assert_takes_no_part(&mut db, "CALL souviron_apply(1, batch_size => 1)", message, hint);
    }
}

#[test]
fn a_trigger_may_neither_skip_nor_move_a_row() {
    for (body, message) in [
        ("RETURN NULL", "skipped the update"),
        ("NEW.geom := ST_Translate(NEW.geom, 0, 1)", "a trigger changed the repair"),
    ] {
        let mut db = planned();
        add_trigger(&mut db, "BEFORE", &format!("IF NEW.id = 3 THEN {body}; END IF; RETURN NEW"));
        assert_takes_no_part(&mut db, "CALL souviron_apply(1)", message, "trigger");
    }
}

#[test]
fn other_edits_and_a_wider_column_do_not_stop_an_apply() {
    let mut db = planned();
    db.run("UPDATE parcels SET name = ''; DELETE FROM parcels WHERE id = 5; ALTER TABLE parcels ALTER geom TYPE geometry(MultiPolygon, 28992) USING ST_Multi(geom)");
    db.run("CALL souviron_apply(1)");
    assert_eq!(db.rows("SELECT DISTINCT ST_Area(geom) FROM parcels"), ["100"]);
}

#[test]
fn a_row_that_another_session_holds_stops_all() {
    let mut db = planned();
    let mut other = db.another();
    other.run("BEGIN; SELECT FROM parcels WHERE id = 3 FOR UPDATE");
    db.run("SET lock_timeout = 50");
    assert_refused(
        &mut db,
        "CALL souviron_apply(1, batch_size => 1)",
        "55P03",
        "no row was written",
        "raise lock_timeout",
    );
    assert!(changed_ids(&mut db).is_empty());
}

#[test]
fn an_undo_puts_back_nothing_unless_it_can_put_back_all_or_is_forced() {
    for (change, message, left_changed) in [
        (EDIT_ROW_3, "which is edited", vec![]),
        ("DELETE FROM parcels WHERE id = 3", "which is deleted", vec![]),
        ("DELETE FROM souviron_log WHERE entry = 3", "its log has lost 1 of its rows", vec![3]),
    ] {
        let mut db = applied();
        db.run(change);
        assert_takes_no_part(&mut db, "CALL souviron_undo(1)", message, "force => true");
        db.run("CALL souviron_undo(1, force => true)");
        assert_eq!(changed_ids(&mut db), left_changed, "{change}");
    }
    let mut db = applied();
    db.run("ALTER TABLE parcels ADD CHECK (ST_Area(geom) < 101)");
    assert_takes_no_part(
        &mut db,
        "CALL souviron_undo(1, force => true)",
        "which is rejected",
        "constraint or trigger",
    );
    db.run("UPDATE souviron_log SET accepted = false WHERE entry = 2");
    assert_takes_no_part(&mut db, "CALL souviron_apply(1)", "only 1 of its 2 repairs", "");
}

#[test]
fn it_follows_a_plan_of_single_rows_and_both_are_undone_in_turn() {
    let spiked = "POLYGON((10 0,20 0,25 0,20 0,20 10,10 10,10.5 5,10 0))";
    let mut db = table_of("geometry(Polygon, 28992)", &[ROWS[0], spiked]);
    db.run("CALL souviron_apply(souviron_plan('parcels', tolerance => 0.1))");
    db.run("CALL souviron_apply(souviron_plan_coverage('parcels', 1))");
    assert_eq!(
        db.rows("SELECT ST_AsText(geom) FROM parcels WHERE id = 2"),
        ["POLYGON((10 0,20 0,20 10,10 10,10 0))"]
    );
    db.run("CALL souviron_undo(2)");
    db.run("CALL souviron_undo(1)");
    assert!(changed_ids(&mut db).is_empty());
}
