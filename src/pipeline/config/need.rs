//! The memory that a rig will take, estimated before it is taken.

use crate::capture::SourceAddress;
use crate::error::Result;
use crate::frame::{FrameSpec, PixelFormat};
use crate::memory::{self, Demand, Room};
use crate::output::{OutputRequest, OutputTarget};
use crate::pipeline::{CameraConfig, RunConfig};
use crate::stitch::{panorama_spec, plan_bytes_for};

/// The program itself, with its threads and its buffers.
const BASE_BYTES: u64 = 15_000_000;
/// The frames that a source has in its queue, in the pairing and in the making.
const FRAMES_PER_SOURCE: u64 = 5;
/// An ffmpeg's own memory, and what it takes for each pixel of its frames.
const FFMPEG_BYTES: u64 = 15_000_000;
const DECODER_BYTES_PER_PIXEL: u64 = 20;
const ENCODER_BYTES_PER_PIXEL: u64 = 60;
/// An image's pixels in RGB, and its file.
const IMAGE_BYTES_PER_PIXEL: u64 = 4;

/// In bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct MemoryNeed {
    plan: u64,
    ring: u64,
    cameras: Demand,
    outputs: Demand,
}

impl MemoryNeed {
    /// With the cameras' specs. Without them it is the least that their sizes allow.
    pub fn of(config: &RunConfig, specs: Option<&[FrameSpec]>) -> Self {
        let cameras = config.calibration.cameras().iter();
        let least: Vec<_> =
            cameras.map(|it| FrameSpec::new(PixelFormat::Gray8, it.size())).collect();
        let specs = specs.unwrap_or(&least);
        let panorama = panorama_spec(&config.calibration, specs, &config.stitch);
        let most_frames = config.frames.or(config.cameras.iter().any(is_one_picture).then_some(1));
        let at_most = |frames: u64| most_frames.map_or(frames, |most| most.min(frames));
        let camera = |(camera, spec): (&CameraConfig, &FrameSpec)| {
            // A loop's or a chapter's next decoder starts early, and a stream has one more ffmpeg to unpack it.
            let has_next =
                || camera.looping || camera.address().is_some_and(|it| it.files().len() > 1);
            let decoders = if camera.is_video() {
                1 + u64::from(has_next())
            } else {
                u64::from(camera.is_relayed)
            };
            let (children, pixels) =
                (decoders + u64::from(camera.is_relayed), decoders * spec.size().area() as u64);
            let own_bytes = at_most(FRAMES_PER_SOURCE) * spec.packed_len() as u64;
            Demand {
                own_bytes,
                children_bytes: children * FFMPEG_BYTES + pixels * DECODER_BYTES_PER_PIXEL,
            }
        };
        Self {
            plan: plan_bytes_for(panorama.size()),
            ring: panorama.packed_len() as u64 * at_most(config.panoramas_held() as u64),
            cameras: sum(config.cameras.iter().zip(specs).map(camera)),
            outputs: sum(config.outputs.iter().map(|output| of_output(output, panorama))),
        }
    }

    pub fn whole(&self) -> Demand {
        sum([self.beyond(&Self::default()), Demand { own_bytes: BASE_BYTES, children_bytes: 0 }])
    }

    /// The same, for a rig whose cameras are open already.
    pub fn with_cameras_of(self, other: &Self) -> Self {
        Self { cameras: other.cameras, ..self }
    }

    /// What it takes when `running` gives way to it. The old plan stitches while the new is built.
    fn beyond(&self, running: &Self) -> Demand {
        let more = |new: Demand, old: Demand| Demand {
            own_bytes: new.own_bytes.saturating_sub(old.own_bytes),
            children_bytes: new.children_bytes.saturating_sub(old.children_bytes),
        };
        let stitch = Demand {
            own_bytes: self.plan + self.ring.saturating_sub(running.ring),
            children_bytes: 0,
        };
        sum([stitch, more(self.cameras, running.cameras), more(self.outputs, running.outputs)])
    }

    /// Fails unless it fits in what is free, with what `running` gives up. Gives the tightest room.
    pub fn check(&self, config: &RunConfig, running: &Self) -> Result<Option<Room>> {
        // A shared ring is made whole before the old one goes.
        let running =
            Self { ring: if config.shared_ring.is_some() { 0 } else { running.ring }, ..*running };
        self.check_in(&memory::rooms(), config, &running)
    }

    /// The same for a rig that may be running, and so may be what has taken the memory.
    pub fn check_when_alone(&self, config: &RunConfig) -> Result<Option<Room>> {
        let mut rooms = memory::rooms();
        rooms.iter_mut().for_each(|room| room.free_bytes = room.whole_bytes);
        self.check_in(&rooms, config, &Self::default())
    }

    fn check_in(&self, rooms: &[Room], config: &RunConfig, running: &Self) -> Result<Option<Room>> {
        let what = format!("the rig, with its canvas of {},", config.calibration.canvas_size());
        self.beyond(running).check(rooms, what).map_err(|error| {
            error.advise("lower `slots` under [ring]").advise("give its outputs a size")
        })
    }
}

fn is_one_picture(camera: &CameraConfig) -> bool {
    let is_one = |address: &SourceAddress| {
        matches!(address, SourceAddress::Images(_)) && address.files().len() == 1
    };
    !camera.looping && camera.address().is_some_and(is_one)
}

fn of_output(output: &OutputRequest, panorama: FrameSpec) -> Demand {
    let spec = panorama.with_size(output.size.unwrap_or(panorama.size()));
    let (pixels, resized) =
        (spec.size().area() as u64, output.size.map_or(0, |_| spec.packed_len() as u64));
    let is_images = matches!(output.target, OutputTarget::Images(_));
    Demand {
        own_bytes: resized + u64::from(is_images) * pixels * IMAGE_BYTES_PER_PIXEL,
        children_bytes: output.encoders() * (FFMPEG_BYTES + pixels * ENCODER_BYTES_PER_PIXEL),
    }
}

fn sum(demands: impl IntoIterator<Item = Demand>) -> Demand {
    demands.into_iter().fold(Demand::default(), |sum, it| Demand {
        own_bytes: sum.own_bytes + it.own_bytes,
        children_bytes: sum.children_bytes + it.children_bytes,
    })
}
