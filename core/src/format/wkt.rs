//! Reads the WKT that PostGIS refuses: rings that are unclosed or too short, and lines of one point.
//!
//! The `wkt` crate does not serve. It knows no EWKT, and would abort the server on deep nesting or a full memory.

use super::header::{
    CIRCULAR_STRING, COMPOUND_CURVE, CURVE_POLYGON, EWKB_SRID, MULTI_CURVE, MULTI_SURFACE, TIN, TRIANGLE,
    type_name,
};
use super::{Dimensions, Kind, MAX_DEPTH};
use crate::base::{Engine, List};

const LINE_STRING: u32 = Kind::LineString as u32;
const POLYGON: u32 = Kind::Polygon as u32;

/// EWKB for WKT or EWKT that has such a ring or line. `None` for any other text.
pub fn broken_wkt_to_ewkb(text: &str, engine: Engine) -> Option<Vec<u8>> {
    let (srid, wkt) = match text.split_once(';') {
        Some((prefix, wkt)) => {
            let (key, number) = prefix.split_once('=')?;
            (Some(number.trim().parse().ok().filter(|_| key.trim().eq_ignore_ascii_case("SRID"))?), wkt)
        }
        None => (None, text),
    };
    let mut reader = Reader {
        engine,
        rest: wkt,
        dimensions: dimensions_of(wkt)?,
        ewkb: List::new(),
        is_broken: false,
        path: OpenPath::default(),
    };
    reader.geometry(None, srid, 0)?;
    (reader.is_broken && reader.rest.trim().is_empty()).then(|| reader.ewkb.into())
}

/// By the number of ordinates of the first point. A third is Z, unless the last word before it ends in M.
fn dimensions_of(wkt: &str) -> Option<Dimensions> {
    let (words, points) =
        wkt.split_at(wkt.find(|letter: char| letter.is_ascii_digit() || "+-.".contains(letter))?);
    let ordinates = points.split([',', ')']).next()?.split_whitespace().count();
    let has_m_tag = words.split('(').any(|word| word.trim_end().ends_with(['M', 'm']));
    let has_m = ordinates == 4 || (ordinates == 3 && has_m_tag);
    Some(Dimensions { has_z: ordinates > 2 + usize::from(has_m), has_m })
}

struct Reader<'t> {
    engine: Engine,
    rest: &'t str,
    dimensions: Dimensions,
    ewkb: List<u8>,
    is_broken: bool,
    path: OpenPath,
}

/// The ring or line that is being read. A CompoundCurve has it in several pieces.
#[derive(Default)]
struct OpenPath {
    /// Where its first and its last point lie in the EWKB.
    ends: Option<[usize; 2]>,
    points: u32,
}

impl Reader<'_> {
    /// Takes a word or a sign if it comes next, in any case.
    fn take(&mut self, token: &str) -> bool {
        let start = self.rest.trim_start().split_at_checked(token.len());
        start
            .filter(|(start, _)| start.eq_ignore_ascii_case(token))
            .map(|(_, rest)| self.rest = rest)
            .is_some()
    }

    /// Reads a geometry with its type's name. In a curve type, a member without a name has the `usual` type.
    fn geometry(&mut self, usual: Option<u32>, srid: Option<u32>, depth: usize) -> Option<()> {
        let mut codes = (1..=MULTI_SURFACE).chain([TIN, TRIANGLE]);
        let Some(code) = codes.find(|&code| type_name(code).is_some_and(|name| self.take(name))) else {
            return self.member(usual?, srid, depth);
        };
        let tag = Dimensions { has_z: self.take("Z"), has_m: self.take("M") };
        let is_consistent = tag.count() == 2 || tag == self.dimensions;
        (is_consistent && depth <= MAX_DEPTH).then(|| self.member(code, srid, depth))?
    }

    fn member(&mut self, code: u32, srid: Option<u32>, depth: usize) -> Option<()> {
        let flags = self.dimensions.ewkb_flags() | srid.map_or(0, |_| EWKB_SRID);
        self.ewkb.push(1);
        self.ewkb.extend([code | flags].into_iter().chain(srid).flat_map(u32::to_le_bytes));
        let named = |usual: Option<u32>| move |reader: &mut Self| reader.geometry(usual, None, depth + 1);
        let count = match (code, Kind::from_code(code)) {
            (_, Some(Kind::Point)) => return self.lone_point(),
            (LINE_STRING, _) => return self.line(),
            (CIRCULAR_STRING, _) => {
                self.list(Self::point).filter(|&count| count == 0 || (count > 1 && count % 2 == 1))
            }
            (POLYGON | TRIANGLE, _) => self.list(|reader| reader.ring(Self::line)),
            (CURVE_POLYGON, _) => self.list(|reader| reader.ring(named(Some(LINE_STRING)))),
            (COMPOUND_CURVE | MULTI_CURVE, _) => self.list(named(Some(LINE_STRING))),
            (MULTI_SURFACE, _) => self.list(named(Some(POLYGON))),
            (TIN, _) => self.list(|reader| reader.member(TRIANGLE, None, depth)),
            (_, Some(Kind::GeometryCollection)) => self.list(named(None)),
            _ => self.list(|reader| reader.member(code - 3, None, depth)),
        };
        count.map(drop)
    }

    /// Reads `EMPTY`, or items in brackets. Writes their count before them, and gives it.
    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<u32> {
        let (count_at, mut count) = (self.ewkb.len(), 0_u32);
        self.ewkb.extend_from_slice(&[0; 4]);
        if self.take("EMPTY") {
            return Some(0);
        }
        while self.take(if count == 0 { "(" } else { "," }) {
            self.engine.poll();
            item(self)?;
            count += 1;
        }
        self.ewkb[count_at..][..4].copy_from_slice(&count.to_le_bytes());
        (count > 0 && self.take(")")).then_some(count)
    }

    fn line(&mut self) -> Option<()> {
        let count = self.list(Self::point)?;
        self.is_broken |= count == 1;
        Some(())
    }

    fn ring(&mut self, read: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        self.path = OpenPath::default();
        read(self)?;
        if let Some(ends) = self.path.ends {
            // PostGIS also wants a ring to end at the height that it starts at.
            let [first, last] =
                ends.map(|at| &self.ewkb[at..][..if self.dimensions.has_z { 24 } else { 16 }]);
            self.is_broken |= self.path.points < 4 || first != last;
        }
        Some(())
    }

    /// In a MultiPoint, its brackets may be left out.
    fn lone_point(&mut self) -> Option<()> {
        if self.take("EMPTY") {
            self.ewkb.extend((0..self.dimensions.count()).flat_map(|_| f64::NAN.to_le_bytes()));
            return Some(());
        }
        let has_brackets = self.take("(");
        self.point().filter(|()| !has_brackets || self.take(")"))
    }

    fn point(&mut self) -> Option<()> {
        self.path.ends.get_or_insert([self.ewkb.len(); 2])[1] = self.ewkb.len();
        self.path.points += 1;
        for _ in 0..self.dimensions.count() {
            let text = self.rest.trim_start();
            let (number, rest) =
                text.split_at(text.find(|letter: char| letter.is_whitespace() || ",)".contains(letter))?);
            self.ewkb.extend_from_slice(&number.parse::<f64>().ok()?.to_le_bytes());
            self.rest = rest;
        }
        Some(())
    }
}
