//! Every kind of output under every fault that can befall it.
//!
//! A seeded sample of the cells is run, or those that `RIGSTITCH_TEST_CELLS` names: `all`, or a
//! part of their names.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rigstitch::{Frame, RingReader};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use super::{files_in, frames_in, name_of, write_clip};
use crate::support::clips::Guarded;
use crate::support::rigs::{rig_text, row_of_cameras};
use crate::support::served::{HTTP, SIZE, Served, eventually};
use crate::support::{rigstitch, succeeds};

const FPS: u64 = 15;
const TWO_SECONDS: u64 = 2 * FPS;
const NOTICED_WITHIN: Duration = Duration::from_secs(10);
/// The deadline for stopping, and a little for a busy machine.
const STOPPED_WITHIN: Duration = Duration::from_secs(12);
/// They mostly wait.
const CELLS_AT_ONCE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Mp4,
    Mkv,
    Y4m,
    Images,
    Latest,
    Segments,
    Hls,
    CutByFfmpeg,
    Stream,
    Recording,
    SharedRing,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    DiskFull,
    FolderGone,
    EncoderKilled,
    EncoderStopped,
    PeerSilent,
    DaemonKilled,
    /// The daemon and its children end at once, and none can write another byte.
    AllKilled,
    Restart,
}

use Fault::*;
use Kind::*;

const KINDS: [Kind; 11] =
    [Mp4, Mkv, Y4m, Images, Latest, Segments, Hls, CutByFfmpeg, Stream, Recording, SharedRing];
const FAULTS: [Fault; 8] = [
    DiskFull,
    FolderGone,
    EncoderKilled,
    EncoderStopped,
    PeerSilent,
    DaemonKilled,
    AllKilled,
    Restart,
];

/// With whether SIGTERM comes during the fault.
type Cell = (Kind, Fault, bool);

fn is_possible((kind, fault, is_stopped): &Cell) -> bool {
    match fault {
        DiskFull => !matches!(kind, Stream | SharedRing),
        FolderGone => *kind != Stream,
        EncoderKilled | EncoderStopped => {
            matches!(kind, Mp4 | Mkv | Segments | Hls | CutByFfmpeg | Stream)
        }
        PeerSilent => *kind == Stream,
        DaemonKilled | AllKilled => !is_stopped,
        Restart => true,
    }
}

/// A server that keeps each connection's bytes in a file, and can fall silent.
fn start_peer(folder: PathBuf, is_silent: Arc<AtomicBool>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("tcp://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for (number, mut client) in listener.incoming().flatten().enumerate() {
            let Ok(mut file) = fs::File::create(folder.join(format!("{number}.ts"))) else {
                return;
            };
            let (mut buffer, mut was_silent) = (vec![0; 8 << 20], false);
            // After a silence it takes what its system has acknowledged, and hangs up.
            while !was_silent {
                while is_silent.load(Ordering::Relaxed) {
                    was_silent = true;
                    std::thread::sleep(Duration::from_millis(20));
                }
                let Ok(count @ 1..) = client.read(&mut buffer) else { break };
                let _ = file.write_all(&buffer[..count]);
            }
        }
    });
    url
}

struct Bench {
    kind: Kind,
    logs: TempDir,
    /// A small file system of its own, which lives as long as its holder.
    disk: PathBuf,
    _holder: Guarded,
    ring: String,
    is_peer_silent: Arc<AtomicBool>,
}

impl Bench {
    fn new(kind: Kind) -> Self {
        let logs = tempdir().unwrap();
        fs::create_dir(logs.path().join("disk")).unwrap();
        let mut unshare = Command::new("unshare");
        unshare.args([
            "-rm",
            "sh",
            "-c",
            "mount -t tmpfs -o size=64m disk disk && cd disk && echo && exec cat",
        ]);
        let mut holder = unshare
            .current_dir(&logs)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        BufReader::new(holder.stdout.take().unwrap())
            .lines()
            .next()
            .expect("a mount namespace")
            .unwrap();
        let disk = PathBuf::from(format!("/proc/{}/cwd", holder.id()));
        let (ring, is_peer_silent) =
            (format!("rigstitch-test-{}", fastrand::u64(..)), Arc::default());
        let bench = Self { kind, logs, disk, _holder: Guarded(holder), ring, is_peer_silent };
        fs::create_dir(bench.disk.join("o")).unwrap();
        row_of_cameras(&bench.disk, 2, SIZE, 100);
        let mut random = fastrand::Rng::with_seed(1);
        let noise = |_| (0..SIZE.width * SIZE.height).map(|_| random.u8(60..190)).collect();
        write_clip(&bench.disk.join("clip.y4m"), SIZE, FPS as u32, (0..20).map(noise));
        let rig = rig_text(&["clip.y4m"; 2], "loop = true", &format!("{HTTP}{}", bench.table()));
        fs::write(bench.disk.join("rig.toml"), rig).unwrap();
        bench
    }

