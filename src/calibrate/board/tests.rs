//! Boards rendered through a known lens, and found again.

use nalgebra::{Isometry3, Point3, Vector3};

use super::pattern::FirstSquare;
use super::*;
use crate::frame::{FrameSpec, FrameView, PixelFormat};
use crate::geometry::{Intrinsics, Lens, LensModel};
use crate::size::Size;

/// A board before a camera.
pub struct Scene {
    pub board: Board,
    pub lens: Lens,
    pub size: Size,
    /// From the board's millimetres to the camera's.
    pub pose: Isometry3<f64>,
}

impl Scene {
    /// The board's middle is `distance` board widths away, `off_axis` radians right and down.
    pub fn place(&mut self, off_axis: [f64; 2], distance: f64, turn: [f64; 3]) {
        let [width, height] = self.board.squares.map(|n| f64::from(n) * self.board.square_mm());
        self.pose = Isometry3::rotation(Vector3::new(-off_axis[1], off_axis[0], 0.0))
            * Isometry3::new(Vector3::z() * distance * width, turn.into())
            * Isometry3::translation(-0.5 * width, -0.5 * height, 0.0);
    }

    pub fn new(board: &str, lens: Intrinsics, size: Size) -> Self {
        let (board, lens) = (board.parse().unwrap(), Lens::new(lens).unwrap());
        Self { board, lens, size, pose: Isometry3::identity() }
    }

    pub fn pixel_of(&self, [x, y]: [f64; 2]) -> Option<RawPx> {
        self.lens.project(&(self.pose * Point3::new(x, y, 0.0)).coords)
    }

    /// Levels from 0 to 1; `covered` takes a place in squares.
    fn render(&self, first_square: FirstSquare, covered: impl Fn([f64; 2]) -> bool) -> Vec<f64> {
        let codes: std::collections::BTreeMap<_, _> =
            self.board.marked_squares(first_square).collect();
        let to_board = self.pose.inverse();
        let eye = to_board.translation.vector;
        let place_of = |pixel: RawPx| {
            let ray = to_board * self.lens.unproject(pixel)?;
            (ray.z > 0.0).then(|| (eye - ray * (eye.z / ray.z)).xy() / self.board.square_mm())
        };
        let is_black = |place: Point| {
            let square = [place.x, place.y].map(|at| at.floor() as i32);
            let bit_is_black = |(code, markers): (&u64, pattern::Markers)| {
                let side = markers.dictionary.marker_size() as i32;
                let [column, row] = [place.x, place.y].map(|at| {
                    let from_middle_mm = (at.fract() - 0.5) * self.board.square_mm();
                    (from_middle_mm / markers.bit_mm() + 0.5 * f64::from(side)).floor() as i32
                });
                let within =
                    |range: std::ops::Range<i32>| range.contains(&column) && range.contains(&row);
                if within(0..side) {
                    code >> (row * side + column) & 1 == 1
                } else {
                    within(-1..side + 1)
                }
            };
            (0..2).all(|axis| (0..self.board.squares[axis]).contains(&square[axis]))
                && (first_square.is_black(square)
                    || codes.get(&square).zip(self.board.markers).is_some_and(bit_is_black))
        };
        let level = |at: usize| {
            let (x, y) = ((at % self.size.width) as f64, (at / self.size.width) as f64);
            let corner = |dx: f64, dy: f64| place_of(RawPx::new(x - 0.5 + dx, y - 0.5 + dy));
            let (origin, right, below) = (corner(0., 0.)?, corner(1., 0.)?, corner(0., 1.)?);
            // Each of 13 samples has a row and a column of its own within the pixel.
            let white = (0..13).filter(|sample| {
                let [u, v] = [*sample, sample * 5 % 13].map(|at| (f64::from(at) + 0.5) / 13.0);
                !is_black(origin + (right - origin) * u + (below - origin) * v)
            });
            (!covered(origin.into())).then(|| white.count() as f64 / 13.0)
        };
        (0..self.size.area()).map(|at| level(at).unwrap_or(0.4)).collect()
    }

    fn picture(
        &self,
        levels: &[f64],
        format: PixelFormat,
        [black, range, noise]: [f64; 3],
    ) -> Picture {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes = levels.iter().flat_map(|level| {
            let value = (black + range * level + noise * (2.0 * random.f64() - 1.0)).round() as u16;
            value.to_le_bytes().into_iter().take(format.bytes_per_sample())
        });
        let bytes: Vec<_> = bytes.collect();
        Picture::from_frame(&FrameView::packed(FrameSpec::new(format, self.size), &bytes).unwrap())
    }

    fn photo(&self, first_square: FirstSquare, covered: impl Fn([f64; 2]) -> bool) -> Picture {
        self.picture(&self.render(first_square, covered), PixelFormat::Gray8, [30.0, 180.0, 3.0])
    }

    #[track_caller]
    fn assert_found(
        &self,
        boards: &[Board],
        picture: &Picture,
        least: usize,
        rms_px: f64,
    ) -> Detection {
        let found = find_board(boards, picture).unwrap();
        assert_eq!(found.board, self.board);
        assert!(found.corners.len() >= least, "{} corners", found.corners.len());
        let miss = |&(pixel, mm): &(RawPx, _)| self.pixel_of(mm).unwrap().distance(pixel).powi(2);
        let rms = (found.corners.iter().map(miss).sum::<f64>() / found.corners.len() as f64).sqrt();
        assert!(rms < rms_px, "{rms} px");
        found
    }
}

fn scene(board: &str, turn: [f64; 3]) -> Scene {
    let lens = Intrinsics::ideal(LensModel::Pinhole, 500.0, [320.0, 240.0]);
    let mut scene = Scene::new(board, lens, Size::new(640, 480));
    scene.place([0.0, 0.0], 1.5, turn);
    scene
}

