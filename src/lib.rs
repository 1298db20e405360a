//! The PostgreSQL layer of souviron. The algorithms are in `souviron-core`.
//!
//! The SQL declarations are written by hand in `sql/`, because `souviron_postgis` shares this
//! library and pgrx generates one extension only.

mod call;
mod cleaning;
mod coverage;
mod errors;
mod functions;
mod jsonb;
mod lock_timeouts;
mod memory;
mod operations;
mod parameters;
mod report;
mod row_version;
mod rows;
mod session;
mod sql_type;
mod srid;
#[cfg(any(test, feature = "pg_test"))]
mod tests;
mod value;

pgrx::pg_module_magic!(name, version);
pgrx::extension_sql_file!("../sql/souviron.sql");

/// Required by `cargo pgrx test`.
#[cfg(test)]
pub mod pg_test {
    /// pgrx installs one extension only, so this adds the files of `souviron_postgis`.
    pub fn setup(_options: Vec<&str>) {
        static INSTALL: std::sync::Once = std::sync::Once::new();
        INSTALL.call_once(|| {
            let version = format!("pg{}", pgrx::pg_sys::PG_MAJORVERSION_NUM);
            let postgres = pgrx_pg_config::Pgrx::from_config().and_then(|known| known.get(&version));
            let pg_config =
                postgres.ok().and_then(|postgres| postgres.path()).expect("cargo pgrx init has been run");
            let installed =
                std::process::Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/install"))
                    .arg("--sql-only")
                    .env("PG_CONFIG", pg_config)
                    .status();
            assert!(installed.is_ok_and(|status| status.success()), "scripts/install --sql-only has failed");
        });
    }

    pub fn postgresql_conf_options() -> Vec<&'static str> {
        Vec::new()
    }
}
