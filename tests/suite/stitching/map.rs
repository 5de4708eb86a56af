//! `rigstitch map`.

use std::f64::consts::{PI, TAU};
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use rigstitch::Calibration;

use crate::support::{fails, project_file, rigstitch, succeeds, utf16, workload};

fn map(folder: &Path, calibration: &Path, arguments: &str) -> Command {
    let mut command = rigstitch(folder);
    command.args(["map", "-c"]).arg(calibration).args(arguments.split(' '));
    command
}

/// Maps a table with the fixture, whose camera "left" lies 10 pixels to the right on the canvas.
fn map_simple(folder: &Path, table: impl AsRef<[u8]>, arguments: &str) -> Command {
    fs::write(folder.join("in.csv"), table).unwrap();
    map(folder, &project_file("tests/formats/calibration-1.toml"), &format!("in.csv {arguments}"))
}

fn map_points(name: &str, arguments: &str, points: &[[f64; 3]]) -> Vec<Option<[f64; 3]>> {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = points.iter().map(|[x, y, angle]| format!("{x},{y},{angle}\n")).collect();
    fs::write(folder.path().join("in.csv"), format!("x,y,angle\n{rows}")).unwrap();
    let answer = succeeds(map(folder.path(), &workload(name), arguments).arg("in.csv"));
    let numbers =
        |row: &str| row.split(',').flat_map(str::parse).collect::<Vec<f64>>().try_into().ok();
    let mapped: Vec<_> = answer.lines().skip(1).map(numbers).collect();
    assert_eq!(mapped.len(), points.len());
    mapped
}

#[track_caller]
fn assert_near(found: Option<[f64; 3]>, expected: [f64; 3], px: f64, rad: f64) {
    let [x, y, angle] = found.unwrap_or_else(|| panic!("{expected:?} was lost"));
    let turn = (angle - expected[2] + PI).rem_euclid(TAU) - PI;
    let near = (x - expected[0]).hypot(y - expected[1]) < px && turn.abs() < rad;
    assert!(near && angle > -PI && angle <= PI, "{found:?} is not {expected:?}");
}

#[test]
fn raw_to_canvas_and_back_returns_within_a_thousandth_of_a_pixel() {
    for name in ["hive", "quad", "ring", "surround", "thermal"] {
        let calibration = Calibration::load(workload(name)).unwrap();
        for camera in calibration.cameras() {
            let along = |step: usize, len: usize| step as f64 / 20.0 * (len - 1) as f64;
            let (size, camera) = (camera.size(), camera.name());
            let raw: Vec<_> = (0..21 * 21)
                .map(|n| {
                    [along(n % 21, size.width), along(n / 21, size.height), PI - n as f64 / 71.0]
                })
                .collect();
            let mapped = map_points(name, &format!("--from {camera} --to canvas"), &raw);
            let (raw, canvas): (Vec<_>, Vec<_>) = raw
                .into_iter()
                .zip(mapped)
                .filter_map(|(raw, canvas)| Some((raw, canvas?)))
                .unzip();
            // The car's fisheyes also see the sky, which is not on the ground.
            assert!(raw.len() >= if name == "surround" { 150 } else { 21 * 21 }, "{name} {camera}");
            if (name, camera) == ("ring", "cam0") {
                assert!(
                    canvas.iter().any(|p| p[0] < 100.0) && canvas.iter().any(|p| p[0] > 7580.0)
                );
            }
            let back = map_points(name, &format!("--from canvas --to {camera}"), &canvas);
            back.into_iter().zip(raw).for_each(|(back, raw)| assert_near(back, raw, 1e-3, 1e-3));
        }
    }
}

/// The raw points and angles are those of scripts/measure/yardstick.py, for a canvas angle of 1.
#[test]
fn an_independent_implementation_agrees() {
    for (name, camera, [x, y], raw) in [
        ("hive", "0", [194, 117], [3994.141164, 192.368260, 2.564769]),
        ("hive", "1", [5452, 3975], [3976.248817, 139.720511, -0.558933]),
        ("quad", "nw", [25, 1098], [62.373324, 1056.641125, 1.013060]),
        ("quad", "se", [3552, 844], [1866.867040, 9.466217, 1.032597]),
        ("ring", "cam0", [6871, 849], [73.572319, 1033.069297, 0.857013]),
        ("ring", "cam5", [5574, 859], [53.493795, 1022.955789, 0.851057]),
        ("surround", "front", [336, 618], [5.084463, 555.746220, 2.480218]),
        ("surround", "right", [41, 45], [62.486135, 637.352857, 0.958441]),
        ("thermal", "left", [652, 469], [636.414113, 480.757135, 1.001311]),
        ("thermal", "right", [626, 34], [18.551808, 21.087548, 1.012157]),
    ] {
        let canvas = [x.into(), y.into(), 1.0];
        let found = map_points(name, &format!("--from canvas --to {camera}"), &[canvas]);
        assert_near(found[0], raw, 2e-6, 1e-5);
        assert_near(
            map_points(name, &format!("--from {camera} --to canvas"), &[raw])[0],
            canvas,
            1e-3,
            1e-4,
        );
    }
}