    fn table(&self) -> String {
        let (to, keys) = match self.kind {
            Mp4 => ("o/a.mp4", ""),
            Mkv => ("o/a.mkv", ""),
            Y4m => ("o/a.y4m", ""),
            Images => ("o/{date}/%06d.jpg", ""),
            Latest => ("o/latest.jpg", ""),
            Segments => ("o/{date}/{time}.mp4", "every_seconds = 3"),
            Hls => ("o/live.m3u8", "playlist = 'archive'"),
            CutByFfmpeg => {
                ("o/%03d.ts", "ffmpeg = ['-f', 'segment', '-segment_time', '1', '-g', '15']")
            }
            Stream => (&*start_peer(self.disk.join("o"), self.is_peer_silent.clone()), ""),
            Recording => return "[record]\nto = 'o/r.mcap'".into(),
            SharedRing => return format!("[ring]\nshared = '{}'", self.ring),
        };
        format!("[[output]]\nto = '{to}'\n{keys}")
    }

    fn launch(&self) -> Served {
        let summary = fs::File::create(self.logs.path().join("summary")).unwrap();
        Served::start(
            rigstitch(self.logs.path())
                .args(["run", "--json"])
                .arg(self.disk.join("rig.toml"))
                .stdout(summary),
            self.logs.path(),
        )
    }

    /// Starts the daemon, and waits until its output works.
    fn start(&self) -> Served {
        let served = self.launch();
        served.status_when(|status| self.reported(status) >= FPS);
        served
    }

    /// The count in the summary of a daemon that has ended well.
    fn summary(&self) -> Option<u64> {
        let text = fs::read(self.logs.path().join("summary")).unwrap();
        serde_json::from_slice(&text).ok().map(|status| self.reported(&status))
    }

    fn reported(&self, status: &Value) -> u64 {
        let count = |value: &Value| value.as_u64().unwrap_or(0);
        match self.kind {
            Recording => count(&status["recording"]["sets"]),
            SharedRing => count(&status["frames"]),
            _ => count(&status["outputs"][0]["frames"]) + count(&status["outputs"][0]["repeated"]),
        }
    }

    /// The files with frames in them, among which are those of a folder that was deleted.
    fn files(&self) -> Vec<PathBuf> {
        let all = ["o", "deleted"].into_iter().flat_map(|folder| files_in(&self.disk.join(folder)));
        all.filter(|it| !name_of(it).starts_with('.') && !name_of(it).ends_with(".m3u8")).collect()
    }

    /// How many frames they hold. None for an output that keeps only its latest.
    fn held(&self) -> Option<u64> {
        let count = |path: &PathBuf| match self.kind {
            Images => u64::from(Frame::load(path).is_ok()),
            Recording => {
                let mut replay = rigstitch(self.logs.path());
                let output =
                    replay.arg("replay").arg(path).args(["-o", "null", "--json"]).output().unwrap();
                serde_json::from_slice::<Value>(&output.stdout)
                    .map_or(0, |it| it["frames"].as_u64().unwrap())
            }
            _ => frames_in(path),
        };
        (!matches!(self.kind, Latest | SharedRing)).then(|| self.files().iter().map(count).sum())
    }

    /// Whether new frames can be had from it, as its reader would find out.
    fn is_flowing(&self) -> bool {
        let state =
            || {
                let files = files_in(&self.disk.join("o"))
                    .into_iter()
                    .filter(|it| !name_of(it).starts_with('.'));
                Vec::from_iter(files.filter_map(|it| {
                    it.metadata().ok().map(|it| (it.len(), it.modified().unwrap()))
                }))
            };
        let (before, wait) = (state(), Duration::from_millis(1200));
        if self.kind == SharedRing {
            return RingReader::open(&self.ring).unwrap().read(wait).unwrap().is_some();
        }
        std::thread::sleep(wait);
        state() != before
    }

