//! What the user should know of work that went on.

use super::message::message_methods;
use super::{Error, ErrorKind, Message, Phrase};

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// Cameras do not line up well where they overlap.
    Seam,
    /// They do not, because they stand apart and the scene has depth.
    Parallax,
    /// The cameras go nearly all the way round, but no overlap closes the ring.
    OpenRing,
    /// Two cameras see nearly the same.
    Coinciding,
    /// The overlaps hold a camera only loosely, so its far corners may be off.
    Unsteady,
    /// No overlap confirms a camera's place.
    Unconfirmed,
    /// Cameras, or the world, are taken to be mirrored.
    Mirrored,
    /// The points or marks that were given are doubtful.
    Points,
    /// The millimetres may be less sure than their expected error says.
    Scale,
    /// The canvas shows less, or less finely, than the cameras see.
    Canvas,
    /// A lens is poorly measured, or was guessed from its file.
    Lens,
    /// Matches, views, or parts of a file were not used, or cannot be written.
    LeftOut,
    /// The cameras' clips are, or may be, out of step.
    OutOfStep,
    /// A camera has moved since it was calibrated.
    Moved,
    /// A camera is lost or stale, or its frames are damaged or not as asked.
    Camera,
    /// A camera's picture is frozen, swapped, or unlike its neighbour's.
    Picture,
    /// A file is read in a way that may not be meant.
    Input,
    /// An output, a recording or the shared ring is in trouble.
    Output,
    /// A setting has no effect.
    NoEffect,
}

/// Something that the user should know of a result or a run: a [kind](Self::kind) to match on, and
/// a [message](Self::message).
///
/// Those of a calibration are in its report. Any other goes to the [`log`], from whose records
/// [`Warning::of_record`] takes it again.
#[derive(Clone, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: Box<Message>,
}

message_methods!(Warning);

impl Warning {
    pub(crate) fn new(kind: WarningKind, cause: impl Into<Phrase>) -> Self {
        Self { kind, message: Box::new(Message::new(cause.into())) }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// The warning that this crate has attached to a record of the [`log`], if any.
    pub fn of_record(record: &log::Record) -> Option<Self> {
        record.key_values().get("warning".into())?.to_borrowed_error()?.downcast_ref().cloned()
    }

    pub(crate) fn log(&self) {
        log::warn!(warning:err = *self; "{self}");
    }

    /// For an error that the work goes on after.
    pub(crate) fn of_error(kind: WarningKind, error: &Error) -> Self {
        Self { kind, message: Box::new(error.message().clone()) }
    }

    /// Notes a control point that the sentence names by itself.
    #[cfg(feature = "calibrate")]
    pub(crate) fn naming_point(mut self, label: String) -> Self {
        self.message.set_place(super::Place::Point(label));
        self
    }

    /// For the same fault, when it is too large to go on with.
    pub(crate) fn into_error(self, kind: ErrorKind) -> Error {
        Error::of_message(kind, self.message)
    }
}

impl std::error::Error for Warning {}

/// Logs a warning of a [`WarningKind`], with a formatted message. It may be about a `camera`.
macro_rules! log_warning {
    ($kind:ident, camera = $camera:expr, $($message:tt)*) => {
        $crate::error::Warning::new($crate::error::WarningKind::$kind, format!($($message)*))
            .naming([AsRef::<str>::as_ref($camera)])
            .log()
    };
    ($kind:ident, $($message:tt)*) => {
        $crate::error::Warning::new($crate::error::WarningKind::$kind, format!($($message)*)).log()
    };
}
pub(crate) use log_warning;
