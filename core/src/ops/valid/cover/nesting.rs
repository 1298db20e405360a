//! Where shells and holes, taken as given, break the rules of validity.
//!
//! No area is compared here, so the verdict is exact.

use super::{Cover, Few, Layer};
use crate::base::SmallList;

/// A ring in the wrong place.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Misplaced {
    HoleOutsideShell,
    HoleInHole {
        outer: u32,
    },
    ShellInPart {
        outer: u32,
    },
    /// The interior of this shell's part is not connected.
    SplitInterior,
}

/// What a stack means.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Nothing,
    /// The interior of the part with this shell.
    Part(u32),
    Fault(u32, Misplaced),
}

/// What is known of a stack, with the rings of its top part apart.
#[derive(Clone, Copy)]
struct Stack {
    shell: Option<u32>,
    top_hole: Option<u32>,
    hole_beneath: Option<u32>,
    other_parts: Meaning,
}

impl Stack {
    fn on(other_parts: Meaning) -> Self {
        Self { shell: None, top_hole: None, hole_beneath: None, other_parts }
    }

    fn meaning(self) -> Meaning {
        match (self.shell, self.top_hole, self.hole_beneath, self.other_parts) {
            (_, Some(hole), Some(outer), _) => Meaning::Fault(hole, Misplaced::HoleInHole { outer }),
            (None, Some(hole), ..) => Meaning::Fault(hole, Misplaced::HoleOutsideShell),
            (Some(shell), None, _, Meaning::Nothing) => Meaning::Part(shell),
            (
                Some(shell),
                None,
                _,
                Meaning::Part(outer) | Meaning::Fault(outer, Misplaced::ShellInPart { .. }),
            ) => Meaning::Fault(shell, Misplaced::ShellInPart { outer }),
            (.., other_parts) => other_parts,
        }
    }
}

impl Cover<'_> {
    /// Visits each ring that is misplaced somewhere, once.
    pub fn visit_misplaced(&self, mut visit: impl FnMut(u32, Misplaced)) {
        let stacks = self.stacks();
        let mut has_interior = SmallList::<bool, 16>::filled(false, self.ids.len());
        let mut is_visited = has_interior.clone();
        for &top in self.engine.paced(&self.tops) {
            let (ring, fault) = match stacks[top as usize].meaning() {
                Meaning::Nothing => continue,
                Meaning::Part(shell) if !std::mem::replace(&mut has_interior[shell as usize], true) => {
                    continue;
                }
                Meaning::Part(shell) => (shell, Misplaced::SplitInterior),
                Meaning::Fault(ring, fault) => (ring, fault),
            };
            if !std::mem::replace(&mut is_visited[ring as usize], true) {
                visit(ring, fault);
            }
        }
    }

    /// The stack that ends in each layer.
    fn stacks(&self) -> Few<Stack> {
        let mut stacks = Few::with_capacity(self.layers.len());
        stacks.push(Stack::on(Meaning::Nothing));
        for &layer @ Layer { ring, below, .. } in self.engine.paced(&self.layers[1..]) {
            let below: Stack = stacks[below as usize];
            let stack = if self.continues_part(layer) { below } else { Stack::on(below.meaning()) };
            stacks.push(match self.ids[ring as usize].ring {
                1 => Stack { shell: Some(ring), ..stack },
                _ => Stack { top_hole: Some(ring), hole_beneath: stack.top_hole, ..stack },
            });
        }
        stacks
    }
}
