//! A canvas on a plane.

use nalgebra::{Matrix3, Vector2};

use super::{Extent, Ground, SURVEY, Window, cameras, losses};
use crate::calibrate::adjust::{Evidence, Rig};
use crate::calibrate::statistics::median;
use crate::calibrate::world::PlaneFrame;
use crate::error::{Error, ErrorKind, Result, Setting, Warning, bail, phrase};
use crate::geometry::{Calibration, Canvas, CanvasPx, Pose, Projection, RawPx, World, WorldMm};

/// The canvas ends where a camera's pixels are drawn this many times longer than at its evidence.
const MAX_STRETCH: f64 = 4.0;

pub(super) struct OnPlane<'a> {
    rig: &'a Rig,
    evidence: &'a Evidence,
    frame: &'a PlaneFrame,
    extent: Extent,
    origin: Vector2<f64>,
    px_per_unit: f64,
    /// Whether the extent was asked for, and must be met exactly.
    is_exact: bool,
}

impl<'a> OnPlane<'a> {
    pub fn new(
        rig: &'a Rig,
        evidence: &'a Evidence,
        frame: &'a PlaneFrame,
        region: Option<[WorldMm; 2]>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        /// So small a change of scale is not worth resampling the reference camera.
        const OWN_SCALE_TOLERANCE: f64 = 0.1;
        let (mut points, mut pixel_sizes, mut cut) = (Vec::new(), Vec::new(), Vec::new());
        for (camera, sensor) in evidence.sensors.iter().enumerate() {
            let stretches = |pixel| Some(frame.slopes(rig, camera, pixel)?.singular_values());
            let anchors: Vec<_> =
                anchors(evidence, camera).into_iter().filter_map(stretches).collect();
            if anchors.is_empty() {
                return Err(Error::poor_fit(format!(
                    "camera {:?} looks away from the plane of the canvas",
                    sensor.name
                ))
                .naming([&*sensor.name])
                .advise(phrase![
                    "a rig this wide needs ",
                    Setting::Model.set_to("rotation"),
                    ", with no origin or millimetres, and ",
                    Setting::Board.set_to("none")
                ]));
            }
            pixel_sizes.push(median(anchors.iter().map(|it| it.product().sqrt())));
            let limit = MAX_STRETCH * median(anchors.iter().map(|it| it.max()));
            let useful =
                sensor.grid(SURVEY).filter(|&at| stretches(at).is_some_and(|it| it.max() < limit));
            let before = points.len();
            points.extend(useful.filter_map(|at| frame.point(rig, camera, at)));
            cut.push(1.0 - (points.len() - before) as f64 / (SURVEY * SURVEY) as f64);
        }
        let Some(seen) = Extent::around(points) else {
            bail!("the cameras see too little of the plane for a canvas; check the points");
        };
        // The reference camera's own scale is kept where it is as good as any.
        let usual = median(pixel_sizes.iter().map(|size| size.recip()));
        let px_per_unit = if evidence.plane.is_none() && (usual - 1.0).abs() < OWN_SCALE_TOLERANCE {
            1.0
        } else {
            usual
        };
        let origin = frame.origin.unwrap_or(seen.low);
        let asked = region.zip(frame.scale.as_ref()).and_then(|(corners, scale)| {
            Extent::around(corners.map(|at| origin + Vector2::new(at.x, at.y) / scale.mm_per_unit))
        });
        if let Some(asked) = asked {
            if (asked.high.inf(&seen.high) - asked.low.sup(&seen.low)).min() <= 0.0 {
                return Err(Error::saying(
                    ErrorKind::Invalid,
                    phrase![Setting::Region, " lies outside what the cameras see well"],
                )
                .advise("leave it out to see what they do"));
            }
        } else if let Some(warning) = losses(
            evidence,
            cut.into_iter(),
            "towards the plane's horizon the pictures are too stretched to use",
        ) {
            warnings.push(match frame.scale {
                Some(_) => warning.advise(phrase![Setting::Region, " chooses another extent"]),
                None if frame.is_wanted => warning,
                None => warning.advise(phrase![
                    "if the cameras stand close together, ",
                    Setting::Projection.set_to("equirectangular"),
                    " keeps it all"
                ]),
            });
        }
        let extent = asked.unwrap_or(seen);
        Ok(Self { rig, evidence, frame, extent, origin, px_per_unit, is_exact: asked.is_some() })
    }
}

/// Where a camera is known to see the plane: at its marks, or else its middle and its overlaps.
fn anchors(evidence: &Evidence, camera: usize) -> Vec<RawPx> {
    /// Enough for a median.
    const ANCHORS_PER_GROUP: usize = 16;
    /// Fewer marks fix no view of a plane by themselves.
    const MIN_MARKS: usize = 4;
    let seen_in = |marks: bool| -> Vec<RawPx> {
        let groups = evidence.groups.iter().filter(|it| it.nodes.contains(&camera));
        let groups = groups.filter(|it| (it.nodes[0] >= evidence.plane_node()) == marks);
        let pixels = groups.flat_map(|it| {
            it.sample(ANCHORS_PER_GROUP)
                .map(|seen| if it.nodes[0] == camera { seen.from } else { seen.to })
        });
        pixels.collect()
    };
    let mut pixels = seen_in(true);
    if pixels.len() < MIN_MARKS {
        pixels.extend(seen_in(false));
        pixels.push(evidence.sensors[camera].center());
    }
    pixels
}

impl Ground for OnPlane<'_> {
    fn extent(&self) -> Extent {
        self.extent
    }

    fn native_px_per_unit(&self) -> f64 {
        self.px_per_unit
    }

    fn mm_per_unit(&self) -> Option<f64> {
        self.frame.scale.as_ref().map(|scale| scale.mm_per_unit)
    }

    fn window(&self, extent: Extent, px_per_unit: f64) -> Window {
        if !self.is_exact {
            return Window::covering(extent, px_per_unit);
        }
        let count = (extent.span() * px_per_unit).map(|span| span.round().max(1.0) as usize);
        Window {
            px_per_unit,
            zero_px: -extent.low * px_per_unit,
            size: crate::Size::new(count.x, count.y),
        }
    }

    fn calibration(&self, Window { px_per_unit, zero_px, size }: Window) -> Result<Calibration> {
        /// Dividing by less would blow up the other entries.
        const MIN_LAST_ENTRY_SHARE: f64 = 1e-3;
        let to_canvas =
            Matrix3::new_scaling(px_per_unit).append_translation(&zero_px) * self.frame.to_plane;
        let pose = |camera: usize| {
            let node = &self.rig.nodes[camera];
            let from_pixels = node.lens.intrinsics().matrix().try_inverse().unwrap_or_default();
            let homography = to_canvas * node.to_rig * from_pixels;
            // As people expect it, with a last entry of one, unless that entry is next to nothing.
            let center = self.evidence.sensors[camera].center();
            let depth = (homography.row(2).abs() * Vector2::new(center.x, center.y).push(1.0)).x;
            let last = homography.m33.abs();
            Pose::Homography(
                homography / if last > MIN_LAST_ENTRY_SHARE * depth { last } else { depth },
            )
        };
        let origin = self.origin * px_per_unit + zero_px;
        let world = self
            .mm_per_unit()
            .map(|mm| World::new(CanvasPx::new(origin.x, origin.y), mm / px_per_unit));
        let cameras = cameras(self.rig, self.evidence, pose)?;
        Calibration::new(Canvas::new(size, Projection::Plane)?, world.transpose()?, cameras)
    }
}
