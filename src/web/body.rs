//! The bodies of responses: bytes, or the endless stream.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use hyper::body::{Bytes, Frame, SizeHint};
use tokio::sync::OwnedSemaphorePermit;

use super::pictures::{BOUNDARY, Viewer};

/// The next part of a stream, and what makes the one after it.
type NextPart = Pin<Box<dyn Future<Output = Option<(Bytes, Stream)>> + Send>>;

struct Stream {
    viewer: Viewer,
    _place: OwnedSemaphorePermit,
}

impl Stream {
    fn next_part(mut self) -> NextPart {
        Box::pin(async move { Some((self.viewer.next_part().await?, self)) })
    }
}

pub(super) struct Body {
    first: Option<Bytes>,
    /// Polled only when the socket has taken the part before, so a slow client skips pictures.
    rest: Option<NextPart>,
}

impl Body {
    pub fn whole(bytes: impl Into<Bytes>) -> Self {
        Self { first: Some(bytes.into()), rest: None }
    }

    pub fn stream(viewer: Viewer, place: OwnedSemaphorePermit) -> Self {
        let rest = Some(Stream { viewer, _place: place }.next_part());
        Self { first: Some(format!("--{BOUNDARY}\r\n").into()), rest }
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let mut bytes = self.first.take();
        if let (None, Some(rest)) = (&bytes, &mut self.rest) {
            let next = ready!(rest.as_mut().poll(context));
            (bytes, self.rest) = next.map(|(part, stream)| (part, stream.next_part())).unzip();
        }
        Poll::Ready(bytes.map(|bytes| Ok(Frame::data(bytes))))
    }

    fn size_hint(&self) -> SizeHint {
        match self.rest {
            Some(_) => SizeHint::new(),
            None => SizeHint::with_exact(self.first.as_ref().map_or(0, Bytes::len) as u64),
        }
    }
}
