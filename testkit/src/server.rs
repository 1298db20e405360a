//! Scratch databases on the private server that the scripts start and name in `SOUVIRON_SOCKET`.

use postgres::error::DbError;
use postgres::types::{FromSqlOwned, ToSql};
use postgres::{Client, NoTls};
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Once};

pub fn socket() -> String {
    std::env::var("SOUVIRON_SOCKET").expect("a private server: run this through make")
}

/// A connection that keeps its notices.
pub struct Db {
    pub client: Client,
    pub name: String,
    pub socket: String,
    notices: Arc<Mutex<Vec<DbError>>>,
}

impl Db {
    pub fn connect(socket: &str, name: &str) -> Self {
        let notices = Arc::new(Mutex::new(Vec::new()));
        let sink = Arc::clone(&notices);
        let client = (Client::configure().host_path(socket).user("postgres").dbname(name))
            .notice_callback(move |notice| sink.lock().expect("no panic").push(notice))
            .connect(NoTls)
            .expect("a connection");
        Self { client, name: name.to_owned(), socket: socket.to_owned(), notices }
    }

    fn create(socket: &str, template: &str) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("scratch_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        Self::connect(socket, "postgres").run(&format!("CREATE DATABASE {name} TEMPLATE {template}"));
        Self::connect(socket, &name)
    }

    /// A new database with no extension.
    pub fn empty_on(socket: &str) -> Self {
        Self::create(socket, "template0")
    }

    /// A new database with PostGIS and both extensions.
    pub fn with_postgis() -> Self {
        static TEMPLATE: Once = Once::new();
        let template = format!("template_{}", std::process::id());
        TEMPLATE.call_once(|| {
            Self::connect(&socket(), "postgres").run(&format!("CREATE DATABASE {template}"));
            Self::connect(&socket(), &template).run("CREATE EXTENSION souviron_postgis CASCADE");
        });
        Self::create(&socket(), &template)
    }

    /// Another connection to the same database.
    pub fn another(&self) -> Self {
        Self::connect(&self.socket, &self.name)
    }

    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        if let Err(error) = self.client.batch_execute(sql) {
            panic!("{error:?}\nin {sql}");
        }
    }

    #[track_caller]
    pub fn value_with<T: FromSqlOwned>(&mut self, sql: &str, parameters: &[&(dyn ToSql + Sync)]) -> T {
        match self.client.query_one(sql, parameters) {
            Ok(row) => row.get(0),
            Err(error) => panic!("{error:?}\nin {sql}"),
        }
    }

    #[track_caller]
    pub fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        self.value_with(sql, &[])
    }

    /// The rows as `psql -At` prints them.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        let messages = match self.client.simple_query(sql) {
            Ok(messages) => messages,
            Err(error) => panic!("{error:?}\nin {sql}"),
        };
        let line = |message| match message {
            postgres::SimpleQueryMessage::Row(row) => {
                Some((0..row.len()).map(|column| row.get(column).unwrap_or("")).collect::<Vec<_>>().join("|"))
            }
            _ => None,
        };
        messages.into_iter().filter_map(line).collect()
    }

    #[track_caller]
    pub fn error(&mut self, sql: &str) -> DbError {
        match self.client.batch_execute(sql) {
            Ok(()) => panic!("no error from {sql}"),
            Err(error) => error.as_db_error().cloned().expect("an error, not a lost connection"),
        }
    }

    pub fn take_notices(&mut self) -> Vec<String> {
        self.notices.lock().expect("no panic").drain(..).map(|notice| notice.message().to_owned()).collect()
    }

    /// The warnings among the notices, each with its hint.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let mut notices = self.notices.lock().expect("no panic");
        let warnings = notices.drain(..).filter(|notice| notice.severity() == "WARNING");
        warnings.map(|warning| format!("{} {}", warning.message(), warning.hint().unwrap_or(""))).collect()
    }

    /// Creates the table `(id int, geom geometry)` afresh, stored uncompressed. Hex input checks no ring.
    pub fn load(&mut self, table: &str, rows: impl IntoIterator<Item = (i32, Vec<u8>)>) {
        self.run(&format!(
            "DROP TABLE IF EXISTS {table}; CREATE TABLE {table} (id int, geom geometry);
             ALTER TABLE {table} ALTER geom SET STORAGE EXTERNAL"
        ));
        let mut copy = self.client.copy_in(&format!("COPY {table} FROM STDIN")).expect("a COPY");
        for (id, wkb) in rows {
            writeln!(copy, "{id}\t{}", hex::encode(wkb)).expect("a row");
        }
        copy.finish().expect("rows that PostGIS takes");
    }

    pub fn load_file(&mut self, table: &str, file: &crate::corpus::File) {
        self.load(table, file.rows().into_iter().map(|row| (row.id, row.wkb)));
    }

    /// A field of this backend's `/proc/self/status`, in bytes.
    pub fn memory(&mut self, field: &str) -> i64 {
        self.memory_of("self", field)
    }

    /// The same for any process of the server.
    pub fn memory_of(&mut self, process: &str, field: &str) -> i64 {
        self.value(&format!(
            "SELECT 1024 * substring(pg_read_file('/proc/{process}/status') FROM '{field}:\\s*(\\d+)')::bigint"
        ))
    }
}
