//! A session, as the page is told of it. `page/setup/types.js` describes the same shape.

use serde_json::{Value, json};

use super::cameras::Cameras;
use super::draft::Pick;
use super::filming::KnownLens;
use super::solution::Solution;
use super::{Session, command};
use crate::calibrate::Model;
use crate::error::Error;
use crate::size::Size;

fn pair(size: Size) -> [usize; 2] {
    [size.width, size.height]
}

pub(super) fn view(session: &Session) -> Value {
    let project = &session.project;
    let sizes: Vec<_> = (0..project.cameras.len()).map(|at| session.frame_size(at)).collect();
    let state = session.state.lock();
    let (stills, outcome) = (state.stills.as_ref(), &state.outcome);
    let cameras = sizes.into_iter().enumerate().map(|(index, size)| {
        let still =
            stills.and_then(|stills| Some(stills.frames[stills.place(index)?].spec().size()));
        json!({
            "source": project.cameras[index].request.address.to_string(),
            "size": size.as_ref().ok().copied().map(pair),
            "fault": size.err().flatten(),
            "still_size": still.map(pair),
            "lens": state.lenses[index].as_ref().map(lens),
        })
    });
    let result = outcome.solution.as_ref().zip(stills).map(|(solution, stills)| {
        let measure = &state.draft.picks.measure;
        let on_canvas = |mark: Option<Pick>| solution.on_canvas(mark?);
        let mut result = figures(solution);
        result["marks"] = json!({
            "distance": measure.distance.map(on_canvas),
            "rectangle": measure.rectangle.map(on_canvas),
        });
        result["command"] = command::calibrate(project, solution, stills.moments[0].len()).into();
        result
    });
    json!({
        "revision": state.revision,
        "settled": outcome.revision == state.revision,
        "rig": project.rig.display().to_string(),
        "run_command": command::run(project),
        "in_daemon": matches!(session.cameras, Cameras::Borrowed(..)),
        "models": Model::ALL.map(Model::name),
        "draft": state.draft,
        "cameras": cameras.collect::<Vec<_>>(),
        "filming": state.filming.as_ref().map(|filming| filming.view()),
        "take": stills.map(|stills| stills.take),
        "progress": state.progress,
        "result": result,
        "problem": outcome.problem.as_ref().map(Error::to_string),
        "measure_problem": outcome.measure_problem.as_ref().map(Error::to_string),
        "errors_px": outcome.errors_px,
        "saved": state.saved,
        "has_saved_world": state.has_saved_world,
    })
}

fn lens(KnownLens { size, lens, rms_px, warnings }: &KnownLens) -> Value {
    let focal_px = lens.intrinsics().focal_px[0];
    json!({ "size": pair(*size), "focal_px": focal_px, "rms_px": rms_px, "warnings": warnings })
}

fn figures(Solution { report, layout, .. }: &Solution) -> Value {
    let overlaps = report.pairs.iter().map(|pair| {
        json!({ "cameras": pair.cameras, "matches": pair.matches, "error_px": pair.error_px })
    });
    json!({
        "edition": layout.edition,
        "model": report.model,
        "reason": report.reason,
        "projection": report.projection,
        "overlaps": overlaps.collect::<Vec<_>>(),
        "world": report.world,
        "warnings": report.warnings,
    })
}
