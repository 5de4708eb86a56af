//! Random rigs: turned, mirrored, shrunk, enlarged, bent, and partly off the canvas.

use std::f64::consts::{FRAC_PI_2, PI};

use fastrand::Rng;
use nalgebra::{Matrix3, Rotation3, Vector2};

use crate::geometry::{
    AngularScale, Calibration, Camera, Canvas, CanvasPx, Intrinsics, Lens, LensModel, Mask, Pose,
    Projection, RawPx, SensorModel, Vignetting,
};
use crate::size::Size;

/// `usual`, or `RIGSTITCH_TEST_ROUNDS` for a longer search or a slower machine.
pub fn rounds(usual: u64) -> u64 {
    std::env::var("RIGSTITCH_TEST_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

fn within(random: &mut Rng, limit: f64) -> f64 {
    (2.0 * random.f64() - 1.0) * limit
}

fn size(random: &mut Rng, largest: Size) -> Size {
    let mut side =
        |most| if random.u8(..12) == 0 { random.usize(1..4) } else { random.usize(4..most) };
    Size::new(side(largest.width), side(largest.height))
}

pub fn any(random: &mut Rng) -> Calibration {
    let cameras = random.usize(1..6);
    with_cameras(random, cameras)
}

pub fn with_cameras(random: &mut Rng, cameras: usize) -> Calibration {
    let size = size(random, Size::new(500, 200));
    let view = AngularScale {
        focal_px_per_rad: 40.0 + 300.0 * random.f64(),
        center: CanvasPx::new(size.width as f64 / 2.0, size.height as f64 / 2.0),
    };
    let projection = match random.u8(..6) {
        0 => Projection::Rectilinear(view),
        1 => Projection::Cylindrical(view),
        2 => Projection::Equirectangular(view),
        _ => Projection::Plane,
    };
    let canvas = Canvas::new(size, projection).unwrap();
    let cameras = (0..cameras).map(|index| camera(random, index, &canvas)).collect();
    Calibration::new(canvas, None, cameras).unwrap()
}

/// Gives some of the cameras vignetting, and some a mask.
pub fn with_faults(random: &mut Rng, rig: Calibration) -> Calibration {
    let faulty = |camera: &Camera| {
        let vignetting =
            random.bool().then(|| Vignetting([-random.f64(), within(random, 0.2), 0.0]));
        let camera = camera.clone().with_sensor(SensorModel { vignetting, ..Default::default() });
        let mut along = |side: usize| random.f64() * side as f64;
        let corners =
            [(); 3].map(|()| RawPx::new(along(camera.size().width), along(camera.size().height)));
        let exclude = Vec::from_iter((random.u8(..4) == 0).then(|| corners.into()));
        camera.clone().with_mask(Mask { exclude, ..Mask::default() }).unwrap_or(camera)
    };
    rig.with_cameras(rig.cameras().iter().map(faulty).collect()).unwrap()
}

fn camera(random: &mut Rng, index: usize, canvas: &Canvas) -> Camera {
    let size = size(random, Size::new(900, 700));
    let center = Vector2::new(size.width as f64, size.height as f64) / 2.0;
    let model = random.choice([LensModel::Pinhole, LensModel::Fisheye]).unwrap();
    let mut lens = Intrinsics::ideal(model, 100.0 + 500.0 * random.f64(), center.into());
    lens.distortion[..4]
        .copy_from_slice(&[0.3, 0.05, 0.005, 0.005].map(|most| within(random, most)));
    let wobble = random.choice([0.0, 0.05, 0.3, PI]).unwrap();
    let turn = f64::from(random.u8(..4)) * FRAC_PI_2 + within(random, wobble);
    let pose = if canvas.projection == Projection::Plane {
        let zoom = within(random, 1.0).powi(3) * 3.5;
        let mirror = random.choice([-1.0, 1.0, 1.0, 1.0]).unwrap();
        let squash = random.choice([0.05, 0.4, 1.0, 1.0, 1.0, 1.0]).unwrap();
        let stretch = Vector2::new(mirror, squash);
        let mut placed =
            Matrix3::new_rotation(turn).append_nonuniform_scaling(&(stretch * zoom.exp()));
        let tilt = random.choice([0.0, 1e-4, 4e-3]).unwrap();
        (placed[(2, 0)], placed[(2, 1)]) = (within(random, tilt), within(random, tilt));
        let target =
            [canvas.size.width, canvas.size.height].map(|side| random.usize(..side) as f64);
        let moved = Matrix3::new_translation(&target.into());
        Pose::Homography(moved * placed * Matrix3::new_translation(&-center))
    } else {
        let aim = Rotation3::from_euler_angles(within(random, 0.6), within(random, 1.5), 0.0);
        Pose::Rotation((aim * Rotation3::from_euler_angles(0.0, 0.0, turn)).into_inner())
    };
    let lensless = matches!(pose, Pose::Homography(_)) && random.u8(..3) == 0;
    let lens = (!lensless).then(|| Lens::new(lens).unwrap());
    Camera::new(index.to_string(), size, lens, pose).unwrap()
}
