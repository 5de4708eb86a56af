//! Who is answered, and by what.

use hyper::body::Incoming;
use hyper::{Method, Request, StatusCode, header};

use super::Access;
use super::http::client::Client;
use super::http::query::Query;
use super::http::reply::{Response, text, unauthorized, with_header};
use super::watch::Watch;
use crate::error::Result;

/// A daemon has the first, `setup` the second, and a daemon with `setup = true` both.
pub(super) struct Site {
    pub access: Access,
    pub watch: Option<Watch>,
    pub host_advice: &'static str,
    #[cfg(has_setup)]
    pub setup: Option<super::setup::SetupSite>,
}

impl Site {
    pub async fn respond(&self, request: Request<Incoming>, client: &Client) -> Response {
        if !self.access.is_our_host(&request, client.local) {
            return text(StatusCode::FORBIDDEN, &format!("unknown Host; {}", self.host_advice));
        }
        let answer = match request.method() {
            &Method::GET | &Method::HEAD => self.show(&request, client).await,
            #[cfg(has_setup)]
            &Method::POST
                if let ("/setup/act", Some(setup)) = (request.uri().path(), &self.setup) =>
            {
                super::setup::act(&self.access, setup, request).await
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
        #[cfg(feature = "page")]
        if let Some(asset) = super::assets::find(path) {
            return Ok(asset);
        }
        if !self.access.may_watch(request) {
            return Ok(unauthorized("add ?token=... to the address, or send it as a bearer token"));
        }
        #[cfg(has_setup)]
        match (&self.setup, &self.watch) {
            (Some(setup), None) if path == "/" => return setup.show("/setup", query).await,
            (Some(setup), _) if path.starts_with("/setup") => return setup.show(path, query).await,
            _ => {}
        }
        match &self.watch {
            Some(watch) => watch.respond(request.method(), path, &query, client).await,
            None => Ok(text(StatusCode::NOT_FOUND, "try /")),
        }
    }
}
