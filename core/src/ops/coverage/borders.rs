//! The lines that the builder gets: each stretch of border once, and the chords.

use super::chords::Cuts;
use super::near::Near;
use super::outlines::PointList;
use crate::base::{BitSet, List};
use crate::format::Path;
use std::ops::Range;

/// A run of edges that have the same rows on their two sides. A chord has no row on either.
pub(super) struct Border {
    points: Range<u32>,
    pub left: Option<u32>,
    pub right: Option<u32>,
}

pub(super) struct Borders {
    pub list: List<Border>,
    points: PointList,
    /// Which points are stops, and so no vertices of the border's rows.
    stops: BitSet,
}

impl Borders {
    pub fn new(near: &Near, cuts: &Cuts) -> Self {
        let (outlines, engine) = (near.outlines, near.outlines.engine);
        let most_points = 2 * outlines.points.len() as usize + cuts.stops.len() + 2 * cuts.chords.len();
        let mut borders =
            Self { list: List::new(), points: PointList::default(), stops: BitSet::new(most_points) };
        let mut stops = cuts.stops.iter().peekable();
        for ring in &outlines.rings {
            let mut start = ring.edges.start;
            while start < ring.edges.end {
                engine.poll();
                let right = near.sharing.row_across(start);
                let is_past = |edge: &u32| near.sharing.row_across(*edge) != right;
                let end = (start..ring.edges.end).find(is_past).unwrap_or(ring.edges.end);
                // Of the two rows at a shared border, the higher one adds it.
                if right.is_none_or(|other_row| ring.row < other_row) {
                    let first = borders.points.len();
                    for edge in engine.cancellable(start..end) {
                        borders.points.push(outlines.point(edge));
                        while let Some(stop) = stops.next_if(|stop| stop.edge == edge) {
                            borders.stops.set(borders.points.len() as usize, true);
                            borders.points.push(stop.point);
                        }
                    }
                    borders.points.push(outlines.point(end));
                    borders.list.push(Border {
                        points: first..borders.points.len(),
                        left: Some(ring.row),
                        right,
                    });
                }
                start = end;
            }
        }
        for chord in engine.cancellable(&cuts.chords) {
            let first = borders.points.len();
            [chord.from, chord.to].into_iter().for_each(|end| borders.points.push(end));
            borders.list.push(Border { points: first..first + 2, left: None, right: None });
        }
        borders
    }

    pub fn paths(&self) -> List<Path<'_>> {
        self.list.iter().map(|border| self.points.path(border.points.clone(), false)).collect()
    }

    pub fn is_stop(&self, border: &Border, index: usize) -> bool {
        self.stops.get(border.points.start as usize + index)
    }
}
