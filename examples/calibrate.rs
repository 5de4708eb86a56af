//! Calibrates a rig from an image, a folder or a video of each camera.
//!
//!     cargo run --release --example calibrate -- left.jpg right.jpg

use rigstitch::calibrate::{Moments, Progress, Request};
use rigstitch::{ErrorKind, Setting};

fn main() -> rigstitch::Result<()> {
    let moments = Moments::read(std::env::args_os().skip(1), 24)?;
    // A clone of this could cancel the work from another thread.
    let progress =
        Progress::default().on_step(|stage, done| eprint!("\r{stage:20} {:3.0}%\r", 100.0 * done));

    let (calibration, report) = match Request::default().calibrate(moments, &progress) {
        Err(error) if error.kind() == ErrorKind::Unmatched => {
            let mut settings = error.remedies().iter().filter_map(|remedy| remedy.setting());
            if settings.any(|setting| setting == Setting::Points) {
                eprintln!("`Request::shared_point` could place {:?}", error.message().cameras());
            }
            return Err(error);
        }
        outcome => outcome?,
    };

    println!("{report}");
    for warning in &report.warnings {
        println!("warning ({:?}): {warning}", warning.kind());
    }
    calibration.save("calibration.toml")
}
