//! The scan-line over one sorted array (the paper's sections 2.2 and 2.8).
//!
//! The paper sorts all its entries once, along the major coordinate, and is quadratic when many
//! overlap along it (2.4). Here a large array is first split in place, wherever a cut leaves few
//! entries on both sides, and each piece is sorted along the axis on which it overlaps least.
//! Entries whose boxes really do all meet still cost a comparison for each pair.

use crate::base::Engine;
use crate::plane::Rect;
use std::ops::ControlFlow;

/// An array this short is not split.
const PIECE: usize = 192;
/// An array this short is not sorted.
const FEW: usize = 12;
const SAMPLES: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub rect: Rect,
    pub id: u32,
}

pub(crate) type Visit<'v> = &'v mut dyn FnMut(u32, u32) -> ControlFlow<()>;

/// Visits each pair of entries whose boxes meet, once.
pub(crate) fn visit_box_pairs(engine: Engine, entries: &mut [Entry], visit: Visit) -> ControlFlow<()> {
    split(engine, entries, [f32::NEG_INFINITY; 2], visit)
}

/// The same, but it stops before a pair for which none of `pairs_left` remains.
pub(crate) fn visit_box_pairs_within(
    engine: Engine,
    entries: &mut [Entry],
    pairs_left: &mut usize,
    mut visit: impl FnMut(u32, u32) -> ControlFlow<()>,
) -> ControlFlow<()> {
    visit_box_pairs(engine, entries, &mut |a, b| {
        let Some(fewer) = pairs_left.checked_sub(1) else { return ControlFlow::Break(()) };
        *pairs_left = fewer;
        visit(a, b)
    })
}

/// An entry across a cut goes to both sides. A pair belongs to the side that holds the low corner
/// of the box they share, so this piece skips pairs whose corner is below `floor`.
fn split(engine: Engine, entries: &mut [Entry], floor: [f32; 2], visit: Visit) -> ControlFlow<()> {
    engine.poll();
    let Some((axis, cut)) = choose_cut(entries) else { return scan(engine, entries, floor, visit) };
    let below = move_to_front(entries, |rect| rect.min[axis] < cut);
    split(engine, &mut entries[..below], floor, visit)?;
    let wholly_below = move_to_front(&mut entries[..below], |rect| rect.max[axis] < cut);
    let mut raised = floor;
    raised[axis] = floor[axis].max(cut);
    split(engine, &mut entries[wholly_below..], raised, visit)
}

fn move_to_front(entries: &mut [Entry], belongs: impl Fn(Rect) -> bool) -> usize {
    let mut count = 0;
    for index in 0..entries.len() {
        let moves = belongs(entries[index].rect);
        entries.swap(index, count);
        count += usize::from(moves);
    }
    count
}

/// A cut that shrinks both sides and repeats few entries, which bounds the depth and the work.
fn choose_cut(entries: &[Entry]) -> Option<(usize, f32)> {
    let count = entries.len();
    if count <= PIECE {
        return None;
    }
    let starts = [0, 1].map(|axis| {
        let mut starts: [f32; SAMPLES] = std::array::from_fn(|i| entries[i * count / SAMPLES].rect.min[axis]);
        starts.sort_unstable_by(f32::total_cmp);
        starts
    });
    [SAMPLES / 2, SAMPLES / 4, 3 * SAMPLES / 4].into_iter().find_map(|quantile| {
        let options = [0, 1].map(|axis| {
            let cut = starts[axis][quantile];
            let below = entries.iter().filter(|entry| entry.rect.min[axis] < cut).count();
            let above = entries.iter().filter(|entry| entry.rect.max[axis] >= cut).count();
            let is_useful = below.max(above) <= count - count / 8 && below + above <= count + count / 8;
            is_useful.then_some((below + above, axis, cut))
        });
        options.into_iter().flatten().min_by_key(|option| option.0).map(|(_, axis, cut)| (axis, cut))
    })
}

/// The axis along which a scan-line meets the fewest entries, on average.
fn major_axis(entries: &[Entry]) -> usize {
    let (mut bounds, mut extents) = (Rect::EMPTY, [0.0; 2]);
    for Entry { rect, .. } in entries {
        bounds = bounds.union(*rect);
        extents = [0, 1].map(|axis| extents[axis] + f64::from(rect.max[axis] - rect.min[axis]));
    }
    let spread = [0, 1].map(|axis| f64::from(bounds.max[axis] - bounds.min[axis]));
    usize::from(spread[0] == 0.0 || extents[1] * spread[0] < extents[0] * spread[1])
}

fn scan(engine: Engine, entries: &mut [Entry], floor: [f32; 2], visit: Visit) -> ControlFlow<()> {
    let axis = (entries.len() > FEW).then(|| major_axis(entries));
    if let Some(axis) = axis {
        engine.sort(entries, |a, b| a.rect.min[axis].total_cmp(&b.rect.min[axis]));
    }
    for (position, entry) in entries.iter().enumerate() {
        engine.poll();
        for other in &entries[position + 1..] {
            // Only a strictly later start ends the search, so the order of ties does not matter.
            if axis.is_some_and(|axis| other.rect.min[axis] > entry.rect.max[axis]) {
                break;
            }
            let is_ours = |axis: usize| entry.rect.min[axis].max(other.rect.min[axis]) >= floor[axis];
            if entry.rect.meets(other.rect) && is_ours(0) && is_ours(1) {
                visit(entry.id.min(other.id), entry.id.max(other.id))?;
            }
        }
    }
    ControlFlow::Continue(())
}
