use souviron_testkit::server::{Db, socket};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread::JoinHandle;

pub const BOW_TIE: &str = "POLYGON((0 0,1 1,0 1,1 0,0 0))";
/// Invalid, and repaired with no change of area.
pub const SPIKED: &str = "POLYGON((0 0,4 0,9 0,4 0,4 4,0 4,0 0))";
pub const SQUARE: &str = "POLYGON((0 0,4 0,4 4,0 4,0 0))";

/// Asserts the SQLSTATE, and words in the message and the hint.
#[track_caller]
pub fn assert_refused(db: &mut Db, sql: &str, state: &str, message: &str, hint: &str) {
    let error = db.error(sql);
    assert_eq!(error.code().code(), state, "{sql}: {error:?}");
    assert!(
        error.message().contains(message) && error.hint().unwrap_or("").contains(hint),
        "{sql}: {error:?}"
    );
}

/// Runs one of PostgreSQL's programs on the database, and gives what it prints.
#[track_caller]
pub fn program(db: &Db, name: &str, arguments: &[&str], input: &str) -> String {
    output_of(Command::new(name).args(["-h", &db.socket, "-d", &db.name]).args(arguments), input)
}

/// What a command that must succeed prints.
#[track_caller]
pub fn output_of(command: &mut Command, input: &str) -> String {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input.as_bytes()));
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The libpq connection string of the database.
pub fn conninfo(db: &Db) -> String {
    format!("host={} dbname={} user=postgres", db.socket, db.name)
}

/// The variable in which the scripts name an optional tool, or `None` after saying that `what` is skipped.
pub fn tool_or_skip(variable: &str, what: &str) -> Option<String> {
    let tool = std::env::var(variable).ok().filter(|path| !path.is_empty());
    if tool.is_none() {
        // Written directly, since the test harness hides what a passing test prints.
        writeln!(std::io::stderr(), "SKIPPED {what}: {variable} is not set").ok();
    }
    tool
}

/// The system's Python, which has Debian's packages, with the libraries that the scripts install.
pub fn python() -> Command {
    let libraries = std::env::var("SOUVIRON_PYTHON_LIBRARIES").expect("libraries: run this through make");
    let mut python = Command::new("/usr/bin/python3");
    python.env("PYTHONPATH", libraries);
    python
}

#[track_caller]
pub fn psql(db: &Db, script: &str) -> String {
    program(db, "psql", &["-X", "-q", "-v", "ON_ERROR_STOP=1"], script)
}

/// A temporary folder of one database's own, which is removed when it is dropped.
pub struct ScratchFolder(PathBuf);

impl ScratchFolder {
    pub fn new(db: &Db) -> Self {
        let path = std::env::temp_dir().join(format!("souviron-{}", db.name));
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn path(&self, file: &str) -> String {
        self.0.join(file).display().to_string()
    }

    pub fn write(&self, file: &str, text: &str) {
        let path = self.0.join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
}

impl AsRef<Path> for ScratchFolder {
    fn as_ref(&self) -> &Path {
        &self.0
    }
}

impl Drop for ScratchFolder {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.0).ok();
    }
}

/// A new database on the server at `socket`, restored from a plain dump of `db`.
pub fn restored_on(socket: &str, db: &Db) -> Db {
    let restored = Db::empty_on(socket);
    psql(&restored, &program(db, "pg_dump", &[], ""));
    restored
}

