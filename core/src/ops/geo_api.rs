//! The same operations on `geo-types` geometries, by way of WKB.

use super::check::Fault;
use super::coverage::{Coverage, CoverageFault};
use super::crossings::Crossing;
use super::input::Input;
use super::options::{Options, Surface};
use super::refusal::Refusal;
use super::report::Report;
use super::simple::Method;
use super::snap::Sliver;
use crate::base::Engine;
use crate::format::{Error, Shape};
use geo_traits::GeometryTrait;
use geo_traits::to_geo::ToGeoGeometry;
use geo_types::Geometry;

/// Encodes any `geo-types` geometry as little-endian ISO WKB.
///
/// ```
/// assert_eq!(souviron_core::to_wkb(&geo_types::Point::new(1.0, 2.0)).len(), 21);
/// ```
pub fn to_wkb(geometry: &impl GeometryTrait<T = f64>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(wkb::writer::geometry_wkb_size(geometry));
    wkb::writer::write_geometry(&mut bytes, geometry, &Default::default()).expect("a Vec takes every write");
    bytes
}

/// Decodes the output if there is one, and else the input.
fn decode(input: &[u8], output: &[u8], written: Option<usize>) -> Result<Geometry, Error> {
    from_wkb(written.map_or(input, |len| &output[..len]))
}

fn from_wkb(bytes: &[u8]) -> Result<Geometry, Error> {
    wkb::reader::read_wkb(bytes).ok().and_then(|wkb| wkb.try_to_geometry()).ok_or(Error::EmptyPoint)
}

/// The geometry made valid as the options say, and what was done to it. See [`Input::repair`].
///
/// Unlike [`make_valid_with`], it drops points that are not finite, and gives a refusal as an error.
///
/// ```
/// use souviron_core::{Keep, Options, Status, repair};
/// let spiked_bow_tie = geo_types::wkt!(POLYGON((0. 0., 2. 2., 1. 2., 1. 9., 0.999 2., 0. 2., 2. 0., 0. 0.)));
/// let (polygon, report) = repair(&spiked_bow_tie, Options::new(Keep::Type).with_tolerance(0.01)?)?;
/// assert_eq!((report.status, souviron_core::slivers(&polygon, 0.01)?.len()), (Status::Repaired, 0));
/// # Ok::<(), souviron_core::Refusal>(())
/// ```
pub fn repair(
    geometry: &impl GeometryTrait<T = f64>,
    options: Options,
) -> Result<(Geometry, Report), Refusal> {
    let (wkb, mut output) = (to_wkb(geometry), Vec::new());
    let input = Input::from_wkb(&wkb, Engine::new())?;
    let repaired = input.repair(options, &mut output)?;
    Ok((from_wkb(repaired.bytes)?, repaired.report))
}

/// Whether the geometry is valid on a surface. See [`Input::is_valid_on`].
///
/// ```
/// use souviron_core::{Surface, is_valid_on};
/// let notched = geo_types::wkt!(POLYGON((0. 50., 20. 50., 20. 55., 10. 50.2, 0. 55., 0. 50.)));
/// assert_eq!([Surface::Plane, Surface::Sphere].map(|surface| is_valid_on(&notched, surface)), [Ok(true), Ok(false)]);
/// ```
pub fn is_valid_on(geometry: &impl GeometryTrait<T = f64>, surface: Surface) -> Result<bool, Error> {
    Input::from_wkb(&to_wkb(geometry), Engine::new())?.is_valid_on(surface)
}

/// Every reason why the geometry is not valid on a surface. See [`Input::visit_faults_on`].
///
/// ```
/// use souviron_core::{FaultKind, Surface, faults_on};
/// let line = geo_types::wkt!(LINESTRING(170. 0., 180. 5., -180. 5.));
/// assert_eq!(faults_on(&line, Surface::Sphere)?[0].kind, FaultKind::RepeatedPoint);
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn faults_on(geometry: &impl GeometryTrait<T = f64>, surface: Surface) -> Result<Vec<Fault>, Error> {
    let mut found = Vec::new();
    Input::from_wkb(&to_wkb(geometry), Engine::new())?
        .visit_faults_on(surface, |fault| found.push(*fault))?;
    Ok(found)
}

/// Whether no ring or line meets itself.
///
/// ```
/// let bow_tie = geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.)));
/// assert_eq!(souviron_core::is_simple(&bow_tie), Ok(false));
/// ```
pub fn is_simple(geometry: &impl GeometryTrait<T = f64>) -> Result<bool, Error> {
    Ok(Shape::from_wkb(&to_wkb(geometry), Engine::new())?.is_simple())
}

