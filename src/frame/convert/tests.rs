use super::*;
use crate::frame::ColorSpace;
use crate::size::Size;

/// 75% orange as RGB, and as the standards' formulas give it in each colour space.
const ORANGE: [u16; 3] = [191, 96, 32];
const SPACES: [(ColorSpace, [u16; 3]); 3] = [
    (ColorSpace::JPEG, [117, 80, 181]),
    (ColorSpace::BT601, [117, 86, 174]),
    (ColorSpace::BT709, [112, 90, 172]),
];

fn painted(spec: FrameSpec, mut value: impl FnMut(usize) -> u16) -> Frame {
    let mut frame = Frame::new(spec).unwrap();
    let bytes = spec.format().bytes_per_sample();
    for (channel, component) in spec.format().components().iter().enumerate() {
        for row in frame.view_mut().rows_mut(component.plane) {
            for x in 0..component.size(spec.size()).width {
                row[x * component.step + component.offset..][..bytes]
                    .copy_from_slice(&value(channel).to_le_bytes()[..bytes]);
            }
        }
    }
    frame
}

fn channels(frame: &Frame) -> Vec<Vec<u16>> {
    let view = frame.view();
    let samples = |component: &crate::frame::Component| {
        let Size { width, height } = component.size(frame.spec().size());
        (0..width * height).map(|at| view.sample(component, at % width, at / width)).collect()
    };
    frame.spec().format().components().iter().map(samples).collect()
}

fn converted(frame: &Frame, spec: FrameSpec) -> Frame {
    let mut target = painted(spec, |_| 0x33);
    convert(&frame.view(), &mut target.view_mut());
    target
}

#[test]
fn a_colour_survives_between_any_two_formats_and_spaces() {
    for size in [Size::new(1, 1), Size::new(RUN + 3, 3)] {
        let mut cases = Vec::new();
        for format in PixelFormat::ALL {
            let spec = FrameSpec::new(format, size);
            match format.family() {
                Family::Yuv => {
                    cases.extend(SPACES.map(|(color, yuv)| (spec.with_color(color), yuv)))
                }
                Family::Rgb => cases.push((spec, ORANGE)),
                Family::Gray => {}
            }
        }
        for &(from, color) in &cases {
            let source = painted(from, |channel| color[channel]);
            for &(to, expected) in &cases {
                for (samples, expected) in channels(&converted(&source, to)).iter().zip(expected) {
                    assert!(
                        samples.iter().all(|s| s.abs_diff(expected) <= 1),
                        "{from:?} to {to:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn black_and_white_are_exact_in_every_format() {
    let size = Size::new(5, 3);
    let level = |spec: FrameSpec, white: bool, channel: usize| match spec.format().family() {
        Family::Yuv if white && channel == 0 => 235,
        Family::Gray | Family::Rgb if white => spec.format().max_value(),
        _ => spec.black()[channel],
    };
    let specs = PixelFormat::ALL.map(|format| FrameSpec::new(format, size));
    for (from, to) in specs.iter().flat_map(|&from| specs.map(|to| (from, to))) {
        for white in [false, true] {
            let result = converted(&painted(from, |channel| level(from, white, channel)), to);
            // Deep gray is shifted, so its new low bits are zero.
            let (from_bits, to_bits) = (from.format().bits(), to.format().bits());
            let zeros = if from_bits > 8 { to_bits.saturating_sub(from_bits) } else { 0 };
            for (channel, samples) in channels(&result).iter().enumerate() {
                let expected = level(to, white, channel) >> zeros << zeros;
                assert!(samples.iter().all(|&s| s == expected), "{from} to {to}: {samples:?}");
            }
        }
    }
}

#[test]
fn a_format_that_holds_as_much_gives_everything_back() {
    use PixelFormat::*;
    let mut random = fastrand::Rng::with_seed(1);
    let pairs = [
        (Nv12, I420),
        (Nv12, Yuyv),
        (I420, I444),
        (Yuyv, I422),
        (Uyvy, Yuyv),
        (I422, I444),
        (Rgb8, Bgr8),
        (Gray8, Rgb8),
        (Gray8, Gray12),
        (Gray10, Gray16),
    ];
    for (format, other) in pairs {
        for size in [Size::new(2 * RUN + 5, 5), Size::new(6, 4)] {
            let frame =
                painted(FrameSpec::new(format, size), |_| random.u16(..=format.max_value()));
            let back = frame.convert(other).unwrap().convert(format).unwrap();
            assert!(channels(&back) == channels(&frame), "{format} through {other}");
        }
    }
}

#[test]
fn chroma_is_the_mean_of_its_pixels() {
    let mut values = (0..9).cycle().map(|n| n * 8);
    let frame =
        painted(FrameSpec::new(PixelFormat::I444, Size::new(3, 3)), |_| values.next().unwrap());
    assert_eq!(channels(&frame.convert(PixelFormat::Nv12).unwrap())[1], [16, 28, 52, 64]);
}
