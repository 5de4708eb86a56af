//! The stitcher: a plan, a compensator and the threads that run them.

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::exposure::{CameraExposure, Compensator};
use super::input::Input;
use super::kernels::Simd;
use super::plan::{Plan, reduction};
use super::render::{Job, Worker, render, shrink};
use super::seam::Seams;
use super::sensor::corrected_spec;
use super::{Blend, StitchOptions};
use crate::error::{Error, Result, bail, log_warning};
use crate::frame::{Family, Frame, FrameSpec, FrameView, FrameViewMut, PixelFormat, recycle_views};
use crate::geometry::Calibration;
use crate::memory::{self, Demand};
use crate::size::Size;

/// Asking the system for its free memory is not worth it for less.
const SMALL_BYTES: u64 = 16 << 20;

/// About what a plan takes, for a canvas that the cameras fill.
pub(crate) fn plan_bytes_for(canvas: Size) -> u64 {
    canvas.area() as u64 * 3 / 2
}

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
    /// By band.
    unseen_tiles: Vec<Vec<[usize; 2]>>,
    compensator: Compensator,
    seams: Option<Seams>,
    options: StitchOptions,
    workers: Vec<Worker>,
    pool: Option<ThreadPool>,
    simd: Simd,
    /// Always empty; kept for its allocation.
    spare_views: Vec<Option<FrameView<'static>>>,
}

impl Stitcher {
    /// A stitcher for frames of the given specs, one for each camera in the calibration's order.
    ///
    /// Unless [`StitchOptions::format`] chooses, the panorama has the cameras' format. Where they
    /// differ it has that of the first YUV
    /// camera, or else of the first RGB one, or else the deepest gray. Bayer frames count as RGB,
    /// and so does gray under [`Blend::Overlay`].
    ///
    /// # Errors
    /// If the specs do not suit the calibration, the options name no camera of it, or the plan and
    /// one panorama would not fit in the memory that is free.
    pub fn new(
        calibration: &Calibration,
        cameras: &[FrameSpec],
        options: &StitchOptions,
    ) -> Result<Self> {
        check_count(calibration.cameras().len(), cameras.len())?;
        let spec = panorama_spec(calibration, cameras, options);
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
        let reference = options.reference_in(calibration)?;
        if options.blend == Blend::Overlay
            && options.format.is_some_and(|it| it.family() == Family::Gray)
        {
            bail!("the blend overlay shows colours, which a panorama of {} lacks", spec.format());
        }
        let own_bytes = plan_bytes_for(spec.size()) + spec.packed_len() as u64;
        if own_bytes > SMALL_BYTES {
            let what = format_args!("a panorama of {spec}");
            Demand { own_bytes, children_bytes: 0 }.check(&memory::rooms(), what)?;
        }
        if options.feather_px.is_some() && options.blend != Blend::Feather {
            log_warning!(
                NoEffect,
                "the feather's width has no effect on the blend {}",
                options.blend
            );
        }
        let mut inputs = Vec::new();
        for (index, (camera, &frames)) in calibration.cameras().iter().zip(cameras).enumerate() {
            let input = Input::new(camera, frames, reduction(calibration, index), spec);
            inputs.push(input.map_err(|error| error.for_camera(camera.name()))?);
        }
        let samplings: Vec<_> = inputs.iter().map(|input| input.sampling).collect();
        let (plan, survey) = Plan::new(calibration, &samplings, spec.format(), options, simd);
        let multiband = options.blend == Blend::Multiband;
        let on_fitting_pool = rayon::current_thread_index().is_some()
            && rayon::current_num_threads() == options.threads;
        let needs_pool = options.threads > 1 && !on_fitting_pool;
        Ok(Self {
            compensator: Compensator::new(
                options,
                reference,
                spec,
                (&survey.spotters, &survey.overlaps),
            ),
            seams: survey.cells.map(|cells| Seams::new(&plan, cells, spec, multiband)),
            options: options.clone(),
            workers: (0..options.threads).map(|_| Worker::new(&plan, spec)).collect(),
            pool: needs_pool.then(|| thread_pool(options.threads)).transpose()?,
            unseen_tiles: plan.unseen_tiles(spec.size()),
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
    ///
    /// # Errors
    /// As [`Self::stitch_into`].
    pub fn stitch(&mut self, frames: &[impl CameraFrame]) -> Result<Frame> {
        let mut panorama = Frame::new(self.spec)?;
        self.stitch_into(frames, &mut panorama)?;
        Ok(panorama)
    }

    /// Stitches a frame set into `panorama`, allocating nothing.
    ///
    /// Tiles that no camera sees are not written, so start from a black frame, such as
    /// [`Frame::new`] gives, or use [`Self::stitch_into_dirty`].
    ///
    /// An absent camera's neighbours fill its overlaps; the rest of it is
    /// striped. Exposure settles on the first frame set and follows later ones gradually.
    ///
    /// # Errors
    /// If the frames, or `panorama`, are not those that the stitcher was made for.
    pub fn stitch_into<'a>(
        &mut self,
        frames: &[impl CameraFrame],
        panorama: impl Into<FrameViewMut<'a>>,
    ) -> Result<()> {
        self.check_and_run(frames, panorama.into(), false)
    }

    /// The same into a buffer that may hold anything: what no camera sees is made black. Padding
    /// after the rows is left alone.
    ///
    /// # Errors
    /// As [`Self::stitch_into`].
    pub fn stitch_into_dirty<'a>(
        &mut self,
        frames: &[impl CameraFrame],
        panorama: impl Into<FrameViewMut<'a>>,
    ) -> Result<()> {
        self.check_and_run(frames, panorama.into(), true)
    }

    fn check_and_run(
        &mut self,
        frames: &[impl CameraFrame],
        mut panorama: FrameViewMut,
        is_dirty: bool,
    ) -> Result<()> {
        check_count(self.inputs.len(), frames.len())?;
        check_spec("panorama", self.spec, panorama.spec())?;
        for (input, frame) in self.inputs.iter().zip(frames) {
            let Some(frame) = frame.pixels() else { continue };
            check_spec("frame", input.spec, frame.spec()).map_err(|e| e.for_camera(&input.name))?;
        }
        let mut views = recycle_views(std::mem::take(&mut self.spare_views));
        views.extend(frames.iter().map(CameraFrame::pixels));
        let pool = self.pool.take();
        let run = || self.run(views, &mut panorama, is_dirty);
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
        is_dirty: bool,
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
        self.compensator.update(&views);
        let (frames, compensator) = (&views[..], &self.compensator);
        let (options, spec) = (&self.options, self.spec);
        let to_clear = if is_dirty { &self.unseen_tiles[..] } else { &[] };
        if let Some(seams) = &mut self.seams {
            if seams.bands.is_some() {
                let job = Job {
                    plan: &self.plan,
                    frames,
                    compensator,
                    bands: None,
                    to_clear,
                    options,
                    spec,
                    simd,
                };
                shrink(&job, &mut self.workers, &mut seams.thumbnails);
            }
            seams.update(simd, &mut self.plan, frames, compensator);
        }
        let bands = self.seams.as_ref().and_then(|seams| seams.bands.as_ref());
        let job =
            Job { plan: &self.plan, frames, compensator, bands, to_clear, options, spec, simd };
        render(&job, &mut self.workers, panorama);
        recycle_views(views)
    }

    /// What was done to each camera in the latest panorama, in the calibration's order.
    pub fn exposures(&self) -> impl Iterator<Item = CameraExposure> {
        (0..self.inputs.len()).map(|camera| self.compensator.exposure(camera))
    }

    /// Holds the exposure as it is, or lets it follow the cameras again.
    pub fn freeze_exposure(&mut self, frozen: bool) {
        self.compensator.frozen = frozen;
    }

    /// For each pixel of the panorama, row by row, whether a camera sees it.
    pub(crate) fn seen(&self) -> Vec<bool> {
        self.plan.seen(self.spec.size())
    }

    pub(crate) fn plan_bytes(&self) -> usize {
        self.plan.bytes()
    }

    pub(crate) fn simd_name(&self) -> &'static str {
        self.simd.name()
    }
}

