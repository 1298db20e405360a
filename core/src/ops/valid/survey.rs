//! One scan over all rings of a Polygon or MultiPolygon, to learn where edges meet.

use super::linework::{EdgeId, Linework, Vertex};
use crate::base::{Engine, List};
use crate::format::Path;
use crate::meet::scan;
use crate::plane::{Contact, Point};
use std::ops::ControlFlow::{Break, Continue};

#[derive(Default)]
pub(super) struct Survey {
    /// The edges that meet another, legally or not. `None` if there are too many meetings to list.
    involved: Option<List<Vertex>>,
    /// Whether each ring meets itself.
    pub is_tangled: List<bool>,
    /// The places where a ring touches itself.
    pub touches: List<(u32, Point)>,
    /// Whether anything is amiss, other than how rings nest.
    pub has_faults: bool,
    /// Whether some ring crosses itself so often that its points are in no order.
    pub may_be_scrambled: bool,
}

/// More crossings than this in one ring are no slips of the pen.
fn scrambled_from(ring: &Path) -> usize {
    64 + 2 * ring.edges
}

pub(super) fn is_scrambled(engine: Engine, ring: &Path) -> bool {
    let mut crossings = 0;
    let scanned = scan::within(engine, ring, &mut |meeting| {
        crossings += usize::from(meeting.contact == Contact::Cross);
        if crossings > scrambled_from(ring) { Break(()) } else { Continue(()) }
    });
    scanned.is_break()
}

impl Survey {
    pub fn new(engine: Engine, rings: &[Path]) -> Self {
        let mut survey = Self { is_tangled: List::filled(false, rings.len()), ..Self::default() };
        let (mut involved, mut crossings) = (List::with_capacity(32), List::new());
        let limit = 256 + 8 * rings.iter().map(|ring| ring.edges).sum::<usize>();
        let mut is_unlisted = false;
        let scanned = scan::among(engine, rings, &mut |meeting| {
            let (ring, is_touch) = (meeting.first.path, matches!(meeting.contact, Contact::Touch(_)));
            is_unlisted |= involved.len() > limit;
            survey.has_faults |= !is_touch || ring == meeting.second.path;
            if is_unlisted {
                // Only a fault ends the scan: many rings may touch in one point and be valid.
                return if survey.has_faults { Break(()) } else { Continue(()) };
            }
            let edges = [meeting.first, meeting.second];
            involved.extend(edges.map(|edge| Vertex { ring: edge.path as u32, index: edge.index as u32 }));
            if ring == meeting.second.path {
                survey.is_tangled[ring] = true;
                match meeting.contact {
                    Contact::Touch(at) => survey.touches.push((ring as u32, at)),
                    Contact::Cross => {
                        crossings.resize(rings.len(), 0);
                        crossings[ring] += 1;
                        survey.may_be_scrambled |= crossings[ring] > scrambled_from(&rings[ring]);
                    }
                    Contact::Overlap(_) => {}
                }
            }
            Continue(())
        });
        if scanned.is_break() {
            survey.may_be_scrambled = true;
            for (is_tangled, ring) in survey.is_tangled.iter_mut().zip(rings) {
                *is_tangled = !scan::is_simple(engine, ring);
            }
        }
        engine.sort(&mut involved, Vertex::cmp);
        involved.dedup();
        engine.sort(&mut survey.touches, |a, b| a.0.cmp(&b.0).then(a.1.order(b.1)));
        survey.touches.dedup();
        survey.involved = (!is_unlisted).then_some(involved);
        survey
    }

    /// The drawing of the rings, with the edges that meet others loose.
    pub fn linework<'p, 'a>(&mut self, engine: Engine, rings: &'p [Path<'a>]) -> Linework<'p, 'a> {
        let mut lines = Linework::new(engine, rings);
        lines
            .loose
            .reserve(self.involved.as_ref().map_or(0, |involved| involved.len() + involved.len().min(16)));
        let mut loosen = |start: Vertex| {
            engine.poll();
            lines.loosen(EdgeId::Stored(start));
        };
        match self.involved.take() {
            Some(involved) => involved.into_iter().for_each(loosen),
            None => (rings.iter().zip(0..)).for_each(|(path, ring)| {
                (0..path.edges as u32).for_each(|index| loosen(Vertex { ring, index }))
            }),
        }
        lines
    }
}