    fn inflict(&self, fault: Fault, served: &Served) {
        let encoders =
            || children(served.id()).into_iter().filter(|&it| command_of(it).contains("pipe:0"));
        match fault {
            DiskFull => {
                let mut ballast = fs::File::create(self.disk.join("ballast")).unwrap();
                // Twice over, for the room that a file which was being replaced gives back.
                for _ in 0..20 {
                    while ballast.write_all(&[0; 4096]).is_ok() {}
                    std::thread::sleep(Duration::from_millis(10));
                }
            }
            FolderGone if self.kind == SharedRing => {
                fs::remove_file(format!("/dev/shm/.{}.lock", self.ring)).unwrap();
                fs::remove_file(format!("/dev/shm/{}", self.ring)).unwrap();
            }
            FolderGone => {
                // Links keep what is deleted, so that it can be counted.
                let _ = Command::new("cp")
                    .args(["-al", "o", "deleted"])
                    .current_dir(&self.disk)
                    .output();
                eventually(|| fs::remove_dir_all(self.disk.join("o")).ok());
            }
            EncoderKilled | EncoderStopped => {
                let found = Vec::from_iter(encoders());
                assert!(!found.is_empty());
                signal(if fault == EncoderKilled { "KILL" } else { "STOP" }, &found);
            }
            PeerSilent => self.is_peer_silent.store(true, Ordering::Relaxed),
            DaemonKilled => served.signal("KILL"),
            AllKilled => {
                served.signal("STOP");
                signal("KILL", &children(served.id()));
                served.signal("KILL");
            }
            Restart => served.signal("TERM"),
        }
    }

    fn lift(&self) {
        let _ = fs::remove_file(self.disk.join("ballast"));
        self.is_peer_silent.store(false, Ordering::Relaxed);
    }
}

fn children(process: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists: String =
        threads.filter_map(|it| fs::read_to_string(it.path().join("children")).ok()).collect();
    lists.split_whitespace().map(|child| child.parse().unwrap()).collect()
}

/// Empty once it has ended.
fn command_of(process: u32) -> String {
    fs::read_to_string(format!("/proc/{process}/cmdline")).unwrap_or_default()
}

fn signal(name: &str, processes: &[u32]) {
    let list = Vec::from_iter(processes.iter().map(u32::to_string)).join(" ");
    succeeds(Command::new("sh").args(["-c", &format!("kill -{name} {list}; true")]));
}

/// Waits for the daemon to end in time, with all its children.
fn await_end(served: &mut Served, family: &[u32]) {
    let asked = Instant::now();
    eventually(|| served.ending());
    eventually(|| family.iter().all(|&child| command_of(child).is_empty()).then_some(()));
    assert!(asked.elapsed() < STOPPED_WITHIN, "it took {:?} to end", asked.elapsed());
}

#[track_caller]
fn assert_near(held: Option<u64>, reported: u64, when: &str) {
    let is_near = held.is_none_or(|held| held.abs_diff(reported) <= TWO_SECONDS);
    assert!(is_near, "{when}, {reported} frames were reported and {held:?} are there");
}