#[test]
fn the_answer_is_in_the_dialect_of_the_question() {
    let folder = tempfile::tempdir().unwrap();
    let check = |table: &[u8], expected: &[u8]| {
        succeeds(&mut map_simple(folder.path(), table, "--from left --to canvas -o in.csv"));
        let found = fs::read(folder.path().join("in.csv")).unwrap();
        assert_eq!(found.escape_ascii().to_string(), expected.escape_ascii().to_string());
    };
    // Only @ differs between the two: it is 1 in the question and 11 in the answer.
    for table in [
        "id,x,y,note\n007,@.5,2, \"a, \"\"b\"\"\nc\" \n=1+1,@,2,5\" nail",
        "\u{feff}Bees, día 1\r\n\r\n X ;Y;Angle\r\n@,5;2;0,5\r\n;;\r\n@;2\r\n;;\r\n",
        "sep=;\nx;y\n@;2\n@.25;2\n",
        "# x\ty\r@,5\t2\r# a comment\r",
        "\"x\",\"y\"\n\"@,5\",\"2,5\"\n",
    ] {
        let (table, expected) = (table.replace('@', "1"), table.replace('@', "11"));
        check(table.as_bytes(), expected.as_bytes());
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            check(&utf16(&table, order), &utf16(&expected, order));
        }
    }
    check(b"x,y,caf\xe9\n1,2,\x80\n", b"x,y,caf\xe9\n11,2,\x80\n");
}

#[test]
fn a_number_with_two_readings_is_settled_by_its_neighbours_or_the_user() {
    let folder = tempfile::tempdir().unwrap();
    let run =
        |table, more| map_simple(folder.path(), table, &format!("--from left --to canvas{more}"));
    assert_eq!(succeeds(&mut run("x;y\n1.234;2\n1;0.5\n", "")), "x;y\n11.2340;2\n11;0.5\n");
    fails(&mut run("x;y\n1.234;2\n", ""), 1, &["in.csv:2", "1.234 or 1234", "--decimal"]);
    assert_eq!(succeeds(&mut run("x;y\n1.234;2\n", " --decimal comma")), "x;y\n1244;2\n");
}

#[test]
fn a_camera_column_stands_in_for_from_and_json_has_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let table = "Camera,X,Y,id\nleft,94,48,007\n\nRight,320,240,b\nleft,,,c\n";
    let answer = succeeds(&mut map_simple(folder.path(), table, "--to world --json"));
    let expected = serde_json::json!([
        {"camera": "left", "x": 1.0, "y": 2.0, "id": "007"},
        {"camera": "Right", "x": 195.0, "y": 50.0, "id": "b"},
        {"camera": "left", "x": null, "y": null, "id": "c"},
    ]);
    assert_eq!(serde_json::from_str::<serde_json::Value>(&answer).unwrap(), expected);
    let mut legacy =
        map_simple(folder.path(), b"x,y,n\n1,2,\xe9\n", "--from left --to left --json");
    assert!(succeeds(&mut legacy).contains('é'));
    fails(&mut legacy, 0, &["read as Windows-1252"]);
}

#[test]
fn points_behind_a_camera_are_left_empty_and_counted_once() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in.csv"), "x,y,id\n0,400,a\n3800,400,b\n3900,400,c\n").unwrap();
    let mut command = map(folder.path(), &workload("ring"), "in.csv --from canvas --to cam0");
    assert!(succeeds(&mut command).ends_with(",a\n,,b\n,,c\n"));
    fails(&mut command, 0, &["2 points have no place", "line 3"]);
}

#[test]
fn bad_tables_name_the_line_and_leave_the_old_output() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("out.csv"), "old").unwrap();
    for (table, code, words) in [
        ("camera,x,y,n\nleft,1,2,\"a\nb\"\nleft,one,2,c\n", 1, "in.csv:4: x is \"one\""),
        ("camera,x,y\r\nleft,1,2\r\ntop,1,2\r\n", 1, "in.csv:3: the calibration has no camera"),
        ("camera,x,y\nleft,1,5,2,5\n", 1, "in.csv:2: the row has 5 cells"),
        ("camera,x,y,n\nleft,1,2,\"a\nleft,1,2,b\n", 1, "in.csv:2: a quote opens"),
        ("camera,x,y\nleft,1\n", 1, "in.csv:2: give both"),
        ("camera,x,y\nleft;1;2\n", 1, "in.csv:2: the row ends before"),
        ("camera,x,y,X\n", 1, "in.csv:1: two columns"),
        ("1,2\n", 1, "no header"),
        ("", 1, "no header"),
        ("x,y\n1,2\n", 2, "--from"),
    ] {
        fails(&mut map_simple(folder.path(), table, "--to canvas -o out.csv"), code, &[words]);
    }
    assert_eq!(fs::read(folder.path().join("out.csv")).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn each_row_is_answered_while_the_pipe_stays_open() {
    let fixture = project_file("tests/formats/calibration-1.toml");
    let mut command = map(Path::new("."), &fixture, "--from left --to canvas");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, answers) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(output).lines().try_for_each(|l| sender.send(l.unwrap()))
    });
    for (question, answer) in [("x,y\n", "x,y"), ("1,2\n3,", "11,2"), ("4\n", "13,4")] {
        input.write_all(question.as_bytes()).unwrap();
        assert_eq!(answers.recv_timeout(std::time::Duration::from_secs(60)).unwrap(), answer);
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}
