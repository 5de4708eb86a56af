//! The stitcher: a plan, a compensator and the threads that run them.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::StitchOptions;
use super::exposure::Compensator;
use super::input::Input;
use super::kernels::Simd;
use super::plan::{Plan, reduction};
use super::render::{Job, Worker, render};
use crate::error::{Error, Result, bail};
use crate::frame::{Family, Frame, FrameSpec, FrameView, FrameViewMut, recycle_views};
use crate::geometry::Calibration;
use crate::size::Size;

/// One camera's place in a frame set: a frame, or nothing while the camera is absent.
pub trait CameraFrame {
    /// The frame's pixels.
    fn pixels(&self) -> Option<FrameView<'_>>;
}

impl CameraFrame for Frame {
    fn pixels(&self) -> Option<FrameView<'_>> {
        Some(self.view())
    }
}

impl CameraFrame for FrameView<'_> {
    fn pixels(&self) -> Option<FrameView<'_>> {
        Some(*self)
    }
}

impl<T: CameraFrame> CameraFrame for Option<T> {
    fn pixels(&self) -> Option<FrameView<'_>> {
        self.as_ref()?.pixels()
    }
}

impl<T: CameraFrame> CameraFrame for &T {
    fn pixels(&self) -> Option<FrameView<'_>> {
        T::pixels(self)
    }
}

/// Turns frame sets into panoramas.
///
/// Making one builds the plan, which takes far longer than a stitch: keep it for the stream.
pub struct Stitcher {
    inputs: Vec<Input>,
    spec: FrameSpec,
    plan: Plan,
    compensator: Compensator,
    workers: Vec<Worker>,
    pool: Option<ThreadPool>,
    simd: Simd,
    /// Always empty; kept for its allocation.
    spare_views: Vec<Option<FrameView<'static>>>,
}

impl Stitcher {
    /// A stitcher for frames of the given specs, one for each camera in the calibration's order.
    ///
    /// The panorama has the cameras' format. Where they differ it has that of the first YUV
    /// camera, or else of the first RGB one, or else the deepest gray.
    pub fn new(
        calibration: &Calibration,
        cameras: &[FrameSpec],
        options: &StitchOptions,
    ) -> Result<Self> {
        check_count(calibration.cameras().len(), cameras.len())?;
        let spec = panorama_spec(cameras, calibration.canvas_size());
        Self::with_panorama(calibration, cameras, spec, options)
    }

    /// As [`Self::new`], for a panorama whose format is already fixed.
    pub(crate) fn with_panorama(
        calibration: &Calibration,
        cameras: &[FrameSpec],
        spec: FrameSpec,
        options: &StitchOptions,
    ) -> Result<Self> {
        Self::with_simd(calibration, cameras, spec, options, Simd::from_environment()?)
    }

    pub(super) fn with_simd(
        calibration: &Calibration,
        cameras: &[FrameSpec],
        spec: FrameSpec,
        options: &StitchOptions,
        simd: Simd,
    ) -> Result<Self> {
        let mut inputs = Vec::new();
        for (index, (camera, &frames)) in calibration.cameras().iter().zip(cameras).enumerate() {
            let input = Input::new(camera, frames, reduction(calibration, index), spec);
            inputs.push(input.map_err(|error| error.for_camera(camera.name()))?);
        }
        let samplings: Vec<_> = inputs.iter().map(|input| input.sampling).collect();
        let plan = Plan::new(calibration, &samplings, spec.format(), simd);
        let on_fitting_pool = rayon::current_thread_index().is_some()
            && rayon::current_num_threads() == options.threads;
        let needs_pool = options.threads > 1 && !on_fitting_pool;
        Ok(Self {
            compensator: Compensator::new(options.exposure, spec, inputs.len(), &plan.overlaps),
            workers: (0..options.threads).map(|_| Worker::new(&plan, spec)).collect(),
            pool: needs_pool.then(|| thread_pool(options.threads)).transpose()?,
            spare_views: Vec::with_capacity(inputs.len()),
            inputs,
            spec,
            plan,
            simd,
        })
    }

    /// The format, size and colour space of the panorama.
    pub fn panorama_spec(&self) -> FrameSpec {
        self.spec
    }

