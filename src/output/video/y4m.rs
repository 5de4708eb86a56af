//! Uncompressed video as YUV4MPEG2. Written here since the y4m crate lacks 10- and 16-bit gray.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::partial::PartialFile;
use super::rate::FrameRate;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::formats::atomic::{Destination, open_stream, write_error};
use crate::frame::{
    ColorMatrix, ColorRange, ColorSpace, Family, FrameSpec, FrameView, PixelFormat, Reformatter,
};
use crate::output::Sink;

const FRAME_MARK: &[u8] = b"FRAME\n";
/// Stays in the cache between our copy and the kernel's.
pub(super) const WRITE_BUFFER_BYTES: usize = 256 << 10;

pub(in crate::output) struct Y4mSink {
    name: PathBuf,
    file: File,
    partial: Option<PartialFile>,
    header: String,
    stored: FrameSpec,
    reformatter: Reformatter,
    /// The length up to the end of the last whole frame.
    whole_len: u64,
}

pub(in crate::output) fn check_stdout() -> Result<()> {
    if io::stdout().is_terminal() {
        bail!("standard output is a terminal; pipe the video to a program such as `ffplay -`");
    }
    Ok(())
}

impl Y4mSink {
    pub fn to_stdout(spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        // As a plain file, since `Stdout` would search every frame for line ends.
        #[cfg(unix)]
        let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
        #[cfg(windows)]
        let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
        let name = Path::new("standard output");
        let file = handle.map_err(|cause| write_error(name, &cause))?.into();
        Ok(Self::new(name, file, None, spec, rate))
    }

    pub fn to_path(path: &Path, spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        let open = || match Destination::of(path)? {
            Destination::Stream => Ok((open_stream(path)?, None)),
            Destination::File(target) => {
                let partial = PartialFile::create(target, path)?;
                Ok((partial.file.try_clone()?, Some(partial)))
            }
        };
        let (file, partial) = open().map_err(|cause| write_error(path, &cause))?;
        Ok(Self::new(path, file, partial, spec, rate))
    }

    fn new(
        name: &Path,
        file: File,
        partial: Option<PartialFile>,
        spec: FrameSpec,
        FrameRate { frames, seconds }: FrameRate,
    ) -> Self {
        use PixelFormat::*;
        let (format, tag) = match spec.format() {
            Nv12 | I420 => (I420, "420jpeg"),
            I422 | Yuyv | Uyvy => (I422, "422"),
            I444 | Rgb8 | Bgr8 => (I444, "444"),
            Gray8 => (Gray8, "mono"),
            Gray10 => (Gray10, "mono10"),
            Gray12 => (Gray12, "mono12"),
            Gray16 => (Gray16, "mono16"),
        };
        // Y4M cannot name a matrix, and its readers assume BT.601.
        let color = match spec.format().family() {
            Family::Rgb => ColorSpace::BT601,
            _ => ColorSpace { matrix: ColorMatrix::Bt601, ..spec.color() },
        };
        let range = if color.range == ColorRange::Full { "FULL" } else { "LIMITED" };
        let (width, height) = (spec.size().width, spec.size().height);
        Self {
            name: name.to_owned(),
            file,
            partial,
            header: format!(
                "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} Ip A1:1 C{tag} XCOLORRANGE={range}\n"
            ),
            stored: FrameSpec::new(format, spec.size()).with_color(color),
            reformatter: Reformatter::default(),
            whole_len: 0,
        }
    }

    fn explain(&self, cause: &io::Error) -> Error {
        if cause.kind() == io::ErrorKind::BrokenPipe {
            let message = format!("the reader of {} has left", self.name.display());
            return Error::new(ErrorKind::Unavailable, message);
        }
        let error = write_error(&self.name, cause);
        let Some(partial) = &self.partial else { return error };
        let _ = partial.file.set_len(self.whole_len);
        partial.mention_in(error)
    }
}

impl Sink for Y4mSink {
    fn write(&mut self, frame: &FrameView, _: Duration) -> Result<()> {
        let frame = self.reformatter.apply(frame, self.stored)?;
        let header = if self.whole_len == 0 { self.header.as_bytes() } else { &[] };
        let rows = (0..frame.planes().len()).flat_map(|plane| frame.rows(plane));
        let written = {
            let mut writer = BufWriter::with_capacity(WRITE_BUFFER_BYTES, &self.file);
            let mut pieces = [header, FRAME_MARK].into_iter().chain(rows);
            pieces.try_for_each(|piece| writer.write_all(piece)).and_then(|()| writer.flush())
        };
        written.map_err(|cause| self.explain(&cause))?;
        self.whole_len += (header.len() + FRAME_MARK.len() + self.stored.packed_len()) as u64;
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.partial.map_or(Ok(()), PartialFile::commit)
    }
}
