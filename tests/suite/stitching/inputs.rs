//! A rig file, and one file that holds all cameras, as the input of `stitch` and `replay`.

use std::fs;

use crate::support::clips::{command, ffmpeg, noisy_rig};
use crate::support::{fails, succeeds};

#[test]
fn a_rig_file_and_one_file_of_all_cameras_give_what_a_file_for_each_gives() {
    let folder = noisy_rig(30, "", "");
    let at = folder.path();
    let made = |arguments: &str, name: &str| {
        succeeds(&mut command(at, &format!("{arguments} -o {name}")));
        fs::read(at.join(name)).unwrap()
    };
    ffmpeg(at, "-i a.y4m -frames:v 1 a.png");
    ffmpeg(at, "-i b.y4m -frames:v 1 b.png");
    let (still, film) =
        (made("stitch a.png b.png", "out.png"), made("replay a.y4m b.y4m", "out.y4m"));
    let first = made("stitch rig.toml", "out.png");
    assert!(made("replay rig.toml", "out.y4m") == film);
    for stack in ["hstack", "vstack"] {
        ffmpeg(at, &format!("-i a.png -i b.png -lavfi {stack} both.png"));
        ffmpeg(at, &format!("-i a.y4m -i b.y4m -lavfi {stack} -color_range pc both.y4m"));
        assert!(made("stitch both.png", "out.png") == still, "{stack}");
        assert!(made("stitch both.y4m", "out.png") == first, "{stack}");
        assert!(made("replay both.y4m", "out.y4m") == film, "{stack}");
    }

    // The cameras go by name, the settings count, and the outputs and loops do not.
    let rig = |source: &str| {
        let camera = |name, y| {
            format!(
                "[[camera]]\nname = '{name}'\nsource = '{source}'\ncrop = [0, {y}, 64, 48]\nloop = true\n"
            )
        };
        let rest = "[stitch]\nblend = 'nearest'\n[[output]]\nto = 'unwanted.y4m'";
        fs::write(at.join("crops.toml"), camera("1", 48) + &camera("0", 0) + rest).unwrap();
    };
    rig("both.png");
    assert!(made("stitch crops.toml --blend feather", "out.png") == still);
    let nearest = made("stitch a.png b.png --blend nearest", "out.png");
    assert!(nearest != still && made("stitch crops.toml", "out.png") == nearest);
    fails(&mut command(at, "stitch crops.toml -o both.png"), 2, &["both.png"]);
    rig("both.y4m");
    let nearest = made("replay a.y4m b.y4m --blend nearest", "out.y4m");
    assert!(nearest != film && made("replay crops.toml", "out.y4m") == nearest);
    assert!(!at.join("unwanted.y4m").exists());
    fails(&mut command(at, "replay crops.toml -o both.y4m"), 2, &["one of the inputs"]);

    ffmpeg(at, "-i both.png -vf pad=64:98 tall.png");
    for verb in ["stitch", "replay"] {
        let output = if verb == "stitch" { "out.png" } else { "null" };
        let words = ["tall.png", "64x98", "64x48, 64x48", "crop"];
        fails(&mut command(at, &format!("{verb} tall.png -o {output}")), 2, &words);
        fails(&mut command(at, &format!("{verb} rig.toml a.png -o {output}")), 2, &["alone"]);
    }
}
