//! The library's messages, in the words of the page's own controls.

use crate::error::{Error, Message, Place, Setting, Warning};

pub(super) fn of_error(error: &Error) -> String {
    worded(error.message())
}

pub(super) fn of_warnings(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(|warning| worded(warning.message())).collect()
}

/// Remedies that need something which the page lacks are left out.
fn worded(message: &Message) -> String {
    message.worded(|setting, value| {
        let is_at_fault = message.place() == Some(&Place::Setting(setting));
        Some(match (setting, value) {
            (Setting::Distance, _) if is_at_fault => "The distance".into(),
            (Setting::Rectangle, _) if is_at_fault => "The rectangle".into(),
            (Setting::Points, _) => "pairs under “Points”".into(),
            (Setting::PointsAlone, _) => "“Go by the points alone”".into(),
            (Setting::Mask, _) => "a mask under “Masks”".into(),
            (Setting::Lens, _) => "a lens from the step “Lenses”".into(),
            (Setting::Model, None) => "a “Model”".into(),
            (Setting::Model, Some("auto")) => "the “Model” Automatic".into(),
            (Setting::Model, Some(name)) => format!("the “Model” {name}"),
            (Setting::Origin, _) => "the origin".into(),
            (Setting::Distance, _) => "a distance under “Measure”".into(),
            (Setting::Rectangle, _) => "a rectangle under “Measure”".into(),
            (Setting::RectangleSize, Some(sides)) => format!("{sides} as its width and height"),
            (Setting::Board, Some("none")) => "no board".into(),
            (Setting::Board, Some(name)) => format!("{name} as the board"),
            (Setting::Offsets, _) => "offset_ms in the rig file".into(),
            _ => return None,
        })
    })
}
