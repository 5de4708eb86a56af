//! Fitting when the evidence may disagree with itself: false overlaps, and points against pictures.

use super::checks::{camera_names, error_limit_px, pair_name};
use crate::calibrate::adjust::{
    Choice, Evidence, Group, Model, Rig, Search, adjust, choose, placed_together,
};
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};

/// How many overlaps are tried as the false one.
const MAX_SUSPECTS: usize = 8;
/// Of overlaps that could each be the false one, the weakest is blamed if it is this much weaker.
const MUCH_WEAKER: usize = 4;
/// No parallax moves a match by this share of the diagonal.
const RULED_OUT_SHARE: f64 = 0.25;
/// No point is trusted beyond this, however well it fits.
const MIN_POINT_SIGMA_PX: f64 = 0.1;

pub(crate) fn best(evidence: &Evidence, search: Search) -> Result<Choice> {
    choose(evidence, search).ok_or_else(|| {
        Error::poor_fit("the evidence does not place the cameras under this model")
            .advise(phrase!["try ", Setting::Model.set_to("auto")])
    })
}

/// A rig that follows the pictures closely enough to guide a search. An overlap that its loops
/// contradict is taken out of `links`.
pub(crate) fn guide(
    links: &mut Evidence,
    search: Search,
    warnings: &mut Vec<Warning>,
) -> Result<Rig> {
    let free = [Model::Rotation, Model::Homography];
    let wide = Search { models: &free, thorough: false, ..search };
    let placed = placed_together(links, Model::Homography);
    // A mirror image fits the thin band that two fisheyes share, and would lead the search astray.
    let is_round =
        search.models == [Model::Rotation] && links.sensors.iter().all(|it| it.circle.is_some());
    let search = if placed.iter().all(|&it| it == placed[0]) && !is_round { wide } else { search };
    let mut rig = best(links, search)?.rig;
    while let Some((false_link, mended)) = find_false_link(links, &rig, search) {
        let link = links.groups.remove(false_link);
        warnings.push(Warning::new(WarningKind::LeftOut, format!(
            "{} seem to match, but {:.0} px from where the other overlaps put them, so those \
             matches were left out; a repeating pattern or something that moved can cause this",
            pair_name(links, link.nodes),
            mended.median_error_px(&link)
        )).naming(camera_names(links, &link.nodes)));
        rig = mended;
    }
    Ok(rig)
}

/// The index of the one overlap without which all others agree, and the rig that they give.
fn find_false_link(links: &Evidence, rig: &Rig, search: Search) -> Option<(usize, Rig)> {
    /// Overlaps this far within their error limits hide no false one worth the refits.
    const MIN_STRAIN: f64 = 0.25;
    /// Leaving out any overlap eases the rest a little; a false one, by this factor.
    const MIN_RELIEF: f64 = 3.0;
    /// In error limits: a false overlap then misses by more than parallax could.
    const MIN_FALSE_STRAIN: f64 = 2.0;
    let strain = |rig: &Rig, link: &Group| {
        rig.median_error_px(link) / error_limit_px(&links.sensors[link.nodes[1]])
    };
    let worst =
        |rig: &Rig, of: &Evidence| of.matched().map(|it| strain(rig, it)).fold(0.0, f64::max);
    let before = worst(rig, links);
    if before < MIN_STRAIN {
        return None;
    }
    let matched = links.groups.iter().enumerate().filter(|(_, link)| link.is_matched());
    let mut suspects: Vec<_> = matched
        .map(|(at, link)| (at, strain(rig, link) / link.observations.len() as f64))
        .collect();
    suspects.sort_by(|a, b| b.1.total_cmp(&a.1));
    let without = |&(suspect, _): &(usize, f64)| {
        let mut rest = links.clone();
        let link = rest.groups.remove(suspect);
        rest.hops_from(link.nodes[0])[link.nodes[1]]?;
        let rig = choose(&rest, search)?.rig;
        let mended =
            worst(&rig, &rest) < before / MIN_RELIEF && strain(&rig, &link) > MIN_FALSE_STRAIN;
        mended.then_some((suspect, rig))
    };
    let mut culprits: Vec<_> = suspects.iter().take(MAX_SUSPECTS).filter_map(without).collect();
    let strength = |culprit: &(usize, Rig)| links.groups[culprit.0].observations.len();
    culprits.sort_by_key(strength);
    let clear =
        culprits.get(1).is_none_or(|next| strength(next) > MUCH_WEAKER * strength(&culprits[0]));
    culprits.into_iter().next().filter(|_| clear)
}

