//! What the tests share.

pub mod calibrate_scene;
pub mod clips;
pub mod hard_scenes;
pub mod rigs;
pub mod served;
pub mod video;
pub mod views;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const BINARY: &str = env!("CARGO_BIN_EXE_rigstitch");

/// A file of the project.
pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn workload(name: &str) -> PathBuf {
    project_file(&format!("benches/workloads/{name}.toml"))
}

/// A file of the real test data. Its tests carry `#[cfg_attr(not(has_test_data), ignore = ..)]`.
pub fn test_data(path: &str) -> PathBuf {
    let root = std::env::var_os("RIGSTITCH_TEST_DATA").expect("RIGSTITCH_TEST_DATA is set");
    std::path::absolute(root).unwrap().join(path)
}

/// The command, to be run in `folder`.
pub fn rigstitch(folder: &Path) -> Command {
    let mut command = Command::new(BINARY);
    command.current_dir(folder);
    command
}

/// Runs a command that must succeed, and gives its standard output.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().expect("the program starts");
    let stdout = String::from_utf8_lossy(&stdout).into_owned();
    assert!(status.success(), "{status}\n{stdout}\n{}", String::from_utf8_lossy(&stderr));
    stdout
}

/// Runs a command that must exit with `code` and say each of `words` on standard error.
#[track_caller]
pub fn fails(command: &mut Command, code: i32, words: &[&str]) {
    let output = command.output().expect("the program starts");
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{message}");
    for word in words {
        assert!(message.contains(word), "{word:?} is missing from: {message}");
    }
}

/// Text as UTF-16, in the byte order of `u16::to_le_bytes` or `u16::to_be_bytes`.
pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}
