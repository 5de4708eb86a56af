//! The machine's cameras as data, for the command line and for pages.

use serde::Serialize;

use super::modes::Mode;

#[derive(Default, Serialize)]
pub(crate) struct CameraListing {
    /// `/dev/videoN` or `webcam:N`, which may change at the next boot.
    pub device: String,
    pub name: String,
    pub driver: String,
    pub bus: String,
    /// Links that name the socket it is plugged into.
    pub by_path: Vec<String>,
    /// Links that name its model and serial number, which twin cameras may share.
    pub by_id: Vec<String>,
    pub modes: Vec<Mode>,
    /// The driver's codes of the formats that rigstitch does not read.
    pub other_formats: Vec<String>,
    pub controls: Vec<Control>,
    /// Why the camera could not be examined.
    pub problem: Option<String>,
}

impl CameraListing {
    /// The most stable address, to write in a rig file.
    pub fn source(&self) -> &str {
        self.by_path.first().or(self.by_id.first()).unwrap_or(&self.device)
    }

    pub(super) fn remove_repeated_modes(&mut self) {
        for mode in std::mem::take(&mut self.modes) {
            if !self.modes.iter().any(|kept| (kept.format, kept.sizes) == (mode.format, mode.sizes))
            {
                self.modes.push(mode);
            }
        }
    }
}

#[derive(Serialize)]
pub(crate) struct Control {
    pub name: String,
    pub kind: ControlKind,
    /// Absent if it cannot be read.
    pub value: Option<i64>,
    pub min: i64,
    pub max: i64,
    pub step: u64,
    pub default: i64,
    pub menu: Vec<MenuEntry>,
    pub read_only: bool,
    /// Without effect at present, as a manual value is under an automatic mode.
    pub inactive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ControlKind {
    Integer,
    Boolean,
    Menu,
    Button,
}

#[derive(Serialize)]
pub(crate) struct MenuEntry {
    pub value: i64,
    pub label: String,
}
