//! A plain tree model of a geometry, with its own WKB reader and writer.

use crate::Xy;

/// X, Y, and perhaps Z and M.
pub type Vertex = Vec<f64>;

#[derive(Clone, Debug, PartialEq)]
pub enum Geometry {
    Point(Vertex),
    Line(Vec<Vertex>),
    Polygon(Vec<Vec<Vertex>>),
    /// A type code from 4 to 7, and the members.
    Collection(u32, Vec<Geometry>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dialect {
    pub big_endian: bool,
    /// EWKB's flags in place of ISO's thousands.
    pub extended: bool,
    pub has_z: bool,
    pub has_m: bool,
    pub srid: Option<u32>,
}

impl Dialect {
    pub fn dimensions(self) -> usize {
        2 + usize::from(self.has_z) + usize::from(self.has_m)
    }

    /// Every combination of byte order, flavour and dimensions.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..16).map(|bits| Self {
            big_endian: bits & 1 != 0,
            extended: bits & 2 != 0,
            has_z: bits & 4 != 0,
            has_m: bits & 8 != 0,
            srid: (bits & 2 != 0).then_some(4326),
        })
    }
}

pub fn xy(points: &[Vertex]) -> Vec<Xy> {
    points.iter().map(|point| [point[0], point[1]]).collect()
}

fn vertices(points: &[Xy]) -> Vec<Vertex> {
    points.iter().map(|point| point.to_vec()).collect()
}

/// A ring or line of a geometry, numbered from 1.
pub struct PathRef<'g> {
    pub part: u32,
    pub ring: u32,
    pub points: &'g [Vertex],
    pub is_polygon_ring: bool,
}

impl PathRef<'_> {
    /// Its X and Y, with a closing point if it is a ring that lacks one.
    pub fn closed_xy(&self) -> Vec<Xy> {
        let mut points = xy(self.points);
        if self.is_polygon_ring && points.first() != points.last() {
            points.push(points[0]);
        }
        points
    }
}

impl Geometry {
    pub fn line(points: &[Xy]) -> Self {
        Self::Line(vertices(points))
    }

    pub fn polygon(rings: &[Vec<Xy>]) -> Self {
        Self::Polygon(rings.iter().map(|ring| vertices(ring)).collect())
    }

    pub fn multi_polygon(parts: &[Vec<Vec<Xy>>]) -> Self {
        Self::Collection(6, parts.iter().map(|rings| Self::polygon(rings)).collect())
    }

    pub fn code(&self) -> u32 {
        match self {
            Self::Point(_) => 1,
            Self::Line(_) => 2,
            Self::Polygon(_) => 3,
            Self::Collection(code, _) => *code,
        }
    }

    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Collection(_, members) => members.iter().flat_map(Self::parts).collect(),
            part => vec![part],
        }
    }

    pub fn paths(&self) -> Vec<PathRef<'_>> {
        let mut paths = Vec::new();
        for (member, part) in self.parts().into_iter().zip(1..) {
            match member {
                Self::Line(points) => paths.push(PathRef { part, ring: 1, points, is_polygon_ring: false }),
                Self::Polygon(rings) => paths.extend(rings.iter().zip(1..).map(|(points, ring)| PathRef {
                    part,
                    ring,
                    points,
                    is_polygon_ring: true,
                })),
                _ => {}
            }
        }
        paths
    }

    pub fn map(&self, change: &mut impl FnMut(&Vertex) -> Vertex) -> Self {
        match self {
            Self::Point(point) => Self::Point(change(point)),
            Self::Line(points) => Self::Line(points.iter().map(change).collect()),
            Self::Polygon(rings) => {
                Self::Polygon(rings.iter().map(|ring| ring.iter().map(&mut *change).collect()).collect())
            }
            Self::Collection(code, members) => {
                Self::Collection(*code, members.iter().map(|member| member.map(change)).collect())
            }
        }
    }

    /// Gives each point a Z or M, or both, that no other point has.
    pub fn tagged(&self, dimensions: usize) -> Self {
        let mut tag = 0.0;
        self.map(&mut |point| {
            tag += 1.0;
            [point[0], point[1], tag, -tag][..dimensions].to_vec()
        })
    }

    pub fn wkb(&self) -> Vec<u8> {
        self.wkb_in(Dialect::default())
    }

    pub fn wkb_in(&self, dialect: Dialect) -> Vec<u8> {
        let mut out = Vec::new();
        self.write(dialect, &mut out);
        out
    }

    fn write(&self, dialect: Dialect, out: &mut Vec<u8>) {
        let Dialect { big_endian, extended, has_z, has_m, srid } = dialect;
        let word = |value: u32| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
        let point = |point: &Vertex, out: &mut Vec<u8>| {
            out.extend(
                point
                    .iter()
                    .flat_map(|value| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() }),
            );
        };
        let path = |points: &[Vertex], out: &mut Vec<u8>| {
            out.extend(word(points.len() as u32));
            points.iter().for_each(|each| point(each, out));
        };
        let (z, m) = if extended { (1 << 31, 1 << 30) } else { (1000, 2000) };
        out.push(u8::from(!big_endian));
        out.extend(word(
            self.code() + z * u32::from(has_z) + m * u32::from(has_m) + (u32::from(srid.is_some()) << 29),
        ));
        out.extend(srid.into_iter().flat_map(word));
        match self {
            Self::Point(at) => point(at, out),
            Self::Line(points) => path(points, out),
            Self::Polygon(rings) => {
                out.extend(word(rings.len() as u32));
                rings.iter().for_each(|ring| path(ring, out));
            }
            Self::Collection(_, members) => {
                out.extend(word(members.len() as u32));
                members.iter().for_each(|member| member.write(Dialect { srid: None, ..dialect }, out));
            }
        }
    }

    /// Reads well-formed WKB, and panics on anything else.
    pub fn read(mut bytes: &[u8]) -> (Self, Dialect) {
        let read = read_member(&mut bytes);
        assert!(bytes.is_empty(), "trailing bytes");
        read
    }
}

fn take<const N: usize>(bytes: &mut &[u8], big_endian: bool) -> [u8; N] {
    let (mut taken, rest) =
        bytes.split_first_chunk::<N>().map(|(taken, rest)| (*taken, rest)).expect("truncated");
    *bytes = rest;
    if big_endian {
        taken.reverse();
    }
    taken
}

fn read_member(bytes: &mut &[u8]) -> (Geometry, Dialect) {
    let big_endian = take::<1>(bytes, false) == [0];
    let word = |bytes: &mut &[u8]| u32::from_le_bytes(take(bytes, big_endian));
    let code = word(bytes);
    let iso = code & 0xffff;
    let dialect = Dialect {
        big_endian,
        extended: code != iso,
        has_z: code >> 31 == 1 || (iso / 1000) % 2 == 1,
        has_m: (code >> 30) & 1 == 1 || iso >= 2000,
        srid: ((code >> 29) & 1 == 1).then(|| word(bytes)),
    };
    let point = |bytes: &mut &[u8]| {
        (0..dialect.dimensions()).map(|_| f64::from_le_bytes(take(bytes, big_endian))).collect()
    };
    let path = |bytes: &mut &[u8]| (0..word(bytes)).map(|_| point(bytes)).collect();
    let geometry = match iso % 1000 {
        1 => Geometry::Point(point(bytes)),
        2 => Geometry::Line(path(bytes)),
        3 => Geometry::Polygon((0..word(bytes)).map(|_| path(bytes)).collect()),
        code => Geometry::Collection(code, (0..word(bytes)).map(|_| read_member(bytes).0).collect()),
    };
    (geometry, dialect)
}
