//! Many parts or holes that overlap one another.

use crate::keep::{MODES, assert_sound};
use crate::support::*;
use proptest::prelude::*;
use souviron_core::{Budget, ChangeKind, Edges, Engine, Keep, Options, Report, Status, Surface};
use souviron_testkit::Xy;
use souviron_testkit::families::{Family, Form};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes::{self, square};

/// The repair for which any two parts, or any two holes that meet, are a pile.
fn in_steps(wkb: &[u8], options: Options) -> (Geometry, Report) {
    let engine = Engine::new().with_zero(Budget::OverlappingParts).with_zero(Budget::FaultsAmongHoles);
    let (written, report) = make_valid_on(engine, wkb, options);
    let bytes = written.as_deref().unwrap_or(wkb);
    assert!(is_valid(bytes) || report.status == Status::Collapsed, "{report:?}");
    (Geometry::read(bytes).0, report)
}

/// Repairs a few rings in steps, and again with the default budgets, which put them in one graph. Both results must cover the
/// same area, and the steps must report a guess if the graph does. Returns the status and the number of parts of each result.
fn assert_steps_cover_the_same(wkb: &[u8], options: Options) -> [(Status, usize); 2] {
    let ((after, report), (expected, expected_report)) =
        (in_steps(wkb, options), make_valid_with(wkb, options));
    let expected = Geometry::read(&expected).0;
    assert!(
        has_change(&report, ChangeKind::Ambiguous) >= has_change(&expected_report, ChangeKind::Ambiguous)
    );
    let changed = |report: &Report| {
        report
            .changes
            .iter()
            .filter(|change| matches!(change.kind, ChangeKind::Crossing | ChangeKind::Neck))
            .map(|change| change.area)
            .sum::<f64>()
    };
    assert!(
        difference(&after, &expected) <= changed(&report) + changed(&expected_report) + 1e-9,
        "{options:?}"
    );
    [(report.status, after.parts().len()), (expected_report.status, expected.parts().len())]
}

fn each_mode_and_structure() -> [Options; 4] {
    [Options::new(Keep::Area), Options::structure(), Options::new(Keep::Type), Options::new(Keep::Vertices)]
}

/// As `assert_steps_cover_the_same`, and the status and the number of parts agree too. `'vertices'` may bend other edges.
fn assert_steps_agree(geometry: &Geometry) {
    let wkb = geometry.wkb();
    for options in each_mode_and_structure() {
        let [in_steps, in_one_graph] = assert_steps_cover_the_same(&wkb, options);
        if options != Options::new(Keep::Vertices) {
            assert_eq!(in_steps, in_one_graph, "{options:?}");
        }
    }
}

/// The spacing of the corners of boxes and diamonds.
const LATTICE: f64 = 0.513;

/// A square that is turned round its first corner, by an angle that leaves its vertices rounded.
fn diamond([x, y]: Xy, side: f64) -> Vec<Xy> {
    square([0.0; 2], side)
        .into_iter()
        .map(|[u, v]| [x + 0.81 * u - 0.57 * v, y + 0.57 * u + 0.81 * v])
        .collect()
}

/// Members for which rounding decides nothing, since diamonds of two sizes have no edges in line.
fn members() -> impl Strategy<Value = Vec<Vec<Xy>>> {
    boxes_and_diamonds(0.007)
}

/// Rings of a few sizes, wound either way, in a square of about 8. None lies just half on another. A diamond is moved off
/// the lattice by `shift` times its side.
fn boxes_and_diamonds(shift: f64) -> impl Strategy<Value = Vec<Vec<Xy>>> {
    let member = (0..12_u8, 0..12_u8, 0..4_usize, any::<[bool; 2]>());
    let sides = prop::sample::select(vec![[2.0; 4], [3.0; 4], [2.0, 2.05, 2.1, 2.0], [1.0, 2.0, 3.0, 5.0]]);
    (prop::collection::vec(member, 2..9), sides).prop_map(move |(members, sides)| {
        let ring = |(x, y, size, [is_diamond, is_reversed]): (u8, u8, usize, [bool; 2])| {
            let side = sides[size];
            let [x, y] = [x, y].map(|at| f64::from(at) * LATTICE);
            let mut ring =
                if is_diamond { diamond([x + shift * side, y], side) } else { square([x, y], side) };
            if is_reversed {
                ring.reverse();
            }
            ring
        };
        members.into_iter().map(ring).collect()
    })
}

