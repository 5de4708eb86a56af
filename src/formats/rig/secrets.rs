//! A rig file as it may be passed on.

use toml::Value;

use crate::formats::secrets::{MASK, hide_secrets};

/// A key or an option of ffmpeg with one of these in its name has a secret for its value.
const SECRET_WORDS: [&str; 8] =
    ["pass", "token", "secret", "auth", "header", "cookie", "_key", "streamid"];

/// The same settings with their secrets masked, and without the comments, which may hold more.
pub(super) fn rig_without_secrets(text: &str) -> String {
    let mut table: toml::Table = text.parse().unwrap_or_default();
    table.iter_mut().for_each(|(key, value)| mask(key, value));
    table.to_string()
}

pub(crate) fn rig_has_secrets(text: &str) -> bool {
    rig_without_secrets(text) != text.parse::<toml::Table>().unwrap_or_default().to_string()
}

fn mask(key: &str, value: &mut Value) {
    match value {
        Value::String(text) if SECRET_WORDS.iter().any(|word| key.contains(word)) => {
            *text = MASK.into()
        }
        Value::String(text) => *text = hide_secrets(text),
        Value::Table(table) => table.iter_mut().for_each(|(key, value)| mask(key, value)),
        // Nothing tells which of a program's arguments are secrets.
        Value::Array(words) if key == "command" => {
            words.iter_mut().skip(1).for_each(|word| *word = MASK.into())
        }
        Value::Array(items) => {
            let mut option = String::new();
            for item in items {
                let next = item.as_str().filter(|text| text.starts_with('-')).map(str::to_owned);
                mask(if option.is_empty() { key } else { &option }, item);
                option = next.unwrap_or_default();
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_secret_is_left_wherever_it_stood() {
        let shown = super::rig_without_secrets(
            r#"# once rtsp://me:hunter2@old
            camera = [{ name = "left", source = "rtsp:\u002f/me:hunter2@cam/1?pwd=hunter2" },
                      { name = "right", command = ["vendor-cam", "-p", "hunter2"] }]
            http.token = "hunter2"
            [[output]]
            to = "rtmp://me:hunter2@host/live/hunter2"
            ffmpeg = ["-passphrase", "hunter2", "-preset", "fast"]"#,
        );
        assert!(!shown.contains("hunter2"), "{shown}");
        assert!(["left", "@cam/1", "@host/", "fast"].iter().all(|kept| shown.contains(kept)));
    }
}
