//! Makes one ring or line simple (the paper's sections 2.2, 2.3 and 3).
//!
//! The scan marks the edges at fault as *open*. The loop takes the lowest open edge, and either
//! finds that it meets nothing and closes it, or makes a move and opens the new edges.
//!
//! **Why nothing is missed.** An edge is closed only while it meets no other, so a later fault
//! involves a newer edge, which is open. This replaces the paper's backtracking rules, which can
//! leave a crossing behind.
//!
//! **Why it ends.** No move adds a visit. Each one drops a visit, or is a reversal that makes the
//! path strictly shorter, by the triangle inequality on exact orientations. The same visits have
//! finitely many orders, so no state comes twice. Reversals that keep the length are never made.
//! The known bound is O(n³) reversals (van Leeuwen and Schoone); real data takes about one a fault.
//!
//! A reversal costs the length of its section, so points in no order at all take quadratic time. That is a trade:
//! a tree that reverses in logarithmic time would take 12 bytes a vertex in place of 4, and each search for a
//! crossing would still meet most of the long edges.

mod agenda;
mod cut;
mod editor;
mod moves;
mod slots;
mod spikes;

use crate::base::{BitSet, Engine};
use crate::format::{Error, Layout, Path, reverse_points, swap_ordinates};
use crate::intersect::scan;
use crate::plane::Contact;
use editor::{Collapsed, Editor};
use moves::Move;
use slots::Slots;
use spikes::Tips;
use std::ops::ControlFlow::{Break, Continue};

/// The order in which crossings are undone. Where they interlock, the results differ.
///
/// ```
/// assert_eq!("ring_order".parse(), Ok(souviron_core::Method::RingOrder));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Along the major coordinate, as in the paper's section 2.
    #[default]
    Scan,
    /// Always the first crossing along the ring, as in the brute force of the paper's section 3.
    RingOrder,
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "scan" => Ok(Self::Scan),
            "ring_order" => Ok(Self::RingOrder),
            _ => Err(Error::UnknownMethod { name: name.to_owned() }),
        }
    }
}

/// A path that is not simple, and where.
pub(crate) struct Tangle<'a> {
    engine: Engine,
    path: Path<'a>,
    faulty: BitSet,
    /// Whether a stretch is traced twice in the same direction.
    is_retraced: bool,
}

#[derive(Clone, Copy)]
enum Strategy {
    /// Local moves alone. They cancel whatever is traced twice.
    Local,
    /// First reduces what is traced twice to one trace.
    TraceOnce,
}

impl<'a> Tangle<'a> {
    /// `None` if the path is simple, or is a loop along one straight line.
    #[inline]
    pub fn find(engine: Engine, path: &Path<'a>) -> Option<Self> {
        let (mut faulty, mut count, mut is_retraced) = (None, 0, false);
        let scanned = scan::within(engine, path, &mut |intersection| {
            let (first, second) = (intersection.first, intersection.second);
            let faulty = faulty.get_or_insert_with(|| BitSet::new(path.edges + 1));
            faulty.set(first.index, true);
            faulty.set(second.index, true);
            is_retraced |= matches!(intersection.contact, Contact::Overlap(_))
                && (first.segment.from < first.segment.to) == (second.segment.from < second.segment.to);
            count += 1;
            // There may be quadratically many intersections, so past this it is cheaper to open every edge.
            if count > 2 * path.edges { Break(()) } else { Continue(()) }
        });
        let mut faulty = faulty.filter(|_| !(path.is_loop && path.is_flat(engine)))?;
        if scanned.is_break() {
            faulty.fill(0..slot_count(engine, path));
            is_retraced = true;
        }
        Some(Self { engine, path: *path, faulty, is_retraced })
    }

    /// The bytes that [`Self::untangle`] needs.
    pub fn capacity(&self) -> usize {
        (self.path.edges + 1) * self.path.layout.stride
    }

    /// Writes the simple path to `out`, laid out as the input is, and gives its number of points.
    /// Gives `None` for a ring that encloses nothing.
    pub fn untangle(&self, method: Method, out: &mut [u8]) -> Option<usize> {
        let count = match self.path.is_loop {
            true => self.untangle_loop(method, out)?,
            false => self.run(Strategy::Local, method, out).ok()?,
        };
        self.restore_byte_order(out, count);
        Some(count)
    }

    fn restore_byte_order(&self, out: &mut [u8], count: usize) {
        if self.path.layout.swapped {
            swap_ordinates(self.engine, &mut out[..count * self.path.layout.stride]);
        }
    }

