//! A rig inside another program, with that one's sources and sinks.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rigstitch::rig::status::{CameraState, OutputState};
use rigstitch::rig::{Event, FrameTime, OpenCamera, Reading, Rig, Sink, Source};
use rigstitch::{
    Calibration, Error, ErrorKind, Frame, FrameView, PixelFormat, Place, Result, Size, Timestamp,
};
use tempfile::tempdir;

use crate::support::rigs::{counting_clip, frame_of, rig_text, row_of_cameras};
use crate::support::served::{PATIENCE, edit, eventually};

const SIZE: Size = Size::new(64, 48);
const PERIOD: Duration = Duration::from_millis(10);

/// Frame `n` is filled with `n + 1`. Without a `length` it is live.
struct Counter {
    frame: Frame,
    count: u32,
    length: Option<u32>,
    is_unplugged: Arc<AtomicBool>,
}

fn counter(size: Size, length: Option<u32>) -> Counter {
    let frame = frame_of(PixelFormat::Gray8, size, |_, _| 0);
    Counter { frame, count: 0, length, is_unplugged: Arc::default() }
}

impl Source for Counter {
    fn frame_period(&self) -> Duration {
        PERIOD
    }

    fn is_live(&self) -> bool {
        self.length.is_none()
    }

    fn read(&mut self, _: Duration) -> Result<Reading<'_>> {
        if self.is_unplugged.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::Unavailable, "unplugged").caused_by("the cable"));
        }
        let time = match self.length {
            Some(length) if self.count == length => return Ok(Reading::End),
            Some(_) => Timestamp::default() + PERIOD * self.count,
            None => {
                std::thread::sleep(PERIOD);
                Timestamp::now()
            }
        };
        self.count += 1;
        self.frame.view_mut().rows_mut(0).for_each(|row| row.fill(self.count as u8));
        Ok(Reading::Frame(self.frame.view(), time))
    }
}

/// Notes each panorama's number, time and last pixel, and `None` for each end.
#[derive(Clone, Default)]
struct Notes(Arc<Mutex<Vec<Option<Note>>>>);

type Note = (u64, Timestamp, u8);

impl Sink for Notes {
    fn write(&mut self, panorama: &FrameView, time: FrameTime) -> Result<()> {
        let last = *panorama.rows(0).last().unwrap().last().unwrap();
        self.0.lock().unwrap().push(Some((time.sequence(), time.captured(), last)));
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.0.lock().unwrap().push(None);
        Ok(())
    }
}

struct Full;

impl Sink for Full {
    fn write(&mut self, _: &FrameView, _: FrameTime) -> Result<()> {
        Err(Error::new(ErrorKind::Io, "no room"))
    }
}

fn row(shift: usize) -> Calibration {
    row_of_cameras(tempdir().unwrap().path(), 2, SIZE, shift)
}

#[test]
fn a_file_and_a_source_of_one_s_own_reach_a_sink_a_file_and_the_ring_frame_for_frame() {
    let folder = tempdir().unwrap();
    let (clip, video) = (folder.path().join("clip.y4m"), folder.path().join("out.y4m"));
    counting_clip(&clip, SIZE, 40, 100);
    let (notes, events) = (Notes::default(), Arc::new(Mutex::new(Vec::new())));
    let builder = Rig::builder(row(40)).camera("0", &clip).source("1", counter(SIZE, Some(40)));
    let rig =
        builder.sink("notes", notes.clone()).output(&video).as_fast_as_possible().build().unwrap();
    let (panoramas, told) = (rig.handle().panoramas(), events.clone());
    let running =
        std::thread::spawn(|| rig.on_event(move |it| told.lock().unwrap().push(it)).run());
    let read: Vec<_> =
        panoramas.map(|it| (it.sequence(), it.view().rows(0).next().unwrap()[0])).collect();
    let status = running.join().unwrap().unwrap();

    assert_eq!(read, Vec::from_iter((0..40).zip(1..)));
    let noted = (0..40).map(|n| Some((n, Timestamp::default() + PERIOD * n as u32, n as u8 + 1)));
    assert_eq!(*notes.0.lock().unwrap(), Vec::from_iter(noted.chain([None])));
    assert_eq!(
        (&*status.outputs[0].to, status.outputs[0].frames, status.outputs[1].frames),
        ("notes", 40, 40)
    );
    let mut events = events.lock().unwrap().clone();
    assert!(events.contains(&Event::Alive));
    events.retain(|&event| event != Event::Alive);
    assert_eq!(events, [Event::Ready, Event::Stopping]);

    let (mut written, mut levels) = (OpenCamera::open(&video, None).unwrap(), Vec::new());
    while let Reading::Frame(frame, _) = written.read(PATIENCE).unwrap() {
        levels.push(frame.rows(0).next().unwrap()[0]);
    }
    assert_eq!(levels, Vec::from_iter(1..=40));
}