/// Where the points place every camera, takes out the overlaps that they rule out altogether.
pub(crate) fn drop_look_alikes(evidence: &mut Evidence, warnings: &mut Vec<Warning>) {
    let points = evidence.with_groups(evidence.given().cloned());
    let search =
        Search { models: &[Model::Homography], reference: 0, distortion: false, thorough: false };
    let Some(Choice { rig, .. }) = choose(&points, search) else { return };
    let ruled_out = |link: &mut Group| {
        let far_px = RULED_OUT_SHARE * points.sensors[link.nodes[1]].diagonal_px();
        link.is_matched() && rig.median_error_px(link) > far_px
    };
    for link in evidence.groups.extract_if(.., ruled_out) {
        warnings.push(Warning::new(WarningKind::LeftOut, format!(
            "{} show things that look alike, but the points put those far apart, so the matches were \
             left out; if the two do see the same place, their points are wrong",
            pair_name(&points, link.nodes)
        )).naming(camera_names(&points, &link.nodes)));
    }
}

fn points_rms_px(rig: &Rig, evidence: &Evidence) -> f64 {
    let errors: Vec<_> = evidence.given().flat_map(|group| rig.errors_px(group)).collect();
    (errors.iter().map(|error| error * error).sum::<f64>() / errors.len().max(1) as f64).sqrt()
}

/// The rig that the points give, if they place every camera with some to spare and agree. They
/// then show their own precision, which `evidence` takes on where it is better than supposed.
pub(crate) fn by_points_alone(evidence: &mut Evidence, search: Search) -> Option<Choice> {
    /// Points show their precision only in spare coordinates: one point for each pose.
    const MIN_SPARE_PER_POSE: usize = 2;
    /// A sigma from fewer spare coordinates is itself too uncertain.
    const MIN_SPARE: usize = 8;
    /// Points that scatter this much more than supposed disagree with each other.
    const MAX_SIGMA_RATIO: f64 = 2.0;
    // Sheets show their own precision, and are held against the matches elsewhere.
    evidence.sheets.is_empty().then_some(())?;
    let points = evidence.with_groups(evidence.given().cloned());
    let measured: usize = points.groups.iter().map(|group| 2 * group.observations.len()).sum();
    let poses = points.sensors.len() - usize::from(points.plane.is_none());
    let spare = measured
        .checked_sub(8 * poses)
        .filter(|&spare| spare >= (MIN_SPARE_PER_POSE * poses).max(MIN_SPARE))?;
    let choice =
        choose(&points, Search { models: &search.models[search.models.len() - 1..], ..search })?;
    let sigma_px =
        points_rms_px(&choice.rig, &points) * (measured as f64 / 2.0 / spare as f64).sqrt();
    let given = evidence.groups.iter_mut().filter(|group| !group.is_matched());
    let mut agree = true;
    for seen in given.flat_map(|group| &mut group.observations) {
        agree &= sigma_px < MAX_SIGMA_RATIO * seen.sigma_px;
        seen.sigma_px = seen.sigma_px.min(sigma_px.max(MIN_POINT_SIGMA_PX));
    }
    agree.then_some(choice)
}

/// What stands above the plane pulls matches away from it. Where that shows against points that
/// suffice by themselves, the points alone decide.
pub(crate) fn unless_points_object(
    joint: Choice,
    by_points: Option<Choice>,
    evidence: &mut Evidence,
    warnings: &mut Vec<Warning>,
) -> Choice {
    /// Matches always cost the points a little; by this factor, they contradict them.
    const MAX_WORSENING: f64 = 2.0;
    /// Keeps points that fit almost exactly from objecting to a trifle.
    const NEGLIGIBLE_PX: f64 = 0.05;
    let Some(mut alone) = by_points else { return joint };
    let [before, after] = [&alone, &joint].map(|choice| points_rms_px(&choice.rig, evidence));
    let errors = evidence.matched().map(|link| (alone.rig.median_error_px(link), link.nodes));
    let worst = errors.max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((error_px, nodes)) = worst.filter(|_| after > MAX_WORSENING * before + NEGLIGIBLE_PX)
    else {
        return joint;
    };
    warnings.push(Warning::new(WarningKind::Points, format!(
        "the pictures of {} match {error_px:.1} px from where the points put them, so the points \
         alone place the cameras; what matches there may stand above the plane",
        pair_name(evidence, nodes)
    )).naming(camera_names(evidence, &nodes)));
    evidence.groups.retain(|group| !group.is_matched());
    adjust(&mut alone.rig, evidence);
    alone.reason = "the points alone place the cameras".into();
    alone
}
