//! What every layer needs, and that knows no geometry: the host's settings, and collections.

mod bitset;
mod cpu;
mod engine;
mod groups;
mod list;

pub(crate) use bitset::BitSet;
#[cfg(target_arch = "x86_64")]
pub(crate) use cpu::Avx2;
pub(crate) use cpu::Isa;
pub use engine::Engine;
pub(crate) use groups::Groups;
pub use list::OutOfMemory;
pub(crate) use list::{List, SmallList, reserved};
