//! Finds every pair of edges that meet (the paper's section 2.2).
//!
//! The paper sorts one entry for each vertex. Here 8 consecutive edges form a *block*, 8 blocks form a
//! *bundle*, and the sorted array has one entry for each bundle. Two bundles that meet compare the
//! boxes of their blocks, then those of their edges, eight in one vector instruction, and only edges
//! whose boxes meet get the exact test. Block boxes and entries take 2.3 bytes a vertex.
//!
//! The time is near linear unless the boxes of many edges meet, as with long diagonal teeth.

mod box_pairs;
mod star;

use super::SweepLine;
use crate::base::{Budget, Engine, SmallList};
use crate::format::Path;
use crate::plane::{
    BLOCK, Boxes, Contact, Envelope, Frame, Lanes, Point, Rect, Segment, SetBits, Window, dispatch, is_spike,
};
pub(crate) use box_pairs::{Entry, visit_box_pairs, visit_box_pairs_within};
use star::is_plain_star;
use std::ops::ControlFlow::{self, Break, Continue};

const BUNDLE: usize = BLOCK * BLOCK;
/// So many bundles need no allocation.
const FEW_BUNDLES: usize = 4;
/// The pairs of a matrix whose column is at least two past their row.
const NOT_NEIGHBOURS: u64 = 0x0000_80c0_e0f0_f8fc;
/// The pair of the last row and the first column.
const JUNCTION: u64 = 1 << 56;

/// Past this many pairs of two blocks, a side test on all at once is cheaper than the exact tests.
const MANY_PAIRS: u32 = 3;

/// An edge, by the number of its path among those scanned and its number in that path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub path: usize,
    pub index: usize,
    pub segment: Segment,
}

/// Two edges that meet. `first` is the lower one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Intersection {
    pub first: Edge,
    pub second: Edge,
    pub contact: Contact,
}

impl Intersection {
    /// A point at which they meet.
    #[inline]
    pub fn point(&self) -> Point {
        self.first.segment.intersection_point(self.second.segment, self.contact)
    }
}

pub(crate) type Visit<'v> = &'v mut dyn FnMut(&Intersection) -> ControlFlow<()>;

/// The last edge with a length, if the path is an open line.
pub(crate) fn open_end(engine: Engine, path: &Path) -> Option<usize> {
    if path.is_loop { None } else { path.last_edge(engine) }
}

impl Intersection {
    /// A touch at the last point of an edge is left to the edge that follows, so that one place
    /// gives one intersection. This also leaves out the point that neighbours share.
    #[inline]
    pub fn between(first: Edge, second: Edge, open_end: Option<usize>) -> Option<Self> {
        let (a, b) = (first.segment, second.segment);
        // Neighbours, the closing pair of every ring among them, get a short way out.
        let turn =
            |first: Segment, next: Segment| first.to == next.from && !is_spike(first.from, first.to, next.to);
        if turn(a, b) || (open_end.is_none() && turn(b, a)) {
            return None;
        }
        let contact = a.contact(b)?;
        let ends_at = |edge: Edge, point| edge.segment.to == point && Some(edge.index) != open_end;
        match contact {
            Contact::Touch(point) if ends_at(first, point) || ends_at(second, point) => None,
            _ => Some(Self { first, second, contact }),
        }
    }
}

/// Visits the intersections of one path with itself.
#[inline]
pub(crate) fn within(engine: Engine, path: &Path, visit: Visit) -> ControlFlow<()> {
    if path.edges < 2 || is_plain_star(engine, path, 0.0) {
        return Continue(());
    }
    let paths = std::slice::from_ref(path);
    let wanted = Wanted::Intersections { open_end: open_end(engine, path), visit };
    if path.edges <= BUNDLE {
        let mut scan = Scan { engine, paths, frame: Frame::at(path.point(0)), wanted };
        return scan_path(engine.isa, &mut scan, 0, None);
    }
    Scan { engine, paths, frame: frame_of(paths), wanted }.all_pairs()
}

