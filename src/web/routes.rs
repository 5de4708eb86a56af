//! Who is answered, and by what.

use std::future::poll_fn;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hyper::body::{Body, Incoming};
use hyper::{Method, Request, StatusCode, header};

use super::access::is_same_origin;
use super::query::Query;
use super::reply::{Response, text, with_header};
use super::setup::SetupSite;
use super::watch::Watch;
use super::{Access, assets};
use crate::error::{Error, Result, bail};

const MAX_BODY_BYTES: usize = 1 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(10);

/// What is known of one connection.
pub(super) struct Client {
    /// Our own address, as it reached us.
    local: IpAddr,
    pub streaming: AtomicBool,
}

impl Client {
    pub fn new(local: IpAddr) -> Self {
        Self { local, streaming: AtomicBool::new(false) }
    }

    pub fn is_streaming(&self) -> bool {
        self.streaming.load(Ordering::Relaxed)
    }
}

/// A daemon has the first, `setup` the second, and a daemon with `setup = true` both.
pub(super) struct Site {
    pub access: Access,
    pub watch: Option<Watch>,
    pub setup: Option<SetupSite>,
}

impl Site {
    pub async fn respond(&self, request: Request<Incoming>, client: &Client) -> Response {
        if !self.access.is_our_host(&request, client.local) {
            let advice = "unknown Host; add the name to `hosts` under [http] in the rig file, or \
                          give it to `setup --host`";
            return text(StatusCode::FORBIDDEN, advice);
        }
        let answer = match (request.method(), &self.setup) {
            (&Method::GET | &Method::HEAD, _) => self.show(&request, client).await,
            (&Method::POST, Some(setup)) if request.uri().path() == "/setup/act" => {
                self.act(setup, request).await
            }
            _ => {
                let refusal =
                    text(StatusCode::METHOD_NOT_ALLOWED, "this address only shows things");
                Ok(with_header(refusal, header::ALLOW, "GET, HEAD"))
            }
        };
        answer.unwrap_or_else(|error| text(StatusCode::BAD_REQUEST, &error.to_string()))
    }

    async fn show(&self, request: &Request<Incoming>, client: &Client) -> Result<Response> {
        let (path, query) = (request.uri().path(), Query::of(request.uri()));
        // The same for every rig, and fetched by the browser without the page's token.
        if let Some(asset) = assets::find(path) {
            return Ok(asset);
        }
        if !self.access.may_watch(request) {
            return Ok(unauthorized("add ?token=... to the address, or send it as a bearer token"));
        }
        match (&self.setup, &self.watch) {
            (Some(setup), None) if path == "/" => setup.show("/setup", query).await,
            (Some(setup), _) if path.starts_with("/setup") => setup.show(path, query).await,
            (_, Some(watch)) => watch.respond(request.method(), path, &query, client).await,
            _ => Ok(text(StatusCode::NOT_FOUND, "try /")),
        }
    }

    /// The one way to change anything. No link and no form can set the header that it needs.
    async fn act(&self, setup: &SetupSite, request: Request<Incoming>) -> Result<Response> {
        if !self.access.has_token_in_header(&request) {
            return Ok(unauthorized("send the token as a bearer token"));
        }
        if !is_same_origin(&request) {
            return Ok(text(StatusCode::FORBIDDEN, "only rigstitch's own page may change things"));
        }
        let body = tokio::time::timeout(BODY_PATIENCE, read_body(request.into_body())).await;
        setup.act(&body.map_err(|_| Error::io("the request did not arrive in time"))??).await
    }
}

fn unauthorized(advice: &str) -> Response {
    with_header(text(StatusCode::UNAUTHORIZED, advice), header::WWW_AUTHENTICATE, "Bearer")
}

async fn read_body(mut body: Incoming) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(frame) = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await {
        bytes.extend(frame.map_err(Error::io)?.into_data().unwrap_or_default());
        if bytes.len() > MAX_BODY_BYTES {
            bail!("the request is past the limit of {MAX_BODY_BYTES} bytes");
        }
    }
    Ok(bytes)
}
