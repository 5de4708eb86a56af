//! What was found between pairs of cameras, and each camera's offset that follows from it.

use std::fmt;

use serde::Serialize;

use crate::capture::Offset;

/// In a larger rig, only cameras this near each other in its order are compared by trial.
const MAX_APART: usize = 4;

/// The weakest comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    /// They are parts of one picture.
    Source,
    Sound,
    Motion,
    Timecode,
}

/// How one camera's times become another's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Finding {
    pub offset: Offset,
    pub method: Method,
    /// The offset is likely to be right within this.
    pub uncertainty_ms: f64,
    /// From 0 to 1: by how much it fits better than the best other offset.
    pub confidence: f64,
}

impl Finding {
    pub const SAME: Self = Self {
        offset: Offset { ms: 0.0, drift_ppm: 0.0 },
        method: Method::Source,
        uncertainty_ms: 0.0,
        confidence: 1.0,
    };

    fn rate(self) -> f64 {
        1.0 + self.offset.drift_ppm / 1e6
    }

    fn reversed(self) -> Self {
        let (ms, drift_ppm) = (-self.offset.ms / self.rate(), (1.0 / self.rate() - 1.0) * 1e6);
        Self { offset: Offset { ms, drift_ppm }, ..self }
    }

    /// This, applied after `first`.
    fn after(self, first: Self) -> Self {
        let ms = self.offset.ms + first.offset.ms * self.rate();
        Self {
            offset: Offset { ms, drift_ppm: (self.rate() * first.rate() - 1.0) * 1e6 },
            method: self.method.max(first.method),
            uncertainty_ms: self.uncertainty_ms.hypot(first.uncertainty_ms),
            confidence: self.confidence.min(first.confidence),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Source => "source",
            Self::Sound => "sound",
            Self::Motion => "motion",
            Self::Timecode => "timecode",
        })
    }
}

/// Cameras in groups whose times are known to each other.
pub(crate) struct Links {
    /// For each camera: the first of its group, and how its times become that one's.
    places: Vec<(usize, Finding)>,
}

impl Links {
    pub fn new(cameras: usize) -> Self {
        Self { places: (0..cameras).map(|camera| (camera, Finding::SAME)).collect() }
    }

    pub fn is_whole(&self) -> bool {
        self.places.iter().all(|(first, _)| *first == 0)
    }

    pub fn are_joined(&self, [a, b]: [usize; 2]) -> bool {
        self.places[a].0 == self.places[b].0
    }

    pub fn places(&self) -> &[(usize, Finding)] {
        &self.places
    }

    /// The pairs to try when nothing says which cameras are neighbours; the likeliest first.
    pub fn likely_pairs(&self) -> Vec<[usize; 2]> {
        let count = self.places.len();
        let apart = (1..count).filter(|apart| *apart <= MAX_APART || *apart == count - 1);
        apart.flat_map(|apart| (0..count - apart).map(move |a| [a, a + apart])).collect()
    }

    /// Joins the groups of two cameras, if they differ and `compare` finds how the second's times
    /// become the first's.
    pub fn join(&mut self, [a, b]: [usize; 2], compare: impl FnOnce() -> Option<Finding>) {
        let ((group_a, to_a), (group_b, to_b)) = (self.places[a], self.places[b]);
        let Some(found) = (group_a != group_b).then(compare).flatten() else { return };
        let between = to_a.after(found).after(to_b.reversed());
        let (kept, joined, between) = match group_a < group_b {
            true => (group_a, group_b, between),
            false => (group_b, group_a, between.reversed()),
        };
        for place in self.places.iter_mut().filter(|(group, _)| *group == joined) {
            *place = (kept, between.after(place.1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_add_up_along_links_made_in_any_order() {
        let found = |ms, drift_ppm, method| {
            Some(Finding { offset: Offset { ms, drift_ppm }, method, ..Finding::SAME })
        };
        let mut links = Links::new(3);
        links.join([1, 2], || found(300.0, 0.0, Method::Sound));
        assert!(!links.is_whole());
        links.join([0, 2], || found(1000.0, 50.0, Method::Motion));
        links.join([0, 1], || unreachable!());
        let Finding { offset, method, .. } = links.places()[1].1;
        assert!((offset.ms - 700.0).abs() < 0.1 && (offset.drift_ppm - 50.0).abs() < 1e-3);
        assert!(links.is_whole() && method == Method::Motion);
    }
}
