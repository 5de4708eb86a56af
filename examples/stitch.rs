//! Stitches one image from each camera.
//!
//!     cargo run --release --example stitch -- calibration.toml left.jpg right.jpg

use rigstitch::{Calibration, Frame, StitchOptions, Stitcher};

fn main() -> rigstitch::Result<()> {
    let mut paths = std::env::args_os().skip(1);
    let calibration = Calibration::load(paths.next().unwrap_or("calibration.toml".into()))?;
    let frames = paths.map(Frame::load).collect::<Result<Vec<_>, _>>()?;
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();

    // Builds the plan. For a stream, keep the stitcher and call `stitch_into` for each frame set.
    let mut stitcher = Stitcher::new(&calibration, &specs, &StitchOptions::default())?;
    stitcher.stitch(&frames)?.save("panorama.png")
}
