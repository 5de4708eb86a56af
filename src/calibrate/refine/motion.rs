//! The ways in which a camera may have moved.
//!
//! One thin overlap holds a camera's far side only if few numbers describe the movement, so there
//! is a kind for each thing that happens to cameras.

use nalgebra::{Matrix3, Vector2};

use crate::calibrate::Model;
use crate::geometry::{Camera, Canvas, Pose, RawPx};

/// Where a kind's directions are drawn.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    Picture,
    Canvas,
    /// Turns about the lens, whose focal length is known.
    Rays,
}

#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub name: &'static str,
    /// The least free model that includes it.
    pub model: Model,
    basis: Basis,
    /// Among the generators of a homography; in [`Basis::Rays`], of a rotation.
    directions: &'static [usize],
    /// Whether a shift along the plane comes on top, which in a tilted camera is another movement.
    slides: bool,
}

const fn kind(
    name: &'static str,
    model: Model,
    basis: Basis,
    directions: &'static [usize],
) -> Kind {
    Kind { name, model, basis, directions, slides: false }
}

const SLIDE: Kind = kind("a shift along the plane", Model::Translation, Basis::Canvas, &[0, 1]);
const SWIVEL: Kind =
    kind("a pan, a tilt and a roll", Model::Homography, Basis::Picture, &[0, 1, 2, 6, 7]);

/// From the fewest numbers to the most.
const KINDS: [Kind; 10] = [
    kind("a shift of the picture", Model::Translation, Basis::Picture, &[0, 1]),
    SLIDE,
    kind("a shift and a turn of the picture", Model::Similarity, Basis::Picture, &[0, 1, 2]),
    kind("a shift and a turn on the plane", Model::Similarity, Basis::Canvas, &[0, 1, 2]),
    kind("a turn about the lens", Model::Rotation, Basis::Rays, &[0, 1, 2]),
    kind("a shift, a turn and a zoom", Model::Similarity, Basis::Picture, &[0, 1, 2, 3]),
    SWIVEL,
    Kind { name: "a pan, a tilt, a roll and a shift along the plane", slides: true, ..SWIVEL },
    kind("a shear", Model::Affine, Basis::Picture, &[0, 1, 2, 3, 4, 5]),
    kind("a new perspective", Model::Homography, Basis::Picture, &[0, 1, 2, 3, 4, 5, 6, 7]),
];

/// How far each generator of a homography is expected to go, against the movement that is seen.
const SPREADS: [f64; 8] = [10.0, 10.0, 10.0, 1.0, 0.2, 0.2, 0.4, 0.4];

/// One direction in which a camera can move.
pub(super) struct Direction {
    /// On rig rays. One unit of it moves the picture's corners by about a pixel.
    pub generator: Matrix3<f64>,
    pub spread: f64,
}

impl Kind {
    /// Those that suit the `moved` cameras and, if one is asked for, the `model`.
    pub fn all<'a>(moved: impl Iterator<Item = &'a Camera>, model: Option<Model>) -> Vec<Self> {
        let (mut on_plane, mut have_lenses) = (true, true);
        for camera in moved {
            on_plane &= matches!(camera.pose(), Pose::Homography(_));
            have_lenses &= camera.stated_lens().is_some();
        }
        let allowed = |kind: &Self| match model {
            None | Some(Model::Homography) => true,
            Some(Model::Rotation) => kind.model == Model::Rotation,
            Some(model) => kind.model != Model::Rotation && kind.model as usize <= model as usize,
        };
        let suits = |kind: &Self| if kind.basis == Basis::Rays { have_lenses } else { on_plane };
        KINDS.into_iter().filter(allowed).filter(suits).collect()
    }

    pub fn freedoms(&self) -> usize {
        self.directions.len() + 2 * usize::from(self.slides)
    }

    /// How much it could go wrong beyond an overlap, in freedoms. A slide is nearly a pan.
    pub fn risk(&self) -> f64 {
        /// The freest kind counts as only one more than a shear.
        const MAX_RISKY_FREEDOMS: usize = 7;
        /// Its two directions add little that a pan and a tilt do not have.
        const SLIDE_RISK: f64 = 0.3;
        self.directions.len().min(MAX_RISKY_FREEDOMS) as f64 + SLIDE_RISK * f64::from(self.slides)
    }

    /// Whether it can make a picture longer one way, and so close two seams that pull apart.
    pub fn can_stretch(&self) -> bool {
        self.directions.contains(&4)
    }

    pub fn directions(&self, canvas: &Canvas, camera: &Camera) -> Vec<Direction> {
        let half = Vector2::new(camera.size().width as f64, camera.size().height as f64) / 2.0;
        let around =
            |middle: Vector2<f64>| Matrix3::new_scaling(half.norm()).append_translation(&middle);
        let lens = camera.lens().intrinsics();
        let (basis, unit_px) = match (*camera.pose(), self.basis) {
            (Pose::Rotation(_), _) => (Matrix3::identity(), lens.focal_px[0]),
            (Pose::Homography(pose), Basis::Rays) => (pose * lens.matrix(), lens.focal_px[0]),
            (Pose::Homography(pose), Basis::Picture) => (pose * around(half), half.norm()),
            (Pose::Homography(_), Basis::Canvas) => {
                let ray = camera.rig_ray(RawPx::new(half.x, half.y));
                let middle = ray.and_then(|ray| canvas.point(&ray)).unwrap_or_default();
                (around(Vector2::new(middle.x, middle.y)), half.norm())
            }
        };
        let is_turn = self.basis == Basis::Rays;
        let generators = if is_turn { Model::Rotation } else { Model::Homography }.generators();
        let back = basis.try_inverse().unwrap_or_default();
        let direction = |&index: &usize| {
            let mut generator = Matrix3::zeros();
            generators[index].iter().for_each(|&(row, column, it)| generator[(row, column)] = it);
            Direction { generator: basis * generator * back / unit_px, spread: SPREADS[index] }
        };
        let mut directions: Vec<_> = self.directions.iter().map(direction).collect();
        if self.slides {
            let slides = SLIDE.directions(canvas, camera).into_iter();
            directions.extend(slides.map(|slide| Direction { spread: 1.0, ..slide }));
        }
        directions
    }
}