/// A ring round a centre, whose `kind` is 0 for a bow tie, 1 for a box with a curl, 2 for a box with a spike, and else an octagon.
fn blob(kind: usize, [x, y]: Xy, radius: f64) -> Vec<Xy> {
    let outline = match kind {
        0 => "-1 -0.9,1 0.8,0.9 -0.7,-0.8 0.6,-1 -0.9",
        1 => "-1 -1,1 -1,1 0.5,0.2 0.5,0.5 0.2,0.5 1,-1 1,-1 -1",
        2 => "-1 -1,1 -1,1 1,3 2,1 1,-1 1,-1 -1",
        _ => "1 0.1,0.7 0.7,-0.1 1,-0.7 0.7,-1 -0.1,-0.7 -0.7,0.1 -1,0.7 -0.7,1 0.1",
    };
    points(outline).into_iter().map(|[u, v]| [x + radius * u, y + radius * v]).collect()
}

/// Rings of all sizes in a square of 8, of which a few are not simple, and one may be given twice.
fn mixed_rings() -> impl Strategy<Value = Vec<Vec<Xy>>> {
    let ring = (0..16_usize, [0.0..8.0, 0.0..8.0], 0.3..3.0);
    let rings =
        prop::collection::vec(ring.prop_map(|(kind, centre, radius)| blob(kind, centre, radius)), 3..24);
    (rings, any::<bool>()).prop_map(|(rings, repeats)| [&rings[..], &rings[..usize::from(repeats)]].concat())
}

proptest! {
    #![proptest_config(config(50))]

    /// On a lattice, many a ring lies just half beside the shell, or just nine tenths in a hole.
    #[test]
    fn boxes_in_steps_break_ties_as_the_one_graph_does(
        boxes in prop::collection::vec(([0..12_u8, 0..12], prop::sample::select(vec![2_u8, 4, 5, 10, 12])), 3..16),
        side in prop::sample::select(vec![12.0, 30.0]),
    ) {
        let holes = boxes.into_iter().map(|(corner, side)| square(corner.map(f64::from), f64::from(side)));
        let rings: Vec<_> = [square([0.0; 2], side)].into_iter().chain(holes).collect();
        assert_steps_agree(&Geometry::polygon(&rings));
    }

    /// A diamond shares its corner with a larger one, so that two of its edges lie on the larger one's, to within rounding.
    /// Rounding then decides whether an island is joined to the shell or lies a hair's breadth from it. So the number of parts
    /// may differ, but the area may not.
    #[test]
    fn an_island_along_the_edges_of_its_hole_covers_the_same_in_steps(
        holes in boxes_and_diamonds(0.0), corner in [0..12_u8, 0..12], (shell_corner, shell_side) in prop::sample::select(vec![(-9.0, 30.0), (-0.4, 8.1)]),
    ) {
        let corner = corner.map(|at| f64::from(at) * LATTICE);
        let shell_hole_and_island = vec![square([shell_corner; 2], shell_side), diamond(corner, 3.0), diamond(corner, 2.0)];
        let wkb = Geometry::polygon(&[shell_hole_and_island, holes].concat()).wkb();
        for options in each_mode_and_structure() {
            assert_steps_cover_the_same(&wkb, options);
        }
    }

    /// The smallest shell is seldom the largest ring.
    #[test]
    fn islands_in_steps_give_the_shape_of_the_one_graph(
        rings in mixed_rings(), kind in 0..5_usize, radius in prop::sample::select(vec![1.5, 4.0, 6.0, 20.0]),
    ) {
        assert_steps_agree(&Geometry::polygon(&[vec![blob(kind, [4.0; 2], radius)], rings].concat()));
    }
}

