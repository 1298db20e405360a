//! Undo after the table, its roles or the log have changed.

use crate::support::*;
use souviron_testkit::server::Db;

#[test]
fn rows_come_back_in_the_present_form_of_their_column() {
    for (kind, conversion) in [
        ("(MultiPolygon, 28992)", "ST_Multi(geom)"),
        ("", "ST_Multi(geom)"),
        ("(Polygon, 3857)", "ST_SetSRID(geom, 3857)"),
        ("(Polygon, 4326)", "ST_Transform(geom, 4326)"),
        ("(MultiPolygon, 4326)", "ST_Transform(ST_Multi(geom), 4326)"),
    ] {
        let mut db = cleaned(9);
        db.run("UPDATE parcels SET geom = ST_Translate(geom, 1, 0) WHERE id = 6");
        for table in ["parcels", "before"] {
            db.run(&format!("ALTER TABLE {table} ALTER geom TYPE geometry{kind} USING {conversion}"));
        }
        assert_warns(&mut db, "CALL souviron_undo(1)", &["1 of the rows", "force => true"]);
        assert_eq!(changed_ids(&mut db), [6], "{conversion}");
        db.run("CALL souviron_undo(1, force => true)");
        if kind.is_empty() {
            // This column takes both types, and the edit has hidden that row 6 was converted. So it gets its original.
            db.run("UPDATE before SET geom = ST_GeometryN(geom, 1) WHERE id = 6");
        }
        assert!(changed_ids(&mut db).is_empty(), "{conversion}");
        assert_eq!(undo_statuses(&mut db), ["restored|3"], "{conversion}");
    }
}

#[test]
fn force_keeps_the_edit_that_it_overwrites() {
    let mut db = cleaned(6);
    db.run("UPDATE parcels SET geom = CASE id WHEN 3 THEN 'SRID=28992;POLYGON((0 0,1 0,0 1,0 0))' END WHERE id IN (3, 6)");
    db.run("CALL souviron_undo(1, true)");
    assert!(changed_ids(&mut db).is_empty());
    assert_eq!(
        db.rows("SELECT ST_AsText(overwritten::geometry) FROM souviron_log ORDER BY row_key"),
        ["POLYGON((0 0,1 0,0 1,0 0))", ""]
    );
}

#[test]
fn a_row_that_holds_its_original_already_counts_as_restored() {
    let mut db = cleaned(6);
    db.run("UPDATE parcels SET geom = before.geom FROM before WHERE parcels.id = 3 AND before.id = 3");
    db.run("CALL souviron_undo(1)");
    assert_eq!(undo_statuses(&mut db), ["restored|2"]);
}

#[test]
fn renamed_columns_are_followed_or_asked_for() {
    let mut db = cleaned(6);
    let renaming = "ALTER TABLE parcels RENAME id TO old_id; ALTER TABLE parcels RENAME geom TO shape";
    db.run(&format!(
        "{renaming}; ALTER TABLE parcels ADD id int NOT NULL GENERATED ALWAYS AS (7 - old_id) STORED UNIQUE"
    ));
    db.run("CALL souviron_undo(1)");
    assert_eq!(undo_statuses(&mut db), ["restored|2"]);

    // A copy has other numbers, so only the user knows.
    let mut db = cleaned(6);
    db.run("CREATE TABLE copy AS SELECT note, geom, id AS fid FROM parcels; ALTER TABLE copy ADD PRIMARY KEY (fid)");
    db.run("DROP TABLE parcels; ALTER TABLE copy RENAME TO parcels");
    assert_refused(&mut db, "CALL souviron_undo(1)", "55000", "no usable key on id", "key_columns");
    db.run("UPDATE souviron_runs SET key_columns = '{fid}'");
    db.run("CALL souviron_undo(1)");
    assert_eq!(undo_statuses(&mut db), ["restored|2"]);
}

