//! The sites that an edge passes: those to which some point of the edge belongs.

use super::sites::{Site, Sites};
use crate::base::{Engine, List};
use crate::plane::Segment;

/// An edge leaves a site this much past its radius, so that rounding cannot bring a pin within that radius.
const SLACK: f64 = 1.0 + 1.0 / 65_536.0;

/// A site as it is seen from the line of an edge. Places on that line are distances from the edge's start.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    pub site: Site,
    along: f64,
    /// The square of half the stretch of the line that the site covers.
    squared_reach: f64,
    /// The start and the end of the stretch of the edge that belongs to the site.
    pub enters: f64,
    pub leaves: f64,
}

/// Fills `passed` with the sites that an edge passes, in order. `own_sites` are those of its ends.
pub(super) fn find_passed_sites(
    engine: Engine,
    sites: &Sites,
    edge: Segment,
    own_sites: [Site; 2],
    passed: &mut List<Passed>,
) {
    let length = edge.squared_length().sqrt();
    let (dx, dy) = ((edge.to.x - edge.from.x) / length, (edge.to.y - edge.from.y) / length);
    let seen = |site: Site| {
        let (x, y) = (site.point().x - edge.from.x, site.point().y - edge.from.y);
        let squared_reach = (SLACK * site.radius).powi(2) - (y * dx - x * dy).powi(2);
        Passed { site, along: x * dx + y * dy, squared_reach, enters: f64::NEG_INFINITY, leaves: length }
    };
    let [first, last] = own_sites.map(seen);
    // A site beyond these two can only tie with one of them, at an end of the edge.
    let is_in_reach = |other: &Passed| {
        first.along < other.along
            && other.along < last.along
            && other.squared_reach > 0.0
            && edge.distance_to(other.site.point()) < other.site.radius
    };
    passed.clear();
    passed.extend([first, last]);
    sites.visit_near(edge.envelope(), |&site| passed.extend(Some(seen(site)).filter(is_in_reach)));
    engine.sort(passed, |a, b| {
        (a.along.total_cmp(&b.along))
            .then(b.squared_reach.total_cmp(&a.squared_reach))
            .then(a.site.point().order(b.site.point()))
    });
    passed.dedup_by_key(|passed| passed.along);
    share_out_the_line(passed);
    passed.retain(|passed| {
        let reach = passed.squared_reach.max(0.0).sqrt();
        passed.enters = passed.enters.max(passed.along - reach).max(0.0);
        passed.leaves = passed.leaves.min(passed.along + reach).min(length);
        passed.enters < passed.leaves
    });
}

/// Gives each site the stretch of the line on which its power is the least, and drops those that have none. The
/// powers are parabolas, and this is their lower envelope.
fn share_out_the_line(sites: &mut List<Passed>) {
    let mut kept: usize = 0;
    for number in 0..sites.len() {
        let mut next = sites[number];
        while let Some(last) = sites[..kept].last_mut() {
            let takes_over_at = next.along.midpoint(last.along)
                + (last.squared_reach - next.squared_reach) / (2.0 * (next.along - last.along));
            if takes_over_at > last.enters {
                (last.leaves, next.enters) = (takes_over_at, takes_over_at);
                break;
            }
            kept -= 1;
        }
        sites[kept] = next;
        kept += 1;
    }
    sites.truncate(kept);
}