    /// Stitches a frame set into a new frame.
    pub fn stitch(&mut self, frames: &[impl CameraFrame]) -> Result<Frame> {
        let mut panorama = Frame::new(self.spec)?;
        self.stitch_into(frames, &mut panorama)?;
        Ok(panorama)
    }

    /// Stitches a frame set into `panorama`, allocating nothing.
    ///
    /// Tiles that no camera sees are not written, so start from a black frame, such as
    /// [`Frame::new`] gives. An absent camera's neighbours fill its overlaps; the rest of it is
    /// striped. Exposure settles on the first frame set and follows later ones gradually.
    pub fn stitch_into<'a>(
        &mut self,
        frames: &[impl CameraFrame],
        panorama: impl Into<FrameViewMut<'a>>,
    ) -> Result<()> {
        let mut panorama = panorama.into();
        check_count(self.inputs.len(), frames.len())?;
        check_spec("panorama", self.spec, panorama.spec())?;
        for (input, frame) in self.inputs.iter().zip(frames) {
            let Some(frame) = frame.pixels() else { continue };
            check_spec("frame", input.spec, frame.spec()).map_err(|e| e.for_camera(&input.name))?;
        }
        let mut views = recycle_views(std::mem::take(&mut self.spare_views));
        views.extend(frames.iter().map(CameraFrame::pixels));
        let pool = self.pool.take();
        let run = || self.run(views, &mut panorama);
        self.spare_views = match &pool {
            Some(pool) => pool.install(run),
            None => run(),
        };
        self.pool = pool;
        Ok(())
    }

    /// Stitches checked frames, and gives back their vector, emptied.
    fn run(
        &mut self,
        views: Vec<Option<FrameView>>,
        panorama: &mut FrameViewMut,
    ) -> Vec<Option<FrameView<'static>>> {
        let simd = self.simd;
        let prepare = |(input, view): (&mut Input, &Option<FrameView>)| {
            view.inspect(|view| input.prepare(simd, view));
        };
        if self.workers.len() > 1 && self.inputs.iter().any(|input| input.prepared().is_some()) {
            self.inputs.par_iter_mut().zip(&views).for_each(prepare);
        } else {
            self.inputs.iter_mut().zip(&views).for_each(prepare);
        }
        let mut views = views;
        for (input, view) in self.inputs.iter().zip(&mut views) {
            *view = view.map(|view| input.prepared().map_or(view, Frame::view));
        }
        self.compensator.update(&self.plan.overlaps, &views);
        let corrections = self.compensator.corrections();
        let job = Job { plan: &self.plan, frames: &views, corrections, spec: self.spec, simd };
        render(&job, &mut self.workers, panorama);
        recycle_views(views)
    }

    pub(crate) fn plan_bytes(&self) -> usize {
        self.plan.bytes()
    }

    pub(crate) fn simd_name(&self) -> &'static str {
        self.simd.name()
    }
}

/// The panorama's spec for cameras of the given specs, of which there is at least one.
pub(crate) fn panorama_spec(cameras: &[FrameSpec], canvas: Size) -> FrameSpec {
    let rank = |spec: &&FrameSpec| match spec.format().family() {
        Family::Yuv => 0,
        Family::Rgb => 1,
        Family::Gray => 32 - spec.format().bits(),
    };
    cameras.iter().min_by_key(rank).expect("a calibration has a camera").with_size(canvas)
}

/// Threads to stitch on. A stitcher made and used on one of them shares them, which spares it
/// the queue through which work enters a pool from outside.
pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    let pool = builder.thread_name(|index| format!("stitch-{index}")).build();
    pool.map_err(|cause| Error::io(format!("cannot start {threads} threads: {cause}")))
}

fn check_count(cameras: usize, frames: usize) -> Result<()> {
    if cameras != frames {
        bail!("the calibration has {cameras} cameras, but {frames} frames were given");
    }
    Ok(())
}

fn check_spec(what: &str, planned: FrameSpec, given: FrameSpec) -> Result<()> {
    if given.with_color(planned.color()) != planned {
        bail!("the {what} is {given}, but the stitcher was made for {planned}");
    }
    if given != planned {
        bail!(
            "the {what} has {:?}, but the stitcher was made for {:?}",
            given.color(),
            planned.color()
        );
    }
    Ok(())
}