proptest! {
    #![proptest_config(config(20))]

    /// The shell holds all the holes, cuts through some, or leaves some beside it. Another part may lie on it.
    #[test]
    fn holes_in_steps_give_the_shape_of_the_one_graph(
        holes in members(), shell in prop::sample::select(vec![(-9.0, 30.0), (-9.0, 30.0), (-0.4, 8.1), (0.0, 8.0), (2.3, 4.0)]),
        has_neighbour in prop::bool::weighted(0.3),
    ) {
        let rings = [vec![square([shell.0; 2], shell.1)], holes].concat();
        assert_steps_agree(&match has_neighbour {
            true => Geometry::multi_polygon(&[rings, vec![square([4.25, 3.75], 20.0)]]),
            false => Geometry::polygon(&rings),
        });
    }

    #[test]
    fn parts_that_are_wound_both_ways_give_the_shape_and_the_guess_of_the_one_graph(parts in members()) {
        let geometry = shapes::parts(parts);
        assert_steps_agree(&geometry);
        let (wkb, options) = (geometry.wkb(), Options::new(Keep::Area));
        let [in_steps, in_one_graph] = [in_steps(&wkb, options).1, make_valid_with(&wkb, options).1];
        prop_assert_eq!(has_change(&in_steps, ChangeKind::Ambiguous), has_change(&in_one_graph, ChangeKind::Ambiguous));
    }

    /// With no pair allowed, every cluster of several parts is a pile.
    #[test]
    fn the_tree_gives_the_area_of_the_one_graph(
        corners in prop::collection::vec((0..6_u8, 0..6_u8, 2..6_u8, any::<bool>()), 2..12), shear in prop::sample::select(vec![0.0, 0.37]),
        dialect in 0..100_usize,
    ) {
        let part = |&(x, y, side, has_hole): &(u8, u8, u8, bool)| {
            let [x, y, side] = [x, y, side].map(f64::from);
            let rings = [square([x, y], side), square([x + 0.5, y + 0.5], side - 1.0)];
            rings[..1 + usize::from(has_hole)].iter().map(|ring| ring.iter().map(|&[x, y]| [x + shear * y * y / 9.0, y]).collect()).collect()
        };
        let dialects: Vec<_> = Dialect::all().filter(|dialect| dialect.dimensions() == 2).collect();
        let parts: Vec<Vec<_>> = corners.iter().map(part).collect();
        let wkb = Geometry::multi_polygon(&parts).wkb_in(dialects[dialect % dialects.len()]);
        let (expected, expected_report) = make_valid_with(&wkb, Options::new(Keep::Area));
        let expected = Geometry::read(&expected).0;
        for keep in MODES {
            let (after, report) = in_steps(&wkb, Options::new(keep));
            prop_assert_eq!(report.status, expected_report.status);
            prop_assert!((total_area(&after) - total_area(&expected)).abs() <= report.area_change * total_area(&after) + 1e-9);
            prop_assert!(keep != Keep::Area || (report.area_change < 1e-9 && difference(&after, &expected) < 1e-9));
        }
    }
}

#[test]
fn no_pile_is_refused() {
    for pile in [shapes::pile(320), shapes::track(1_500), shapes::nest(500), shapes::strips(500)] {
        let [_, (area, report), _] =
            MODES.map(|keep| assert_sound(&shapes::parts(pile.clone()), Options::new(keep)));
        assert_eq!((report.status, report.area_change), (Status::Repaired, 0.0));
        assert!(
            area.parts().len() == 1
                && pile.iter().all(|ring| contains(
                    &area,
                    [0, 1].map(|axis| ring[0][axis].midpoint(ring[ring.len() / 2][axis]))
                ))
        );
    }
}

#[test]
fn a_pile_that_is_wound_both_ways_is_united_as_a_guess() {
    let mut pile = shapes::pile(320);
    let united = assert_sound(&shapes::parts(pile.clone()), Options::new(Keep::Area)).0;
    pile.iter_mut().step_by(2).for_each(|ring| ring.reverse());
    let (after, report) = assert_sound(&shapes::parts(pile), Options::new(Keep::Area));
    assert!(
        has_change(&report, ChangeKind::Ambiguous)
            && (total_area(&after) / total_area(&united) - 1.0).abs() < 1e-12
    );
}

#[test]
fn contours_that_alternate_are_still_read_as_bands() {
    let mut contours: Vec<_> = (1..=20)
        .map(|step| 1 << step)
        .map(|size: i32| square([f64::from(-size); 2], f64::from(2 * size)))
        .collect();
    contours.iter_mut().step_by(2).for_each(|ring| ring.reverse());
    let (after, report) = assert_sound(&shapes::parts(contours), Options::new(Keep::Area));
    assert_eq!((after.parts().len(), report.area_change), (10, 0.0));
}

