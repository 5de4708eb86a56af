//! A camera's name, and its resolution.

use std::sync::Arc;

use nalgebra::{Matrix3, Vector2};

use crate::error::{Error, Result, log_warning};
use crate::geometry::{
    Calibration, Camera, Circle, Intrinsics, Knots, Lens, Mask, PixelMap, Pose, RawPx, SensorModel,
    Spline,
};
use crate::size::Size;

/// Changes of a camera. Each gives a new calibration with the same canvas and world.
impl Calibration {
    /// Gives a camera another name.
    ///
    /// # Errors
    /// If there is no such camera, or the name is empty or another's.
    pub fn with_camera_name(&self, camera: &str, name: &str) -> Result<Self> {
        self.with_camera(camera, |camera| camera.clone().with_name(name))
    }

    /// For a camera whose frames now have another `size`, and show the same view. Its darks, flats
    /// and bad pixels do not hold for that, and are left out with a warning.
    ///
    /// # Errors
    /// If there is no such camera, or `size` has another shape, which means another view.
    pub fn with_camera_size(&self, camera: &str, size: Size) -> Result<Self> {
        self.with_camera(camera, |camera| resized(camera, size.checked()?))
    }

    fn with_camera(
        &self,
        name: &str,
        change: impl FnOnce(&Camera) -> Result<Camera>,
    ) -> Result<Self> {
        let (index, mut cameras) = (self.camera_index(name)?, self.cameras().to_vec());
        cameras[index] = change(&cameras[index]).map_err(|error| error.for_camera(name))?;
        self.with_cameras(cameras)
    }
}

/// From one size of a frame to another. The frame's outer edges stay where they are.
#[derive(Clone, Copy)]
struct Resampling {
    factors: Vector2<f64>,
    size: Size,
}

impl Resampling {
    fn pixel(self, at: RawPx) -> RawPx {
        RawPx::new((at.x + 0.5) * self.factors.x - 0.5, (at.y + 0.5) * self.factors.y - 0.5)
    }

    fn backwards(self) -> Matrix3<f64> {
        let back = self.factors.map(f64::recip);
        Matrix3::new_nonuniform_scaling(&back).append_translation(&(back.add_scalar(-1.0) / 2.0))
    }

    fn lens(self, lens: &Lens) -> Result<Lens> {
        let old @ Intrinsics { focal_px: [fx, fy], center_px: [cx, cy], skew, .. } =
            *lens.intrinsics();
        let (RawPx { x, y }, by) = (self.pixel(RawPx::new(cx, cy)), self.factors);
        Lens::new(Intrinsics {
            focal_px: [fx * by.x, fy * by.y],
            center_px: [x, y],
            skew: skew * by.x,
            ..old
        })
    }

    /// Its nodes start from the first pixel's centre, which moves by a part of a pixel. So each
    /// takes the shift from that far along its slopes.
    fn spline(self, spline: &Spline) -> Result<Spline> {
        let (Knots { spacing_px, count }, shifts) = (*spline.knots(), spline.shifts_px());
        let cells = self.backwards().column(2).xy() / spacing_px;
        let shift = |x: usize, y: usize| match x < count.width && y < count.height {
            true => shifts[y * count.width + x],
            false => Vector2::zeros(),
        };
        let moved = (0..shifts.len()).map(|node| {
            let (x, y) = (node % count.width, node / count.width);
            let across = shift(x + 1, y) - shift(x.wrapping_sub(1), y);
            let down = shift(x, y + 1) - shift(x, y.wrapping_sub(1));
            (shifts[node] + (across * cells.x + down * cells.y) / 2.0).component_mul(&self.factors)
        });
        Spline::tamed(
            Knots { spacing_px: spacing_px * self.factors.x, count },
            &Vec::from_iter(moved),
        )
    }

    fn mask(self, mask: &Mask) -> Mask {
        let polygons = |polygons: &[Vec<RawPx>]| {
            polygons
                .iter()
                .map(|corners| corners.iter().map(|&at| self.pixel(at)).collect())
                .collect()
        };
        Mask {
            keep: polygons(&mask.keep),
            exclude: polygons(&mask.exclude),
            circle: mask.circle.map(|Circle { center, radius_px }| Circle {
                center: self.pixel(center),
                radius_px: (radius_px * self.factors.x).max(1.0),
            }),
            picture: mask.picture.as_deref().map(|picture| Arc::new(self.picture(picture))),
        }
    }

    /// By the nearest pixel, since a mask has no shades.
    fn picture(self, old: &PixelMap) -> PixelMap {
        let nearest = |at: usize, new: usize, old: usize| (2 * at + 1) * old / (2 * new);
        let pixel = |index: usize| {
            let x = nearest(index % self.size.width, self.size.width, old.size.width);
            let y = nearest(index / self.size.width, self.size.height, old.size.height);
            &old.samples[(y * old.size.width + x) * old.channels..][..old.channels]
        };
        let samples = (0..self.size.area()).flat_map(pixel).copied().collect();
        PixelMap { size: self.size, channels: old.channels, samples, file: None }
    }
}

fn resized(camera: &Camera, size: Size) -> Result<Camera> {
    let (old, name) = (camera.size(), camera.name());
    if size == old {
        return Ok(camera.clone());
    }
    let sides = |size: Size| Vector2::new(size.width as f64, size.height as f64);
    let factors = sides(size).component_div(&sides(old));
    // Encoders round a side to an even number, in either frame.
    if (factors.x / factors.y - 1.0).abs() * sides(size).min().min(sides(old).min()) > 1.5 {
        let cause = format!("{size} has another shape than {old}, so it shows another view");
        return Err(Error::invalid(cause).advise("calibrate at that size"));
    }
    let by = Resampling { factors, size };
    let pose = match *camera.pose() {
        Pose::Homography(homography) => Pose::Homography(homography * by.backwards()),
        rotation @ Pose::Rotation(_) => rotation,
    };
    let lens = camera.stated_lens().map(|lens| by.lens(lens)).transpose()?;
    let sensor =
        SensorModel { dark: None, flat: None, bad_pixels: None, ..camera.sensor().clone() };
    if sensor != *camera.sensor() {
        log_warning!(
            LeftOut,
            camera = name,
            "camera {name:?}: its dark, flat and bad pixels hold only for {old}, and are left out"
        );
    }
    Camera::new(name.to_owned(), size, lens, pose)?
        .with_spline(camera.spline().map(|spline| by.spline(spline)).transpose()?)
        .with_sensor(sensor)
        .with_mask(by.mask(camera.mask()))
}
