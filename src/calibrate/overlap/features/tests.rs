use super::*;
use crate::frame::PixelFormat;
use crate::size::Size;

#[test]
fn a_blob_is_found_at_its_centre_at_every_working_size() {
    let (size, centre) = (Size::new(401, 303), RawPx::new(250.3, 140.6));
    for (sigma, zoom) in [(2.5, 2.0), (9.0, 2.0), (4.0, 1.0), (5.0, 0.7), (8.0, 0.4)] {
        let picture = Picture::drawn(PixelFormat::Gray8, size, |x, y| {
            30.0 + 200.0 * (-0.5 * (RawPx::new(x, y).distance(centre) / sigma).powi(2)).exp()
        });
        let budget = Budget { pixels: size.area() as f64 * zoom * zoom, features: 1 };
        let found = &detect(&picture, budget, |_| true)[0];
        assert!(found.at.distance(centre) < 0.02 * sigma, "{sigma} at {zoom}: {:?}", found.at);
        assert!(found.bright && (found.scale_px / sigma - 0.9).abs() < 0.1, "{}", found.scale_px);
    }
}

#[test]
fn a_dim_half_gets_features_beside_a_busy_one() {
    let mut random = fastrand::Rng::with_seed(1);
    let picture = Picture::drawn(PixelFormat::Gray8, Size::new(400, 300), |x, _| {
        128.0 + (random.f64() - 0.5) * if x < 200.0 { 250.0 } else { 30.0 }
    });
    let found = detect(&picture, Budget { pixels: 1e6, features: 400 }, |_| true);
    let dim = found.iter().filter(|feature| feature.at.x > 205.0).count();
    assert!(dim > 60, "{dim} of {}", found.len());
}
