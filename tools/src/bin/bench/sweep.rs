//! Every generated family, as parts and as holes, in every mode and at two sizes. It prints only what is wrong:
//! each case that is slower than GEOS, is refused, or grows too fast.

use crate::*;
use souviron_testkit::families::{Family, Form};
use souviron_tools::{print_table, round};

const SIZES: [usize; 2] = [2_000, 20_000];
/// Ten times the input may take this many times as long.
const MAX_GROWTH: f64 = 20.0;
/// A call is cancelled after so many seconds. One of GEOS then counts as if it had finished.
const TIME_LIMIT: f64 = 5.0;

/// One call of GEOS, and the calls of ours that can take its place, each with its name.
struct Contest {
    peer: String,
    modes: Vec<(&'static str, &'static str)>,
}

/// The columns that the calls name are made by [`load`]. Thin shapes collapse on the coarse grid, and only
/// `method=structure` then gives an empty geometry, as GEOS does.
fn contests() -> [Contest; 8] {
    let contest = |peer: &str, modes: &[_]| Contest { peer: peer.to_owned(), modes: modes.to_vec() };
    let structure_in_degrees = "ST_MakeValid(in_degrees, 'method=structure')";
    let on_grid = |size: &str| format!("ST_ReducePrecision({STRUCTURE}, {size})");
    [
        contest(IS_VALID, &[("check", "souviron_is_valid(geom)")]),
        contest("ST_IsValidReason(geom)", &[("reason", "souviron_is_valid_reason(geom)")]),
        contest(
            STRUCTURE,
            &[
                ("`'vertices'`", MAKE_VALID),
                ("`'area'`", KEEP_AREA),
                ("`'type'`", KEEP_TYPE),
                ("structure", "souviron_make_valid(geom, 'method=structure')"),
            ],
        ),
        contest(&on_grid("fine"), &[("fine grid", "souviron_make_valid(geom, 'area', fine)")]),
        contest(
            &on_grid("coarse"),
            &[("coarse grid", "souviron_make_valid(geom, 'method=structure', coarse)")],
        ),
        contest(
            &slivers::by_buffers(STRUCTURE, "fine"),
            &[("slivers", "souviron_remove_slivers(geom, fine)")],
        ),
        contest("ST_IsValid(in_degrees)", &[("`geography` check", "souviron_is_valid(geog)")]),
        contest(structure_in_degrees, &[("`geography` repair", "souviron_make_valid(geog, 'area')")]),
    ]
}

/// The fine size is about a hundredth of a mean edge, and the coarse size a twentieth of the extent. Both are powers
/// of ten. On the globe, the shape is one degree wide.
fn load(db: &mut Db, geometry: &Geometry) {
    load_one(db, geometry);
    db.run(
        "ALTER TABLE t ADD fine float8, ADD coarse float8, ADD in_degrees geometry, ADD geog geography;
         ALTER TABLE t ALTER in_degrees SET STORAGE EXTERNAL, ALTER geog SET STORAGE EXTERNAL;
         WITH size AS (
             SELECT ST_Length(ST_BoundingDiagonal(geom)) AS extent, ST_Perimeter(geom) / ST_NPoints(geom) AS edge FROM t)
         UPDATE t SET fine = 10 ^ floor(log(least(edge / 100, extent / 10000))),
                      coarse = 10 ^ round(log(extent / 20)),
                      in_degrees = ST_Translate(ST_Scale(geom, 1 / extent, 1 / extent), 5, 50)
         FROM size;
         UPDATE t SET geog = ST_SetSRID(in_degrees, 4326)",
    );
}

/// The least seconds of up to 7 runs within half a second. `None` if the call is an error.
fn least_time(db: &mut Db, call: &str) -> Option<f64> {
    const QUERY_CANCELED: &str = "57014";
    let (mut least, mut spent) = (f64::INFINITY, 0.0);
    for _ in 0..7 {
        let mut outcome = Ok(());
        let time = seconds(|| outcome = db.client.batch_execute(&format!("SELECT count({call}) FROM t")));
        let is_cancelled = |code: &str| code == QUERY_CANCELED || time >= TIME_LIMIT;
        if outcome.is_err_and(|error| !error.code().is_some_and(|code| is_cancelled(code.code()))) {
            return None;
        }
        (least, spent) = (least.min(time), spent + time);
        if spent > 0.5 {
            break;
        }
    }
    Some(least)
}

