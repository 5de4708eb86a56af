//! The response curve, the dark and the flat, in that order.

use crate::error::log_warning;
use crate::frame::{Family, FrameSpec, FrameView, FrameViewMut, read_run, write_run};
use crate::geometry::{PixelMap, SensorModel};
use crate::size::Size;
use crate::stitch::kernels::Depth;

/// A pixel of a flat that would need more gain than this saw no light, and is left as it is.
const MAX_GAIN: f32 = 7.99;
const GAIN_ONE: f32 = 8192.0;
const DARK_WHITE: f32 = 65535.0;
/// A flat's brightest part is sought among this many blocks each way.
const BLOCKS: usize = 16;
const MAX_CLIPPED_SHARE: f32 = 0.05;

/// For each pixel of one channel. Either is empty if its picture is not given.
struct Maps {
    darks: Vec<u16>,
    gains: Vec<u16>,
}

pub(super) struct Levels {
    /// For each value, the value in proportion to its light. Empty if that is the same.
    response: Vec<f32>,
    /// One for each colour; for YUV, that of luma.
    maps: Vec<Maps>,
    row: Vec<f32>,
    bytes: Vec<u8>,
}

impl Levels {
    /// `None` if there is nothing to do. Pixels `pitch` apart have one colour.
    pub fn new(name: &str, sensor: &SensorModel, spec: FrameSpec, pitch: usize) -> Option<Self> {
        if sensor.dark.is_none() && sensor.flat.is_none() && sensor.response.is_empty() {
            return None;
        }
        if let Some(flat) = &sensor.flat {
            let clipped = flat.samples.iter().filter(|&&sample| sample >= 0xFF80).count();
            if clipped as f32 > MAX_CLIPPED_SHARE * flat.samples.len() as f32 {
                log_warning!(
                    Input,
                    camera = name,
                    "camera {name:?}: much of its flat is clipped, and cannot correct there; \
                     take it again with less light"
                );
            }
        }
        let maps = |channel| {
            let darks = sensor.dark.as_ref().map(|it| light_of(it, sensor, spec, channel));
            let gains = sensor.flat.as_ref().map(|flat| {
                let mut light = light_of(flat, sensor, spec, channel);
                light
                    .iter_mut()
                    .zip(darks.iter().flatten())
                    .for_each(|(light, dark)| *light -= dark);
                gains_of(&light, spec.size(), pitch)
            });
            let darks =
                darks.into_iter().flatten().map(|dark| u16::nearest(dark * DARK_WHITE, DARK_WHITE));
            Maps { darks: darks.collect(), gains: gains.unwrap_or_default() }
        };
        let (black, white) = (f64::from(spec.black()[0]), f64::from(spec.white()));
        let values = (0..=spec.format().max_value()).filter(|_| !sensor.response.is_empty());
        let linear = |value| {
            black + (white - black) * sensor.light((f64::from(value) - black) / (white - black))
        };
        let colors = if spec.format().family() == Family::Rgb { 3 } else { 1 };
        Some(Self {
            response: values.map(|value| linear(value) as f32).collect(),
            maps: (0..colors).map(maps).collect(),
            row: vec![0.0; spec.size().width],
            bytes: vec![0; spec.size().width],
        })
    }