fn blurred(levels: &[f64], width: usize, passes: usize) -> Vec<f64> {
    [1, width].repeat(passes).into_iter().fold(levels.to_vec(), |levels, step| {
        let near = |at: usize| levels[at.min(levels.len() - 1)];
        let mean = |at: usize| (near(at.saturating_sub(step)) + near(at) + near(at + step)) / 3.0;
        (0..levels.len()).map(mean).collect()
    })
}

#[test]
fn a_chessboard_is_found_dim_blurred_and_in_a_sliver_of_sixteen_bits() {
    let scene = scene("chessboard:9x6:25", [0.5, 0.3, 2.5]);
    let sharp = scene.render(FirstSquare::BlackFirst, |_| false);
    let soft = blurred(&sharp, 640, 14);
    let find = |levels: &[f64], format, tones, rms_px| {
        scene.assert_found(&[scene.board], &scene.picture(levels, format, tones), 54, rms_px)
    };
    let crisp = find(&sharp, PixelFormat::Gray8, [30.0, 180.0, 3.0], 0.03);
    let smeared = find(&soft, PixelFormat::Gray8, [30.0, 180.0, 3.0], 0.06);
    assert!(smeared.blur_px > 1.5 * crisp.blur_px);
    find(&sharp, PixelFormat::Gray8, [4.0, 10.0, 2.0], 0.15);
    find(&sharp, PixelFormat::Gray16, [29_000.0, 150.0, 3.0], 0.03);
}

#[test]
fn a_board_bent_by_a_fisheye_is_followed() {
    for board in ["chessboard:9x6:25", "a4"] {
        let lens = Intrinsics::ideal(LensModel::Fisheye, 210.0, [400.0, 400.0]);
        let mut scene = Scene::new(board, lens, Size::new(800, 800));
        // The board spans 110°, and then 127°.
        for (distance, corners, rms_px) in [(0.35, 54, 0.08), (0.25, 52, 0.15)] {
            scene.place([0.6, 0.2], distance, [0.2, -0.3, 0.4]);
            scene.assert_found(
                &[scene.board],
                &scene.photo(FirstSquare::BlackFirst, |_| false),
                corners,
                rms_px,
            );
        }
    }
}

#[test]
fn a_standard_board_tells_its_size_whichever_way_up_and_half_covered() {
    for (name, roll) in [("a4", 0.2), ("a3", 1.7), ("a1", 3.0), ("a0", -1.4)] {
        let scene = scene(name, [0.3, -0.2, roll]);
        let picture = scene
            .photo(FirstSquare::BlackFirst, |[x, y]| x < 3.3 || (x - 7.0).hypot(y - 2.0) < 1.2);
        scene.assert_found(&Board::standard(), &picture, 26, 0.1);
    }
}

#[test]
fn both_layouts_of_an_even_row_count_are_read() {
    for (board, corners) in [("charuco:8x6:30:22:4x4_50", 35), ("charuco:7x4:30:15:6x6_250", 18)] {
        for first_square in [FirstSquare::BlackFirst, FirstSquare::WhiteFirst] {
            let scene = scene(board, [0.3, 0.2, 0.5]);
            scene.assert_found(&[scene.board], &scene.photo(first_square, |_| false), corners, 0.1);
        }
    }
}

#[test]
fn another_board_is_not_taken_for_the_one_asked_for() {
    for (printed, asked) in [
        ("chessboard:9x6:25", "chessboard:8x6:25"),
        ("chessboard:9x6:25", "chessboard:10x7:25"),
        ("chessboard:9x6:25", "a4"),
        ("charuco:10x7:30:22:5x5_1000", "a4"),
        ("charuco:10x7:30:22:5x5_100", "charuco:7x10:30:22:5x5_100"),
        ("charuco:10x7:30:22:5x5_100", "charuco:10x7:30:22:4x4_100"),
    ] {
        let picture = scene(printed, [0.2, 0.1, 0.3]).photo(FirstSquare::BlackFirst, |_| false);
        let found = find_board(&[asked.parse().unwrap()], &picture);
        assert_eq!(found.err(), Some(Miss::OtherGrid([9, 6])), "{printed} as {asked}");
    }
}

#[test]
fn noise_and_tiny_pictures_hold_no_board() {
    for size in [Size::new(1, 1), Size::new(3, 500), Size::new(500, 2), Size::new(320, 240)] {
        let scene = Scene { size, ..scene("chessboard:3x3:10", [0.0; 3]) };
        let picture = scene.picture(&vec![0.5; size.area()], PixelFormat::Gray8, [0., 255., 120.]);
        assert_eq!(find_board(&[scene.board], &picture).err(), Some(Miss::NoBoard));
    }
}

#[test]
fn boards_are_named_by_text() {
    for text in ["chessboard:9x6:24.23", "charuco:5x7:40:20:6x6_250", "charuco:4x4:9:5:4x4_50:8"] {
        assert_eq!(text.parse::<Board>().unwrap().to_string(), text);
    }
    let a3: Board = "ChArUco:10×7:35mm:25.2:DICT_5X5_1000:735".parse().unwrap();
    assert_eq!(a3.standard_name(), Some("a3"));
    for (text, words) in [
        ("chessboard:9x6", "chessboard:9x6:25"),
        ("chessboard:9x1:25", "from 3 to 99"),
        ("chessboard:9x6:nan", "millimetres"),
        ("charuco:5x7:20:40:6x6_250", "smaller than the squares"),
        ("charuco:5x7:40:20:6x6", "6x6_250"),
        ("charuco:12x12:40:20:4x4_50", "needs 72 marker ids"),
    ] {
        let message = text.parse::<Board>().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
