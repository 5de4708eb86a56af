//! The flags that shut out parts of the cameras' frames.

use std::path::Path;
use std::sync::Arc;

use super::flags::numbers;
use crate::calibrate::picture::Picture;
use crate::calibrate::{CameraInput, Request, matching};
use crate::cli::common::Failure;
use crate::error::{Result, bail};
use crate::geometry::{Calibration, Mask, PixelMap, RawPx};
use crate::size::Size;

#[derive(clap::Args)]
#[command(next_help_heading = "Masks")]
pub struct MaskArgs {
    /// Match and stitch only within CAM:X,Y,WxH, or where CAM:IMAGE is not black
    #[arg(long, value_name = "CAM:AREA")]
    mask: Vec<String>,
    /// Neither match nor stitch within this polygon; may be repeated
    #[arg(long, value_name = "CAM:X,Y,X,Y,X,Y...")]
    exclude: Vec<String>,
    /// As --mask, but for matching alone
    #[arg(long, value_name = "CAM:AREA")]
    match_in: Vec<String>,
}

impl MaskArgs {
    pub fn narrow_matching(&self, cameras: &mut [CameraInput]) -> Result<(), Failure> {
        let names: Vec<_> = cameras.iter().map(|camera| camera.name.clone()).collect();
        for (camera, areas) in
            cameras.iter_mut().zip(by_camera("--match-in", &self.match_in, &names, 1)?)
        {
            if let Some((area, size)) =
                areas.first().zip(camera.pictures.moments.first().map(Picture::size))
            {
                let area = within(area, size)
                    .map_err(|it| it.at("--match-in").for_camera(&camera.name))?;
                camera.pictures.mask = Some(matching::Mask::narrowed(None, &area, size));
            }
        }
        Ok(())
    }

    /// Gives the request's cameras their masks. One that is given none keeps its `old` one.
    pub fn apply(&self, request: &mut Request, old: Option<&Calibration>) -> Result<(), Failure> {
        let names: Vec<_> = request.cameras.iter().map(|camera| camera.name.clone()).collect();
        let areas = by_camera("--mask", &self.mask, &names, 1)?;
        let polygons = by_camera("--exclude", &self.exclude, &names, usize::MAX)?;
        self.narrow_matching(&mut request.cameras)?;
        for (index, camera) in request.cameras.iter().enumerate() {
            let Some(size) = camera.pictures.moments.first().map(Picture::size) else { continue };
            let name = &names[index];
            let named = |flag| move |error: crate::Error| error.at(flag).for_camera(name);
            let mut mask = match areas[index][..] {
                [area] => within(area, size).map_err(named("--mask"))?,
                _ => Mask::default(),
            };
            for text in &polygons[index] {
                mask.exclude
                    .push(polygon(text).map_err(named("--exclude")).map_err(Failure::Usage)?);
            }
            let before = old.and_then(|old| old.namesake(name, size)).map(|it| it.mask());
            if let Some(before) = before.filter(|before| mask.is_empty() && !before.is_empty()) {
                log::info!("camera {name:?} keeps the mask that it had");
                mask = before.clone();
            }
            request.masks.push((name.clone(), mask));
        }
        Ok(())
    }
}

/// For each camera, what follows its name in the values of a flag; `most` of them.
fn by_camera<'a>(
    flag: &str,
    values: &'a [String],
    names: &[String],
    most: usize,
) -> Result<Vec<Vec<&'a str>>, Failure> {
    let mut sorted = vec![Vec::new(); names.len()];
    for value in values {
        let rest = |name: &String| value.strip_prefix(name.as_str())?.strip_prefix(':');
        let Some((camera, rest)) =
            names.iter().enumerate().find_map(|(at, it)| Some((at, rest(it)?)))
        else {
            return Err(Failure::usage(format!(
                "{flag} {value:?} must begin with a camera and a colon; the cameras are {names:?}"
            )));
        };
        if sorted[camera].len() == most {
            let name = &names[camera];
            return Err(Failure::usage(format!("camera {name:?} has {flag} twice; give it once")));
        }
        sorted[camera].push(rest);
    }
    Ok(sorted)
}

/// The first pixel and the size, unless `area` is no rectangle.
fn rectangle(area: &str, frame: Size) -> Result<Option<(RawPx, Size)>> {
    let Some([x, y, width, height]) = numbers(area, &[',', 'x']) else { return Ok(None) };
    if x.min(y) < 0.0
        || width.min(height) < 1.0
        || x + width > frame.width as f64
        || y + height > frame.height as f64
    {
        bail!("{area} does not lie within the picture, which is {frame}");
    }
    Ok(Some((RawPx::new(x, y), Size::new(width as usize, height as usize))))
}

pub fn within(area: &str, frame: Size) -> Result<Mask> {
    let Some((first, size)) = rectangle(area, frame)? else {
        let picture = Arc::new(PixelMap::load(Path::new(area), frame)?);
        return Ok(Mask { picture: Some(picture), ..Mask::default() });
    };
    let corners = [(0, 0), (size.width, 0), (size.width, size.height), (0, size.height)];
    let corner = |(x, y)| RawPx::new(first.x + x as f64 - 0.5, first.y + y as f64 - 0.5);
    Ok(Mask { keep: vec![corners.map(corner).into()], ..Mask::default() })
}

fn polygon(text: &str) -> Result<Vec<RawPx>> {
    let coordinate = |text| numbers(text, &[]).map(|[px]| px).filter(|px| px.abs() < 1e6);
    let coordinates = text.split(',').map(coordinate).collect::<Option<Vec<_>>>();
    match coordinates.unwrap_or_default().as_chunks() {
        (corners, []) if corners.len() >= 3 => {
            Ok(corners.iter().map(|&[x, y]| RawPx::new(x, y)).collect())
        }
        _ => bail!("{text:?} is not three or more corners, such as 0,400,640,400,320,300"),
    }
}
