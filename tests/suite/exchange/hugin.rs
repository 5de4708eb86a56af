//! Hugin's projects, checked by its `pano_trafo`.

use std::process::Command;

use rigstitch::{Calibration, CanvasPx};

use super::{Desk, greatest_change_px, pixels};
use crate::support::{fails, project_file, succeeds};

/// The furthest that Hugin puts a pixel from where we do, of those on the canvas.
fn greatest_miss_px(desk: &Desk, project: &str, rig: &Calibration, offset: [f64; 2]) -> f64 {
    let (mut questions, mut ours, size) = (String::new(), Vec::new(), rig.canvas_size());
    for (index, camera) in rig.cameras().iter().enumerate() {
        for pixel in pixels(camera) {
            let shown = |at: &CanvasPx| {
                (1.0..size.width as f64 - 2.0).contains(&at.x)
                    && (0.0..size.height as f64).contains(&at.y)
            };
            if let Some(at) = rig.raw_to_canvas(index, pixel).filter(shown) {
                questions += &format!("{index} {} {}\n", pixel.x, pixel.y);
                ours.push(at);
            }
        }
    }
    desk.write("questions", questions);
    let questions = std::fs::File::open(desk.0.path().join("questions")).unwrap();
    let answers =
        succeeds(Command::new("pano_trafo").current_dir(&desk.0).arg(project).stdin(questions));
    let theirs: Vec<f64> =
        answers.split_whitespace().map(|number| number.parse().unwrap()).collect();
    assert!(theirs.len() == 2 * ours.len() && ours.len() > 60 * rig.cameras().len(), "{answers}");
    let misses = theirs
        .chunks(2)
        .zip(ours)
        .map(|(at, ours)| ours.distance(CanvasPx::new(at[0] - offset[0], at[1] - offset[1])));
    let worst = misses.max_by(f64::total_cmp).unwrap();
    println!("{project}: {worst:.4} px");
    worst
}

#[test]
fn hugin_agrees_on_what_we_import_and_on_exporting_it_again() {
    let desk = Desk::new();
    let turning = desk.read("turning.pto");
    desk.write("cylinder.pto", turning.replace("p f2 w2999 h1500 v360", "p f1 w3001 h1501 v340"));
    for (project, crop) in [
        ("turning.pto", [900.0, 300.0]),
        ("cylinder.pto", [900.0, 300.0]),
        ("mosaic.pto", [0.0; 2]),
    ] {
        desk.import(project);
        assert!(greatest_miss_px(&desk, project, &desk.calibration("out.toml"), crop) < 0.1);
    }
    desk.run("export -c out.toml -o again.pto");
    assert!(greatest_miss_px(&desk, "again.pto", &desk.calibration("out.toml"), [0.0; 2]) < 0.1);
}

#[test]
fn hugin_agrees_on_what_we_export_and_importing_it_changes_little() {
    let desk = Desk::new();
    desk.run("import nextcv.json -o rectilinear.toml");
    desk.write("rectilinear.toml", desk.read("rectilinear.toml").replace("1489.5", "1490.5"));
    desk.run("import bb.csv -o plane.toml");
    // One camera is mirrored and stretched, with no perspective.
    desk.write("c.toml", desk.read("c.toml").replace("[[1, 0, 10]", "[[-1.1, 0.1, 710]"));
    let ring = std::fs::read_to_string(project_file("benches/workloads/ring.toml")).unwrap();
    let two_of_ring = ring.split("[[camera]]").take(3).collect::<Vec<_>>().join("[[camera]]");
    desk.write(
        "ring.toml",
        two_of_ring.replace("3839.5, 431.5", "3700.25, 400").replace("-0.2, 0.05", "-0.1, 0.01"),
    );
    for name in ["rectilinear", "plane", "c", "ring"] {
        let (rig, project) = (desk.calibration(&format!("{name}.toml")), format!("{name}.pto"));
        let result = desk.json(&format!("export -c {name}.toml -o {project}"));
        let offset = serde_json::from_value(result["canvas_offset_px"].clone()).unwrap();
        assert!(greatest_miss_px(&desk, &project, &rig, offset) < 0.1, "{result}");
        desk.import(&project);
        assert!(greatest_change_px(&rig, &desk.calibration("out.toml")) < 0.15, "{name}");
    }
}

