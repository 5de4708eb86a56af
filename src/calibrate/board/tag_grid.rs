//! Kalibr's AprilGrid: rows of AprilTags from the bottom left, with small squares between their corners.

use std::collections::BTreeMap;

use calib_targets_aruco::builtins::DICT_APRILTAG_36h11 as TAGS;

use super::corner::{Corner, Window};
use super::lattice::MIN_CORNERS;
use super::local_map::LocalMap;
use super::marker::outline::{Outline, UNIT_CORNERS, outlines_at};
use super::marker::{edge_width_px, read_within};
use super::pyramid::Pyramid;
use super::{Board, Detection, Miss, Point};
use crate::calibrate::picture::Picture;
use crate::calibrate::statistics::median;
use crate::geometry::RawPx;

/// Kalibr draws borders of two bits, and other programs of one.
const BORDERS: [usize; 2] = [2, 1];

struct Tag {
    outline: Outline,
    /// The border's width, as a share of the side.
    border: f64,
}

/// `gap` is the space between tags, as a share of their side.
pub(super) fn find(board: &Board, gap: f64, picture: &Picture) -> Result<Detection, Miss> {
    /// Where two black squares touch, the picture is halfway to white.
    const THRESHOLD: f32 = 0.3;
    let [columns, rows] = board.squares.map(|count| count as usize);
    let outlines = outlines_at(picture, THRESHOLD);
    let tags: BTreeMap<_, _> =
        outlines.iter().filter_map(|it| read(picture, it, columns * rows)).collect();
    let place = |id: usize| {
        Point::new((id % columns) as f64, (rows - 1 - id / columns) as f64) * (1.0 + gap)
    };
    // Programs differ in which way up they draw a tag, so the neighbours say.
    let agreeing = |&turn: &usize| {
        let pairs =
            tags.iter().flat_map(|(&id, tag)| [id + 1, id + columns].map(|next| (id, tag, next)));
        let agrees = |&(id, tag, next): &(usize, &Tag, usize)| {
            tags.get(&next).is_some_and(|other| {
                let (step, map) = (place(next) - place(id), tag.outline.turns()[turn].map());
                let miss = map.at(0.5 + step.x, 0.5 + step.y) - other.outline.map().at(0.5, 0.5);
                miss.norm() < 0.5 * other.outline.side_px()
            })
        };
        let near = pairs.filter(|&(id, _, next)| {
            tags.contains_key(&next) && (next == id + columns || next % columns > 0)
        });
        near.map(|it| if agrees(&it) { 1 } else { -1 }).sum::<i32>()
    };
    let turn =
        (0..4).max_by_key(agreeing).filter(|turn| agreeing(turn) > 0).ok_or(Miss::NoBoard)?;
    let (pyramid, mut corners, mut blurs_px) = (Pyramid::new(picture), Vec::new(), Vec::new());
    for (&id, tag) in &tags {
        let (map, clear) = (tag.outline.turns()[turn].map(), tag.border.min(gap));
        blurs_px.extend(edge_width_px(
            picture,
            map.at(0.5, clear / 2.0),
            map.at(0.5, -clear / 2.0),
        ));
        for [u, v] in UNIT_CORNERS {
            let axes = [
                map.at(u + clear, v) - map.at(u - clear, v),
                map.at(u, v + clear) - map.at(u, v - clear),
            ];
            let found =
                Corner::locate(&pyramid, &LocalMap::flat(map.at(u, v), axes), Window::PLAIN);
            let mm = (place(id) + Point::new(u, v)) * board.square_mm();
            corners.extend(found.map(|it| (RawPx::new(it.point.x, it.point.y), mm.into())));
        }
    }
    let square_px = median(tags.values().map(|tag| tag.outline.side_px()));
    let found = Detection { board: *board, corners, square_px, blur_px: median(blurs_px) };
    Some(found).filter(|it| it.corners.len() >= MIN_CORNERS).ok_or(Miss::NoBoard)
}

/// One of the first `count` tags, upright as its dictionary has it.
fn read(picture: &Picture, outline: &Outline, count: usize) -> Option<(usize, Tag)> {
    /// Any two tags differ in eleven bits.
    const MAX_WRONG_BITS: u32 = 3;
    let side = TAGS.marker_size();
    let mut ways = BORDERS.into_iter().flat_map(|border| outline.turns().map(|it| (border, it)));
    ways.find_map(|(border, outline)| {
        let bits = read_within(picture, &outline, side, border)?.bits();
        let mut codes = TAGS.codes().iter().take(count);
        let id = codes.position(|code| (code ^ bits).count_ones() <= MAX_WRONG_BITS)?;
        Some((id, Tag { outline, border: border as f64 / (side + 2 * border) as f64 }))
    })
}
