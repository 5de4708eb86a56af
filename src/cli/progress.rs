//! A progress bar on standard error, if that is a terminal.

use std::time::Duration;

use indicatif::{ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::calibrate::Progress;

const STEPS: u64 = 1000;

/// Clears itself when dropped.
pub struct ProgressBar(indicatif::ProgressBar);

impl ProgressBar {
    pub fn new() -> Self {
        let bar = indicatif::ProgressBar::new(STEPS).with_finish(ProgressFinish::AndClear);
        if let Ok(style) = ProgressStyle::with_template("{msg:17} {bar:30} {elapsed}") {
            bar.set_style(style);
        }
        // Quiet means quiet, and a verbose log would tear the bar.
        if log::max_level() != log::LevelFilter::Info {
            bar.set_draw_target(ProgressDrawTarget::hidden());
        }
        bar.enable_steady_tick(Duration::from_millis(200));
        Self(bar)
    }

    pub fn progress(&self) -> Progress {
        let bar = self.0.downgrade();
        Progress::default().on_step(move |stage, done| {
            bar.upgrade().inspect(|bar| {
                bar.set_message(stage);
                bar.set_position((done * STEPS as f64) as u64);
            });
        })
    }
}