#[test]
fn a_live_rig_outlasts_a_lost_source_and_a_failing_sink_and_takes_a_new_calibration() {
    let second = counter(SIZE, None);
    let is_unplugged = second.is_unplugged.clone();
    let builder = Rig::builder(row(40)).source("0", counter(SIZE, None)).source("1", second);
    let rig = builder.sink("full", Full).build().unwrap();
    let (handle, running) = (rig.handle(), std::thread::spawn(|| rig.run()));
    let latest_is = |width, is_present| {
        let latest = handle.latest(PATIENCE)?;
        let now = (latest.view().spec().size().width, latest.capture_times()[1].is_some());
        (now == (width, is_present)).then_some(())
    };
    eventually(|| latest_is(104, true));

    is_unplugged.store(true, Ordering::Relaxed);
    eventually(|| latest_is(104, false));
    let status = handle.status();
    let (camera, output) = (&status.cameras[1], &status.outputs[0]);
    let error = camera.error.as_ref().unwrap();
    assert_eq!(
        (camera.state, error.kind(), error.camera()),
        (CameraState::Lost, ErrorKind::Unavailable, Some("1"))
    );
    assert_eq!(std::error::Error::source(error).unwrap().to_string(), "the cable");
    assert_eq!((output.state, output.frames), (OutputState::Retrying, 0));
    assert_eq!(output.error.as_ref().unwrap().place(), Some(&Place::Address("full".into())));
    is_unplugged.store(false, Ordering::Relaxed);
    eventually(|| latest_is(104, true));

    handle.reload_with(row(50));
    handle.reload();
    eventually(|| latest_is(114, true));
    handle.reload_with(row_of_cameras(tempdir().unwrap().path(), 3, SIZE, 40));
    let refusal = eventually(|| handle.status().reloads.error);
    assert_eq!((refusal.camera(), handle.calibration().canvas_size().width), (Some("2"), 114));
    // The refused calibration is not tried again.
    handle.reload();
    eventually(|| handle.status().reloads.error.is_none().then_some(()));
    assert_eq!(handle.calibration().canvas_size().width, 114);
    handle.stop();
    assert_eq!(running.join().unwrap().unwrap().cameras[1].counts.losses, 1);
    // The handle does not keep the source alive.
    eventually(|| (Arc::strong_count(&is_unplugged) == 1).then_some(()));
}

#[test]
fn a_rig_file_is_read_again_and_served_and_keeps_the_program_s_source() {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 2, SIZE, 40);
    counting_clip(&folder.path().join("clip.y4m"), SIZE, 40, 100);
    let path = folder.path().join("rig.toml");
    std::fs::write(&path, rig_text(&["clip.y4m", "absent.y4m"], "loop = true", "")).unwrap();
    let builder = Rig::from_file(&path).source("1", counter(SIZE, None));
    let rig = builder.listen(([127, 0, 0, 1], 0).into()).build().unwrap();
    let address = rig.url().unwrap().replace("http://", "").replace('/', "");
    let (handle, running) = (rig.handle(), std::thread::spawn(|| rig.run()));
    assert_eq!(handle.latest(PATIENCE).unwrap().view().spec().size().width, 104);
    assert!(std::net::TcpStream::connect(&address).is_ok());

    edit(folder.path().join("calibration.toml"), "size = [104", "size = [90");
    handle.reload();
    eventually(|| (handle.latest(PATIENCE)?.view().spec().size().width == 90).then_some(()));
    handle.stop();
    assert_eq!(running.join().unwrap().unwrap().cameras[1].counts.losses, 0);
}

