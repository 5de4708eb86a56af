//! Writing one file of a recording. It only ever appends, so a file may be cut anywhere.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufWriter};
use std::time::Duration;

use bytes::Bytes;
use mcap::records::MessageHeader;
use mcap::write::NoSeek;
use mcap::{Attachment, McapError, WriteOptions};
use prost::Message;

use super::schemas::*;
use super::*;
use crate::frame::{FrameSpec, FrameView, MAX_PLANES, Timestamp};

/// A larger message gets a chunk to itself, so that its reader need check no other's bytes.
const CHUNK_BYTES: usize = 256 << 10;
/// At most what a message, and a chunk, add to the file in headers and indexes.
const MESSAGE_OVERHEAD: usize = 80;
const CHUNK_OVERHEAD: usize = 160;

#[derive(Clone, Copy)]
pub(crate) enum Image<'a> {
    Raw(FrameView<'a>),
    Jpeg(&'a Bytes),
}

pub(crate) struct RecordingWriter {
    mcap: mcap::Writer<NoSeek<BufWriter<File>>>,
    manifest: Manifest,
    /// By stream, period and, for raw frames, spec.
    image_channels: HashMap<(usize, Duration, Option<FrameSpec>), u16>,
    message: Vec<u8>,
    len: u64,
}

impl RecordingWriter {
    pub fn new(file: File, header: &Header) -> io::Result<Self> {
        let options = WriteOptions::new()
            .library(concat!("rigstitch ", env!("CARGO_PKG_VERSION")))
            .compression(None)
            .chunk_size(Some(CHUNK_BYTES as u64))
            .calculate_data_section_crc(false)
            .disable_seeking(true);
        let mut mcap = options.create(NoSeek::new(BufWriter::new(file))).map_err(io_error)?;
        let manifest = serde_json::to_string(&header.manifest)?;
        // With room for the schemas and the summary.
        let mut len = 8192;
        // The manifest comes last, so that a file which has it has them all.
        for (name, media_type, text) in [
            (RIG, "application/toml", Some(&header.rig)),
            (CALIBRATION, "application/toml", header.calibration.as_ref()),
            (MANIFEST, "application/json", Some(&manifest)),
        ] {
            let Some(text) = text else { continue };
            let attachment = Attachment {
                log_time: header.manifest.start_ns,
                create_time: header.manifest.start_ns,
                name: name.into(),
                media_type: media_type.into(),
                data: text.as_bytes().into(),
            };
            mcap.attach(&attachment).map_err(io_error)?;
            len += text.len() as u64;
        }
        mcap.flush().map_err(io_error)?;
        let (manifest, image_channels) = (header.manifest.clone(), HashMap::new());
        Ok(Self { mcap, manifest, image_channels, message: Vec::new(), len })
    }

    /// At least the size that the file would have if it were finished now.
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn image(
        &mut self,
        (stream, number): (usize, u32),
        time: Timestamp,
        period: Duration,
        image: Image,
    ) -> io::Result<()> {
        let date = Duration::from_nanos(self.date_of(time));
        let (seconds, nanos) = (date.as_secs() as i64, date.subsec_nanos() as i32);
        let timestamp = Some(prost_types::Timestamp { seconds, nanos });
        let frame_id = self.manifest.cameras[stream].name.clone();
        self.message.clear();
        let spec = match image {
            Image::Jpeg(bytes) => {
                let (data, format) = (bytes.clone(), "jpeg".into());
                CompressedImage { timestamp, data, format, frame_id }.encode(&mut self.message)?;
                None
            }
            Image::Raw(view) => {
                let spec = view.spec();
                let without_data = RawImage {
                    timestamp,
                    width: spec.size().width as u32,
                    height: spec.size().height as u32,
                    encoding: encoding_of(spec.format()).into(),
                    step: spec.plane_size(0).width as u32,
                    data: Bytes::new(),
                    frame_id,
                };
                without_data.encode(&mut self.message)?;
                // The rows go straight into the message.
                self.message.push(RAW_DATA_KEY);
                prost::encode_length_delimiter(spec.packed_len(), &mut self.message)?;
                let rows = (0..MAX_PLANES).flat_map(|plane| view.rows(plane));
                rows.for_each(|row| self.message.extend_from_slice(row));
                Some(spec)
            }
        };
        let channel = self.image_channel(stream, period, spec).map_err(io_error)?;
        self.write_message(channel, number, time)
    }

    pub fn set(&mut self, time: Timestamp, note: &SetNote) -> io::Result<()> {
        self.note(SETS_TOPIC, ("rigstitch.FrameSet", SET_SCHEMA), time, note)
    }

    pub fn state(&mut self, time: Timestamp, note: &StateNote) -> io::Result<()> {
        self.note(STATES_TOPIC, ("rigstitch.CameraState", STATE_SCHEMA), time, note)
    }

    /// Hands all that was written to the system.
    pub fn flush(&mut self) -> io::Result<()> {
        self.len += CHUNK_OVERHEAD as u64;
        self.mcap.flush().map_err(io_error)
    }

    /// Adds the index.
    pub fn finish(mut self) -> io::Result<()> {
        self.mcap.finish().map_err(io_error)?;
        io::Write::flush(&mut self.mcap.into_inner())
    }

    fn date_of(&self, time: Timestamp) -> u64 {
        self.manifest.epoch_ns.saturating_add(time.as_nanos())
    }

    fn image_channel(
        &mut self,
        stream: usize,
        period: Duration,
        spec: Option<FrameSpec>,
    ) -> Result<u16, McapError> {
        if let Some(&channel) = self.image_channels.get(&(stream, period, spec)) {
            return Ok(channel);
        }
        let name = &self.manifest.cameras[stream].name;
        let mut facts =
            vec![("stream", stream.to_string()), ("period_ns", nanos(period).to_string())];
        let (topic, schema, format) = match spec {
            Some(spec) => ("image", "foxglove.RawImage", spec.format().name()),
            None => ("compressed", "foxglove.CompressedImage", "mjpeg"),
        };
        facts.push(("format", format.into()));
        if let Some(color) = spec.map(|spec| spec.color()) {
            let range = RANGES.iter().find(|(_, range)| *range == color.range);
            let matrix = MATRICES.iter().find(|(_, matrix)| *matrix == color.matrix);
            facts.extend(range.map(|&(name, _)| ("range", name.into())));
            facts.extend(matrix.map(|&(name, _)| ("matrix", name.into())));
        }
        let facts = facts.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        let schema = self.mcap.add_schema(schema, "protobuf", &image_descriptors())?;
        let topic = format!("/camera/{name}/{topic}");
        let channel = self.mcap.add_channel(schema, &topic, "protobuf", &facts)?;
        self.image_channels.insert((stream, period, spec), channel);
        self.len += 2 * (topic.len() as u64 + 256);
        Ok(channel)
    }

    fn note(
        &mut self,
        topic: &str,
        (name, schema): (&str, &str),
        time: Timestamp,
        note: &impl Serialize,
    ) -> io::Result<()> {
        let schema = self.mcap.add_schema(name, "jsonschema", schema.as_bytes());
        let channel =
            schema.and_then(|id| self.mcap.add_channel(id, topic, "json", &BTreeMap::new()));
        self.message.clear();
        serde_json::to_writer(&mut self.message, note)?;
        self.write_message(channel.map_err(io_error)?, 0, time)
    }

    fn write_message(&mut self, channel_id: u16, sequence: u32, time: Timestamp) -> io::Result<()> {
        let len = self.message.len();
        if len > CHUNK_BYTES {
            self.flush()?;
        }
        self.len += (len + MESSAGE_OVERHEAD + len.min(CHUNK_BYTES) / 1024) as u64;
        let log_time = self.date_of(time);
        let header = MessageHeader { channel_id, sequence, log_time, publish_time: log_time };
        self.mcap.write_to_known_channel(&header, &self.message).map_err(io_error)
    }
}

/// Finds the system's own error, which tells a full disk from the rest.
fn io_error(error: McapError) -> io::Error {
    match error {
        McapError::Io(cause) => cause,
        other => io::Error::other(other),
    }
}