    fn untangle_loop(&self, method: Method, out: &mut [u8]) -> Option<usize> {
        let stride = self.path.layout.stride;
        let area_before = self.path.signed_area(self.engine);
        let attempt = |strategy, out: &mut [u8]| {
            let count = self.run(strategy, method, out).ok()?;
            let ring = Path::new(&out[..count * stride], Layout { stride, swapped: false }, true);
            Some((count, ring.signed_area(self.engine)))
        };
        let change = |(_, area): (usize, f64)| (area.abs() - area_before.abs()).abs();
        let (count, area) = match attempt(Strategy::Local, out) {
            None => attempt(Strategy::TraceOnce, out)?,
            Some(local) if self.has_cancelled_a_trace(local, area_before) => {
                match attempt(Strategy::TraceOnce, out) {
                    Some(once) if change(once) < change(local) => once,
                    _ => attempt(Strategy::Local, out)?,
                }
            }
            Some(local) => local,
        };
        let count = self.close(out, count);
        if area_before != 0.0 && (area < 0.0) != (area_before < 0.0) {
            reverse_points(self.engine, &mut out[stride..(count - 1) * stride], stride);
        }
        Some(count)
    }

    fn has_cancelled_a_trace(&self, (count, area): (usize, f64), area_before: f64) -> bool {
        self.is_retraced
            && count < slot_count(self.engine, &self.path)
            && area.abs() < 0.9 * area_before.abs()
    }

    /// Copies points of the input in this CPU's byte order.
    fn load(&self, points: &[u8], out: &mut [u8]) {
        self.engine.copy(points, out);
        if self.path.layout.swapped {
            swap_ordinates(self.engine, &mut out[..points.len()]);
        }
    }

    /// An editor of a copy of the path in `out`, without its closing point.
    #[inline]
    fn editor<'b>(&self, method: Method, out: &'b mut [u8]) -> Editor<'b> {
        let (engine, path) = (self.engine, &self.path);
        let size = slot_count(engine, path) * path.layout.stride;
        self.load(&path.bytes[..size], out);
        let slots = Slots::new(engine, &mut out[..size], path.layout.stride, path.is_loop);
        Editor::new(engine, slots, scan::frame_of(&[*path]), method, self.faulty.clone())
    }

    /// Leaves a simple path in `out`, without a closing point, and gives its number of points.
    fn run(&self, strategy: Strategy, method: Method, out: &mut [u8]) -> Result<usize, Collapsed> {
        let mut editor = self.editor(method, out);
        let tips = match strategy {
            Strategy::Local => Tips::All,
            Strategy::TraceOnce => {
                editor.trace_once()?;
                Tips::None
            }
        };
        editor.drop_open_spikes(tips)?;
        editor.index();
        while let Some((edge, other, contact)) = editor.next_fault() {
            let chosen = match contact {
                Contact::Cross => Move::Reverse(edge, other),
                _ => moves::choose(&editor.slots, edge, other).ok_or(Collapsed)?,
            };
            let new_edges = match chosen {
                Move::Reverse(a, b) => editor.reverse_between(a, b)?,
                Move::Drop(visit) => [editor.drop_visit(visit)?; 2],
            };
            if contact == Contact::Cross {
                new_edges.into_iter().for_each(|edge| editor.open_edges_crossed_by(edge));
            }
            new_edges.into_iter().try_for_each(|edge| editor.drop_spikes(edge, tips))?;
        }
        Ok(editor.slots.compact())
    }

    /// Starts the ring at its first vertex, if that is still in it, and appends the closing point.
    fn close(&self, out: &mut [u8], count: usize) -> usize {
        let (engine, path, stride) = (self.engine, &self.path, self.path.layout.stride);
        let size = count * stride;
        let is_first = |&slot: &usize| {
            engine.poll_at(slot);
            Layout { stride, swapped: false }.point(out, slot) == path.point(0)
        };
        let start = (0..count).find(is_first);
        if let Some(start @ 1..) = start {
            for span in [0..start * stride, start * stride..size, 0..size] {
                reverse_points(engine, &mut out[span], stride);
            }
        }
        self.append_closing_point(out, count, start.is_some())
    }

    /// Gives the new number of points.
    fn append_closing_point(&self, out: &mut [u8], count: usize, starts_as_before: bool) -> usize {
        let (engine, path, stride) = (self.engine, &self.path, self.path.layout.stride);
        let size = count * stride;
        if !starts_as_before || path.lacks_closing_point() {
            out.copy_within(..stride, size);
            return count + 1;
        }
        // The closing point has its own Z and M, and may be repeated.
        let closing = &path.bytes[slot_count(engine, path) * stride..];
        self.load(closing, &mut out[size..]);
        count + closing.len() / stride
    }
}

/// The number of points that take part in moves: all but those that close a loop.
fn slot_count(engine: Engine, path: &Path) -> usize {
    if path.is_loop { path.last_edge(engine).map_or(0, |edge| edge + 1) } else { path.len }
}
