//! For `blocks`: a smooth field of gains over each camera's frame, for what one gain leaves.

use std::collections::BTreeMap;

use super::light::Light;
use super::meter::{Meter, Reading};
use crate::frame::FrameView;
use crate::size::Size;
use crate::stitch::plan::{Overlap, Probe, Spot, Spotter, spread_out};

/// Blocks along a frame's longer side. The field has a node at each of their corners.
const BLOCKS: usize = 16;
const PROBES_PER_PATCH: usize = 24;
/// Each frame set measures one patch in so many.
const TURNS: usize = 6;
/// The pull between neighbouring nodes, and of each towards no correction, against one probe's.
const SMOOTHNESS: f32 = 1.5;
const RESTRAINT: f32 = 0.06;
/// A patch whose logarithm is much further than this from its overlap's shows an object.
const PLAUSIBLE: f32 = 0.35;
const SWEEPS_TO_SETTLE: usize = 200;
const SWEEPS_TO_FOLLOW: usize = 2;

/// One camera's nodes.
#[derive(Clone, Copy)]
struct Mesh {
    first: usize,
    blocks: Size,
    blocks_per_px: [f32; 2],
}

impl Mesh {
    /// The nodes around a spot, and their weights.
    #[inline]
    fn around(&self, spot: Spot) -> [(usize, f32); 4] {
        let along = |at: f32, blocks: usize| {
            let block = (at as u32).min(blocks as u32 - 1);
            (block as usize, at - block as f32)
        };
        let (column, right) = along(spot.x * self.blocks_per_px[0], self.blocks.width);
        let (row, down) = along(spot.y * self.blocks_per_px[1], self.blocks.height);
        let (upper, left) = (self.first + row * (self.blocks.width + 1) + column, 1.0 - right);
        let (lower, up) = (upper + self.blocks.width + 1, 1.0 - down);
        [
            (upper, left * up),
            (upper + 1, right * up),
            (lower, left * down),
            (lower + 1, right * down),
        ]
    }
}

/// The part of an overlap that lies in one block of its first camera.
struct Patch {
    cameras: [usize; 2],
    probes: Vec<Probe>,
    /// The first camera's nodes count upwards, the second's downwards.
    nodes: [[(usize, f32); 4]; 2],
    weight: f32,
    /// The logarithm that it asks of the nodes, less what they give.
    unmet: Light,
}

#[derive(Default)]
struct Node {
    neighbours: Vec<usize>,
    /// With its part in each.
    patches: Vec<(usize, f32)>,
}

pub(super) struct Field {
    meshes: Vec<Mesh>,
    nodes: Vec<Node>,
    patches: Vec<Patch>,
    /// For each node, what the latest measurements ask for, as logarithms.
    wanted: Vec<Light>,
    /// For each node, what is applied.
    gains: Vec<Light>,
    turn: usize,
}

impl Field {
    pub fn new(spotters: &[Spotter], overlaps: &[Overlap]) -> Self {
        let (mut meshes, mut nodes) = (Vec::new(), Vec::new());
        for Size { width, height } in spotters.iter().map(Spotter::size) {
            let [across, down] =
                [width, height].map(|side| (BLOCKS * side).div_ceil(width.max(height)));
            let (first, columns) = (nodes.len(), across + 1);
            nodes.extend((0..columns * (down + 1)).map(|at| {
                let (x, y, node) = (at % columns, at / columns, first + at);
                let before = [(x > 0).then(|| node - 1), (y > 0).then(|| node - columns)];
                let after =
                    [(x < across).then_some(node + 1), (y < down).then_some(node + columns)];
                Node {
                    neighbours: before.into_iter().chain(after).flatten().collect(),
                    ..Node::default()
                }
            }));
            let blocks_per_px = [across as f32 / width as f32, down as f32 / height as f32];
            meshes.push(Mesh { first, blocks: Size::new(across, down), blocks_per_px });
        }
        let patches: Vec<_> = overlaps.iter().flat_map(|it| patches_of(it, &meshes)).collect();
        for (index, patch) in patches.iter().enumerate() {
            for &(node, part) in patch.nodes.as_flattened() {
                nodes[node].patches.push((index, part));
            }
        }
        let (wanted, gains) = (vec![[0.0; 3]; nodes.len()], vec![[1.0; 3]; nodes.len()]);
        Self { meshes, nodes, patches, wanted, gains, turn: 0 }
    }

