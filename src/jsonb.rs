//! Writes the changes of a repair straight in the stored form of `jsonb`, which `pg_upgrade` keeps from changing.
//! Going by way of JSON text would make `souviron_repair` a third slower on small rows, since `jsonb_in` alone takes
//! twice as long as all of this. A server test holds the result to the serde form of `Report`.
//!
//! A container is a header word, a word for each of its items, and then their data. An object has all its keys
//! first, ordered by length and then by their bytes.

use crate::value::Output;
use pgrx::pg_sys::{self, Datum};
use souviron_core::{Change, Report};

/// The flag of an item's word that holds where the item ends, and not its length.
const HAS_OFFSET: u32 = 0x8000_0000;
/// The types of an item.
const STRING: u32 = 0;
const NUMERIC: u32 = 0x1000_0000;
const NULL: u32 = 0x4000_0000;
const CONTAINER: u32 = 0x5000_0000;

#[derive(Clone, Copy)]
enum Item<'i> {
    Text(&'i str),
    Whole(u64),
    Real(f64),
    Change(&'i Change),
    /// The changes that are not listed.
    More(&'i [Change]),
}

pub fn changes_as_jsonb(changes: &[Change]) -> Datum {
    let (listed, rest) = changes.split_at(changes.len().min(Report::MAX_SERIALIZED_CHANGES));
    let more = (!rest.is_empty()).then_some(Item::More(rest));
    let count = listed.len() + usize::from(more.is_some());
    let mut bytes = Vec::new();
    bytes.try_reserve(192 * count + 8).unwrap_or_else(|_| crate::errors::refuse_out_of_memory());
    append_container(
        &mut bytes,
        pg_sys::JB_FARRAY | count as u32,
        count,
        listed.iter().map(Item::Change).chain(more),
    );
    Output::copy_of(&bytes).into_datum(bytes.len())
}

fn append_container<'i>(
    bytes: &mut Vec<u8>,
    header: u32,
    count: usize,
    items: impl Iterator<Item = Item<'i>>,
) {
    bytes.extend(header.to_ne_bytes());
    let (words_at, data_at) = (bytes.len(), bytes.len() + 4 * count);
    bytes.resize(data_at, 0);
    for (number, item) in items.enumerate() {
        let start = bytes.len();
        let kind = append_item(bytes, item);
        let word = match number as u32 % pg_sys::JB_OFFSET_STRIDE {
            0 => kind | HAS_OFFSET | (bytes.len() - data_at) as u32,
            _ => kind | (bytes.len() - start) as u32,
        };
        bytes[words_at + 4 * number..][..4].copy_from_slice(&word.to_ne_bytes());
    }
}

/// Gives the type of the item. Only a string is not aligned.
fn append_item(bytes: &mut Vec<u8>, item: Item) -> u32 {
    use Item::*;
    match item {
        Text(text) => {
            bytes.extend_from_slice(text.as_bytes());
            STRING
        }
        Real(value) if !value.is_finite() => NULL,
        Real(value) => append_numeric(bytes, Decimal::as_in_json(value)),
        Whole(value) => append_numeric(bytes, Decimal { is_negative: false, significand: value, power: 0 }),
        Change(change) => {
            let (area, kind) = (("area", Real(change.area)), ("kind", Text(change.kind.name())));
            match (change.place, &change.reason) {
                (Some(at), _) => {
                    let (part, ring) = (("part", Whole(at.part.into())), ("ring", Whole(at.ring.into())));
                    append_object(bytes, &[("x", Real(at.x)), ("y", Real(at.y)), area, kind, part, ring])
                }
                (None, reason) => append_object(
                    bytes,
                    &[area, kind, ("reason", Text(reason.as_deref().unwrap_or_default()))],
                ),
            }
        }
        More(rest) => {
            let area = rest.iter().map(|change| change.area).sum();
            append_object(
                bytes,
                &[("area", Real(area)), ("kind", Text("more")), ("count", Whole(rest.len() as u64))],
            )
        }
    }
}

fn align(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
}

fn append_object(bytes: &mut Vec<u8>, members: &[(&str, Item)]) -> u32 {
    align(bytes);
    let items =
        members.iter().map(|&(key, _)| Item::Text(key)).chain(members.iter().map(|&(_, value)| value));
    append_container(bytes, pg_sys::JB_FOBJECT | members.len() as u32, 2 * members.len(), items);
    CONTAINER
}

/// A significand times 10 to a power. A `numeric` keeps the trailing zeros, so they count here too.
struct Decimal {
    is_negative: bool,
    significand: u64,
    power: i32,
}

impl Decimal {
    /// The digits that JSON has for a finite value.
    fn as_in_json(value: f64) -> Self {
        let mut printed = std::io::Cursor::new([0; 32]);
        serde_json::to_writer(&mut printed, &value).expect("a number is short");
        let text = &printed.get_ref()[..printed.position() as usize];
        let (mut significand, mut power, mut is_past_point) = (0, 0, false);
        for (index, &byte) in text.iter().enumerate() {
            match byte {
                b'-' => {}
                b'.' => is_past_point = true,
                b'e' => {
                    let exponent = std::str::from_utf8(&text[index + 1..]).expect("digits");
                    power += exponent.parse::<i32>().expect("digits");
                    break;
                }
                digit => {
                    significand = 10 * significand + u64::from(digit - b'0');
                    power -= i32::from(is_past_point);
                }
            }
        }
        Self { is_negative: value < 0.0, significand, power }
    }
}

/// A `numeric` has its length, its sign and scale, the power of 10,000 of its first digit, and its digits to that base.
fn append_numeric(bytes: &mut Vec<u8>, Decimal { is_negative, significand, power }: Decimal) -> u32 {
    const NEGATIVE: u16 = 0x4000;
    // The lowest digit is filled up with zeros, so that it stands for a power of 10,000.
    let filling = 10_u64.pow(power.rem_euclid(4) as u32);
    let (mut digit, mut rest) =
        (significand % (10_000 / filling) * filling, significand / (10_000 / filling));
    let (mut digits, mut count, mut weight) = ([0_u16; 8], 0, power.div_euclid(4));
    loop {
        // The zeros at the low end are not stored.
        digits[count] = digit as u16;
        count += usize::from(count > 0 || digit > 0);
        if rest == 0 {
            break;
        }
        (digit, rest, weight) = (rest % 10_000, rest / 10_000, weight + 1);
    }
    let sign = if is_negative { NEGATIVE } else { 0 };
    let header = [sign | (-power).max(0) as u16, if count > 0 { weight as u16 } else { 0 }];
    align(bytes);
    let length = 8 + 2 * count as u32;
    bytes.extend(if cfg!(target_endian = "little") { length << 2 } else { length }.to_ne_bytes());
    header.iter().chain(digits[..count].iter().rev()).for_each(|word| bytes.extend(word.to_ne_bytes()));
    NUMERIC
}
