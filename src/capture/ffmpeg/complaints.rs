//! What a decoder says while it runs.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::formats::video::ffmpeg;
use crate::size::Size;

/// Many cameras send notes beside their frames that ffmpeg cannot read, and the picture is whole.
const HARMLESS: &str = "SEI";
/// A warning, and often the only word of a lost packet.
const PATCHED_FRAME: &str = "corrupt decoded frame";

#[derive(Clone, Default)]
pub(in crate::capture) struct Complaints(Arc<Mutex<Heard>>);

#[derive(Default)]
struct Heard {
    /// How many errors have not been taken, and the first of them.
    errors: Option<(u64, String)>,
    new_size: Option<Size>,
}

impl Complaints {
    /// A filter that passes frames of this size. It fails on any other, and its error gives that size.
    pub(super) fn size_guard(Size { width, height }: Size) -> String {
        let sign = format!(r"if(eq(iw\,{width})*eq(ih\,{height})\,1\,-1)");
        format!("crop=w=iw*{sign}:h=ih*{sign}:exact=1")
    }

    /// Takes a line that was logged with its level, and gives it back if it is an error.
    pub(super) fn hear(&self, line: &str) -> Option<String> {
        let (fault, mut heard) = (ffmpeg::fault_in(line), self.0.lock());
        let side = |name| line.split_once(name)?.1.split('\'').next()?.parse().ok();
        if let Some((width, height)) = side("width '-").zip(side("height '-")) {
            heard.new_size = Some(Size::new(width, height));
        } else if heard.new_size.is_none() {
            let patched = line.contains(PATCHED_FRAME).then(|| PATCHED_FRAME.to_owned());
            if let Some(error) = patched.or(fault.clone()).filter(|it| !it.contains(HARMLESS)) {
                heard.errors.get_or_insert_with(|| (0, ffmpeg::plain_words(&error))).0 += 1;
            }
        }
        fault
    }

    /// How many errors there have been since the last call, and the first of them.
    pub fn take_errors(&self) -> Option<(u64, String)> {
        self.0.lock().errors.take()
    }

    /// The size that the guard has refused.
    pub fn new_size(&self) -> Option<Size> {
        self.0.lock().new_size
    }
}
