//! Blobs: the extrema of differences of Gaussians, over position and scale.

use nalgebra::{Matrix3, Vector3};

use super::Raster;

/// An octave narrower than this holds no blob worth having.
pub(super) const MIN_SIDE: usize = 24;
/// As in SIFT: more would find more blobs, but less stable ones.
const LAYERS_PER_OCTAVE: usize = 3;
/// The blur of each octave's first layer, in its pixels, as in SIFT.
const BASE_SIGMA: f32 = 1.6;
/// About the rounding of 8-bit levels.
const MIN_CONTRAST: f32 = 0.0015;
/// The largest ratio of a blob's two curvatures; beyond it, it slides along an edge.
const MAX_ELONGATION: f32 = 10.0;
/// In an octave's pixels. Nearer the edge, the blur rests on made-up levels.
const BORDER: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Blob {
    octave: usize,
    layer: usize,
    /// In its octave's pixels, like `sigma`.
    pub position: [f32; 2],
    pub sigma: f32,
    pub contrast: f32,
}

impl Blob {
    pub fn base_position(&self) -> [f64; 2] {
        self.position.map(|at| f64::from(at) * f64::from(1 << self.octave))
    }

    pub fn base_sigma(&self) -> f64 {
        f64::from(self.sigma) * f64::from(1 << self.octave)
    }
}

/// Octaves of ever more blurred layers, each half the size of the last.
pub(super) struct ScaleSpace {
    octaves: Vec<Vec<Raster>>,
}

fn sigma_of(layer: f32) -> f32 {
    BASE_SIGMA * (layer / LAYERS_PER_OCTAVE as f32).exp2()
}

impl ScaleSpace {
    /// `blur` is the sigma that `base` already has.
    pub fn new(base: &Raster, blur: f32) -> Self {
        let further = |from: f32, to: f32| (to * to - from * from).sqrt();
        let mut first = base.blurred(further(blur, BASE_SIGMA));
        let mut octaves = Vec::new();
        while first.width.min(first.height) >= MIN_SIDE {
            let mut layers = vec![first];
            for last in 0..LAYERS_PER_OCTAVE + 2 {
                let sigma = further(sigma_of(last as f32), sigma_of(last as f32 + 1.0));
                layers.push(layers[last].blurred(sigma));
            }
            first = layers[LAYERS_PER_OCTAVE].halved();
            octaves.push(layers);
        }
        Self { octaves }
    }

    /// The picture, blurred to the blob's own scale.
    pub fn layer_of(&self, blob: &Blob) -> &Raster {
        &self.octaves[blob.octave][blob.layer]
    }

    pub fn blobs(&self) -> Vec<Blob> {
        let mut blobs = Vec::new();
        for (index, layers) in self.octaves.iter().enumerate() {
            let octave = Octave { index, layers };
            (1..=LAYERS_PER_OCTAVE).for_each(|layer| octave.scan(layer, &mut blobs));
        }
        // Two extrema can settle on one blob, and twins would fail each other's ratio test.
        let key = |blob: &Blob| (blob.octave, blob.layer, blob.position.map(f32::to_bits));
        blobs.sort_unstable_by_key(key);
        blobs.dedup_by_key(|blob| key(blob));
        blobs
    }
}

struct Octave<'a> {
    index: usize,
    layers: &'a [Raster],
}