#[inline]
pub(crate) fn is_simple(engine: Engine, path: &Path) -> bool {
    within(engine, path, &mut |_| Break(())).is_continue()
}

/// Visits the intersections of rings, none of them empty, with themselves and with one another.
#[inline]
pub(crate) fn among(engine: Engine, rings: &[Path], visit: Visit) -> ControlFlow<()> {
    match rings {
        [] => Continue(()),
        [ring] => within(engine, ring, visit),
        _ => Scan {
            engine,
            paths: rings,
            frame: frame_of(rings),
            wanted: Wanted::Intersections { open_end: None, visit },
        }
        .all_pairs(),
    }
}

type VisitPair<'v> = &'v mut dyn FnMut(&Edge, &Edge) -> ControlFlow<()>;

/// Visits the pairs of edges of closed rings that lie within `distance`, and some others. It may leave out a
/// pair of neighbours, but each vertex still comes together with every edge that is near it.
pub(crate) fn near_pairs(engine: Engine, rings: &[Path], distance: f64, visit: VisitPair) -> ControlFlow<()> {
    if matches!(rings, [ring] if is_plain_star(engine, ring, distance)) {
        return Continue(());
    }
    // In a triangle, all edges are neighbours.
    for (path, ring) in rings.iter().enumerate().filter(|(_, ring)| ring.edges == 3) {
        let [first, second] = [0, 1].map(|index| Edge { path, index, segment: ring.edge(index) });
        visit(&first, &second)?;
    }
    let is_one_bundle = matches!(rings, [ring] if ring.edges <= BUNDLE);
    let Some(frame) = rings.first().map(|_| frame_of(rings)) else { return Continue(()) };
    let mut scan = Scan {
        engine,
        paths: rings,
        frame,
        wanted: Wanted::NearPairs { distance, margin: frame.margin(distance), visit },
    };
    if is_one_bundle { scan_path(engine.isa, &mut scan, 0, None) } else { scan.all_pairs() }
}

/// A frame for paths of which there is at least one, and none empty.
pub(crate) fn frame_of(paths: &[Path]) -> Frame {
    Frame::around([0, 1, 2].map(|third| {
        let path = &paths[paths.len() * third / 3];
        path.point(path.len * third / 3)
    }))
}

/// The input of [`visit_box_pairs`] for envelopes among these paths. Each entry has the index of its envelope.
pub(crate) fn entries_of(
    engine: Engine,
    paths: &[Path],
    envelopes: impl Iterator<Item = Envelope>,
) -> impl Iterator<Item = Entry> {
    let frame = frame_of(paths);
    engine.cancellable(envelopes).zip(0..).map(move |(envelope, id)| Entry { rect: frame.rect(envelope), id })
}

struct Scan<'s, 'a> {
    engine: Engine,
    paths: &'s [Path<'a>],
    frame: Frame,
    wanted: Wanted<'s>,
}

enum Wanted<'v> {
    Intersections {
        open_end: Option<usize>,
        visit: Visit<'v>,
    },
    /// The pairs that may lie within a distance. The margin is the same in the units of the frame.
    NearPairs {
        distance: f64,
        margin: f32,
        visit: VisitPair<'v>,
    },
}

/// A block or a bundle, by its first edge.
#[derive(Clone, Copy)]
struct Start {
    path: usize,
    edge: usize,
}

impl Start {
    #[inline(always)]
    fn block(self, lane: usize) -> Self {
        Self { edge: self.edge + BLOCK * lane, ..self }
    }
}

/// The sorted array, and the block boxes of each bundle in the order of the paths.
struct Bundles {
    entries: SmallList<Entry, FEW_BUNDLES>,
    blocks: SmallList<Boxes, FEW_BUNDLES>,
    /// For each bundle, its path and its first edge.
    starts: SmallList<[u32; 2], FEW_BUNDLES>,
}

