//! Takes points from the cameras to millimetres, or to the panorama if there are none.
//!
//!     cargo run --release --example map_points -- calibration.toml < points.csv

use rigstitch::{Calibration, Space};

fn main() -> rigstitch::Result<()> {
    let path = std::env::args_os().nth(1).unwrap_or("calibration.toml".into());
    let calibration = Calibration::load(path)?;
    let target = if calibration.mm_per_px().is_some() { Space::World } else { Space::Canvas };

    // One point at a time: the middle of each camera.
    for (index, camera) in calibration.cameras().iter().enumerate() {
        let middle = [camera.size().width, camera.size().height].map(|side| side as f64 / 2.0);
        let point = calibration.transfer(Space::Camera(index), target)?.point(middle);
        eprintln!("the middle of {} is at {point:.1?}", camera.name());
    }

    // A whole table of camera, x and y, whose other columns stay as they are.
    let mapped = calibration.map_table(target).stream(std::io::stdin(), std::io::stdout())?;
    eprintln!("{} points have no place there", mapped.lost);
    Ok(())
}