#[test]
fn what_is_wrong_ends_the_run_with_its_cause_and_lets_readers_go() {
    let half = || Rig::builder(row(40)).source("0", counter(SIZE, Some(9)));
    let unbuilt = half().build().err().unwrap();
    assert_eq!((unbuilt.kind(), unbuilt.camera()), (ErrorKind::Usage, Some("1")));
    let in_text = Rig::from_text("[[camera]]\nname = 'a'\nfsp = 3").build().err().unwrap();
    assert!(matches!(in_text.place(), Some(Place::File { line: Some(3), .. })), "{in_text}");

    let rig = half().source("1", counter(Size::new(32, 48), Some(9))).build().unwrap();
    let panoramas = rig.handle().panoramas();
    let error = rig.run().unwrap_err();
    assert_eq!(
        (error.kind(), error.camera(), panoramas.count()),
        (ErrorKind::Invalid, Some("1"), 0)
    );

    let whole = || half().source("1", counter(SIZE, Some(9)));
    let error =
        whole().sink("full", Full).as_fast_as_possible().build().unwrap().run().unwrap_err();
    assert_eq!((error.kind(), error.to_string()), (ErrorKind::Io, "full: no room".into()));
    let never_run = whole().build().unwrap().handle().panoramas();
    assert_eq!(never_run.count(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_rig_catches_no_signal() {
    let rig =
        Rig::builder(row(40)).source("0", counter(SIZE, None)).source("1", counter(SIZE, None));
    let rig = rig.build().unwrap();
    let (handle, running) = (rig.handle(), std::thread::spawn(|| rig.run()));
    handle.latest(PATIENCE).unwrap();
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    let [hangup, interrupt, terminate] = [1, 2, 15].map(|signal| 1 << (signal - 1));
    assert_eq!(
        u64::from_str_radix(caught.trim(), 16).unwrap() & (hangup | interrupt | terminate),
        0
    );
    handle.stop();
    running.join().unwrap().unwrap();
}

type Stamp = fn(Timestamp) -> Timestamp;

/// Its frames' times are made from the right ones.
struct Restamped(Counter, Stamp);

impl Source for Restamped {
    fn frame_period(&self) -> Duration {
        PERIOD
    }

    fn is_live(&self) -> bool {
        self.0.is_live()
    }

    fn read(&mut self, timeout: Duration) -> Result<Reading<'_>> {
        Ok(match self.0.read(timeout)? {
            Reading::Frame(frame, time) => Reading::Frame(frame, self.1(time)),
            other => other,
        })
    }
}

fn two_cameras() -> (Calibration, [String; 2]) {
    let calibration = row_of_cameras(tempdir().unwrap().path(), 2, SIZE, 48);
    let names = [0, 1].map(|at| calibration.cameras()[at].name().to_owned());
    (calibration, names)
}

#[test]
fn a_live_source_on_another_clock_is_not_called_live() {
    let (calibration, [first, second]) = two_cameras();
    let rig = Rig::builder(calibration).source(&second, counter(SIZE, None));
    let wrong = Restamped(counter(SIZE, None), |time| time + Duration::from_secs(3600));
    let rig = rig.source(&first, wrong).build().unwrap();
    let handle = rig.handle();
    let running = std::thread::spawn(|| rig.run());
    let panorama = handle.panoramas().next().unwrap();
    handle.stop();
    let status = running.join().unwrap().unwrap();
    assert!(matches!(panorama.capture_times(), [None, Some(_)]));
    assert_ne!(status.cameras[0].state, CameraState::Live);
    assert_eq!(status.cameras[0].counts.dropped.damaged, status.cameras[0].counts.frames);
}

#[test]
fn wrong_times_and_panics_end_a_run_of_files_with_their_cause() {
    let stamps: [(Stamp, &str); 3] = [
        (|_| Timestamp::default(), "no later than"),
        (|time| time + Duration::from_secs(3600), "count from zero"),
        (|_| panic!("a slip"), "panicked: a slip"),
    ];
    for (stamp, cause) in stamps {
        let (calibration, [first, second]) = two_cameras();
        let rig = Rig::builder(calibration).source(&first, counter(SIZE, Some(9)));
        let rig = rig.source(&second, Restamped(counter(SIZE, Some(9)), stamp));
        let error = rig.build().unwrap().run().unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.camera(), Some(&*second));
    }
}

#[test]
fn a_sink_that_panics_is_finished_and_own_sources_need_none_in_the_text() {
    struct Brittle(Notes);
    impl Sink for Brittle {
        fn write(&mut self, panorama: &FrameView, time: FrameTime) -> Result<()> {
            assert!(time.sequence() < 3, "enough");
            self.0.write(panorama, time)
        }

        fn finish(&mut self) -> Result<()> {
            self.0.finish()
        }
    }
    let (_, [first, second]) = two_cameras();
    for text in ["[ring]\nslots = 8".into(), format!("[[camera]]\nname = {first:?}\noffset_ms = 1")]
    {
        let notes = Notes::default();
        let rig = Rig::from_text(text).calibration(two_cameras().0).as_fast_as_possible();
        let rig =
            rig.source(&first, counter(SIZE, Some(9))).source(&second, counter(SIZE, Some(9)));
        let error = rig.sink("mine", Brittle(notes.clone())).build().unwrap().run().unwrap_err();
        assert!(error.to_string().contains("panicked: enough"), "{error}");
        let taken: Vec<_> = notes.0.lock().unwrap().iter().map(Option::is_some).collect();
        assert_eq!(taken, [true, true, true, false]);
    }
}
