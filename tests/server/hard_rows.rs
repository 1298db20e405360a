//! A small table with one row of each kind that a recipe must cope with, in each kind of column.

use crate::support::{BOW_TIE, SPIKED, SQUARE};
use souviron_testkit::server::Db;

#[derive(Clone, Copy, Debug)]
pub enum Column {
    Polygon,
    MultiPolygon,
    Generic,
}

impl Column {
    pub const ALL: [Self; 3] = [Self::Polygon, Self::MultiPolygon, Self::Generic];

    fn sql_type(self) -> &'static str {
        match self {
            Self::Polygon => "geometry(Polygon, 4326)",
            Self::MultiPolygon => "geometry(MultiPolygon, 4326)",
            Self::Generic => "geometry",
        }
    }

    /// The rows that have a safe repair which fits the column.
    pub fn repaired_ids(self) -> &'static [i32] {
        match self {
            Self::Polygon => &[2, 3],
            Self::MultiPolygon | Self::Generic => &[2, 3, 6],
        }
    }

    /// How many rows stay invalid: the collapsed one, the guess, and any whose repair does not fit the column.
    pub fn rows_left(self) -> usize {
        const INVALID_ROWS: usize = 5;
        INVALID_ROWS - self.repaired_ids().len()
    }

    /// The SQL for a Polygon as this column holds it.
    pub fn value(self, wkt: &str) -> String {
        let polygon = format!("'SRID=4326;{wkt}'::geometry");
        if matches!(self, Self::MultiPolygon) { format!("ST_Multi({polygon})") } else { polygon }
    }
}

/// Adds the table `parcels`, and its copy `before`.
pub fn with_hard_rows(mut db: Db, column: Column) -> Db {
    let rows = [
        (1, "valid", column.value(SQUARE)),
        (2, "spiked", column.value(SPIKED)),
        (3, "bow tie", column.value(BOW_TIE)),
        (4, "NULL", "NULL".to_owned()),
        (5, "collapsed", column.value("POLYGON((0 0,4 0,8 0,0 0))")),
        (6, "areas that lie apart", column.value("POLYGON((0 0,4 0,4 4,0 0),(6 0,8 0,8 2,6 0))")),
        (7, "empty", column.value("POLYGON EMPTY")),
        (8, "a guess", column.value("POLYGON((0 0,4 0,4 4,0 0),(0 0,4 0,4 4,0 0))")),
    ];
    db.run(&format!(
        "CREATE TABLE parcels (id int PRIMARY KEY, name text, geom {}); INSERT INTO parcels VALUES {};
         CREATE TABLE before AS TABLE parcels",
        column.sql_type(),
        rows.map(|(id, name, geom)| format!("({id}, '{name}', {geom})")).join(", ")
    ));
    db
}
