//! The messages' schemas. Names and field numbers of the images are Foxglove's.

use bytes::Bytes;
use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{
    DescriptorProto, FieldDescriptorProto, FileDescriptorProto, FileDescriptorSet, Timestamp,
};

use crate::frame::{ColorMatrix, ColorRange, PixelFormat};

pub(super) const RANGES: [(&str, ColorRange); 2] =
    [("limited", ColorRange::Limited), ("full", ColorRange::Full)];
pub(super) const MATRICES: [(&str, ColorMatrix); 2] =
    [("bt601", ColorMatrix::Bt601), ("bt709", ColorMatrix::Bt709)];

pub(super) const SET_SCHEMA: &str = r#"{"type":"object","properties":{"period_ns":{"type":"integer"},"frames":{"type":"array","items":{"type":"integer"}}}}"#;
pub(super) const STATE_SCHEMA: &str = r#"{"type":"object","properties":{"camera":{"type":"string"},"state":{"type":"string"},"reason":{"type":"string"}}}"#;

#[derive(Message)]
pub(super) struct RawImage {
    #[prost(message, tag = "1")]
    pub timestamp: Option<Timestamp>,
    #[prost(fixed32, tag = "2")]
    pub width: u32,
    #[prost(fixed32, tag = "3")]
    pub height: u32,
    #[prost(string, tag = "4")]
    pub encoding: String,
    #[prost(fixed32, tag = "5")]
    pub step: u32,
    #[prost(bytes = "bytes", tag = "6")]
    pub data: Bytes,
    #[prost(string, tag = "7")]
    pub frame_id: String,
}

/// What precedes the length of [`RawImage::data`]: its tag, and the wire type of bytes.
pub(super) const RAW_DATA_KEY: u8 = 6 << 3 | 2;

#[derive(Message)]
pub(super) struct CompressedImage {
    #[prost(message, tag = "1")]
    pub timestamp: Option<Timestamp>,
    #[prost(bytes = "bytes", tag = "2")]
    pub data: Bytes,
    #[prost(string, tag = "3")]
    pub format: String,
    #[prost(string, tag = "4")]
    pub frame_id: String,
}

/// Foxglove's name for a format, or ours where it has none.
pub(super) fn encoding_of(format: PixelFormat) -> &'static str {
    match format {
        PixelFormat::Gray8 => "mono8",
        PixelFormat::Gray10 | PixelFormat::Gray12 | PixelFormat::Gray16 => "mono16",
        _ => format.name(),
    }
}

/// Both image messages, as the descriptor set that MCAP wants of protobuf.
pub(super) fn image_descriptors() -> Vec<u8> {
    let time = message("Timestamp", &[("seconds", Type::Int64), ("nanos", Type::Int32)]);
    let raw = [
        ("timestamp", Type::Message),
        ("width", Type::Fixed32),
        ("height", Type::Fixed32),
        ("encoding", Type::String),
        ("step", Type::Fixed32),
        ("data", Type::Bytes),
        ("frame_id", Type::String),
    ];
    let compressed = [
        ("timestamp", Type::Message),
        ("data", Type::Bytes),
        ("format", Type::String),
        ("frame_id", Type::String),
    ];
    let images = vec![message("RawImage", &raw), message("CompressedImage", &compressed)];
    let file = |name: &str, package: &str, message_type, dependency| FileDescriptorProto {
        name: Some(name.into()),
        package: Some(package.into()),
        syntax: Some("proto3".into()),
        message_type,
        dependency,
        ..Default::default()
    };
    let time_file = "google/protobuf/timestamp.proto";
    let file = vec![
        file(time_file, "google.protobuf", vec![time], Vec::new()),
        file("foxglove/images.proto", "foxglove", images, vec![time_file.into()]),
    ];
    FileDescriptorSet { file }.encode_to_vec()
}

/// A message whose fields are numbered from one.
fn message(name: &str, fields: &[(&str, Type)]) -> DescriptorProto {
    let field = fields.iter().zip(1..).map(|(&(name, kind), number)| FieldDescriptorProto {
        name: Some(name.into()),
        number: Some(number),
        label: Some(Label::Optional.into()),
        r#type: Some(kind.into()),
        type_name: (kind == Type::Message).then(|| ".google.protobuf.Timestamp".into()),
        ..Default::default()
    });
    DescriptorProto { name: Some(name.into()), field: field.collect(), ..Default::default() }
}