/// The panorama's spec for the calibration's cameras, which have the given specs.
pub(crate) fn panorama_spec(
    calibration: &Calibration,
    cameras: &[FrameSpec],
    options: &StitchOptions,
) -> FrameSpec {
    let rank = |spec: &FrameSpec| match spec.format().family() {
        Family::Yuv => 0,
        Family::Rgb => 1,
        Family::Gray => 32 - spec.format().bits(),
    };
    let specs = calibration.cameras().iter().zip(cameras);
    let specs = specs.map(|(camera, &frames)| corrected_spec(camera.sensor(), frames));
    let rgb = (options.blend == Blend::Overlay)
        .then(|| FrameSpec::new(PixelFormat::Rgb8, cameras[0].size()));
    let best = specs.chain(rgb).min_by_key(rank).expect("a calibration has a camera");
    let spec = FrameSpec::new(options.format.unwrap_or(best.format()), calibration.canvas_size());
    let own_color = (best.format().family() == Family::Yuv).then(|| best.color());
    options.color.or(own_color).map_or(spec, |color| spec.with_color(color))
}

/// Threads to stitch on. A stitcher made and used on one of them shares them, which spares it
/// the queue through which work enters a pool from outside.
pub(crate) fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    let pool = builder.thread_name(|index| format!("stitch-{index}")).build();
    pool.map_err(|cause| {
        Error::io(format!("cannot start {threads} threads: {cause}")).caused_by(cause)
    })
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
