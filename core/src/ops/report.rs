//! The account that a repair gives of itself.

use super::refusal::Refusal;
use crate::base::{Engine, List};
use crate::format::{Origins, Path, RingId};
use crate::plane::Point;
use serde::ser::SerializeSeq;
use serde::{Serialize, Serializer};

/// What became of a geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It was valid, and is untouched.
    Valid,
    /// It has been changed, and is of the same type.
    Repaired,
    /// It was a Polygon whose areas lie apart, and is now a MultiPolygon.
    MadeMulti,
    /// It has no area or length. It is untouched, or empty with [`Options::structure`](crate::Options::structure)
    /// and [`Shape::remove_slivers`](crate::Shape::remove_slivers).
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
    /// Two edges that crossed got a new vertex, or were bent through vertices of one another.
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
    /// A stretch of a ring was snapped away from what was nearer than the tolerance, or lost a repeated point.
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
    /// What was done.
    pub kind: ChangeKind,
    /// Where it was done. Only [`ChangeKind::Unsupported`] has no place.
    #[serde(flatten)]
    pub place: Option<ChangePlace>,
    /// The area gained plus the area lost, or a bound above that.
    pub area: f64,
    /// For [`ChangeKind::Unsupported`], why nothing was done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Box<str>>,
}

/// Where a move was made.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ChangePlace {
    /// The part of the input, from 1.
    pub part: u32,
    /// The ring of that part. The shell is 1.
    pub ring: u32,
    /// The X or the longitude.
    pub x: f64,
    /// The Y or the latitude.
    pub y: f64,
}

/// What a repair did. It serializes to the columns of `souviron_repair` in SQL.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What became of the geometry.
    pub status: Status,
    /// The area of all changes, divided by the area of the result. It is 1 if a collection has lost all its area.
    pub area_change: f64,
    /// The guesses, and then the moves. Those past [`Self::MAX_SERIALIZED_CHANGES`] are serialized as one entry, of
    /// the kind `more`, with their `count` and their `area`.
    #[serde(serialize_with = "serialize_changes")]
    pub changes: Vec<Change>,
}

fn serialize_changes<S: Serializer>(changes: &[Change], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    #[serde(tag = "kind", rename = "more")]
    struct More {
        count: usize,
        area: f64,
    }
    let (listed, rest) = changes.split_at(changes.len().min(Report::MAX_SERIALIZED_CHANGES));
    let mut list = serializer.serialize_seq(Some(listed.len() + rest.len().min(1)))?;
    listed.iter().try_for_each(|change| list.serialize_element(change))?;
    if !rest.is_empty() {
        list.serialize_element(&More {
            count: rest.len(),
            area: rest.iter().map(|change| change.area).sum(),
        })?;
    }
    list.end()
}

/// The report on a geometry that is left as it is.
impl From<Refusal> for Report {
    fn from(refusal: Refusal) -> Self {
        Self::unsupported(refusal.reason())
    }
}

impl Report {
    /// This keeps the list of changes far below the size limit of `jsonb`, however tangled the geometry is.
    pub const MAX_SERIALIZED_CHANGES: usize = 25_000;

    /// The guesses are listed first, so that a list that is cut short still has them. `result_area` gives `None`
    /// if the result has no polygon.
    pub(crate) fn of_changes(
        status: Status,
        changes: Changes,
        result_area: impl FnOnce() -> Option<f64>,
    ) -> Self {
        let changed_area = changes.iter().fold(0.0, |sum, change| sum + change.area);
        // The area of a sliver can round to 0.
        let share_of = |area: f64| (changed_area / area.max(f64::MIN_POSITIVE)).min(f64::MAX);
        let area_change = if changed_area > 0.0 { result_area().map_or(1.0, share_of) } else { 0.0 };
        let guesses: Changes = changes.iter().filter(|change| change.is_guess()).cloned().collect();
        let mut report = Self { status, area_change, changes: changes.into() };
        report.changes.retain(|change| !change.is_guess());
        report.prepend_guesses(guesses);
        report
    }

    /// Unless nothing is left, a guess raises `area_change` to 1 at least, so that `souviron_clean` skips the row.
    pub(crate) fn prepend_guesses(&mut self, mut guesses: Changes) {
        if !guesses.is_empty() {
            guesses.extend(std::mem::take(&mut self.changes));
            self.changes = guesses.into();
            self.area_change = self.area_change.max(if self.status == Status::Collapsed { 0.0 } else { 1.0 });
        }
    }

    pub(crate) fn untouched(status: Status, changes: Changes) -> Self {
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

impl Change {
    fn is_guess(&self) -> bool {
        matches!(self.kind, ChangeKind::Ambiguous | ChangeKind::Antimeridian)
    }

    pub(crate) fn new(kind: ChangeKind, RingId { part, ring }: RingId, at: Point, area: f64) -> Self {
        Self { kind, place: Some(ChangePlace { part, ring, x: at.x, y: at.y }), area, reason: None }
    }
}

/// The changes of a repair so far.
pub(crate) type Changes = List<Change>;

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
    pub changes: &'r mut Changes,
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
