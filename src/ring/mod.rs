//! The ring: the latest panoramas, written by one thread and read by any number.
//!
//! A reader holds the panorama itself, not a copy. When the writer comes round to one that is
//! still held, it leaves it to its reader and takes a spare, so neither waits and nothing tears.

mod panorama;
mod shared;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

pub use panorama::Panorama;
#[cfg(unix)]
pub use shared::{RingReader, SharedPanorama};
pub(crate) use shared::{Segment, SharedName};

use crate::error::Result;
use crate::frame::{Frame, FrameSpec};

struct State {
    /// Oldest first, with consecutive sequence numbers.
    published: VecDeque<Arc<Panorama>>,
    next_sequence: u64,
    closed: bool,
    /// One for each reader; `None` once it has gone.
    cursors: Vec<Option<Cursor>>,
}

#[derive(Clone, Copy)]
struct Cursor {
    next_sequence: u64,
    /// It has outlasted the writer's patience, and has not caught up since.
    left_behind: bool,
}

/// A handle from which readers are made.
pub(crate) struct Ring {
    slots: usize,
    state: Mutex<State>,
    written: Condvar,
    read: Condvar,
}

impl Ring {
    pub fn new(slots: usize) -> Arc<Self> {
        let published = VecDeque::with_capacity(slots);
        let state = State { published, next_sequence: 0, closed: false, cursors: Vec::new() };
        let (written, read) = (Condvar::new(), Condvar::new());
        Arc::new(Self { slots: slots.max(2), state: Mutex::new(state), written, read })
    }

    /// The newest panorama, once it `is_wanted` or `patience` is over. The writer never waits for
    /// one who looks in this way.
    pub fn newest(
        &self,
        is_wanted: impl Fn(&Panorama) -> bool,
        patience: Duration,
    ) -> Option<Arc<Panorama>> {
        let mut state = self.state.lock();
        let lacks = |state: &mut State| !state.published.back().is_some_and(|p| is_wanted(p));
        self.written.wait_while_for(&mut state, lacks, patience);
        state.published.back().cloned()
    }

    pub fn has_readers(&self) -> bool {
        self.state.lock().cursors.iter().any(Option::is_some)
    }

    pub fn close(&self) {
        self.state.lock().closed = true;
        self.written.notify_all();
    }

    pub fn next_sequence(&self) -> u64 {
        self.state.lock().next_sequence
    }

    /// A reader of the panoramas published from now on.
    pub fn reader(self: &Arc<Self>) -> Reader {
        let mut state = self.state.lock();
        let cursor = Cursor { next_sequence: state.next_sequence, left_behind: false };
        let index = state.cursors.iter().position(Option::is_none).unwrap_or_else(|| {
            state.cursors.push(None);
            state.cursors.len() - 1
        });
        state.cursors[index] = Some(cursor);
        Reader { ring: self.clone(), index }
    }
}

/// The ring's one writer. Dropping it closes the ring.
pub(crate) struct Writer {
    ring: Arc<Ring>,
    /// Out of the ring, and perhaps still with a reader.
    retired: Vec<Arc<Panorama>>,
    generation: u64,
    segment: Option<Segment>,
}

impl Writer {
    pub fn new(ring: Arc<Ring>) -> Self {
        Self { retired: Vec::with_capacity(ring.slots), ring, generation: 0, segment: None }
    }

    /// From now on uses only new, black slots, which are those of `segment` if there is one. A new
    /// plan needs this, since it does not write the tiles that only the old one saw.
    pub fn renew_slots(&mut self, mut segment: Option<Segment>) -> Result<()> {
        segment.as_mut().map(Segment::publish).transpose()?;
        (self.generation, self.segment) = (self.generation + 1, segment);
        Ok(())
    }

    pub fn has_lost_its_segment(&self) -> bool {
        self.segment.as_ref().is_some_and(Segment::is_lost)
    }

    /// Tells the readers that no more will come.
    pub fn close(&self) {
        self.ring.close();
    }

    /// Should readers hold all shared slots, other processes miss a panorama, but nobody waits.
    fn free_slot(&mut self, spec: FrameSpec) -> Result<Arc<Panorama>> {
        self.retired.retain(|slot| {
            let is_stand_in = self.segment.is_some() && slot.shared_slot.is_none();
            slot.generation == self.generation && slot.frame.spec() == spec && !is_stand_in
        });
        if let Some(index) = self.retired.iter().rposition(|slot| Arc::strong_count(slot) == 1) {
            return Ok(self.retired.swap_remove(index));
        }
        let (shared_slot, frame) = self.segment.as_mut().and_then(Segment::take_slot).unzip();
        let frame = frame.map_or_else(|| Frame::new(spec), Ok)?;
        Ok(Arc::new(Panorama::new(frame, self.generation, shared_slot)))
    }

