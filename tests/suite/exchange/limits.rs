//! Input past each limit is refused by a process that may have 1 GB of memory.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use super::Desk;
use crate::support::{BINARY, fails};

fn capped(desk: &Desk, arguments: &str) -> Command {
    let mut command = Command::new("sh");
    command.current_dir(&desk.0).args(["-c", "ulimit -v 1000000; exec \"$@\"", "sh", BINARY]);
    command.args(arguments.split(' '));
    command
}

#[track_caller]
fn assert_refused(desk: &Desk, arguments: &str, words: &str) {
    let start = std::time::Instant::now();
    fails(&mut capped(desk, arguments), 1, &[words]);
    println!("{:.3} s: {words}", start.elapsed().as_secs_f64());
}

const IMPORT: &str = "import given -o out.toml";
const MAP: &str = "map given -c c.toml --from left --to canvas";
const STITCH: &str = "stitch given given -c c.toml -o out.png";

#[test]
fn too_many_too_large_and_too_deep() {
    let desk = Desk::new();
    let (rig, project) = (desk.read("c.toml"), desk.read("mosaic.pto"));
    let lenses: String =
        (0..4097).map(|index| format!("cam{index}: {{K: [9, 9, 5, 5]}}\n")).collect();
    let laughs: String =
        (1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    let nested = |open: &str| open.repeat(100_000);
    for (arguments, text, words) in [
        (IMPORT, rig.clone() + &"[[camera]]\n".repeat(4095), "from 1 to 4096"),
        (IMPORT, project.clone() + &"i w9\n".repeat(4094), "from 1 to 4096"),
        (IMPORT, lenses, "limit of 4096 cameras"),
        (
            IMPORT,
            project.clone() + &"c n0 N1 x1 y1 X1 Y1\n".repeat(50_001),
            "limit of 50000 control points",
        ),
        (IMPORT, rig.replace("[1200, 480]", "[40000, 40000]"), "past the limit of 262144"),
        (IMPORT, project.replace("w1600", "w1e30"), "past the limit of 262144"),
        (IMPORT, desk.read("ros.yaml").replace("640", "262145"), "past the limit of 262144"),
        (IMPORT, format!("a: {}", nested("[")), "limit of 32 levels"),
        (IMPORT, nested("{\"a\":"), "limit of 32 levels"),
        (IMPORT, nested("- ") + "a", "limit of 32 levels"),
        (IMPORT, nested("<a>"), "limit of 32 levels"),
        (IMPORT, format!("format = 1\nsize = {}", nested("[")), "not valid TOML"),
        (IMPORT, format!("a0: &a0 x\n{laughs}"), "values; is it the right file"),
        (IMPORT, format!("[{}]", "a,".repeat(4_000_000)), "values; is it the right file"),
        (
            IMPORT,
            format!("format = 1\na = [{}]", nested("{a.a.a.a.a.a=1},")),
            "limit of 262144 keys",
        ),
        (MAP, nested("["), "recursion limit"),
        (MAP, format!("[{}", "[1,2],".repeat(2_000_001)), "limit of 4000000 values"),
        (MAP, format!("x,y\n\"{}", "1".repeat(2 << 20)), "longer than 1 MiB"),
        (STITCH, "P5 32769 32769 255 ".into(), "past the limit of 262144"),
    ] {
        desk.write("given", text);
        assert_refused(&desk, arguments, words);
    }
}

#[test]
fn files_that_are_too_long_or_unpack_to_too_much() {
    let desk = Desk::new();
    for (arguments, start, words) in [
        (IMPORT, "a: 1\n", "limit of 8 MiB"),
        ("export -c given -o p.pto", "format = 1\n", "limit of 8 MiB"),
        (IMPORT, "PK\x03\x04", "limit of 256 MiB"),
        (MAP, "PK\x03\x04", "limit of 256 MiB"),
        (MAP, "[[1, 2],", "limit of 64 MiB"),
        (STITCH, "P5 640 480 255 ", "limit of 4 GiB"),
    ] {
        desk.write("given", start);
        // Sparse, so it takes no disk.
        std::fs::File::options()
            .write(true)
            .open(desk.0.path().join("given"))
            .unwrap()
            .set_len(5 << 30)
            .unwrap();
        assert_refused(&desk, arguments, words);
    }
    assert_refused(&desk, "import /dev/zero -o out.toml", "limit of 8 MiB");

    desk.run("import bb.csv -o rig.toml");
    desk.run("export -c rig.toml -o p.npz");
    let mut archive = std::fs::read(desk.0.path().join("p.npz")).unwrap();
    let entry = archive.windows(4).position(|start| start == b"PK\x01\x02").unwrap();
    archive[entry + 24..][..4].copy_from_slice(&(2_u32 << 30).to_le_bytes());
    desk.write("given", archive);
    assert_refused(&desk, IMPORT, "256 MiB, unpacked");
}

#[test]
fn map_takes_no_more_memory_for_more_rows() {
    const BATCH: usize = 1000;
    let desk = Desk::new();
    let mut map = capped(&desk, &MAP.replace("given", "-"));
    let mut child = map.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    input.write_all(b"x,y,id\n").unwrap();
    output.next();
    let mut peak_kb_after = |batches| {
        for _ in 0..batches {
            input.write_all("1.5,2,a\n".repeat(BATCH).as_bytes()).unwrap();
            assert_eq!(output.nth(BATCH - 1).unwrap().unwrap(), "11.5,2,a");
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        peak.parse::<usize>().unwrap()
    };
    let (early, late) = (peak_kb_after(10), peak_kb_after(100));
    assert!(late < early + 200, "{early} kB, then {late}");
    drop(input);
    assert!(child.wait().unwrap().success());
}
