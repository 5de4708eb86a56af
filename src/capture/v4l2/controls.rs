//! A camera's controls, by the names that `v4l2-ctl` gives them.

use std::io;
use std::path::Path;

use v4l::v4l_sys::*;

use crate::capture::driver::device::{Device, explain};
use crate::capture::driver::layout::c_text;
use crate::capture::listing::{Control, ControlKind, MenuEntry};
use crate::error::{Error, Result, bail};

const MAX_MENU_ENTRIES: usize = 256;

/// The controls that take a number.
fn numeric_controls(
    device: &Device,
) -> io::Result<Vec<(String, ControlKind, v4l2_query_ext_ctrl)>> {
    const KINDS: [(u32, ControlKind); 7] = [
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER, ControlKind::Integer),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64, ControlKind::Integer),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_BITMASK, ControlKind::Integer),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_BOOLEAN, ControlKind::Boolean),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU, ControlKind::Menu),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER_MENU, ControlKind::Menu),
        (v4l2_ctrl_type_V4L2_CTRL_TYPE_BUTTON, ControlKind::Button),
    ];
    let usable = device.controls()?.into_iter().filter_map(|control| {
        let (_, kind) = KINDS.into_iter().find(|&(code, _)| code == control.type_)?;
        let label = c_text(control.name.map(|letter| letter.to_ne_bytes()[0]));
        let hidden = control.flags & (V4L2_CTRL_FLAG_DISABLED | V4L2_CTRL_FLAG_HAS_PAYLOAD) != 0;
        (!hidden).then(|| (control_name(&label), kind, control))
    });
    Ok(usable.collect())
}

/// "White Balance, Automatic" is `white_balance_automatic`.
fn control_name(label: &str) -> String {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_ascii_lowercase()
}

pub(super) fn list_controls(device: &Device) -> io::Result<Vec<Control>> {
    let controls = numeric_controls(device)?.into_iter().map(|(name, kind, control)| {
        let menu_len = if kind == ControlKind::Menu { MAX_MENU_ENTRIES } else { 0 };
        let menu = (control.minimum..=control.maximum).take(menu_len).filter_map(|value| {
            Some(MenuEntry { value, label: device.menu_entry(&control, value as u32)? })
        });
        Control {
            name,
            kind,
            value: device.exchange_control(&control, None).ok(),
            min: control.minimum,
            max: control.maximum,
            step: control.step,
            default: control.default_value,
            menu: menu.collect(),
            read_only: control.flags & V4L2_CTRL_FLAG_READ_ONLY != 0,
            inactive: control.flags & V4L2_CTRL_FLAG_INACTIVE != 0,
        }
    });
    Ok(controls.collect())
}

pub(crate) fn set_controls_at(path: &Path, settings: &[(String, i64)]) -> Result<()> {
    set_controls(&Device::open(path)?, settings)
}

/// Checks every name and range before it changes anything.
pub(super) fn set_controls(device: &Device, settings: &[(String, i64)]) -> Result<()> {
    if settings.is_empty() {
        return Ok(());
    }
    let controls =
        numeric_controls(device).map_err(|cause| explain("list its controls", &cause))?;
    let mut changes = Vec::new();
    for (name, value) in settings {
        let wanted = control_name(name);
        let Some((_, kind, control)) = controls.iter().find(|(known, ..)| *known == wanted) else {
            let likeness = |known: &&String| (strsim::jaro_winkler(known, &wanted) * 1e6) as u32;
            let nearest = controls.iter().map(|(known, ..)| known).max_by_key(likeness);
            let hint =
                nearest.map(|known| format!(" (the nearest is {known:?})")).unwrap_or_default();
            bail!(
                "the camera has no control {name:?}{hint}; `rigstitch devices` lists its controls"
            );
        };
        if control.flags & V4L2_CTRL_FLAG_READ_ONLY != 0 {
            bail!("the control {name:?} can only be read; remove it from the rig file");
        }
        let (min, max) = (control.minimum, control.maximum);
        if *kind != ControlKind::Button && !(min..=max).contains(value) {
            bail!("the control {name:?} takes {min} to {max}, not {value}");
        }
        changes.push((wanted, control, *value));
    }
    // A manual value is refused while its automatic mode is on, so the modes go first.
    changes.sort_by_key(|(name, ..)| !name.contains("auto"));
    for (name, control, value) in changes {
        device.exchange_control(control, Some(value)).map_err(|cause| match cause.raw_os_error() {
            Some(libc::EINVAL | libc::ERANGE | libc::EACCES | libc::EILSEQ) => Error::invalid(format!(
                "the camera refuses {name} = {value}; check the value with `rigstitch devices`, \
                 and turn off any automatic mode that governs it"
            )),
            _ => explain(&format!("set {name}"), &cause),
        })?;
    }
    Ok(())
}
