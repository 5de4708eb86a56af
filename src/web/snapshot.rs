//! `/snapshot.png`: the next panorama after the request, without loss, and when it was taken.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::StatusCode;
use hyper::header::HeaderName;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::http::reply::{Response, text, whole, with_header};
use crate::capture::monotonic_now;
use crate::error::{Error, Result};
use crate::formats::encode_image;
use crate::frame::Timestamp;
use crate::pipeline::Monitor;
use crate::ring::Panorama;

/// Each holds a panorama, its copy in RGB and its file.
const AT_ONCE: usize = 2;
/// Or three periods, if that is longer.
const PATIENCE: Duration = Duration::from_secs(5);
/// A wait is made of short ones, so that the server can stop.
const TURN: Duration = Duration::from_millis(200);
/// A PNG's signature and its first chunk.
const PNG_HEADER_BYTES: usize = 33;

pub(super) struct Snapshots {
    monitor: Arc<Monitor>,
    places: Arc<Semaphore>,
}

impl Snapshots {
    pub fn new(monitor: Arc<Monitor>) -> Self {
        Self { monitor, places: Arc::new(Semaphore::new(AT_ONCE)) }
    }

    pub async fn respond(&self) -> Response {
        match self.next().await {
            Ok((png, facts)) => {
                facts.into_iter().fold(whole("image/png", png), |response, (name, value)| {
                    with_header(response, HeaderName::from_static(name), &value)
                })
            }
            Err(reason) => text(StatusCode::SERVICE_UNAVAILABLE, &reason.to_string()),
        }
    }

    async fn next(&self) -> Result<(Vec<u8>, Facts)> {
        let (sequence, time) = (self.monitor.next_sequence(), monotonic_now());
        let period = self.monitor.live_panorama(None, Duration::ZERO).map(|it| it.period);
        let patience = PATIENCE.max(period.unwrap_or_default().saturating_mul(3));
        let (asked, places) = (Instant::now(), self.places.clone());
        let place = Arc::new(places.acquire_owned().await.map_err(Error::io)?);
        loop {
            // The place is held until the work is done, even if the client leaves.
            let (monitor, place) = (self.monitor.clone(), place.clone());
            let attempt = move || {
                let _place = place;
                monitor.panorama_after(sequence, time, TURN).map(|panorama| encode(&panorama))
            };
            match spawn_blocking(attempt).await.map_err(Error::io)? {
                Some(encoded) => return encoded,
                None if asked.elapsed() > patience => {
                    return Err(Error::io(
                        "no panorama has come since the request; /status says why",
                    ));
                }
                None => {}
            }
        }
    }
}

/// Headers and their values.
type Facts = [(&'static str, String); 3];

fn encode(panorama: &Panorama) -> Result<(Vec<u8>, Facts)> {
    let date = |time: Timestamp| {
        let date = panorama.date.plus_ns(time.as_signed() - panorama.time_ns);
        date.written_as("%Y-%m-%dT%H:%M:%S%.6fZ")
    };
    let list = |each: &dyn Fn(Timestamp) -> String| {
        Vec::from_iter(panorama.capture_times.iter().map(|time| time.map_or("-".into(), each)))
            .join(", ")
    };
    let facts = [
        ("rigstitch-sequence", panorama.sequence.to_string()),
        ("rigstitch-capture-times", list(&date)),
        ("rigstitch-capture-ns", list(&|time| time.as_nanos().to_string())),
    ];
    let mut png = encode_image(&panorama.frame.view(), Path::new("snapshot.png"), 0)?;
    png.splice(
        PNG_HEADER_BYTES..PNG_HEADER_BYTES,
        facts.iter().flat_map(|(name, value)| text_chunk(name, value)),
    );
    Ok((png, facts))
}

/// So that a saved file keeps what its headers said.
fn text_chunk(keyword: &str, value: &str) -> Vec<u8> {
    let body = [b"tEXt", keyword.as_bytes(), b"\0", value.as_bytes()].concat();
    [&(body.len() as u32 - 4).to_be_bytes(), &body[..], &crc32fast::hash(&body).to_be_bytes()]
        .concat()
}
