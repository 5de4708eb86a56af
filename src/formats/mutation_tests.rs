//! Sound files, damaged at random, must be read or refused: never a panic or a nameless error.

use std::path::Path;

use fastrand::Rng;

use super::foreign::bb_stitcher::Parameters;
use super::foreign::{Contents, ImportFiles, LensHints, PoseHints};
use super::image::fits;
use super::image::jpeg;
use super::image::jpeg::JpegDecoder;
use super::points::positions_file::load_positions;
use super::points::table::{PointFile, PointTable};
use super::recording::RecordingReader;
use super::syntax::numpy::{Array, NpzWriter, npy_header};
use super::video::nut::{NutReader, NutWriter, Stream, TimeBase};
use super::video::raw_reader::Progress;
use super::video::y4m_reader::Y4mReader;
use super::{RigFile, encode_jpeg, load_catalogue, load_points};
use crate::error::Result;
use crate::frame::{Frame, FramePool, FrameSpec, PixelFormat};
use crate::geometry::{Calibration, RawPx};
use crate::size::Size;

const SPLINTERS: [&str; 30] = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "18446744073709551616",
    "262144",
    "[",
    "]",
    "{",
    "}",
    "\"",
    "'",
    ",",
    ";",
    ".",
    "\n",
    "\r",
    " ",
    "é",
    "\u{feff}",
    "<",
    "</",
    "=",
    ":",
    "- ",
    "&a ",
    "*a",
    "#",
    "\0",
];

fn mutate(bytes: &mut Vec<u8>, random: &mut Rng) {
    let at = random.usize(..=bytes.len());
    let end = (at + random.usize(..40)).min(bytes.len());
    let splinter = SPLINTERS[random.usize(..SPLINTERS.len())].bytes();
    match random.u8(..8) {
        0 => drop(bytes.drain(at..end)),
        1 => drop(bytes.splice(at..at, splinter)),
        2 => {
            let (copy, to) = (bytes[at..end].to_vec(), random.usize(..=bytes.len()));
            bytes.splice(to..to, copy);
        }
        3 if random.u8(..4) == 0 => bytes.truncate(at),
        3 | 4 => bytes.get_mut(at).into_iter().for_each(|byte| *byte = random.u8(..)),
        // A whole number replaced leaves the syntax sound, and so reaches the geometry.
        _ => {
            let is_numeric = |byte: &&u8| byte.is_ascii_digit() || **byte == b'.';
            let start = at + bytes[at..].iter().take_while(|byte| !is_numeric(byte)).count();
            let end = start + bytes[start..].iter().take_while(is_numeric).count();
            bytes.splice(start..end, SPLINTERS[random.usize(..7)].bytes());
        }
    }
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)).unwrap()
}

/// The variables let `scripts/testing/fuzz.py` search further.
fn survives(sound: &[u8], usual_rounds: u64, read: impl Fn(&Path, &[u8]) -> Result<()>) {
    let number = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let rounds = number("RIGSTITCH_TEST_ROUNDS", usual_rounds);
    let first_seed = rounds * number("RIGSTITCH_TEST_BATCH", 0);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("given");
    std::fs::write(&path, sound).unwrap();
    read(&path, sound).unwrap();
    let mut refused = 0;
    for seed in first_seed..first_seed + rounds {
        let (mut bytes, mut random) = (sound.to_vec(), Rng::with_seed(seed));
        (0..random.usize(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
        // Truncating a file that holds data makes some file systems wait for the disk.
        std::fs::remove_file(&path).unwrap();
        std::fs::write(&path, &bytes).unwrap();
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&path, &bytes))) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => {
                refused += 1;
                assert!((10..2000).contains(&error.to_string().len()), "seed {seed}: {error}");
            }
            Err(_) => panic!("seed {seed}: {}", bytes.escape_ascii()),
        }
    }
    assert!(refused > 0 || rounds < usual_rounds);
}

