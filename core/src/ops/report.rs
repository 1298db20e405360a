//! The account that a repair gives of itself.

use crate::base::{Engine, List};
use crate::format::{Error, Origins, Path, RingId};
use crate::plane::Point;
use serde::Serialize;

/// What became of a geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It was valid, and is untouched.
    Valid,
    Repaired,
    /// It was a Polygon whose areas lie apart, and is now a MultiPolygon.
    MadeMulti,
    /// It has no area, and is untouched.
    Collapsed,
    /// It could not be repaired, and is untouched.
    Unsupported,
}

impl Status {
    /// The name that SQL gives it.
    ///
    /// ```
    /// assert_eq!(souviron_core::Status::MadeMulti.name(), "made_multi");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Repaired => "repaired",
            Self::MadeMulti => "made_multi",
            Self::Collapsed => "collapsed",
            Self::Unsupported => "unsupported",
        }
    }
}

/// The kinds of move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum ChangeKind {
    /// A ring got its closing point.
    ClosedRing,
    /// An edge that was traced out and back was dropped.
    Spike,
    /// Edges that ran along one another became one, or none.
    Overlap,
    /// A ring that met itself in a point was parted there.
    Touch,
    /// Two edges that crossed were led through a new vertex, or through vertices of one another.
    Crossing,
    /// A ring with no area was dropped.
    CollapsedRing,
    /// A ring that repeated another was dropped.
    Duplicate,
    /// A ring was not the shell or the hole that it was given as, or not everywhere.
    Renested,
    /// Parts that overlapped became one.
    United,
    /// A part whose interior was not connected became several.
    Split,
    /// A point at which two areas of a Polygon touched was widened to a neck.
    Neck,
    /// A ring that is scrambled, or that cancels itself, was made simple first.
    Untangled,
    /// Nothing was done, for the `reason` given.
    Unsupported,
    /// The result has a vertex here that the input has not.
    NewVertex,
    /// The points of a ring or line were moved onto the grid.
    Snapped,
    /// A line with no length was dropped.
    CollapsedLine,
    /// A point whose X or Y is NaN or infinite was dropped.
    NotFinite,
    /// A fault lies on an edge that may be meant to cross the antimeridian.
    Antimeridian,
    /// A ring could as well be meant in another way. The `area` is that which is in doubt.
    Ambiguous,
    /// A stretch of a ring was led away from what was nearer than the tolerance, or lost a repeated point.
    Sliver,
    /// A point, a line or a ring was brought within ±180, cut at the antimeridian, or closed over a pole.
    Cut,
}

impl ChangeKind {
    /// The name that SQL and JSON give it.
    ///
    /// ```
    /// assert_eq!(souviron_core::ChangeKind::NewVertex.name(), "new_vertex");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::ClosedRing => "closed_ring",
            Self::Spike => "spike",
            Self::Overlap => "overlap",
            Self::Touch => "touch",
            Self::Crossing => "crossing",
            Self::CollapsedRing => "collapsed_ring",
            Self::Duplicate => "duplicate",
            Self::Renested => "renested",
            Self::United => "united",
            Self::Split => "split",
            Self::Neck => "neck",
            Self::Untangled => "untangled",
            Self::Unsupported => "unsupported",
            Self::NewVertex => "new_vertex",
            Self::Snapped => "snapped",
            Self::CollapsedLine => "collapsed_line",
            Self::NotFinite => "not_finite",
            Self::Antimeridian => "antimeridian",
            Self::Ambiguous => "ambiguous",
            Self::Sliver => "sliver",
            Self::Cut => "cut",
        }
    }
}

impl From<ChangeKind> for &str {
    fn from(kind: ChangeKind) -> Self {
        kind.name()
    }
}

/// One move. `part` and `ring` number the input as in [`SegmentId`](crate::SegmentId).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    pub kind: ChangeKind,
    #[serde(flatten)]
    pub place: Option<ChangePlace>,
    /// The area gained plus the area lost, or a bound above that.
    pub area: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<str>>,
}

/// Where a move was made.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ChangePlace {
    pub part: u32,
    pub ring: u32,
    pub x: f64,
    pub y: f64,
}

/// What [`Shape::make_valid`](crate::Shape::make_valid) did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    pub status: Status,
    /// The area of all changes, divided by the area of the result.
    pub area_change: f64,
    pub changes: Vec<Change>,
}

