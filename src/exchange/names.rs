//! Names for the files of work that writes several.

use std::path::{Path, PathBuf};

use crate::formats::foreign::make_unique;

/// `out-ending.toml` for `out.toml`.
pub fn sibling(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{ending}"));
    path.extension().into_iter().for_each(|extension| name.extend([".".as_ref(), extension]));
    path.with_file_name(name)
}

/// Cameras' names as parts of files' names: harmless in a path, and still unique.
pub fn safe_names(names: &[&str]) -> Vec<String> {
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    let mut names: Vec<String> =
        names.iter().map(|name| name.chars().take(48).map(safe).collect()).collect();
    make_unique(names.iter_mut());
    names
}

/// A file for each camera: `path` itself, if there is only one.
pub fn siblings(path: &Path, cameras: &[&str]) -> Vec<PathBuf> {
    match cameras {
        [_] => vec![path.to_owned()],
        _ => safe_names(cameras).iter().map(|name| sibling(path, name)).collect(),
    }
}
