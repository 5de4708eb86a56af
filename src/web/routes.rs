//! What each request is answered with.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Method, Request, StatusCode};
use tokio::sync::Semaphore;

use super::body::Body;
use super::pictures::{BOUNDARY, Pictures};
use super::{Access, metrics};
use crate::error::Result;
use crate::formats::HttpEntry;
use crate::pipeline::Monitor;

pub(super) const MAX_STREAMS: usize = 32;
const POLICY: &str = "default-src 'none'; img-src 'self' data:; script-src 'self'; \
    style-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

type Response = hyper::Response<Body>;

/// What is known of one connection.
pub(super) struct Client {
    /// Our own address, as it reached us.
    local: IpAddr,
    streaming: AtomicBool,
}

impl Client {
    pub fn new(local: IpAddr) -> Self {
        Self { local, streaming: AtomicBool::new(false) }
    }

    pub fn is_streaming(&self) -> bool {
        self.streaming.load(Ordering::Relaxed)
    }
}

pub(super) struct Site {
    access: Access,
    monitor: Arc<Monitor>,
    pictures: Pictures,
    streams: Arc<Semaphore>,
}

impl Site {
    pub fn new(access: Access, monitor: Arc<Monitor>, entry: &HttpEntry) -> Result<Self> {
        let pictures = Pictures::start(monitor.clone(), entry)?;
        Ok(Self { access, monitor, pictures, streams: Arc::new(Semaphore::new(MAX_STREAMS)) })
    }

    pub async fn respond(&self, request: &Request<Incoming>, client: &Client) -> Response {
        if !self.access.is_our_host(request, client.local) {
            let advice = "unknown Host; add the name to `hosts` under [http] in the rig file";
            return text(StatusCode::FORBIDDEN, advice);
        }
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            let refusal = text(StatusCode::METHOD_NOT_ALLOWED, "this server only shows things");
            return with_header(refusal, header::ALLOW, "GET, HEAD");
        }
        match request.uri().path() {
            // The same for every rig, and fetched by the browser without the page's token.
            "/page.js" => whole("text/javascript; charset=utf-8", include_str!("page/page.js")),
            "/page.css" => whole("text/css; charset=utf-8", include_str!("page/page.css")),
            _ if !self.access.has_token(request) => {
                let advice = "add ?token=... to the address, or send it as a bearer token";
                let refusal = text(StatusCode::UNAUTHORIZED, advice);
                with_header(refusal, header::WWW_AUTHENTICATE, "Bearer")
            }
            "/" => whole("text/html; charset=utf-8", include_str!("page/index.html")),
            "/status" => {
                whole("application/json", serde_json::json!(self.monitor.snapshot()).to_string())
            }
            "/healthz" => match &self.monitor.troubles()[..] {
                [] => text(StatusCode::OK, "ok"),
                troubles => text(StatusCode::SERVICE_UNAVAILABLE, &troubles.join("\n")),
            },
            "/metrics" => {
                whole(metrics::MEDIA_TYPE, metrics::render(&self.monitor, &self.pictures))
            }
            "/snapshot.jpg" => match self.pictures.viewer().snapshot().await {
                Ok(jpeg) => whole("image/jpeg", jpeg),
                Err(reason) => text(StatusCode::SERVICE_UNAVAILABLE, &reason.to_string()),
            },
            "/stream.mjpg" => self.stream(request, client),
            _ => text(
                StatusCode::NOT_FOUND,
                "try /, /stream.mjpg, /snapshot.jpg, /status, /healthz or /metrics",
            ),
        }
    }

    fn stream(&self, request: &Request<Incoming>, client: &Client) -> Response {
        let Ok(place) = self.streams.clone().try_acquire_owned() else {
            let reason = format!("{MAX_STREAMS} streams are open already; close one");
            return text(StatusCode::SERVICE_UNAVAILABLE, &reason);
        };
        client.streaming.store(request.method() == Method::GET, Ordering::Relaxed);
        let media_type = format!("multipart/x-mixed-replace; boundary={BOUNDARY}");
        response(&media_type, Body::stream(self.pictures.viewer(), place))
    }
}

fn response(media_type: &str, body: Body) -> Response {
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    let add = |response, (name, value)| with_header(response, name, value);
    headers.into_iter().fold(Response::new(body), add)
}

fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_str(value).expect("our own text"));
    response
}

fn whole(media_type: &str, bytes: impl Into<Bytes>) -> Response {
    response(media_type, Body::whole(bytes))
}

fn text(status: StatusCode, line: &str) -> Response {
    let mut response = whole("text/plain; charset=utf-8", format!("{line}\n"));
    *response.status_mut() = status;
    response
}
