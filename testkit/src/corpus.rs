//! The optional folder of real polygons and peers' suites: `../shared`, or `SOUVIRON_SHARED`.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

pub fn project_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate lies in the project")
}

/// The folder, or `None` after saying that `what` is skipped. With `SOUVIRON_EXPECT_SHARED`, that is a failure.
pub fn shared(what: &str) -> Option<PathBuf> {
    let folder =
        std::env::var_os("SOUVIRON_SHARED").map_or_else(|| project_root().join("../shared"), PathBuf::from);
    if folder.join("corpus").is_dir() {
        return Some(folder);
    }
    assert!(
        std::env::var_os("SOUVIRON_EXPECT_SHARED").is_none_or(|value| value.is_empty()),
        "{what} needs the corpus in {}",
        folder.display()
    );
    // Written directly, since the test harness hides what a passing test prints.
    writeln!(std::io::stderr(), "SKIPPED {what}: there is no corpus in {}", folder.display()).ok();
    None
}

#[derive(Clone)]
pub struct Row {
    pub id: i32,
    pub wkb: Vec<u8>,
    /// The columns after the geometry.
    pub expected: Vec<String>,
}

pub struct File {
    pub name: String,
    source: Source,
}

enum Source {
    Gzipped(PathBuf),
    Rows(Vec<Row>),
}

impl File {
    pub fn of_rows(name: &str, rows: Vec<Row>) -> Self {
        Self { name: name.to_owned(), source: Source::Rows(rows) }
    }

    pub fn rows(&self) -> Vec<Row> {
        let file = match &self.source {
            Source::Gzipped(path) => std::fs::File::open(path).expect("a readable corpus file"),
            Source::Rows(rows) => return rows.clone(),
        };
        let row = |line: std::io::Result<String>| {
            let line = line.expect("gzipped text");
            let columns: Vec<&str> = line.split('\t').collect();
            Row {
                id: columns[0].parse().expect("an id"),
                wkb: hex::decode(columns[2]).expect("hex"),
                expected: columns[3..].iter().map(|&column| column.to_owned()).collect(),
            }
        };
        BufReader::new(flate2::read::MultiGzDecoder::new(file)).lines().map(row).collect()
    }
}

/// The files of `corpus` or `suites`, by name.
pub fn files(shared: &Path, subfolder: &str) -> Vec<File> {
    let file = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.ok()?.path();
        Some(File {
            name: path.file_name()?.to_str()?.strip_suffix(".tsv.gz")?.to_owned(),
            source: Source::Gzipped(path),
        })
    };
    let mut files: Vec<File> =
        std::fs::read_dir(shared.join(subfolder)).expect("a folder").filter_map(file).collect();
    files.sort_by(|a, b| a.name.cmp(&b.name));
    files
}

/// The same as [`shared`], but `None` with `SOUVIRON_POLYGONS=samples`. That is for the runs on further versions of
/// PostgreSQL, which test how the extension fits the server, and not the geometry again.
pub fn shared_unless_samples(what: &str) -> Option<PathBuf> {
    let wants_samples = std::env::var("SOUVIRON_POLYGONS").is_ok_and(|choice| choice == "samples");
    if wants_samples { None } else { shared(what) }
}

/// The samples that every clone has, and then the corpus if it is there and wanted.
pub fn all_polygons(what: &str) -> Vec<File> {
    let shared = shared_unless_samples(&format!("{what} on the corpus"));
    crate::samples::files()
        .into_iter()
        .chain(shared.into_iter().flat_map(|shared| files(&shared, "corpus")))
        .collect()
}

/// The rings of `large_gshhg`, from the smallest.
pub fn shorelines(shared: &Path) -> Vec<Vec<crate::Xy>> {
    let rows = files(shared, "corpus")
        .into_iter()
        .filter(|file| file.name == "large_gshhg")
        .flat_map(|file| file.rows());
    rows.map(|row| crate::model::Geometry::read(&row.wkb).0.paths()[0].closed_xy()).collect()
}
