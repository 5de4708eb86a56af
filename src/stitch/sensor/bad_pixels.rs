//! Replaces each bad pixel by the median of its nearest good neighbours of the same colour.

use crate::frame::{Frame, FrameSpec};
use crate::geometry::PixelMap;

const NEIGHBOURS: usize = 8;
/// A pixel further than this from any good one is left as it is.
const MAX_REACH: isize = 4;

/// Places are byte offsets into a [`Frame`].
pub(super) struct Repairs(Vec<(usize, Vec<usize>)>);

impl Repairs {
    /// Pixels `pitch` apart have one colour.
    pub fn new(map: &PixelMap, spec: FrameSpec, pitch: usize) -> Self {
        let pixels: Vec<_> = map.marks().enumerate().filter(|it| it.1).map(|it| it.0).collect();
        let (layout, mut repairs) = (Frame::layout(spec), Vec::new());
        for component in spec.format().components() {
            let ([across, down], size) = (component.subsampling, component.size(map.size));
            let sample = |at: &usize| (at / map.size.width / down, at % map.size.width / across);
            let mut bad: Vec<_> = pixels.iter().map(sample).collect();
            bad.sort_unstable();
            bad.dedup();
            let start: usize = layout[..component.plane].iter().map(|(_, len)| len).sum();
            let stride = layout[component.plane].0;
            let offset = |(y, x)| start + y * stride + x * component.step + component.offset;
            for &(y, x) in &bad {
                let within = |reach: isize| {
                    let moved = |at: usize, by: isize, len: usize| {
                        at.checked_add_signed(by * pitch as isize).filter(|&at| at < len)
                    };
                    let steps =
                        (-reach..=reach).flat_map(|dy| (-reach..=reach).map(move |dx| (dy, dx)));
                    let near = steps.filter_map(|(dy, dx)| {
                        moved(y, dy, size.height).zip(moved(x, dx, size.width))
                    });
                    let good = near.filter(|place| bad.binary_search(place).is_err());
                    Some(good.take(NEIGHBOURS).map(offset).collect::<Vec<_>>())
                        .filter(|it| !it.is_empty())
                };
                repairs.extend((1..=MAX_REACH).find_map(within).map(|good| (offset((y, x)), good)));
            }
        }
        Self(repairs)
    }

    pub fn apply(&self, frame: &mut Frame) {
        let (len, bytes) = (frame.spec().format().bytes_per_sample(), frame.bytes_mut());
        for (bad, good) in &self.0 {
            let mut values = [0; NEIGHBOURS];
            let values = &mut values[..good.len()];
            for (value, &at) in values.iter_mut().zip(good) {
                *value = u16::from_le_bytes([bytes[at], if len == 2 { bytes[at + 1] } else { 0 }]);
            }
            values.sort_unstable();
            let median = values[(good.len() - 1) / 2].midpoint(values[good.len() / 2]);
            bytes[*bad..][..len].copy_from_slice(&median.to_le_bytes()[..len]);
        }
    }
}
