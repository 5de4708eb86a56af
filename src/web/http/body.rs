//! The bodies of responses: bytes, a file, or the endless stream.

use std::convert::Infallible;
use std::fs::File;
use std::io::Read;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use hyper::body::{Bytes, Frame, SizeHint};
use tokio::sync::OwnedSemaphorePermit;

use crate::web::pictures::{BOUNDARY, Viewer};

const FILE_PIECE_BYTES: u64 = 128 << 10;

/// The next part of a body, and what makes the one after it.
type NextPart = Pin<Box<dyn Future<Output = Option<(Bytes, Parts)>> + Send>>;

enum Parts {
    Stream { viewer: Viewer, _place: OwnedSemaphorePermit },
    File(std::io::Take<File>),
}

impl Parts {
    fn next_part(mut self) -> NextPart {
        Box::pin(async move {
            match &mut self {
                Self::Stream { viewer, .. } => Some((viewer.next_part().await?, self)),
                Self::File(_) => tokio::task::spawn_blocking(|| self.read_piece()).await.ok()?,
            }
        })
    }

    fn read_piece(mut self) -> Option<(Bytes, Self)> {
        let (Self::File(file), mut piece) = (&mut self, Vec::new()) else { return None };
        file.take(FILE_PIECE_BYTES).read_to_end(&mut piece).ok().filter(|&count| count > 0)?;
        Some((piece.into(), self))
    }
}

pub(crate) struct Body {
    first: Option<Bytes>,
    /// Polled only when the socket has taken the part before, so a slow client skips pictures.
    rest: Option<NextPart>,
    /// Of what is yet to be sent, unless it is endless.
    len: Option<u64>,
}

impl Body {
    pub fn whole(bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        Self { len: Some(bytes.len() as u64), first: Some(bytes), rest: None }
    }

    pub fn of_file(file: File, len: u64) -> Self {
        Self { first: None, rest: Some(Parts::File(file.take(len)).next_part()), len: Some(len) }
    }

    pub fn stream(viewer: Viewer, place: OwnedSemaphorePermit) -> Self {
        let rest = Some(Parts::Stream { viewer, _place: place }.next_part());
        Self { first: Some(format!("--{BOUNDARY}\r\n").into()), rest, len: None }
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
            (bytes, self.rest) = next.map(|(part, parts)| (part, parts.next_part())).unzip();
        }
        self.len = self.len.map(|len| len - bytes.as_ref().map_or(0, Bytes::len) as u64);
        Poll::Ready(bytes.map(|bytes| Ok(Frame::data(bytes))))
    }

    fn size_hint(&self) -> SizeHint {
        self.len.map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}
