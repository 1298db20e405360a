//! What a caller can choose about a repair.

use super::snap::near::checked_tolerance;
use crate::format::Error;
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
        match name.to_ascii_lowercase().as_str() {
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
    pub(crate) keep: Keep,
    pub(crate) grid: Grid,
    /// Slivers that are thinner than this are removed after the repair.
    pub(crate) tolerance: Option<f64>,
    pub(crate) surface: Surface,
    /// See [`Self::structure`].
    pub(crate) is_structure: bool,
    /// Whether a geometry that has collapsed comes back empty, and not as it was.
    pub(crate) drops_collapsed: bool,
    /// See [`Self::without_area_change`].
    pub(crate) skips_area_change: bool,
}

/// What the coordinates lie on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Surface {
    /// A plane. Its coordinates may be degrees, so a fault that may come from crossing the antimeridian is
    /// reported as a guess.
    #[default]
    Plane,
    /// A plane whose coordinates are known not to be degrees.
    Projected,
    /// A map of longitudes and latitudes. Edges are cut at the antimeridian. Within ±180 they go the short way round.
    Map(Edges),
    /// Longitudes and latitudes joined by great circles, as in PostGIS's `geography`.
    Sphere,
}

impl Surface {
    pub(crate) fn is_planar(self) -> bool {
        matches!(self, Self::Plane | Self::Projected)
    }
}

/// The course of an edge between two longitudes and latitudes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edges {
    /// Straight on the map, as in GeoJSON.
    Straight,
    /// The shortest way on the sphere, as in `geography`.
    GreatCircles,
}

impl Options {
    /// A repair in the plane, with no grid and no tolerance.
    pub fn new(keep: Keep) -> Self {
        Self { keep, ..Self::default() }
    }

    /// Like `ST_MakeValid(g, 'method=structure')`: the first ring of a part is its shell, the inner rings that meet it
    /// are cut out, and all else is united. What has collapsed comes back empty.
    ///
    /// ```
    /// let flat = geo_types::wkt!(POLYGON((0. 0., 4. 0., 8. 0., 0. 0.)));
    /// let (empty, _) = souviron_core::make_valid_with(&flat, souviron_core::Options::structure())?;
    /// assert!(matches!(empty, geo_types::Geometry::Polygon(polygon) if polygon.exterior().0.is_empty()));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn structure() -> Self {
        Self { is_structure: true, drops_collapsed: true, ..Self::new(Keep::Area) }
    }

    /// Whether these are the options of [`Self::structure`].
    pub fn is_structure(self) -> bool {
        self.is_structure
    }

    /// For a caller that does not read `area_change`. The result's area is not measured and no antimeridian guess is
    /// looked for, so the report's `area_change` means nothing.
    #[doc(hidden)]
    pub fn without_area_change(self) -> Self {
        Self { skips_area_change: true, ..self }
    }

    /// A size above 0 puts every X and Y of the result on that grid.
    pub fn with_grid_size(self, size: f64) -> Result<Self, Error> {
        match size >= 0.0 && size.is_finite() {
            true => Self { grid: Grid::new(size), ..self }.on(self.surface),
            false => Err(Error::BadGridSize { size }),
        }
    }

    /// Also removes every spike, gap and edge that is thinner or shorter than the tolerance. Necks are then made
    /// at least that wide, and a Polygon that has no room for such a neck becomes a MultiPolygon.
    ///
    /// With a grid too, the rounding comes last, so it may leave something thinner by up to a cell's diagonal.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, Error> {
        Self { tolerance: Some(checked_tolerance(tolerance)?), ..self }.on(self.surface)
    }

    /// The same repair on another surface. The sphere takes neither a grid nor a tolerance.
    ///
    /// ```
    /// use souviron_core::{Edges, Keep, Options, Surface, Status};
    /// let fiji = geo_types::wkt!(POLYGON((178. -17., -179. -17., -179. -16., 178. -16., 178. -17.)));
    /// let cut = Options::new(Keep::Area).on(Surface::Map(Edges::Straight))?;
    /// assert_eq!(souviron_core::make_valid_with(&fiji, cut)?.1.status, Status::MadeMulti);
    /// assert_eq!(souviron_core::make_valid_with(&fiji, cut.on(Surface::Sphere)?)?.1.status, Status::Valid);
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn on(self, surface: Surface) -> Result<Self, Error> {
        match surface == Surface::Sphere && self.snaps() {
            true => Err(Error::GridOnSphere),
            false => Ok(Self { surface, ..self }),
        }
    }

    /// The options of [`Shape::remove_slivers`](crate::Shape::remove_slivers).
    #[doc(hidden)]
    pub fn removing_slivers(tolerance: f64) -> Result<Self, Error> {
        Self { drops_collapsed: true, ..Self::new(Keep::Area) }.with_tolerance(tolerance)
    }

    /// The tolerance, if slivers are to be removed.
    pub fn tolerance(self) -> Option<f64> {
        self.tolerance
    }

    /// What the coordinates lie on.
    pub fn surface(self) -> Surface {
        self.surface
    }

    pub(crate) fn snaps(self) -> bool {
        self.grid.is_set() || self.tolerance.is_some()
    }

    /// The size of the grid, or 0 for none.
    pub fn grid_size(self) -> f64 {
        self.grid.size
    }
}
