//! The PostgreSQL layer of souviron. The algorithms are in `souviron-core`.
//!
//! The SQL declarations are written by hand in `sql/`, because `souviron_postgis` shares this
//! library and pgrx generates one extension only.

mod call;
mod cleaning;
mod errors;
mod functions;
mod memory;
mod operations;
mod rows;
#[cfg(any(test, feature = "pg_test"))]
mod tests;
mod value;

pgrx::pg_module_magic!(name, version);
pgrx::extension_sql_file!("../sql/souviron.sql");

/// Required by `cargo pgrx test`.
#[cfg(test)]
pub mod pg_test {
    pub fn setup(_options: Vec<&str>) {}

    pub fn postgresql_conf_options() -> Vec<&'static str> {
        Vec::new()
    }
}
