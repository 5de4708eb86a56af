//! The library's messages, with each setting named by its flag.

use crate::error::{Message, Setting, Warning};

pub fn worded(message: &Message) -> String {
    message.worded(|setting, value| {
        let flag = flag_of(setting);
        Some(value.map_or_else(|| flag.to_owned(), |value| format!("{flag} {value}")))
    })
}

pub fn all_worded(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(|warning| worded(warning.message())).collect()
}

fn flag_of(setting: Setting) -> &'static str {
    match setting {
        Setting::Points | Setting::WorldPoints => "--points",
        Setting::PointsAlone => "--no-features",
        Setting::Origin => "--origin",
        Setting::Distance => "--distance",
        Setting::Rectangle => "--rectangle",
        Setting::RectangleSize => "--rectangle-size",
        Setting::Board => "--board",
        Setting::SheetPlace => "--sheet-at",
        Setting::SheetSize => "--sheet-size",
        Setting::Markers => "--markers",
        Setting::Model | Setting::LensKind => "--model",
        Setting::Reference => "--reference",
        Setting::Lens => "--lens",
        Setting::FieldOfView => "--fov",
        Setting::Blend => "--blend",
        Setting::Mask => "--mask",
        Setting::Spline => "--spline",
        Setting::Method => "--method",
        Setting::Grid => "--grid",
        Setting::GridOrder => "--order",
        Setting::Positions => "--positions",
        Setting::UnitsPerPixel => "--units-per-px",
        Setting::Bound => "--bound",
        Setting::Downscale => "--downscale",
        Setting::Metric => "--metric",
        Setting::Catalogue => "--catalogue",
        Setting::Projection => "--projection",
        Setting::Scale => "--scale",
        Setting::Size => "--size",
        Setting::MmPerPixel => "--mm-per-px",
        Setting::Region => "--region",
        Setting::Crop => "--crop",
        Setting::Turn => "--turn",
        Setting::Refinement => "`rigstitch calibrate --refine`",
        Setting::Moved => "--moved",
        Setting::EarlierPictures => "--against",
        Setting::Offsets => "`rigstitch sync`",
        Setting::Fps => "--fps",
        Setting::Start | Setting::SourceSpace => "--from",
        Setting::End | Setting::TargetSpace => "--to",
        Setting::LensModel => "--lens-model",
        Setting::ChosenCameras => "--camera",
        Setting::Poses => "--poses",
        Setting::InvertedPoses => "--invert-poses",
        Setting::PoseUnit => "--mm-per-unit",
        Setting::UndistortedSize => "--undistorted-size",
        Setting::UndistortedZoom => "--undistorted-zoom",
        Setting::TopViewSize => "--top-view-size",
        Setting::Format => "--format",
        Setting::Images => "--image",
        Setting::OutputFile => "-o",
        Setting::DecimalMark => "--decimal",
    }
}
