//! The set-up of docs/sharding.md, on two more servers.

use crate::manual::sql_blocks;
use crate::support::*;
use souviron_testkit::server::{Db, socket};

#[test]
fn the_update_runs_on_the_shards() {
    let blocks = sql_blocks("docs/sharding.md");
    let mut shards = [1, 2].map(|number| Db::empty_on(&format!("{}-shard{number}", socket())));
    let mut setup = blocks[1].sql.clone();
    for (shard, number) in shards.iter_mut().zip(1..) {
        shard.run(&blocks[0].sql);
        let address = format!("host '{}', dbname '{}'", shard.socket, shard.name);
        setup = setup.replace(&format!("host 'shard{number}.example.com', dbname 'gis'"), &address);
    }
    let mut db = Db::empty_on(&socket());
    db.run(&setup);
    db.run(&format!("INSERT INTO parcels SELECT id, '{BOW_TIE}' FROM generate_series(1, 100) id"));

    let update = &blocks[2].sql;
    let plan = db.rows(&format!("EXPLAIN (VERBOSE, COSTS OFF) {update}"));
    let pushed =
        "Remote SQL: UPDATE public.parcels SET geom = public.souviron_make_simple(geom, 'scan'::text) WHERE";
    assert_eq!(
        plan.iter().filter(|line| line.contains(pushed) && line.contains("souviron_is_simple")).count(),
        2,
        "{plan:#?}"
    );
    db.run(update);
    let mended =
        shards.map(|mut shard| shard.value::<i64>("SELECT count(*) FROM parcels WHERE ST_Area(geom) = 1"));
    assert!(mended[0] > 0 && mended[1] > 0 && mended[0] + mended[1] == 100, "{mended:?}");
}
