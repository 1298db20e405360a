//! The real coverages of the shared folder, and the dirty layers with a known answer that are derived from the clean ones.

use crate::corpus;
use crate::model::{Geometry, Vertex};
use crate::server::Db;
use crate::shapes::Random;
use std::path::Path;

#[derive(Clone, Copy)]
pub enum Spoiling {
    /// The rows are as they were published.
    None,
    /// One row in a hundred is moved by 1, in a random direction.
    Sparse,
    /// Each vertex of the 2,000 most central rows is moved by up to 0.5 in X and in Y.
    Jittered,
    /// An SQL expression on `geom`.
    By(&'static str),
}

pub struct RealLayer {
    pub name: &'static str,
    pub file: &'static str,
    pub tolerance: f64,
    pub spoiling: Spoiling,
}

const fn published(file: &'static str, tolerance: f64) -> RealLayer {
    RealLayer { name: file, file, tolerance, spoiling: Spoiling::None }
}

pub const BLOCKS: RealLayer = published("clean_denver_blocks", 3.0);
const COMMUNES: RealLayer = published("clean_french_communes", 5e-4);

pub const LAYERS: [RealLayer; 12] = [
    published("dirty_denver_precincts", 2.0),
    published("dirty_colorado_long_gap", 1000.0),
    published("dirty_rhode_island_precincts", 1e-5),
    published("dirty_delhi_wards", 2e-4),
    published("dirty_navi_mumbai_wards", 1e-4),
    published("dirty_brandenburg", 0.01),
    BLOCKS,
    COMMUNES,
    RealLayer { name: "sparse", spoiling: Spoiling::Sparse, ..BLOCKS },
    RealLayer { name: "jittered", spoiling: Spoiling::Jittered, ..BLOCKS },
    RealLayer {
        name: "simplified",
        tolerance: 1e-3,
        spoiling: Spoiling::By("ST_SimplifyPreserveTopology(geom, 5e-4)"),
        ..COMMUNES
    },
    RealLayer {
        name: "shrunk",
        spoiling: Spoiling::By("ST_Buffer(geom, -1e-4, 'join=mitre mitre_limit=2')"),
        ..COMMUNES
    },
];

impl RealLayer {
    /// Creates the table `published` with the file's rows, and `layer` with the spoiled ones, which GEOS has made valid.
    /// Both have the columns `id` and `geom`.
    pub fn load(&self, db: &mut Db, shared: &Path) {
        let file = corpus::files(shared, "coverage")
            .into_iter()
            .find(|file| file.name == self.file)
            .expect("the file");
        let rows = file.rows();
        db.load_file("published", &file);
        db.load("layer", rows.into_iter().map(|row| (row.id, self.moved(row.id, row.wkb))));
        match self.spoiling {
            Spoiling::By(expression) => db.run(&format!("UPDATE layer SET geom = {expression}")),
            Spoiling::Jittered => db.run(
                "DELETE FROM published WHERE id NOT IN (
                     SELECT id FROM published
                     ORDER BY ST_Centroid(geom) <-> (SELECT ST_GeometricMedian(ST_Collect(ST_Centroid(geom))) FROM published) LIMIT 2000);
                 DELETE FROM layer WHERE id NOT IN (SELECT id FROM published)",
            ),
            _ => {}
        }
        db.run(
            "UPDATE layer SET geom = ST_MakeValid(geom, 'method=structure keepcollapsed=false') WHERE NOT ST_IsValid(geom, 0);
             ALTER TABLE layer ADD PRIMARY KEY (id); CLUSTER layer USING layer_pkey; ANALYZE layer",
        );
    }

    fn moved(&self, id: i32, wkb: Vec<u8>) -> Vec<u8> {
        let (geometry, dialect) = Geometry::read(&wkb);
        let mut of_row = Random(id as u64);
        let (is_chosen, angle) = (of_row.below(100) == 0, std::f64::consts::TAU * of_row.unit());
        // The seed is the point, so that a ring's last point moves with its first.
        let jittered = |point: &Vertex| {
            let mut random = Random(point[0].to_bits() ^ point[1].to_bits().rotate_left(32) ^ id as u64);
            point.iter().map(|ordinate| ordinate + random.unit() - 0.5).collect()
        };
        match self.spoiling {
            Spoiling::Sparse if is_chosen => {
                geometry.map(&mut |at| vec![at[0] + angle.cos(), at[1] + angle.sin()]).wkb_in(dialect)
            }
            Spoiling::Jittered => geometry.map(&mut { jittered }).wkb_in(dialect),
            _ => wkb,
        }
    }
}
