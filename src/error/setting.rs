//! The choices that a message can point to.

use std::fmt;

/// Something that the caller chooses, and that an error or a warning may advise changing.
///
/// Each program has its own name for it, such as a flag or a control: see
/// [`Message::worded`](super::Message::worded).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// Control points that cameras share.
    Points,
    /// Control points whose positions on the plane are known.
    WorldPoints,
    /// Placing the cameras by points or a board, without matching their pictures.
    PointsAlone,
    /// The world's origin.
    Origin,
    /// A known distance between two places.
    Distance,
    /// The corners of a rectangle on the plane.
    Rectangle,
    /// That rectangle's sides.
    RectangleSize,
    /// The printed board to look for.
    Board,
    /// How the cameras may differ in pose.
    Model,
    /// The kind of lens to fit to views of a board.
    LensKind,
    /// The camera whose view a plane canvas takes.
    Reference,
    /// A camera's known lens.
    Lens,
    /// Roughly how wide the lenses are.
    FieldOfView,
    /// How overlaps are blended.
    Blend,
    /// The part of a camera to use.
    Mask,
    /// The correction for a surface that is not flat.
    Spline,
    /// The way to find overlaps.
    Method,
    /// The columns and rows of tiles.
    Grid,
    /// The order in which a grid was taken.
    GridOrder,
    /// Where the tiles are expected.
    Positions,
    /// The unit of those positions.
    UnitsPerPixel,
    /// How far from where it is expected a tile may lie.
    Bound,
    /// Searching in smaller pictures.
    Downscale,
    /// What levels are compared by.
    Metric,
    /// A list of a camera's stars or dots.
    Catalogue,
    /// The canvas's projection.
    Projection,
    /// The canvas's resolution, against the cameras' own.
    Scale,
    /// The size of the canvas, or of the pictures that a lens is for.
    Size,
    /// The canvas's resolution on the plane.
    MmPerPixel,
    /// The part of the world to show.
    Region,
    /// Cutting the canvas to a rectangle without gaps.
    Crop,
    /// The way in which the canvas looks.
    Turn,
    /// Mending a calibration after a camera has moved.
    Refinement,
    /// The cameras that a refinement may move.
    Moved,
    /// Pictures from when the calibration was right.
    EarlierPictures,
    /// What is added to cameras' times to put them in step.
    Offsets,
    /// A source's rate.
    Fps,
    /// Where in its input a replay starts.
    Start,
    /// Where in its input a replay ends.
    End,
    /// The model of a lens whose file does not say it.
    LensModel,
    /// The cameras to take from imported files.
    ChosenCameras,
    /// Making a rig of the poses in imported files.
    Poses,
    /// Taking those poses to go the other way.
    InvertedPoses,
    /// The millimetres in their unit.
    PoseUnit,
    /// The size of the undistorted picture that imported homographies start from.
    UndistortedSize,
    /// That picture's focal length, against the lens's.
    UndistortedZoom,
    /// The size of the top view that they lead to.
    TopViewSize,
    /// The format to export.
    Format,
    /// The image files that a Hugin project names.
    Images,
    /// The file to write.
    OutputFile,
    /// A table's decimal mark.
    DecimalMark,
    /// Where the points of a table are.
    SourceSpace,
    /// Where they are to be taken.
    TargetSpace,
    /// Where a numbered sheet lies.
    SheetPlace,
    /// The size at which the sheets were printed.
    SheetSize,
    /// The loose markers to look for.
    Markers,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Points => "control points",
            Self::WorldPoints => "control points",
            Self::PointsAlone => "the points alone",
            Self::Origin => "an origin",
            Self::Distance => "a distance",
            Self::Rectangle => "a rectangle",
            Self::RectangleSize => "the rectangle's size",
            Self::Board => "a board",
            Self::SheetPlace => "a sheet's place",
            Self::SheetSize => "the sheets' size",
            Self::Markers => "loose markers",
            Self::Model | Self::LensKind => "a model",
            Self::Reference => "the reference camera",
            Self::Lens => "a lens",
            Self::FieldOfView => "a field of view",
            Self::Blend => "the blend",
            Self::Mask => "a mask",
            Self::Spline => "a spline",
            Self::Method => "a method",
            Self::Grid => "a grid",
            Self::GridOrder => "an order",
            Self::Positions => "positions",
            Self::UnitsPerPixel => "the units in a pixel",
            Self::Bound => "the bound",
            Self::Downscale => "downscaling",
            Self::Metric => "a metric",
            Self::Catalogue => "a catalogue",
            Self::Projection => "a projection",
            Self::Scale => "a scale",
            Self::Size => "a size",
            Self::MmPerPixel => "millimetres per pixel",
            Self::Region => "a region",
            Self::Crop => "cropping",
            Self::Turn => "a turn",
            Self::Refinement => "a refinement",
            Self::Moved => "the moved cameras",
            Self::EarlierPictures => "earlier pictures",
            Self::Offsets => "offsets",
            Self::Fps => "a frame rate",
            Self::Start => "the start",
            Self::End => "the end",
            Self::LensModel => "a lens model",
            Self::ChosenCameras => "chosen cameras",
            Self::Poses => "the poses",
            Self::InvertedPoses => "inverted poses",
            Self::PoseUnit => "the millimetres in a unit",
            Self::UndistortedSize => "the undistorted size",
            Self::UndistortedZoom => "the undistorted zoom",
            Self::TopViewSize => "the top view's size",
            Self::Format => "a format",
            Self::Images => "images",
            Self::OutputFile => "the output",
            Self::DecimalMark => "a decimal mark",
            Self::SourceSpace => "a space to map from",
            Self::TargetSpace => "a space to map to",
        })
    }
}
