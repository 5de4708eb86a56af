//! Mends a calibration after some of its cameras have moved. The canvas, the world, the lenses and
//! the other cameras stay exactly as they are.

mod motion;
mod request;
mod solve;
mod suspects;
mod ties;

use super::adjust::Model;
use super::adjust::judge::checks::error_limit_px;
use super::adjust::{Group, Sensor};
use super::drift::overlapping_pairs;
use super::overlap::matching::CameraPictures;
use super::report::MovedReport;
use super::report::Report;
use super::reporting::describe;
use crate::calibrate::Progress;
use crate::calibrate::statistics::median;
use crate::error::{Error, Result, Setting, Warning, WarningKind, phrase};
use crate::geometry::{Calibration, Camera};
use motion::Kind;
pub use request::Refinement;
use solve::{Fit, Problem, shift_px};
use ties::{Scene, Ties, errors_px, landing};

/// A camera that seems to have moved by this share of its diagonal was more likely mistaken for another.
const MAX_BUMP: f64 = 0.25;

/// Cameras are in the calibration's order throughout. `references` are from when it was right.
/// `moved` are the cameras to move; or none, to find them. `model` is the freest movement.
fn refine(
    calibration: &Calibration,
    [pictures, references]: [Vec<CameraPictures>; 2],
    mut moved: Vec<usize>,
    model: Option<Model>,
    progress: &Progress,
) -> Result<(Calibration, Report)> {
    let (canvas, count) = (calibration.canvas(), calibration.cameras().len());
    let cameras = [calibration.cameras(), &calibration.cameras()[..references.len()]].concat();
    let mut pairs = overlapping_pairs(calibration);
    pairs.extend((0..references.len()).map(|camera| [count + camera, camera]));
    let scene = Scene { canvas, pictures: pictures.iter().chain(&references).collect(), pairs };
    progress.step("finding overlaps", 0.0)?;
    let mut warnings = Vec::new();
    let ties = scene.find(&cameras);
    check_ties(&scene, &ties, calibration, &moved, &mut warnings)?;
    let mut groups = ties.groups;

    progress.step("adjusting", 0.3)?;
    let is_named = !moved.is_empty();
    if !is_named {
        moved = match references.is_empty() {
            true => suspects::by_seams(calibration, &groups, &mut warnings)?,
            false => suspects::by_references(count, &cameras, &groups),
        };
    }
    moved.sort_unstable();
    moved.dedup();
    let (mut refined, mut report) = (calibration.clone(), Report::default());
    (report.model, report.reason) = ("none", "no camera has moved".into());
    report.moved = Some(Vec::new());
    if !moved.is_empty() {
        let kinds = Kind::all(moved.iter().map(|&camera| &cameras[camera]), model);
        let fit = |problem: &Problem, groups: &[Group]| {
            problem.best_fit(&kinds, &to_fit(count, groups)).ok_or_else(|| match model {
                Some(model) => {
                    let model = Setting::Model.set_to(model.name());
                    Error::poor_fit(phrase![model, " cannot move these cameras"])
                        .advise("leave it out")
                }
                None => Error::poor_fit("no movement of the cameras explains the pictures")
                    .advise("calibrate anew"),
            })
        };
        let problem = Problem { canvas, cameras: &cameras, moved: &moved };
        let rough = fit(&problem, &groups)?.cameras;
        scene.find_again(&rough, &moved, &mut groups);
        progress.step("adjusting", 0.7)?;
        let mut carried = cameras.clone();
        for &camera in &moved {
            carried[camera] = with_spline_carried(&cameras[camera], &rough[camera])?;
        }
        let fit = fit(&Problem { cameras: &carried, ..problem }, &groups)?;
        let is_far = |&camera: &usize| {
            let (before, after) = (&cameras[camera], &fit.cameras[camera]);
            shift_px(canvas, [before, after]) > MAX_BUMP * Sensor::of(before).diagonal_px()
        };
        let far: Vec<_> = moved.iter().copied().filter(is_far).collect();
        if !is_named && !far.is_empty() {
            return Err(Error::poor_fit(format!(
                "{} would move by over a quarter of a frame",
                names(&cameras, &far)
            ))
            .naming(far.iter().map(|&it| cameras[it].name()))
            .advise("check that the inputs are in the calibration's order")
            .advise(phrase!["if they are, confirm it with ", Setting::Moved]));
        }
        describe_fit(&problem, &fit, &mut report, &mut warnings);
        refined = calibration.with_cameras(fit.cameras[..count].to_vec())?;
    }

    let cameras = [refined.cameras(), &cameras[count..]].concat();
    judge(count, &cameras, &groups, &mut warnings)?;
    let pair = |seam: &Group| {
        let names = seam.nodes.map(|camera| cameras[camera].name());
        describe::pair(names, seam, |pixel| landing(&cameras, seam, pixel))
    };
    let pairs = seams_of(count, &groups).iter().map(pair).collect();
    let Report { model, reason, moved, .. } = report;
    let report = Report { model, reason, moved, warnings, ..describe::outline(&refined, pairs) };
    Ok((refined, report))
}

/// A spline belongs to the surface, so in a camera that has moved it lies elsewhere.
fn with_spline_carried(before: &Camera, after: &Camera) -> Result<Camera> {
    let [then, now] = [before, after].map(|camera| camera.clone().with_spline(None));
    let carried = before.spline().map(|it| it.carried(|pixel| then.pixel(&now.rig_ray(pixel)?)));
    Ok(then.with_spline(carried.transpose()?))
}

/// The groups between two of the `count` real cameras.
fn seams_of(count: usize, groups: &[Group]) -> Vec<Group> {
    groups.iter().filter(|group| group.nodes[0] < count).cloned().collect()
}

