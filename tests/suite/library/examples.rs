//! The programs of `examples/`, one after the other on one rig. `cargo test` builds them.

use std::fs;
use std::path::Path;
use std::process::Command;

use rigstitch::{Calibration, Frame, Space};

use crate::support::clips::command;
use crate::support::{BINARY, fails, succeeds};

fn example(folder: &Path, name: &str) -> Command {
    let program = Path::new(BINARY).with_file_name("examples").join(name);
    assert!(program.is_file(), "build {program:?} first, with `cargo test --no-run`");
    let mut command = Command::new(program);
    command.current_dir(folder);
    command
}

#[test]
fn the_examples_calibrate_stitch_run_and_map() {
    let home = tempfile::tempdir().unwrap();
    let folder = &home.path().join("belt");
    succeeds(&mut command(home.path(), "sample flat -o belt"));
    let names = ["left", "middle", "right"];
    let photos = names.map(|name| format!("{name}.jpg"));

    let report = succeeds(example(folder, "calibrate").args(&photos));
    assert!(report.contains("left - middle"), "{report}");
    succeeds(&mut command(folder, &format!("calibrate {} -o theirs.toml", photos.join(" "))));
    let calibration = Calibration::load(folder.join("calibration.toml")).unwrap();
    assert_eq!(calibration, Calibration::load(folder.join("theirs.toml")).unwrap());

    succeeds(example(folder, "stitch").arg("calibration.toml").args(&photos));
    let size_of = |name| Frame::load(folder.join(name)).unwrap().spec().size();
    assert_eq!(size_of("panorama.png"), calibration.canvas_size());

    let levels = succeeds(&mut example(folder, "own_source_and_sink"));
    assert_eq!(levels, (0..25).map(|n| format!("{n}: Some({})\n", n + 1)).collect::<String>());

    let cameras =
        names.map(|it| format!("[[camera]]\nname = '{it}'\nsource = '{it}.jpg'\nloop = true\n"));
    fs::write(folder.join("rig.toml"), cameras.concat()).unwrap();
    let said = succeeds(&mut example(folder, "read_ring"));
    let tenth =
        format!("9: {} i444 from 3 cameras\ncamera left is live", calibration.canvas_size());
    assert!(said.contains(&tenth), "{said}");
    assert_eq!(size_of("last.png"), calibration.canvas_size());

    fs::write(folder.join("points.csv"), "camera,x,y,note\nright,10,20,kept\n").unwrap();
    let points = fs::File::open(folder.join("points.csv")).unwrap();
    let table = succeeds(example(folder, "map_points").stdin(points));
    let cells: Vec<_> = table.lines().nth(1).unwrap().split(',').collect();
    let [x, _] =
        calibration.transfer(Space::Camera(2), Space::Canvas).unwrap().point([10., 20.]).unwrap();
    assert!((cells[1].parse::<f64>().unwrap() - x).abs() < 1e-5 && cells[3] == "kept", "{table}");

    image::GrayImage::new(64, 48).save(folder.join("blank.png")).unwrap();
    fails(
        example(folder, "calibrate").args(["left.jpg", "blank.png"]),
        1,
        &["shared_point", "blank"],
    );
}
