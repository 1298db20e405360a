//! What the steps of a repair tell one another. A caller's choices are in [`Options`].

use super::roles::Assumptions;
use crate::base::Budget;
use crate::format::{Component, Kind, NewParts};
use crate::ops::build::Settings;
use crate::ops::options::{Keep, Options};
use crate::ops::refusal::Refusal;
use crate::plane::{Grid, Measure};
use std::ops::Deref;

/// What a step makes of a component: its new parts, or `None` if it stays as it is.
pub(crate) type Step = Result<Option<NewParts>, Refusal>;

/// The builder's rule for the owners of the faces.
#[derive(Clone, Copy)]
pub(crate) enum Rule {
    /// For rings as the user has given them.
    Roles(Assumptions),
    /// For the same, as `ST_MakeValid` reads them.
    Structure { may_be_3d_surface: bool },
    /// For rings that have been snapped.
    EvenOdd,
}

impl Rule {
    /// Whether the rings may be the walls and roofs of a 3D surface, which a repair in the plane would destroy.
    pub fn may_be_3d_surface(self) -> bool {
        match self {
            Self::Roles(Assumptions { may_be_3d_surface, .. }) | Self::Structure { may_be_3d_surface } => {
                may_be_3d_surface
            }
            Self::EvenOdd => false,
        }
    }

    /// The same rule for parts of which none is meant as a hole in another.
    pub fn uniting_parts(self) -> Self {
        match self {
            Self::Roles(given) => Self::Roles(Assumptions { unites_parts: true, ..given }),
            _ => self,
        }
    }

    /// The same rule for parts that are to be united, and of which each is known to be valid.
    pub fn uniting_valid_parts(self) -> Self {
        match self.uniting_parts() {
            Self::Roles(given) => Self::Roles(Assumptions { has_valid_parts: true, ..given }),
            other => other,
        }
    }

    /// The same rule for rings whose heights mean nothing to their shape.
    pub fn ignoring_heights(self) -> Self {
        match self {
            Self::Roles(given) => Self::Roles(Assumptions { may_be_3d_surface: false, ..given }),
            Self::Structure { .. } => Self::Structure { may_be_3d_surface: false },
            Self::EvenOdd => self,
        }
    }
}

/// How to build one component.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'r> {
    pub rule: Rule,
    pub keep: Keep,
    /// The grid that new vertices must lie on.
    pub grid: Grid,
    /// See [`Settings::min_neck_width`].
    pub min_neck_width: f64,
    /// See [`Settings::measure`].
    pub measure: Measure,
    /// The directions of the input's rings. Valid input never needs them, so a `LazyCell` finds them on first use.
    pub directions: &'r dyn Deref<Target = Directions>,
}

impl<'r> Rules<'r> {
    pub fn new(
        options: Options,
        may_be_3d_surface: bool,
        directions: &'r dyn Deref<Target = Directions>,
    ) -> Self {
        let rule = match options.is_structure {
            true => Rule::Structure { may_be_3d_surface },
            false => Rule::Roles(Assumptions {
                unites_parts: false,
                has_valid_parts: false,
                may_be_3d_surface,
                may_have_detours: false,
            }),
        };
        Self {
            rule,
            keep: options.keep,
            grid: Grid::default(),
            min_neck_width: 0.0,
            measure: Measure::Plane,
            directions,
        }
    }

    /// The rules for rings that have been cut at the antimeridian. Their detours lie on one another at different
    /// heights, which must not be taken for a 3D surface.
    pub fn after_cut(self, directions: &'r dyn Deref<Target = Directions>) -> Self {
        let rule = match self.rule.ignoring_heights() {
            Rule::Roles(given) => Rule::Roles(Assumptions { may_have_detours: true, ..given }),
            other => other,
        };
        Self { rule, directions, ..self }
    }

    /// The builder's settings, but for those that are only found for a cluster that needs them.
    pub(super) fn settings_for(&self, polygons: &Component) -> Settings {
        Settings {
            engine: polygons.engine,
            new_vertices: (self.keep != Keep::Vertices).then_some(self.grid),
            stays_single: self.keep != Keep::Area && polygons.kind() == Kind::Polygon,
            grows_parts: true,
            min_neck_width: self.min_neck_width,
            shells_are_ccw: None,
            area_set_aside: 0.0,
            crossings: Budget::Crossings,
            measure: self.measure,
        }
    }
}

/// What one pass over the polygons of a geometry learns about the directions of their rings.
#[derive(Clone, Copy)]
pub(crate) struct Directions {
    /// Whether all shells run counter-clockwise, or all clockwise. `None` if they disagree. A shell whose
    /// signed area is 0 has no say.
    pub shells_are_ccw: Option<bool>,
    /// False if no hole can need reversing.
    pub may_reverse_holes: bool,
}

impl Directions {
    pub const MIXED: Self = Self { shells_are_ccw: None, may_reverse_holes: false };

    pub fn of<'a>(components: impl IntoIterator<Item = Component<'a>>) -> Self {
        let (mut shells_are_ccw, mut may_reverse_holes) = (None, false);
        for component in components.into_iter().filter(Component::is_polygonal) {
            for polygon in component.parts() {
                let shell = polygon.paths().next().filter(|(id, _)| id.ring == 1);
                let area = shell.map_or(0.0, |(_, shell)| shell.signed_area(component.engine));
                if area != 0.0 && *shells_are_ccw.get_or_insert(area > 0.0) != (area > 0.0) {
                    return Self::MIXED;
                }
                may_reverse_holes |= polygon.ring_count() > 1;
            }
        }
        Self { shells_are_ccw, may_reverse_holes }
    }
}
