//! Frames that own their pixels.

use std::fmt;

use memmap2::MmapMut;

use super::{FrameSpec, FrameView, FrameViewMut, MAX_PLANES, Plane, PlaneMut};
use crate::error::{Error, Result};

const HUGE_PAGE: usize = 2 << 20;

/// A picture in memory: a camera's frame or a panorama.
pub struct Frame {
    spec: FrameSpec,
    memory: MmapMut,
}

impl Frame {
    /// Rows start on cache lines, so that tiles write whole lines.
    pub(crate) const ROW_ALIGNMENT: usize = 64;

    /// A black frame.
    ///
    /// # Errors
    /// If its size is zero or past the limit, or there is no memory for it.
    pub fn new(spec: FrameSpec) -> Result<Self> {
        Ok(Self::black_in(spec, Self::zeroed(spec)?.memory))
    }

    /// A frame of zero bytes, which takes no memory until it is written.
    pub(crate) fn zeroed(spec: FrameSpec) -> Result<Self> {
        spec.size().checked()?;
        let len: usize = Self::layout(spec).iter().map(|(_, len)| len).sum();
        // The kernel aligns a mapping to huge pages only if it is a whole number of them.
        let mapped = if len >= HUGE_PAGE { len.next_multiple_of(HUGE_PAGE) } else { len };
        let memory = MmapMut::map_anon(mapped).map_err(|cause| {
            Error::io(format!("no memory for a {spec} frame: {cause}")).caused_by(cause)
        })?;
        // Tiles walk down the rows, a small page at each step. Without huge pages it is only slower.
        // A last one that would be nearly empty is not worth its memory.
        #[cfg(target_os = "linux")]
        {
            let worthwhile = (len + HUGE_PAGE * 3 / 4) / HUGE_PAGE * HUGE_PAGE;
            let _ = memory.advise_range(memmap2::Advice::HugePage, 0, worthwhile.min(mapped));
        }
        Ok(Self { spec, memory })
    }

    /// A black frame in zeroed memory that is at least as long as its layout.
    pub(crate) fn black_in(spec: FrameSpec, memory: MmapMut) -> Self {
        let mut frame = Self { spec, memory };
        if spec.black() != [0; 3] || spec.format().has_filler() {
            frame.view_mut().fill_black();
        }
        frame
    }

    /// A copy of a borrowed frame.
    ///
    /// # Errors
    /// If there is no memory for it.
    pub fn copy_of(view: &FrameView) -> Result<Self> {
        let mut frame = Self::zeroed(view.spec())?;
        frame.view_mut().copy_from(view);
        Ok(frame)
    }

    /// Each plane's stride and length.
    pub(crate) fn layout(spec: FrameSpec) -> [(usize, usize); MAX_PLANES] {
        std::array::from_fn(|plane| {
            let bytes = spec.plane_size(plane);
            let stride = bytes.width.next_multiple_of(Self::ROW_ALIGNMENT);
            (stride, stride * bytes.height)
        })
    }

    /// The format, size and colour space.
    pub fn spec(&self) -> FrameSpec {
        self.spec
    }

    /// The pixels, to read.
    pub fn view(&self) -> FrameView<'_> {
        let mut rest = &self.memory[..];
        let planes = Self::layout(self.spec).map(|(stride, len)| {
            let (data, after) = rest.split_at(len);
            rest = after;
            Plane { data, stride }
        });
        FrameView::trusted(self.spec, planes)
    }

    /// All planes, one after the other, with their rows padded to [`Self::ROW_ALIGNMENT`].
    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory
    }

    /// The pixels, to write.
    pub fn view_mut(&mut self) -> FrameViewMut<'_> {
        let mut rest = &mut self.memory[..];
        let planes = Self::layout(self.spec).map(|(stride, len)| {
            let (data, after) = std::mem::take(&mut rest).split_at_mut(len);
            rest = after;
            PlaneMut { data, stride }
        });
        FrameViewMut::trusted(self.spec, planes)
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({})", self.spec)
    }
}

impl<'a> From<&'a Frame> for FrameView<'a> {
    fn from(frame: &'a Frame) -> Self {
        frame.view()
    }
}

impl<'a> From<&'a mut Frame> for FrameViewMut<'a> {
    fn from(frame: &'a mut Frame) -> Self {
        frame.view_mut()
    }
}
