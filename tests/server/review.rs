//! `souviron_changes` and `souviron_report`.

use crate::support::*;
use souviron_testkit::model::Geometry;
use souviron_testkit::server::{Db, socket};
use souviron_testkit::shapes;
use std::process::Command;

/// The rows 3 and 6 are spiked, 7 has no area, and 8 is a bow tie.
fn mixed_parcels() -> Db {
    let mut db = parcels(6);
    db.run(&format!("INSERT INTO parcels VALUES (7, '', 'SRID=28992;POLYGON((0 0,4 0,8 0,0 0))'), (8, '', 'SRID=28992;{BOW_TIE}')"));
    db
}

fn changes(db: &mut Db, run: u32) -> Vec<String> {
    db.rows(&format!("SELECT row_key, status, area_change, before, after FROM souviron_changes({run})"))
}

#[test]
fn a_dry_run_shows_what_the_real_one_writes() {
    for arguments in ["keep => 'vertices'", "keep => 'area'", "tolerance => 0.01"] {
        let mut db = mixed_parcels();
        db.run("CREATE TABLE given AS TABLE parcels");
        for dry_run in [true, false] {
            db.run(&format!("CALL souviron_clean('parcels', {arguments}, dry_run => {dry_run})"));
        }
        assert_eq!(changes(&mut db, 1), changes(&mut db, 2));
        let shown = "SELECT id, before = g.geom, after = p.geom OR NOT applied, after IS NULL
                     FROM souviron_changes(2), parcels p JOIN given g USING (id) WHERE row_key = jsonb_build_object('id', id) ORDER BY id";
        assert_eq!(db.rows(shown), ["3|t|t|f", "6|t|t|f", "7|t|t|t", "8|t|t|f"]);
    }
}

#[test]
fn a_role_sees_its_own_runs_only_and_no_internal_layer() {
    let mut db = cleaned(3);
    let role = new_role(&mut db, "viewer", "");
    db.run(&format!("GRANT SELECT ON parcels, before TO {role}; SET ROLE {role}"));
    db.run("CALL souviron_clean('before', dry_run => true)");
    db.run("SET default_transaction_read_only = on; SET row_security = off");
    assert_eq!(db.rows("SELECT count(after), souviron_report(2) ~ '<svg' FROM souviron_changes(2)"), ["1|t"]);
    for function in ["changes", "report"] {
        assert_refused(
            &mut db,
            &format!("SELECT souviron_{function}(1)"),
            "42704",
            "has no run 1",
            "souviron_runs",
        );
    }
    db.run("RESET ROLE");
    assert_eq!(db.rows("SELECT f_table_name FROM geometry_columns ORDER BY 1"), ["before", "parcels"]);
}

#[test]
fn the_runs_of_every_release_can_be_looked_at() {
    for release in RELEASES {
        let mut db = with_parcels(released(release), 3);
        db.run("CALL souviron_clean('parcels')");
        db.run(UPDATE_EXTENSIONS);
        db.run("DROP TABLE parcels");
        assert_eq!(db.rows("SELECT ST_NPoints(before), ST_Area(after), souviron_report(1) ~ 'after' FROM souviron_changes(1)"), ["7|16|t"]);
    }
}

#[test]
fn the_page_stays_small_for_any_row() {
    let mut db = Db::with_postgis();
    let rows = [
        Geometry::polygon(&[shapes::kinked(1_000_000)]),
        Geometry::polygon(&[shapes::shuffled(20_000, 1)]),
        shapes::parts(shapes::cells(40_000, 9)),
    ];
    db.load("t", rows.iter().zip(1..).map(|(geometry, id)| (id, geometry.wkb())));
    db.run("CALL souviron_clean('t', keep => 'area', dry_run => true)");
    let page: String = db.value("SELECT souviron_report(1)");
    assert!(page.len() < 200_000 && page.matches("<path").count() >= 8, "{} bytes", page.len());
    assert_eq!(db.value::<String>("SELECT souviron_report(1, 1)").matches("<section").count(), 1);
    assert_refused(&mut db, "SELECT souviron_report(1, -1)", "22023", "max_rows is -1", "");
}