/// Waits until the health tells of the fault, or the output has mended itself. Gives which.
fn await_notice(bench: &Bench, served: &Served, fault: Fault) -> &'static str {
    let (inflicted, before) = (Instant::now(), bench.reported(&served.status_when(|_| true)));
    loop {
        assert!(inflicted.elapsed() < NOTICED_WITHIN, "it went unnoticed");
        let health = served.get("/healthz");
        // Not merely because the rig's files have paused for the output.
        if health.code == 503
            && ["output", "recording", "ring"].iter().any(|it| health.text().contains(it))
        {
            return "503";
        }
        let goes_on = bench.reported(&served.status_when(|_| true)) > before + TWO_SECONDS;
        if goes_on && fault != PeerSilent && bench.is_flowing() {
            return "mended";
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn run_cell((kind, fault, is_stopped): Cell) -> String {
    let bench = Bench::new(kind);
    bench.start().stop();
    let mut reported = bench.summary().unwrap();
    assert_eq!(bench.held().unwrap_or(reported), reported);
    let earlier: Vec<_> =
        bench.files().iter().filter(|_| kind != Latest).map(|it| fs::read(it).unwrap()).collect();

    let mut served = bench.start();
    let (status, family, inflicted) =
        (served.status_when(|_| true), children(served.id()), Instant::now());
    bench.inflict(fault, &served);
    let mut outcome = "ended".to_owned();
    if matches!(fault, DaemonKilled | AllKilled | Restart) {
        await_end(&mut served, &family);
        assert_near(
            bench.held(),
            reported + status["frames"].as_u64().unwrap(),
            "of those stitched",
        );
        assert_near(bench.held(), reported + bench.reported(&status), "at its end");
        (reported, served) = (bench.held().unwrap_or(0), bench.launch());
        // It listens only once it handles signals.
        served.address();
    } else if !is_stopped {
        outcome =
            format!("{} after {:.1?}", await_notice(&bench, &served, fault), inflicted.elapsed());
    }
    if matches!(fault, DiskFull | PeerSilent) && !is_stopped {
        // Through several retries.
        std::thread::sleep(Duration::from_secs(6));
        assert!(served.get("/healthz").code == 503 && !served.log().contains("again, to"));
        assert!(!served.log().contains("works again"));
        let now = reported + bench.reported(&served.status_when(|_| true));
        assert_near(bench.held().filter(|_| fault == DiskFull), now, "during the fault");
    }
    if !is_stopped {
        bench.lift();
        eventually(|| (served.get("/healthz").code == 200 && bench.is_flowing()).then_some(()));
    }
    let (last, family) = (bench.reported(&served.status_when(|_| true)), children(served.id()));
    served.signal("TERM");
    await_end(&mut served, &family);
    assert!(is_stopped || bench.summary().is_some(), "it did not end well");
    reported += bench.summary().unwrap_or(last);
    // What a silent peer never took is not there to be counted.
    let held = bench.held().filter(|_| !is_stopped || fault != PeerSilent);
    assert_near(held, reported, "in the end");

    let now: Vec<_> = bench.files().iter().map(|it| (it.clone(), fs::read(it).unwrap())).collect();
    assert!(
        earlier.iter().all(|old| now.iter().any(|(_, bytes)| bytes == old)),
        "a file has changed"
    );
    // A kill can fall between the making of a file and its first bytes.
    let most_empty =
        usize::from(matches!(fault, DaemonKilled | AllKilled | FolderGone) || kind == CutByFfmpeg);
    let empty: Vec<&Path> =
        now.iter().filter(|it| it.1.is_empty() && kind != Stream).map(|it| &*it.0).collect();
    assert!(empty.len() <= most_empty, "{empty:?} are empty");
    format!(
        "{outcome}; {reported} reported, {} there",
        held.map_or("none".into(), |it| it.to_string())
    )
}

/// Each kind and each fault at least once, with and without SIGTERM.
fn sample(mut cells: Vec<Cell>) -> Vec<Cell> {
    fastrand::Rng::with_seed(13).shuffle(&mut cells);
    let mut chosen: Vec<Cell> = Vec::new();
    for cell in cells {
        let is_known = chosen.iter().any(|it| it.0 == cell.0)
            && chosen.iter().any(|it| (it.1, it.2) == (cell.1, cell.2));
        chosen.extend((!is_known).then_some(cell));
    }
    chosen
}

#[test]
fn every_output_tells_of_every_fault_or_mends_itself_and_loses_nothing() {
    let all = KINDS
        .iter()
        .flat_map(|&kind| FAULTS.iter().flat_map(move |&it| [(kind, it, false), (kind, it, true)]));
    let all = all.filter(is_possible);
    let cells = match std::env::var("RIGSTITCH_TEST_CELLS") {
        Ok(part) => {
            all.filter(|cell| part == "all" || format!("{cell:?}").contains(&part)).collect()
        }
        Err(_) => sample(all.collect()),
    };
    assert!(!cells.is_empty());
    let (waiting, failed) = (Mutex::new(cells.into_iter()), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..CELLS_AT_ONCE {
            scope.spawn(|| {
                while let Some(cell) = next() {
                    let thread = std::thread::Builder::new().name(format!("{cell:?}"));
                    match thread.spawn(move || run_cell(cell)).unwrap().join() {
                        Ok(outcome) => println!("{cell:?}: {outcome}"),
                        Err(_) => failed.lock().unwrap().push(cell),
                    }
                }
            });
        }
    });
    assert_eq!(failed.into_inner().unwrap(), []);
}
