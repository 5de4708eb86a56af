//! Recordings: MCAP files of the cameras' own frames, in Foxglove's image schemas.

mod reader;
mod records;
mod schemas;
mod series;
mod writer;

use serde::{Deserialize, Serialize};

pub(crate) use reader::{Message, RecordingReader, Topic};
pub(crate) use records::is_mcap;
pub(crate) use series::Series;
pub(crate) use writer::{Image, RecordingWriter};

pub(crate) const FORMAT: u32 = 1;

const MANIFEST: &str = "manifest.json";
const RIG: &str = "rig.toml";
const CALIBRATION: &str = "calibration.toml";
const SETS_TOPIC: &str = "/sets";
const STATES_TOPIC: &str = "/states";

/// What is attached at the start of each file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub manifest: Manifest,
    pub rig: String,
    pub calibration: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub format: u32,
    pub cameras: Vec<RecordedCamera>,
    /// A message's time less this is its capture time. It makes times read as dates.
    pub epoch_ns: u64,
    /// The time of the file's first message.
    pub start_ns: u64,
    /// Shared by the files that one stitcher worked through.
    pub take: u32,
    /// The number in the name of a daemon's file. Only those files hold sets.
    pub file_number: Option<u64>,
    pub exposure: String,
    pub blend: String,
    pub interpolation: Option<String>,
    pub feather_px: Option<u32>,
    pub reference: Option<String>,
    pub freeze_after: Option<u64>,
    pub tolerance_ns: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RecordedCamera {
    pub name: String,
    /// The camera under whose name its frames are kept: itself, unless they share a source.
    pub stream: usize,
    pub crop: Option<[u32; 4]>,
}

/// The frames that went into one panorama.
#[derive(Serialize, Deserialize)]
pub(crate) struct SetNote {
    pub period_ns: u64,
    /// For each camera, the sequence number of its frame.
    pub frames: Vec<Option<u32>>,
}

/// A camera's change of state.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StateNote {
    pub camera: String,
    pub state: String,
    pub reason: String,
}

pub(crate) fn nanos(duration: std::time::Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}
