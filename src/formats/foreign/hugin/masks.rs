//! A project's crops and masks.

use std::path::Path;

use super::image::{Image, Mapping};
use super::script::{Line, MAX_REACH_PX, lines};
use crate::error::{Result, log_warning};
use crate::geometry::{Circle, Mask, RawPx};

pub(super) fn read_masks(
    text: &str,
    path: &Path,
    image_lines: &[Line],
    images: &[Image],
) -> Result<Vec<Mask>> {
    let crops =
        image_lines.iter().zip(images).map(|(line, image)| Ok(crop_mask(image, line.crop()?)));
    let mut masks = crops.collect::<Result<Vec<_>>>()?;
    let mut left_out = 0;
    for line in lines(text, path, "k") {
        // The other types act on other images than their own.
        if line.require("t")? != 0.0 {
            left_out += 1;
            continue;
        }
        let mask = line.text("i").and_then(|index| masks.get_mut(index.parse::<usize>().ok()?));
        let mask = mask.ok_or_else(|| line.fault("i is not the number of an image"))?;
        let numbers = line.text("p").unwrap_or_default().split_whitespace();
        let numbers: Option<Vec<f64>> = numbers
            .map(|number| number.parse().ok().filter(|it: &f64| it.abs() <= MAX_REACH_PX))
            .collect();
        let numbers = numbers.unwrap_or_default();
        let (corners @ [_, _, _, ..], []) = numbers.as_chunks() else {
            return Err(line.fault("p must be the x and y of three or more corners"));
        };
        mask.exclude.push(corners.iter().map(|&[x, y]| RawPx::new(x, y)).collect());
    }
    if left_out > 0 {
        log_warning!(
            LeftOut,
            "{}: {left_out} masks that include, or act on a stack or a lens, are left out",
            path.display()
        );
    }
    Ok(masks)
}

fn crop_mask(image: &Image, crop: Option<[f64; 4]>) -> Mask {
    let whole = [0.0, image.size.width as f64, 0.0, image.size.height as f64];
    let [left, right, top, bottom] = crop.unwrap_or(whole).map(|edge| edge - 0.5);
    let mut mask = Mask::default();
    if image.mapping == Mapping::CircularFisheye {
        let center = RawPx::new((left + right) / 2.0, (top + bottom) / 2.0);
        mask.circle =
            Some(Circle { center, radius_px: (right - left).min(bottom - top).max(0.5) / 2.0 });
    } else if crop.is_some_and(|crop| crop != whole) {
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom)];
        mask.keep.push(corners.map(|(x, y)| RawPx::new(x, y)).into());
    }
    mask
}
