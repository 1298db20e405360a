//! The geometries of a coverage, which may be far larger than memory. Only a few numbers for each are kept here.

use super::window::{Feature, Role, Settings};
use crate::base::{List, reserved};
use crate::format::{Encoding, Error, Shape};
use crate::ops::input::Input;
use crate::plane::Envelope;

/// Where a [`Coverage`](crate::Coverage) keeps its geometries, such as a temporary file.
pub trait Spool {
    /// Adds bytes at the end.
    fn append(&mut self, bytes: &[u8]);

    /// Fills `into` with the bytes from the offset `at` on.
    fn read(&mut self, at: u64, into: &mut [u8]);
}

impl Spool for Vec<u8> {
    fn append(&mut self, bytes: &[u8]) {
        reserved(self.try_reserve(bytes.len()));
        self.extend_from_slice(bytes);
    }

    fn read(&mut self, at: u64, into: &mut [u8]) {
        into.copy_from_slice(&self[at as usize..][..into.len()]);
    }
}

/// Some bytes in the spool.
#[derive(Clone, Copy, Default)]
pub(super) struct Spooled {
    at: u64,
    pub len: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub bytes: Spooled,
    /// `None` for a geometry without polygons, which is not even kept.
    pub role: Option<Role>,
    is_wkb: bool,
    pub is_changed: bool,
    /// Its box, grown so that it meets those of all rows that its repair has to do with.
    pub reach: Envelope,
}

pub(super) struct Store<S> {
    pub settings: Settings,
    spool: S,
    spooled: u64,
    pub entries: List<Entry>,
    /// That of the first geometry with a polygon.
    pub srid: Option<i32>,
}

/// The geometries of a window, read back into memory in the order of their ranks.
pub(super) struct Loaded {
    settings: Settings,
    bytes: List<u8>,
    entries: List<(u32, Entry)>,
}

impl<S: Spool> Store<S> {
    pub fn new(settings: Settings, spool: S) -> Self {
        Self { settings, spool, spooled: 0, entries: List::new(), srid: None }
    }

    pub fn push(&mut self, input: Option<&Input>, is_locked: bool) -> Result<(), Error> {
        let mut entry = Entry {
            bytes: Spooled::default(),
            role: None,
            is_wkb: true,
            is_changed: false,
            reach: Envelope::NOWHERE,
        };
        if let Some(input) = input
            && let Some((role, envelope)) = Role::of(input, is_locked)
        {
            let (original, srid) = (input.original(), input.original().srid());
            match *self.srid.get_or_insert(srid) {
                first if first != srid => return Err(Error::MixedSrids { first, other: srid }),
                _ => {}
            }
            let (bytes, is_wkb) = (self.append(original.bytes), original.encoding == Encoding::Wkb);
            entry = Entry { bytes, role: Some(role), is_wkb, reach: self.grown_by_range(envelope), ..entry };
        }
        self.entries.push(entry);
        Ok(())
    }

    /// A row's [range](super::window::Row::range) is no more than this grows its box by.
    fn grown_by_range(&self, envelope: Envelope) -> Envelope {
        envelope.grown(self.settings.tolerance.min((envelope.width() * envelope.height()).sqrt()))
    }

    pub fn append(&mut self, bytes: &[u8]) -> Spooled {
        let spooled = Spooled { at: self.spooled, len: bytes.len() as u32 };
        self.spool.append(bytes);
        self.spooled += bytes.len() as u64;
        spooled
    }

    pub fn read(&mut self, bytes: Spooled, into: &mut [u8]) {
        self.spool.read(bytes.at, &mut into[..bytes.len as usize]);
    }

    /// Puts a repair in the place of a geometry. The row may have grown by twice its range.
    pub fn replace(&mut self, number: usize, bytes: Spooled) {
        let reach = self.grown_by_range(self.grown_by_range(self.entries[number].reach));
        self.entries[number] = Entry { bytes, is_changed: true, reach, ..self.entries[number] };
    }

    pub fn load(&mut self, numbers: impl Iterator<Item = u32>) -> Loaded {
        let engine = self.settings.engine;
        let mut entries: List<(u32, Entry)> =
            numbers.map(|number| (number, self.entries[number as usize])).collect();
        engine.sort(&mut entries, |a, b| (a.1.role, a.0).cmp(&(b.1.role, b.0)));
        let mut bytes = List::zeroed(entries.iter().map(|(_, entry)| entry.bytes.len as usize).sum());
        let mut at = 0;
        for (_, entry) in &entries {
            engine.poll();
            self.read(entry.bytes, &mut bytes[at..]);
            at += entry.bytes.len as usize;
        }
        Loaded { settings: self.settings, bytes, entries }
    }
}

impl Loaded {
    pub fn features(&self) -> List<Feature<'_>> {
        let (engine, mut rest) = (self.settings.engine, &self.bytes[..]);
        let feature = |&(number, entry): &(u32, Entry)| {
            let bytes = rest.split_off(..entry.bytes.len as usize)?;
            let input = match entry.is_wkb {
                true => Input::from_wkb(bytes, engine).ok()?,
                false => Shape::from_postgis(bytes, engine)?.into(),
            };
            Some(Feature { number, role: entry.role?, input })
        };
        self.entries.iter().map(feature).map(|read| read.expect("the spool gives back what it got")).collect()
    }
}
