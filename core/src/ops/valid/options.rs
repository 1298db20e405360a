//! What a repair is to keep, and what that means for its stages.

use crate::base::Engine;
use crate::format::{Error, Kind, Member};
use crate::plane::Grid;

/// What a repair keeps where it cannot keep everything.
///
/// ```
/// assert_eq!("area".parse(), Ok(souviron_core::Keep::Area));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Keep {
    /// It adds no vertex, so the area changes at crossings and necks.
    #[default]
    Vertices,
    /// It adds a vertex at each crossing. A Polygon whose areas touch becomes a MultiPolygon.
    Area,
    /// The same, but tiny necks keep such a Polygon in one piece.
    Type,
}

impl std::str::FromStr for Keep {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "vertices" => Ok(Self::Vertices),
            "area" => Ok(Self::Area),
            "type" => Ok(Self::Type),
            _ => Err(Error::UnknownKeep { name: name.to_owned() }),
        }
    }
}

/// How to repair.
///
/// ```
/// use souviron_core::{Keep, Options};
/// assert!(Options::new(Keep::Area).with_grid_size(1e-6).is_ok());
/// assert!(Options::new(Keep::Area).with_grid_size(-1.0).is_err());
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Options {
    keep: Keep,
    pub(super) grid: Grid,
}

impl Options {
    pub fn new(keep: Keep) -> Self {
        Self { keep, grid: Grid::default() }
    }

    /// A size above 0 puts every X and Y of the result on that grid.
    pub fn with_grid_size(self, size: f64) -> Result<Self, Error> {
        match size >= 0.0 && size.is_finite() {
            true => Ok(Self { grid: Grid::new(size), ..self }),
            false => Err(Error::BadGridSize { size }),
        }
    }

    pub fn grid_size(self) -> f64 {
        self.grid.size
    }
}

/// Where a repair may put vertices of its own.
#[derive(Clone, Copy)]
pub(super) struct NewVertices {
    pub grid: Grid,
}

/// The options as they bear on one Polygon or MultiPolygon. No stage knows the mode by name.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub engine: Engine,
    pub new_vertices: Option<NewVertices>,
    /// Whether areas that touch are joined by necks.
    pub stays_single: bool,
    pub has_z: bool,
    /// That of the holes which the stages do not see.
    pub area_set_aside: f64,
}

impl Plan {
    pub fn new(engine: Engine, Options { keep, grid }: Options, polygonal: &Member) -> Self {
        Self {
            engine,
            new_vertices: (keep != Keep::Vertices).then_some(NewVertices { grid }),
            stays_single: keep != Keep::Area && polygonal.kind == Kind::Polygon,
            has_z: polygonal.dimensions.has_z,
            area_set_aside: 0.0,
        }
    }
}
