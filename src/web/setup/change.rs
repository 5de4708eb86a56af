//! Who may change the set-up.

use std::future::poll_fn;
use std::pin::Pin;
use std::time::Duration;

use hyper::body::{Body, Incoming};
use hyper::{Request, StatusCode};

use super::routes::SetupSite;
use crate::error::{Error, Result, bail};
use crate::web::http::access::{Access, is_same_origin};
use crate::web::http::reply::{Response, text, unauthorized};

const MAX_BODY_BYTES: usize = 1 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(10);

/// The one way to change anything. No link and no form can set the header that it needs.
pub(in crate::web) async fn act(
    access: &Access,
    setup: &SetupSite,
    request: Request<Incoming>,
) -> Result<Response> {
    if !access.has_token_in_header(&request) {
        return Ok(unauthorized("send the token as a bearer token"));
    }
    if !is_same_origin(&request) {
        return Ok(text(StatusCode::FORBIDDEN, "only rigstitch's own page may change things"));
    }
    let body = tokio::time::timeout(BODY_PATIENCE, read_body(request.into_body())).await;
    setup.act(&body.map_err(|_| Error::io("the request did not arrive in time"))??).await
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
