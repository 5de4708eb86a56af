//! The status in Prometheus's text format.

use std::fmt::{Display, Write};

use super::pictures::Pictures;
use crate::pipeline::{CameraState, CameraStatus, Monitor, OutputState, Status, Timing};

pub(super) const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

type Labels<'a> = &'a [(&'a str, &'a str)];

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    /// Starts a metric, whose name tells a counter from a gauge.
    fn family(&mut self, name: &'static str, help: &str) -> &mut Self {
        self.typed_family(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help)
    }

    fn typed_family(&mut self, name: &'static str, kind: &str, help: &str) -> &mut Self {
        self.family = name;
        let _ = writeln!(self.text, "# HELP rigstitch_{name} {help}");
        let _ = writeln!(self.text, "# TYPE rigstitch_{name} {kind}");
        self
    }

    fn sample(&mut self, labels: Labels, value: impl Display) {
        self.line("", labels, value);
    }

    fn timing(&mut self, labels: Labels, timing: Timing) {
        self.line("_sum", labels, timing.seconds);
        self.line("_count", labels, timing.count);
    }

    fn line(&mut self, suffix: &str, labels: Labels, value: impl Display) {
        let label = |&(name, value): &(&str, &str)| {
            let escaped = value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            format!("{name}=\"{escaped}\"")
        };
        let labels = labels.iter().map(label).collect::<Vec<_>>().join(",");
        let labels = if labels.is_empty() { labels } else { format!("{{{labels}}}") };
        let _ = writeln!(self.text, "rigstitch_{}{suffix}{labels} {value}", self.family);
    }
}

pub(super) fn render(monitor: &Monitor, pictures: &Pictures) -> String {
    let (status, mut page) = (monitor.current_status(), Page::default());
    let stitch = &status.stitch;
    page.family("healthy", "1 while /healthz says ok.")
        .sample(&[], u8::from(monitor.troubles().is_empty()));
    page.family("panoramas_total", "Panoramas stitched.").sample(&[], stitch.frames);
    page.family("panoramas_per_second", "The recent rate of panoramas.").sample(&[], stitch.fps);
    page.typed_family("skew_seconds", "summary", "From first to last capture in a panorama.")
        .timing(&[], stitch.skews);
    page.typed_family("latency_seconds", "summary", "From first capture to the ring.")
        .timing(&[], stitch.latencies);
    page.family("viewers", "Open streams and waiting snapshots.").sample(&[], pictures.viewers());
    page.family("reloads_total", "Reloads, by result.");
    page.sample(&[("result", "applied")], status.reloads.applied);
    page.sample(&[("result", "refused")], status.reloads.refused);
    cameras(&mut page, &status.cameras);
    outputs(&mut page, &status);
    drift(&mut page, &status);
    if let Some(recording) = &status.recording {
        page.family("recorded_frames_total", "Frames recorded.").sample(&[], recording.frames);
        page.family("recording_dropped_total", "What the disk was too slow or too full for.");
        page.sample(&[("kind", "frame")], recording.dropped_frames);
        page.sample(&[("kind", "set")], recording.dropped_sets);
        page.family("recording_failures_total", "Failed writes.").sample(&[], recording.failures);
    }

    page.typed_family("stage_seconds", "summary", "Time spent on a frame, by stage.");
    for camera in &status.cameras {
        page.timing(&[("stage", "decode"), ("camera", &camera.name)], camera.counts.decodes);
    }
    page.timing(&[("stage", "stitch")], stitch.stitches);
    page.timing(&[("stage", "encode")], pictures.timing());
    for (index, output) in status.outputs.iter().enumerate() {
        let labels = [("stage", "write"), ("output", &index.to_string()), ("to", &output.to)];
        page.timing(&labels, output.writes);
    }
    page.text
}

fn cameras(page: &mut Page, cameras: &[CameraStatus]) {
    let mut each = |name, help, value: fn(&CameraStatus) -> f64| {
        page.family(name, help);
        cameras.iter().for_each(|camera| page.sample(&[("camera", &camera.name)], value(camera)));
    };
    each("camera_live", "1 while it is live.", |c| f64::from(c.state == CameraState::Live));
    each("camera_frames_per_second", "Its recent rate.", |c| c.counts.fps);
    each("camera_frames_total", "Frames captured.", |c| c.counts.frames as f64);
    each("camera_losses_total", "Times that it became lost.", |c| c.counts.losses as f64);
    each("camera_freezes_total", "Times that its picture froze.", |c| c.counts.freezes as f64);
    each("camera_mismatches_total", "Times that its overlaps stopped matching.", |c| {
        c.counts.mismatches as f64
    });
    each("camera_decoder_errors_total", "Errors in its stream.", |c| {
        c.counts.decoder_errors as f64
    });
    each("camera_stitched_total", "Frames in a panorama.", |c| c.counts.stitched as f64);
    each("camera_missed_total", "Frames that the driver lost.", |c| c.counts.missed as f64);
    page.family("camera_dropped_total", "Frames captured but in no panorama, by cause.");
    for camera in cameras {
        let causes = serde_json::json!(camera.counts.dropped);
        for (cause, count) in causes.as_object().into_iter().flatten() {
            page.sample(&[("camera", &camera.name), ("cause", cause)], count);
        }
    }
}

fn drift(page: &mut Page, status: &Status) {
    page.family("camera_moved", "1 while it is not where it was calibrated.");
    for CameraStatus { name, .. } in &status.cameras {
        page.sample(&[("camera", name)], u8::from(status.drift.moved.contains(name)));
    }
    page.family("seam_misalignment_pixels", "The median gap in an overlap; NaN if unknown.");
    for seam in &status.drift.seams {
        let [a, b] = &seam.cameras;
        page.sample(&[("a", a), ("b", b)], seam.misalignment_px.unwrap_or(f64::NAN));
    }
}

/// Outputs are numbered, since two may look alike once their secrets are hidden.
fn outputs(page: &mut Page, status: &Status) {
    let mut each = |name, help, value: fn(&crate::pipeline::OutputCounts) -> u64| {
        page.family(name, help);
        for (index, output) in status.outputs.iter().enumerate() {
            page.sample(&[("output", &index.to_string()), ("to", &output.to)], value(output));
        }
    };
    each("output_ok", "1 while it works.", |o| u64::from(o.state == OutputState::Ok));
    each("output_frames_total", "Panoramas that have arrived.", |o| o.frames);
    each("output_repeated_total", "Frames that show a panorama again.", |o| o.repeated);
    each("output_thinned_total", "Panoramas left out to keep its rate.", |o| o.thinned);
    each("output_skipped_total", "Panoramas that it was too slow for.", |o| o.skipped);
    each("output_lost_total", "Panoramas that came while it was failing.", |o| o.lost);
}
