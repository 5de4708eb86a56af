//! Filling in the report of a calibration, and drawing it as a page.

pub(crate) mod describe;
pub(crate) mod html;
