//! The driver's buffers: mapped once, lent out while filled, and queued again when returned.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use memmap2::{MmapOptions, MmapRaw};
use v4l::v4l_sys::*;
use v4l::v4l2::vidioc::*;

use super::device::{Device, Zeroed};
use super::layout::BufferLayout;
use crate::error::Result;
use crate::frame::{FrameView, Timestamp};
use crate::ioctl::ioctl;
use crate::process::wait_readable;

/// Five for the pipeline, one being read, and two for the driver to fill meanwhile.
const BUFFER_COUNT: u32 = 8;

type Planes = [v4l2_plane; VIDEO_MAX_PLANES as usize];

/// Holds the device, and gives it up when dropped even if buffers are still lent out.
pub(crate) struct Queue {
    driver: Arc<Driver>,
    buffers: Vec<Arc<[MmapRaw]>>,
}

/// The side of the queue that returning buffers need.
struct Driver {
    device: Device,
    queued: AtomicUsize,
}

/// A buffer that the driver has filled and will not touch until this is dropped.
pub(crate) struct Filled {
    driver: Weak<Driver>,
    index: u32,
    memory: Arc<[MmapRaw]>,
    /// The start and end of the data in each piece of memory.
    used: [(usize, usize); 3],
    pub sequence: u32,
    pub is_damaged: bool,
    /// Absent if the driver keeps another clock than the monotonic one.
    pub time: Option<Timestamp>,
}

/// A raw frame in the driver's own memory. It may outlive its camera and be dropped on any thread.
pub(crate) struct Lease {
    buffer: Filled,
    layout: BufferLayout,
}

impl Driver {
    /// Makes one of the three requests that take a buffer: query, queue or dequeue.
    fn exchange(&self, request: _IOC_TYPE, index: u32) -> io::Result<(v4l2_buffer, Planes)> {
        let mut planes: Planes = std::array::from_fn(|_| Zeroed::zeroed());
        let mut buffer = v4l2_buffer {
            index,
            type_: self.device.buffer_type(),
            memory: v4l2_memory_V4L2_MEMORY_MMAP,
            ..Zeroed::zeroed()
        };
        if self.device.multi_planar {
            buffer.m.planes = planes.as_mut_ptr();
            buffer.length = VIDEO_MAX_PLANES;
        }
        // SAFETY: the structure of those requests; `planes` outlives the call and has `length` entries.
        unsafe { ioctl(&self.device.file, request, &mut buffer) }?;
        if !self.device.multi_planar {
            // From here on, a single-planar buffer is a multi-planar one with one plane.
            planes[0].bytesused = buffer.bytesused;
            planes[0].length = buffer.length;
            // SAFETY: an integer, and the side in use for mapped single-planar buffers.
            planes[0].m.mem_offset = unsafe { buffer.m.offset };
            buffer.length = 1;
        }
        Ok((buffer, planes))
    }

    fn enqueue(&self, index: u32) -> io::Result<()> {
        // Counted first, since the camera's thread may dequeue it before the call returns.
        self.queued.fetch_add(1, Ordering::Relaxed);
        self.exchange(VIDIOC_QBUF, index).map(drop).inspect_err(|_| {
            self.queued.fetch_sub(1, Ordering::Relaxed);
        })
    }

    fn request_buffers(&self, count: u32) -> io::Result<u32> {
        let (type_, memory) = (self.device.buffer_type(), v4l2_memory_V4L2_MEMORY_MMAP);
        let mut request = v4l2_requestbuffers { count, type_, memory, ..Zeroed::zeroed() };
        // SAFETY: the request's own structure.
        unsafe { ioctl(&self.device.file, VIDIOC_REQBUFS, &mut request) }?;
        Ok(request.count)
    }

    fn set_streaming(&self, on: bool) -> io::Result<()> {
        let request = if on { VIDIOC_STREAMON } else { VIDIOC_STREAMOFF };
        // SAFETY: both requests take the buffer type as a 32-bit integer.
        unsafe { ioctl(&self.device.file, request, &mut self.device.buffer_type()) }
    }
}

