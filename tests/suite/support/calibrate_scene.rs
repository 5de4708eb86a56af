//! Rigs rendered with known truth. Nothing here comes from the crate under test.

use std::path::Path;

use image::codecs::jpeg::JpegEncoder;
use image::{GrayImage, Luma, imageops};
use nalgebra::{Matrix3, Rotation3, Vector2, Vector3};

pub type Point = Vector2<f64>;

/// A scene pixel is this wide, and the centre of the first one is the world's origin.
pub const MM_PER_PX: f64 = 0.25;

/// A camera above a flat scene.
#[derive(Clone)]
pub struct View {
    pub size: [u32; 2],
    focal_px: f64,
    k1: f64,
    /// From a ray to a scene pixel.
    to_scene: Matrix3<f64>,
}

impl View {
    /// Looks at `target` from where a pixel covers a scene pixel, turned by `turn_rad`.
    pub fn new(size: [u32; 2], k1: f64, target: Point, turn_rad: [f64; 3]) -> Self {
        let focal_px = 0.8 * f64::from(size[0]);
        let turn = Rotation3::new(Vector3::from(turn_rad)).into_inner();
        let eye = target.push(0.0) - turn.column(2) * focal_px;
        let onto_scene = Matrix3::new(-eye.z, 0.0, eye.x, 0.0, -eye.z, eye.y, 0.0, 0.0, 1.0);
        Self { size, focal_px, k1, to_scene: onto_scene * turn }
    }

    /// The same camera, turned about its lens and then shifted along the scene.
    pub fn bumped(&self, turn_rad: [f64; 3], shift: [f64; 2]) -> Self {
        let turned = self.to_scene * Rotation3::new(Vector3::from(turn_rad)).into_inner();
        Self { to_scene: turned.append_translation(&Point::from(shift)), ..self.clone() }
    }

    fn middle(&self) -> Point {
        Point::new(f64::from(self.size[0] - 1), f64::from(self.size[1] - 1)) / 2.0
    }

    pub fn scene_point(&self, pixel: Point) -> Point {
        let bent = (pixel - self.middle()) / self.focal_px;
        let flat = (0..12).fold(bent, |flat, _| bent / (1.0 + self.k1 * flat.norm_squared()));
        let at = self.to_scene * flat.push(1.0);
        at.xy() / at.z
    }

    /// `None` outside the frame.
    pub fn pixel(&self, scene_point: Point) -> Option<Point> {
        let ray = self.to_scene.try_inverse()? * scene_point.push(1.0);
        let flat = ray.xy() / ray.z;
        let offset = flat * (1.0 + self.k1 * flat.norm_squared()) * self.focal_px;
        (flat.norm() < 1.2 && offset.abs() <= self.middle()).then(|| self.middle() + offset)
    }

    /// Pixels all over the frame, its rim included.
    pub fn grid(&self) -> impl Iterator<Item = Point> + use<> {
        let step = self.middle() / 12.0;
        (0..625).map(move |at| Point::new(f64::from(at % 25) * step.x, f64::from(at / 25) * step.y))
    }

    /// Saves what it sees as a JPEG, with a gain and with noise.
    pub fn save(&self, scene: &GrayImage, gain: f64, path: &Path) {
        let picture = self.render(scene, gain, |at| at);
        let file = std::io::BufWriter::new(std::fs::File::create(path).unwrap());
        picture.write_with_encoder(JpegEncoder::new_with_quality(file, 88)).unwrap();
    }

    /// `displace` takes a point of the plane to the one of the scene that is seen there.
    pub fn render(
        &self,
        scene: &GrayImage,
        gain: f64,
        displace: impl Fn(Point) -> Point,
    ) -> GrayImage {
        let mut random = fastrand::Rng::with_seed(gain.to_bits());
        GrayImage::from_fn(self.size[0], self.size[1], |x, y| {
            let at = displace(self.scene_point(Point::new(x.into(), y.into())));
            let noise = 4.0 * (random.f64() + random.f64() + random.f64() - 1.5);
            Luma([(gain * sample(scene, at) + noise).round() as u8])
        })
    }
}

/// Bilinear; black outside the scene.
fn sample(scene: &GrayImage, at: Point) -> f64 {
    let (first, part) = (at.map(f64::floor), at - at.map(f64::floor));
    let level = |dx: f64, dy: f64| {
        let pixel = scene.get_pixel_checked((first.x + dx) as u32, (first.y + dy) as u32);
        pixel.filter(|_| first.min() >= 0.0).map_or(0.0, |pixel| f64::from(pixel[0]))
    };
    let row = |dy| level(0.0, dy) * (1.0 - part.x) + level(1.0, dy) * part.x;
    row(0.0) * (1.0 - part.y) + row(1.0) * part.y
}

/// Four slightly tilted cameras about the middle of a scene, overlapping by 24%.
pub fn two_by_two(scene: &GrayImage, size: [u32; 2], k1: f64, seed: u64) -> Vec<View> {
    let mut random = fastrand::Rng::with_seed(seed);
    let middle = Point::new(scene.width().into(), scene.height().into()) / 2.0;
    let view = |[x, y]: [f64; 2]| {
        let offset = Point::new(x * f64::from(size[0]), y * f64::from(size[1])) * 0.38;
        View::new(
            size,
            k1,
            middle + offset,
            [0.08, 0.08, 0.03].map(|most| most * (2.0 * random.f64() - 1.0)),
        )
    };
    [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]].map(view).into()
}

/// Saves the views as `a.jpg`, `b.jpg` and so on, each with its own gain, and gives those names.
pub fn save_views(views: &[View], scene: &GrayImage, folder: &Path) -> Vec<String> {
    let save = |(index, view): (u8, &View)| {
        let name = format!("{}.jpg", char::from(b'a' + index));
        view.save(scene, 1.1 - 0.09 * f64::from(index), &folder.join(&name));
        name
    };
    (0..).zip(views).map(save).collect()
}

/// Overlapping boxes of all sizes, which never repeat.
pub fn clutter(width: u32, height: u32, seed: u64) -> GrayImage {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut scene = GrayImage::from_pixel(width, height, Luma([120]));
    for _ in 0..width * height / 120 {
        let most = 6 + (40.0 * random.f64().powi(4)) as u32;
        let patch = GrayImage::from_pixel(
            random.u32(3..most),
            random.u32(3..most),
            Luma([random.u8(20..220)]),
        );
        imageops::replace(
            &mut scene,
            &patch,
            random.i64(-9..width.into()),
            random.i64(-9..height.into()),
        );
    }
    imageops::blur(&scene, 0.8)
}
