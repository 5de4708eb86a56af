//! Evidence that cannot place a rig, and what to try.

use super::Finder;
use crate::calibrate::adjust::judge::checks::{camera_names, names, pair_name};
use crate::calibrate::adjust::{Evidence, Group, Model, placed_together};
use crate::calibrate::overlap::matching::{Attempt, Failure, Matcher};
use crate::calibrate::statistics::{median, quantile};
use crate::error::{Error, Result, Setting, phrase};
use crate::geometry::LensModel;

impl Finder<'_> {
    /// Takes out the overlaps whose matches are at the same pixels of both cameras, which two real
    /// views never are. Refuses if that is because the pictures are the same.
    pub(super) fn drop_stamps(&mut self) -> Result<()> {
        /// Two real cameras are never aligned this well.
        const SAME_PX: f64 = 0.1;
        let pictures = self.pictures;
        let is_unmoved = |link: &mut Group| {
            let [a, b] = link.nodes;
            link.is_matched()
                && pictures[a].moments[0].size() == pictures[b].moments[0].size()
                && median(link.observations.iter().map(|it| it.from.distance(it.to))) < SAME_PX
        };
        let unmoved: Vec<_> = self.evidence.groups.extract_if(.., is_unmoved).collect();
        if let Some(twins) = unmoved.iter().find(|link| is_spread(link, self.evidence)) {
            return Err(Error::invalid(format!(
                "{} show the same picture; give each camera's own input once",
                pair_name(self.evidence, twins.nodes)
            ))
            .naming(camera_names(self.evidence, &twins.nodes)));
        }
        self.stamped.extend(unmoved.iter().map(|link| link.nodes));
        Ok(())
    }
}

/// Whether the matches reach further than a line or two of lettering would.
fn is_spread(link: &Group, evidence: &Evidence) -> bool {
    /// Of the frame's height and width, for the middle half of the matches.
    const MIN_SPREAD_SHARE: f64 = 0.1;
    let size = evidence.sensors[link.nodes[0]].size;
    [size.width, size.height].into_iter().enumerate().all(|(axis, side)| {
        let along = || link.observations.iter().map(|it| [it.from.x, it.from.y][axis]);
        quantile(along(), 0.75) - quantile(along(), 0.25) > MIN_SPREAD_SHARE * side as f64
    })
}

/// Refuses unless the evidence ties all cameras, and the world's plane, together.
pub(super) fn refuse_unplaced(
    evidence: &Evidence,
    model: Option<Model>,
    matcher: Option<&Matcher>,
    stamped: &[[usize; 2]],
) -> Result<()> {
    let model = model.unwrap_or(Model::Homography);
    let clusters = placed_together(evidence, model);
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for camera in 0..evidence.sensors.len() {
        match groups.iter_mut().find(|group| clusters.get(group[0]) == clusters.get(camera)) {
            Some(group) => group.push(camera),
            None => groups.push(vec![camera]),
        }
    }
    if groups.len() == 1 {
        if clusters.last() != clusters.first() {
            return Err(Error::poor_fit(
                "the control points cannot be one view of a plane: they lie on a line in the \
                 pictures, or some have each other's world coordinates; check them row by row",
            ));
        }
        return Ok(());
    }
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let needed = model.least_points();
    let cause = |group: &[usize]| {
        let crosses = |[a, b]: [usize; 2]| group.contains(&a) != group.contains(&b);
        let given = evidence.given().filter(|it| crosses(it.nodes));
        let points: usize = given.map(|it| it.observations.len()).sum();
        if let Some(&pair) = stamped.iter().find(|&&pair| points == 0 && crosses(pair)) {
            return Error::unmatched(format!(
                "{} match only in a time stamp or a logo, and the scene is too bare to match",
                pair_name(evidence, pair)
            ))
            .advise("lay something with detail, such as a newspaper, in the overlap")
            .advise(phrase!["give ", Setting::Points]);
        }
        match matcher.and_then(|matcher| matcher.best_attempt_among(crosses)) {
            _ if points >= needed => Error::unmatched(format!(
                "its {points} points lie on a line or contradict each other, or the other \
                 cameras have too few"
            ))
            .advise(format!("give each camera {needed} that spread over an area")),
            Some(attempt) if points == 0 => explain(evidence, attempt),
            _ => Error::unmatched(format!(
                "no overlap was found, and the {} model needs {needed} points to place it, not {points}",
                model.name()
            ))
            .advise(phrase!["add more ", Setting::Points]),
        }
    };
    let has_marks =
        |group: &Vec<usize>| evidence.plane.is_some() && clusters.get(group[0]) == clusters.last();
    let main = groups.iter().position(has_marks).unwrap_or(0);
    let strays: Vec<_> =
        groups.iter().enumerate().filter(|it| it.0 != main).map(|it| it.1).collect();
    let is_all_apart = groups[0].len() == 1 && evidence.plane.is_none();
    let blamed = if is_all_apart { groups.concat() } else { strays[0].clone() };
    let cause = cause(strays[0]).naming(camera_names(evidence, &blamed));
    let blamed = names(evidence, &blamed);
    Err(cause.at(match strays[..] {
        _ if is_all_apart => format!("cameras {blamed} do not match each other"),
        [stray] if stray.len() == 1 => format!("camera {blamed} matches no other camera"),
        _ => {
            let listed: Vec<_> =
                groups.iter().map(|it| format!("({})", names(evidence, it))).collect();
            let (count, listed) = (groups.len(), listed.join(" and "));
            format!(
                "the rig falls into {count} groups that nothing joins, {listed}; as for ({blamed})"
            )
        }
    }))
}

