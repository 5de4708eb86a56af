//! Reading one file of a recording, finished or cut.

use std::collections::HashMap;
use std::path::Path;

use bytes::Bytes;
use mcap::records::op;
use prost::Message as _;
use serde::de::DeserializeOwned;

use super::records::{Fields, Record, Records};
use super::schemas::{CompressedImage, MATRICES, RANGES, RawImage};
use super::*;
use crate::error::{Error, Result, bail};
use crate::frame::{ColorSpace, FrameSpec, FrameView, PixelFormat};
use crate::geometry::MAX_CAMERAS;
use crate::size::Size;

/// A channel, a sequence number and two times.
const MESSAGE_HEADER_LEN: usize = 22;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    /// Raw frames have a format; the others are JPEG.
    Images {
        stream: usize,
        period_ns: u64,
        format: Option<(PixelFormat, ColorSpace)>,
    },
    Sets,
    States,
    Other,
}

/// A message whose content has not been loaded.
#[derive(Clone, Copy)]
pub(crate) struct Message {
    pub topic: Topic,
    pub number: u32,
    pub date_ns: u64,
    record: Record,
}

pub(crate) struct RecordingReader {
    records: Records,
    channels: HashMap<u16, Topic>,
}

impl RecordingReader {
    /// Errors do not name the file.
    pub fn open(path: &Path) -> Result<(Self, Header)> {
        let mut records = Records::open(path)?;
        let (mut rig, mut calibration) = (String::new(), None);
        while let Some(record) = records.next()? {
            match record.opcode {
                op::ATTACHMENT => {}
                op::CHANNEL => bail!("this MCAP file was not recorded by rigstitch"),
                _ => continue,
            }
            let body = records.load(&record)?;
            let (name, data) = attachment(&body).ok_or_else(|| record.damaged())?;
            match name {
                RIG => rig = String::from_utf8_lossy(data).into(),
                CALIBRATION => calibration = Some(String::from_utf8_lossy(data).into()),
                MANIFEST => {
                    let header = Header { manifest: manifest(data)?, rig, calibration };
                    return Ok((Self { records, channels: HashMap::new() }, header));
                }
                _ => {}
            }
        }
        bail!("it is not a recording of rigstitch, or was cut before its first frame")
    }

    /// False for a file that was cut, or is still being written.
    pub fn is_finished(&self) -> bool {
        self.records.is_finished()
    }

    pub fn next(&mut self) -> Result<Option<Message>> {
        while let Some(record) = self.records.next()? {
            match record.opcode {
                op::CHANNEL => {
                    let body = self.records.load(&record)?;
                    self.channels.extend([channel(&body).ok_or_else(|| record.damaged())?]);
                }
                op::MESSAGE => {
                    return self.message(record).map(Some).ok_or_else(|| record.damaged());
                }
                op::MESSAGE_INDEX => {}
                // Loaded for its checksum: it may be a message whose opcode was damaged.
                _ => drop(self.records.load(&record)?),
            }
        }
        Ok(None)
    }

    fn message(&self, record: Record) -> Option<Message> {
        let mut fields = Fields(&record.peek);
        let topic = *self.channels.get(&fields.u16()?)?;
        Some(Message { topic, number: fields.u32()?, date_ns: fields.u64()?, record })
    }

    fn data(&mut self, message: &Message) -> Result<Bytes> {
        let body = self.records.load(&message.record)?;
        Ok(body.slice(MESSAGE_HEADER_LEN.min(body.len())..))
    }

    pub fn note<T: DeserializeOwned>(&mut self, message: &Message) -> Result<T> {
        serde_json::from_slice(&self.data(message)?).map_err(|_| message.damaged())
    }

    /// A JPEG picture's bytes, or a raw frame's with its spec, which they are known to fill.
    pub fn image(&mut self, message: &Message) -> Result<(Bytes, Option<FrameSpec>)> {
        let data = self.data(message)?;
        let Topic::Images { format: Some((format, color)), .. } = message.topic else {
            return Ok((CompressedImage::decode(data).map_err(|_| message.damaged())?.data, None));
        };
        let image = RawImage::decode(data).map_err(|_| message.damaged())?;
        let size = Size::new(image.width as usize, image.height as usize);
        let spec = FrameSpec::new(format, size).with_color(color);
        FrameView::packed(spec, &image.data).map_err(|_| message.damaged())?;
        Ok((image.data, Some(spec)))
    }
}

impl Message {
    pub fn damaged(&self) -> Error {
        self.record.damaged()
    }
}

/// The name and the content, if the checksum is right.
fn attachment(body: &[u8]) -> Option<(&str, &[u8])> {
    let mut fields = Fields(body);
    let (_times, name, _media_type) = (fields.bytes(16)?, fields.text()?, fields.text()?);
    let len = fields.u64()?;
    let data = fields.bytes(len)?;
    let checked = &body[..body.len() - fields.0.len()];
    [0, crc32fast::hash(checked)].contains(&fields.u32()?).then_some((name, data))
}

fn manifest(json: &[u8]) -> Result<Manifest> {
    let wrong =
        |cause| Error::invalid(format!("its {MANIFEST} is not valid: {cause}")).caused_by(cause);
    let value: serde_json::Value = serde_json::from_slice(json).map_err(wrong)?;
    if let Some(format) = value["format"].as_u64().filter(|&format| format > FORMAT.into()) {
        bail!("it has format {format}, but this rigstitch reads up to {FORMAT}; update rigstitch");
    }
    let manifest: Manifest = serde_json::from_value(value).map_err(wrong)?;
    let count = manifest.cameras.len();
    if !(1..=MAX_CAMERAS).contains(&count) || manifest.cameras.iter().any(|it| it.stream >= count) {
        bail!("the cameras in its {MANIFEST} are not valid");
    }
    Ok(manifest)
}

fn channel(body: &[u8]) -> Option<(u16, Topic)> {
    let mut fields = Fields(body);
    let (id, _schema) = (fields.u16()?, fields.u16()?);
    let (name, _encoding) = (fields.text()?, fields.text()?);
    let (mut pairs, mut facts) = (Fields(fields.counted()?), HashMap::new());
    while !pairs.0.is_empty() {
        facts.insert(pairs.text()?, pairs.text()?);
    }
    let fact = |key| facts.get(key).copied();
    let topic = match (name, fact("stream")) {
        (SETS_TOPIC, _) => Topic::Sets,
        (STATES_TOPIC, _) => Topic::States,
        (_, None) => Topic::Other,
        (_, Some(stream)) => {
            let format = match fact("format")? {
                "mjpeg" => None,
                format => {
                    let (_, range) = *RANGES.iter().find(|it| Some(it.0) == fact("range"))?;
                    let (_, matrix) = *MATRICES.iter().find(|it| Some(it.0) == fact("matrix"))?;
                    Some((format.parse().ok()?, ColorSpace { range, matrix }))
                }
            };
            let period_ns = fact("period_ns")?.parse().ok()?;
            Topic::Images { stream: stream.parse().ok()?, period_ns, format }
        }
    };
    Some((id, topic))
}
