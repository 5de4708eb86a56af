//! Counts allocations, which takes a binary of its own.

use rigstitch::{
    Blend, Calibration, Exposure, Frame, FrameSpec, PixelFormat, StitchOptions, Stitcher,
};

#[test]
fn stitching_allocates_nothing() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/workloads/thermal.toml");
    let calibration = Calibration::load(path).unwrap();
    for (format, exposure, blend) in [
        (PixelFormat::Nv12, Exposure::Gain, Blend::Feather),
        (PixelFormat::Nv12, Exposure::Blocks, Blend::Multiband),
        (PixelFormat::Rgb8, Exposure::GainOffset, Blend::Seam),
        (PixelFormat::Gray16, Exposure::Offset, Blend::Max),
    ] {
        let spec = FrameSpec::new(format, calibration.cameras()[0].size());
        let mut frame = Frame::new(spec).unwrap();
        frame.view_mut().rows_mut(0).for_each(|row| row.fill(100));
        let options = StitchOptions::default().exposure(exposure).blend(blend);
        let mut stitcher = Stitcher::new(&calibration, &[spec; 2], &options).unwrap();
        let mut panorama = Frame::new(stitcher.panorama_spec()).unwrap();
        let counted = allocation_counter::measure(|| {
            for second in [Some(&frame), None, Some(&frame)] {
                stitcher.stitch_into(&[Some(&frame), second], &mut panorama).unwrap();
            }
        });
        assert_eq!(counted.count_total, 0, "{format}");
    }
}