#[test]
fn a_lens_that_hugin_lacks_is_fitted_and_the_error_stated() {
    let desk = Desk::new();
    desk.write("tilted.toml", desk.read("c.toml").replace("0.01, 0.0, 0.0", "0.01, 0.01, 0.0"));
    let mut export = desk.command("export -c tilted.toml -o p.pto --json");
    fails(&mut export, 0, &["\"right\" is fitted", "px off", "cannot carry the millimetres"]);
    let result: serde_json::Value = serde_json::from_str(&succeeds(&mut export)).unwrap();
    let found = greatest_miss_px(&desk, "p.pto", &desk.calibration("tilted.toml"), [0.0; 2]);
    let stated = result["fit_error_px"][1].as_f64().unwrap();
    assert!(stated > 0.1 && (0.4..1.3).contains(&(found / stated)), "{found} {stated}");
}

#[test]
fn control_points_go_both_ways_and_become_no_formula() {
    let desk = Desk::new();
    desk.write("two.pto", desk.read("turning.pto").replace("i w1200", "# "));
    fails(
        &mut desk.command("import two.pto -o rig.toml"),
        0,
        &["1 control points that mark lines"],
    );
    let points =
        "camera,x,y,id\nleft one,1100.500000,400.250000,1\n'=right,600.125000,820.500000,1\n";
    assert_eq!(desk.read("rig-points.csv"), points);
    assert_eq!(desk.run("map rig-points.csv -c rig.toml --to canvas").lines().count(), 3);
    desk.write(
        "plain.toml",
        desk.read("c.toml").replace("\"left\"", "\"left one\"").replace("\"right\"", "\"=right\""),
    );
    desk.run("export -c plain.toml -o p.pto --points rig-points.csv --image a.png --image b.png");
    assert!(
        desk.read("p.pto")
            .ends_with("n\"b.png\"\n\nv\n\nc n0 N1 x1100.5 y400.25 X600.125 Y820.5 t0\n")
    );
}

#[test]
fn crops_and_masks_are_imported_and_an_export_names_what_it_leaves_out() {
    let desk = Desk::new();
    let project = desk
        .read("mosaic.pto")
        .replace("n\"a.png", "S10,700,20,500 n\"a.png")
        .replace("f0 v=0 r3", "f2 v=0 r3");
    desk.write("given", project + "k i1 t0 p\"1 2 30 4 5.5 60\"\nk i1 t1 p\"1 2 30 4 5 60\"\n");
    fails(&mut desk.command("import given -o rig.toml"), 0, &["1 masks that include"]);
    let rig = desk.read("rig.toml").replace([' ', '\n'], "");
    for part in [
        "keep=[[[9.5,19.5],[699.5,19.5]",
        "exclude=[[[1.0,2.0],[30.0,4.0],[5.5,60.0]]",
        "399.5,299.5",
    ] {
        assert!(rig.contains(part), "{rig}");
    }
    desk.write("rig.toml", desk.read("rig.toml") + "[camera.sensor]\nvignetting = [-0.2, 0, 0]\n");
    let words = ["cannot carry the mask of [\"a\", \"b\", \"c\"]", "sensor corrections of [\"c\"]"];
    fails(&mut desk.command("export -c rig.toml -o lens.yml"), 0, &words);
}

#[test]
fn what_we_cannot_hold_is_refused_by_name() {
    let desk = Desk::new();
    for (good, bad, words) in [
        ("p f0", "p f4", "given:3: the panorama's projection f4"),
        ("p f0", "p f2", "need a rectilinear panorama"),
        ("f0 v45", "f4 v45", "given:5: the image is equirectangular"),
        ("v45", "v=2", "linked to an earlier image"),
        ("b-0.02", "b-0,02", "decimal point"),
        ("b-0.02", "bnan", "b is \"nan\""),
    ] {
        desk.write("given", desk.read("mosaic.pto").replace(good, bad));
        fails(&mut desk.command("import given -o out.toml"), 1, &[words]);
    }
    desk.write("far.toml", desk.read("c.toml").replace("[[1, 0, 10]", "[[1, 0, 5000]"));
    fails(&mut desk.command("export -c far.toml -o p.pto"), 1, &["nowhere near camera \"left\""]);
}
