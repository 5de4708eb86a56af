//! What stays the same for the life of a shared file: its header and its description.

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail};
use crate::frame::{ColorMatrix, ColorRange, ColorSpace, Frame, FrameSpec};
use crate::geometry::Calibration;
use crate::size::Size;

pub(super) const MAGIC: [u8; 8] = *b"RIGSRING";
const VERSION: u64 = 1;
pub(super) const HEADER_BYTES: usize = 64;
/// The largest page of the machines we run on.
const SLOT_ALIGNMENT: u64 = 1 << 16;
/// The 64-bit fields of a record before its capture times: stamp, sequence, and two times.
pub(super) const FIXED_FIELDS: usize = 4;

/// The file is this header, a record for each slot, the description, and the slots' pixels.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub run: u64,
    pub slots: u64,
    pub record_bytes: u64,
    pub description_bytes: u64,
    pub pixels_offset: u64,
    pub slot_bytes: u64,
}

impl Header {
    pub fn new(run: u64, slots: usize, description: &Description, text_bytes: usize) -> Self {
        let frame_bytes = description.planes.iter().map(|p| (p.stride * p.rows) as u64);
        let mut header = Self {
            run,
            slots: slots as u64,
            record_bytes: (8 * (FIXED_FIELDS + description.cameras.len()) as u64)
                .next_multiple_of(64),
            description_bytes: text_bytes as u64,
            pixels_offset: 0,
            slot_bytes: frame_bytes.sum::<u64>().next_multiple_of(SLOT_ALIGNMENT),
        };
        header.pixels_offset = (header.description_offset() + header.description_bytes)
            .next_multiple_of(SLOT_ALIGNMENT);
        header
    }

    pub fn description_offset(&self) -> u64 {
        self.slots.saturating_mul(self.record_bytes).saturating_add(HEADER_BYTES as u64)
    }

    pub fn slot_offset(&self, slot: u64) -> u64 {
        self.pixels_offset.saturating_add(slot.saturating_mul(self.slot_bytes))
    }

    pub fn file_bytes(&self) -> u64 {
        self.slot_offset(self.slots)
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let Self { run, slots, record_bytes, description_bytes, pixels_offset, slot_bytes } = self;
        let fields =
            [VERSION, run, slots, record_bytes, description_bytes, pixels_offset, slot_bytes];
        MAGIC.into_iter().chain(fields.into_iter().flat_map(u64::to_le_bytes)).collect()
    }

    /// Fails unless all that it points at lies within `file_bytes`.
    pub fn parse(bytes: &[u8; HEADER_BYTES], file_bytes: u64) -> Result<Self> {
        let field = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        if !bytes.starts_with(&MAGIC) {
            bail!("it is not a rigstitch ring");
        }
        if field(1) != VERSION {
            bail!("its layout is version {}, but this reader knows only {VERSION}", field(1));
        }
        let [run, slots, record_bytes, description_bytes, pixels_offset, slot_bytes] =
            [2, 3, 4, 5, 6, 7].map(field);
        let header =
            Self { run, slots, record_bytes, description_bytes, pixels_offset, slot_bytes };
        if header.description_offset().saturating_add(description_bytes) > pixels_offset
            || header.file_bytes() > file_bytes
            || record_bytes % 8 != 0
        {
            bail!("its header is damaged");
        }
        Ok(header)
    }
}

/// Stored as JSON, so that keys can be added without a new version.
#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    format: String,
    size: [usize; 2],
    range: String,
    matrix: String,
    planes: Vec<PlaneSpan>,
    pub cameras: Vec<String>,
    pub origin_px: Option<[f64; 2]>,
    pub mm_per_px: Option<f64>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct PlaneSpan {
    offset: usize,
    stride: usize,
    row_bytes: usize,
    rows: usize,
}

impl Description {
    pub fn new(spec: FrameSpec, calibration: &Calibration) -> Self {
        let color = spec.color();
        Self {
            format: spec.format().name().into(),
            size: [spec.size().width, spec.size().height],
            range: if color.range == ColorRange::Full { "full" } else { "limited" }.into(),
            matrix: if color.matrix == ColorMatrix::Bt709 { "bt709" } else { "bt601" }.into(),
            planes: planes_of(spec),
            cameras: calibration.cameras().iter().map(|camera| camera.name().into()).collect(),
            origin_px: calibration.world().map(|world| [world.origin.x, world.origin.y]),
            mm_per_px: calibration.mm_per_px(),
        }
    }

    pub fn spec(&self) -> Result<FrameSpec> {
        let size = Size::new(self.size[0], self.size[1]).checked()?;
        let spec = FrameSpec::new(self.format.parse()?, size).with_color(ColorSpace {
            range: if self.range == "full" { ColorRange::Full } else { ColorRange::Limited },
            matrix: if self.matrix == "bt709" { ColorMatrix::Bt709 } else { ColorMatrix::Bt601 },
        });
        if planes_of(spec) != self.planes {
            bail!("its planes are not those of a {spec} frame");
        }
        Ok(spec)
    }
}

/// A slot is laid out as any [`Frame`] is.
fn planes_of(spec: FrameSpec) -> Vec<PlaneSpan> {
    let (mut planes, mut offset) = (Vec::new(), 0);
    for (plane, &(stride, len)) in
        Frame::layout(spec)[..spec.format().plane_count()].iter().enumerate()
    {
        let Size { width: row_bytes, height: rows } = spec.plane_size(plane);
        planes.push(PlaneSpan { offset, stride, row_bytes, rows });
        offset += len;
    }
    planes
}
