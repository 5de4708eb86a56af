//! Putting a rig together, from a file, from code, or from both.

use std::ffi::{OsStr, OsString};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use super::handle::Replacement;
use super::runner::Rig;
use crate::capture::{OwnSource, Source, SourceAddress};
use crate::error::{Error, Result};
use crate::formats::RigFile;
use crate::formats::syntax::text::read_text;
use crate::geometry::Calibration;
use crate::output::{OutputTarget, OwnSink, Sink};
use crate::pipeline::{Additions, Pace, Reload, RunConfig, Stop};
use crate::stitch::StitchOptions;

#[derive(Clone)]
enum Origin {
    File(PathBuf),
    Text(String),
    Code,
}

/// Text is read only when the rig is built or reloaded, as the files that it names are.
#[derive(Clone)]
enum Given<Text, Own> {
    Named(Text),
    Own(Own),
}

/// What a [`Rig`] is to be. Nothing is read or checked before [`build`](Self::build).
///
/// What it has no method for, such as a camera's format or an output's budget, is a key of the
/// rig file, which [`Rig::from_text`] takes without a file.
#[derive(Clone)]
#[must_use]
pub struct RigBuilder {
    origin: Origin,
    calibration: Option<Given<PathBuf, Calibration>>,
    sources: Vec<(String, Given<PathBuf, OwnSource>)>,
    outputs: Vec<Given<OsString, OwnSink>>,
    stitch: Option<StitchOptions>,
    listen: Option<SocketAddr>,
    frames: Option<u64>,
    pace: Pace,
}

impl Rig {
    /// Starts from a rig file, which a reload reads again.
    pub fn from_file(path: impl AsRef<Path>) -> RigBuilder {
        RigBuilder::new(Origin::File(path.as_ref().to_owned()))
    }

    /// Starts from the text of a rig file. Its paths are taken from the current folder.
    pub fn from_text(text: impl Into<String>) -> RigBuilder {
        RigBuilder::new(Origin::Text(text.into()))
    }

    /// Starts from a calibration, each of whose cameras is still to be given a source.
    pub fn builder(calibration: Calibration) -> RigBuilder {
        RigBuilder::new(Origin::Code).calibration(calibration)
    }
}

impl RigBuilder {
    fn new(origin: Origin) -> Self {
        let (calibration, sources, outputs, stitch, listen, frames) = Default::default();
        Self { origin, calibration, sources, outputs, stitch, listen, frames, pace: Pace::RealTime }
    }

    /// Takes this calibration, in place of the one that the rig file names.
    pub fn calibration(self, calibration: Calibration) -> Self {
        Self { calibration: Some(Given::Own(calibration)), ..self }
    }

    /// The same from a file, which a reload reads again.
    pub fn calibration_file(self, path: impl AsRef<Path>) -> Self {
        Self { calibration: Some(Given::Named(path.as_ref().to_owned())), ..self }
    }

    /// Reads a camera from what a rig file's `source` can name: a device, a video, a folder of
    /// images, a URL or `webcam:N`. It replaces any source that the camera had.
    pub fn camera(mut self, name: &str, source: impl AsRef<Path>) -> Self {
        self.sources.push((name.to_owned(), Given::Named(source.as_ref().to_owned())));
        self
    }

    /// Reads a camera from a source of one's own. It replaces any source that the camera had.
    pub fn source(mut self, name: &str, source: impl Source + 'static) -> Self {
        self.sources.push((name.to_owned(), Given::Own(OwnSource::new(source))));
        self
    }

    /// Adds what a rig file's `to` can name: a video, images, a device or a URL.
    pub fn output(mut self, to: impl AsRef<OsStr>) -> Self {
        self.outputs.push(Given::Named(to.as_ref().to_owned()));
        self
    }

    /// Adds an output of one's own. `name` stands for it in the status and in errors.
    pub fn sink(mut self, name: &str, sink: impl Sink + 'static) -> Self {
        self.outputs.push(Given::Own(OwnSink::new(name, sink)));
        self
    }

    /// Stitches with these options, in place of the rig file's, or of the defaults on all cores.
    pub fn stitch(self, options: StitchOptions) -> Self {
        Self { stitch: Some(options), ..self }
    }

    /// Serves the page, the stream and the status here. [`Rig::url`] tells the port, if that is 0.
    pub fn listen(self, address: SocketAddr) -> Self {
        Self { listen: Some(address), ..self }
    }

    /// Ends the run once each output has this many panoramas.
    pub fn frames(self, count: u64) -> Self {
        Self { frames: Some(count), ..self }
    }

    /// Plays sources that are not live as fast as the outputs and readers take them, in place of
    /// at their own pace. None of those then misses a panorama.
    pub fn as_fast_as_possible(self) -> Self {
        Self { pace: Pace::Unlimited, ..self }
    }

    /// Reads and checks the files, tries the outputs, and starts any HTTP server. The cameras are
    /// opened only when the rig runs.
    ///
    /// # Errors
    /// If a file is not valid, a camera of the calibration has no source, an output cannot be
    /// written, or the port is taken.
    pub fn build(self) -> Result<Rig> {
        let config = self.config(None)?;
        let is_from_file = !matches!(self.calibration, Some(Given::Own(_)));
        if config.http.as_ref().is_some_and(|http| http.setup)
            && !(matches!(self.origin, Origin::File(_)) && is_from_file && self.sources.is_empty())
        {
            let cause = "`setup = true` needs a rig whose cameras and calibration are all in files";
            return Err(Error::usage(cause));
        }
        let replacement = Replacement::default();
        let given = replacement.clone();
        let reload = Reload::new(move |running| {
            let given = given.lock().take();
            self.config(given.or_else(|| (!is_from_file).then(|| running.calibration.clone())))
        });
        Rig::new(config, Some(reload), Stop::default(), replacement, Default::default())
    }

    /// `replacement` outranks any other calibration.
    pub(crate) fn config(&self, replacement: Option<Calibration>) -> Result<RunConfig> {
        let supplied: Vec<_> = self.sources.iter().map(|(name, _)| name.as_str()).collect();
        let mut file = match &self.origin {
            Origin::File(path) => RigFile::parse_beside(&read_text(path)?, path, &supplied)?,
            Origin::Text(text) => RigFile::parse_beside(text, Path::new("the rig"), &supplied)?,
            Origin::Code => RigFile::empty(),
        };
        let mut added = Additions::default();
        match self.calibration.clone() {
            Some(Given::Named(path)) => file.calibration = path,
            Some(Given::Own(calibration)) => added.calibration = Some(calibration),
            None => {}
        }
        added.calibration = replacement.or(added.calibration);
        for (name, source) in self.sources.clone() {
            let address = match source {
                Given::Named(path) => SourceAddress::from_path(&path),
                Given::Own(source) => Ok(SourceAddress::Own(source)),
            };
            let address = address.map_err(|error| error.for_camera(&name))?;
            added.sources.push((name, address));
        }
        for output in self.outputs.clone() {
            added.outputs.push(match output {
                Given::Named(to) => OutputTarget::parse(&to, Path::new(""))?,
                Given::Own(sink) => OutputTarget::Own(sink),
            });
        }
        let mut config = RunConfig::of_rig(&file, &added)?;
        config.stitch = self.stitch.clone().unwrap_or(config.stitch);
        config.stitch.reference_in(&config.calibration)?;
        self.listen.into_iter().for_each(|it| config.http.get_or_insert_default().listen = it);
        Ok(RunConfig { frames: self.frames, pace: self.pace, ..config })
    }
}
