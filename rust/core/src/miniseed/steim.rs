//! Steim compression: frames of 16 words, each of which packs up to seven differences.

use std::hint::black_box;

use pulp::{Simd, WithSimd};

/// Every word is unpacked as this many differences, which needs no branch; the next overwrites the
/// false ones. An output needs this much room beyond its samples.
pub(super) const SPARE: usize = 8;
/// The count of a code that has no meaning.
const INVALID: u32 = 15;

/// How words are packed, by their two bits in the frame's first word and then their own top two.
struct Packings {
    /// Four bits for each count of differences, so that the next position waits for no load.
    counts: u64,
    /// Powers of two that bring each difference to the top of the word, and the shift back down.
    factors: [[u32; SPARE]; 16],
    shifts: [u32; 16],
}

/// From the count and the bits of the differences.
const fn packings(kinds: [[(u32, u32); 4]; 4]) -> Packings {
    let (mut table, mut key) =
        (Packings { counts: 0, factors: [[0; SPARE]; 16], shifts: [0; 16] }, 0);
    while key < 16 {
        let ((count, bits), mut index) = (kinds[key / 4][key % 4], 0);
        while index < count && count != INVALID {
            table.factors[key][index as usize] = 1 << (32 - bits * (count - index));
            index += 1;
        }
        table.counts |= (count as u64) << (4 * key);
        table.shifts[key] = 32 - bits;
        key += 1;
    }
    table
}

const LEVELS: [Packings; 2] = [
    packings([[(0, 32); 4], [(4, 8); 4], [(2, 16); 4], [(1, 32); 4]]),
    packings([
        [(0, 32); 4],
        [(4, 8); 4],
        [(INVALID, 32), (1, 30), (2, 15), (3, 10)],
        [(5, 6), (6, 5), (7, 4), (INVALID, 32)],
    ]),
];

/// Fills all but `SPARE` of `out`, unless the data are short or fail their check.
pub(super) struct Decode<'a> {
    pub data: &'a [u8],
    pub level: usize,
    pub out: &'a mut [i32],
}

impl WithSimd for Decode<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Option<()> {
        let Self { data, level, out } = self;
        let frames = data.as_chunks::<4>().0.as_chunks::<16>().0;
        // A compiler that sees that the last factor is always zero gives up the whole vector.
        let packings = black_box(&LEVELS[level - 1]);
        let (counts, wanted, mut done) = (packings.counts, out.len() - SPARE, 0);
        'frames: for (number, frame) in frames.iter().enumerate() {
            let (words, mut differences) = (frame.map(u32::from_be_bytes), [0; SPARE]);
            // The first frame also holds the first and the last sample.
            for (index, &word) in words.iter().enumerate().skip(if number == 0 { 3 } else { 1 }) {
                let key = (((words[0] >> (30 - 2 * index)) & 3) << 2 | word >> 30) as usize;
                let count = (counts >> (4 * key)) as u32 & 15;
                if count == INVALID {
                    return None;
                }
                for (difference, factor) in differences.iter_mut().zip(packings.factors[key]) {
                    *difference = word.wrapping_mul(factor) as i32 >> packings.shifts[key];
                }
                out[done..][..SPARE].copy_from_slice(&differences);
                done += count as usize;
                if done >= wanted {
                    break 'frames;
                }
            }
        }
        let [first, last] = [1, 2].map(|index| frames.first().map(|frame| frame[index]));
        let mut sample = i32::from_be_bytes(first?).wrapping_sub(out[0]);
        for out in &mut out[..wanted] {
            sample = sample.wrapping_add(*out);
            *out = sample;
        }
        (done >= wanted && sample == i32::from_be_bytes(last?)).then_some(())
    }
}
