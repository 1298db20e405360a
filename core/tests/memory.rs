//! The memory bounds, under an allocator that counts.

use souviron_core::{
    Edges, Engine, Input, Keep, Method, Options, OutOfMemory, SegmentIndex, Shape, Sink, Surface,
};
use souviron_testkit::families::{Family, Form};
use souviron_testkit::model::{Dialect, Geometry};
use souviron_testkit::shapes::{self, closed, square};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    /// The allocation that is to fail, counted from now, or 0 for none.
    static FAILING: Cell<usize> = const { Cell::new(0) };
    static POLLS_LEFT: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it refuses a request, or passes it on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if FAILING.replace(FAILING.get().saturating_sub(1)) == 1 {
            return std::ptr::null_mut();
        }
        LIVE.set(LIVE.get() + layout.size() as isize);
        PEAK.set(PEAK.get().max(LIVE.get()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.set(LIVE.get() - layout.size() as isize);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Room for the output copy that is not counted, and a note of what was asked for.
struct Output {
    bytes: Vec<u8>,
    requests: Vec<usize>,
}

impl Sink for Output {
    fn buffer(&mut self, capacity: usize) -> &mut [u8] {
        self.requests.push(capacity);
        &mut self.bytes[..capacity]
    }
}

/// The peak beyond the input and the output copy, and the sizes of the output copies.
fn measure(wkb: &[u8], work: impl FnOnce(Shape, &mut Output)) -> (usize, Vec<usize>) {
    let mut output = Output { bytes: vec![0; 2 * wkb.len() + (2 << 20)], requests: Vec::with_capacity(8) };
    let before = LIVE.get();
    PEAK.set(before);
    work(Shape::from_wkb(wkb, Engine::new()).unwrap(), &mut output);
    ((PEAK.get() - before) as usize, output.requests)
}

fn bound(wkb: &[u8]) -> usize {
    4 * (wkb.len() / 16) + (64 << 10)
}

fn grid(count: usize) -> impl Iterator<Item = Vec<[f64; 2]>> {
    (0..count).map(|cell| square([cell % 300, cell / 300].map(|at| (3 * at + 1) as f64), 2.0))
}

#[test]
fn finding_and_making_simple_take_four_bytes_a_vertex() {
    let outline = shapes::comb(200_000);
    let traced_and_back = closed(outline.iter().chain(outline[1..outline.len() - 1].iter().rev()).copied());
    for (rings, is_simple) in [
        (vec![shapes::two_combs(1_000_000)], true),
        (grid(50_000).collect(), true),
        (vec![shapes::kinked(1_000_000)], false),
        (vec![shapes::with_kinks(shapes::kinked(300_000), 3)], false),
        (vec![traced_and_back], false),
        (vec![shapes::shuffled(3_000, 1)], false),
    ] {
        let wkb = Geometry::polygon(&rings).wkb();
        for method in [Method::Scan, Method::RingOrder] {
            let (peak, copies) = measure(&wkb, |shape, output| _ = shape.make_simple(method, output));
            assert!(peak <= bound(&wkb), "{peak} bytes for {} vertices", wkb.len() / 16);
            assert_eq!(copies, if is_simple { vec![] } else { vec![wkb.len()] });
        }
        let (peak, _) = measure(&wkb, |shape, _| {
            assert_eq!(shape.is_simple(), is_simple);
            shape.visit_crossings(false, |_| {});
            SegmentIndex::new(&shape, 1, 1).unwrap().visit_crossings(&[1, 2], |_| {}).unwrap();
        });
        assert!(peak <= bound(&wkb), "{peak} bytes for {} vertices", wkb.len() / 16);
    }
}

#[test]
fn making_valid_adds_a_fixed_amount_for_each_ring_and_fault() {
    const RING: usize = 480;
    const FAULT: usize = 1024;
    let holes = [square([0.0; 2], 1000.0)].into_iter().chain(grid(50_000)).chain([square([-9.0; 2], 1.0)]);
    let mut one_kink = shapes::two_combs(1_000_000);
    one_kink.swap(1_001, 1_003);
    for (rings, faults) in
        [(vec![one_kink], 3), (vec![shapes::kinked(1_000_000)], 10_000), (holes.collect(), 1)]
    {
        let wkb = Geometry::polygon(&rings).wkb();
        let (peak, copies) = measure(&wkb, |shape, output| _ = shape.make_valid(output));
        let allowed = bound(&wkb) + RING * rings.len() + FAULT * faults;
        assert!(
            peak <= allowed,
            "{peak} bytes for {} vertices, {} rings and {faults} faults",
            wkb.len() / 16,
            rings.len()
        );
        assert_eq!(copies.len(), 1);
    }
}

#[test]
fn parts_that_no_fault_reaches_take_forty_bytes_each() {
    let mut parts: Vec<_> = grid(160_000).map(|ring| vec![ring]).collect();
    parts[777][0].swap(1, 2);
    let (peak, copies) =
        measure(&Geometry::multi_polygon(&parts).wkb(), |shape, output| _ = shape.make_valid(output));
    assert!(peak <= 40 * parts.len() && copies.len() == 1, "{peak} bytes");
}

#[test]
fn streets_that_all_cross_take_memory_by_their_crossings() {
    const CROSSINGS: usize = 90_000;
    for form in Form::ALL {
        let wkb = Family::named("streets").geometry(form, CROSSINGS).wkb();
        let (peak, copies) =
            measure(&wkb, |shape, output| _ = shape.make_valid_with(Options::new(Keep::Area), output));
        assert!(peak <= bound(&wkb) + 1024 * CROSSINGS && copies.len() == 1, "{peak} bytes as {form:?}");
    }
}

#[test]
fn a_pile_takes_memory_by_its_size_and_not_by_its_crossings() {
    let of_parts = [shapes::pile(400), shapes::track(1_500), shapes::nest(3_000), shapes::strips(3_000)]
        .map(shapes::parts);
    let of_holes = ["pile", "track", "pile_with_odd_rings", "pile_of_all_sizes"]
        .map(|name| Family::named(name).geometry(Form::Holes, 40_000));
    for pile in of_parts.iter().chain(&of_holes) {
        let (count, wkb) = (pile.paths().len(), pile.wkb());
        for keep in [Keep::Area, Keep::Vertices] {
            let (peak, copies) =
                measure(&wkb, |shape, output| _ = shape.make_valid_with(Options::new(keep), output));
            assert!(
                peak <= bound(&wkb) + wkb.len() + (480 + 4 * 1024) * count && copies.len() == 1,
                "{peak} bytes for {count} rings"
            );
        }
    }
}

#[test]
fn looking_for_slivers_takes_four_bytes_a_vertex() {
    let wkb = Geometry::polygon(&[shapes::two_combs(1_000_000)]).wkb();
    let (peak, copies) = measure(&wkb, |shape, output| _ = shape.remove_slivers(1e-3, output).unwrap());
    assert!(peak <= bound(&wkb) && copies.is_empty(), "{peak} bytes");
}

/// A bow tie with a sliver across the antimeridian, a valid part far away, and a line.
fn across_the_seam() -> Vec<u8> {
    let bow_tie = closed([
        [177.0, 0.0],
        [-177.0, 5.0],
        [179.0, 5.0],
        [179.0, 5.0 + 1e-12],
        [177.0, 5.0],
        [-177.0, 0.0],
    ]);
    let parts = Geometry::multi_polygon(&[vec![bow_tie], vec![square([10.0, 10.0], 1.0)]]);
    Geometry::Collection(7, vec![parts, Geometry::line(&[[170.0, 9.0], [170.0, 9.0], [-170.0, 9.0]])]).wkb()
}

fn on_the_globe(input: Input) {
    input.visit_faults_on(Surface::Sphere, |_| {}).unwrap();
    for surface in [Surface::Sphere, Surface::Map(Edges::GreatCircles)] {
        assert!(input.repair(Options::new(Keep::Area).on(surface).unwrap(), &mut Vec::new()).unwrap().is_new);
    }
}

#[test]
fn a_cancel_at_any_poll_frees_everything() {
    fn poll() {
        if POLLS_LEFT.replace(POLLS_LEFT.get().wrapping_sub(1)) == 0 {
            std::panic::resume_unwind(Box::new(()));
        }
    }
    let wkb = Geometry::polygon(&[shapes::kinked(500), shapes::shuffled(12, 1)]).wkb();
    let (on_the_seam, mut cancels) = (across_the_seam(), 0);
    while {
        let before = LIVE.get();
        POLLS_LEFT.set(cancels);
        let outcome = std::panic::catch_unwind(|| {
            let shape = Shape::from_wkb(&wkb, Engine::new().with_poll(poll)).unwrap();
            shape.make_simple(Method::Scan, &mut Vec::new());
            shape.make_valid(&mut Vec::new());
            on_the_globe(Input::from_wkb(&on_the_seam, Engine::new().with_poll(poll)).unwrap());
        });
        assert_eq!(LIVE.get(), before);
        outcome.is_err()
    } {
        cancels += 1;
    }
    assert!(cancels > 100);
}

/// An allocation that nothing checks would abort this test.
#[test]
fn any_allocation_may_fail() {
    let tangle =
        vec![shapes::kinked(300), shapes::shuffled(30, 1), shapes::shuffled(90, 2), square([0.0; 2], 9.0)];
    let parts =
        Geometry::multi_polygon(&grid(40).map(|ring| vec![ring]).chain([tangle.clone()]).collect::<Vec<_>>());
    let with_nan = Geometry::line(&[[0.0, 0.0], [f64::NAN, 0.0], [1.0, 1.0]]);
    let level = Dialect { has_z: true, ..Dialect::default() };
    let inputs = [Geometry::polygon(&tangle[..2]), Geometry::Collection(7, vec![parts, with_nan])];
    let with_z =
        inputs.map(|geometry| geometry.map(&mut |point| vec![point[0], point[1], 0.0]).wkb_in(level));
    for wkb in with_z.into_iter().chain([Geometry::polygon(&tangle[..1]).wkb()]) {
        let operations: [fn(Input); _] = [
            |input| _ = input.make_valid_with(Options::default(), &mut Vec::new()),
            |input| {
                _ = input
                    .make_valid_with(Options::new(Keep::Type).with_grid_size(1e-3).unwrap(), &mut Vec::new())
            },
            |input| _ = (input.make_simple(Method::Scan, &mut Vec::new()), input.cut_loops(&mut Vec::new())),
            |input| input.visit_faults(|_| {}),
            |input| _ = input.remove_slivers(0.1, &mut Vec::new()),
        ];
        operations.into_iter().for_each(|operation| assert_survives_failing_allocations(&wkb, operation));
    }
    assert_survives_failing_allocations(&across_the_seam(), on_the_globe);
}

fn assert_survives_failing_allocations(wkb: &[u8], operation: fn(Input)) {
    let fails = |&failing: &usize| {
        let before = LIVE.get();
        FAILING.set(failing);
        let outcome = std::panic::catch_unwind(|| operation(Input::from_wkb(wkb, Engine::new()).unwrap()));
        let has_failed = FAILING.replace(0) == 0;
        assert_eq!(outcome.err().map(|payload| payload.is::<OutOfMemory>()), has_failed.then_some(true));
        assert_eq!(LIVE.get(), before);
        has_failed
    };
    // Each of the first hundred, and then ever fewer.
    let turns = std::iter::successors(Some(1), |turn| Some(turn + 1 + turn / 100));
    assert!(turns.take_while(fails).count() > 0);
}
