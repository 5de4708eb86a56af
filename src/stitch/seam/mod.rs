//! Seams: which camera owns each cell of the canvas, decided by a cut through each overlap.
//!
//! All of it follows from the frame sets alone, in their order, and never from a clock.

mod area;
mod bands;
mod cut;
mod lattice;
mod paint;

pub(super) use bands::{Bands, Thumbnail};

use super::exposure::Compensator;
use super::grid::TILE;
use super::kernels::Simd;
use super::plan::{Band, Cells, Plan};
use crate::frame::{FrameSpec, FrameView};
use area::Area;
use cut::Cut;
use lattice::Lattice;
use paint::Painter;

const NOBODY: u16 = u16::MAX;
/// The share of a cell's cost that reaches the next. Multiband's cells are half as large.
const SPILL: f32 = 0.6;

struct Seam {
    area: Area,
    cut: Cut,
    /// Whether both cameras were in the latest frame set.
    is_live: bool,
}

pub(super) struct Seams {
    seams: Vec<Seam>,
    /// For each cell, the camera that has it nearest to its middle.
    nearest: Vec<u16>,
    owners: Lattice<u16>,
    painter: Painter,
    is_painted: bool,
    /// For `multiband`: the layers of each band of the plan, which [`Self::update`] reads.
    pub thumbnails: Vec<Vec<Thumbnail>>,
    pub bands: Option<Bands>,
}

impl Seams {
    pub fn new(
        plan: &Plan,
        (side_px, cells): (usize, Cells),
        spec: FrameSpec,
        multiband: bool,
    ) -> Self {
        let mut owners = Lattice::new(spec.size(), side_px, NOBODY);
        for (position, camera) in cells.nearest {
            let at = owners.index(position);
            owners.values[at] = camera as u16;
        }
        let areas = Area::all_of(cells.shared);
        let additions = || Lattice::new(spec.size(), side_px, [0.0; 3]);
        let bands =
            multiband.then(|| Bands::new(additions(), &areas, spec.format().max_value().into()));
        let thumbnails = |band: &Band| {
            let of_tile = |layers: usize| {
                let count = if layers > 1 { TILE.reduced(side_px).area() } else { 0 };
                vec![Thumbnail { side_px, cells: vec![[0.0; 3]; count] }; layers]
            };
            band.tiles.iter().flat_map(|tile| of_tile(tile.layers.len())).collect()
        };
        let spill = if multiband { SPILL.sqrt() } else { SPILL };
        let seam = |area| Seam { cut: Cut::new(&area, spill), area, is_live: false };
        Self {
            seams: areas.into_iter().map(seam).collect(),
            nearest: owners.values.clone(),
            painter: Painter::new(plan, owners.values.len()),
            is_painted: false,
            owners,
            thumbnails: plan.bands.iter().filter(|_| multiband).map(thumbnails).collect(),
            bands,
        }
    }

    /// Follows one frame set, and gives the plan the weights for it.
    pub fn update(
        &mut self,
        simd: Simd,
        plan: &mut Plan,
        frames: &[Option<FrameView>],
        exposure: &Compensator,
    ) {
        let mut has_moved = !std::mem::replace(&mut self.is_painted, true);
        for Seam { area, cut, is_live } in &mut self.seams {
            let [first, second] = area.cameras.map(|camera| frames[camera].as_ref());
            let was_live = std::mem::replace(is_live, first.and(second).is_some());
            has_moved |= was_live != *is_live;
            let Some(frames) = first.zip(second) else { continue };
            match self.bands {
                Some(_) => {
                    read_thumbnails(area, &self.thumbnails, self.owners.side_px, plan.rows_per_band)
                }
                None => read_frames(area, frames.into(), exposure),
            }
            has_moved |= cut.update(area);
        }
        if has_moved {
            self.assign_cells();
            self.painter.paint(simd, &self.owners, plan);
        }
        if let Some(bands) = &mut self.bands {
            bands.clear();
            for seam in self.seams.iter().filter(|seam| seam.is_live) {
                simd.widen(
                    #[inline(always)]
                    || bands.add_area(&seam.area, &self.owners),
                );
            }
        }
    }

    /// Where several cameras see a cell, the winner so far meets each of the others in turn.
    fn assign_cells(&mut self) {
        let owners = &mut self.owners;
        owners.values.copy_from_slice(&self.nearest);
        let contests = || {
            let seams = self.seams.iter().filter(|seam| seam.is_live);
            let cells = seams.flat_map(|seam| seam.area.cells.iter().map(move |cell| (seam, cell)));
            cells.filter(|(_, cell)| cell.shared.probe.is_some())
        };
        for (_, cell) in contests() {
            let at = owners.index(cell.shared.position);
            owners.values[at] = NOBODY;
        }
        for (Seam { area, cut, .. }, cell) in contests() {
            let (at, [column, row]) = (owners.index(cell.shared.position), cell.place);
            if [NOBODY, area.cameras[0] as u16].contains(&owners.values[at]) {
                owners.values[at] =
                    area.cameras[area.left ^ usize::from(column >= cut.columns[row])] as u16;
            }
        }
    }
}

fn read_frames(area: &mut Area, frames: [&FrameView; 2], compensator: &Compensator) {
    let Area { cameras, cells, probes, .. } = area;
    for (side, frame) in frames.into_iter().enumerate() {
        let exposure = compensator.exposure(cameras[side]);
        let [gain, offset] =
            [exposure.gain, exposure.offset].map(|it| it.map(|value| value as f32));
        let mut cells = cells.iter_mut().filter(|cell| cell.shared.probe.is_some());
        compensator.channels().read(
            frame,
            probes.iter().map(|probe| probe[side]),
            |spot, light| {
                let corrected = [0, 1, 2].map(|c| light[c] * spot.boost * gain[c] + offset[c]);
                cells.next().into_iter().for_each(|cell| cell.values[side] = corrected);
            },
        );
    }
}

fn read_thumbnails(
    area: &mut Area,
    thumbnails: &[Vec<Thumbnail>],
    side_px: usize,
    rows_per_band: usize,
) {
    let tile = TILE.reduced(side_px);
    for cell in area.cells.iter_mut().filter(|cell| cell.shared.probe.is_some()) {
        let [column, row] = cell.shared.position;
        let band = &thumbnails[row / (tile.height * rows_per_band)];
        let at = (row & (tile.height - 1)) * tile.width + (column & (tile.width - 1));
        cell.values = cell.shared.layers.map(|layer| band[layer].cells[at]);
    }
}
