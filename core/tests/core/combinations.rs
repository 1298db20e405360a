//! The promises that hold for every combination of keep, grid, tolerance, surface and collection.

use crate::support::*;
use souviron_core::{Budget, ChangeKind, Edges, Engine, Input, Keep, Options, Report, Status};
use souviron_testkit::combinations::{self, Collection, Column, Combination, Shape, Surface};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::{Xy, oracle, snapping};

const DIALECT: Dialect =
    Dialect { big_endian: true, extended: true, has_z: false, has_m: true, srid: Some(4326) };

fn options_of(row: Combination) -> Options {
    let surface = match row.surface {
        Surface::Plane => souviron_core::Surface::Plane,
        Surface::Map => souviron_core::Surface::Map(Edges::Straight),
        Surface::Sphere => souviron_core::Surface::Sphere,
    };
    let options = Options::new(row.keep.parse().unwrap()).with_grid_size(row.grid_size).unwrap();
    row.tolerance.map_or(options, |width| options.with_tolerance(width).unwrap()).on(surface).unwrap()
}

fn repaired(geometry: &Geometry, options: Options) -> (Geometry, Report) {
    let (wkb, mut out) = (geometry.wkb_in(DIALECT), Vec::new());
    let input = Input::from_wkb(&wkb, Engine::new()).unwrap();
    let result = input.repair(options, &mut out).unwrap();
    let (geometry, dialect) = Geometry::read(result.bytes);
    assert_eq!((dialect, result.is_new), (DIALECT, result.bytes != wkb));
    (geometry, result.report)
}

/// The polygons of a geometry as one MultiPolygon.
fn polygons(geometry: &Geometry) -> Geometry {
    Geometry::Collection(6, geometry.parts().into_iter().filter(|part| part.code() == 3).cloned().collect())
}

/// Undoes the jump at the antimeridian.
fn unwrapped([x, y]: Xy) -> Xy {
    [if x < 0.0 { x + 360.0 } else { x }, y]
}

/// The polygons in a plane in which their edges are straight: for the sphere, a gnomonic projection.
fn flat_polygons(row: Combination, geometry: &Geometry) -> Geometry {
    polygons(geometry).map(&mut |point| {
        let [lon, lat] = [(unwrapped([point[0], point[1]])[0] - 180.0).to_radians(), point[1].to_radians()];
        match row.surface {
            Surface::Sphere => vec![lon.tan().to_degrees(), (lat.tan() / lon.cos()).to_degrees()],
            _ => point[..2].to_vec(),
        }
    })
}

fn assert_valid_and_snapped(row: Combination, after: &Geometry) {
    let flat = flat_polygons(row, after);
    assert!(rings_of(&flat).iter().all(|ring| oracle::is_simple(ring)) && is_valid(&flat.wkb()));
    if let Some(tolerance) = row.tolerance {
        let least = tolerance - row.grid_size * std::f64::consts::SQRT_2 - 1e-12;
        assert!(snapping::clearance(&flat) >= least.max(0.0));
    }
    for point in after.paths().iter().flat_map(|path| path.points) {
        let is_on_grid = |value: f64| (value / row.grid_size - (value / row.grid_size).round()).abs() < 1e-9;
        assert!(row.grid_size == 0.0 || (is_on_grid(point[0]) && is_on_grid(point[1])));
        assert!(point[0].abs() <= 180.0);
        // A vertex keeps its M when the grid moves it, and a great circle is not straight in degrees.
        let slack = if row.surface == Surface::Sphere { 0.1 } else { 4.0 * row.grid_size + 1e-9 };
        assert!((point[2] - 2.0 * point[1]).abs() <= slack, "{point:?}");
    }
}

