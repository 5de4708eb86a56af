//! How far a camera can be brightened before much of it is blown out.

use super::light::Channels;
use crate::frame::FrameView;
use crate::stitch::plan::{Spot, Spotter};

/// A camera's frame is sampled at this many places each way.
const GRID: usize = 16;
/// This many of them, about a twentieth, may go white: lamps and glints are no loss.
const EXPENDABLE: usize = GRID * GRID / 20;
/// A place above this share of white has no detail left to lose.
const BLOWN: f32 = 0.96;
/// In the logarithm: a place that ends this little above white has lost next to nothing.
const OVERSHOOT: f64 = 0.05;

pub(super) struct Highlights {
    spots: Vec<Spot>,
    /// The logarithm of the largest gain that does no harm.
    pub room: f64,
}

impl Highlights {
    pub fn new(spotter: &Spotter) -> Self {
        Self { spots: spotter.grid(GRID).collect(), room: f64::INFINITY }
    }

    pub fn measure(&mut self, channels: &Channels, frame: &FrameView) {
        let mut levels = [0.0_f32; GRID * GRID];
        let mut slots = levels.iter_mut();
        channels.read(frame, self.spots.iter().copied(), |spot, light| {
            let level = light.iter().sum::<f32>() / (3.0 * channels.white());
            slots
                .next()
                .into_iter()
                .for_each(|it| *it = if level < BLOWN { level * spot.boost } else { 0.0 });
        });
        let bright = *levels.select_nth_unstable_by(EXPENDABLE, |a, b| b.total_cmp(a)).1;
        self.room = OVERSHOOT - f64::from(bright.max(0.0)).ln();
    }
}
