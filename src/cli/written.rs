//! Reporting the files of a command that may write several.

use std::path::PathBuf;

use super::common::{Outcome, print_result};

/// `result` gains the key `outputs`.
pub fn print_written(paths: &[PathBuf], mut result: serde_json::Value, json: bool) -> Outcome {
    paths.iter().for_each(|path| log::info!("wrote {}", path.display()));
    result["outputs"] = paths.iter().map(|path| path.to_string_lossy()).collect();
    if json { print_result(result) } else { Ok(()) }
}
