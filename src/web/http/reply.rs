//! Responses, each with the headers that keep a page to itself.

use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{self, HeaderName, HeaderValue};

use super::body::Body;

const POLICY: &str = "default-src 'none'; img-src 'self' data:; script-src 'self'; \
    style-src 'self'; media-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

pub(crate) type Response = hyper::Response<Body>;

pub(crate) fn response(media_type: &str, body: Body) -> Response {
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

pub(crate) fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_str(value).expect("our own text"));
    response
}

pub(crate) fn whole(media_type: &str, bytes: impl Into<Bytes>) -> Response {
    response(media_type, Body::whole(bytes))
}

pub(crate) fn json(value: impl serde::Serialize) -> Response {
    whole("application/json", serde_json::to_vec(&value).expect("our keys are text"))
}

pub(crate) fn text(status: StatusCode, line: &str) -> Response {
    let mut response = whole("text/plain; charset=utf-8", format!("{line}\n"));
    *response.status_mut() = status;
    response
}

/// For what is absent just now, which is no fault of the request.
pub(crate) fn nothing() -> Response {
    let mut response = whole("text/plain", "");
    *response.status_mut() = StatusCode::NO_CONTENT;
    response
}

pub(crate) fn unauthorized(advice: &str) -> Response {
    with_header(text(StatusCode::UNAUTHORIZED, advice), header::WWW_AUTHENTICATE, "Bearer")
}
