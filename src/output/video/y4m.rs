//! Uncompressed video as YUV4MPEG2. Written here since the y4m crate lacks 10- and 16-bit gray.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::file::VideoFile;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::formats::atomic::{open_stream, write_error};
use crate::frame::{
    ColorMatrix, ColorRange, ColorSpace, Family, FrameSpec, FrameView, PixelFormat, Reformatter,
};
use crate::output::request::rate::FrameRate;
use crate::output::{FrameTime, SinkWriter};

const FRAME_MARK: &[u8] = b"FRAME\n";
/// Stays in the cache between our copy and the kernel's.
pub(super) const WRITE_BUFFER_BYTES: usize = 256 << 10;

pub(in crate::output) struct Y4mSink {
    name: PathBuf,
    file: File,
    /// Unless it goes to a pipe.
    on_disk: Option<VideoFile>,
    header: String,
    stored: FrameSpec,
    reformatter: Reformatter,
    /// The length up to the end of the last whole frame.
    whole_len: u64,
    /// The length that has reached the disk or the pipe.
    safe_len: u64,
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

    pub fn to_pipe(path: &Path, spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        let pipe = open_stream(path).map_err(|cause| write_error(path, &cause))?;
        Ok(Self::new(path, pipe, None, spec, rate))
    }

    pub(super) fn to_file(on_disk: VideoFile, spec: FrameSpec, rate: FrameRate) -> Result<Self> {
        let name = on_disk.name().to_owned();
        let file = on_disk.file.try_clone().map_err(|cause| write_error(&name, &cause))?;
        Ok(Self::new(&name, file, Some(on_disk), spec, rate))
    }

    fn new(
        name: &Path,
        file: File,
        on_disk: Option<VideoFile>,
        spec: FrameSpec,
        FrameRate { frames, seconds }: FrameRate,
    ) -> Self {
        use PixelFormat::*;
        let (format, tag) = match spec.format() {
            Nv12 | I420 => (I420, "420jpeg"),
            I422 | Yuyv | Uyvy => (I422, "422"),
            I444 | Rgb8 | Bgr8 | Rgba8 | Bgrx8 => (I444, "444"),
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
            on_disk,
            header: format!(
                "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} Ip A1:1 C{tag} XCOLORRANGE={range}\n"
            ),
            stored: FrameSpec::new(format, spec.size()).with_color(color),
            reformatter: Reformatter::default(),
            whole_len: 0,
            safe_len: 0,
        }
    }

    fn explain(&mut self, cause: &io::Error) -> Error {
        if cause.kind() == io::ErrorKind::BrokenPipe {
            let message = format!("the reader of {} has left", self.name.display());
            return Error::new(ErrorKind::Unavailable, message);
        }
        let error = write_error(&self.name, cause);
        let Some(on_disk) = &self.on_disk else { return error };
        self.safe_len = on_disk.secure().unwrap_or(self.safe_len).min(self.whole_len);
        let _ = self.file.set_len(self.whole_len);
        on_disk.mention_in(error)
    }
}

impl SinkWriter for Y4mSink {
    fn write(&mut self, frame: &FrameView, _: FrameTime) -> Result<()> {
        let frame = self.reformatter.apply(frame, self.stored)?;
        let header = if self.whole_len == 0 { self.header.as_bytes() } else { &[] };
        let rows = (0..frame.planes().len()).flat_map(|plane| frame.rows(plane));
        let written = {
            let mut writer = BufWriter::with_capacity(WRITE_BUFFER_BYTES, &self.file);
            let mut pieces = [header, FRAME_MARK].into_iter().chain(rows);
            pieces.try_for_each(|piece| writer.write_all(piece)).and_then(|()| writer.flush())
        };
        let len = header.len() + FRAME_MARK.len() + self.stored.packed_len();
        written.map_err(|cause| self.explain(&cause))?;
        self.whole_len += len as u64;
        self.watch()
    }

    fn watch(&mut self) -> Result<()> {
        let seen = self.on_disk.as_mut().map(|file| file.watch().map(|arrival| arrival.amount));
        let seen = seen.transpose().map_err(|error| self.explain(&io::Error::other(error)))?;
        self.safe_len = self.safe_len.max(seen.unwrap_or(self.whole_len));
        Ok(())
    }

    fn arrived(&self) -> u64 {
        let frame_len = FRAME_MARK.len() + self.stored.packed_len();
        self.safe_len.saturating_sub(self.header.len() as u64) / frame_len as u64
    }

    fn close(&mut self) -> Result<()> {
        let secured = self.on_disk.as_ref().map_or(Ok(self.whole_len), VideoFile::secure);
        self.safe_len = secured.map_err(|cause| self.explain(&cause))?;
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.on_disk.map_or(Ok(()), |file| file.commit(None))
    }
}
