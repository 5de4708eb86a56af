//! Given points that the fit cannot put where they were said to be.

use super::slips::{
    Explanation, Sighting, error_px, explain, freer_model, may_hide_a_slip, sightings, slips,
};
use crate::calibrate::adjust::{Evidence, Model, Rig, Search, Sensor, Trust, choose};
use crate::error::{ErrorKind, Phrase, Result, Setting, Warning, WarningKind, phrase};

/// Stands between the labels of the two ends of a sighting.
pub(crate) const LABEL_JOINT: &str = " with ";
/// A point that is halfway to the limit may be a slip, and earns a warning.
const DOUBTFUL_SHARE: f64 = 0.5;

/// No careful click is further off than this.
fn point_limit_px(sensor: &Sensor) -> f64 {
    /// Of the diagonal: a few pixels of a screen that shows the whole picture.
    const POINT_LIMIT_SHARE: f64 = 0.002;
    /// Several sigmas of a click, however small the picture.
    const MIN_POINT_LIMIT_PX: f64 = 3.0;
    (POINT_LIMIT_SHARE * sensor.diagonal_px()).max(MIN_POINT_LIMIT_PX)
}

/// The largest miss among some sightings.
#[derive(Default)]
struct Miss {
    px: f64,
    share_of_limit: f64,
}

impl Miss {
    fn worst(rig: &Rig, evidence: &Evidence, of: impl Iterator<Item = Sighting>) -> Self {
        let miss = |sighting: Sighting| {
            let px = error_px(rig, evidence, sighting);
            let camera = evidence.groups[sighting.0].nodes[1];
            Self { px, share_of_limit: px / point_limit_px(&evidence.sensors[camera]) }
        };
        of.map(miss)
            .max_by(|a, b| a.share_of_limit.total_cmp(&b.share_of_limit))
            .unwrap_or_default()
    }

    fn of_left_out(explanation: &Explanation, evidence: &Evidence) -> Self {
        Self::worst(&explanation.rig, evidence, explanation.left_out.iter().copied())
    }

    fn of_the_rest(explanation: &Explanation, evidence: &Evidence) -> Self {
        let rest = sightings(evidence).filter(|it| !explanation.left_out.contains(it));
        Self::worst(&explanation.rig, evidence, rest)
    }

    fn is_doubtful(&self) -> bool {
        self.share_of_limit > DOUBTFUL_SHARE
    }
}

pub(super) fn judge_points(
    rig: &Rig,
    evidence: &Evidence,
    search: Search,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    /// In squared sigmas: of a hundred sets of careful clicks, one or two have a point that gains this.
    const SLIP_MARGIN: f64 = 4.0;
    let worst = Miss::worst(rig, evidence, sightings(evidence));
    if !worst.is_doubtful() && !may_hide_a_slip(rig, evidence) {
        return Ok(());
    }
    let slips = slips(rig, evidence, search);
    let Some(likeliest) = slips.first() else { return Ok(()) };
    let is_slip = || {
        Miss::of_left_out(likeliest, evidence).share_of_limit > 1.0
            && likeliest.score + SLIP_MARGIN < explain(rig, evidence, search, Vec::new()).score
    };
    if !worst.is_doubtful() && !is_slip() {
        return Ok(());
    }
    let is_refused = worst.share_of_limit > 1.0;
    let (fault, heading) = match suiting_model(rig, evidence, search, likeliest) {
        Some(model) => (blame_model(rig, evidence, &worst, model), None),
        None if Miss::of_the_rest(likeliest, evidence).is_doubtful()
            && agree_alone(evidence, search) =>
        {
            (blame_pictures(evidence, &worst), None)
        }
        None => (blame_point(rig, evidence, &slips), Some("the points contradict each other")),
    };
    if is_refused {
        return Err(heading.into_iter().fold(fault, Warning::at).into_error(ErrorKind::PoorFit));
    }
    warnings.push(fault);
    Ok(())
}

/// Where the model was prescribed: a freer one that explains the points better than any slip.
fn suiting_model(
    rig: &Rig,
    evidence: &Evidence,
    search: Search,
    slip: &Explanation,
) -> Option<Model> {
    /// A model that leaves this share of the strain is the main cause, even beside a slip.
    const MAIN_CAUSE_SHARE: f64 = 0.1;
    let freer = (search.models.len() == 1).then(|| freer_model(rig, evidence, search))??;
    let mends = !Miss::of_the_rest(&freer, evidence).is_doubtful()
        || freer.strain < MAIN_CAUSE_SHARE * slip.strain;
    (mends && freer.score < slip.score).then_some(freer.rig.model)
}

/// Whether there are matches, and without them the points place every camera and fit.
fn agree_alone(evidence: &Evidence, search: Search) -> bool {
    let points = evidence.with_groups(evidence.given().cloned());
    let search = Search { models: &search.models[search.models.len() - 1..], ..search };
    evidence.matched().next().is_some()
        && choose(&points, search)
            .is_some_and(|it| !Miss::worst(&it.rig, &points, sightings(&points)).is_doubtful())
}

fn blame_pictures(evidence: &Evidence, worst: &Miss) -> Warning {
    let cause = format!(
        "the points agree with each other, but are up to {:.1} px from where the pictures put \
         them; what matches may stand above their plane",
        worst.px
    );
    let all: Vec<_> = sightings(evidence).collect();
    Warning::new(WarningKind::Points, cause)
        .naming(names(evidence, &cameras_of(evidence, &all)))
        .advise(phrase!["go by them with ", Setting::PointsAlone])
        .advise("check each of them")
        .advise_all(lens_remedy(evidence, &all))
}

