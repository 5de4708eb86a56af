//! `sync` by sound and by timecode.

use std::f64::consts::TAU;

use super::*;
use crate::support::rigs::rig_text;

/// A crowd that swells and fades, sample by sample.
fn crowd(seed: u64, seconds: usize) -> Vec<f64> {
    let (mut random, mut swell, mut level) = (fastrand::Rng::with_seed(seed), 0.0, 0.0);
    let sample = |at: usize| {
        if at.is_multiple_of(SAMPLE_RATE / 4) {
            swell = random.f64().powi(2);
        }
        level = 0.7 * level + 4000.0 * swell * (random.f64() - 0.5);
        level
    };
    (0..seconds * SAMPLE_RATE).map(sample).collect()
}

/// Films `seconds` of a still picture, with what a microphone hears of `sound` from `start_s` on: an
/// echo too, hum, and noise of its own that is twice as strong. Its clock gains `ppm`.
fn record(folder: &Path, sound: &[f64], (start_s, seconds, ppm): (f64, usize, f64), output: &str) {
    let mut random = fastrand::Rng::with_seed(output.bytes().map(u64::from).sum());
    let echo = random.usize(100..400);
    let hear = |sample: usize| {
        let place = start_s * SAMPLE_RATE as f64 + sample as f64 / (1.0 + ppm / 1e6);
        let at = |place: f64| {
            sound[place as usize] * (1.0 - place.fract())
                + sound[place as usize + 1] * place.fract()
        };
        let hum = 2000.0 * (TAU * 150.0 * sample as f64 / SAMPLE_RATE as f64).sin();
        at(place) + 0.5 * at((place - echo as f64).max(0.0)) + hum + 5000.0 * (random.f64() - 0.5)
    };
    let input = raw_sound(folder, "sound", (0..seconds * SAMPLE_RATE).map(hear));
    film(folder, CLOCK, "1", (0..seconds).map(|_| clock(5)), &format!("{input} {output}"));
}

#[test]
fn a_cut_of_up_to_a_minute_is_found_in_noisy_sound_and_other_sound_is_refused() {
    let folder = tempdir().unwrap();
    let (at, sound) = (folder.path(), crowd(1, 160));
    record(at, &sound, (0.0, 90, 0.0), "-ar 44100 a.mp4");
    for (cut_s, name) in [(0.0, "b.mp4"), (0.0137, "b.mkv"), (7.4321, "b.mov"), (59.9876, "b.mp4")]
    {
        record(at, &sound, (cut_s, 60, 0.0), &format!("-c:a aac -ar 48000 {name}"));
        assert!(miss_ms(&synced(at, &format!("a.mp4 {name}")), "sound", cut_s * 1e3) < 2.0);
    }
    let found = synced(at, "b.mp4 a.mp4 b.mov");
    assert!(miss_ms(&found, "sound", -59_987.6) < 2.0 && found["clock_drift_ppm"][1] == 0.0);
    assert!(
        (found["offsets_ms"][2].as_f64().unwrap() + 52_555.5).abs() < 2.0
            && found["confidence"].as_f64() > Some(0.5)
    );

    // Both have the same hum.
    for seed in 2..6 {
        record(at, &crowd(seed, 61), (0.0, 60, 0.0), "other.mp4");
        says(
            at,
            "sync a.mp4 other.mp4",
            "error",
            &["\"other\"", "sound has no one best match", "too little moves"],
        );
    }
}

#[test]
fn a_clock_that_drifts_over_an_hour_of_chapters_is_found_and_saved() {
    let folder = tempdir().unwrap();
    let (at, sound) = (folder.path(), crowd(7, 3620));
    record(at, &sound, (0.0, 3600, 0.0), "-c:a pcm_s16le a.mov");
    record(at, &sound, (12.345, 1500, 40.0), "-c:a pcm_s16le b1.mov");
    record(at, &sound, (12.345 + 1500.0 / 1.00004, 2100, 40.0), "-c:a pcm_s16le b2.mov");
    std::fs::write(
        at.join("rig.toml"),
        rig_text(&["a.mov", "b?.mov"], "offset_ms = 7 # a guess", ""),
    )
    .unwrap();
    let found = synced(at, "rig.toml --save");
    let drift_ppm = found["clock_drift_ppm"][1].as_f64().unwrap();
    assert!(miss_ms(&found, "sound", 12_345.0) < 2.0 && (drift_ppm + 40.0).abs() < 0.5);
    let rig = std::fs::read_to_string(at.join("rig.toml")).unwrap();
    let lines = [
        format!("offset_ms = {} # a guess", found["offsets_ms"][1].as_f64().unwrap()),
        format!("clock_drift_ppm = {drift_ppm}"),
    ];
    assert!(
        lines.iter().all(|line| rig.contains(line)) && rig.contains("offset_ms = 0 # a guess"),
        "{rig}"
    );
}

#[test]
fn timecodes_serve_only_when_there_is_nothing_better() {
    let folder = side_by_side(2, CLOCK);
    let (at, sound) = (folder.path(), crowd(3, 40));
    record(at, &sound, (0.0, 30, 0.0), "-r 30 -timecode 23:59:58:00 a.mp4");
    record(at, &sound, (2.0, 30, 0.0), "-r 30 -timecode 00:00:01:15 b.mp4");
    assert!(miss_ms(&synced(at, "a.mp4 b.mp4"), "sound", 2000.0) < 2.0);
    assert!(miss_ms(&synced(at, "a.mp4 b.mp4 --method timecode"), "timecode", 3500.0) < 0.1);
    says(
        at,
        "replay a.mp4 b.mp4 -o null --frames 9",
        "warning",
        &["out of step", "sound", "2000 ms ahead", "--sync"],
    );
    assert!(!log_of(at, "replay a.mp4 b.mp4 -o null --frames 9 --offset 1:2000").contains("warn"));

    record(at, &crowd(4, 40), (0.0, 30, 0.0), "-r 30 -timecode 00:00:01:15 b.mp4");
    assert!(miss_ms(&synced(at, "a.mp4 b.mp4"), "timecode", 3500.0) < 0.1);
    record(at, &crowd(4, 40), (0.0, 30, 0.0), "-r 30 -timecode 07:00:00:00 b.mp4");
    says(at, "sync a.mp4 b.mp4", "error", &["no timecodes by which they meet"]);
}
