//! Hugin's projects.

mod image;
mod image_fit;
mod lens_fit;
mod masks;
mod reader;
mod script;
mod writer;

pub(crate) use reader::Project;
pub(super) use reader::read;
pub(super) use script::is_project;
pub(crate) use writer::write;

/// Says how far one tool's model of a camera is from the other's, if that can be measured.
fn report_fit(name: &str, whose: &str, error_px: f64) {
    let level = match error_px {
        ..0.001 => return,
        ..0.1 => log::Level::Info,
        _ => log::Level::Warn,
    };
    log::log!(
        level,
        "camera {name:?} is fitted with {whose} model, and is up to {error_px:.3} px off"
    );
}