fn blame_model(rig: &Rig, evidence: &Evidence, worst: &Miss, suiting: Model) -> Warning {
    let cause = format!(
        "the {} model does not suit the points, and leaves them up to {:.1} px off",
        rig.model.name(),
        worst.px
    );
    let all: Vec<_> = sightings(evidence).collect();
    Warning::new(WarningKind::Points, cause)
        .naming(names(evidence, &cameras_of(evidence, &all)))
        .advise(phrase!["try ", Setting::Model.set_to(suiting.name())])
        .advise_all(lens_remedy(evidence, &all))
}

/// `slips` has the likeliest first.
fn blame_point(rig: &Rig, evidence: &Evidence, slips: &[Explanation]) -> Warning {
    /// In squared sigmas: a slip that scores within this is at least a quarter as likely.
    const RIVAL_MARGIN: f64 = 2.8;
    /// Slips whose scores are this close are equal but for the fits' rounding.
    const TIE_MARGIN: f64 = 0.05;
    /// Two may tie by chance, and three do only if nothing is left over to test them by.
    const TELLING_TIES: usize = 3;
    let (best, others) = (&slips[0], &slips[1..]);
    let is_apart = |it: &&Explanation| it.left_out.iter().all(|at| !best.left_out.contains(at));
    let within = |margin: f64| {
        others.iter().filter(is_apart).filter(move |other| other.score < best.score + margin)
    };
    let tied: Vec<_> = [best].into_iter().chain(within(TIE_MARGIN)).collect();
    if tied.len() >= TELLING_TIES.min(slips.len()).max(2) {
        let mut doubted: Vec<_> = tied.iter().flat_map(|it| it.left_out.clone()).collect();
        doubted.sort_unstable();
        let cameras = cameras_of(evidence, &doubted);
        let cause = format!(
            "the points in {} miss by up to {:.1} px, but are too few to tell which of {} has \
             slipped",
            in_words(evidence, &cameras),
            Miss::worst(rig, evidence, doubted.iter().copied()).px,
            tied.len()
        );
        return Warning::new(WarningKind::Points, cause)
            .naming(names(evidence, &cameras))
            .advise("add one or two more")
            .advise("check each of them")
            .advise_all(lens_remedy(evidence, &doubted));
    }

    let (label, cameras) = (label_of(evidence, best), cameras_of(evidence, &best.left_out));
    let mut cause = format!(
        "{label}, in {}, is {:.1} px from where the other points{} put it",
        in_words(evidence, &cameras),
        Miss::of_left_out(best, evidence).px,
        if evidence.matched().next().is_some() { " and the pictures" } else { "" }
    );
    let rest = Miss::of_the_rest(best, evidence);
    if rest.is_doubtful() {
        cause += &format!(", and without it they still miss by up to {:.1} px", rest.px);
    } else if let Some(rival) = within(RIVAL_MARGIN).next() {
        cause += &format!(", though a slip in {} is nearly as likely", label_of(evidence, rival));
    }
    let is_in_world = evidence.groups[best.left_out[0].0].nodes[0] == evidence.plane_node();
    let needs_a_plane = is_in_world || rig.model != Model::Rotation;
    Warning::new(WarningKind::Points, cause)
        .naming(names(evidence, &cameras))
        .naming_point(label)
        .advise(match is_in_world {
            true => "check its pixel and its world coordinates",
            false => "check its pixels",
        })
        .advise_all(needs_a_plane.then(|| "see that all points lie on one plane".into()))
        .advise_all(lens_remedy(evidence, &best.left_out))
}

fn lens_remedy(evidence: &Evidence, of: &[Sighting]) -> Option<Phrase> {
    let nodes = of.iter().flat_map(|&(group, _)| evidence.groups[group].nodes);
    let mut sensors = nodes.filter_map(|node| evidence.sensors.get(node));
    sensors
        .any(|it| it.lens.is_none())
        .then(|| phrase!["give ", Setting::Lens, " for a wide camera"])
}

/// What each of the lists holds; or else all that they hold.
fn common<T: PartialEq + Copy>(lists: &[Vec<T>]) -> Vec<T> {
    let mut all: Vec<T> = Vec::new();
    for item in lists.iter().flatten() {
        if !all.contains(item) {
            all.push(*item);
        }
    }
    let is_common = |item: &T| lists.iter().all(|list| list.contains(item));
    if all.iter().any(is_common) {
        all.retain(is_common);
    }
    all
}

/// Of a place that three cameras see, only the click that all its bad sightings share.
fn label_of(evidence: &Evidence, slip: &Explanation) -> String {
    let label = |&(group, at): &Sighting| match &evidence.groups[group].trust {
        Trust::Given(labels) => labels[at].as_str(),
        _ => "",
    };
    if let [only] = &slip.left_out[..] {
        return label(only).to_owned();
    }
    let ends = slip.left_out.iter().map(|it| label(it).split(LABEL_JOINT).collect());
    common(&ends.collect::<Vec<_>>()).join(LABEL_JOINT)
}

fn cameras_of(evidence: &Evidence, of: &[Sighting]) -> Vec<usize> {
    let cameras = |&(group, _): &Sighting| {
        let nodes = evidence.groups[group].nodes.into_iter();
        nodes.filter(|&node| node < evidence.plane_node()).collect()
    };
    common(&of.iter().map(cameras).collect::<Vec<_>>())
}

fn names<'a>(evidence: &'a Evidence, cameras: &[usize]) -> Vec<&'a str> {
    cameras.iter().map(|&camera| evidence.sensors[camera].name.as_str()).collect()
}

fn in_words(evidence: &Evidence, cameras: &[usize]) -> String {
    let quoted: Vec<_> = names(evidence, cameras).iter().map(|name| format!("{name:?}")).collect();
    format!("camera{} {}", if quoted.len() == 1 { "" } else { "s" }, quoted.join(" and "))
}
