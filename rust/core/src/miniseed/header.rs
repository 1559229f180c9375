//! The fixed header and blockettes of one record.

const FIXED: usize = 48;
/// Activity flags: the time correction is already applied; a leap second falls in the record.
const CORRECTED: u8 = 0b10;
const LEAP_SECOND: u8 = 0b11_0000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Encoding {
    Integer,
    Real,
    Steim(usize),
}

pub(super) struct Header<'a> {
    /// The quality letter, and the four codes.
    pub name: (u8, &'a [u8]),
    /// Microseconds since 1970.
    pub start: i64,
    pub rate: f64,
    pub count: usize,
    pub encoding: Encoding,
    pub data: &'a [u8],
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

impl<'a> Header<'a> {
    /// The first record of `file`, which must be big-endian, and the rest.
    pub fn split_off(file: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let fixed: [u8; FIXED] = field(file, 0)?;
        let short = |at| field(file, at).map(|bytes| usize::from(u16::from_be_bytes(bytes)));
        let numbered =
            fixed[..6].iter().all(|&byte| byte.is_ascii_digit() || b" \0".contains(&byte));
        let marked = b"DRQM".contains(&fixed[6]) && b" \0".contains(&fixed[7]);
        if !numbered || !marked || fixed[36] & LEAP_SECOND != 0 {
            return None;
        }
        let (mut start, mut rate, mut layout) = (start_time(&fixed)?, nominal_rate(&fixed)?, None);
        let (mut next, mut end) = (short(46)?, FIXED);
        for _ in 0..fixed[39] {
            let (kind, body) = (short(next)?, field::<4>(file, next + 4)?);
            match (kind, body) {
                _ if next < end => return None,
                (100, _) => rate = f64::from(f32::from_be_bytes(body)),
                (1000, [encoding, 1, power @ 7..=20, _]) => layout = Some((encoding, 1 << power)),
                (1001, [_, microseconds, ..]) => start += i64::from(microseconds as i8),
                _ => return None,
            }
            (next, end) = (short(next + 2)?, next + if kind == 100 { 12 } else { 8 });
        }
        let ((encoding, length), count, first) = (layout?, short(30)?, short(44)?);
        let (record, rest) = file.split_at_checked(length)?;
        let (encoding, per_word) = match encoding {
            3 => (Encoding::Integer, 1),
            4 => (Encoding::Real, 1),
            10 => (Encoding::Steim(1), 4),
            11 => (Encoding::Steim(2), 7),
            _ => return None,
        };
        let data = record.get(first..)?;
        let name = (fixed[6], &file[8..20]);
        let fits = (1..=data.len() / 4 * per_word).contains(&count);
        let sound = fits && next == 0 && first >= end && (1e-6..1e6).contains(&rate);
        sound.then_some((Self { name, start, rate, count, encoding, data }, rest))
    }

    pub fn seconds_after(&self, other: &Self) -> f64 {
        (self.start - other.start) as f64 * 1e-6
    }

    /// Whether this record continues another, by libmseed's tolerances for time and rate.
    pub fn follows(&self, last: &Self) -> bool {
        (self.seconds_after(last) * last.rate - last.count as f64).abs() <= 0.5
            && (self.rate / last.rate - 1.0).abs() < 1e-4
            && (self.encoding == Encoding::Real) == (last.encoding == Encoding::Real)
    }

    /// Network, station, location and channel.
    pub fn codes(&self) -> Option<[String; 4]> {
        let codes = [10..12, 0..5, 5..7, 7..10].map(|range| {
            String::from_utf8_lossy(&self.name.1[range]).trim_end_matches(' ').to_owned()
        });
        codes
            .iter()
            .all(|code| code.bytes().all(|byte| byte.is_ascii_alphanumeric()))
            .then_some(codes)
    }
}

fn start_time(fixed: &[u8; FIXED]) -> Option<i64> {
    let short = |at| field(fixed, at).map(|bytes| i64::from(u16::from_be_bytes(bytes)));
    let (year, day, ticks) = (short(20)?, short(22)?, short(28)?);
    let [hour, minute, second] = [24, 25, 26].map(|at| i64::from(fixed[at]));
    // In these years every fourth is a leap year, and none looks right in the other byte order.
    let dated = (1970..2056).contains(&year) && (1..=365 + i64::from(year % 4 == 0)).contains(&day);
    let days = 365 * (year - 1970) + (year - 1969) / 4 + day - 1;
    let correction = if fixed[36] & CORRECTED == 0 { field(fixed, 40)? } else { [0; 4] };
    let seconds = ((days * 24 + hour) * 60 + minute) * 60 + second;
    (dated && hour < 24 && minute < 60 && second < 60 && ticks < 10_000)
        .then(|| seconds * 1_000_000 + (ticks + i64::from(i32::from_be_bytes(correction))) * 100)
}

/// The product of two numbers, each of which stands for its inverse if it is negative.
fn nominal_rate(fixed: &[u8; FIXED]) -> Option<f64> {
    let [factor, multiplier] = [field(fixed, 32)?, field(fixed, 34)?].map(i16::from_be_bytes);
    let (factor, multiplier) = (f64::from(factor), f64::from(multiplier));
    let rate = if factor < 0.0 { -1.0 / factor } else { factor };
    Some(if multiplier < 0.0 { -rate / multiplier } else { rate * multiplier })
}
