//! Borrowed frames: pixels that live in a driver's buffer, a ring slot or a caller's memory.

use super::{Component, FrameSpec, MAX_PLANES};
use crate::error::{Result, bail};

/// One plane of a borrowed frame.
#[derive(Clone, Copy, Default)]
pub struct Plane<'a> {
    /// The rows, top first. The last needs no padding.
    pub data: &'a [u8],
    /// Bytes from the start of one row to the start of the next.
    pub stride: usize,
}

/// One plane of a frame to be written.
#[derive(Default)]
pub struct PlaneMut<'a> {
    /// The rows, top first. The last needs no padding.
    pub data: &'a mut [u8],
    /// Bytes from the start of one row to the start of the next.
    pub stride: usize,
}

/// A borrowed frame whose planes are known to be large enough.
#[derive(Clone, Copy)]
pub struct FrameView<'a> {
    spec: FrameSpec,
    planes: [Plane<'a>; MAX_PLANES],
}

/// A borrowed frame to be written, whose planes are known to be large enough.
pub struct FrameViewMut<'a> {
    spec: FrameSpec,
    planes: [PlaneMut<'a>; MAX_PLANES],
}

/// Checks each plane's `(length, stride)` against what `spec` needs.
fn check_planes(spec: FrameSpec, planes: [(usize, usize); MAX_PLANES]) -> Result<()> {
    spec.size().checked()?;
    for (index, &(len, stride)) in planes.iter().enumerate().take(spec.format().plane_count()) {
        let bytes = spec.plane_size(index);
        if stride < bytes.width {
            bail!(
                "plane {index} of a {spec} frame has rows of {} bytes, but its stride is {stride}",
                bytes.width
            );
        }
        let needed = stride.saturating_mul(bytes.height - 1).saturating_add(bytes.width);
        if len < needed {
            bail!("plane {index} of a {spec} frame needs {needed} bytes, but has {len}");
        }
    }
    Ok(())
}

impl<'a> FrameView<'a> {
    /// A frame over the given planes, in the format's order.
    ///
    /// # Errors
    /// If a plane is too short, or its stride is less than a row.
    pub fn new(spec: FrameSpec, planes: impl IntoIterator<Item = Plane<'a>>) -> Result<Self> {
        let mut planes = planes.into_iter();
        let planes = std::array::from_fn(|_| planes.next().unwrap_or_default());
        check_planes(spec, planes.map(|plane: Plane| (plane.data.len(), plane.stride)))?;
        Ok(Self { spec, planes })
    }

    /// A frame whose planes follow each other in `data` with no padding.
    ///
    /// # Errors
    /// If `data` is too short.
    pub fn packed(spec: FrameSpec, mut data: &'a [u8]) -> Result<Self> {
        spec.size().checked()?;
        let planes = (0..MAX_PLANES).map(|index| {
            let bytes = spec.plane_size(index);
            let (plane, rest) = data.split_at(bytes.area().min(data.len()));
            data = rest;
            Plane { data: plane, stride: bytes.width }
        });
        Self::new(spec, planes)
    }

    pub(super) fn trusted(spec: FrameSpec, planes: [Plane<'a>; MAX_PLANES]) -> Self {
        Self { spec, planes }
    }

    /// The format, size and colour space.
    pub fn spec(&self) -> FrameSpec {
        self.spec
    }

    /// The format's planes.
    pub fn planes(&self) -> &[Plane<'a>] {
        &self.planes[..self.spec.format().plane_count()]
    }

    /// The rows of one plane without their padding; none if the format has no such plane.
    pub fn rows(&self, plane: usize) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let bytes = self.spec.plane_size(plane);
        let Plane { data, stride } = self.planes.get(plane).copied().unwrap_or_default();
        (0..bytes.height).map(move |y| &data[y * stride..][..bytes.width])
    }

    /// One sample, at a position in the component's own grid.
    #[inline]
    pub(crate) fn sample(&self, component: &Component, x: usize, y: usize) -> u16 {
        let Plane { data, stride } = self.planes[component.plane];
        let at = y * stride + x * component.step + component.offset;
        match self.spec.format().bytes_per_sample() {
            1 => data[at].into(),
            _ => u16::from_le_bytes([data[at], data[at + 1]]),
        }
    }
}

impl<'a> FrameViewMut<'a> {
    /// A frame over the given planes, in the format's order.
    ///
    /// # Errors
    /// If a plane is too short, or its stride is less than a row.
    pub fn new(spec: FrameSpec, planes: impl IntoIterator<Item = PlaneMut<'a>>) -> Result<Self> {
        let mut planes = planes.into_iter();
        let planes: [PlaneMut; MAX_PLANES] =
            std::array::from_fn(|_| planes.next().unwrap_or_default());
        check_planes(spec, planes.each_ref().map(|plane| (plane.data.len(), plane.stride)))?;
        Ok(Self { spec, planes })
    }

    pub(super) fn trusted(spec: FrameSpec, planes: [PlaneMut<'a>; MAX_PLANES]) -> Self {
        Self { spec, planes }
    }

    /// The format, size and colour space.
    pub fn spec(&self) -> FrameSpec {
        self.spec
    }

    /// All planes; those that the format lacks are empty.
    pub(crate) fn planes_mut(&mut self) -> [PlaneMut<'_>; MAX_PLANES] {
        self.planes.each_mut().map(|plane| PlaneMut { data: plane.data, stride: plane.stride })
    }

    /// The rows of one plane without their padding; none if the format has no such plane.
    pub fn rows_mut(&mut self, plane: usize) -> impl Iterator<Item = &mut [u8]> {
        let bytes = self.spec.plane_size(plane);
        let rows = self.planes.get_mut(plane).map(|p| p.data.chunks_mut(p.stride.max(1)));
        rows.into_iter().flatten().take(bytes.height).map(move |row| &mut row[..bytes.width])
    }

    /// Copies the pixels of a frame with the same format and size.
    pub(crate) fn copy_from(&mut self, source: &FrameView) {
        for plane in 0..MAX_PLANES {
            for (to, from) in self.rows_mut(plane).zip(source.rows(plane)) {
                to.copy_from_slice(from);
            }
        }
    }

    pub(crate) fn fill_black(&mut self) {
        let (format, black) = (self.spec.format(), self.spec.black());
        for plane in 0..format.plane_count() {
            let mut rows = self.rows_mut(plane);
            let Some(first) = rows.next() else { continue };
            for (component, black) in format.components().iter().zip(black) {
                let step = component.step / format.bytes_per_sample();
                if component.plane == plane {
                    first[component.offset..]
                        .iter_mut()
                        .step_by(step)
                        .for_each(|v| *v = black as u8);
                }
            }
            if format.has_filler() {
                first
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .for_each(|[.., filler]: &mut [u8; 4]| *filler = u8::MAX);
            }
            rows.for_each(|row| row.copy_from_slice(first));
        }
    }
}

/// Empties a vector and changes its lifetime. Collecting in place keeps the allocation.
pub(crate) fn recycle_views<'a>(mut views: Vec<Option<FrameView>>) -> Vec<Option<FrameView<'a>>> {
    views.clear();
    views.into_iter().map(|_| None).collect()
}