impl Queue {
    /// Claims the device, and maps and queues its buffers.
    pub fn new(device: Device) -> io::Result<Self> {
        let driver = Arc::new(Driver { device, queued: AtomicUsize::new(0) });
        let mut queue = Self { driver, buffers: Vec::new() };
        for index in 0..queue.driver.request_buffers(BUFFER_COUNT)? {
            let (buffer, planes) = queue.driver.exchange(VIDIOC_QUERYBUF, index)?;
            let memory = planes.iter().take(buffer.length as usize).map(|plane| {
                // SAFETY: an integer, and the side in use for mapped buffers.
                let offset = unsafe { plane.m.mem_offset };
                let mut options = MmapOptions::new();
                options
                    .offset(offset.into())
                    .len(plane.length as usize)
                    .map_raw(&queue.device().file)
            });
            let memory = memory.collect::<io::Result<_>>()?;
            queue.buffers.push(memory);
            queue.driver.enqueue(index)?;
        }
        Ok(queue)
    }

    pub fn device(&self) -> &Device {
        &self.driver.device
    }

    pub fn start(&self) -> io::Result<()> {
        self.driver.set_streaming(true)
    }

    /// How many buffers the driver has.
    pub fn queued(&self) -> usize {
        self.driver.queued.load(Ordering::Relaxed)
    }

    /// The next filled buffer, or none by the deadline.
    pub fn next(&self, deadline: Instant) -> io::Result<Option<Filled>> {
        while wait_readable(&self.device().file, deadline)? {
            match self.driver.exchange(VIDIOC_DQBUF, 0) {
                Ok((buffer, planes)) => return self.lend(&buffer, &planes).map(Some),
                Err(cause) if cause.kind() != io::ErrorKind::WouldBlock => return Err(cause),
                Err(_) if Instant::now() >= deadline => break,
                // Some drivers wake their reader with nothing to give, again and again.
                Err(_) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
        Ok(None)
    }

    fn lend(&self, buffer: &v4l2_buffer, planes: &Planes) -> io::Result<Filled> {
        let memory = self.buffers.get(buffer.index as usize);
        let memory = memory.ok_or_else(|| io::Error::other("the driver gave an unknown buffer"))?;
        self.driver.queued.fetch_sub(1, Ordering::Relaxed);
        let clock = buffer.flags & V4L2_BUF_FLAG_TIMESTAMP_MASK;
        let time = Timestamp::default()
            + Duration::from_secs(buffer.timestamp.tv_sec as u64)
            + Duration::from_micros(buffer.timestamp.tv_usec as u64);
        Ok(Filled {
            driver: Arc::downgrade(&self.driver),
            index: buffer.index,
            memory: Arc::clone(memory),
            used: [0, 1, 2].map(|i| (planes[i].data_offset as usize, planes[i].bytesused as usize)),
            sequence: buffer.sequence,
            is_damaged: buffer.flags & V4L2_BUF_FLAG_ERROR != 0,
            time: (clock == V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC && time.as_nanos() > 0)
                .then_some(time),
        })
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        // Both fail on a camera that has gone, which needs neither.
        let _ = self.driver.set_streaming(false);
        self.buffers.clear();
        // A lent buffer's mapping keeps the file open in the kernel, and so would keep the camera
        // busy. This orphans such buffers, whose memory lasts until they are unmapped.
        let _ = self.driver.request_buffers(0);
    }
}

impl Filled {
    /// The data in each piece of memory; empty where there is none.
    pub fn data(&self) -> [&[u8]; 3] {
        std::array::from_fn(|index| {
            let Some(memory) = self.memory.get(index) else { return &[][..] };
            // SAFETY: `self` keeps the mapping, and the driver writes only to queued buffers.
            let all = unsafe { std::slice::from_raw_parts(memory.as_ptr(), memory.len()) };
            let (start, end) = self.used[index];
            all.get(start..end.min(all.len())).unwrap_or_default()
        })
    }
}

impl Drop for Filled {
    fn drop(&mut self) {
        if let Some(driver) = self.driver.upgrade() {
            // It fails only on a stream that has ended, which the next read reports.
            let _ = driver.enqueue(self.index);
        }
    }
}

impl Lease {
    /// Fails if the buffer holds less than a frame.
    pub(crate) fn new(buffer: Filled, layout: BufferLayout) -> Result<Self> {
        layout.view(buffer.data())?;
        Ok(Self { buffer, layout })
    }

    pub fn view(&self) -> FrameView<'_> {
        self.layout.view(self.buffer.data()).expect("checked when the lease was made")
    }
}
