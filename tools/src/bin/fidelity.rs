//! Prints how each `keep` does on real polygons, beside both methods of `ST_MakeValid`, and lists the
//! rows on which `'area'` agrees with neither. An argument sets the size of the sample from each set.

use souviron_testkit::server::Db;
use souviron_testkit::{corpus, verdicts};
use souviron_tools::print_table;

/// Judges the rows of `t`, and adds them to the table `judged`.
fn judge(db: &mut Db, name: &str, sample: usize) {
    verdicts::judge_keeping(db, sample);
    let rows = format!(
        "SELECT '{name}'::text AS name, id, misfit, area_change, is_valid, has_necks, keeps_type, neck_share, survives_transform, survives_export,
                pg_temp.misfit(souviron_make_valid(input), area) AS own_misfit
         FROM kept"
    );
    db.run(&format!("CREATE TABLE IF NOT EXISTS judged AS {rows} LIMIT 0; INSERT INTO judged {rows}"));
}

fn main() {
    let Some(shared) = corpus::shared("the comparison with ST_MakeValid") else { return };
    let sample = std::env::args().nth(1).map_or(5_000, |size| size.parse().expect("a sample size"));
    let (files, mut db) = (corpus::files(&shared, "corpus"), Db::with_postgis());
    for file in files.iter().filter(|file| file.name.starts_with("invalid")) {
        db.load_file("t", file);
        judge(&mut db, &format!("`{}`", file.name), sample);
    }
    for (name, breakage) in verdicts::BREAKAGES {
        verdicts::load_broken(&mut db, &files, breakage, sample / 10);
        judge(&mut db, &format!("valid rows, {name}"), sample);
    }
    let totals = db.rows(
        "SELECT coalesce(name, 'all'), count(*), count(*) FILTER (WHERE is_valid), count(*) FILTER (WHERE own_misfit <= 0.01),
                count(*) FILTER (WHERE misfit <= 1e-9), count(*) FILTER (WHERE has_necks),
                count(*) FILTER (WHERE has_necks AND keeps_type AND neck_share <= 1e-6),
                count(*) FILTER (WHERE has_necks AND survives_transform), count(*) FILTER (WHERE has_necks AND survives_export)
         FROM judged GROUP BY ROLLUP (name) ORDER BY name",
    );
    print_table(
        "set|rows|valid|`'vertices'` close|`'area'` exact|need necks|`'type'` exact|reprojected|exported",
        &totals,
    );
    let others = db.rows(
        "SELECT name, id, misfit::float4, area_change::float4 FROM judged WHERE misfit > 1e-9 ORDER BY 1, 2",
    );
    print_table("set|id|differs by|`area_change`", &others);
}