impl Scan<'_, '_> {
    fn all_pairs(&mut self) -> ControlFlow<()> {
        let (engine, paths) = (self.engine, self.paths);
        let count = paths.iter().map(|path| path.edges.div_ceil(BUNDLE)).sum();
        let mut bundles = Bundles {
            entries: SmallList::with_capacity(count),
            blocks: SmallList::with_capacity(count),
            starts: SmallList::with_capacity(count),
        };
        for path in 0..paths.len() {
            scan_path(engine.isa, self, path, Some(&mut bundles))?;
        }
        let Bundles { mut entries, blocks, starts } = bundles;
        let start =
            |id: u32| Start { path: starts[id as usize][0] as usize, edge: starts[id as usize][1] as usize };
        // Very many pairs mean that rings nest deeply. If no edges meet, the sweep line proves that sooner.
        let too_many =
            engine.budget(Budget::BundlePairs, paths.len() + 4 * count.saturating_sub(paths.len()));
        let (mut pairs, mut are_apart) = (0, false);
        let scanned = visit_box_pairs(engine, &mut entries, &mut |a, b| {
            let (a_start, b_start) = (start(a), start(b));
            pairs += usize::from(a_start.path != b_start.path);
            if pairs == too_many + 1 {
                pairs += 1;
                are_apart = self.wants_intersections() && self.nothing_meets();
            }
            if are_apart {
                Break(())
            } else {
                compare_bundles(
                    engine.isa,
                    self,
                    (a_start, &blocks[a as usize]),
                    (b_start, &blocks[b as usize]),
                )
            }
        });
        if are_apart { Continue(()) } else { scanned }
    }

    #[cold]
    fn nothing_meets(&self) -> bool {
        let edges = self.paths.iter().flat_map(|path| (0..path.edges).map(|edge| path.edge(edge)));
        !SweepLine::new(self.engine, edges.filter(|edge| edge.has_length())).finds_an_intersection()
    }

    #[inline(always)]
    fn wants_intersections(&self) -> bool {
        matches!(self.wanted, Wanted::Intersections { .. })
    }

    /// How far apart the edges of a wanted pair may lie.
    #[inline(always)]
    fn distance(&self) -> f64 {
        match self.wanted {
            Wanted::Intersections { .. } => 0.0,
            Wanted::NearPairs { distance, .. } => distance,
        }
    }

    #[inline(always)]
    fn edge_boxes(&self, lanes: impl Lanes, window: &Window) -> Boxes {
        let boxes = lanes.edge_boxes(&self.frame, window);
        match self.wanted {
            Wanted::Intersections { .. } => boxes,
            Wanted::NearPairs { margin, .. } => boxes.grown(margin),
        }
    }

    #[inline(always)]
    fn window(&self, block: Start) -> Window {
        self.paths[block.path].window(block.edge)
    }

    /// Which lanes hold something, when each stands for `size` edges from `start` on.
    #[inline(always)]
    fn used_lanes(&self, start: Start, size: usize) -> u8 {
        let count = (self.paths[start.path].edges - start.edge).div_ceil(size).min(BLOCK);
        ((1_u32 << count) - 1) as u8
    }

    /// Gives the exact test to those pairs of edges of two blocks that `matrix` names.
    #[inline(always)]
    fn test(&mut self, rows: Start, columns: Start, matrix: u64) -> ControlFlow<()> {
        if matrix == 0 { Continue(()) } else { self.test_pairs(rows, columns, matrix) }
    }

