//! The work budgets and the fast paths, which tests can set to 0 or switch off one by one.

use std::cell::Cell;

/// A bound on some work, of the form `a + b * n`.
///
/// `a` keeps small inputs on the usual route. The first eleven budgets can decide a result. Past any other,
/// a fallback with a better worst case gives the same result.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    /// Self-crossings of a ring of `n` edges. Slips in digitising give fewer than one for an edge, and
    /// points in no order give about n / 9 for each. Past this, `'vertices'` untangles the ring first.
    SelfCrossings,
    /// Crossings among `n` edges that get a vertex each. At up to 1 KiB a crossing, `a` is 50 MB. Past
    /// this, the repair is refused.
    Crossings,
    /// The same for one step in the union of a pile. Each of these crossings is a vertex of the step's result.
    CrossingsInUnion,
    /// Bends among `n` edges. A crossing takes a few bends, so only input that is past the budgets
    /// above comes near this. The repair is then refused.
    Bends,
    /// Crossings among `n` edges up to which the list of faults says how the rings nest. That takes one graph
    /// of all rings, which costs many times as much as listing the crossings.
    CrossingsForNesting,
    /// Layers of rings over `n` faces and rings. A face adds one or two, unless it lies under many rings that all
    /// cross. At about 60 bytes a layer, `a` is 30 MB. Past this, the repair is refused.
    Layers,
    /// Pairs of envelopes that meet among the `n` parts of a cluster, or holes of a part. Tiles have 4 each. Past this,
    /// they are a pile, and are united in steps. With `'vertices'`, those steps choose other bends.
    OverlappingParts,
    /// Crossings in a pile up to which one graph tells which of its parts are holes, within the budget of
    /// layers. Past this, all are united, which is a guess.
    PileCrossings,
    /// Faults among the holes of a cluster. Only past this are the holes surveyed as a pile, so a polygon with few faults
    /// does not pay for the survey.
    FaultsAmongHoles,
    /// Pairs in a pile whose envelopes meet but whose areas do not overlap. `n` counts the members and the pairs that do
    /// overlap. Past this, the survey of the pile ends without a verdict.
    PairsApart,
    /// Edges that are measured or united for the islands in a pile of `n` edges. Past this, the pile is left to one graph.
    EdgesOnIslands,
    /// Ends of intersections listed among `n` edges. Past this, most edges are involved, so it is
    /// cheaper to take them all.
    ListedIntersections,
    /// Pairs of boxes that meet, for `n` rings and quarter bundles. A box has few neighbours unless the
    /// rings nest deeply. Past this, the sweep line tries to prove that no edges meet.
    BundlePairs,
    /// Pairs of envelopes that meet among `n` parts. Past this, the parts nest, and form one cluster.
    PartPairs,
    /// Pairs of envelopes that meet among `n` rings. Past this, the graph tells how the rings nest.
    RingPairs,
    /// Orientation tests that place `n` rings in one another. A ray from a ring passes a few edges, or
    /// hundreds in a comb. Past this, the graph tells how the rings nest.
    PointInRingTests,
    /// Leaves read by the rays to the west in a tree of `n` leaves. A ray reads a leaf for each ring
    /// round its start. Past this, the sweep line answers the remaining rays.
    LeavesReadWestwards,
    /// Vertices that are tested against a near edge, among `n` edges. Past this, the tolerance is larger than
    /// most edges, so snapping treats every vertex as near.
    NearCandidates,
}

impl Budget {
    #[inline]
    pub(super) fn for_size(self, n: usize) -> usize {
        let (a, b) = match self {
            Self::SelfCrossings => (64, 2),
            Self::Crossings => (50_000, 4),
            Self::CrossingsInUnion => (1_000_000, 4),
            Self::CrossingsForNesting => (20_000, 1),
            Self::Layers => (500_000, 4),
            Self::OverlappingParts => (64, 5),
            Self::PileCrossings => (10_000, 0),
            Self::FaultsAmongHoles => (64, 0),
            Self::EdgesOnIslands => (1_000_000, 16),
            Self::Bends => (100_000, 32),
            Self::ListedIntersections | Self::RingPairs | Self::PairsApart => (256, 8),
            Self::BundlePairs | Self::PartPairs | Self::LeavesReadWestwards => (4096, 16),
            Self::NearCandidates => (256, 32),
            Self::PointInRingTests => (4096, 256),
        };
        a + b * n
    }
}

/// A way round the builder for a common case. It must give the same shape.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FastPath {
    /// A small ring that goes once round its middle is simple, and has no slivers if its steps are wide enough.
    StarShaped,
    /// A small lone ring is judged before a repair is set up.
    SmallRing,
    /// Rings that are one point or one spike, or are snapped flat, are dropped before the others are judged.
    CollapsedRings,
    /// Edges that are traced straight out and back are dropped before noding.
    Spikes,
    /// Holes that no fault can reach are copied through.
    FarHoles,
    /// A small lone ring is split into loops where it meets itself, and no graph is built.
    Loops,
}

impl FastPath {
    pub const ALL: [Self; 6] =
        [Self::StarShaped, Self::SmallRing, Self::CollapsedRings, Self::Spikes, Self::FarHoles, Self::Loops];

    /// How often this path has applied in this thread, under an engine that counts.
    pub fn times_taken(self) -> usize {
        TIMES_TAKEN.get()[self as usize]
    }

    #[cold]
    pub(super) fn count(self) {
        let mut counts = TIMES_TAKEN.get();
        counts[self as usize] += 1;
        TIMES_TAKEN.set(counts);
    }
}

thread_local! {
    static TIMES_TAKEN: Cell<[usize; FastPath::ALL.len()]> = const { Cell::new([0; _]) };
}
