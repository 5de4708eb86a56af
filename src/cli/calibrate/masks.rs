//! The flags that shut out parts of the cameras' frames.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use crate::calibrate::{Moments, Request};
use crate::cli::values::numbers;
use crate::error::{Error, Result, bail};
use crate::geometry::{Mask, PixelMap, RawPx};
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
    pub fn match_in(&self, moments: &Moments) -> Result<BTreeMap<String, Mask>> {
        areas("--match-in", &self.match_in, moments)
    }

    pub fn apply(&self, request: &mut Request, moments: &Moments) -> Result<()> {
        for (name, area) in areas("--mask", &self.mask, moments)? {
            request.camera(&name).area = Some(area);
        }
        for (name, area) in self.match_in(moments)? {
            request.camera(&name).match_in = Some(area);
        }
        let names = moments.names();
        for (name, texts) in
            names.iter().zip(by_camera("--exclude", &self.exclude, names, usize::MAX)?)
        {
            for text in texts {
                let corners =
                    polygon(text).map_err(|it| it.at("--exclude").for_camera(name).into_usage())?;
                request.camera(name).exclusions.get_or_insert_default().push(corners);
            }
        }
        Ok(())
    }
}

/// The area of each camera that a flag gives one.
fn areas(flag: &str, values: &[String], moments: &Moments) -> Result<BTreeMap<String, Mask>> {
    let (names, mut areas) = (moments.names(), BTreeMap::new());
    for ((name, size), texts) in
        names.iter().zip(moments.sizes()?).zip(by_camera(flag, values, names, 1)?)
    {
        for text in texts {
            areas.insert(
                name.clone(),
                within(text, size).map_err(|it| it.at(flag).for_camera(name))?,
            );
        }
    }
    Ok(areas)
}

/// For each camera, what follows its name in the values of a flag; `most` of them.
fn by_camera<'a>(
    flag: &str,
    values: &'a [String],
    names: &[String],
    most: usize,
) -> Result<Vec<Vec<&'a str>>> {
    let mut sorted = vec![Vec::new(); names.len()];
    for value in values {
        let rest = |name: &String| value.strip_prefix(name.as_str())?.strip_prefix(':');
        let Some((camera, rest)) =
            names.iter().enumerate().find_map(|(at, it)| Some((at, rest(it)?)))
        else {
            return Err(Error::usage(format!(
                "{flag} {value:?} must begin with a camera and a colon; the cameras are {names:?}"
            )));
        };
        if sorted[camera].len() == most {
            let name = &names[camera];
            return Err(Error::usage(format!("camera {name:?} has {flag} twice; give it once")));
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
    let coordinate =
        |text| numbers(text, &[]).map(|[px]| px).filter(|px| px.abs() <= Mask::MAX_COORDINATE_PX);
    let coordinates = text.split(',').map(coordinate).collect::<Option<Vec<_>>>();
    match coordinates.unwrap_or_default().as_chunks() {
        (corners, []) if corners.len() >= 3 => {
            Ok(corners.iter().map(|&[x, y]| RawPx::new(x, y)).collect())
        }
        _ => bail!("{text:?} is not three or more corners, such as 0,400,640,400,320,300"),
    }
}