impl Octave<'_> {
    /// The difference of Gaussians at a step from (x, y, layer).
    #[inline(always)]
    fn difference(&self, at: [usize; 3], step: [isize; 3]) -> f32 {
        let moved = |axis: usize| at[axis].wrapping_add_signed(step[axis]);
        let (x, y, layer) = (moved(0), moved(1), moved(2));
        self.layers[layer + 1].at(x, y) - self.layers[layer].at(x, y)
    }

    fn scan(&self, layer: usize, blobs: &mut Vec<Blob>) {
        let (sharp, soft) = (&self.layers[layer], &self.layers[layer + 1]);
        let width = sharp.width;
        let mut rows = [(); 3].map(|()| vec![0.0; width]);
        let mut peaks = vec![false; width - 2];
        for below in BORDER - 1..=sharp.height - BORDER {
            rows.rotate_left(1);
            for ((out, soft), sharp) in
                rows[2].iter_mut().zip(soft.row(below)).zip(sharp.row(below))
            {
                *out = soft - sharp;
            }
            if below <= BORDER {
                continue;
            }
            mark_flat_peaks(&rows, &mut peaks);
            let inner = peaks[BORDER - 1..width - BORDER - 1].iter().zip(BORDER..width);
            let candidates = inner.filter(|(peak, _)| **peak).map(|(_, x)| [x, below - 1, layer]);
            blobs.extend(
                candidates
                    .filter(|&at| self.beats_other_layers(at))
                    .filter_map(|at| self.settle(at)),
            );
        }
    }

    fn beats_other_layers(&self, at: [usize; 3]) -> bool {
        let here = self.difference(at, [0; 3]);
        let beats = |step| (here - self.difference(at, step)) * here >= 0.0;
        [0, -1, 1]
            .iter()
            .all(|&y| [0, -1, 1].iter().all(|&x| beats([x, y, -1]) && beats([x, y, 1])))
    }

    /// Finds the extremum between the samples, by a quadratic fit.
    fn settle(&self, mut at: [usize; 3]) -> Option<Blob> {
        /// An extremum that wanders further is not stable.
        const MAX_MOVES: usize = 4;
        /// Over half a sample, so that an extremum midway does not hop to and fro.
        const MAX_OFFSET: f32 = 0.6;
        let Raster { width, height, .. } = self.layers[0];
        let bounds = [BORDER..width - BORDER, BORDER..height - BORDER, 1..LAYERS_PER_OCTAVE + 1];
        for _ in 0..MAX_MOVES {
            let stepped = |i: usize, along_i: isize, j: usize, along_j: isize| {
                let mut step = [0; 3];
                step[i] += along_i;
                step[j] += along_j;
                self.difference(at, step)
            };
            let here = self.difference(at, [0; 3]);
            let slope = Vector3::from_fn(|i, _| 0.5 * (stepped(i, 1, i, 0) - stepped(i, -1, i, 0)));
            let curvature = Matrix3::from_fn(|i, j| match i == j {
                true => stepped(i, 1, i, 0) + stepped(i, -1, i, 0) - 2.0 * here,
                false => {
                    let twist = |along| stepped(i, along, j, 1) - stepped(i, along, j, -1);
                    0.25 * (twist(1) - twist(-1))
                }
            });
            let offset = -curvature.try_inverse()? * slope;
            if offset.amax() < MAX_OFFSET {
                let flat = curvature.fixed_view::<2, 2>(0, 0);
                let (trace, determinant) = (flat.trace(), flat[0] * flat[3] - flat[1] * flat[2]);
                let round =
                    trace * trace * MAX_ELONGATION < (MAX_ELONGATION + 1.0).powi(2) * determinant;
                return round.then(|| Blob {
                    octave: self.index,
                    layer: at[2],
                    position: [at[0] as f32 + offset.x, at[1] as f32 + offset.y],
                    sigma: sigma_of(at[2] as f32 + offset.z),
                    contrast: here + 0.5 * slope.dot(&offset),
                });
            }
            for axis in 0..3 {
                let moved = at[axis].checked_add_signed(offset[axis].round() as isize);
                at[axis] = moved.filter(|moved| bounds[axis].contains(moved))?;
            }
        }
        None
    }
}

/// Marks the middle row's extrema among their eight neighbours, from its second column on.
/// Free of branches, so that it runs in vectors.
fn mark_flat_peaks(rows: &[Vec<f32>; 3], peaks: &mut [bool]) {
    let len = peaks.len();
    let run = |row: usize, x: usize| &rows[row][x..][..len];
    let centre = run(1, 1);
    let around =
        [run(0, 0), run(0, 1), run(0, 2), run(1, 0), run(1, 2), run(2, 0), run(2, 1), run(2, 2)];
    for x in 0..len {
        let (mut high, mut low) = (MIN_CONTRAST, -MIN_CONTRAST);
        for run in around {
            high = if run[x] > high { run[x] } else { high };
            low = if run[x] < low { run[x] } else { low };
        }
        peaks[x] = (centre[x] >= high) | (centre[x] <= low);
    }
}
