//! The values of flags that several commands have.

use crate::edit::Turn;
use crate::error::{Error, Result, bail};
use crate::geometry::{POSITIVE, ProjectionKind, RawPx, WorldMm};

/// Exactly `N` finite numbers.
pub fn numbers<const N: usize>(text: &str, separators: &[char]) -> Option<[f64; N]> {
    let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.is_finite());
    text.split(separators).map(number).collect::<Option<Vec<_>>>()?.try_into().ok()
}

pub fn positive(text: &str) -> Result<f64> {
    match numbers(text, &[]) {
        Some([value]) if POSITIVE.contains(&value) => Ok(value),
        _ => bail!("{text:?} is not a number above zero, such as 12.5"),
    }
}

pub fn camera_pixel(text: &str) -> Result<(String, RawPx)> {
    let spot = text.rsplit_once(':').and_then(|(camera, pixel)| {
        let [x, y] = numbers(pixel, &[','])?;
        Some((camera.to_owned(), RawPx::new(x, y)))
    });
    spot.ok_or_else(|| {
        Error::invalid(format!("{text:?} is not a camera and a pixel, such as left:120,340.5"))
    })
}

pub fn projection(text: &str) -> Result<ProjectionKind> {
    let kind = ProjectionKind::ALL.into_iter().find(|kind| kind.name() == text);
    kind.ok_or_else(|| Error::invalid("use plane, rectilinear, cylindrical or equirectangular"))
}

pub fn corners(text: &str) -> Result<[[f64; 2]; 2]> {
    match numbers(text, &[',']) {
        Some([x0, y0, x1, y1]) if x0 != x1 && y0 != y1 => Ok([[x0, y0], [x1, y1]]),
        _ => bail!("give two opposite corners, such as -100,-100,900,600"),
    }
}

pub fn region(text: &str) -> Result<[WorldMm; 2]> {
    Ok(corners(text)?.map(|[x, y]| WorldMm::new(x, y)))
}

pub fn turn(text: &str) -> Result<Turn> {
    let Some([yaw_deg, pitch_deg, roll_deg]) = numbers(text, &[',']) else {
        bail!("give three angles in degrees, such as 0,0,180")
    };
    Ok(Turn { yaw_deg, pitch_deg, roll_deg })
}
