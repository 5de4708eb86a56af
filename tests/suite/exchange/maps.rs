//! Maps for `cv2.remap` and ffmpeg.

use std::process::Command;

use super::Desk;
use crate::support::succeeds;

const RIG: &str = "format = 1
canvas = { size = [260, 110], projection = 'plane' }
[[camera]]
name = 'a'
size = [160, 120]
homography = [[1, 0.05, -3], [-0.04, 1, 6], [1e-4, 0, 1]]
mask = { exclude = [[[100, 20], [150, 30], [120, 90]]] }
[[camera]]
name = 'b/c'
size = [160, 120]
homography = [[0.9, 0, 110], [0, 0.9, 2], [0, 0, 1]]
lens = { model = 'pinhole', matrix = [[150, 0, 80], [0, 150, 60], [0, 0, 1]], distortion = [-0.2, 0, 0.01, 0] }
";

#[test]
fn opencv_and_ffmpeg_make_our_picture_from_our_maps() {
    let desk = Desk::new();
    desk.write("calibration.toml", RIG);
    for (name, phase) in [("a", 0.0), ("b", 2.0)] {
        let level = |at: u32| {
            (128.0
                + 100.0
                    * (f64::from(at % 160) / 5.0 + phase).sin()
                    * (f64::from(at / 160) / 4.0).cos()) as u8
        };
        desk.write(
            &format!("{name}.pgm"),
            [b"P5 160 120 255 ".to_vec(), (0..160 * 120).map(level).collect()].concat(),
        );
    }
    desk.run("stitch a.pgm b.pgm --exposure none -o ours.png");
    desk.run("export --format remap -o maps.npz");
    desk.run("export -o maps.pgm");
    let ffmpeg = "-i b.pgm -i maps-b_c-x.pgm -i maps-b_c-y.pgm -lavfi remap=format=gray ffmpeg.png";
    succeeds(Command::new("ffmpeg").current_dir(&desk.0).args(ffmpeg.split(' ')));
    let said = desk.python(
        "maps = np.load('maps.npz')
read = lambda name: cv2.imread(name, cv2.IMREAD_GRAYSCALE).astype(np.float32)
warp = lambda file, name, how: cv2.remap(read(file), maps[name + '_x'], maps[name + '_y'], how)
theirs = sum(warp(file, name, cv2.INTER_LINEAR) * maps[name + '_weight'] for file, name in [('a.pgm', 'a'), ('b.pgm', 'b_c')])
miss = abs(theirs - read('ours.png'))
print(miss.max(), miss.mean())
assert miss.max() < 2.5 and theirs.mean() > 100
nearest, ffmpeg = warp('b.pgm', 'b_c', cv2.INTER_NEAREST), read('ffmpeg.png')
seen = maps['b_c_x'] > -1
assert 0.3 < seen.mean() < 0.7 and (nearest != ffmpeg)[seen].mean() < 0.001 and ffmpeg[~seen].max() <= 16",
    );
    println!("greatest and mean difference: {said}");
}
