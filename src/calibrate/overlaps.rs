//! The matcher's findings as evidence.

use rayon::prelude::*;

use super::adjust::{Evidence, Group, Observation, Rig, Trust, quantile};
use super::checks::error_limit_px;
use super::matching::{Match, Matcher};

/// An overlap that only the fit suggests needs this many matches to be believed.
const MIN_MATCHES: usize = 10;
const MIN_RADIUS_PX: f64 = 3.0;
/// Overlaps are looked for at this many places along each side of a frame.
const SURVEY: usize = 12;

pub(super) fn group(nodes: [usize; 2], matches: &[Match]) -> Group {
    let observation = |it: &Match| Observation { from: it.a, to: it.b, sigma_px: it.sigma_px };
    Group { nodes, observations: matches.iter().map(observation).collect(), trust: Trust::Matched }
}

/// `links`, with precise matches for every pair of cameras that `rig` says overlaps.
pub(super) fn search_again(matcher: &Matcher, rig: &Rig, links: &Evidence) -> Evidence {
    let reach_px = |link: &Group| 2.0 * quantile(rig.errors_px(link), 0.9);
    let usual_reach_px = links.matched().map(reach_px).fold(0.0, f64::max);
    let search = |pair: [usize; 2]| {
        let link = links.matched().find(|link| link.nodes == pair);
        let limit_px = error_limit_px(&links.sensors[pair[1]]);
        let radius_px = link.map_or(usual_reach_px, reach_px).min(limit_px).max(MIN_RADIUS_PX);
        let transfer = |pixel| rig.transfer(pair, pixel);
        let mut found = group(pair, &matcher.densify(pair, &transfer, radius_px));
        let count = found.observations.len();
        match link {
            Some(link) if count < (link.observations.len() / 4).clamp(MIN_MATCHES, 100) => {
                found.observations.extend(&link.observations);
                Some(found)
            }
            // Chance matches would lie anywhere within the radius.
            None if count < MIN_MATCHES || rig.median_error_px(&found) > radius_px / 2.0 => None,
            _ => Some(found),
        }
    };
    // Without any link, nothing shows that the cameras see the surface that the points lie on.
    let pairs = if links.matched().next().is_some() { overlapping(rig, links) } else { Vec::new() };
    let found: Vec<_> = pairs.into_par_iter().filter_map(search).collect();
    links.with_groups(links.given().cloned().chain(found))
}

fn overlapping(rig: &Rig, links: &Evidence) -> Vec<[usize; 2]> {
    let sensors = &links.sensors;
    let partners = |a: usize| {
        let rays: Vec<_> = sensors[a].grid(SURVEY).filter_map(|at| rig.nodes[a].ray(at)).collect();
        let sees = move |&b: &usize| {
            rays.iter().filter_map(|ray| rig.nodes[b].pixel(ray)).any(|at| sensors[b].contains(at))
        };
        (0..sensors.len()).filter(move |&b| b != a).filter(sees).map(move |b| [a.min(b), a.max(b)])
    };
    let mut pairs: Vec<_> = (0..sensors.len()).into_par_iter().flat_map_iter(partners).collect();
    pairs.extend(links.matched().map(|link| link.nodes));
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}
