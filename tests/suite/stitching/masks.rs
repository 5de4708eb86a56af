//! Masks, image circles and alpha.

use rigstitch::{Frame, PixelFormat, Size};

use super::sensor::command;
use crate::support::rigs::{bytes_of, frame_of};
use crate::support::views::*;
use crate::support::{fails, succeeds};

#[test]
fn a_neighbour_fills_what_a_mask_shuts_out_and_the_rest_is_transparent() {
    let (folder, _) = row(2);
    let save = |name: &str, level: fn(usize, usize) -> u8| {
        frame_of(PixelFormat::Gray8, VIEW, level).save(folder.path().join(name)).unwrap()
    };
    save("a.png", |_, _| 100);
    save("b.png", |x, y| if y >= 200 || x + y < 60 { 255 } else { 100 });
    save("mask.png", |_, y| if y >= 200 { 0 } else { 1 });
    append(
        folder.path(),
        "[camera.mask]\npicture = 'mask.png'\nexclude = [[[-1, -1], [61, -1], [-1, 61]]]",
    );
    succeeds(&mut command(folder.path(), "stitch a.png b.png -o out.png --alpha"));
    succeeds(&mut command(folder.path(), "stitch a.png b.png -o out.tif --alpha"));
    for name in ["out.png", "out.tif"] {
        for (x, y, pixel) in
            image::open(folder.path().join(name)).unwrap().to_rgba8().enumerate_pixels()
        {
            let wanted = if x >= 400 && y >= 200 { [0; 4] } else { [100, 100, 100, 255] };
            assert_eq!(pixel.0, wanted, "{name} at {x}, {y}");
        }
    }
    fails(
        &mut command(folder.path(), "stitch a.png b.png -o out.jpg --alpha"),
        2,
        &["PNG and TIFF"],
    );
}

#[test]
fn a_bad_mask_is_named_with_its_line() {
    for (line, words) in [
        ("picture = 'small.png'", "40x30"),
        ("picture = 'absent.png'", "absent.png"),
        ("exclude = [[1, 2], [3, 4], [5, 6]]", "list of polygons"),
        ("circle = [200, 150, 0]", "radius"),
        ("circle = [-900, 150, 10]", "leaves nothing"),
        ("polygon = []", "unknown key"),
    ] {
        let (folder, _) = row(1);
        frame_of(PixelFormat::Gray8, Size::new(40, 30), |_, _| 9)
            .save(folder.path().join("small.png"))
            .unwrap();
        append(folder.path(), &format!("[camera.mask]\n{line}"));
        fails(
            &mut command(folder.path(), "stitch small.png -o out.png"),
            1,
            &["calibration.toml:", "camera \"0\"", words],
        );
    }
}

#[test]
fn calibrate_finds_an_image_circle_and_keeps_masks_and_sensors() {
    let (folder, scene) = (tempfile::tempdir().unwrap(), Scene::drawn());
    let folder = folder.path();
    let in_circle = |x: usize, y: usize| (x as f64 - 205.0).hypot(y as f64 - 146.0) < 170.0;
    scene
        .view(0, |x, y, color| if in_circle(x, y) { color } else { [6.0; 3] })
        .save(folder.join("a.png"))
        .unwrap();
    let calibrate = "calibrate a.png --distance a:100,100 a:300,100 200";
    let text = || std::fs::read_to_string(folder.join("calibration.toml")).unwrap();
    succeeds(&mut command(folder, &format!("{calibrate} --exclude a:150,100,250,100,200,200")));
    let circle = text().lines().find_map(|line| line.strip_prefix("circle = ").map(str::to_owned));
    let [x, y, radius]: [f64; 3] = serde_json::from_str(&circle.unwrap()).unwrap();
    assert!((x - 205.0).hypot(y - 146.0) < 1.0 && (164.0..169.0).contains(&radius), "{}", text());

    succeeds(&mut command(folder, "stitch a.png -o out.png"));
    let levels = bytes_of(&Frame::load(folder.join("out.png")).unwrap());
    assert!(levels.contains(&0) && levels.iter().all(|&level| level == 0 || level > 40));

    picture(VIEW, |_, _| [3.0; 3]).save(folder.join("dark.png")).unwrap();
    succeeds(&mut command(folder, "sensor a --dark dark.png"));
    let before = text();
    assert!(
        before.contains("[200.0, 200.0]]") && before.contains("dark = \"calibration-a-dark.png\"")
    );
    succeeds(&mut command(folder, calibrate));
    assert_eq!(text(), before);
    fails(
        &mut command(folder, &format!("{calibrate} --exclude a:1,2,3,4")),
        2,
        &["three or more corners"],
    );
}