    /// Lets `fill` overwrite a slot, then publishes it. A new slot starts black.
    pub fn write(
        &mut self,
        spec: FrameSpec,
        fill: impl FnOnce(&mut Panorama) -> Result<()>,
    ) -> Result<()> {
        let sequence = {
            let mut state = self.ring.state.lock();
            if state.published.len() >= self.ring.slots {
                self.retired.extend(state.published.pop_front());
            }
            state.next_sequence
        };
        let mut slot = self.free_slot(spec)?;
        let panorama = Arc::get_mut(&mut slot).expect("out of the ring, it gains no reader");
        panorama.sequence = sequence;
        let shared = self.segment.as_ref().zip(panorama.shared_slot);
        shared.inspect(|(segment, slot)| segment.begin_writing(*slot));
        fill(panorama)?;
        shared.inspect(|(segment, slot)| segment.end_writing(*slot, panorama));
        let mut state = self.ring.state.lock();
        state.published.push_back(slot);
        state.next_sequence += 1;
        self.ring.written.notify_all();
        Ok(())
    }

    /// Waits up to `timeout` until the next write would cost no reader a panorama, and says
    /// whether that is so. For sources that can wait, unlike cameras.
    pub fn wait_for_room(&self, timeout: Duration) -> bool {
        let deadline = Instant::now() + timeout;
        let mut state = self.ring.state.lock();
        while self.laggards(&mut state).next().is_some() {
            if self.ring.read.wait_until(&mut state, deadline).timed_out() {
                return false;
            }
        }
        true
    }

    /// Stops waiting for the readers that are in the way now, until they have caught up.
    pub fn leave_laggards_behind(&self) {
        self.laggards(&mut self.ring.state.lock()).for_each(|cursor| cursor.left_behind = true);
    }

    fn laggards<'a>(&self, state: &'a mut State) -> impl Iterator<Item = &'a mut Cursor> + use<'a> {
        let kept_from = (state.next_sequence + 1).saturating_sub(self.ring.slots as u64);
        let cursors = state.cursors.iter_mut().flatten();
        cursors.filter(move |cursor| !cursor.left_behind && cursor.next_sequence < kept_from)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.close();
    }
}

/// Reads each panorama in turn, as far as it keeps up.
pub(crate) struct Reader {
    ring: Arc<Ring>,
    index: usize,
}

impl Reader {
    /// The sequence number after that of the last panorama read.
    pub fn position(&self) -> u64 {
        self.ring.state.lock().cursors[self.index].map_or(0, |cursor| cursor.next_sequence)
    }

    /// Waits up to `timeout` until [`Self::next`] would not wait, and says whether that is so.
    pub fn wait(&self, timeout: Duration) -> bool {
        let position = self.position();
        let is_empty = |state: &mut State| state.next_sequence <= position && !state.closed;
        let mut state = self.ring.state.lock();
        self.ring.written.wait_while_for(&mut state, is_empty, timeout);
        !is_empty(&mut state)
    }

    /// The next panorama and how many were skipped before it; `None` once the ring is closed and
    /// read to its end. A reader that has been overtaken resumes at the newest.
    pub fn next(&mut self) -> Option<(Arc<Panorama>, u64)> {
        let mut state = self.ring.state.lock();
        let mut cursor = state.cursors[self.index]?;
        while cursor.next_sequence >= state.next_sequence {
            if state.closed {
                return None;
            }
            self.ring.written.wait(&mut state);
        }
        let in_turn = state.published.iter().find(|p| p.sequence == cursor.next_sequence);
        let panorama = in_turn.or(state.published.back())?.clone();
        let skipped = panorama.sequence - cursor.next_sequence;
        cursor.next_sequence = panorama.sequence + 1;
        cursor.left_behind &= skipped > 0;
        state.cursors[self.index] = Some(cursor);
        self.ring.read.notify_all();
        Some((panorama, skipped))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.ring.state.lock().cursors[self.index] = None;
        self.ring.read.notify_all();
    }
}
