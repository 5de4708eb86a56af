//! `completions` and `man-pages`, and the checks of the source's layout.

use std::fs;
use std::process::Command;

use crate::support::clips::command;
use crate::support::{fails, project_file, succeeds};

#[test]
fn bash_completes_a_flag_and_each_command_has_a_man_page() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("script"), succeeds(&mut command(folder, "completions bash"))).unwrap();
    let typing = "source ./script; COMP_WORDS=(rigstitch calibrate --refi); COMP_CWORD=2; \
                  _rigstitch rigstitch --refi calibrate; echo \"${COMPREPLY[@]}\"";
    assert_eq!(
        succeeds(Command::new("bash").current_dir(folder).args(["-c", typing])),
        "--refine\n"
    );

    succeeds(&mut command(folder, "man-pages man1"));
    let page = |name: &str| fs::read_to_string(folder.join(format!("man1/{name}.1"))).unwrap();
    assert!(page("rigstitch").contains("rigstitch\\-calibrate(1)"));
    assert!(page("rigstitch-calibrate").contains("\\-\\-refine"));
    fails(&mut command(folder, "man-pages script"), 1, &["script: cannot write"]);
}

#[test]
fn an_import_from_a_lower_row_is_found_however_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    for (path, text) in [
        ("docs/architecture.md", "| `src/` | job |\n|---|---|\n| `top/` | |\n| `a/`, `b/` | |\n"),
        ("src/lib.rs", "pub use b::{Thing, Other};"),
        ("src/a/mod.rs", "use crate::top::X; // crate::b\nuse crate::{top::{b, Y},\n Thing};"),
        ("src/a/deep.rs", "use super::b;\nuse super::super::b::Z;"),
        ("src/top/mod.rs", "const S: &str = \"crate::b\";\nfn f() { super::a::g() }"),
    ] {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let mut check = Command::new("python3");
    let output = check
        .arg(project_file("scripts/testing/check-imports.py"))
        .arg(folder.path())
        .output()
        .unwrap();
    let faults = String::from_utf8(output.stderr).unwrap();
    let faults: Vec<_> = faults.lines().map(|line| line.split(',').next().unwrap()).collect();
    let wanted = [
        "src/a/deep.rs:2: a imports b",
        "src/a/mod.rs:2: a imports b",
        "src/top/mod.rs:2: top imports a",
    ];
    assert_eq!((output.status.code(), &faults[..]), (Some(1), &wanted[..]));
}

#[test]
fn each_rule_of_the_layout_is_held() {
    let folder = tempfile::tempdir().unwrap();
    let crowd = (0..15).map(|number| (format!("src/crowd/f{number}.rs"), ""));
    let long = "\n".repeat(40);
    let files = [
        ("docs/architecture.md", "`a/` and `gone/`"),
        ("examples/long.rs", &long),
        ("src/lib.rs", ""),
        ("src/cli/mod.rs", "// --points is fine here"),
        ("src/a/mod.rs", "pub use one::One;\nconst ADVICE: &str = \"give --points\";"),
        ("src/a/one.rs", "use super::two::{self, Two};"),
        ("src/a/two.rs", "fn f(_: crate::a::One) {}"),
        ("src/a/three.rs", "use super::One;"),
        ("src/a/unnamed/mod.rs", ""),
    ];
    for (path, text) in crowd.chain(files.map(|(path, text)| (path.to_owned(), text))) {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let mut check = Command::new("python3");
    check.arg(project_file("scripts/testing/check-layout.py")).arg(folder.path());
    let output = check.output().unwrap();
    let wanted = "src/a/mod.rs:2: names the flag --points, which only cli/ may\n\
                  src/crowd: has 15 source files; group them\n\
                  examples/long.rs: has 40 lines; shorten it\n\
                  docs/architecture.md: names gone/, which is not there\n\
                  src/a/unnamed: is not in docs/architecture.md\n\
                  src/a/one: is part of a circle of imports\n\
                  src/a/two: is part of a circle of imports\n";
    assert_eq!(
        (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
        (Some(1), wanted)
    );
}