    #[inline(never)]
    fn test_pairs(&mut self, rows: Start, columns: Start, matrix: u64) -> ControlFlow<()> {
        let (row_path, column_path) = (self.paths[rows.path], self.paths[columns.path]);
        for bit in SetBits(matrix) {
            let (row, column) = (rows.edge + bit / BLOCK, columns.edge + bit % BLOCK);
            if row >= row_path.edges || column >= column_path.edges {
                continue;
            }
            let first = Edge { path: rows.path, index: row, segment: row_path.edge(row) };
            let second = Edge { path: columns.path, index: column, segment: column_path.edge(column) };
            match &mut self.wanted {
                Wanted::Intersections { open_end, visit } => {
                    Intersection::between(first, second, *open_end)
                        .map_or(Continue(()), |found| visit(&found))?;
                }
                Wanted::NearPairs { visit, .. } => visit(&first, &second)?,
            }
        }
        Continue(())
    }

    /// Whether a block is one point repeated. Many such blocks would otherwise all meet one another.
    #[inline]
    fn is_one_point(&self, block: Start) -> bool {
        let path = &self.paths[block.path];
        (block.edge..path.edges.min(block.edge + BLOCK)).all(|edge| !path.edge(edge).has_length())
    }
}

/// A matrix in which every row has the given columns.
#[inline(always)]
fn in_every_row(columns: u8) -> u64 {
    u64::from(columns) * 0x0101_0101_0101_0101
}

dispatch! {
    /// Walks one path in order: computes its boxes, and settles the pairs that lie in one bundle
    /// or in neighbouring blocks.
    fn scan_path(scan: &mut Scan, path: usize, bundles: Option<&mut Bundles>) -> ControlFlow<()> = scan_path_with;
}

#[inline(always)]
fn scan_path_with(
    lanes: impl Lanes,
    scan: &mut Scan,
    path: usize,
    mut bundles: Option<&mut Bundles>,
) -> ControlFlow<()> {
    let edges = scan.paths[path].edges;
    let mut previous = Boxes::EMPTY;
    let mut bundle = Start { path, edge: 0 };
    while bundle.edge < edges {
        scan.engine.poll();
        let mut blocks = Boxes::EMPTY;
        let block_count = (edges - bundle.edge).div_ceil(BLOCK).min(BLOCK);
        for lane in 0..block_count {
            let block = bundle.block(lane);
            let boxes = scan.edge_boxes(lanes, &scan.window(block));
            let bounds = lanes.bounds(&boxes);
            if (bounds.min != bounds.max && scan.wants_intersections()) || !scan.is_one_point(block) {
                blocks.set(lane, bounds);
                // Neighbours can only overlap, and then the box of one holds that of the other.
                let folds = lanes.nested(&previous, &boxes);
                let above_diagonal = (in_every_row(folds)) & 0x0080_4020_1008_0402;
                let used = in_every_row(scan.used_lanes(block, 1));
                scan.test(
                    block,
                    block,
                    (lanes.matrix(&boxes, &boxes) & NOT_NEIGHBOURS | above_diagonal) & used,
                )?;
                if block.edge > 0 {
                    let matrix =
                        after_previous(lanes, &previous, &boxes, bounds) | (u64::from(folds & 1) * JUNCTION);
                    scan.test(Start { path, edge: block.edge - BLOCK }, block, matrix & used)?;
                }
            }
            previous = boxes;
        }
        if block_count > 2 {
            let matrix = lanes.matrix(&blocks, &blocks) & NOT_NEIGHBOURS;
            compare_blocks(lanes, scan, bundle, (bundle, &blocks), matrix)?;
        }
        if let Some(bundles) = &mut bundles {
            let rect = lanes.bounds(&blocks);
            if rect != Rect::EMPTY {
                bundles.entries.push(Entry { rect, id: bundles.blocks.len() as u32 });
            }
            bundles.blocks.push(blocks);
            bundles.starts.push([path as u32, bundle.edge as u32]);
        }
        bundle.edge += BUNDLE;
    }
    Continue(())
}