#[test]
fn a_pile_of_holes_leaves_the_shell_less_their_union() {
    for name in ["pile", "track", "duplicates", "fan", "overlapping_strips"] {
        let [holes, parts] = [Form::Holes, Form::Parts].map(|form| Family::named(name).geometry(form, 8_000));
        let united = total_area(&assert_sound(&parts, Options::new(Keep::Area)).0);
        let expected = area(&rings_of(&holes)[0]).abs() - united;
        for options in [Options::new(Keep::Area), Options::new(Keep::Type), Options::structure()] {
            let (after, report) = assert_sound(&holes, options);
            assert!((total_area(&after) / expected - 1.0).abs() < 1e-6, "{name} {options:?}");
            let is_guess = !options.is_structure() && !["duplicates", "fan"].contains(&name);
            assert_eq!(has_change(&report, ChangeKind::Ambiguous), is_guess, "{name} {options:?}");
            assert!(!has_change(&report, ChangeKind::United));
        }
        assert_sound(&holes, Options::new(Keep::Vertices));
    }
}

/// Each odd ring covers a known area, which the result gains or loses.
#[test]
fn one_odd_ring_in_a_large_pile_of_holes_keeps_its_role() {
    let (shell, pile) = (square([-9.0; 2], 18.0), shapes::pile(320));
    let united = total_area(&assert_sound(&shapes::parts(pile.clone()), Options::new(Keep::Area)).0);
    for (name, odd_ring, gained) in [
        ("an island", square([0.4, 0.4], 0.1), 0.01),
        ("an island with a spike", points("0.4 0.4,0.5 0.4,0.5 0.5,0.6 0.7,0.5 0.5,0.4 0.4"), 0.005),
        ("a bow tie", points("-8 -8,-7 -7,-7 -8,-8 -7,-8 -8"), -0.5),
        ("a ring beside the shell", square([10.0, 0.0], 2.0), 4.0),
        ("a ring mostly beside the shell", square([8.5, 0.0], 2.0), 3.0),
        ("a ring mostly in the shell", square([7.5, 0.0], 2.0), -3.0),
    ] {
        let rings = [vec![shell.clone(), odd_ring], pile.clone()].concat();
        let (after, report) = assert_sound(&Geometry::polygon(&rings), Options::new(Keep::Area));
        assert!(report.changes[0].kind == ChangeKind::Ambiguous && report.area_change >= 1.0, "{name}");
        assert!((total_area(&after) - (18.0 * 18.0 - united + gained)).abs() < 1e-9, "{name}");
    }
}

/// The rings are too many for one graph, so only the steps can keep the island.
#[test]
fn a_large_pile_of_holes_in_a_kinked_shell_keeps_its_island() {
    let (pile, shell) = (shapes::pile(320), points("-9 -9,9 -9,11 -11,11 -9,9 -11,9 9,-9 9,-9 -9"));
    let [plain, kinked] = [square([-9.0; 2], 18.0), shell.clone()].map(|shell| {
        let rings = [vec![shell, square([0.4, 0.4], 0.1)], pile.clone()].concat();
        total_area(&assert_sound(&Geometry::polygon(&rings), Options::new(Keep::Area)).0)
    });
    let shell_area = total_area(&assert_sound(&Geometry::polygon(&[shell]), Options::new(Keep::Area)).0);
    assert!((kinked - plain - (shell_area - 18.0 * 18.0)).abs() < 1e-9);
}

#[test]
fn holes_whose_islands_cannot_be_told_are_united_as_a_guess() {
    let holes = [vec![square([0.4, 0.4], 0.1)], shapes::pile(320)].concat();
    let united = total_area(&assert_sound(&shapes::parts(holes.clone()), Options::new(Keep::Area)).0);
    let wkb = Geometry::polygon(&[vec![square([-9.0; 2], 18.0)], holes].concat()).wkb();
    let (after, report) =
        make_valid_on(Engine::new().with_zero(Budget::EdgesOnIslands), &wkb, Options::new(Keep::Area));
    assert!(report.changes[0].kind == ChangeKind::Ambiguous && report.area_change >= 1.0);
    assert!((total_area(&Geometry::read(&after.unwrap()).0) + united - 18.0 * 18.0).abs() < 1e-9);
}

/// The pile has more crossings than may get a vertex. Bends have no such limit, and must not read it in another way.
#[test]
fn holes_that_cross_too_often_are_one_guess_whatever_is_kept() {
    let wkb = Family::named("pile_of_all_sizes").geometry(Form::Holes, 60_000).wkb();
    let areas =
        [Options::new(Keep::Area), Options::new(Keep::Vertices), Options::structure()].map(|options| {
            let (after, report) =
                make_valid_on(Engine::new().with_zero(Budget::EdgesOnIslands), &wkb, options);
            let guesses = report.changes.iter().filter(|change| change.kind == ChangeKind::Ambiguous).count();
            assert_eq!(guesses, usize::from(!options.is_structure()), "{options:?}");
            total_area(&Geometry::read(&after.unwrap()).0)
        });
    assert!(areas.iter().all(|area| (area / areas[2] - 1.0).abs() < 0.01), "{areas:?}");
}