/// The sections of a report, without their pictures and their markup.
fn sections(db: &mut Db, call: &str) -> Vec<String> {
    let text = format!(
        "SELECT replace(replace(regexp_replace(section[1], '<figure>.*?</figure>|<[^>]*?>', '', 'g'), '&quot;', '\"'), '&gt;', '>')
         FROM regexp_matches({call}, '<h3>(.*?)</section>', 'g') section"
    );
    db.rows(&text)
}

#[test]
fn the_report_measures_areas_and_ranks_by_them() {
    let mut db = parcels(600);
    let donut = "MULTIPOLYGON(((0 0,10 0,10 10,0 10,0 0)),((1 1,1 9,9 9,9 1,1 1)))";
    db.run(&format!(
        "ALTER TABLE parcels ALTER geom TYPE geometry, ADD ward_name varchar(20);
         UPDATE parcels SET ward_name = 'Donut', geom = ST_Translate('SRID=28992;{donut}', 155000, 463000) WHERE id = 599;
         UPDATE parcels SET geom = 'SRID=28992;POLYGON((0 0,4 0,90 0,4 0,4 4,0 4,0 0))' WHERE id = 598"
    ));
    db.run("SELECT souviron_plan('parcels')");
    assert_eq!(db.rows("SELECT DISTINCT area_change FROM souviron_log"), ["0"]);
    let shown = sections(&mut db, "souviron_report(1, 2)");
    for words in ["1. Donut {\"id\": 599}", "164 before, 36 after (-78%), in m&sup2;", "is at 155001, 463001"]
    {
        assert!(shown[0].contains(words), "{shown:#?}");
    }
    // Where the area stays, the longest spike comes first.
    assert!(
        shown[1].starts_with("2. {\"id\": 598}") && shown[1].contains("16 before, 16 after (the same)"),
        "{shown:#?}"
    );
    let page: String = db.value("SELECT souviron_report(1, 1)");
    assert!(
        page.contains("3380 before, 3252 after") && page.contains("from 0, 0 to 155010, 463010"),
        "{page}"
    );
    // The donut's pictures are 11.5 m and 200 pixels wide.
    assert!(page.contains(r##"h34.8v-4" fill="none" stroke="#222"/><text x="47" y="214">2 m<"##), "{page}");
}

#[test]
fn a_long_group_of_rows_hides_no_other() {
    let mut db = parcels(30);
    db.run(
        "INSERT INTO parcels SELECT id, '', ST_SetSRID(wkt::geometry, 28992) FROM (
             SELECT generate_series(101, 120), 'POLYGON((0 0,1 0,1 1,0 0),(6 0,8 0,8 2,6 0))' UNION ALL VALUES
             (201, 'POLYGON((0 0,4 0,4 4,0 4,0 0),(2 1,6 1,6 3,2 3,2 1))'), (202, 'POLYGON((0 0,4 0,8 0,0 0))'),
             (203, 'POLYGON((0 0,10 10,10 0,0 10,0 0))')) given(id, wkt);
         SELECT souviron_plan('parcels')",
    );
    let titles: Vec<_> = sections(&mut db, "souviron_report(1, 4)")
        .iter()
        .map(|section| section[..section.find("This row").unwrap()].to_owned())
        .collect();
    let expected = [
        r#"1. {"id": 201} guess"#,
        r#"2. {"id": 101} made_multi"#,
        r#"3. {"id": 203} repaired"#,
        r#"4. {"id": 202} collapsed"#,
    ];
    assert_eq!(titles, expected);
    let page: String = db.value("SELECT souviron_report(1, 4)");
    for words in [
        "Held-back rows with a repair: 21</h2><p><b>Not shown: 19.",
        "Other rows: 10</h2><p><b>Not shown: 10.",
        "a ring could be either area or a hole",
        "-1.5 before, 2.5 after, in m&sup2;. An area is negative where",
        "To accept just this row once the table would take it",
        // The ten spiked squares and the bow tie are accepted.
        "to be written:</b> 160 before, 210 after",
    ] {
        assert!(page.contains(words), "{words}: {page}");
    }
    // All four rows lie in one spot of the map, where only one number can be read.
    assert_eq!(page.matches("font-weight=\"bold\"").count(), 1);
}

#[test]
fn no_row_breaks_the_report() {
    let rows = [
        "POLYGON((0 0,1e200 0,0 1,0 0))",
        "POLYGON((0 0,1e-140 1e-140,0 1e-140,1e-140 0,0 0))",
        "POLYGON((0 0,1e140 1e140,0 1e140,1e140 0,0 0))",
        "POLYGON((0 0,4 0,NaN 4,0 4,0 0))",
        "POINT(NaN 1)",
        "LINESTRING(1 1,1 1)",
        "SRID=4326;POLYGON((0 0,120 0,-120 0,0 0,120 0,0 0))",
        "SRID=4326;MULTISURFACE(CURVEPOLYGON((0 0,1 1,0 1,1 0,0 0)),CURVEPOLYGON EMPTY)",
        "POLYGON((0 0,1 0,1 1,0 0),(-9 -9,9 -9,9 9,-9 9,-9 -9))",
        "TRIANGLE((0 0,1 0,2 0,0 0))",
    ];
    let mut db = Db::with_postgis();
    let sets = rows.iter().map(std::slice::from_ref).chain([&rows[..], &[]]);
    for (set, kind) in sets.map(|set| (set, "geometry")).chain([(&[rows[6], rows[8]][..], "geography")]) {
        db.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (id serial PRIMARY KEY, geom {kind})"));
        set.iter().for_each(|wkt| db.run(&format!("INSERT INTO t (geom) VALUES ('{wkt}'::text::geometry)")));
        let run: i64 = db.value("SELECT souviron_plan('t')");
        let page: String = db.value(&format!("SELECT souviron_report({run})"));
        assert_eq!(page.matches("<section").count(), set.len(), "{set:?}");
        assert!(!page.contains("NaN") && !page.contains("inf"), "{set:?}: {page}");
    }
}

#[test]
fn the_area_of_a_geography_is_in_square_metres() {
    let mut db = Db::with_postgis();
    db.run(&format!(
        "CREATE TABLE t AS SELECT 1 AS id, '{SPIKED}'::geography AS geog; ALTER TABLE t ADD PRIMARY KEY (id)"
    ));
    db.run("SELECT souviron_plan('t')");
    let area: f64 = db.value("SELECT ST_Area(after::geography) FROM souviron_changes(1)");
    let shown = sections(&mut db, "souviron_report(1)");
    assert!(shown[0].contains(&format!("{area:.0} after")) && shown[0].contains("m&sup2;"), "{shown:?}");
}

#[test]
fn each_held_back_row_has_its_proposal_and_the_statement_that_accepts_just_it() {
    for key in ["id", "E'it''s \\\\' || id", "repeat('ü', 1000) || id"] {
        let mut db = awkward_rows();
        db.run(&format!("ALTER TABLE parcels DROP CONSTRAINT wide, ALTER id TYPE text USING {key}"));
        db.run("SELECT souviron_plan('parcels', keep => 'vertices')");
        let held_back = db.rows(
            "SELECT entry FROM souviron_log WHERE NOT accepted AND proposed IS NOT NULL ORDER BY entry",
        );
        let mut accepted = Vec::new();
        for section in
            sections(&mut db, "souviron_report(1)").iter().filter(|section| section.contains("accept just"))
        {
            let statement = section[section.find("UPDATE souviron_log").unwrap()..].trim_end_matches(';');
            accepted.extend(db.rows(&format!("{statement} RETURNING entry")));
        }
        accepted.sort_by_key(|entry| entry.parse::<u32>().unwrap());
        assert!(accepted == held_back && accepted.len() == 4, "{accepted:?}");
    }
}

#[test]
fn the_report_says_what_an_undo_has_not_restored() {
    for release in [None, Some("0.3.0")] {
        let mut db = with_parcels(release.map_or_else(Db::with_postgis, released), 9);
        db.run("CALL souviron_clean('parcels')");
        db.run("ALTER TABLE parcels ADD CONSTRAINT sound CHECK (id <> 9 OR souviron_is_valid(geom))");
        db.run("CALL souviron_undo(1)");
        db.run(UPDATE_EXTENSIONS);
        let page: String = db.value("SELECT souviron_report(1)");
        assert!(
            !page.contains("Undone")
                && page.contains("Put back since: 2. <b>Not put back, though that was tried: 1.")
        );
        let first = &sections(&mut db, "souviron_report(1)")[0];
        assert!(
            first.contains("{\"id\": 9}")
                && first.contains("not put back (rejected: ")
                && first.contains("sound"),
            "{first}"
        );
        db.run("ALTER TABLE parcels DROP CONSTRAINT sound");
        db.run("CALL souviron_undo(1)");
        assert!(db.value::<String>("SELECT souviron_report(1)").contains("Undone"));
    }
}

#[test]
fn the_page_is_utf_8_in_any_database_and_for_any_client() {
    // WIN1252 has no character for the byte 0x81.
    for (encoding, name, shown) in [
        ("LATIN1", "\\x4dfc", "M&#252;"),
        ("SQL_ASCII", "\\x4dc3bc", "M&#252;"),
        ("SQL_ASCII", "\\x4dfc", "M&#65533;"),
        ("WIN1252", "\\x4d81", "M&#65533;"),
        ("UTF8", "\\x4dc3bc", "M&#252;"),
    ] {
        let mut db = Db::empty_on(&socket());
        let encoded = format!("{}_encoded", db.name);
        db.run(&format!("CREATE DATABASE {encoded} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"));
        let mut db = Db::connect(&socket(), &encoded);
        db.run(&format!(
            "CREATE EXTENSION souviron_postgis CASCADE; CREATE TABLE t (k text PRIMARY KEY, name text, geom geometry);
             INSERT INTO t SELECT repeat(name, 600), name, '{SPIKED}' FROM convert_from('{name}', '{encoding}') name;
             SELECT souviron_plan('t', label => name) FROM t"
        ));
        for client in ["LATIN1", "SQL_ASCII"] {
            let page = psql(&db, &format!("\\encoding {client}\nSELECT souviron_report(1)"));
            assert!(page.is_ascii() && page.contains(&format!("1. {shown} <code>")), "{encoding} {client}");
        }
        assert_eq!(db.value::<String>("SELECT souviron_report(1)").contains("Mü"), encoding == "UTF8");
    }
}

/// Loads a page, and gives the text that `script` makes of it. Only the test's copy has the script.
fn seen_in_chromium(db: &Db, page: &str, script: &str) -> Option<String> {
    let chromium = tool_or_skip("SOUVIRON_CHROMIUM", "the report in a browser")?;
    let folder = ScratchFolder::new(db);
    let probed = page
        .replace("default-src 'none'", "")
        .replace("</body>", &format!("<script>document.title = {script}</script></body>"));
    folder.write("run.html", &probed);
    let mut command = Command::new(chromium);
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    command.args(["--disable-component-update", "--disable-sync", "--dump-dom"]);
    // Chromium does not start as root with its sandbox on.
    command.args((output_of(Command::new("id").arg("-u"), "").trim() == "0").then_some("--no-sandbox"));
    let dom = output_of(
        command.arg(format!("--user-data-dir={}", folder.path("profile"))).arg(folder.path("run.html")),
        "",
    );
    Some(dom.split("<title>").nth(1)?.split("</title>").next()?.to_owned())
}

#[test]
fn a_browser_shows_the_rows_in_order_and_their_names_as_text() {
    let mut db = mixed_parcels();
    db.run(
        r#"ALTER TABLE parcels ALTER id TYPE text USING '<img src=x onerror=alert(' || id || ')>';
           UPDATE parcels SET note = id; ALTER TABLE parcels RENAME TO "</title><script>%s""#,
    );
    db.run(r#"SELECT souviron_plan('"</title><script>%s"', NULL, $$'<img>' <> ''$$, 'vertices', label => '<script>')"#);
    let page: String = db.value("SELECT souviron_report(1)");
    assert!(["<script", "<img", "://", "url("].iter().all(|markup| !page.contains(markup)), "{page}");
    let script = "[document.images.length, document.scripts.length, document.querySelector('h1').innerText.includes('script>%s'),
        ...[...document.querySelectorAll('section')].map(row => [
            row.querySelector('code').innerText.match(/\\d/), row.querySelector('span').innerText,
            [...row.querySelectorAll('svg g')].filter(drawn => drawn.getBBox().width > 50).length].join(' '))]";
    if let Some(seen) = seen_in_chromium(&db, &page, script) {
        assert_eq!(seen, "0,1,true,8 area_change_too_large 2,7 collapsed 1,3 repaired 2,6 repaired 2");
    }
}