/// The pairs of boxes of two neighbouring blocks that meet, but for the two at their junction.
#[inline(always)]
fn after_previous(lanes: impl Lanes, previous: &Boxes, boxes: &Boxes, bounds: Rect) -> u64 {
    // The early edges of a block seldom come near the next one at all.
    const EARLY: usize = 6;
    let mut matrix = lanes.matrix_rows(previous, EARLY..BLOCK, boxes);
    if lanes.meeting(previous, bounds) & ((1 << EARLY) - 1) != 0 {
        matrix |= lanes.matrix_rows(previous, 0..EARLY, boxes);
    }
    matrix & !JUNCTION
}

dispatch! {
    fn compare_bundles(scan: &mut Scan, a: (Start, &Boxes), b: (Start, &Boxes)) -> ControlFlow<()> =
        compare_bundles_with;
}

#[inline(always)]
fn compare_bundles_with(
    lanes: impl Lanes,
    scan: &mut Scan,
    (a, a_blocks): (Start, &Boxes),
    (b, b_blocks): (Start, &Boxes),
) -> ControlFlow<()> {
    scan.engine.poll();
    let scanned_already = if a.path == b.path && a.edge + BUNDLE == b.edge { JUNCTION } else { 0 };
    compare_blocks(lanes, scan, a, (b, b_blocks), lanes.matrix(a_blocks, b_blocks) & !scanned_already)
}

/// Compares the edges of those pairs of blocks of two bundles that `matrix` names.
#[inline(always)]
fn compare_blocks(
    lanes: impl Lanes,
    scan: &mut Scan,
    a: Start,
    (b, b_blocks): (Start, &Boxes),
    matrix: u64,
) -> ControlFlow<()> {
    // A box that has overflowed to infinity meets even the empty lanes.
    let rows = u64::MAX >> (BLOCK * scan.used_lanes(a, BLOCK).leading_zeros() as usize);
    let mut matrix = matrix & rows & in_every_row(scan.used_lanes(b, BLOCK));
    while matrix != 0 {
        let row = matrix.trailing_zeros() as usize / BLOCK;
        let row_points = scan.window(a.block(row));
        let row_boxes = scan.edge_boxes(lanes, &row_points);
        for column in SetBits(matrix >> (BLOCK * row) & 0xff) {
            if lanes.meeting(&row_boxes, b_blocks.get(column)) == 0 {
                continue;
            }
            let column_points = scan.window(b.block(column));
            let mut pairs = lanes.matrix(&row_boxes, &scan.edge_boxes(lanes, &column_points));
            // Many boxes meet where edges are long and slanted, and most such edges pass side by side.
            if pairs.count_ones() > MANY_PAIRS {
                pairs = near_lines(lanes, pairs, scan.distance(), &row_points, &column_points);
            }
            if pairs.count_ones() > MANY_PAIRS {
                pairs = transposed(near_lines(
                    lanes,
                    transposed(pairs),
                    scan.distance(),
                    &column_points,
                    &row_points,
                ));
            }
            scan.test(a.block(row), b.block(column), pairs)?;
        }
        matrix &= !(0xff << (BLOCK * row));
    }
    Continue(())
}

/// Those of the pairs in which the edge of the column does not clearly keep a distance from the row's line.
#[inline(always)]
fn near_lines(lanes: impl Lanes, mut pairs: u64, distance: f64, rows: &Window, columns: &Window) -> u64 {
    let mut near = 0;
    while pairs != 0 {
        let row = pairs.trailing_zeros() as usize / BLOCK;
        let of_row = lanes.near_line(Segment::new(rows[row], rows[row + 1]), distance, columns);
        near |= pairs & u64::from(of_row) << (BLOCK * row);
        pairs &= !(0xff << (BLOCK * row));
    }
    near
}

/// Swaps rows and columns, in squares of 1, 2 and then 4.
#[inline(always)]
fn transposed(mut matrix: u64) -> u64 {
    for (shift, mask) in
        [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0x0000_0000_f0f0_f0f0)]
    {
        let differing = (matrix ^ (matrix >> shift)) & mask;
        matrix ^= differing ^ (differing << shift);
    }
    matrix
}
