//! The demo's rig, standing still.

use super::Sample;
use crate::cli::demo::camera::{DemoCamera, marks, true_calibration};
use crate::error::Result;

pub fn sample() -> Result<Sample> {
    let truth = true_calibration()?;
    let mut sample = Sample { marks: marks(&truth).collect(), ..Sample::default() };
    for (index, camera) in truth.cameras().iter().enumerate() {
        sample.photos.push((camera.name().to_owned(), DemoCamera::new(&truth, index).still()?));
    }
    Ok(sample)
}
