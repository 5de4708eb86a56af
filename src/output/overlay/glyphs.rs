//! The few characters that labels need, as strokes, which suit any size of picture.

/// In the frame's pixels.
pub(super) type Point = nalgebra::Vector2<f64>;

/// A character's box is 4 wide and this high, and the next begins `ADVANCE` further on.
const HEIGHT: f64 = 8.0;
const ADVANCE: f64 = 6.4;

/// Lines through points, each written as its column and row: 48 is the bottom right.
fn outline(character: char) -> &'static [&'static [u8]] {
    match character {
        '0' => &[&[10, 30, 42, 46, 38, 18, 6, 2, 10]],
        '1' => &[&[2, 20, 28], &[8, 48]],
        '2' => &[&[1, 10, 30, 41, 43, 8, 48]],
        '3' => &[&[1, 10, 30, 41, 43, 24, 45, 47, 38, 18, 7]],
        '4' => &[&[38, 30, 6, 46]],
        '5' => &[&[40, 0, 3, 33, 44, 47, 38, 18, 7]],
        '6' => &[&[30, 20, 2, 7, 18, 38, 47, 44, 33, 13, 4]],
        '7' => &[&[0, 40, 18]],
        '8' => &[&[24, 3, 1, 10, 30, 41, 43, 24, 5, 7, 18, 38, 47, 45, 24]],
        '9' => &[&[18, 28, 46, 41, 30, 10, 1, 4, 15, 35, 44]],
        '-' => &[&[5, 45]],
        '.' => &[&[27, 28]],
        'x' => &[&[3, 48], &[43, 8]],
        'y' => &[&[3, 27], &[43, 19, 9]],
        'm' => &[&[8, 3, 33, 44, 48], &[23, 28]],
        _ => &[],
    }
}

pub(super) fn width(text: &str, height: f64) -> f64 {
    text.len() as f64 * ADVANCE * height / HEIGHT
}

pub(super) fn strokes(text: &str, top_left: Point, height: f64) -> Vec<[Point; 2]> {
    let strokes = text.chars().enumerate().flat_map(|(index, character)| {
        let point = move |code: u8| {
            let x = index as f64 * ADVANCE + f64::from(code / 10);
            top_left + Point::new(x, f64::from(code % 10)) * (height / HEIGHT)
        };
        let pairs = outline(character).iter().flat_map(|line| line.windows(2));
        pairs.map(move |pair| [point(pair[0]), point(pair[1])])
    });
    strokes.collect()
}
