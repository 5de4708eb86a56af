//! The pages in Chromium. The tests themselves are in `tests/browser/`.

use std::process::Command;

use crate::support::{BINARY, project_file, succeeds};

fn pytest(file: &str) {
    let mut python = Command::new("python3");
    python.args(["-m", "pytest", "--quiet", "--tb=short"]).env("RIGSTITCH", BINARY);
    succeeds(python.arg(project_file("tests/browser").join(file)));
}

#[test]
fn watching() {
    pytest("test_watching.py");
}

#[test]
fn setting_up() {
    pytest("test_setup.py");
}

#[test]
fn picking_points() {
    pytest("test_picking.py");
}
