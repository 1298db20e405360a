#![no_main]

use souviron_core::{Edges, Engine, Input, Keep, Options, Status, Surface};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&mode, bytes)) = bytes.split_first() else { return };
    // The grid lies on the seam, round the North Pole, on the whole map and past it, or within a few millimetres.
    let [west, south, east_step, north_step] = [
        [172.0, -7.0, 1.0, 1.0],
        [-180.0, 75.0, 24.0, 1.0],
        [-210.0, -90.0, 30.0, 12.0],
        [7.0, 50.0, 2e-9, 2e-9],
    ][usize::from(mode % 4)];
    let place = &mut |point: &Vec<f64>| vec![west + east_step * point[0], south + north_step * point[1]];
    let wkb = souviron_fuzz::polygonal(&souviron_fuzz::parts(0, bytes)).map(place).wkb();
    let input = Input::from_wkb(&wkb, Engine::new()).expect("readable");
    let keep = [Keep::Vertices, Keep::Area, Keep::Type][usize::from(mode / 4 % 3)];

    for (keep, surface) in [
        (keep, Surface::Sphere),
        (Keep::Area, Surface::Map(Edges::Straight)),
        (Keep::Area, Surface::Map(Edges::GreatCircles)),
    ] {
        let (options, mut out) = (Options::new(keep).on(surface).expect("no grid"), Vec::new());
        let (report, written) = input.make_valid_with(options, &mut out);
        if report.status == Status::Unsupported {
            let reason = report.changes[0].reason.as_deref().unwrap_or_default();
            assert!(
                reason.contains("too large") || reason.contains("no length on the sphere"),
                "{surface:?} {report:?}"
            );
        } else if report.status != Status::Collapsed {
            let result = Input::from_wkb(written.map_or(&wkb, |length| &out[..length]), Engine::new())
                .expect("readable");
            assert_eq!(result.is_valid_on(surface), Ok(true));
        }
    }
});
