//! What a running rig shows: its page, pictures and figures. Nothing here changes anything.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use hyper::{Method, StatusCode};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::http::body::Body;
use super::http::client::Client;
use super::http::query::Query;
use super::http::reply::{Response, json, response, text, whole};
use super::http::socket::max_streams;
use super::pictures::{BOUNDARY, Pictures};
use super::region::{Region, Regions};
use super::snapshot::Snapshots;
use super::{hls, metrics};
use crate::error::{Error, Result};
use crate::formats::HttpEntry;
use crate::geometry::Calibration;
use crate::pipeline::CanvasDrawing;
use crate::pipeline::Monitor;

pub(super) struct Watch {
    rig: Arc<Watched>,
    pictures: Pictures,
    snapshots: Snapshots,
    streams: Arc<Semaphore>,
    regions: Regions,
    quality: u8,
    has_setup: bool,
}

struct Watched {
    monitor: Arc<Monitor>,
    /// Made when it is first asked for, and kept with the calibration that it shows.
    drawing: Mutex<Option<(Arc<Calibration>, Arc<CanvasDrawing>)>>,
}

impl Watched {
    fn drawing(&self) -> Arc<CanvasDrawing> {
        let (calibration, mut kept) = (self.monitor.calibration(), self.drawing.lock());
        kept.take_if(|(shown, _)| !Arc::ptr_eq(shown, &calibration));
        let make = || (calibration.clone(), Arc::new(CanvasDrawing::of(&calibration)));
        kept.get_or_insert_with(make).1.clone()
    }
}

impl Watch {
    pub fn new(monitor: Arc<Monitor>, entry: &HttpEntry, has_setup: bool) -> Result<Self> {
        Ok(Self {
            pictures: Pictures::start(monitor.clone(), entry)?,
            snapshots: Snapshots::new(monitor.clone()),
            rig: Arc::new(Watched { monitor, drawing: Mutex::default() }),
            streams: Arc::new(Semaphore::new(max_streams())),
            regions: Regions::new(true, entry.palette),
            quality: entry.quality,
            has_setup,
        })
    }

    /// An error is the request's fault.
    pub async fn respond(
        &self,
        method: &Method,
        path: &str,
        query: &Query,
        client: &Client,
    ) -> Result<Response> {
        let (rig, monitor, quality) = (self.rig.clone(), &self.rig.monitor, self.quality);
        Ok(match path {
            #[cfg(feature = "page")]
            "/" => super::assets::page(include_str!("page/watch.html")),
            #[cfg(not(feature = "page"))]
            "/" => text(StatusCode::OK, "this build has no page; try /stream.mjpg or /status"),
            "/status" => json(monitor.current_status()),
            "/healthz" => match &monitor.troubles()[..] {
                [] => text(StatusCode::OK, "ok"),
                troubles => text(StatusCode::SERVICE_UNAVAILABLE, &troubles.join("\n")),
            },
            "/metrics" => whole(metrics::MEDIA_TYPE, metrics::render(monitor, &self.pictures)),
            "/snapshot.jpg" => match self.pictures.viewer().snapshot().await {
                Ok(jpeg) => whole("image/jpeg", jpeg),
                Err(reason) => text(StatusCode::SERVICE_UNAVAILABLE, &reason.to_string()),
            },
            "/snapshot.png" => self.snapshots.respond().await,
            _ if let Some(name) = path.strip_prefix("/hls/") => {
                let outputs = monitor.current_status().outputs.into_iter();
                let playlists: Vec<_> = outputs.filter_map(|output| output.playlist).collect();
                let (name, token) = (name.to_owned(), query.get::<String>("token").ok());
                let respond = move || hls::respond(&playlists, &name, token.as_deref());
                tokio::task::spawn_blocking(respond).await.map_err(Error::io)?
            }
            "/stream.mjpg" => self.stream(method, client),
            "/layout" => {
                let drawing = tokio::task::spawn_blocking(move || rig.drawing()).await;
                let mut drawing = serde_json::json!(*drawing.map_err(Error::io)?);
                drawing["has_setup"] = self.has_setup.into();
                json(drawing)
            }
            "/panorama.jpg" => {
                let edition: u32 = query.get("edition")?;
                let encode = move |region: Region| {
                    let is_current = rig.drawing().edition == edition;
                    match rig.monitor.live_panorama(None, Duration::ZERO).filter(|_| is_current) {
                        Some(panorama) => region.encode(&panorama.frame.view(), quality),
                        None => Ok(None),
                    }
                };
                self.regions.respond(query, encode).await?
            }
            "/camera.jpg" => {
                let camera = query.get("camera")?;
                let encode = move |region: Region| {
                    region.encode_held(rig.monitor.camera_frame(camera), quality)
                };
                self.regions.respond(query, encode).await?
            }
            _ => text(
                StatusCode::NOT_FOUND,
                "try /, /stream.mjpg, /snapshot.jpg, /snapshot.png, /status, /healthz or /metrics",
            ),
        })
    }

    fn stream(&self, method: &Method, client: &Client) -> Response {
        let Ok(place) = self.streams.clone().try_acquire_owned() else {
            let reason = format!("{} streams are open already; close one", max_streams());
            return text(StatusCode::SERVICE_UNAVAILABLE, &reason);
        };
        client.streaming.store(method == Method::GET, Ordering::Relaxed);
        let media_type = format!("multipart/x-mixed-replace; boundary={BOUNDARY}");
        response(&media_type, Body::stream(self.pictures.viewer(), place))
    }
}