#[test]
fn a_row_behind_row_security_is_not_called_deleted() {
    let mut db = parcels(6);
    let role = new_role(&mut db, "tenant", "");
    db.run(&format!(
        "GRANT SELECT, UPDATE ON parcels TO {role}; ALTER TABLE parcels ENABLE ROW LEVEL SECURITY;
         CREATE POLICY open ON parcels USING (note = ''); SET ROLE {role}"
    ));
    assert_warns(&mut db, "CALL souviron_clean('parcels')", &["row security"]);
    db.run(&format!("RESET ROLE; UPDATE parcels SET note = 'secret' WHERE id = 3; SET ROLE {role}"));
    assert_warns(&mut db, "CALL souviron_undo(1)", &["Row security"]);
    assert_eq!(undo_statuses(&mut db), ["hidden|1", "restored|1"]);
}

#[test]
fn a_name_and_an_oid_that_part_ways_give_a_warning() {
    let mut db = cleaned(3);
    db.run("ALTER TABLE parcels RENAME TO old; CREATE TABLE parcels (LIKE old INCLUDING ALL); INSERT INTO parcels TABLE old");
    assert_warns(&mut db, "CALL souviron_undo(1)", &["public.parcels", "public.old", "table_name"]);
    db.run("UPDATE souviron_runs SET table_name = 'old'; UPDATE souviron_log SET undo_status = NULL");
    db.run("CALL souviron_undo(1)");
    assert_eq!(db.rows("SELECT id FROM old WHERE NOT souviron_is_valid(geom)"), ["3"]);
}

#[test]
fn a_run_can_be_handed_over_after_reassign_owned() {
    let mut db = parcels(3);
    let [old, new] = ["old", "new"].map(|name| new_role(&mut db, name, ""));
    db.run(&format!("ALTER TABLE parcels OWNER TO {old}; SET ROLE {old}"));
    db.run("CALL souviron_clean('parcels')");
    db.run(&format!("RESET ROLE; REASSIGN OWNED BY {old} TO {new}; DROP ROLE {old}; SET ROLE {new}"));
    let handover = format!("UPDATE souviron_runs SET run_by = '{new}' WHERE run_id = 1");
    assert_refused(&mut db, "CALL souviron_undo(1)", "42704", "has no run 1", &handover);
    db.run(&format!("RESET ROLE; {handover}; SET ROLE {new}"));
    db.run("CALL souviron_undo(1)");
    assert_eq!(undo_statuses(&mut db), ["restored|1"]);
}

#[test]
fn a_log_that_is_incomplete_is_noticed() {
    let mut db = cleaned(9);
    db.run("DELETE FROM souviron_log WHERE row_key = '{\"id\": 6}'");
    assert_warns(&mut db, "CALL souviron_undo(1)", &["incomplete: it holds 2 rows, and the run changed 3"]);
    assert_eq!(changed_ids(&mut db), [6]);
    db.run("DELETE FROM souviron_log");
    db.run("CALL souviron_undo(1)");
    assert_eq!(db.take_notices()[0], "undo of run 1: its log holds no changed row");
}

#[test]
fn a_row_that_the_log_cannot_hold_is_left() {
    let mut db = Db::with_postgis();
    db.run(crate::geometry::STORED_FORM);
    // The stored form of a polygon with an empty shell and a hole.
    db.run(
        "CREATE TABLE parcels AS SELECT unstored('\\x0000004003000000020000000000000004000000'::bytea
                                            || substring(ST_AsBinary('LINESTRING(0 0,4 0,0 4,0 0)'::geometry, 'NDR') FROM 10)) AS geom",
    );
    let before = db.rows("SELECT stored(geom) FROM parcels");
    db.run("CALL souviron_clean('parcels', max_area_change => 'Infinity')");
    assert_eq!(
        (summary(&mut db, 1), db.rows("SELECT stored(geom) FROM parcels")),
        (vec!["unsupported|f|1".to_owned()], before)
    );
}
