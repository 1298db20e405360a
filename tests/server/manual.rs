//! Runs the SQL of the README and the docs.

use crate::pages::{Block, all_pages, blocks, read};
use crate::support::*;
use souviron_testkit::corpus::project_root;
use souviron_testkit::server::{Db, socket};

fn demo_table() -> Db {
    let db = Db::empty_on(&socket());
    psql(&db, &format!("\\cd '{}'\n\\i demo/load.sql", project_root().display()));
    db
}

#[test]
fn the_demo_shows_a_plan_a_review_and_a_coverage_and_undoes_them() {
    let mut db = Db::empty_on(&socket());
    let reports = ScratchFolder::new(&db);
    let script = format!(
        "\\cd '{}'\n\\set reports '{}'\n\\i demo/demo.sql",
        project_root().display(),
        reports.path("")
    );
    let printed = psql(&db, &script);

    // The demo prints the table's state as `rows | invalid | area | checksum`.
    let states: Vec<Vec<&str>> =
        (printed.lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>()))
            .filter(|cells| cells.len() == 4 && cells[0] == "69")
            .collect();
    assert_eq!(states.iter().map(|state| state[1]).collect::<Vec<_>>(), ["40", "39", "1", "40"], "{printed}");
    assert_eq!(states.first(), states.last());
    assert_eq!(undo_statuses(&mut db), ["restored|40"]);
    assert_eq!(
        db.rows("SELECT kind, undone_at IS NOT NULL FROM souviron_runs ORDER BY run_id"),
        ["plan|t", "coverage|t"]
    );
    for (report, row) in [("demo-report.html", "Alameda"), ("demo-coverage.html", "Isle of Wight")] {
        assert!(std::fs::read_to_string(reports.path(report)).unwrap().contains(row), "{report}");
    }
}

#[test]
fn every_example_runs_and_prints_what_the_page_shows() {
    let mut count = 0;
    // remote.rs runs that page on other servers.
    for page in all_pages().into_iter().filter(|page| page != "docs/remote.md") {
        let mut db = demo_table();
        for Block { code, output } in blocks(&read(&page), "sql") {
            match output {
                Some(notices) if notices.starts_with("NOTICE:") => {
                    assert_gives_notices(&mut db, &code, &notices)
                }
                _ => {
                    let printed = psql(&db, &format!("\\pset footer off\n{code}"));
                    let is_as_shown =
                        output.is_none_or(|output| trimmed_lines(&output) == trimmed_lines(&printed));
                    assert!(is_as_shown, "{page}:\n{code}printed\n{printed}");
                }
            }
            count += 1;
        }
    }
    assert!(count > 10);
}

fn trimmed_lines(text: &str) -> Vec<&str> {
    text.trim_end().lines().map(str::trim_end).collect()
}

/// The page shows only some of the notices. Each line of the code must be one statement.
fn assert_gives_notices(db: &mut Db, code: &str, shown: &str) {
    code.lines().for_each(|statement| db.run(statement));
    let given = db.take_notices();
    for notice in shown.lines().map(|line| line.trim_start_matches("NOTICE:  ")) {
        assert!(given.iter().any(|given| given == notice), "{notice} is not among {given:#?}");
    }
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept =
        heading.trim_start_matches('#').trim().chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    for page in all_pages().into_iter().chain(["ARCHITECTURE.md", "CHANGELOG.md"].map(str::to_owned)) {
        let (text, path) = (read(&page), project_root().join(&page));
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let target = std::fs::read_to_string(target).unwrap_or_else(|_| panic!("{page}: {link}"));
            let has_heading = target.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(heading.is_empty() || has_heading, "{page}: {link}");
        }
    }
}

#[test]
fn the_manual_stays_within_15000_words() {
    let pages = all_pages().into_iter().chain(["ARCHITECTURE.md".to_owned()]);
    let words: usize = pages.map(|page| read(&page).split_whitespace().count()).sum();
    assert!(words <= 15_000, "{words} words: shorten a page, or move its details into the code");
}

#[test]
fn the_reference_has_every_signature_and_comment() {
    let reference = read("docs/reference.md");
    let entries = Db::with_postgis().rows(
        "SELECT format('| `%s(%s)` | %s |', proname,
                       regexp_replace(pg_get_function_arguments(oid), 'IN |, OUT .*|::(double )?\\w+|(?<=g) bytea', '', 'g'), obj_description(oid))
         FROM pg_proc WHERE proname ~ '^souviron_' AND (proargnames[1] <> 'g' OR proargtypes[0] = CASE prokind WHEN 'w' THEN 'geometry' ELSE 'bytea' END::regtype)
         ORDER BY proname ~ 'coverage', proargnames[1] <> 'g', proname = 'souviron_changes', oid",
    );
    assert!(reference.contains(&entries.join("\n")), "docs/reference.md must hold:\n{}", entries.join("\n"));
}