/// A seam has parallax and a reference picture has none, so seams only place what those do not.
fn to_fit(count: usize, groups: &[Group]) -> Vec<Group> {
    let mut is_placed = vec![false; count];
    groups.iter().filter(|it| it.nodes[0] >= count).for_each(|it| is_placed[it.nodes[1]] = true);
    let is_needed = |it: &&Group| it.nodes[0] >= count || it.nodes.iter().any(|&it| !is_placed[it]);
    groups.iter().filter(is_needed).cloned().collect()
}

fn names(cameras: &[Camera], which: &[usize]) -> String {
    let quoted: Vec<_> = which.iter().map(|&it| format!("{:?}", cameras[it].name())).collect();
    format!("camera{} {}", if which.len() == 1 { "" } else { "s" }, quoted.join(", "))
}

/// Refuses if the pictures are not this rig's, and says what they could not check.
fn check_ties(
    scene: &Scene,
    Ties { groups, broken }: &Ties,
    calibration: &Calibration,
    moved: &[usize],
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let cameras = calibration.cameras();
    let has_references = scene.pictures.len() > cameras.len();
    if scene.pairs.is_empty() {
        return Err(Error::unmatched("no two cameras overlap").advise(phrase![
            "give ",
            Setting::EarlierPictures,
            " from before they moved"
        ]));
    }
    if has_references && groups.iter().all(|group| group.nodes[0] < cameras.len()) {
        return Err(Error::unmatched("no camera matches its earlier picture").advise(phrase![
            "give ",
            Setting::EarlierPictures,
            " of the same scene, in the same order"
        ]));
    }
    if !has_references && (0..cameras.len()).all(|camera| moved.contains(&camera)) {
        return Err(Error::invalid("every camera is named, so none holds the canvas")
            .in_setting(Setting::Moved)
            .advise("leave one out")
            .advise(phrase!["add ", Setting::EarlierPictures]));
    }
    let is_loose = |camera: &usize| !groups.iter().any(|group| group.nodes.contains(camera));
    let loose: Vec<_> = (0..cameras.len()).filter(is_loose).collect();
    let is_lost = |camera: &&usize| {
        groups.is_empty() || moved.contains(camera) || broken.iter().any(|it| it.contains(camera))
    };
    let lost: Vec<_> = loose.iter().filter(is_lost).copied().collect();
    if !lost.is_empty() {
        return Err(Error::unmatched(format!(
            "nothing matches the pictures of {}; check that the inputs are this rig's, in the \
             calibration's order, with detail in the overlaps; or calibrate anew",
            names(cameras, &lost)
        ))
        .naming(lost.iter().map(|&it| cameras[it].name())));
    }
    if !loose.is_empty() {
        warnings.push(
            Warning::new(
                WarningKind::Unconfirmed,
                format!(
                    "{} showed too little to check, and stayed as calibrated",
                    names(cameras, &loose)
                ),
            )
            .naming(loose.iter().map(|&it| cameras[it].name())),
        );
    } else if let Some(pair) = broken.iter().find(|pair| pair[0] < cameras.len()) {
        warnings.push(
            Warning::new(
                WarningKind::Seam,
                format!("{} should overlap, but do not match", names(cameras, pair)),
            )
            .naming(pair.map(|it| cameras[it].name())),
        );
    }
    Ok(())
}

fn describe_fit(problem: &Problem, fit: &Fit, report: &mut Report, warnings: &mut Vec<Warning>) {
    report.model = fit.kind.model.name();
    report.reason =
        format!("{} predicts unseen matches to {:.2} px", fit.kind.name, fit.held_out_px);
    for (&index, &wobble_px) in problem.moved.iter().zip(&fit.wobbles_px) {
        let (before, after) = (&problem.cameras[index], &fit.cameras[index]);
        let by_px = shift_px(problem.canvas, [before, after]);
        let moved = MovedReport { camera: before.name().to_owned(), by_px };
        report.moved.get_or_insert_default().push(moved);
        if wobble_px > Sensor::of(before).visible_error_px() {
            warnings.push(
                Warning::new(
                    WarningKind::Unsteady,
                    format!(
                        "the matches of camera {:?} hold its far corners only to about \
                         {wobble_px:.0} px",
                        before.name()
                    ),
                )
                .naming([before.name()])
                .advise("spread detail over its overlaps")
                .advise(phrase!["add ", Setting::EarlierPictures]),
            );
        }
    }
}

fn judge(
    count: usize,
    cameras: &[Camera],
    groups: &[Group],
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let off = |group: &Group| {
        let error_px = median(errors_px(cameras, group));
        (error_px / Sensor::of(&cameras[group.nodes[1]]).visible_error_px(), error_px, group.nodes)
    };
    let worst = groups.iter().map(off).max_by(|a, b| a.0.total_cmp(&b.0));
    let Some((1.0.., error_px, nodes)) = worst else { return Ok(()) };
    let fault = match nodes {
        [reference, camera] if reference >= count => {
            format!("{} stays {error_px:.1} px from its earlier picture", names(cameras, &[camera]))
        }
        _ => format!("{} stay {error_px:.1} px apart where they overlap", names(cameras, &nodes)),
    };
    let blamed = nodes.map(|it| cameras[it].name());
    if error_px > error_limit_px(&Sensor::of(&cameras[nodes[1]])) {
        return Err(Error::poor_fit(fault)
            .naming(blamed)
            .advise("check the order of the inputs")
            .advise(phrase!["check ", Setting::Moved])
            .advise("calibrate anew"));
    }
    warnings.push(
        Warning::new(WarningKind::Seam, fault)
            .naming(blamed)
            .advise(phrase!["if that is not parallax, name the camera with ", Setting::Moved])
            .advise(phrase!["add ", Setting::EarlierPictures]),
    );
    Ok(())
}
