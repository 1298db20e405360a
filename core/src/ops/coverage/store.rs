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

/// Some bytes in the spool. It is packed, since a coverage of millions of rows has two for each.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub(super) struct Spooled {
    at: u64,
    pub len: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub given: Spooled,
    /// Empty unless the repair has changed the geometry.
    pub repaired: Spooled,
    /// `None` for a geometry without polygons, which is not even kept.
    pub role: Option<Role>,
    is_wkb: bool,
    envelope: Envelope,
}

impl Entry {
    pub fn is_changed(&self) -> bool {
        self.repaired.len > 0
    }
}

pub(super) struct Store<S> {
    pub settings: Settings,
    spool: S,
    spooled: u64,
    pub entries: List<Entry>,
    /// That of the first geometry with a polygon.
    pub srid: Option<i32>,
    /// Whether the geometries are read as the repair has left them, or as they were given.
    pub shows_repairs: bool,
}

/// The geometries of a window, read back into memory in the order of their ranks.
pub(super) struct Loaded {
    settings: Settings,
    bytes: List<u8>,
    /// Each with its number, and with the bytes that were read.
    entries: List<(u32, Entry, Spooled)>,
}

impl<S: Spool> Store<S> {
    pub fn new(settings: Settings, spool: S) -> Self {
        Self { settings, spool, spooled: 0, entries: List::new(), srid: None, shows_repairs: false }
    }

    pub fn push(&mut self, input: Option<&Input>, is_locked: bool) -> Result<(), Error> {
        let mut entry = Entry {
            given: Spooled::default(),
            repaired: Spooled::default(),
            role: None,
            is_wkb: true,
            envelope: Envelope::NOWHERE,
        };
        if let Some(input) = input
            && let Some((role, envelope)) = Role::of(input, is_locked)
        {
            let (original, srid) = (input.original(), input.original().srid());
            match *self.srid.get_or_insert(srid) {
                first if first != srid => return Err(Error::MixedSrids { first, other: srid }),
                _ => {}
            }
            let (given, is_wkb) = (self.append(original.bytes), original.encoding == Encoding::Wkb);
            entry = Entry { given, role: Some(role), is_wkb, envelope, ..entry };
        }
        self.entries.push(entry);
        Ok(())
    }

    pub fn bytes_of(&self, number: u32) -> Spooled {
        let entry = &self.entries[number as usize];
        if self.shows_repairs && entry.is_changed() { entry.repaired } else { entry.given }
    }

    /// The box of a geometry, grown so that it meets those of all rows that its repair has to do with.
    pub fn reach(&self, number: u32) -> Envelope {
        // A row's range is no more than this grows its box by, and a repaired row may have grown by twice its range.
        let grown =
            |own: Envelope| own.grown(self.settings.tolerance.min((own.width() * own.height()).sqrt()));
        let entry = &self.entries[number as usize];
        let reach = grown(entry.envelope);
        if self.shows_repairs && entry.is_changed() { grown(grown(reach)) } else { reach }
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

    pub fn load(&mut self, numbers: impl Iterator<Item = u32>) -> Loaded {
        let engine = self.settings.engine;
        let mut entries: List<(u32, Entry, Spooled)> =
            numbers.map(|number| (number, self.entries[number as usize], self.bytes_of(number))).collect();
        engine.sort(&mut entries, |a, b| (a.1.role, a.0).cmp(&(b.1.role, b.0)));
        let mut bytes = List::zeroed(entries.iter().map(|(.., spooled)| spooled.len as usize).sum());
        let mut at = 0;
        for &(.., spooled) in &entries {
            engine.poll();
            self.read(spooled, &mut bytes[at..]);
            at += spooled.len as usize;
        }
        Loaded { settings: self.settings, bytes, entries }
    }
}

impl Loaded {
    pub fn features(&self) -> List<Feature<'_>> {
        let (engine, mut rest) = (self.settings.engine, &self.bytes[..]);
        let feature = |&(number, entry, spooled): &(u32, Entry, Spooled)| {
            let bytes = rest.split_off(..spooled.len as usize)?;
            let input = match entry.is_wkb {
                true => Input::from_wkb(bytes, engine).ok()?,
                false => Shape::from_postgis(bytes, engine)?.into(),
            };
            Some(Feature { number, role: entry.role?, input })
        };
        self.entries.iter().map(feature).map(|read| read.expect("the spool gives back what it got")).collect()
    }
}
