//! `rigstitch devices`: the cameras, their stable paths, modes and controls.

use super::common::{Outcome, print_result};
use crate::capture::{CameraListing, Control, ControlKind, list_cameras};

pub fn run(json: bool) -> Outcome {
    let cameras = list_cameras();
    if json {
        let entries = cameras.iter().map(|camera| {
            let mut entry = serde_json::json!(camera);
            entry["source"] = camera.source().into();
            entry
        });
        return print_result(serde_json::json!({ "cameras": Vec::from_iter(entries) }));
    }
    if cameras.is_empty() {
        return print_result(
            "No cameras found. Plug one in, or try `rigstitch demo`, which needs none.",
        );
    }
    print_result(Vec::from_iter(cameras.iter().map(describe)).join("\n\n"))
}

fn describe(camera: &CameraListing) -> String {
    let about = [&camera.name, &camera.driver, &camera.bus].map(String::as_str);
    let about = Vec::from_iter(about.into_iter().filter(|text| !text.is_empty())).join(", ");
    let mut lines =
        vec![format!("{}  {about}", camera.device), format!("  source = {:?}", camera.source())];
    let links = camera.by_path.iter().chain(&camera.by_id).filter(|link| *link != camera.source());
    lines.extend(links.map(|link| format!("  also {link}")));
    lines.extend(camera.problem.iter().map(|problem| format!("  {problem}")));
    if !camera.modes.is_empty() {
        lines.push("  modes".into());
    }
    for mode in &camera.modes {
        lines.push(format!("    {:<7} {:<10} {}", mode.format, mode.sizes, mode.rates));
    }
    if !camera.other_formats.is_empty() {
        lines.push(format!(
            "  formats that rigstitch does not read: {}",
            camera.other_formats.join(" ")
        ));
    }
    if !camera.controls.is_empty() {
        lines.push("  controls".into());
    }
    lines.extend(camera.controls.iter().map(describe_control));
    lines.join("\n")
}

fn describe_control(control: &Control) -> String {
    let Control { name, min, max, default, .. } = control;
    let takes = match control.kind {
        ControlKind::Button => return format!("    {name}  (a button)"),
        ControlKind::Boolean => "0 or 1".into(),
        ControlKind::Integer if control.step > 1 => {
            format!("{min} to {max} in steps of {}", control.step)
        }
        ControlKind::Integer => format!("{min} to {max}"),
        ControlKind::Menu => {
            let entries =
                control.menu.iter().map(|entry| format!("{}: {}", entry.value, entry.label));
            Vec::from_iter(entries).join(", ")
        }
    };
    let value = control.value.map(|value| format!(" = {value}")).unwrap_or_default();
    let state = match (control.read_only, control.inactive) {
        (true, _) => "; read-only",
        (_, true) => "; inactive",
        _ => "",
    };
    format!("    {name}{value}  ({takes}; default {default}{state})")
}
