//! Why a repair leaves a geometry as it is.

use crate::format::Error;

/// Why a geometry cannot be repaired. SQL reports it with the status `unsupported`.
///
/// ```
/// use souviron_core::{Keep, Options, Refusal, Surface, repair};
/// let in_metres = geo_types::wkt!(POINT(155000. 463000.));
/// let on_sphere = Options::new(Keep::Area).on(Surface::Sphere)?;
/// assert!(matches!(repair(&in_metres, on_sphere), Err(Refusal::BadInput(_))));
/// # Ok::<(), souviron_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The geometry cannot be read, or the options cannot be applied to it.
    #[error(transparent)]
    BadInput(#[from] Error),
    /// Undoing the crossings without new vertices would take too long.
    #[error("its rings cross one another too often")]
    TooTangled,
    /// A vertex at each crossing would take too much memory. [`Keep::Vertices`](crate::Keep::Vertices) may work.
    #[error("its edges cross more than {limit} times, too often to give each a vertex")]
    TooManyCrossings {
        /// The most crossings that a geometry of this size may have.
        limit: usize,
    },
    /// So many rings overlap that telling the shells from the holes would take too much memory.
    #[error("hundreds of its rings overlap one another")]
    TooManyLayers,
    /// A ring is a wall of a 3D surface, and has no area when seen from above.
    #[error("it is a 3D surface, and a repair in the plane would delete a wall")]
    VerticalFace,
    /// Faces of a 3D surface overlap when seen from above.
    #[error("it is a 3D surface, and a repair in the plane would merge faces at different heights")]
    Heights,
    /// The geometry needs a change, and has circular arcs.
    #[error("it has circular arcs, which a repair cannot keep")]
    Arcs,
    /// The geometry needs a change, and is or holds a Triangle or a TIN.
    #[error("a repair cannot keep a Triangle or a TIN")]
    Triangles,
    /// Rounding would give a coordinate past [`MAX_MAGNITUDE`](crate::MAX_MAGNITUDE).
    #[error("the grid would take a coordinate out of range")]
    GridOutOfRange,
    /// The result was not valid.
    #[error("the repair did not pass its own check, which is a bug")]
    FailedCheck,
}

impl Refusal {
    /// The text of [`Change::reason`](crate::Change::reason). Reports are stored in the log of a clean-up, so the
    /// text ends with the way out for a user of SQL.
    pub(super) fn reason(&self) -> String {
        let way_out = match self {
            Self::TooManyCrossings { .. } => "try keep => 'vertices'",
            Self::TooManyLayers => "unite its holes with ST_Union() first",
            Self::Arcs => "convert it with ST_CurveToLine() first",
            Self::Triangles => "convert it with ST_ForceSFS() first",
            Self::VerticalFace | Self::Heights => "leave it, or flatten it with ST_Force2D() first",
            Self::BadInput(Error::TooLargeForSphere) => {
                "repair it with souviron_cut_antimeridian(g::geometry), and split that with ST_Subdivide()"
            }
            Self::BadInput(Error::EdgeRoundTheWorld) => {
                "add points to that edge with ST_Segmentize(g::geometry, 1)"
            }
            _ => return self.to_string(),
        };
        format!("{self}: {way_out}")
    }
}
