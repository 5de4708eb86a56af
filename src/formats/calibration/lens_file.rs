//! The lens file: one lens, and the size of the pictures it holds for.

use std::path::Path;

use super::lens_entry::{LENS_KEYS, lens_lines, read_lens, size_line};
use crate::error::{Error, Result};
use crate::formats::atomic::write_atomically;
use crate::formats::syntax::toml_file::parse_toml;
use crate::geometry::LensProfile;

const FORMAT: i64 = 1;

impl LensProfile {
    /// Reads a lens file. [`Import`](crate::exchange::Import) reads those of other tools.
    ///
    /// # Errors
    /// If it cannot be read or is not valid. The error names the file and the line.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        parse_lens(&crate::formats::syntax::text::read_text(path.as_ref())?, path.as_ref())
    }

    /// Writes a lens file.
    ///
    /// # Errors
    /// If it cannot be written. An old file then stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), self.to_text().as_bytes())
    }

    pub(crate) fn to_text(self) -> String {
        format!("format = {FORMAT}\n{}{}", size_line(self.size), lens_lines(self.lens.intrinsics()))
    }
}

/// An error names the file and the line.
pub(crate) fn parse_lens(text: &str, path: &Path) -> Result<LensProfile> {
    parse_toml(path, text, |file| {
        file.check_format(FORMAT)?;
        if file.get("matrix").is_none() && file.get("camera").is_some() {
            return Err(file.locate(Error::invalid(
                "this file describes a rig, not a lens; `rigstitch lens` makes a lens file",
            )));
        }
        file.allow_only(&[&["format", "size"][..], &LENS_KEYS].concat())?;
        file.require("format")?;
        Ok(LensProfile { size: file.require("size")?.size()?, lens: read_lens(file)? })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::LensModel;
    use crate::size::Size;

    const FORMAT_1: &str = include_str!("../../../tests/formats/lens-1.toml");

    fn load(text: &str) -> Result<LensProfile> {
        parse_lens(text, Path::new("lens.toml"))
    }

    #[test]
    fn format_1_is_read_and_written_back_exactly() {
        let profile @ LensProfile { size, lens } = load(FORMAT_1).unwrap();
        assert_eq!(size, Size::new(1280, 720));
        assert_eq!(lens.intrinsics().model, LensModel::Fisheye);
        assert_eq!(lens.intrinsics().focal_px, [401.25, 400.5]);
        assert_eq!(lens.intrinsics().center_px, [641.5, 357.75]);
        assert_eq!(lens.intrinsics().distortion[..4], [-0.021, 0.004, -0.0007, 0.0001]);

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("again.toml");
        profile.save(&path).unwrap();
        assert_eq!(std::fs::read_to_string(path).unwrap(), FORMAT_1);
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (text, words) in [
            (FORMAT_1.replace("model", "modle"), "lens.toml:3: unknown key \"modle\""),
            (FORMAT_1.replace("401.25", "-1"), "lens.toml:4: the lens matrix"),
            (FORMAT_1.replace("format = 1", "format = 2"), "lens.toml:1: format 2 is newer"),
            (FORMAT_1.replace("size = [1280, 720]", ""), "\"size\" is missing"),
            ("format = 1\n[[camera]]\n".to_owned(), "a rig, not a lens"),
        ] {
            let message = load(&text).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
