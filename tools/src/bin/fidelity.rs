//! Prints how `souviron_make_valid` does on each corpus file, beside both methods of `ST_MakeValid`.
//! An argument sets the size of the sample for the comparison.

use souviron_testkit::server::Db;
use souviron_testkit::{corpus, verdicts};

fn main() {
    let Some(shared) = corpus::shared("the comparison with ST_MakeValid") else { return };
    let sample = std::env::args().nth(1).map_or(150, |size| size.parse().expect("a sample size"));
    let mut db = Db::with_postgis();
    let (mut outcomes, mut comparisons) = (Vec::new(), Vec::new());
    for file in corpus::files(&shared, "corpus") {
        db.load_file("t", &file);
        verdicts::judge(&mut db, sample);
        outcomes.extend(db.rows(&format!(
            "SELECT '`{}`', count(*), count(*) FILTER (WHERE status = 'collapsed'),
                    count(*) FILTER (WHERE is_valid AND keeps_type AND NOT has_new_vertex),
                    count(*) FILTER (WHERE status = 'made_multi'), count(*) FILTER (WHERE status = 'unsupported')
             FROM verdicts",
            file.name
        )));
        db.run(&format!(
            "CREATE TABLE IF NOT EXISTS sampled AS SELECT ''::text AS file, * FROM fidelity LIMIT 0;
             INSERT INTO sampled SELECT '`{}`', * FROM fidelity",
            file.name
        ));
    }
    comparisons.extend(db.rows(
        "SELECT coalesce(file, 'all'), count(*), round(100 * avg((difference <= 0.01)::int)) || '%',
                count(*) FILTER (WHERE must_be_exact AND difference <= 1e-9) || ' of ' || count(*) FILTER (WHERE must_be_exact),
                count(*) FILTER (WHERE is_understated),
                concat_ws(' / ', sum((status <> 'made_multi')::int), sum(linework_keeps_type::int), sum(structure_keeps_type::int)),
                concat_ws(' / ', sum(linework_has_new_vertex::int), sum(structure_has_new_vertex::int))
         FROM sampled GROUP BY ROLLUP (file) ORDER BY file",
    ));
    souviron_tools::print_table(
        "file|rows|no area|valid, own vertices, type kept or areas apart|made multi|unsupported",
        &outcomes,
    );
    souviron_tools::print_table(
        "file|sample|within 1%|exact where GEOS agrees|understated|type kept: ours / linework / structure|new vertices: linework / structure",
        &comparisons,
    );
}
