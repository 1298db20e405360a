//! The families of the benchmark's sweep, with GEOS as the judge.

use crate::properties::{assert_none, database};
use souviron_testkit::families::{Family, Form};

#[test]
fn each_family_is_judged_and_repaired_as_by_geos_and_none_is_refused() {
    let mut db = database();
    for (family, form) in Family::all().flat_map(|family| Form::ALL.map(|form| (family, form))) {
        db.load("t", [(1, family.geometry(form, 1_500).wkb())]);
        let case = format!("{} as {}", family.name, form.name());
        assert_none(&mut db, &case, "SELECT id FROM t WHERE souviron_is_valid(geom) <> ST_IsValid(geom)");
        assert_none(
            &mut db,
            &case,
            "SELECT id FROM t, unnest('{vertices, area, type}'::text[]) keep WHERE NOT ST_IsValid(souviron_make_valid(geom, keep))",
        );
        // GEOS cannot overlay the members of a collection in every version, and they are repaired one by one anyway.
        assert_none(
            &mut db,
            &case,
            "SELECT id FROM t, generate_series(1, CASE WHEN GeometryType(geom) ~ 'COLLECTION' THEN 10 ELSE 1 END) member,
                 LATERAL (SELECT CASE WHEN GeometryType(geom) ~ 'COLLECTION' THEN ST_GeometryN(geom, member) ELSE geom END) given(g),
                 souviron_make_valid(g, 'method=structure') ours, ST_MakeValid(g, 'method=structure') theirs
             WHERE NOT ST_IsValid(ours) OR ST_Area(ST_SymDifference(ours, theirs)) > 1e-9 * ST_Area(theirs)",
        );
    }
}
