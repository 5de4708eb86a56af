//! Makes good a sensor's faults, pixel by pixel, before its frames are sampled.

mod bad_pixels;
mod demosaic;
mod levels;

use super::kernels::Simd;
use crate::error::Result;
use crate::frame::{Family, Frame, FrameSpec, FrameView, PixelFormat};
use crate::geometry::{Bayer, SensorModel};
use bad_pixels::Repairs;
use demosaic::Demosaicer;
use levels::Levels;

fn mosaic(sensor: &SensorModel, frames: FrameSpec) -> Option<Bayer> {
    sensor.bayer.filter(|_| frames.format().family() == Family::Gray)
}

/// What a camera's frames are once they have been corrected.
pub(super) fn corrected_spec(sensor: &SensorModel, frames: FrameSpec) -> FrameSpec {
    mosaic(sensor, frames).map_or(frames, |_| FrameSpec::new(PixelFormat::Rgb8, frames.size()))
}

pub(super) struct Corrector {
    levels: Option<Levels>,
    repairs: Option<Repairs>,
    /// If there is either.
    mended: Option<Frame>,
    demosaiced: Option<(Demosaicer, Frame)>,
}

impl Corrector {
    pub fn new(name: &str, sensor: &SensorModel, spec: FrameSpec) -> Result<Self> {
        let bayer = mosaic(sensor, spec);
        // The distance to the next pixel of the same colour.
        let pitch = if bayer.is_some() { 2 } else { 1 };
        let levels = Levels::new(name, sensor, spec, pitch);
        let repairs = sensor.bad_pixels.as_ref().map(|map| Repairs::new(map, spec, pitch));
        let mended = (levels.is_some() || repairs.is_some()).then(|| Frame::zeroed(spec));
        let demosaiced = bayer.map(|bayer| {
            Frame::zeroed(corrected_spec(sensor, spec)).map(|it| (Demosaicer::new(bayer, spec), it))
        });
        Ok(Self {
            levels,
            repairs,
            mended: mended.transpose()?,
            demosaiced: demosaiced.transpose()?,
        })
    }

    /// Does the work for [`Self::corrected`].
    pub fn correct(&mut self, simd: Simd, frame: &FrameView) {
        if let Some(mended) = &mut self.mended {
            match &mut self.levels {
                Some(levels) => simd.widen(
                    #[inline(always)]
                    || levels.apply(frame, &mut mended.view_mut()),
                ),
                None => mended.view_mut().copy_from(frame),
            }
            self.repairs.iter().for_each(|repairs| repairs.apply(mended));
        }
        if let Some((demosaicer, rgb)) = &mut self.demosaiced {
            let mosaic = self.mended.as_ref().map_or(*frame, Frame::view);
            simd.widen(
                #[inline(always)]
                || demosaicer.apply(&mosaic, &mut rgb.view_mut()),
            );
        }
    }

    /// `None` if the camera's own frame needs nothing.
    pub fn corrected(&self) -> Option<&Frame> {
        self.demosaiced.as_ref().map(|(_, rgb)| rgb).or(self.mended.as_ref())
    }
}
