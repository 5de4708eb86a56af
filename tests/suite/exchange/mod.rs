//! `import` and `export`, and files as people and other tools save them.

mod bb_stitcher;
mod hugin;
mod lenses;
#[cfg(target_os = "linux")]
mod limits;
mod maps;
mod point_tables;
mod poses;
mod spellings;

use std::fs;
use std::process::Command;

use rigstitch::{Calibration, Camera, RawPx};

use crate::support::{project_file, rigstitch, succeeds};

/// A scratch folder that starts with the samples of tests/formats/foreign, and `c.toml`.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.copy_folder(&project_file("tests/formats/foreign"));
        desk.write("c.toml", include_str!("../../formats/calibration-1.toml"));
        desk
    }

    fn copy_folder(&self, folder: &std::path::Path) {
        for file in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            self.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
        }
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn calibration(&self, name: &str) -> Calibration {
        Calibration::load(self.0.path().join(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = rigstitch(self.0.path());
        command.args(arguments.split(' '));
        command
    }

    #[track_caller]
    fn run(&self, arguments: &str) -> String {
        succeeds(&mut self.command(arguments))
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// The file that `import` writes.
    #[track_caller]
    fn import(&self, arguments: &str) -> String {
        let _ = fs::remove_file(self.0.path().join("out.toml"));
        self.run(&format!("import {arguments} -o out.toml"));
        self.read("out.toml")
    }

    #[track_caller]
    fn python(&self, script: &str) -> String {
        let script = format!("import json, cv2, numpy as np\n{script}");
        succeeds(Command::new("python3").current_dir(self.0.path()).args(["-c", &script]))
    }
}

/// From corner to corner of a frame.
fn pixels(camera: &Camera) -> Vec<RawPx> {
    let along = |step: usize, side: usize| step as f64 / 10.0 * (side - 1) as f64;
    let size = camera.size();
    (0..121).map(|n| RawPx::new(along(n % 11, size.width), along(n / 11, size.height))).collect()
}

/// The furthest apart that two calibrations put a pixel on the canvas.
fn greatest_change_px(a: &Calibration, b: &Calibration) -> f64 {
    assert_eq!((a.cameras().len(), a.canvas_size()), (b.cameras().len(), b.canvas_size()));
    let of_each = a.cameras().iter().enumerate().flat_map(|(index, camera)| {
        let on_canvas = move |rig: &Calibration, pixel| rig.raw_to_canvas(index, pixel).unwrap();
        pixels(camera)
            .into_iter()
            .map(move |pixel| on_canvas(a, pixel).distance(on_canvas(b, pixel)))
    });
    of_each.max_by(f64::total_cmp).unwrap()
}