/// Waits for a query to give true. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_for(db: &mut Db, condition: &str) {
    for _ in 0..6_000 {
        if db.value(condition) {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("never true: {condition}");
}

/// A table `parcels` of which every third row is spiked, and its copy `before`.
pub fn parcels(rows: u32) -> Db {
    with_parcels(Db::with_postgis(), rows)
}

pub fn with_parcels(mut db: Db, rows: u32) -> Db {
    db.run(&format!(
        "CREATE TABLE parcels (id int PRIMARY KEY, note text, geom geometry(Polygon, 28992));
         INSERT INTO parcels SELECT id, '', ST_SetSRID(ST_Translate(
             CASE id % 3 WHEN 0 THEN '{SPIKED}' ELSE '{SQUARE}' END::geometry, 20 * id, 0), 28992)
         FROM generate_series(1, {rows}) id;
         CREATE TABLE before AS SELECT *, xmin::text AS version FROM parcels"
    ));
    db
}

/// The same after run 1.
pub fn cleaned(rows: u32) -> Db {
    let mut db = parcels(rows);
    db.run("CALL souviron_clean('parcels')");
    db
}

/// The same after a plan, which is run 1.
pub fn planned(rows: u32) -> Db {
    let mut db = parcels(rows);
    db.run("SELECT souviron_plan('parcels')");
    db
}

/// A table `parcels` with a row for each status, and its copy `before`.
pub fn awkward_rows() -> Db {
    let mut db = Db::with_postgis();
    db.run(&format!(
        "CREATE TABLE parcels (id int PRIMARY KEY, geom geometry(Polygon, 4326) CONSTRAINT wide CHECK (id <> 7 OR ST_XMax(geom) > 5));
         INSERT INTO parcels SELECT id, ST_SetSRID(wkt::geometry, 4326) FROM unnest(ARRAY[
             '{SPIKED}', '{BOW_TIE}', 'POLYGON((0 0,4 0,4 4,0 0),(6 0,8 0,8 2,6 0))', 'POLYGON((8 7,8 6,8 4,8 7))',
             'POLYGON((0 0,1e200 0,0 1,0 0))', 'POLYGON((179.99 66.86,179.84 66.88,179.71 66.82,179.76 66.78,179.92 66.76,-179.97 66.8,179.99 66.86))',
             '{SPIKED}', NULL, 'POLYGON((-180 -90,180 -90,180 -70,0 -70,0 -60,0 -70,-180 -70,-180 -90))',
             'POLYGON((170 0,-170 0,-170 9,170 9,170 0),(172 2,174 2,174 4,172 2))']) WITH ORDINALITY u(wkt, id);
         CREATE TABLE before AS TABLE parcels"
    ));
    db
}

/// A statement in another session. It ends with its warnings, or with its error.
pub type Session = JoinHandle<Result<Vec<String>, String>>;

/// Starts a statement in another session, and gives that backend's number.
pub fn start(db: &mut Db, sql: &str) -> (i32, Session) {
    let (mut other, sql) = (db.another(), sql.to_owned());
    let pid: i32 = other.value("SELECT pg_backend_pid()");
    let session = std::thread::spawn(move || {
        other.client.batch_execute(&sql).map(|()| other.take_warnings()).map_err(|error| format!("{error:?}"))
    });
    (pid, session)
}

/// The same, once the statement waits for a lock.
pub fn start_until_blocked(db: &mut Db, sql: &str) -> (i32, Session) {
    let (pid, session) = start(db, sql);
    wait_for(db, &format!("SELECT cardinality(pg_blocking_pids({pid})) > 0"));
    (pid, session)
}

/// Waits for a backend to pause, between two batches or two tries.
pub fn wait_until_asleep(db: &mut Db, pid: i32) {
    wait_for(
        db,
        &format!("SELECT count(*) = 1 FROM pg_stat_activity WHERE pid = {pid} AND wait_event = 'PgSleep'"),
    );
}

/// Runs a call on `parcels`, with `interruption` after the batch that writes row 3. Gives the call's warnings.
pub fn between_batches(db: &mut Db, call: &str, interruption: &str) -> Vec<String> {
    add_trigger(
        db,
        "BEFORE",
        "PERFORM pg_advisory_xact_lock(1) WHERE NEW.geom && ST_MakeEnvelope(60, 0, 61, 1, 28992); RETURN NEW",
    );
    // Without its own limit, the trigger would make the call let go of the table.
    db.run("ALTER FUNCTION meddle SET lock_timeout = 0; SELECT pg_advisory_lock(1)");
    let (_, call) = start_until_blocked(db, call);
    // It waits for the table, and so gets it before the next batch does.
    let (_, interruption) = start_until_blocked(db, interruption);
    db.run("SELECT pg_advisory_unlock(1)");
    interruption.join().unwrap().unwrap();
    call.join().unwrap().unwrap()
}

/// The ids of the rows of `parcels` whose geometry is not as in `before`.
pub fn changed_ids(db: &mut Db) -> Vec<i32> {
    db.value("SELECT ARRAY(SELECT id::int FROM parcels p JOIN before b USING (id) WHERE p.geom::bytea IS DISTINCT FROM b.geom::bytea ORDER BY id)")
}

/// A role of this database's own, since roles are shared by the tests that run beside it.
pub fn new_role(db: &mut Db, name: &str, options: &str) -> String {
    let role = format!("{name}_{}", db.name);
    db.run(&format!("CREATE ROLE {role} LOGIN {options}"));
    role
}

/// Makes a statement give exactly one warning, and checks the words in it.
#[track_caller]
pub fn assert_warns(db: &mut Db, sql: &str, words: &[&str]) {
    db.take_notices();
    db.run(sql);
    let warnings = db.take_warnings();
    assert!(
        warnings.len() == 1 && words.iter().all(|word| warnings[0].contains(word)),
        "{sql}: {warnings:#?}"
    );
}

/// The statuses of a run, as `status|applied|count`.
pub fn summary(db: &mut Db, run: u32) -> Vec<String> {
    db.rows(&format!(
        "SELECT status, applied, count FROM souviron_summary WHERE run_id = {run} ORDER BY 1, 2"
    ))
}

pub fn undo_statuses(db: &mut Db) -> Vec<String> {
    db.rows("SELECT undo_status, count(*) FROM souviron_log WHERE applied GROUP BY 1 ORDER BY 1")
}

/// A row trigger on `parcels`, with this body.
pub fn add_trigger(db: &mut Db, when: &str, body: &str) {
    db.run(&format!(
        "CREATE OR REPLACE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$;
         CREATE OR REPLACE TRIGGER meddle {when} UPDATE ON parcels FOR EACH ROW WHEN (pg_trigger_depth() = 0) EXECUTE FUNCTION meddle()"
    ));
}

pub const RELEASES: [&str; 3] = ["0.1.0", "0.2.0", "0.3.0"];

pub fn install_release(db: &mut Db, version: &str) {
    db.run(&format!(
        "CREATE EXTENSION postgis; CREATE EXTENSION souviron VERSION '{version}';
         CREATE EXTENSION souviron_postgis VERSION '{version}'"
    ));
}

/// A database with a released version of both extensions.
pub fn released(version: &str) -> Db {
    let mut db = Db::empty_on(&socket());
    install_release(&mut db, version);
    db
}

pub const UPDATE_EXTENSIONS: &str =
    "ALTER EXTENSION souviron UPDATE; ALTER EXTENSION souviron_postgis UPDATE";