/// The holes cut a corner off the shell. That corner lies wholly on the other part, but the whole polygon does not.
#[test]
fn a_piece_that_holes_cut_off_is_no_hole_in_a_part_that_is_wound_against_it() {
    let holes = [square([6.0, 6.0], 2.0), square([7.5, 6.1], 2.6), square([6.1, 7.5], 2.55)];
    let mut other = square([8.5, 8.5], 30.0);
    other.reverse();
    assert_steps_agree(&Geometry::multi_polygon(&[
        [&[square([0.0; 2], 10.0)], &holes[..]].concat(),
        vec![other],
    ]));
}

/// So few holes are no pile, so no steps take the place of the graph.
#[test]
fn rings_in_too_many_layers_are_refused_with_advice() {
    let rings = [square([0.0; 2], 9.0), square([1.0; 2], 3.0), square([2.0; 2], 3.0)];
    let (after, report) = make_valid_on(
        Engine::new().with_zero(Budget::Layers),
        &Geometry::polygon(&rings).wkb(),
        Options::new(Keep::Area),
    );
    assert_eq!((report.status, after.is_none()), (Status::Unsupported, true));
    assert!(report.changes[0].reason.as_deref().unwrap().contains("unite its holes with ST_Union() first"));
}

#[test]
fn streets_that_all_cross_are_united_with_no_guess() {
    const STREETS: usize = 150;
    let (count, length) = (STREETS as f64, 10.0 * (STREETS + 1) as f64);
    let paved = 2.0 * count * 2.0 * length - count * count * 4.0;
    for form in Form::ALL {
        let streets = Family::named("streets").geometry(form, 4 * STREETS * STREETS);
        let (bytes, report) = make_valid_with(&streets.wkb(), Options::new(Keep::Area));
        let expected = if form == Form::Parts { paved } else { area(&rings_of(&streets)[0]) - paved };
        assert_eq!((total_area(&Geometry::read(&bytes).0), report.area_change), (expected, 0.0), "{form:?}");
    }
}

/// Z and M follow X and Y in a plane, so each new vertex must get just the values of that plane.
#[test]
fn a_pile_of_holes_keeps_z_and_m_with_every_option_and_byte_order() {
    let in_degrees = Family::named("pile").geometry(Form::Holes, 4_000).map(&mut |point| {
        let [x, y] = [point[0] / 1000.0, point[1] / 1000.0];
        vec![x, y, 3.0 * x + y, x - 2.0 * y]
    });
    let plain = Options::new(Keep::Area);
    let expected = total_area(&assert_sound(&in_degrees.map(&mut |point| point[..2].to_vec()), plain).0);
    let options = [
        plain,
        Options::new(Keep::Vertices),
        Options::new(Keep::Type),
        Options::structure(),
        plain.with_grid_size(1e-9).unwrap(),
        plain.with_tolerance(1e-9).unwrap(),
        plain.on(Surface::Sphere).unwrap(),
        plain.on(Surface::Map(Edges::Straight)).unwrap(),
    ];
    for (options, big_endian) in options.into_iter().zip([false, true].into_iter().cycle()) {
        let dialect = Dialect { big_endian, has_z: true, has_m: true, ..Dialect::default() };
        let (bytes, report) = make_valid_with(&in_degrees.wkb_in(dialect), options);
        let (after, written_as) = Geometry::read(&bytes);
        assert!(is_valid(&bytes) && written_as == dialect, "{options:?} {report:?}");
        assert!((total_area(&after) / expected - 1.0).abs() < 1e-3, "{options:?}");
        let misfit = |point: &Vec<f64>| {
            (point[2] - 3.0 * point[0] - point[1]).abs() + (point[3] - point[0] + 2.0 * point[1]).abs()
        };
        assert!(
            after.paths().iter().flat_map(|ring| ring.points).all(|point| misfit(point) < 1e-7),
            "{options:?}"
        );
        let rings = in_degrees.paths().len() as u32;
        assert!(
            report
                .changes
                .iter()
                .flat_map(|change| change.place)
                .all(|place| place.part == 1 && place.ring <= rings)
        );
    }
}