/// The same, and also `None` if the call is a repair that gives an invalid geometry back.
fn our_least_time(db: &mut Db, call: &str) -> Option<f64> {
    let is_repair = !call.starts_with("souviron_is_valid");
    let time = least_time(db, call)?;
    let verdict = format!("SET LOCAL statement_timeout = 0; SELECT souviron_is_valid({call}) FROM t");
    let is_refused = is_repair && time < TIME_LIMIT && db.rows(&verdict) == ["f"];
    (!is_refused).then_some(time)
}

/// The seconds of one mode on one geometry.
#[derive(Clone, Copy)]
struct Times {
    /// `None` if GEOS raises an error.
    peer: Option<f64>,
    /// `None` if we refuse the geometry.
    ours: Option<f64>,
}

impl Times {
    fn lead(self) -> Option<f64> {
        Some(self.peer? / self.ours?)
    }

    fn is_behind(self) -> bool {
        self.ours.is_none_or(|time| time >= TIME_LIMIT) || self.lead().is_some_and(|lead| lead < 1.0)
    }

    fn cell(self) -> String {
        match (self.ours, self.lead()) {
            (None, _) => "refused".to_owned(),
            (Some(time), _) if time >= TIME_LIMIT => format!("over {TIME_LIMIT} s"),
            (_, None) => "GEOS fails".to_owned(),
            (_, Some(lead)) => ratio(lead),
        }
    }
}

/// The times of each mode, in the order of the contests.
fn times_on(db: &mut Db, geometry: &Geometry) -> Vec<Times> {
    load(db, geometry);
    let mut all = Vec::new();
    for Contest { peer, modes } in contests() {
        let peer = least_time(db, &peer);
        all.extend(modes.iter().map(|(_, call)| Times { peer, ours: our_least_time(db, call) }));
    }
    all
}

pub fn report(db: &mut Db) {
    db.run(&format!("SET statement_timeout = '{TIME_LIMIT} s'"));
    let modes: Vec<&str> = contests().iter().flat_map(|contest| &contest.modes).map(|mode| mode.0).collect();
    let (mut findings, mut leads) = (Vec::new(), vec![Vec::new(); modes.len()]);
    for (family, form) in Family::all().flat_map(|family| Form::ALL.map(|form| (family, form))) {
        let [small, large] = SIZES.map(|size| times_on(db, &family.geometry(form, size)));
        for (index, (small, large)) in small.into_iter().zip(large).enumerate() {
            leads[index].extend([small, large].into_iter().filter_map(Times::lead));
            let growth = small.ours.zip(large.ours).map(|(small, large)| large / small);
            if small.is_behind() || large.is_behind() || growth.is_some_and(|growth| growth > MAX_GROWTH) {
                let case = format!("`{}`|{}|{}", family.name, form.name(), modes[index]);
                findings.push(format!(
                    "{case}|{}|{}|{}",
                    small.cell(),
                    large.cell(),
                    growth.map(round).unwrap_or_default()
                ));
            }
        }
    }
    db.run("RESET statement_timeout");
    print_table(
        &format!("family|as|mode|GEOS over ours, size {}|size {}|our growth", SIZES[0], SIZES[1]),
        &findings,
    );
    let summaries: Vec<String> = modes.iter().zip(leads).map(|(mode, leads)| summary(mode, leads)).collect();
    print_table("mode|cases|behind|least|median", &summaries);
}

fn summary(mode: &str, mut leads: Vec<f64>) -> String {
    leads.sort_by(f64::total_cmp);
    let behind = leads.partition_point(|&lead| lead < 1.0);
    format!("{mode}|{}|{behind}|{}|{}", leads.len(), ratio(leads[0]), ratio(leads[leads.len() / 2]))
}
