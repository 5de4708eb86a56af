//! As much of MPEG-TS as it takes to cut ffmpeg's at its keyframes.

pub(super) const PACKET_BYTES: usize = 188;
pub(super) const TICKS_PER_SECOND: f64 = 90_000.0;
/// Times have 33 bits, and wrap round after 26 hours.
const TIME_BITS: u32 = 33;
/// Where ffmpeg puts the two tables that a player needs first.
const TABLES: [u16; 2] = [0, 0x1000];

pub(super) enum Packet {
    /// By its place in [`TABLES`].
    Table(usize),
    FrameStart {
        ticks: u64,
        is_key: bool,
    },
    Other,
}

impl Packet {
    pub fn of(bytes: &[u8; PACKET_BYTES]) -> Self {
        let stream = u16::from_be_bytes([bytes[1] & 0x1f, bytes[2]]);
        if let Some(table) = TABLES.iter().position(|&it| it == stream) {
            return Self::Table(table);
        }
        let (starts_unit, has_extra) = (bytes[1] & 0x40 != 0, bytes[3] & 0x20 != 0);
        let is_key = has_extra && bytes[4] > 0 && bytes[5] & 0x40 != 0;
        let payload = bytes.get(if has_extra { 5 + usize::from(bytes[4]) } else { 4 }..);
        match payload.filter(|_| starts_unit) {
            Some(&[0, 0, 1, 0xe0, _, _, _, flags, _, a, b, c, d, e, ..]) if flags & 0x80 != 0 => {
                let part = |high: u8, low: u8| u64::from(u16::from_be_bytes([high, low]) >> 1);
                let ticks = (part(0, a) & 7) << 30 | part(b, c) << 15 | part(d, e);
                Self::FrameStart { ticks, is_key }
            }
            _ => Self::Other,
        }
    }
}

/// Negative if `later` is the earlier one.
pub(super) fn seconds_between(earlier: u64, later: u64) -> f64 {
    let unused = u64::BITS - TIME_BITS;
    ((later.wrapping_sub(earlier) << unused).cast_signed() >> unused) as f64 / TICKS_PER_SECOND
}

/// From the first frame of a stream to the last, if it has any.
pub(super) fn span_in_seconds(stream: &[u8]) -> Option<f64> {
    let mut times = stream.as_chunks().0.iter().filter_map(|bytes| match Packet::of(bytes) {
        Packet::FrameStart { ticks, .. } => Some(ticks),
        _ => None,
    });
    let first = times.next()?;
    Some(times.map(|ticks| seconds_between(first, ticks)).fold(0.0, f64::max))
}

#[cfg(test)]
mod tests {
    #[test]
    fn time_runs_on_where_its_count_wraps_round() {
        assert_eq!(super::seconds_between((1 << 33) - 90_000, 90_000), 2.0);
        assert_eq!(super::seconds_between(90_000, (1 << 33) - 90_000), -2.0);
    }
}