    /// Moves by `follow` towards what the cameras' `log_gains` leave. At one it settles at once.
    pub fn update(
        &mut self,
        meter: &mut Meter,
        frames: &[Option<FrameView>],
        log_gains: impl Fn(usize) -> [f64; 3],
        follow: f32,
    ) {
        let (turns, sweeps) =
            if follow < 1.0 { (TURNS, SWEEPS_TO_FOLLOW) } else { (1, SWEEPS_TO_SETTLE) };
        self.turn += 1;
        for patch in self.patches.iter_mut().skip(self.turn % turns).step_by(turns) {
            let [first, second] = patch.cameras.map(|camera| frames[camera].as_ref());
            let readings = first.zip(second).and_then(|(a, b)| meter.gain(&patch.probes, [a, b]));
            patch.ask(readings, patch.cameras.map(&log_gains), &self.wanted);
        }
        (0..sweeps).for_each(|_| self.sweep());
        for (gain, wanted) in
            self.gains.as_flattened_mut().iter_mut().zip(self.wanted.as_flattened())
        {
            // The series is as good as the exponential here, and the same on every processor.
            let wanted = 1.0 + wanted * (1.0 + wanted * (0.5 + wanted / 6.0));
            *gain += follow * (wanted.clamp(0.5, 2.0) - *gain);
        }
    }

    /// One round of Gauss-Seidel.
    fn sweep(&mut self) {
        for (index, Node { neighbours, patches }) in self.nodes.iter().enumerate() {
            let own = self.wanted[index];
            let (mut stiffness, mut pull) = (RESTRAINT, own.map(|own| -RESTRAINT * own));
            for other in neighbours.iter().map(|&node| self.wanted[node]) {
                stiffness += SMOOTHNESS;
                pull = [0, 1, 2].map(|c| pull[c] + SMOOTHNESS * (other[c] - own[c]));
            }
            for (patch, part) in patches.iter().map(|&(patch, part)| (&self.patches[patch], part)) {
                stiffness += patch.weight * part * part;
                pull = [0, 1, 2].map(|c| pull[c] + patch.weight * part * patch.unmet[c]);
            }
            let step = pull.map(|pull| pull / stiffness);
            self.wanted[index] = [0, 1, 2].map(|c| own[c] + step[c]);
            for &(patch, part) in patches {
                let unmet = &mut self.patches[patch].unmet;
                *unmet = [0, 1, 2].map(|c| unmet[c] - part * step[c]);
            }
        }
    }

    #[inline]
    pub fn gain_at(&self, camera: usize, spot: Spot) -> Light {
        weighted_sum(&self.meshes[camera].around(spot), &self.gains)
    }
}

#[inline]
fn weighted_sum(nodes: &[(usize, f32)], values: &[Light]) -> Light {
    let mut sum = [0.0; 3];
    for &(node, part) in nodes {
        sum.iter_mut().zip(values[node]).for_each(|(sum, value)| *sum += part * value);
    }
    sum
}

impl Patch {
    fn ask(
        &mut self,
        readings: Option<[Reading; 3]>,
        [first, second]: [[f64; 3]; 2],
        wanted: &[Light],
    ) {
        self.weight = 0.0;
        let Some(readings) = readings else { return };
        let left = [0, 1, 2].map(|c| (readings[c].log_gain - (first[c] - second[c])) as f32);
        let worst = left.iter().fold(0.0, |worst: f32, left| worst.max(left.abs())) / PLAUSIBLE;
        let probes = readings.iter().fold(0.0, |most: f64, reading| most.max(reading.weight));
        self.weight = probes as f32 / (1.0 + (worst * worst).powi(2)).powi(2);
        let given = weighted_sum(self.nodes.as_flattened(), wanted);
        self.unmet = [0, 1, 2].map(|c| left[c] - given[c]);
    }
}

fn patches_of(overlap: &Overlap, meshes: &[Mesh]) -> impl Iterator<Item = Patch> {
    let meshes = overlap.cameras.map(|camera| meshes[camera]);
    let mut blocks = BTreeMap::<_, Vec<_>>::new();
    for probe in &overlap.probes {
        blocks.entry(meshes[0].around(probe[0])[0].0).or_default().push(*probe);
    }
    blocks.into_values().map(move |probes| {
        let probes: Vec<Probe> = spread_out(&probes, PROBES_PER_PATCH).collect();
        let nodes = [(0, 1.0), (1, -1.0)].map(|(side, sign)| {
            let mean = |of: fn(&Spot) -> f32| {
                probes.iter().map(|probe| of(&probe[side])).sum::<f32>() / probes.len() as f32
            };
            let middle = Spot { x: mean(|spot| spot.x), y: mean(|spot| spot.y), boost: 1.0 };
            meshes[side].around(middle).map(|(node, part)| (node, sign * part))
        });
        Patch { cameras: overlap.cameras, probes, nodes, weight: 0.0, unmet: [0.0; 3] }
    })
}
