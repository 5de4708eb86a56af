//! The adjustment on made-up matches.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::judge::{checks, conflicts, verdict};
use super::*;
use crate::geometry::{Intrinsics, Lens, LensModel};
use crate::size::Size;

const SEARCH: Search =
    Search { models: &Model::ALL, reference: 0, distortion: true, thorough: true };
const NOISE_PX: f64 = 0.1;

fn lens(model: LensModel, focal_px: f64, k1: f64) -> Lens {
    let mut lens = Intrinsics::ideal(model, focal_px, [319.5, 239.5]);
    lens.distortion[0] = k1;
    Lens::new(lens).unwrap()
}

/// Noisy matches between all cameras that overlap; one in ten is false.
fn observe(lens: Lens, poses: &[Matrix3<f64>]) -> Evidence {
    let sensor = |at| Sensor::new(format!("c{at}"), Size::new(640, 480), None);
    let sensors: Vec<_> = (0..poses.len()).map(sensor).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut groups = Vec::new();
    for (a, b) in (0..poses.len()).flat_map(|a| (a + 1..poses.len()).map(move |b| (a, b))) {
        let relative = poses[b].try_inverse().unwrap() * poses[a];
        let observe = |from| {
            let mut to = lens
                .project(&(relative * lens.unproject(from)?))
                .filter(|&to| sensors[b].contains(to))?;
            let reach = if random.u8(..10) == 0 { 40.0 } else { 3.5 * NOISE_PX };
            to.x += reach * (random.f64() - 0.5);
            to.y += reach * (random.f64() - 0.5);
            Some(Observation::new(from, to, NOISE_PX))
        };
        let observations: Vec<_> = sensors[a].grid(20).filter_map(observe).collect();
        if observations.len() >= 30 {
            groups.push(Group { nodes: [a, b], observations, trust: Trust::Matched });
        }
    }
    Evidence::new(sensors).with_groups(groups)
}

fn ring(cameras: u8) -> Vec<Matrix3<f64>> {
    let step = std::f64::consts::TAU / f64::from(cameras);
    (0..cameras)
        .map(|at| Rotation3::new(Vector3::y() * step * f64::from(at)).into_inner())
        .collect()
}

fn tiles(columns: u8, rows: u8) -> Evidence {
    let shift = |at: u8| Vector3::new(f64::from(at % columns), 0.75 * f64::from(at / columns), 0.0);
    let poses: Vec<_> =
        (0..columns * rows).map(|at| Matrix3::new_translation(&shift(at).xy())).collect();
    observe(lens(LensModel::Pinhole, 500.0, 0.0), &poses)
}

#[test]
fn a_ring_gives_its_lens_whether_pinhole_or_fisheye() {
    for (model, focal_px, k1, cameras) in
        [(LensModel::Pinhole, 520.0, -0.1, 8), (LensModel::Fisheye, 230.0, 0.0, 4)]
    {
        let rig = choose(&observe(lens(model, focal_px, k1), &ring(cameras)), SEARCH).unwrap().rig;
        let found = rig.nodes[1].lens.intrinsics();
        assert_eq!((rig.model, found.model), (Model::Rotation, model));
        assert!((found.focal_px[0] - focal_px).abs() < 0.5, "{found:?}");
        assert!((found.distortion[0] - k1).abs() < 0.003, "{found:?}");
    }
}

#[test]
fn many_tiles_get_no_needless_terms() {
    let rig = choose(&tiles(6, 6), SEARCH).unwrap().rig;
    assert_eq!((rig.model, rig.freedom.describe().as_str()), (Model::Translation, "none"));
    let far = rig.transfer([35, 0], crate::RawPx::new(0.0, 0.0)).unwrap();
    assert!(far.distance(crate::RawPx::new(2500.0, 1875.0)) < 0.1, "{far:?}");
}

#[test]
fn a_false_overlap_is_left_out_where_loops_single_it_out_and_refused_where_not() {
    let spoil = |mut evidence: Evidence, nodes| {
        let link = evidence.groups.iter_mut().find(|link| link.nodes == nodes).unwrap();
        link.observations.iter_mut().for_each(|seen| seen.to.y += 70.0);
        evidence
    };
    let (mut links, mut warnings) = (spoil(tiles(3, 3), [3, 4]), Vec::new());
    let rig = conflicts::guide(&mut links, SEARCH, &mut warnings).unwrap();
    assert!(format!("{warnings:?}").contains("\"c3\" and \"c4\""), "{warnings:?}");
    assert!(links.matched().all(|link| rig.median_error_px(link) < 2.0 * NOISE_PX));

    let mut links = spoil(tiles(2, 2), [0, 1]);
    let outcome = conflicts::guide(&mut links, SEARCH, &mut warnings)
        .and_then(|_| conflicts::best(&links, SEARCH))
        .and_then(|choice| {
            let (choice, evidence) = (&choice, &links);
            let fit = checks::Fit {
                choice,
                evidence,
                links: evidence,
                overlaps: &[],
                search: SEARCH,
                forced_by: None,
            };
            verdict::judge(&fit, &mut warnings)
        });
    assert!(outcome.is_err(), "{warnings:?}");
}

#[test]
fn an_estimated_lens_never_turns_back_within_its_frame() {
    // This one does, short of the corners.
    let evidence = observe(lens(LensModel::Pinhole, 500.0, -0.3), &ring(8)[..3]);
    let rig = choose(&evidence, SEARCH).unwrap().rig;
    assert!(rig.freedom.has_distortion());
    assert!(evidence.sensors[0].grid(2).all(|corner| rig.nodes[0].ray(corner).is_some()));
}