/// Each change names a ring of the input, and lies at the latitudes of that ring's part.
fn assert_changes_are_in_the_input(row: Combination, before: &Geometry, report: &Report) {
    let paths = before.paths();
    for place in report.changes.iter().map(|change| change.place.unwrap()) {
        let is_the_point =
            row.collection == Collection::GeometryCollection && (place.part, place.ring) == (2, 1);
        assert!(
            is_the_point || paths.iter().any(|path| (path.part, path.ring) == (place.part, place.ring)),
            "{place:?}"
        );
        let expected_part = match (row.collection, place.y) {
            (Collection::GeometryCollection, ..10.0) => 3,
            (Collection::GeometryCollection, 14.0..) => 2,
            _ => 1,
        };
        assert_eq!(place.part, expected_part, "{place:?}");
    }
}

/// The result differs from the exact repair by no more than the two reports say.
fn assert_area_is_accounted_for(row: Combination, before: &Geometry, after: &Geometry, report: &Report) {
    let exact = Combination { keep: "area", grid_size: 0.0, tolerance: None, ..row };
    let (reference, reference_report) = repaired(before, options_of(exact));
    let [result, reference] = [after, &reference].map(|geometry| flat_polygons(row, geometry));
    let reported =
        report.area_change * total_area(&result) + reference_report.area_change * total_area(&reference);
    // The projection stretches areas by up to 4% at these latitudes.
    let stretch = if row.surface == Surface::Sphere { 1.05 } else { 1.0 };
    assert!(report.area_change < 1e9 && difference(&result, &reference) <= stretch * reported + 1e-9);
}

fn assert_promises(row: Combination, shape: &Shape) {
    let (before, options) = (row.geometry(shape), options_of(row));
    let (after, report) = repaired(&before, options);
    assert_eq!(after == before, matches!(report.status, Status::Valid | Status::Collapsed));
    assert_eq!(report.status == Status::MadeMulti, after.code() != before.code());
    assert_eq!(report.status == Status::Valid, report.changes.is_empty());
    assert_changes_are_in_the_input(row, &before, &report);

    // A polygon is treated in a GeometryCollection as it is alone.
    let alone = Combination { collection: Collection::None, ..row };
    if row.collection == Collection::GeometryCollection {
        let (result_alone, report_alone) = repaired(&alone.geometry(shape), options);
        if report_alone.status == Status::Collapsed && row.grid_size > 0.0 {
            // The line needs the grid, so the collection does not stay as it is.
            assert!(polygons(&after).parts().is_empty() && has_change(&report, ChangeKind::CollapsedRing));
            return assert_valid_and_snapped(row, &after);
        }
        assert_eq!(report.status == Status::Collapsed, report_alone.status == Status::Collapsed);
        assert_eq!(polygons(&after), polygons(&result_alone));
        assert!(after.parts()[0].code() == 2 && after.parts().iter().any(|part| part.code() == 1));
    }
    if report.status == Status::Collapsed {
        assert!(!shape.hangs_together);
        return;
    }
    assert_valid_and_snapped(row, &after);
    assert_area_is_accounted_for(row, &before, &after, &report);
    if shape.hangs_together && row.keep != "area" && row.surface != Surface::Map {
        assert_ne!(report.status, Status::MadeMulti);
    }
    // Rounding may make new slivers, which a second call would remove.
    if row.grid_size == 0.0 || row.tolerance.is_none() {
        assert_eq!(repaired(&after, options).1.status, Status::Valid);
    }
}

#[test]
fn every_combination_keeps_the_promises() {
    let shapes = combinations::shapes(souviron_testkit::cases() as usize / 500);
    let mut failed = Vec::new();
    // The core knows no columns.
    for row in combinations::all().into_iter().filter(|row| row.column == Column::Any) {
        let fails = |shape: &&Shape| std::panic::catch_unwind(|| assert_promises(row, shape)).is_err();
        failed.extend(
            shapes.iter().filter(fails).map(|shape| format!("{row:?} on {} {:?}", shape.name, shape.rings)),
        );
    }
    assert!(failed.is_empty(), "{}", failed.join("\n"));
}