/// Every pair of segments that meet, in order. See [`Shape::visit_crossings`].
///
/// ```
/// let bow_tie = geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.)));
/// let crossings = souviron_core::crossings(&bow_tie, false)?;
/// assert_eq!((crossings[0].segment.segment, crossings[0].other.segment), (1, 3));
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn crossings(geometry: &impl GeometryTrait<T = f64>, across_rings: bool) -> Result<Vec<Crossing>, Error> {
    let mut found = Vec::new();
    Shape::from_wkb(&to_wkb(geometry), Engine::new())?
        .visit_crossings(across_rings, |crossing| found.push(*crossing));
    found.sort_unstable_by_key(|crossing| (crossing.segment, crossing.other));
    Ok(found)
}

/// The geometry with every ring and line simple. See [`Shape::make_simple`].
///
/// ```
/// use geo_types::wkt;
/// let bow_tie = wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.)));
/// let square = souviron_core::make_simple(&bow_tie, Default::default())?;
/// assert_eq!(square, wkt!(POLYGON((0. 0., 0. 1., 1. 1., 1. 0., 0. 0.))).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn make_simple(geometry: &impl GeometryTrait<T = f64>, method: Method) -> Result<Geometry, Error> {
    let (input, mut output) = (to_wkb(geometry), Vec::new());
    let written = Shape::from_wkb(&input, Engine::new())?.make_simple(method, &mut output);
    decode(&input, &output, written)
}

/// The same, by dropping the vertices of each loop. See [`Shape::cut_loops`].
///
/// ```
/// use geo_types::wkt;
/// let track = wkt!(LINESTRING(0. 0., 6. 0., 6. 2., 4. 2., 4. -2., 10. -2.));
/// assert_eq!(souviron_core::cut_loops(&track)?, wkt!(LINESTRING(0. 0., 4. -2., 10. -2.)).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn cut_loops(geometry: &impl GeometryTrait<T = f64>) -> Result<Geometry, Error> {
    let (input, mut output) = (to_wkb(geometry), Vec::new());
    let written = Shape::from_wkb(&input, Engine::new())?.cut_loops(&mut output);
    decode(&input, &output, written)
}

/// The geometry made valid, and what was done to it. See [`Shape::make_valid`].
///
/// ```
/// use geo_types::{Geometry, wkt};
/// let island_as_hole = wkt!(POLYGON((0. 0., 4. 0., 4. 4., 0. 0.), (6. 0., 8. 0., 8. 2., 6. 0.)));
/// let (valid, report) = souviron_core::make_valid(&island_as_hole)?;
/// assert!(matches!(valid, Geometry::MultiPolygon(_)));
/// assert_eq!(report.area_change, 0.0);
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn make_valid(geometry: &impl GeometryTrait<T = f64>) -> Result<(Geometry, Report), Error> {
    make_valid_with(geometry, Options::default())
}

/// The same, with a choice of what to keep, and of a grid. See [`Shape::make_valid_with`].
///
/// ```
/// use geo_types::wkt;
/// use souviron_core::{Keep, Options};
/// let bow_tie = wkt!(POLYGON((0. 0., 2. 2., 0. 2., 2. 0., 0. 0.)));
/// let (valid, _) = souviron_core::make_valid_with(&bow_tie, Options::new(Keep::Area))?;
/// assert_eq!(valid, wkt!(MULTIPOLYGON(((0. 0., 2. 0., 1. 1., 0. 0.)), ((2. 2., 0. 2., 1. 1., 2. 2.)))).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn make_valid_with(
    geometry: &impl GeometryTrait<T = f64>,
    options: Options,
) -> Result<(Geometry, Report), Error> {
    let (input, mut output) = (to_wkb(geometry), Vec::new());
    let (report, written) = Shape::from_wkb(&input, Engine::new())?.make_valid_with(options, &mut output);
    Ok((decode(&input, &output, written)?, report))
}

/// Whether `ST_IsValid` would hold.
///
/// ```
/// let bow_tie = geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.)));
/// assert_eq!(souviron_core::is_valid(&bow_tie), Ok(false));
/// ```
pub fn is_valid(geometry: &impl GeometryTrait<T = f64>) -> Result<bool, Error> {
    Ok(Shape::from_wkb(&to_wkb(geometry), Engine::new())?.is_valid())
}

/// Every reason why the geometry is not valid. See [`Shape::visit_faults`].
///
/// ```
/// let bow_tie = geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.)));
/// assert_eq!(souviron_core::faults(&bow_tie)?[0].at, (0.5, 0.5).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn faults(geometry: &impl GeometryTrait<T = f64>) -> Result<Vec<Fault>, Error> {
    let mut found = Vec::new();
    Shape::from_wkb(&to_wkb(geometry), Engine::new())?.visit_faults(|fault| found.push(*fault));
    Ok(found)
}

