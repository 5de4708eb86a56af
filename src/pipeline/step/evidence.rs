//! Gathering what cameras heard and saw, and what their files say of their clocks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::capture::{
    Listening, Offset, SourceAddress, SourceEvent, SourceRequest, VideoTags, WHOLE, open_source,
};
use crate::error::{Error, ErrorKind, Result};
use crate::frame::{Sound, Timestamp};
use crate::pipeline::CameraConfig;
use crate::pipeline::cameras::camera::{POLL, Purpose};
use crate::pipeline::cameras::sources::{Receipt, Sources};
use crate::pipeline::status::board::StatusBoard;
use crate::sync::{Finding, Hearing, Links, Method, Trace};

/// Longer than a camera's own thread waits, so that its reason is the one given.
const PATIENCE: Duration = Duration::from_secs(25);

/// Groups that hold only the cameras of one source.
pub(super) fn links_of(cameras: &[CameraConfig]) -> Links {
    let mut links = Links::new(cameras.len());
    for (camera, config) in cameras.iter().enumerate() {
        config
            .shares
            .into_iter()
            .for_each(|first| links.join([first, camera], || Some(Finding::SAME)));
    }
    links
}

/// Of each camera that is a video.
pub(super) fn tags_of(cameras: &[CameraConfig]) -> Result<Vec<Option<VideoTags>>> {
    let tags = |camera: &CameraConfig| match camera.address() {
        Some(SourceAddress::Video(files)) => {
            files.tags().map(Some).map_err(|it| it.for_camera(&camera.name))
        }
        _ => Ok(None),
    };
    cameras.iter().map(tags).collect()
}

/// What the timecodes say of two cameras, if they have some time in common by that.
pub(super) fn by_timecode(tags: [&Option<VideoTags>; 2]) -> Option<Finding> {
    let (a, b) = (tags[0].as_ref()?, tags[1].as_ref()?);
    let (of_a, of_b) = (a.timecode?, b.timecode?);
    let ms = of_b.ns_after(of_a) as f64 / 1e6;
    let earlier = if ms > 0.0 { a } else { b };
    // Cameras without a clock start every clip at a round hour.
    let are_counters = ms == 0.0 && of_a.is_on_the_hour;
    let meet = earlier.length_ns.is_none_or(|length| ms.abs() * 1e6 < length as f64);
    (meet && !are_counters).then(|| Finding {
        offset: Offset { ms, drift_ppm: 0.0 },
        method: Method::Timecode,
        uncertainty_ms: a.period.max(b.period).as_secs_f64() * 1e3,
        // Nothing here can show whether the cameras' clocks were set alike.
        confidence: 0.5,
    })
}

/// The sound of each video that has some, on the rig's clock and up to `until`; none unless two have.
pub(super) fn listen(
    cameras: &[CameraConfig],
    tags: &[Option<VideoTags>],
    until: Timestamp,
) -> Result<Vec<Option<Hearing>>> {
    let has_sound = |at: &usize| {
        cameras[*at].shares.is_none() && tags[*at].as_ref().is_some_and(|it| it.has_sound)
    };
    let has_partner = (0..cameras.len()).filter(has_sound).count() > 1;
    let listen = |at: usize| {
        let request = cameras[at].request.as_ref().filter(|_| has_partner && has_sound(&at));
        let heard = request.map(|it| listen_to(it, until)).transpose();
        Ok(heard.map_err(|it| it.for_camera(&cameras[at].name))?.filter(|it| !it.is_silent()))
    };
    (0..cameras.len()).into_par_iter().map(listen).collect()
}

fn listen_to(request: &SourceRequest, until: Timestamp) -> Result<Hearing> {
    let mut source =
        open_source(&SourceRequest { listening: Listening::Only, span: WHOLE, ..request.clone() })?;
    let (mut hearing, offset) = (Hearing::default(), request.offset.unwrap_or_default());
    loop {
        let sound = match source.read(POLL)? {
            SourceEvent::Sound(it) => {
                Sound::from_zero(offset.rig_time_ns(it.time), it.samples, it.is_first)
            }
            SourceEvent::End => return Ok(hearing),
            _ => None,
        };
        if sound.is_some_and(|sound| sound.time > until || !hearing.add(&sound)) {
            return Ok(hearing);
        }
    }
}

/// Reads every camera for `seconds`, or to its end. Live ones may give their sound too.
pub(super) fn watch(
    cameras: &[CameraConfig],
    seconds: f64,
) -> Result<(Vec<Trace>, Vec<Option<Hearing>>)> {
    let status = Arc::new(StatusBoard::new(cameras.iter().map(|camera| camera.name.clone()), []));
    let mut sources = Sources::start(cameras, status, Purpose::Stitch)?;
    let mut traces: Vec<_> = cameras.iter().map(|_| Trace::with_stills()).collect();
    let mut latest = vec![Instant::now(); cameras.len()];
    loop {
        let wants = |at: &usize| {
            traces[*at].seconds() < seconds && !traces[*at].is_full() && !sources.has_ended(*at)
        };
        let wanting: Vec<_> = (0..cameras.len()).filter(wants).collect();
        if wanting.is_empty() {
            break;
        } else if sources.live {
            sources.wait(Instant::now() + POLL);
        }
        for stream in wanting.into_iter().filter(|&at| cameras[at].shares.is_none()) {
            let deadline = Instant::now() + if sources.live { Duration::ZERO } else { POLL };
            while let Receipt::Shot(shot) = sources.receive(stream, deadline)? {
                latest[stream] = Instant::now();
                for camera in sources.cameras_of(stream) {
                    shot.view(cameras[camera].crop)
                        .iter()
                        .for_each(|view| traces[camera].add(shot.time.as_seconds(), view));
                }
                if !sources.live {
                    break;
                }
            }
            sources.fault(stream).map_or(Ok(()), Err)?;
            if sources.live && latest[stream].elapsed() > PATIENCE {
                return Err(Error::new(ErrorKind::Unavailable, "it sends no frames")
                    .for_camera(&cameras[stream].name));
            }
        }
    }
    let hear = |(camera, config): (usize, &CameraConfig)| {
        let sound = sources.sound[camera].all().filter(|_| config.shares.is_none())?;
        Some(Hearing::of_live(&sound)).filter(|hearing| !hearing.is_silent())
    };
    Ok((traces, cameras.iter().enumerate().map(hear).collect()))
}
