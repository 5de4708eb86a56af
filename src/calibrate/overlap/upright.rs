//! A camera's first picture, made upright.

use nalgebra::Vector2;

use crate::calibrate::overlap::features::Raster;
use crate::calibrate::overlap::matching::CameraPictures;
use crate::calibrate::picture::orientation::Orientation;
use crate::geometry::RawPx;
use crate::size::Size;

/// Whole pixels along x and y.
pub(crate) type Pixels = Vector2<isize>;

#[derive(Clone, Copy)]
pub(crate) struct Upright<'a> {
    camera: &'a CameraPictures,
    pub orientation: Orientation,
    /// The sigma of a pixel's noise, in counts.
    pub noise: f32,
}

impl<'a> Upright<'a> {
    pub fn new(camera: &'a CameraPictures) -> Self {
        let picture = &camera.moments[0];
        let noise = picture.noise() * picture.counts_per_level();
        Self { camera, orientation: Orientation::UPRIGHT, noise }
    }

    pub fn lying(self, orientation: Orientation) -> Self {
        Self { orientation, ..self }
    }

    pub fn size(&self) -> Pixels {
        let size = self.orientation.upright_size(self.camera.moments[0].size());
        Pixels::new(size.width as isize, size.height as isize)
    }

    pub fn to_raw(self, upright: Vector2<f64>) -> RawPx {
        self.orientation.to_raw(upright, self.camera.moments[0].size())
    }

    /// The counts from `first` up to `end`, averaged over squares of `bin` pixels a side. What is
    /// masked is not a number. `None` if no whole square fits.
    pub fn cut(&self, first: Pixels, end: Pixels, bin: usize) -> Option<Raster> {
        let count = Some((end - first) / bin as isize).filter(|count| count.min() > 0)?;
        let last = (first + count * bin as isize).add_scalar(-1);
        let [a, b] = [first, last].map(|corner| self.to_raw(corner.cast()));
        let (left, top) = (a.x.min(b.x) as usize, a.y.min(b.y) as usize);
        let upright = Size::new(count.x as usize, count.y as usize);
        let size = self.orientation.upright_size(upright);

        let mut raw = Raster::zeroed(size.width, size.height);
        let (mut line, share) = (vec![0.0; size.width * bin], ((bin * bin) as f32).recip());
        for y in 0..size.height * bin {
            self.camera.moments[0].read_counts(left, top + y, &mut line);
            if let Some(mask) = &self.camera.mask {
                let hidden = (left..)
                    .zip(&mut line)
                    .filter(|(x, _)| !mask.allows(RawPx::new(*x as f64, (top + y) as f64)));
                hidden.for_each(|(_, count)| *count = f32::NAN);
            }
            let sums = &mut raw.levels[y / bin * size.width..][..size.width];
            for (sum, run) in sums.iter_mut().zip(line.chunks_exact(bin)) {
                *sum += share * run.iter().sum::<f32>();
            }
        }
        if self.orientation == Orientation::UPRIGHT {
            return Some(raw);
        }
        let level = |at: usize| {
            let place = Vector2::new(at % upright.width, at / upright.width).cast();
            let from = self.orientation.to_raw(place, size);
            raw.at(from.x as usize, from.y as usize)
        };
        let levels = (0..upright.area()).map(level).collect();
        Some(Raster { width: upright.width, height: upright.height, levels })
    }
}
