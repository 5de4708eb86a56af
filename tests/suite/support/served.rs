//! A daemon in the background, and a plain HTTP client for it.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rigstitch::{Frame, Size};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use super::rigs::{counting_clip, rig_text, row_of_cameras};
use crate::support::{rigstitch, succeeds};

pub const SIZE: Size = Size::new(160, 120);
pub const HTTP: &str = "[http]\nlisten = '127.0.0.1:0'\n";
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Two cameras that loop a clip whose levels count from 1 to 200, on a canvas of 260x120.
pub fn looping_rig(rest: &str) -> TempDir {
    let folder = tempdir().unwrap();
    row_of_cameras(folder.path(), 2, SIZE, 100);
    counting_clip(&folder.path().join("clip.y4m"), SIZE, 200, 40);
    write_rig(&folder, ["clip.y4m"; 2], rest);
    folder
}

pub fn write_rig(folder: &TempDir, sources: [&str; 2], rest: &str) {
    let text = rig_text(&sources, "loop = true", rest);
    std::fs::write(folder.path().join("rig.toml"), text).unwrap();
}

pub fn edit(path: PathBuf, old: &str, new: &str) {
    let text = std::fs::read_to_string(&path).unwrap();
    assert!(text.contains(old), "{text}");
    std::fs::write(path, text.replace(old, new)).unwrap();
}

#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(25));
    }
}

pub struct Reply {
    pub code: u16,
    pub head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }
}

/// Killed when dropped.
pub struct Served {
    process: Child,
    folder: PathBuf,
}

impl Served {
    pub fn rig(folder: &TempDir) -> Self {
        Self::start(rigstitch(folder.path()).args(["run", "rig.toml"]), folder.path())
    }

    pub fn start(command: &mut Command, folder: &Path) -> Self {
        let process = command.stderr(File::create(folder.join("log")).unwrap()).spawn().unwrap();
        Self { process, folder: folder.to_owned() }
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// Its exit status, once it has ended.
    pub fn ending(&mut self) -> Option<ExitStatus> {
        self.process.try_wait().unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.join("log")).unwrap()
    }

    pub fn address(&self) -> String {
        eventually(|| {
            let log = self.log();
            Some(log.split_once("listening on http://")?.1.split_once('/')?.0.to_owned())
        })
    }

    /// A connection on which `request` has been sent.
    pub fn send(&self, request: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    /// `start` is a method and a path; each of `headers` ends its line.
    pub fn ask(&self, start: &str, headers: &str) -> Reply {
        self.ask_with(start, headers, "")
    }

    pub fn ask_with(&self, start: &str, headers: &str, body: &str) -> Reply {
        let mut bytes = Vec::new();
        let request = format!("{start} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n{body}");
        // A refusal may be followed by a reset.
        let _ = self.send(&request).read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").expect("a reply");
        let head = String::from_utf8_lossy(&bytes[..end]).into_owned();
        Reply { code: head[9..12].parse().unwrap(), head, body: bytes[end + 4..].to_vec() }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), "Host: localhost\r\n")
    }

    #[track_caller]
    pub fn status_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(|| {
            Some(serde_json::from_slice(&self.get("/status").body).unwrap()).filter(&holds)
        })
    }

    /// Waits for so many more panoramas.
    pub fn stitch(&self, count: u64) -> Value {
        let before = self.status_when(|_| true)["frames"].as_u64().unwrap();
        self.status_when(|status| status["frames"].as_u64() >= Some(before + count))
    }

    pub fn snapshot(&self) -> Frame {
        let reply = eventually(|| Some(self.get("/snapshot.jpg")).filter(|r| r.code == 200));
        std::fs::write(self.folder.join("snapshot.jpg"), reply.body).unwrap();
        Frame::load(self.folder.join("snapshot.jpg")).unwrap()
    }

    /// The value of the sample that is written as `name`, with its labels.
    pub fn metric(&self, name: &str) -> f64 {
        let text = self.get("/metrics").text();
        let value = text.lines().find_map(|line| line.strip_prefix(&format!("rigstitch_{name} ")));
        value.expect(&text).parse().unwrap()
    }

    pub fn signal(&self, name: &str) {
        succeeds(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.process.id())]));
    }

    /// Sends SIGHUP, and waits until one more reload is counted under `result`.
    #[track_caller]
    pub fn reload(&self, result: &str) -> Value {
        let before = self.status_when(|_| true)["reloads"].clone();
        self.signal("HUP");
        let status = self.status_when(|status| status["reloads"] != before);
        assert_ne!(status["reloads"][result], before[result], "{}", self.log());
        status
    }

    /// Stops it, which must succeed, and gives its log.
    #[track_caller]
    pub fn stop(mut self) -> String {
        self.signal("TERM");
        assert_eq!(self.process.wait().unwrap().code(), Some(0), "{}", self.log());
        self.log()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
