//! What the rig asks of a camera.

use std::ops::Range;
use std::sync::Arc;

use super::address::{Take, Track};
use super::{Crop, Offset, SourceAddress, WireFormat};
use crate::frame::Timestamp;
use crate::size::Size;

/// Times since a file's start.
pub(crate) type Span = Range<Timestamp>;

pub(crate) const WHOLE: Span = Timestamp::from_nanos(0)..Timestamp::from_nanos(u64::MAX);

#[derive(Clone, Debug)]
pub(crate) struct SourceRequest {
    pub address: SourceAddress,
    /// Frames of any other size are refused.
    pub size: Option<Size>,
    /// Asked of a camera; overrides a file's own rate.
    pub fps: Option<f64>,
    /// Of a device, or of bare frames from a command or a pipe.
    pub format: Option<WireFormat>,
    pub controls: Vec<(String, i64)>,
    /// The camera's share of each frame, which the source leaves to its reader to cut out.
    pub crop: Option<Crop>,
    /// Of a file.
    pub span: Span,
    /// If one was given. The source leaves it to its reader too.
    pub offset: Option<Offset>,
    pub listening: Listening,
}

/// Whether a source is to give its sound, if it has any.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listening {
    No,
    /// An output needs it.
    Too,
    /// It would be of use.
    IfAny,
    /// In place of a file's frames.
    Only,
}

impl SourceRequest {
    /// A request that takes whatever the source gives.
    pub fn new(address: SourceAddress) -> Self {
        Self {
            address,
            size: None,
            fps: None,
            format: None,
            controls: Vec::new(),
            crop: None,
            span: WHOLE,
            offset: None,
            listening: Listening::No,
        }
    }
}

impl Take {
    /// Each camera's name and source. Sets are followed only if the take has them.
    pub fn cameras(self: &Arc<Self>, follow_sets: bool) -> Vec<(String, SourceRequest)> {
        let manifest = &self.header.manifest;
        let follows_sets = follow_sets && manifest.file_number.is_some();
        let cameras = manifest.cameras.iter().enumerate().map(|(camera, recorded)| {
            let address =
                SourceAddress::Recording(Track { take: self.clone(), camera, follows_sets });
            let crop = recorded.crop.map(Crop);
            (recorded.name.clone(), SourceRequest { crop, ..SourceRequest::new(address) })
        });
        cameras.collect()
    }
}
