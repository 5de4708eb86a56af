//! `completions` and `man-pages`, and the check of the one-way imports.

use std::fs;
use std::process::Command;

use crate::clips::command;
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
    let output =
        check.arg(project_file("scripts/check-imports.py")).arg(folder.path()).output().unwrap();
    let faults = String::from_utf8(output.stderr).unwrap();
    let faults: Vec<_> = faults.lines().map(|line| line.split(',').next().unwrap()).collect();
    let wanted = [
        "src/a/deep.rs:2: a imports b",
        "src/a/mod.rs:2: a imports b",
        "src/top/mod.rs:2: top imports a",
    ];
    assert_eq!((output.status.code(), &faults[..]), (Some(1), &wanted[..]));
}
