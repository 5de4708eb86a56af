//! bb_stitcher's parameter files.

use std::f64::consts::{PI, TAU};

use super::{Desk, greatest_change_px};
use crate::support::{fails, test_data};

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn the_hive_maps_to_what_opencv_gives() {
    let desk = Desk::new();
    desk.copy_folder(&test_data("hive"));
    desk.import("data_01.csv default_config.ini");
    let (mut worst_mm, mut worst_rad) = (0.0_f64, 0.0_f64);
    let mapped = desk.run("map expected.csv -c out.toml --to world");
    for row in mapped.lines().skip(1) {
        let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        worst_mm = worst_mm.max((row[1] - row[4]).hypot(row[2] - row[5]));
        worst_rad = worst_rad.max(((row[3] - row[6] + PI).rem_euclid(TAU) - PI).abs());
    }
    println!("{worst_mm} mm, {worst_rad} rad");
    assert!(mapped.lines().count() == 41 && worst_mm < 0.05 && worst_rad < 0.002);

    for extension in ["csv", "json", "npz"] {
        desk.run(&format!("export -c out.toml -o p.{extension}"));
        desk.run(&format!("import p.{extension} default_config.ini -o again.toml"));
        assert_eq!(desk.run("map expected.csv -c again.toml --to world"), mapped);
    }
    // It has no pano_size, and is nearly the same rig.
    desk.import("default_config.ini Surveyor_data.csv");
    let size = desk.calibration("out.toml").canvas_size();
    assert!(size.width.abs_diff(5588) < 30 && size.height.abs_diff(4108) < 30, "{size}");
}

#[test]
fn python_reads_what_we_write_and_we_read_what_it_writes() {
    let desk = Desk::new();
    desk.run("import bb.csv bb.ini -o rig.toml");
    for extension in ["csv", "json", "npz"] {
        desk.run(&format!("export -c rig.toml -o p.{extension}"));
    }
    desk.write("in.csv", "camera,x,y\n3,600,40\n");
    let theirs = desk.python(
        "
import ast, configparser, csv
def table(name):
    return {k: ast.literal_eval(v) for k, v in next(csv.DictReader(open(name), delimiter=';')).items()}
given = table('bb.csv')
for ours in table('p.csv'), json.load(open('p.json')), np.load('p.npz'):
    assert list(ours) == list(given)
    for key, value in given.items():
        assert np.shape(ours[key]) == np.shape(value) and np.allclose(ours[key], value, 0, 1e-9), key
np.savez('theirs.npz', **given)
json.dump(given, open('theirs.json', 'w'))
ini = configparser.ConfigParser()
ini.read('p.ini')
K, D = (np.array(ast.literal_eval(ini['Rectificator'][key])) for key in ('INTR_M', 'DIST_C'))
new = cv2.getOptimalNewCameraMatrix(K, D, (640, 480), 1, (640, 480))[0]
flat = cv2.undistortPoints(np.array([[[600.0, 40.0]]]), K, D, None, None, new, (cv2.TERM_CRITERIA_COUNT, 99, 0))
print(*(cv2.perspectiveTransform(flat, np.array(given['homo_right'])).ravel() - given['origin']) * 0.3125)
",
    );
    let ours = desk.json("map in.csv -c rig.toml --to world");
    for (axis, theirs) in ["x", "y"].into_iter().zip(theirs.split_whitespace()) {
        assert!(
            (ours[0][axis].as_f64().unwrap() - theirs.parse::<f64>().unwrap()).abs() < 1e-4,
            "{ours} {theirs}"
        );
    }
    for file in ["p.csv", "p.json", "p.npz", "theirs.npz", "theirs.json"] {
        desk.import(&format!("p.ini {file}"));
        assert!(
            greatest_change_px(&desk.calibration("rig.toml"), &desk.calibration("out.toml")) < 1e-8
        );
    }
}

#[test]
fn what_does_not_fit_is_said_and_no_file_is_lost() {
    let desk = Desk::new();
    fails(&mut desk.command("import bb.csv -o rig.toml"), 0, &["rectified pictures only"]);
    fails(&mut desk.command("export -c rig.toml -o bb.json"), 0, &["bb.ini is not ours"]);
    assert!(desk.read("bb.ini").contains("[SURF]"));
    fails(&mut desk.command("export -c c.toml -o p.csv"), 1, &["one pinhole lens"]);
    fails(&mut desk.command("import bb.csv -o bb.ini"), 2, &["would write over"]);
    fails(&mut desk.command("import ros.yaml -o c.toml"), 2, &["a rig's calibration"]);
    desk.write("marks.csv", "camera,x,y\nleft,1,2\n");
    desk.import("ros.yaml");
    for (command, kind) in [
        ("lens a.jpg -o c.toml", "a rig's calibration"),
        ("import bb.csv -o out.toml", "a lens file"),
        ("export -c rig.toml -o marks.csv", "a table of points"),
        ("map marks.csv -c c.toml --to world -o left.jpg", "a picture"),
        ("map marks.csv -c c.toml --to world -o marks.xlsx", "no workbooks"),
    ] {
        fails(&mut desk.command(command), 2, &[kind]);
    }
    fails(&mut desk.command("map marks.csv -c out.toml --to world"), 1, &["is a lens file"]);
    desk.write("large.toml", "format = 1\nsize = [4000, 3000]\nmodel = \"pinhole\"\nmatrix = [[9, 0, 5], [0, 9, 5], [0, 0, 1]]");
    fails(
        &mut desk.command("import bb.csv large.toml -o x.toml"),
        1,
        &["the lens is for 4000x3000"],
    );
    fails(&mut desk.command("export -o p.txt"), 2, &[".pto"]);
    desk.write("named.toml", desk.read("rig.toml").replace("\"2\"", "\"=cmd()\""));
    fails(&mut desk.command("export -c named.toml -o p.csv"), 0, &["becomes 0"]);
    assert!(!desk.read("p.csv").contains('='));
    desk.write("short.csv", desk.read("bb.csv").replace("5.5], ", "], "));
    fails(
        &mut desk.command("import short.csv -o x.toml"),
        1,
        &["short.csv:2: homo_left must hold 9 numbers, not 8"],
    );
}
