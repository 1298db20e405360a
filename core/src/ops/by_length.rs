//! The repairs that give the length of their result, and report a refusal as a status. They all stand on
//! [`Input::repair`], which gives the bytes themselves and a typed refusal.

use super::input::Input;
use super::options::Options;
use super::refusal::Refusal;
use super::report::Report;
use super::simple::{Loops, Method};
use crate::format::{Error, Shape, Sink};

impl Shape<'_> {
    /// Writes a valid geometry made of this one's own vertices, and says what it did.
    ///
    /// The number is that of the bytes written, or `None` if the geometry stays as it is.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape, Status, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// let mut out = Vec::new();
    /// let (report, len) = Shape::from_wkb(&wkb, Engine::new())?.make_valid(&mut out);
    /// assert_eq!((report.status, report.area_change), (Status::Repaired, 0.5));
    /// assert!(Shape::from_wkb(&out[..len.unwrap()], Engine::new())?.is_valid());
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn make_valid(&self, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        self.make_valid_with(Options::default(), sink)
    }

    /// The same, with a choice of what to keep, and of a grid.
    ///
    /// ```
    /// use souviron_core::{Engine, Keep, Options, Shape, Status, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 1. 1., 0. 1., 1. 0., 0. 0.))));
    /// let shape = Shape::from_wkb(&wkb, Engine::new())?;
    /// let (report, _) = shape.make_valid_with(Options::new(Keep::Area), &mut Vec::new());
    /// assert_eq!((report.status, report.area_change), (Status::MadeMulti, 0.0));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn make_valid_with(&self, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        Input::from(*self).make_valid_with(options, sink)
    }

    /// Repairs as [`Keep::Area`](crate::Keep::Area) does, and then removes every spike, gap and edge that is thinner or shorter
    /// than the tolerance. No vertex moves, and the boundary moves by less than twice the tolerance.
    ///
    /// The number is that of the bytes written, or `None` if the geometry stays as it is. If nothing is left,
    /// the status is [`Collapsed`](crate::Status::Collapsed), and an empty geometry is written.
    ///
    /// ```
    /// use souviron_core::{Engine, Shape, to_wkb};
    /// let wkb = to_wkb(&geo_types::wkt!(POLYGON((0. 0., 9. 0., 4. 0.001, 0. 4., 0. 0.))));
    /// let mut out = Vec::new();
    /// let (_, len) = Shape::from_wkb(&wkb, Engine::new())?.remove_slivers(0.01, &mut out)?;
    /// assert_eq!(out[..len.unwrap()], to_wkb(&geo_types::wkt!(POLYGON((0. 0., 4. 0.001, 0. 4., 0. 0.)))));
    /// # Ok::<(), souviron_core::Error>(())
    /// ```
    pub fn remove_slivers(
        &self,
        tolerance: f64,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        Input::from(*self).remove_slivers(tolerance, sink)
    }
}

impl Input<'_> {
    /// See [`Shape::make_simple`], and prefer [`Self::untangle`].
    #[inline]
    pub fn make_simple(&self, method: Method, sink: &mut dyn Sink) -> Result<Option<usize>, Error> {
        Ok(self.untangled(Loops::Reversed(method), sink)?.map(<[u8]>::len))
    }

    /// See [`Shape::cut_loops`], and prefer [`Self::remove_loops`].
    pub fn cut_loops(&self, sink: &mut dyn Sink) -> Result<Option<usize>, Error> {
        self.remove_loops_and_measure(sink).map(|result| result.is_new.then_some(result.bytes.len()))
    }

    /// See [`Shape::make_valid_with`], and prefer [`Self::repair`].
    #[inline]
    pub fn make_valid_with(&self, options: Options, sink: &mut dyn Sink) -> (Report, Option<usize>) {
        self.try_make_valid(options, sink).unwrap_or_else(|error| (Report::unsupported(error), None))
    }

    /// See [`Shape::remove_slivers`]. Points that are not finite are dropped, and arcs are never changed.
    pub fn remove_slivers(
        &self,
        tolerance: f64,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        self.try_make_valid(Options::removing_slivers(tolerance)?, sink)
    }

    /// The error says that the options cannot be applied to this geometry.
    #[doc(hidden)]
    #[inline]
    pub fn try_make_valid(
        &self,
        options: Options,
        sink: &mut dyn Sink,
    ) -> Result<(Report, Option<usize>), Error> {
        match self.repair(options, sink) {
            Ok(repaired) => Ok((repaired.report, repaired.is_new.then_some(repaired.bytes.len()))),
            Err(Refusal::BadInput(error)) => Err(error),
            Err(refusal) => Ok((refusal.into(), None)),
        }
    }
}