/// What is imported must be saved and load again, and map a pixel to finite numbers or to nothing.
fn import(path: &Path, _: &[u8]) -> Result<()> {
    import_with(path, None)
}

fn import_poses(path: &Path, _: &[u8]) -> Result<()> {
    import_with(path, Some(PoseHints::default()))
}

fn import_with(path: &Path, poses: Option<PoseHints>) -> Result<()> {
    let hints = LensHints { size: None, model: None };
    let imported = ImportFiles { paths: &[path.to_owned()], hints, cameras: &[] }.read(poses)?;
    if let Some(rig) = imported.calibration() {
        assert_eq!(Calibration::from_text(&rig.to_text(), path).unwrap(), *rig);
        assert!(rig.raw_to_canvas(0, RawPx::new(5.0, 5.0)).is_none_or(|at| at.x.is_finite()));
    } else if let Contents::Lenses(lenses) = imported {
        let profile = crate::LensProfile { size: crate::Size::new(9, 9), lens: lenses[0].lens };
        let again = super::calibration::lens_file::parse_lens(&profile.to_text(), path);
        assert_eq!(again.unwrap(), profile);
    }
    Ok(())
}

#[test]
fn other_tools_lenses_and_rigs() {
    survives(
        &[b"%YAML:1.0\nold: &a {K: [9,9,5,5]}\nnew:\n  <<: *a\n", &sample("foreign/ros.yaml")[..]]
            .concat(),
        500,
        import,
    );
    survives(&sample("foreign/nextcv.json"), 200, import);
    for name in ["foreign/kalibr.yaml", "foreign/ground.json", "foreign/top-view.json"] {
        survives(&sample(name), 100, import_poses);
    }
    survives(&sample("foreign/opencv.xml"), 500, import);
    survives(&sample("foreign/bb.ini"), 500, import);
}

#[test]
fn hugin_project() {
    survives(
        &[&sample("foreign/mosaic.pto")[..], b"c n0 N1 x1 y2 X3 Y4 t0\nk i0 t0 p\"1 2 9 4 5 6\"\n"]
            .concat(),
        200,
        import,
    );
}

#[test]
fn our_toml_files() {
    survives(&sample("calibration-1.toml"), 300, import);
    survives(&sample("calibration-2.toml"), 300, import);
    survives(&sample("lens-1.toml"), 300, import);
    survives(&sample("rig-1.toml"), 500, |path, _| RigFile::load(path).map(drop));
}

#[test]
fn tables() {
    survives(&sample("foreign/bb.csv"), 300, import);
    let table =
        "\u{feff}A title\r\nCamera;x;y;id\r\n\"a;b\";1.234,5;2,5;é\r\n# so\r\nc;3;4;\"\"\"\"\r\n";
    for bytes in [table.into(), table.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()]
    {
        survives(&bytes, 1000, |path, _| load_points(path, None).map(drop));
    }
    for listing in [
        "dim = 2\n# so\na.tif; ; (0.0, 0.0)\nb.tif; ; (90.5, -1.25)\n",
        "file: a.tif; corr: 0.9; position: (0, 7); grid: (0, 0);\n",
        "tile;x;y\na;0;0\nb;90,5;1\n",
    ] {
        survives(listing.as_bytes(), 300, |path, _| load_positions(path, None).map(drop));
    }
    let catalogue = b"x,y,flux,error,blended\n1.5,2,300,0.1,0\n40,5.25,20,0.5,1\n";
    survives(catalogue, 300, |path, _| load_catalogue(path, None).map(drop));
}

fn write_every_way(file: PointFile) {
    let output = &mut std::io::sink();
    [PointTable::write_csv, PointTable::write_json, PointTable::write_npz]
        .iter()
        .for_each(|write| write(&file.table, output).unwrap());
}