/// The geometry without what is thinner than the tolerance. See [`Shape::remove_slivers`].
///
/// ```
/// use geo_types::wkt;
/// let spiked = wkt!(POLYGON((0. 0., 9. 0., 4. 0.001, 0. 4., 0. 0.)));
/// let (trimmed, _) = souviron_core::remove_slivers(&spiked, 0.01)?;
/// assert_eq!(trimmed, wkt!(POLYGON((0. 0., 4. 0.001, 0. 4., 0. 0.))).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn remove_slivers(
    geometry: &impl GeometryTrait<T = f64>,
    tolerance: f64,
) -> Result<(Geometry, Report), Error> {
    let (input, mut output) = (to_wkb(geometry), Vec::new());
    let (report, written) = Shape::from_wkb(&input, Engine::new())?.remove_slivers(tolerance, &mut output)?;
    Ok((decode(&input, &output, written)?, report))
}

/// The vertices that are nearer than the tolerance to something. See [`Shape::visit_slivers`].
///
/// ```
/// let spiked = geo_types::wkt!(POLYGON((0. 0., 9. 0., 4. 0.001, 0. 4., 0. 0.)));
/// assert_eq!(souviron_core::slivers(&spiked, 0.01)?[0].kind, souviron_core::SliverKind::ThinArea);
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn slivers(geometry: &impl GeometryTrait<T = f64>, tolerance: f64) -> Result<Vec<Sliver>, Error> {
    let mut found = Vec::new();
    Shape::from_wkb(&to_wkb(geometry), Engine::new())?
        .visit_slivers(tolerance, |sliver| found.push(*sliver))?;
    Ok(found)
}

/// A coverage of these rows, none of them locked.
fn coverage_of(rows: &[Vec<u8>], tolerance: f64) -> Result<Coverage<Vec<u8>>, Error> {
    let mut coverage = Coverage::new(Engine::new(), tolerance, Vec::new())?;
    for wkb in rows {
        coverage.push(Some(&Input::from_wkb(wkb, Engine::new())?), false)?;
    }
    Ok(coverage)
}

/// The rows without the gaps and overlaps between them that are thinner than the tolerance. Earlier rows rank higher,
/// and so keep their borders. See [`Coverage`], which can also lock rows.
///
/// ```
/// use geo_types::wkt;
/// let west = wkt!(POLYGON((0. 0., 5. 0., 5. 9., 0. 9., 0. 0.)));
/// let east = wkt!(POLYGON((5.1 0., 9. 0., 9. 9., 4.9 9., 5.1 0.)));
/// let fitted = souviron_core::clean_coverage([&west, &east], 0.5)?;
/// assert_eq!(fitted, [west.into(), wkt!(POLYGON((5. 0., 9. 0., 9. 9., 5. 9., 5. 0.))).into()]);
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn clean_coverage<'g, G: GeometryTrait<T = f64> + 'g>(
    rows: impl IntoIterator<Item = &'g G>,
    tolerance: f64,
) -> Result<Vec<Geometry>, Error> {
    let rows: Vec<Vec<u8>> = rows.into_iter().map(to_wkb).collect();
    let (mut coverage, mut buffer) = (coverage_of(&rows, tolerance)?, Vec::new());
    coverage.repair()?;
    let fitted =
        |(row, old): (usize, &Vec<u8>)| from_wkb(coverage.changed_row(row, &mut buffer).unwrap_or(old));
    rows.iter().enumerate().map(fitted).collect()
}

/// The faults between the rows, in the order of those rows. See [`Coverage::visit_faults`].
///
/// ```
/// use geo_types::wkt;
/// use souviron_core::CoverageFaultKind::ThinOverlap;
/// let west = wkt!(POLYGON((0. 0., 5. 0., 5. 9., 0. 9., 0. 0.)));
/// let east = wkt!(POLYGON((5. 0., 9. 0., 9. 9., 5. 9., 4.75 4., 5. 0.)));
/// let fault = &souviron_core::coverage_faults([&west, &east], 0.5)?[0];
/// assert_eq!((fault.kind, &fault.rows[..], fault.area), (ThinOverlap, &[0, 1][..], 1.125));
/// assert_eq!(fault.geometry()?, wkt!(POLYGON((4.75 4., 5. 0., 5. 9., 4.75 4.))).into());
/// # Ok::<(), souviron_core::Error>(())
/// ```
pub fn coverage_faults<'g, G: GeometryTrait<T = f64> + 'g>(
    rows: impl IntoIterator<Item = &'g G>,
    tolerance: f64,
) -> Result<Vec<CoverageFault>, Error> {
    let (rows, mut found) = (rows.into_iter().map(to_wkb).collect::<Vec<_>>(), Vec::new());
    coverage_of(&rows, tolerance)?.visit_faults(|fault| found.push(fault))?;
    found.sort_unstable_by(|a, b| (&a.rows, a.kind, &a.wkb).cmp(&(&b.rows, b.kind, &b.wkb)));
    Ok(found)
}

impl CoverageFault {
    /// Where the fault is.
    pub fn geometry(&self) -> Result<Geometry, Error> {
        from_wkb(&self.wkb)
    }
}
