//! Reading another process's ring.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use memmap2::MmapOptions;

use super::layout::{Description, FIXED_FIELDS, HEADER_BYTES, Header};
use super::name::{SharedName, is_named};
use super::segment::capture_time;
use super::table::Table;
use crate::error::{Error, ErrorKind, Result, bail};
use crate::frame::{Frame, Timestamp};
use crate::geometry::CanvasPx;

const POLL: Duration = Duration::from_millis(1);

/// A copy of one panorama of a shared ring.
#[derive(Debug)]
#[non_exhaustive]
pub struct SharedPanorama {
    /// The pixels.
    pub frame: Frame,
    /// Differs for each start of the daemon.
    pub run: u64,
    /// Counts from zero in each run. A gap means that the reader was too slow.
    pub sequence: u64,
    /// When it was stitched, on the system's monotonic clock.
    pub stitched_at: Timestamp,
    /// The same moment by the calendar.
    pub stitched_on: SystemTime,
    /// Each camera's name and capture time; `None` if the camera is not in the picture.
    pub cameras: Vec<(String, Option<Timestamp>)>,
    /// The world's origin, if the calibration has one.
    pub origin: Option<CanvasPx>,
    /// The world's scale, if the calibration has one.
    pub mm_per_px: Option<f64>,
}

/// Reads the panoramas that `rigstitch run` shares, through its reloads and restarts.
///
/// ```no_run
/// let mut ring = rigstitch::RingReader::open("rigstitch")?;
/// while let Some(panorama) = ring.read(std::time::Duration::from_secs(5))? {
///     println!("{}: {}", panorama.sequence, panorama.frame.spec());
/// }
/// # Ok::<(), rigstitch::Error>(())
/// ```
pub struct RingReader {
    path: PathBuf,
    attached: Option<Attached>,
}

impl RingReader {
    /// A reader of what is stitched from now on. The daemon need not be running yet.
    ///
    /// # Errors
    /// If the name is not allowed, or the file of that name cannot be read or is no ring.
    pub fn open(name: &str) -> Result<Self> {
        let path = SharedName::path_of(name)?;
        let mut attached = Attached::to(&path)?;
        // What is there already may be all that is left of a daemon that died long ago.
        if let Some(attached) = &mut attached {
            attached.wanted = attached.whole_slots().map(|(s, _)| s.saturating_add(1)).max();
        }
        Ok(Self { path, attached })
    }

    /// The next panorama, or the newest if that has been overwritten. `None` after `timeout`.
    ///
    /// # Errors
    /// If the file of that name cannot be read or is no ring.
    pub fn read(&mut self, timeout: Duration) -> Result<Option<&SharedPanorama>> {
        let started = Instant::now();
        loop {
            if !self.attached.as_ref().is_some_and(|attached| is_named(&attached.file)) {
                self.attached = Attached::to(&self.path)?;
            }
            let copied = self.attached.as_mut().map_or(Ok(false), Attached::copy_next);
            if copied.map_err(|cause| unreadable(&cause).in_file(&self.path))? {
                return Ok(self.attached.as_ref().map(|attached| &attached.panorama));
            }
            if started.elapsed() >= timeout {
                return Ok(None);
            }
            std::thread::sleep(POLL);
        }
    }
}

struct Attached {
    file: File,
    header: Header,
    table: Table,
    /// The sequence number after the one last read.
    wanted: Option<u64>,
    panorama: SharedPanorama,
}

impl Attached {
    fn to(path: &Path) -> Result<Option<Self>> {
        let attached = match File::open(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file.map_err(|cause| unreadable(&cause)).and_then(Self::new),
        };
        attached.map(Some).map_err(|error| error.in_file(path))
    }

    fn new(file: File) -> Result<Self> {
        let failure = |cause| unreadable(&cause);
        let mut start = [0; HEADER_BYTES];
        file.read_at(&mut start, 0).map_err(failure)?;
        let header = Header::parse(&start, file.metadata().map_err(failure)?.len())?;
        let mut text = vec![0; header.description_bytes as usize];
        file.read_exact_at(&mut text, header.description_offset()).map_err(failure)?;
        let description: Description = serde_json::from_slice(&text).map_err(|cause| {
            Error::invalid(format!("its description is damaged: {cause}")).caused_by(cause)
        })?;
        if header.record_bytes / 8 < (FIXED_FIELDS + description.cameras.len()) as u64 {
            bail!("its records are too short for its cameras");
        }
        let records = header.description_offset() as usize;
        let records = MmapOptions::new().len(records).map_raw_read_only(&file).map_err(failure)?;
        let panorama = SharedPanorama {
            frame: Frame::zeroed(description.spec()?)?,
            run: header.run,
            sequence: 0,
            stitched_at: Timestamp::default(),
            stitched_on: SystemTime::UNIX_EPOCH,
            cameras: description.cameras.into_iter().map(|name| (name, None)).collect(),
            origin: description.origin_px.map(|[x, y]| CanvasPx::new(x, y)),
            mm_per_px: description.mm_per_px,
        };
        Ok(Self { table: Table::new(records, &header), file, header, wanted: None, panorama })
    }

    /// The sequence number in each slot that has one, and the slot.
    fn whole_slots(&self) -> impl Iterator<Item = (u64, usize)> {
        (0..self.header.slots as usize).filter_map(|slot| {
            Some((self.table.read(slot, || self.table.fields(slot).next())??, slot))
        })
    }

    fn copy_next(&mut self) -> io::Result<bool> {
        let unread = self.whole_slots().filter(|&(sequence, _)| Some(sequence) >= self.wanted);
        let chosen = unread.max_by_key(|&(sequence, _)| (Some(sequence) == self.wanted, sequence));
        let Some((_, slot)) = chosen else { return Ok(false) };
        let Self { file, header, table, panorama, .. } = self;
        let copy = || {
            let mut fields = table.fields(slot);
            let mut field = || fields.next().unwrap_or_default();
            panorama.sequence = field();
            panorama.stitched_at = Timestamp::from_nanos(field());
            panorama.stitched_on = SystemTime::UNIX_EPOCH + Duration::from_nanos(field());
            panorama.cameras.iter_mut().for_each(|(_, time)| *time = capture_time(field()));
            // The kernel copies, since Rust may not read memory while another process writes it.
            file.read_exact_at(panorama.frame.bytes_mut(), header.slot_offset(slot as u64))
        };
        let whole = table.read(slot, copy).transpose()?.is_some();
        if whole {
            self.wanted = Some(self.panorama.sequence.saturating_add(1));
        }
        Ok(whole)
    }
}

fn unreadable(cause: &io::Error) -> Error {
    if cause.kind() == io::ErrorKind::PermissionDenied {
        return Error::new(ErrorKind::Denied, "permission denied; join the daemon's group");
    }
    Error::io(format!("cannot read it: {cause}"))
}