#[test]
fn a_collection_keeps_its_last_polygon_or_reports_all_its_area_as_lost() {
    let on_grid = Options::new(Keep::Area).with_grid_size(1.0).unwrap();
    let (point, line) = (Geometry::Point(vec![1.2, 1.0]), |text| Geometry::line(&points(text)));
    for (other, options, stays) in [
        (point.clone(), on_grid, true),
        (line("0 0,5 5"), on_grid, true),
        (line("0 0,5.2 5"), Options::new(Keep::Area).with_tolerance(0.01).unwrap(), true),
        (line("0 0,5.2 5"), on_grid, false),
        (point.clone(), Options::removing_slivers(0.01).unwrap(), false),
        (point, Options::structure().with_grid_size(1.0).unwrap(), false),
    ] {
        let wkb = Geometry::Collection(7, vec![parse("0 0,9 0,4 0.001,0 0"), other]).wkb();
        let (after, report) = make_valid_with(&wkb, options);
        let expected = if stays { (Status::Collapsed, 0.0) } else { (Status::Repaired, 1.0) };
        assert_eq!((after == wkb, (report.status, report.area_change)), (stays, expected), "{options:?}");
    }
}

#[test]
fn only_coordinates_that_may_be_degrees_get_a_guess_at_the_antimeridian() {
    let wkb = parse("-100 0,100 10,100 0,-100 10,-100 0").wkb();
    let [plane, projected] = [souviron_core::Surface::Plane, souviron_core::Surface::Projected]
        .map(|surface| make_valid_with(&wkb, Options::new(Keep::Area).on(surface).unwrap()));
    assert!(
        has_change(&plane.1, ChangeKind::Antimeridian) && !has_change(&projected.1, ChangeKind::Antimeridian)
    );
    assert_eq!((plane.0, plane.1.area_change, projected.1.area_change), (projected.0, 1.0, 0.0));
}

/// The strips lie so close that the circles round them all overlap.
#[test]
fn no_number_of_parts_and_no_budget_makes_a_geometry_too_large_for_the_sphere() {
    let strip = |west: f64, width: f64| {
        vec![points(&format!("{west} 0,{0} 0,{0} 10,{west} 10,{west} 0", west + width))]
    };
    for count in [10, 3_000, 20_000] {
        let strips = (0..count).map(|number| strip(0.0002 * f64::from(number), 0.0001));
        let wkb = Geometry::multi_polygon(&strips.chain([strip(175.0, 1.0)]).collect::<Vec<_>>()).wkb();
        for engine in [Engine::new(), Engine::new().with_zero(Budget::PartPairs)] {
            assert_eq!(
                Input::from_wkb(&wkb, engine).unwrap().is_valid_on(souviron_core::Surface::Sphere),
                Ok(true)
            );
        }
    }
}

#[test]
fn an_option_with_nothing_to_do_keeps_the_empty_members_that_the_plain_repair_keeps() {
    let (bow_tie, triangle) = (points("0 0,2 2,2 0,0 2,0 0"), points("5 0,7 0,7 2,5 0"));
    for other_part in [vec![], vec![vec![]], vec![triangle, vec![]]] {
        let wkb = Geometry::multi_polygon(&[other_part, vec![bow_tie.clone()]]).wkb();
        let repaired = |options: Options| {
            let (input, mut sink) = (Input::from_wkb(&wkb, Engine::new()).unwrap(), Vec::new());
            let repaired = input.repair(options, &mut sink).unwrap();
            (repaired.bytes.to_vec(), repaired.report.changes)
        };
        let area = Options::new(Keep::Area);
        let on_grid = area.with_grid_size(1.0).unwrap();
        let with_tolerance =
            [area, Options::new(Keep::Type), on_grid].map(|options| options.with_tolerance(0.01).unwrap());
        for options in with_tolerance.into_iter().chain([on_grid]) {
            assert_eq!(repaired(options), repaired(area), "{options:?}");
        }
    }
}
