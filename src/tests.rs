//! Tests inside a backend, for `cargo pgrx test`: a debug build, with every assertion on.
//! The tests in `tests/` take the release build through much more.

#[pgrx::pg_schema]
#[allow(clippy::module_inception, reason = "pgrx looks for its tests in a schema of this name")]
mod tests {
    use pgrx::prelude::*;

    const BOW_TIE: &str = "'SRID=28992;POLYGON((0 0,1 1,0 1,1 0,0 0))'::geometry";

    fn answer(query: &str) -> String {
        Spi::run("CREATE EXTENSION IF NOT EXISTS souviron_postgis CASCADE").unwrap();
        Spi::get_one(&format!("SELECT ({})::text", query.replace('@', BOW_TIE))).unwrap().unwrap()
    }

    #[pg_test]
    fn both_types_are_mended_alike() {
        let square = "SRID=28992;POLYGON((0 0,0 1,1 1,1 0,0 0))";
        for call in [
            "souviron_make_simple(@)",
            "souviron_make_simple(@::bytea)",
            "souviron_make_valid(@)",
            "(souviron_repair(@::bytea)).geom",
        ] {
            assert_eq!(answer(&format!("ST_AsEWKT(ST_ForcePolygonCW({call}::geometry))")), square);
        }
    }

    #[pg_test]
    fn both_types_are_listed_alike() {
        for rows in [
            "souviron_crossings(@)",
            "souviron_crossings(@::bytea, true)",
            "souviron_segment_crossings(@, '{3}')",
        ] {
            let row = answer(&format!(
                "SELECT concat_ws(' ', segment, other_segment, kind, ST_AsEWKT(geom::geometry)) FROM {rows}"
            ));
            assert_eq!(row, "1 3 cross SRID=28992;POINT(0.5 0.5)");
        }
    }

    #[pg_test]
    fn short_compressed_and_external_datums_are_read() {
        answer("1");
        Spi::run(&format!(
            "CREATE TABLE stored AS SELECT ST_Segmentize({BOW_TIE}, step) AS geom FROM unnest(ARRAY[9, 0.004, 0.00001]) step;
             UPDATE stored SET geom = souviron_make_simple(geom)"
        ))
        .unwrap();
        assert_eq!(
            answer("SELECT count(*) FROM stored WHERE ST_IsValid(geom) AND souviron_is_simple(geom)"),
            "3"
        );
    }

    #[pg_test(error = "geometry type CircularString is not supported (part 1)")]
    fn a_curve_is_refused_by_way_of_wkb() {
        answer("souviron_is_simple('CIRCULARSTRING(0 0,1 1,2 0)')");
    }
}
