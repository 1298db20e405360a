//! Runs the SQL of the README and the docs.

use crate::support::*;
use souviron_testkit::corpus::project_root;
use souviron_testkit::server::{Db, socket};

pub struct Block {
    pub sql: String,
    /// The `text` block that follows it, which is what psql must print.
    output: Option<String>,
}

fn read(page: &str) -> String {
    std::fs::read_to_string(project_root().join(page)).unwrap()
}

pub fn sql_blocks(page: &str) -> Vec<Block> {
    let text = read(page);
    let pieces: Vec<&str> = text.split("```").collect();
    let block = |at: usize| {
        let output = pieces
            .get(at + 2)
            .filter(|_| pieces[at + 1].trim().is_empty())
            .and_then(|next| next.strip_prefix("text\n"));
        Some(Block { sql: pieces[at].strip_prefix("sql\n")?.to_owned(), output: output.map(str::to_owned) })
    };
    (1..pieces.len()).step_by(2).filter_map(block).collect()
}

fn demo_table() -> Db {
    let db = Db::empty_on(&socket());
    psql(&db, &format!("\\cd '{}'\n\\i demo/load.sql", project_root().display()));
    db
}

#[test]
fn the_demo_finishes_its_table_and_undoes_that() {
    let mut db = Db::empty_on(&socket());
    psql(&db, &format!("\\cd '{}'\n\\i demo/demo.sql", project_root().display()));
    assert_eq!(undo_statuses(&mut db), ["restored|39"]);
}

#[test]
fn the_alembic_migration_runs_in_both_directions() {
    let mut db = demo_table();
    let recipes = read("docs/recipes.md");
    let migration = recipes.split("```").find_map(|block| block.strip_prefix("python\n")).unwrap();
    let driver = format!(
        "import sqlalchemy
from alembic.migration import MigrationContext
from alembic.operations import Operations
connection = sqlalchemy.create_engine('postgresql://postgres@/{}?host={}').connect()
context = MigrationContext.configure(connection)
def later_run():
    op.execute('SELECT souviron_plan($$counties$$)')
for step in (upgrade, later_run, downgrade):
    with Operations.context(context), context.begin_transaction():
        step()",
        db.name, db.socket
    );
    let run = std::process::Command::new("/usr/bin/python3")
        .args(["-c", &format!("{migration}\n{driver}")])
        .output()
        .unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    assert_eq!(undo_statuses(&mut db), ["restored|39"]);
}

#[test]
fn every_example_runs_and_prints_what_the_page_shows() {
    let docs = std::fs::read_dir(project_root().join("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let mut count = 0;
    // The tests of postgres_fdw run the page on other servers.
    for page in
        docs.chain(["README.md".to_owned()]).filter(|page| page.ends_with(".md") && page != "docs/remote.md")
    {
        let db = demo_table();
        for Block { sql, output } in sql_blocks(&page) {
            let lines = |text: &str| {
                text.trim_end().lines().map(|line| line.trim_end().to_owned()).collect::<Vec<_>>()
            };
            let printed = psql(&db, &format!("\\pset footer off\n{sql}"));
            assert!(
                output.is_none_or(|output| lines(&output) == lines(&printed)),
                "{page}:\n{sql}printed\n{printed}"
            );
            count += 1;
        }
    }
    assert!(count > 10);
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
