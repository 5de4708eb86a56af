//! A few frame sets, spread over a rig's files or over some seconds of its cameras.

use std::time::{Duration, Instant};

use crate::capture::{SourceAddress, SourceRequest};
use crate::error::{Error, ErrorKind, Phrase, Result, Warning, bail};
use crate::formats::load_image;
use crate::frame::{Frame, FrameView};
use crate::pipeline::CameraConfig;
use crate::pipeline::cameras::feed::{Feed, Supply};
use crate::pipeline::step::StepCheck;

/// Of a long video, only this many frames from its start are drawn on.
const MAX_FRAMES: usize = 3000;
const LIVE_INTERVAL: Duration = Duration::from_millis(250);
/// Lets live cameras settle their exposure before the first moment.
const WARM_UP: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(25);

type Visitor<'a> = dyn FnMut(&[Option<FrameView>]) -> Result<()> + 'a;

/// Shows `each` up to `count` frame sets of the named sources.
pub(crate) fn collect_moments(
    requests: &[(String, SourceRequest)],
    count: usize,
    each: &mut Visitor,
) -> Result<()> {
    collect_moments_in_step(requests, count, None, each).map(drop)
}

/// The same. Given the `remedy` to advise, it also gives warnings of clips that are out of step.
pub(super) fn collect_moments_in_step(
    requests: &[(String, SourceRequest)],
    count: usize,
    remedy: Option<&Phrase>,
    each: &mut Visitor,
) -> Result<Vec<Warning>> {
    if requests.iter().all(|(_, request)| {
        let is_whole = request.crop.is_none() && request.offset.is_none();
        matches!(request.address, SourceAddress::Images(_)) && is_whole
    }) {
        return from_images(requests, count, each).map(|()| Vec::new());
    }
    let cameras = CameraConfig::all(requests)?;
    if cameras.iter().any(|camera| camera.live) {
        return from_live(&cameras, count, each).map(|()| Vec::new());
    }
    let mut check = remedy.map_or(Ok(None), |_| StepCheck::start(&cameras, None))?;
    let total = play(&cameras[..1], |index, _| Ok(index + 1 < MAX_FRAMES))?;
    let (mut wanted, mut shown) = (spread(total, count).peekable(), 0);
    // Where a camera is missing, the next whole set stands in.
    play(&cameras, |index, feed| {
        if feed.frames().all(|frame| frame.is_some()) && wanted.next_if(|&at| at <= index).is_some()
        {
            shown += 1;
            show(feed, each)?;
        }
        check.iter_mut().for_each(|check| check.offer(feed));
        Ok(wanted.peek().is_some() || check.as_ref().is_some_and(StepCheck::wants_more))
    })?;
    if shown == 0 {
        bail!("the cameras never all have a frame at the same time; record them again");
    }
    Ok(check.zip(remedy).map(|(check, remedy)| check.warnings(remedy)).unwrap_or_default())
}

/// Up to `count` evenly spaced indices below `total`, from zero.
fn spread(total: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(total);
    (0..count).map(move |index| index * total / count)
}

/// Visits sets of files until `visit` wants no more, and says how many there were.
fn play(
    cameras: &[CameraConfig],
    mut visit: impl FnMut(usize, &Feed) -> Result<bool>,
) -> Result<usize> {
    let (mut feed, mut sets) = (Feed::unwatched(cameras)?, 0);
    let mut wants_more = true;
    while wants_more {
        match feed.advance()? {
            Supply::Ready => {
                wants_more = visit(sets, &feed)?;
                sets += 1;
            }
            Supply::NotYet => {}
            Supply::Ended => break,
        }
    }
    Ok(sets)
}

/// Decodes only the images that are wanted.
fn from_images(
    requests: &[(String, SourceRequest)],
    count: usize,
    each: &mut Visitor,
) -> Result<()> {
    let mut cameras = Vec::new();
    for (name, request) in requests {
        if let SourceAddress::Images(images) = &request.address {
            cameras
                .push((name, images.images().map_err(|error| error.at(images).for_camera(name))?));
        }
    }
    let total = cameras.iter().map(|(_, paths)| paths.len()).min().unwrap_or(0);
    for index in spread(total, count) {
        let load = |(name, paths): &(&String, Vec<_>)| {
            load_image(&paths[index] as &std::path::PathBuf).map_err(|error| error.for_camera(name))
        };
        let frames = cameras.iter().map(load).collect::<Result<Vec<Frame>>>()?;
        each(&frames.iter().map(|frame| Some(frame.view())).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn show(feed: &Feed, visitor: &mut Visitor) -> Result<()> {
    visitor(&feed.frames().map(|frame| Some(frame?.1)).collect::<Vec<_>>())
}

fn from_live(cameras: &[CameraConfig], count: usize, each: &mut Visitor) -> Result<()> {
    let mut feed = Feed::unwatched(cameras)?;
    sample_live(count, WARM_UP, each, |visitor| {
        let supply = feed.advance()?;
        if let Some(fault) = (0..cameras.len()).find_map(|camera| feed.fault(camera)) {
            return Err(fault);
        }
        match supply {
            Supply::Ready => show(&feed, visitor).map(|()| true),
            Supply::NotYet => Ok(true),
            Supply::Ended => Ok(false),
        }
    })
}

/// Shows `each` up to `count` whole frame sets of running cameras, the first after `wait`. `next`
/// waits briefly for a set and shows it to its visitor, and says whether more may come.
pub(crate) fn sample_live(
    count: usize,
    wait: Duration,
    each: &mut Visitor,
    mut next: impl FnMut(&mut Visitor) -> Result<bool>,
) -> Result<()> {
    let (mut shown, mut due) = (0, Instant::now() + wait);
    while shown < count {
        let goes_on = next(&mut |frames| {
            if Instant::now() >= due && frames.iter().all(Option::is_some) {
                each(frames)?;
                (shown, due) = (shown + 1, Instant::now() + LIVE_INTERVAL);
            }
            Ok(())
        })?;
        if !goes_on {
            break;
        } else if due.elapsed() > PATIENCE {
            let message = "the cameras never all sent a frame at the same time; check each";
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
    }
    Ok(())
}
