//! Features of fisheyes, found in stereographic views of them.
//!
//! Such a view keeps the shape of every small thing, as a view that is turned towards it would. So
//! one view of a camera serves for all of its overlaps, wherever they lie.

use rayon::prelude::*;

use crate::calibrate::adjust::Sensor;
use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::matching::{CameraPictures, Link, Matchable, Matcher, Watcher};
use crate::calibrate::picture::Picture;
use crate::geometry::{Intrinsics, Lens, LensModel, RawPx};
use crate::size::Size;

/// Most lenses that draw a circle see about this much across it.
const USUAL_FOV_DEG: f64 = 185.0;
/// Each costs a view and its features, and a few show what passes by.
const MAX_MOMENTS: usize = 4;

struct View {
    /// The camera's lens as guessed, and the view's.
    guess: Lens,
    lens: Lens,
    size: Size,
}

impl View {
    fn new(sensor: &Sensor) -> Option<Self> {
        /// The series of 2 tan(θ / 2), as a fisheye's coefficients.
        const STEREOGRAPHIC: [f64; 4] = [1.0 / 12.0, 1.0 / 120.0, 17.0 / 20160.0, 31.0 / 362_880.0];
        /// Further out, the view would be mostly its own rim.
        const MAX_ANGLE_DEG: f64 = 110.0;
        /// The rim is blown up, so the middle can give up some of its resolution.
        const ZOOM: f64 = 0.8;
        /// Features are looked for in no larger a picture.
        const MAX_RADIUS_PX: f64 = 720.0;
        let fov_rad = sensor.fov_rad.unwrap_or(USUAL_FOV_DEG.to_radians());
        let (field, focal_px) = (sensor.field(), 2.0 * sensor.half_width_px() / fov_rad);
        let guess =
            Intrinsics::ideal(LensModel::Fisheye, focal_px, [field.center.x, field.center.y]);
        let reach =
            2.0 * ((field.radius_px / focal_px).min(MAX_ANGLE_DEG.to_radians()) / 2.0).tan();
        let radius_px = (ZOOM * focal_px * reach).min(MAX_RADIUS_PX).ceil();
        let mut lens =
            Intrinsics::ideal(LensModel::Fisheye, radius_px / reach, [radius_px - 0.5; 2]);
        lens.distortion[..4].copy_from_slice(&STEREOGRAPHIC);
        let size = Size::new(2 * radius_px as usize, 2 * radius_px as usize).checked().ok()?;
        Some(Self { guess: Lens::new(guess).ok()?, lens: Lens::new(lens).ok()?, size })
    }

    fn to_raw(&self, at: RawPx) -> Option<RawPx> {
        let ([focal_px, _], [x, y]) =
            (self.lens.intrinsics().focal_px, self.lens.intrinsics().center_px);
        let (x, y) = ((at.x - x) / focal_px, (at.y - y) / focal_px);
        self.guess.project(&[x, y, 1.0 - (x * x + y * y) / 4.0].into())
    }

    fn of(&self, camera: &CameraPictures) -> CameraPictures {
        let width = self.size.width;
        let raw = |at: usize| {
            self.to_raw(RawPx::new((at % width) as f64, (at / width) as f64))
                .filter(|&at| camera.sees(at, 0.0))
        };
        let places: Vec<_> = (0..self.size.area()).into_par_iter().map(raw).collect();
        let shrinking = self.guess.intrinsics().focal_px[0] / self.lens.intrinsics().focal_px[0];
        let bin = shrinking.max(1.0) as usize;
        let draw = |picture: &Picture| {
            let size = picture.size();
            let raster = Raster::binned(picture, bin, 0..size.width / bin, 0..size.height / bin);
            let binned = |at: f64| ((at + 0.5) / bin as f64 - 0.5) as f32;
            let level = |at: RawPx| raster.sample(binned(at.x), binned(at.y));
            Picture::of_levels(self.size, places.iter().map(|at| at.map_or(0.0, level)))
        };
        let moments = camera.moments.iter().step_by(camera.moments.len().div_ceil(MAX_MOMENTS));
        let mask = Matchable::of_pixels(self.size, |at| places[at].is_some());
        CameraPictures { moments: moments.map(draw).collect(), mask: Some(mask) }
    }
}

/// The overlaps among the cameras that seem to be fisheyes, in raw pixels.
pub(crate) fn links(
    sensors: &[Sensor],
    pictures: &[CameraPictures],
    progress: Watcher,
) -> Vec<Link> {
    let fisheyes = (0..sensors.len()).filter(|&camera| sensors[camera].seems_a_fisheye());
    let views: Vec<_> = fisheyes.filter_map(|at| Some((at, View::new(&sensors[at])?))).collect();
    if views.len() < 2 {
        return Vec::new();
    }
    let drawn: Vec<_> = views.iter().map(|(camera, view)| view.of(&pictures[*camera])).collect();
    let lenses: Vec<_> = views.iter().map(|(_, view)| Some(view.lens)).collect();
    let mut links = Matcher::new(&drawn, &lenses, progress).links(progress);
    for link in &mut links {
        let [(first, a), (second, b)] = link.cameras.map(|at| &views[at]);
        link.cameras = [*first, *second];
        link.matches.retain_mut(|found| {
            a.to_raw(found.a).zip(b.to_raw(found.b)).map(|raw| (found.a, found.b) = raw).is_some()
        });
    }
    links
}
