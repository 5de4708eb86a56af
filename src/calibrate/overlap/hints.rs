//! What the user knows of the overlaps, and the method that is asked for.

use super::matching::Metric;
use super::phase::Prior;
use super::stars::Star;

/// A way to find where cameras overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Matching details that look alike, for ordinary scenes.
    Features,
    /// Matching patterns of stars or dots.
    Sources,
    /// Phase correlation, for tiles that are only shifted.
    Phase,
    /// Aligning levels from a rough start, also between unlike sensors.
    Intensity,
    /// Continuing the edges of tiles that only touch.
    Edges,
}

impl Method {
    pub(crate) const ALL: [Self; 5] =
        [Self::Features, Self::Sources, Self::Phase, Self::Intensity, Self::Edges];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Features => "features",
            Self::Sources => "sources",
            Self::Phase => "phase",
            Self::Intensity => "intensity",
            Self::Edges => "edges",
        }
    }
}

/// What the user knows of the overlaps.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// `None` tries one after another.
    pub method: Option<Method>,
    pub prior: Option<Prior>,
    /// How far a prior or a start may be off; `None` for a share of the picture.
    pub bound_px: Option<f64>,
    /// Phase correlation searches pictures that are smaller by at least this factor.
    pub downscale: Option<usize>,
    /// `None` tries both.
    pub metric: Option<Metric>,
    /// For each camera, or empty to detect them.
    pub catalogues: Vec<Vec<Star>>,
}
