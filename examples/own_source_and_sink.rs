//! Runs calibration.toml with a source and a sink of its own.

use std::time::Duration;

use rigstitch::rig::{FrameTime, Reading, Rig, Sink, Source};
use rigstitch::{Calibration, Frame, FrameSpec, FrameView, PixelFormat, Result, Timestamp};

/// Each frame is one level brighter than the one before.
struct Fade(Frame, u8);
impl Source for Fade {
    fn frame_period(&self) -> Duration {
        Duration::from_millis(40)
    }
    fn is_live(&self) -> bool {
        false
    }
    fn read(&mut self, _timeout: Duration) -> Result<Reading<'_>> {
        let time = Timestamp::default() + self.frame_period() * self.1.into();
        self.1 += 1;
        self.0.view_mut().rows_mut(0).for_each(|row| row.fill(self.1));
        Ok(if self.1 > 25 { Reading::End } else { Reading::Frame(self.0.view(), time) })
    }
}
struct Brightest;
impl Sink for Brightest {
    fn write(&mut self, panorama: &FrameView, time: FrameTime) -> Result<()> {
        println!("{}: {:?}", time.sequence(), panorama.rows(0).flatten().max());
        Ok(())
    }
}
fn main() -> Result<()> {
    let calibration = Calibration::load("calibration.toml")?;
    let mut rig = Rig::builder(calibration.clone()).sink("brightest", Brightest);
    for camera in calibration.cameras() {
        let frame = Frame::new(FrameSpec::new(PixelFormat::Gray8, camera.size()))?;
        rig = rig.source(camera.name(), Fade(frame, 0));
    }
    rig.build()?.run().map(drop)
}
