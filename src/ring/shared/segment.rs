//! One shared file, whose slots the stitcher renders into. A new plan gets a new one.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use memmap2::MmapOptions;
use tempfile::TempPath;

use super::layout::{Description, Header};
use super::name::{FOLDER, SharedName, is_named};
use super::table::Table;
use crate::error::{Error, Result};
use crate::frame::{Frame, FrameSpec, Timestamp};
use crate::geometry::Calibration;
use crate::ring::Panorama;

const ABSENT: u64 = u64::MAX;

pub(crate) struct Segment {
    table: Table,
    file: File,
    path: PathBuf,
    /// Black slots that the writer has not yet taken.
    unused: Vec<(usize, Frame)>,
    /// The file's name until it is published.
    draft: Option<TempPath>,
}

impl Segment {
    /// Readers do not see it until it is published.
    pub fn new(
        name: &SharedName,
        spec: FrameSpec,
        calibration: &Calibration,
        slots: usize,
    ) -> Result<Self> {
        let description = Description::new(spec, calibration);
        let text = serde_json::json!(description).to_string();
        let header = Header::new(name.run, slots, &description, text.len());
        Self::create(name, spec, header, &text).map_err(|cause| {
            let (place, megabytes) = (name.path.display(), header.file_bytes().div_ceil(1 << 20));
            let advice = match cause.kind() {
                io::ErrorKind::StorageFull => "; enlarge /dev/shm, or lower `slots` under [ring]",
                _ => "",
            };
            Error::io(format!(
                "cannot make the shared ring {place} of {megabytes} MiB: {cause}{advice}"
            ))
        })
    }

    fn create(name: &SharedName, spec: FrameSpec, header: Header, text: &str) -> io::Result<Self> {
        let draft = tempfile::Builder::new().prefix(&name.draft_prefix).tempfile_in(FOLDER)?;
        let (mut file, draft) = draft.into_parts();
        #[cfg(unix)]
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o640))?;
        // Each page is claimed now: in a mere hole, a full file system would be SIGBUS later.
        io::copy(&mut io::repeat(0).take(header.file_bytes()), &mut file)?;
        file.rewind()?;
        file.write_all(&header.to_bytes())?;
        file.seek(SeekFrom::Start(header.description_offset()))?;
        file.write_all(text.as_bytes())?;
        let records =
            MmapOptions::new().len(header.description_offset() as usize).map_raw(&file)?;
        let slot = |slot: u64| Ok((slot as usize, map_slot(&file, &header, slot, spec)?));
        Ok(Self {
            table: Table::new(records, &header),
            unused: (0..header.slots).rev().map(slot).collect::<io::Result<_>>()?,
            draft: Some(draft),
            path: name.path.clone(),
            file,
        })
    }

    /// Takes the ring's name from the file before it, whose readers then move over.
    pub(in crate::ring) fn publish(&mut self) -> Result<()> {
        let (Some(draft), path) = (self.draft.take(), &self.path) else { return Ok(()) };
        let failure = |cause| {
            Error::io(format!("cannot name the ring {}: {cause}", path.display())).caused_by(cause)
        };
        draft.persist(path).map_err(failure)
    }

    /// Whether other programs can no longer find it.
    pub(in crate::ring) fn is_lost(&self) -> bool {
        !is_named(&self.file) || !self.path.exists()
    }

    pub(in crate::ring) fn take_slot(&mut self) -> Option<(usize, Frame)> {
        self.unused.pop()
    }

    pub(in crate::ring) fn begin_writing(&self, slot: usize) {
        self.table.begin_writing(slot);
    }

    pub(in crate::ring) fn end_writing(&self, slot: usize, panorama: &Panorama) {
        let unix = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
        let captures = panorama.capture_times.iter().map(|t| t.map_or(ABSENT, Timestamp::as_nanos));
        let fixed = [panorama.sequence, panorama.stitched_at.as_nanos(), unix];
        self.table.end_writing(slot, fixed.into_iter().chain(captures));
    }
}

/// A record's field as a capture time.
pub(super) fn capture_time(field: u64) -> Option<Timestamp> {
    (field != ABSENT).then_some(Timestamp::from_nanos(field))
}

fn map_slot(file: &File, header: &Header, slot: u64, spec: FrameSpec) -> io::Result<Frame> {
    let mut options = MmapOptions::new();
    options.offset(header.slot_offset(slot)).len(header.slot_bytes as usize);
    // SAFETY: we have just made the file, others may only read it, and each slot is mapped once.
    Ok(Frame::black_in(spec, unsafe { options.map_mut(file) }?))
}
