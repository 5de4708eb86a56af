//! A session, as the page is told of it. `page/setup/types.js` describes the same shape.

use serde_json::{Value, json};

use super::controls::{of_error, of_warnings};
use crate::calibrate::lens::MIN_VIEWS;
use crate::calibrate::{BoardSighting, Model};
use crate::size::Size;
use crate::wizard::Session;
use crate::wizard::cameras::Cameras;
use crate::wizard::draft::Pick;
use crate::wizard::filming::{Filming, KnownLens, MAX_VIEWS, Seen};
use crate::wizard::solution::Solution;

fn pair(size: Size) -> [usize; 2] {
    [size.width, size.height]
}

pub(super) fn view(session: &Session) -> Value {
    let (project, commands) = (&session.project, session.host.commands);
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
        result["command"] =
            commands.map(|it| (it.calibrate)(project, solution, stills.moments.count())).into();
        result
    });
    json!({
        "revision": state.revision,
        "settled": outcome.revision == state.revision,
        "rig": project.rig.display().to_string(),
        "run_command": commands.map(|it| (it.run)(project)),
        "in_daemon": matches!(*session.cameras, Cameras::Borrowed(..)),
        "models": Model::ALL.map(Model::name),
        "draft": state.draft,
        "cameras": cameras.collect::<Vec<_>>(),
        "filming": state.filming.as_deref().map(filming),
        "take": stills.map(|stills| stills.take),
        "progress": *state.progress.lock(),
        "result": result,
        "problem": outcome.problem.as_ref().map(of_error),
        "measure_problem": outcome.measure_problem.as_ref().map(of_error),
        "errors_px": outcome.errors_px,
        "slipped": outcome.slipped,
        "saved": state.saved,
        "has_saved_world": state.has_saved_world,
    })
}

fn lens(KnownLens { profile, rms_px, warnings }: &KnownLens) -> Value {
    let (size, focal_px) = (pair(profile.size()), profile.focal_px()[0]);
    json!({ "size": size, "focal_px": focal_px, "rms_px": rms_px, "warnings": of_warnings(warnings) })
}

fn filming(filming: &Filming) -> Value {
    let Seen { views, latest, corners } = &*filming.seen.lock();
    let advice = match latest {
        _ if views.count() >= MAX_VIEWS => "That is plenty".into(),
        None => String::new(),
        Some(BoardSighting::NoBoard) => "Show the board, large and in focus".into(),
        Some(BoardSighting::OtherBoard([x, y])) => {
            format!("This is another board, of {x}x{y} inner corners")
        }
        Some(BoardSighting::Taken) => "Taken. Move the board on".into(),
        Some(BoardSighting::NotNew) => "Move or tilt the board".into(),
        Some(BoardSighting::Moving) => "Hold it still".into(),
        Some(BoardSighting::Blurred) => "It is blurred: focus, or add light".into(),
    };
    let coverage = views.coverage();
    json!({
        "camera": filming.camera,
        "views": views.count(),
        "enough": views.count() >= MIN_VIEWS,
        "advice": advice,
        "corners": Vec::from_iter(corners.iter().map(|at| [at.x, at.y])),
        "coverage": coverage.to_string().lines().collect::<Vec<_>>(),
        "share": coverage.share(),
        "missed": coverage.missed_parts(),
    })
}

fn figures(Solution { report, drawing, .. }: &Solution) -> Value {
    let overlaps = report.pairs.iter().map(|pair| {
        json!({ "cameras": pair.cameras, "matches": pair.matches, "error_px": pair.error_px })
    });
    json!({
        "edition": drawing.edition,
        "model": report.model,
        "reason": report.reason,
        "projection": report.projection,
        "overlaps": overlaps.collect::<Vec<_>>(),
        "world": report.world,
        "warnings": of_warnings(&report.warnings),
    })
}