#[test]
fn numpy_and_json_points() {
    let rig = Calibration::from_text(
        &String::from_utf8(sample("calibration-1.toml")).unwrap().replace("-0.1, 0.01", "0, 0"),
        Path::new(""),
    );
    let mut archive = Vec::new();
    Parameters::of(&rig.unwrap()).unwrap().write_npz(&mut archive).unwrap();
    survives(&archive, 300, import);

    // Packed after the damage, since the archive's checksum would hide all of it.
    let points = [npy_header("<f4", &[3, 2]), vec![64; 24]].concat();
    survives(&points, 1000, |_, bytes| {
        let mut archive = Vec::new();
        let mut writer = NpzWriter::new(&mut archive);
        writer.add("points", |output| output.write_all(bytes)).unwrap();
        writer.finish().unwrap();
        PointFile::from_npz(&archive)?.write_in_kind(&mut std::io::sink()).unwrap();
        Ok(())
    });
    let names =
        String::from_utf8_lossy(&npy_header(">U2", &[2, 3])[10..]).replace("False", "True ");
    survives(
        &[&npy_header(">U2", &[2, 3])[..10], names.as_bytes(), &[0; 48]].concat(),
        1000,
        |_, bytes| {
            Array::parse(bytes)
                .map(|array| (0..array.len()).for_each(|index| drop(array.get(index))))
        },
    );

    for text in [
        r#"{"camera": "a", "points": [[1, 2], [3, 4.5, 6]], "id": [7, null]}"#,
        r#"[{"x": 1, "y": 2}, {"y": 3, "n": "é"}]"#,
    ] {
        survives(text.as_bytes(), 1000, |_, bytes| {
            let read = || PointFile::from_json(&String::from_utf8_lossy(bytes));
            read()?.write_in_kind(&mut std::io::sink()).unwrap();
            read().map(write_every_way)
        });
    }
}

#[test]
fn pictures() {
    let mut frame = Frame::new(FrameSpec::new(PixelFormat::Rgb8, Size::new(16, 8))).unwrap();
    Rng::with_seed(1).fill(frame.bytes_mut());
    let picture = encode_jpeg(&frame.view(), 50).unwrap();
    survives(&picture, 200, |_, bytes| {
        // A camera's frame is decoded only if it claims the camera's size.
        if jpeg::size(bytes)? == frame.spec().size() {
            JpegDecoder::default().decode(bytes, &FramePool::default())?;
        }
        Ok(())
    });
    let sky = fits::encode(&[7; 48], PixelFormat::Gray16, Size::new(6, 4)).unwrap();
    survives(&sky, 300, |path, _| fits::load(path)?.frame(path).map(drop));

    let video = [
        &b"YUV4MPEG2 W4 H2 F30:1 Ip A1:1 C420jpeg XCOLORRANGE=FULL\nFRAME\n"[..],
        &[9; 12],
        b"FRAME\n",
        &[9; 12],
    ]
    .concat();
    survives(&video, 1000, |_, mut bytes| {
        let mut reader = Y4mReader::default();
        reader.header(&mut bytes)?;
        while let Progress::Frame(_) = reader.frame(&mut bytes)? {}
        Ok(())
    });
}

#[test]
fn nut() {
    let pictures = Stream::raw_pictures(PixelFormat::Gray8, Size::new(2, 2), TimeBase(1, 30));
    let mut writer = NutWriter::default();
    let mut video = writer.start(&[pictures, Stream::raw_sound()], Some("30/1")).to_vec();
    for index in 0..6 {
        video.extend(writer.frame(index % 2, index as u64, true, 4));
        video.extend(b"abcd");
    }
    survives(&video, 1000, |_, mut bytes| {
        let mut reader = NutReader::default();
        while let Progress::Frame(_) = reader.whole_packet(&mut bytes)? {}
        Ok(())
    });
}

#[test]
fn recording() {
    survives(&sample("recording-1.mcap"), 300, |path, _| {
        let (mut reader, _) = RecordingReader::open(path)?;
        while let Some(message) = reader.next()? {
            let _ = (reader.image(&message), reader.note::<serde_json::Value>(&message));
        }
        Ok(())
    });
}
