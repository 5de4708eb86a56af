//! The cameras' positions as tiles, from a file and to one.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, bail};
use crate::formats::atomic::folder_of;
use crate::formats::points::positions_file::{TilePosition, save_tile_configuration};
use crate::geometry::{Calibration, RawPx};

/// A tile whose corners are this far from a plain shift is not described by one.
const MAX_BEND_PX: f64 = 1.0;

/// Each camera's first pixel on the canvas, against the first camera's.
pub fn of_calibration(calibration: &Calibration) -> Result<Vec<TilePosition>> {
    let position = |(index, camera): (usize, &crate::geometry::Camera)| {
        let [right, bottom] = [camera.size().width, camera.size().height].map(|it| it as f64 - 1.0);
        let shift = |[x, y]: [f64; 2]| {
            let at = calibration.raw_to_canvas(index, RawPx::new(x, y))?;
            Some(RawPx::new(at.x - x, at.y - y))
        };
        let middle = shift([right / 2.0, bottom / 2.0]).filter(|&middle| {
            let corners = [[0.0, 0.0], [right, 0.0], [0.0, bottom], [right, bottom]];
            corners
                .into_iter()
                .all(|it| shift(it).is_some_and(|it| it.distance(middle) < MAX_BEND_PX))
        });
        let Some(at) = middle else {
            bail!(
                "camera {:?} is turned, scaled or bent, and a position says only how it is shifted",
                camera.name()
            );
        };
        Ok(TilePosition { name: camera.name().to_owned(), at: [at.x, at.y] })
    };
    let mut tiles: Vec<_> =
        calibration.cameras().iter().enumerate().map(position).collect::<Result<_>>()?;
    let first = tiles[0].at;
    tiles.iter_mut().for_each(|tile| tile.at = [0, 1].map(|axis| tile.at[axis] - first[axis]));
    Ok(tiles)
}

/// By name, with or without its folder and extension; or in order, if no name agrees.
pub fn of_cameras(tiles: &[TilePosition], cameras: &[&str]) -> Result<Vec<[f64; 2]>> {
    let spellings = |tile: &TilePosition| {
        let stem = tile.name.rsplit_once('.').map_or(&*tile.name, |it| it.0);
        let bare = stem.rsplit(['/', '\\']).next().unwrap_or(stem);
        [tile.name.clone(), stem.replace(['/', '\\'], "-"), bare.to_owned()]
    };
    let spellings: Vec<_> = tiles.iter().map(spellings).collect();
    let named = |camera: &&str| {
        let spelled =
            |kind: usize| (0..tiles.len()).filter(|&it| spellings[it][kind] == *camera).collect();
        (0..3).map(spelled).find(|found: &Vec<_>| !found.is_empty()).unwrap_or_default()
    };
    let found: Vec<_> = cameras.iter().map(named).collect();
    if tiles.len() == cameras.len() && found.iter().all(Vec::is_empty) {
        log::info!("the positions are for other names, so they are taken in order");
        return Ok(tiles.iter().map(|tile| tile.at).collect());
    }
    let position = |(camera, found): (&&str, &Vec<usize>)| match found[..] {
        [tile] => Ok(tiles[tile].at),
        [] => Err(Error::invalid(format!("it has no position for camera {camera:?}; add one"))),
        _ => Err(Error::invalid(format!("it lists camera {camera:?} twice; keep one position"))),
    };
    cameras.iter().zip(&found).map(position).collect()
}

/// Tiles that are files are named as seen from the folder of `file`, where Fiji looks for them.
pub fn save(file: &Path, calibration: &Calibration, inputs: &[PathBuf]) -> Result<()> {
    let mut tiles = of_calibration(calibration).map_err(|error| error.at("--save-positions"))?;
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = real(folder_of(file));
    if inputs.len() == tiles.len() && inputs.iter().all(|input| input.is_file()) {
        for (tile, input) in tiles.iter_mut().zip(inputs) {
            let path = real(folder_of(input)).join(input.file_name().unwrap_or_default());
            let shared =
                folder.components().zip(path.components()).take_while(|(a, b)| a == b).count();
            let up = folder.components().skip(shared).map(|_| std::path::Component::ParentDir);
            tile.name =
                up.chain(path.components().skip(shared)).collect::<PathBuf>().display().to_string();
        }
    }
    save_tile_configuration(file, &tiles)
}
