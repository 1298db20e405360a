//! What a computation needs from its host: vector instructions and a way to be cancelled.

use super::{Budget, FastPath, Isa};

/// The settings that every operation runs with. None of the documented ones affects a result.
///
/// ```
/// use souviron_core::Engine;
/// let engine = Engine::new().with_poll(|| { /* unwind here to cancel */ });
/// # let _ = engine;
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Engine {
    pub(crate) isa: Isa,
    poll: fn(),
    /// One bit for each fast path that a test has switched off, and for each budget that it has set to 0.
    closed_paths: u8,
    zero_budgets: u32,
    /// See [`FastPath::times_taken`].
    counts_fast_paths: bool,
}

impl Engine {
    /// Uses the best vector instructions of this CPU.
    #[inline]
    pub fn new() -> Self {
        Self { isa: Isa::detect(), ..Self::portable() }
    }

    /// Uses only the instructions that every CPU of the target has.
    #[doc(hidden)]
    #[inline]
    pub fn portable() -> Self {
        Self { isa: Isa::Portable, poll: || {}, closed_paths: 0, zero_budgets: 0, counts_fast_paths: false }
    }

    #[doc(hidden)]
    pub fn without(self, path: FastPath) -> Self {
        Self { closed_paths: self.closed_paths | 1 << path as u8, ..self }
    }

    #[doc(hidden)]
    pub fn with_zero(self, budget: Budget) -> Self {
        Self { zero_budgets: self.zero_budgets | 1 << budget as u32, ..self }
    }

    #[inline]
    pub(crate) fn takes(self, path: FastPath) -> bool {
        self.closed_paths & 1 << path as u8 == 0
    }

    #[doc(hidden)]
    pub fn counting_fast_paths(self) -> Self {
        Self { counts_fast_paths: true, ..self }
    }

    /// Passes on whether a fast path has applied, and counts that if a test asks for it.
    #[inline]
    pub(crate) fn count_if(self, path: FastPath, has_applied: bool) -> bool {
        if has_applied && self.counts_fast_paths {
            path.count();
        }
        has_applied
    }

    /// How much work a budget allows on input of this size.
    #[inline]
    pub(crate) fn budget(self, budget: Budget, size: usize) -> usize {
        if self.zero_budgets & 1 << budget as u32 == 0 { budget.for_size(size) } else { 0 }
    }

    /// Calls `poll` at short intervals. It cancels the work by unwinding, which frees all memory.
    #[inline]
    pub fn with_poll(self, poll: fn()) -> Self {
        Self { poll, ..self }
    }

    #[inline]
    pub(crate) fn poll(self) {
        (self.poll)();
    }

    /// Polls on a few of the steps of a loop that is too tight to poll on each.
    #[inline]
    pub(crate) fn poll_at(self, step: usize) {
        if step % 4096 == 4095 {
            self.poll();
        }
    }

    /// The same items, with a poll now and then.
    #[inline]
    pub(crate) fn cancellable<I: IntoIterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.into_iter().enumerate().map(move |(step, item)| {
            self.poll_at(step);
            item
        })
    }

    /// An unstable sort that can be cancelled.
    pub(crate) fn sort<T>(self, items: &mut [T], mut compare: impl FnMut(&T, &T) -> std::cmp::Ordering) {
        if items.len() < 1 << 15 {
            return items.sort_unstable_by(compare);
        }
        let mut step = 0;
        items.sort_unstable_by(|a, b| {
            step += 1;
            self.poll_at(step);
            compare(a, b)
        });
    }

    /// A copy that can be cancelled.
    #[inline]
    pub(crate) fn copy(self, from: &[u8], to: &mut [u8]) {
        const CHUNK: usize = 1 << 20;
        for (from, to) in from.chunks(CHUNK).zip(to.chunks_mut(CHUNK)) {
            self.poll();
            to[..from.len()].copy_from_slice(from);
        }
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new()
    }
}