    #[inline(always)]
    pub fn apply(&mut self, from: &FrameView, to: &mut FrameViewMut) {
        let (spec, format) = (from.spec(), from.spec().format());
        let (white, most) = (f32::from(spec.white()), f32::from(format.max_value()));
        for (channel, component) in format.components().iter().enumerate() {
            let is_chroma = channel >= self.maps.len();
            let Maps { darks, gains } = &self.maps[if is_chroma { 0 } else { channel }];
            let (size, black) = (component.size(spec.size()), f32::from(spec.black()[channel]));
            let (row, bytes) = (&mut self.row[..size.width], &mut self.bytes[..size.width]);
            for y in 0..size.height {
                if format.bits() > 8 {
                    let words = from.planes()[0].data[y * from.planes()[0].stride..].as_chunks().0;
                    row.iter_mut()
                        .zip(words)
                        .for_each(|(it, &word)| *it = u16::from_le_bytes(word).into());
                } else {
                    read_run(from, component, 0, y, bytes);
                    row.iter_mut().zip(&*bytes).for_each(|(it, &byte)| *it = byte.into());
                }
                let first = y * component.subsampling[1] * spec.size().width;
                if !is_chroma {
                    if let Some(&last) = self.response.last() {
                        row.iter_mut()
                            .for_each(|it| *it = *self.response.get(*it as usize).unwrap_or(&last));
                    }
                    let (darks, scale) =
                        (darks.get(first..).unwrap_or_default(), (white - black) / DARK_WHITE);
                    row.iter_mut()
                        .zip(darks)
                        .for_each(|(it, &dark)| *it -= f32::from(dark) * scale);
                }
                let gains = gains.get(first..).unwrap_or_default();
                let raise = |it: &mut f32, gain: u16| {
                    *it = black + (*it - black) * f32::from(gain) * GAIN_ONE.recip()
                };
                match component.subsampling[0] {
                    1 => row.iter_mut().zip(gains).for_each(|(it, &gain)| raise(it, gain)),
                    _ => row
                        .iter_mut()
                        .zip(gains.chunks(2))
                        .for_each(|(it, pair)| raise(it, pair[0])),
                }
                if format.bits() > 8 {
                    let [plane, ..] = to.planes_mut();
                    let words = plane.data[y * plane.stride..].as_chunks_mut().0.iter_mut();
                    words
                        .zip(&*row)
                        .for_each(|(word, &it)| *word = u16::nearest(it, most).to_le_bytes());
                } else {
                    bytes
                        .iter_mut()
                        .zip(&*row)
                        .for_each(|(byte, &it)| *byte = u8::nearest(it, most));
                    write_run(to, component, 0, y, bytes);
                }
            }
        }
    }
}

/// Each pixel's light from 0 to 1, in one channel of frames of `spec`.
fn light_of(map: &PixelMap, sensor: &SensorModel, spec: FrameSpec, channel: usize) -> Vec<f32> {
    let (format, weights) = (spec.format(), spec.color().matrix.luma_weights());
    // Deep gray fills the top bits of a picture, and bytes are repeated.
    let white =
        if format.bits() > 8 { format.max_value() << (16 - format.bits()) } else { u16::MAX };
    let sample = |pixel: &[u16]| match pixel {
        [gray] => f64::from(*gray),
        _ if format.family() == Family::Rgb => f64::from(pixel[channel]),
        _ => pixel.iter().zip(weights).map(|(&sample, weight)| f64::from(sample) * weight).sum(),
    };
    map.pixels().map(|pixel| sensor.light(sample(pixel) / f64::from(white)) as f32).collect()
}

/// What raises each pixel of a flat to the brightest block of its colour.
fn gains_of(light: &[f32], size: Size, pitch: usize) -> Vec<u16> {
    let color = |at: usize| at / size.width % pitch * 2 + at % size.width % pitch;
    let mut blocks = vec![[(0.0, 0.0); BLOCKS * BLOCKS]; 4];
    for (at, &light) in light.iter().enumerate() {
        let block =
            at / size.width * BLOCKS / size.height * BLOCKS + at % size.width * BLOCKS / size.width;
        let (sum, count) = &mut blocks[color(at)][block];
        (*sum, *count) = (*sum + f64::from(light), *count + 1.0);
    }
    let brightest = |blocks: &[(f64, f64); _]| {
        blocks.iter().map(|(sum, n)| (sum / n) as f32).fold(0.0, f32::max)
    };
    let brightest: Vec<_> = blocks.iter().map(brightest).collect();
    let gain = |(at, light): (usize, &f32)| match brightest[color(at)] / light {
        gain @ 0.01..=MAX_GAIN => u16::nearest(gain * GAIN_ONE, u16::MAX.into()),
        _ => GAIN_ONE as u16,
    };
    light.iter().enumerate().map(gain).collect()
}
