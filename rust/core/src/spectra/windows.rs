//! The spectra of every station's windows, laid out for stacking.

use pulp::{Simd, WithSimd, bytemuck};
use rayon::prelude::*;

use super::fourier::Plan;
use super::transformer::{Transformer, unit_scale};
use super::{CHANNELS, EAST, NORTH, Options, PRESSURE, Record, VERTICAL};
use crate::simd::{BLOCK, aligned, prefetch};

/// How many blocks ahead a scattered store is announced.
const AHEAD: usize = 8;

/// The real and imaginary parts of `BLOCK` neighbouring frequencies, which are summed together.
pub(super) type Block = [[f32; BLOCK]; 2];

/// One station's spectra. Each channel is ordered by block of frequencies, then by window.
#[derive(Default)]
pub(super) struct Station<'a> {
    pub channels: [&'a [Block]; CHANNELS],
    /// The factors that restore the units of the records.
    pub units: [f32; CHANNELS],
}

fn is_stored(options: &Options, channel: usize) -> bool {
    let first = if channel == EAST { NORTH } else { channel };
    let needed =
        options.components.as_flattened().iter().any(|component| component.channel() == first);
    needed && (first != NORTH || options.rotates_spectra())
}

fn blocks_per_station(options: &Options, windows: usize) -> usize {
    (0..CHANNELS).filter(|&channel| is_stored(options, channel)).count()
        * options.bins.len().div_ceil(BLOCK)
        * windows
}

/// How many values of workspace `accumulate` needs.
pub fn workspace_size(options: &Options, stations: usize, windows: usize) -> usize {
    (stations * blocks_per_station(options, windows) + 1) * 2 * BLOCK
}

pub(super) fn transform<'a>(
    records: &[Record],
    starts: &[usize],
    options: &Options,
    plan: &Plan,
    workspace: &'a mut [f32],
) -> Vec<Station<'a>> {
    let size = blocks_per_station(options, starts.len());
    if size == 0 {
        return records.iter().map(|_| Station::default()).collect();
    }
    let blocks: &mut [Block] =
        bytemuck::cast_slice_mut(&mut aligned(workspace)[..records.len() * size * 2 * BLOCK]);
    let new = || Transformer::new(options, plan);
    let station = |transformer: &mut Transformer, (record, blocks)| {
        options.arch.dispatch(Task { record, starts, transformer, blocks })
    };
    if options.parallel {
        records.par_iter().zip(blocks.par_chunks_mut(size)).map_init(new, station).collect()
    } else {
        let mut transformer = new();
        records
            .iter()
            .zip(blocks.chunks_mut(size))
            .map(|item| station(&mut transformer, item))
            .collect()
    }
}

struct Task<'a, 'b, 'c> {
    record: &'b Record<'b>,
    starts: &'b [usize],
    transformer: &'b mut Transformer<'c>,
    /// The part of the workspace that is still free.
    blocks: &'a mut [Block],
}

impl<'a> Task<'a, '_, '_> {
    #[inline(always)]
    fn fill<const N: usize>(
        &mut self,
        station: &mut Station<'a>,
        channels: [usize; N],
        whitening: Option<usize>,
    ) {
        let (options, record) = (self.transformer.options, self.record);
        if !is_stored(options, channels[0])
            || !record.usable.iter().any(|usable| usable[channels[0]])
        {
            return;
        }
        let scale = unit_scale(&channels.map(|channel| record.channels[channel]));
        let (windows, length) = (self.starts.len(), options.taper.len());
        let size = options.bins.len().div_ceil(BLOCK) * windows;
        let own;
        (own, self.blocks) = std::mem::take(&mut self.blocks).split_at_mut(N * size);
        for (window, &start) in self.starts.iter().enumerate() {
            if record.usable[window][channels[0]] {
                for slot in 0..N {
                    self.transformer.load(
                        slot,
                        &record.channels[channels[slot]][start..start + length],
                        scale,
                    );
                }
                self.transformer.transform::<N>(whitening);
            } else {
                self.transformer
                    .spectra
                    .as_flattened_mut()
                    .iter_mut()
                    .for_each(|part| part.fill(0.0));
            }
            for (blocks, [real, imaginary]) in own.chunks_mut(size).zip(&self.transformer.spectra) {
                let (real, real_rest) = real[options.bins.clone()].as_chunks::<BLOCK>();
                let (imaginary, imaginary_rest) =
                    imaginary[options.bins.clone()].as_chunks::<BLOCK>();
                for (index, (real, imaginary)) in real.iter().zip(imaginary).enumerate() {
                    if let Some(later) = blocks.get((index + AHEAD) * windows + window) {
                        prefetch(later);
                    }
                    blocks[index * windows + window] = [*real, *imaginary];
                }
                if let Some(last) = blocks.get_mut(real.len() * windows + window) {
                    *last = Block::default();
                    last[0][..real_rest.len()].copy_from_slice(real_rest);
                    last[1][..real_rest.len()].copy_from_slice(imaginary_rest);
                }
            }
        }
        let own: &'a [Block] = own;
        for (channel, blocks) in channels.into_iter().zip(own.chunks(size)) {
            station.channels[channel] = blocks;
            station.units[channel] = if options.keeps_amplitude() { scale.recip() } else { 1.0 };
        }
    }
}

impl<'a> WithSimd for Task<'a, '_, '_> {
    type Output = Station<'a>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) -> Station<'a> {
        let (options, mut station) = (self.transformer.options, Station::default());
        for channel in [VERTICAL, PRESSURE] {
            self.fill(&mut station, [channel], options.whitening);
        }
        self.fill(&mut station, [NORTH, EAST], options.whitening.filter(|_| options.joint));
        station
    }
}