fn explain(evidence: &Evidence, Attempt { cameras, places, failure }: Attempt) -> Error {
    const NOT_OURS: &str = "leave out a picture that does not belong";
    let pair = pair_name(evidence, cameras);
    let is_fisheye = |camera: usize| {
        let sensor = &evidence.sensors[camera];
        sensor.seems_a_fisheye()
            || sensor.lens.is_some_and(|it| it.intrinsics().model == LensModel::Fisheye)
    };
    let error = match failure {
        // They overlap widely if at all, so more overlap is no remedy.
        Failure::TooFewPlaces | Failure::PicturesDisagree | Failure::Degenerate
            if cameras.into_iter().all(is_fisheye) =>
        {
            return Error::unmatched(format!(
                "{pair} are fisheyes, and show too little that is alike; those that stand apart, \
                 as on a vehicle, see near things from different sides"
            ))
            .advise("lay numbered sheets on the ground between them")
            .advise(phrase!["give ", Setting::WorldPoints, " on the ground"])
            .advise("if they share a viewpoint, take a scene with distant detail all around");
        }
        Failure::Blank { camera } => {
            let name = names(evidence, &[camera]);
            Error::unmatched(format!("the picture of {name} is blank or blurred"))
                .advise("check its focus, light and mask")
                .advise("lay something with detail, such as a newspaper, in the overlap")
        }
        Failure::Repeating => {
            Error::unmatched(format!("the scene repeats, so {pair} fit in more than one way"))
                .advise("lay something that does not repeat in the overlap")
        }
        Failure::TooFewPlaces => Error::unmatched(format!(
            "at best {places} places agree, between {pair}, which chance could give"
        ))
        .advise(NOT_OURS)
        .advise("let neighbours overlap by a fifth or more")
        .advise(phrase!["if they are fisheyes, give ", Setting::FieldOfView])
        .advise("on a vehicle or a bare bed, lay numbered sheets between them"),
        Failure::Degenerate => Error::unmatched(format!(
            "the {places} places that {pair} share lie on a line or in one spot"
        ))
        .advise("widen the overlap")
        .advise("spread detail over it"),
        Failure::PicturesDisagree => Error::unmatched(format!(
            "{places} places match between {pair}, but the pictures around them differ"
        ))
        .advise(phrase!["hide any logo or time stamp with ", Setting::Mask])
        .advise(NOT_OURS),
    };
    error.advise(phrase!["give ", Setting::Points])
}