impl Report {
    /// The guesses are listed first, so that a list that is cut short still has them.
    pub(crate) fn of_changes(
        status: Status,
        changes: List<Change>,
        result_area: impl FnOnce() -> f64,
    ) -> Self {
        let changed_area = changes.iter().fold(0.0, |sum, change| sum + change.area);
        // The area of a sliver can round to 0.
        let area_change = if changed_area > 0.0 {
            (changed_area / result_area().max(f64::MIN_POSITIVE)).min(f64::MAX)
        } else {
            0.0
        };
        let guesses: List<Change> = changes.iter().filter(|change| change.is_guess()).cloned().collect();
        let mut report = Self { status, area_change, changes: changes.into() };
        report.changes.retain(|change| !change.is_guess());
        report.prepend_guesses(guesses);
        report
    }

    /// Unless nothing is left, a guess raises `area_change` to 1 at least, so that `souviron_clean` skips the row.
    pub(crate) fn prepend_guesses(&mut self, mut guesses: List<Change>) {
        if !guesses.is_empty() {
            guesses.extend(std::mem::take(&mut self.changes));
            self.changes = guesses.into();
            self.area_change = self.area_change.max(if self.status == Status::Collapsed { 0.0 } else { 1.0 });
        }
    }

    pub(crate) fn untouched(status: Status, changes: List<Change>) -> Self {
        Self { status, area_change: 0.0, changes: changes.into() }
    }

    /// The report on a geometry that is left as it is, for `reason`.
    ///
    /// ```
    /// let report = souviron_core::Report::unsupported("it is a curve");
    /// assert_eq!(report.changes[0].reason.as_deref(), Some("it is a curve"));
    /// ```
    #[doc(hidden)]
    pub fn unsupported(reason: impl ToString) -> Self {
        let reason = Some(reason.to_string().into());
        let change = Change { kind: ChangeKind::Unsupported, place: None, area: 0.0, reason };
        Self::untouched(Status::Unsupported, List::from_iter([change]))
    }
}

/// Why an invalid geometry is left as it is.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("its rings cross one another too often")]
    TooTangled,
    #[error(
        "its edges cross more than {limit} times, too often to give each a vertex: try keep => 'vertices'"
    )]
    TooManyCrossings { limit: usize },
    #[error("hundreds of its rings overlap one another: unite its holes with ST_Union() first")]
    TooManyLayers,
    #[error("it is a 3D surface, and a repair in the plane would delete a wall")]
    VerticalFace,
    #[error("it is a 3D surface, and a repair in the plane would merge faces at different heights")]
    Heights,
    #[error("the grid would take a coordinate out of range")]
    GridOutOfRange,
    #[error("the repair did not pass its own check, which is a bug")]
    FailedCheck,
    #[error(transparent)]
    BadInput(#[from] Error),
}

impl Change {
    fn is_guess(&self) -> bool {
        matches!(self.kind, ChangeKind::Ambiguous | ChangeKind::Antimeridian)
    }

    pub(crate) fn new(kind: ChangeKind, RingId { part, ring }: RingId, at: Point, area: f64) -> Self {
        Self { kind, place: Some(ChangePlace { part, ring, x: at.x, y: at.y }), area, reason: None }
    }
}

/// Gives changes that have the numbers of some step's rings those of the input.
pub(crate) fn renumber(engine: Engine, changes: &mut [Change], origins: Origins) {
    for place in engine.cancellable(changes).flat_map(|change| &mut change.place) {
        RingId { part: place.part, ring: place.ring } =
            origins.of(RingId { part: place.part, ring: place.ring });
    }
}

/// Collects the changes to the rings of one Polygon or MultiPolygon.
pub(crate) struct ChangeLog<'r> {
    pub ids: &'r [RingId],
    pub changes: &'r mut List<Change>,
}

impl ChangeLog<'_> {
    pub fn note(&mut self, kind: ChangeKind, ring: u32, at: Point, area: f64) {
        self.changes.push(Change::new(kind, self.ids[ring as usize], at, area));
    }

    /// Notes a change to a ring as a whole, at its first point.
    pub fn note_ring(&mut self, kind: ChangeKind, rings: &[Path], ring: u32, area: f64) {
        self.note(kind, ring, rings[ring as usize].point(0), area);
    }
}
