//! The pages' scripts and styles, built into the program.

use super::http::reply::{Response, whole};

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "api.js",
    "dom.js",
    "gestures.js",
    "icon.svg",
    "overlays.js",
    "page.css",
    "paint.js",
    "panorama.js",
    "picture.js",
    "setup/align.js",
    "setup/cameras.js",
    "setup/device.js",
    "setup/lenses.js",
    "setup/main.js",
    "setup/masks.js",
    "setup/measure.js",
    "setup/points.js",
    "setup/save.js",
    "setup/setup.css",
    "setup/stills.js",
    "setup/store.js",
    "viewer.js",
    "watch.js",
];

pub(super) fn find(path: &str) -> Option<Response> {
    let name = path.strip_prefix("/page/")?;
    let (_, content) = FILES.iter().find(|(known, _)| *known == name)?;
    let media_type = match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some(whole(media_type, *content))
}

pub(super) fn page(html: &'static str) -> Response {
    whole("text/html; charset=utf-8", html)
}
