//! The report of a coverage plan.

use super::*;

fn report(db: &mut Db, arguments: &str) -> String {
    db.value(&format!("SELECT souviron_report({arguments})"))
}

/// How many of the first two rows of a fault, and of the fault itself, each picture of a section has.
fn drawn(section: &str) -> Vec<[bool; 3]> {
    let has_shape = |figure: &str, colour: &str| {
        figure
            .split("<g ")
            .any(|group| group.starts_with(&format!("fill=\"{colour}\"")) && group.contains("<path d="))
    };
    let figures = section.split("<figure>").skip(1);
    figures.map(|figure| ["#0072b2", "#009e73", "#d55e00"].map(|colour| has_shape(figure, colour))).collect()
}

fn sections(page: &str) -> Vec<&str> {
    page.split("<section").skip(1).collect()
}

#[test]
fn each_fault_is_drawn_with_the_rows_on_both_sides_and_those_that_stay_come_first() {
    let mut db = table_of("geometry", &[&ROWS[..], &["POLYGON((45 5,55 5,55 15,45 15,45 5))"]].concat());
    db.run("SELECT souviron_plan_coverage('parcels', 1, priority => 'name', rows_where => 'id <> 1')");
    let page = report(&mut db, "1");
    for words in [
        "Coverage plan 1 on public.parcels",
        "tolerance =&gt; 1 and priority =&gt; 'name'",
        "Faults that stay: 1",
        "Faults that are repaired: 2",
        "<td>wide_overlap<td><code>{&quot;id&quot;: 6}, {&quot;id&quot;: 5}</code><td>5 m wide, area 25 m&sup2;",
        "Lot &lt;1&gt; <code>{&quot;id&quot;: 1}</code> is not changed.",
        "97.5 before, 100 after",
        "CALL souviron_apply(1) writes them all",
    ] {
        assert!(page.contains(words), "{words} in {page}");
    }
    assert!(!page.contains("Lot <") && !page.contains("just this row"));
    let [stays, gap, overlap] = sections(&page)[..] else { panic!("{page}") };
    assert_eq!(drawn(stays), [[true; 3]]);
    for repaired in [gap, overlap] {
        assert_eq!(drawn(repaired), [[true; 3], [true, true, false]].repeat(2));
    }

    let short = report(&mut db, "1, 0");
    assert!(
        sections(&short).is_empty()
            && short.contains("<td>wide_overlap<td><code>")
            && short.contains("Not drawn: 2.")
    );
    db.run("CALL souviron_apply(1)");
    let applied = report(&mut db, "1");
    assert!(
        applied.contains("Rows written: 2.") && applied.contains("CALL souviron_undo(1) puts all rows back")
    );
    assert_eq!(sections(&applied), sections(&page));
}

#[test]
fn a_neighbour_is_not_drawn_once_the_table_no_longer_has_it_as_it_was() {
    for change in ["UPDATE parcels SET geom = ST_Translate(geom, -1, 0) WHERE id = 1", "DROP TABLE parcels"] {
        let mut db = planned();
        db.run(change);
        let page = report(&mut db, "1");
        assert!(page.contains("It is not drawn"), "{change}");
        assert_eq!(drawn(sections(&page)[0])[0], [false, true, true]);
    }
}

#[test]
fn a_perfect_coverage_has_a_short_report() {
    let mut db = table_of("geometry", &ROWS[3..]);
    db.run("CALL souviron_apply(souviron_plan_coverage('parcels', 1))");
    let page = report(&mut db, "1");
    assert!(page.contains("The plan has found no fault.") && !page.contains("<svg"));
}
