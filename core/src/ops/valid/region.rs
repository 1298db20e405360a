//! The area that a result is to have, as faces of the graph.

use super::graph::{Graph, Piece};
use super::linework::{EdgeId, Linework, OUTLINE, Pass};
use crate::base::{Engine, Groups, SmallList};

pub(super) struct Region {
    pub graph: Graph,
    /// For each face that is area, the lowest face of the connected area that it is part of.
    areas: SmallList<Option<u32>, 8>,
}

impl Region {
    pub fn new(lines: &Linework, graph: Graph, is_area: &[bool]) -> Self {
        let mut groups = Groups::new(is_area.len());
        for sides in lines
            .engine
            .paced(graph.sides.chunks_exact(2))
            .filter(|sides| sides.iter().all(|side| is_area[side.face as usize]))
        {
            groups.join(sides[0].face, sides[1].face);
        }
        let areas =
            is_area.iter().zip(0..).map(|(is_area, face)| is_area.then(|| groups.find(face))).collect();
        Self { graph, areas }
    }

    /// The region that a drawing encloses once it is an outline.
    pub fn of_outline(lines: &Linework) -> Self {
        let graph = Graph::new(lines);
        let mut is_area = SmallList::<_, 16>::filled(false, graph.face_areas.len());
        for (piece, sides) in lines.engine.paced(&graph.pieces).zip(graph.sides.chunks_exact(2)) {
            match lines.count(piece.first_edge, OUTLINE) {
                0 => {}
                count => is_area[sides[usize::from(count < 0)].face as usize] = true,
            }
        }
        Self::new(lines, graph, &is_area)
    }

    pub fn faces(&self) -> u32 {
        self.areas.len() as u32
    }

    pub fn area(&self) -> f64 {
        self.areas
            .iter()
            .zip(&self.graph.face_areas)
            .filter(|(area, _)| area.is_some())
            .map(|face| face.1)
            .sum()
    }

    /// The connected areas, each by its lowest face.
    pub fn areas(&self) -> impl Iterator<Item = u32> {
        (0..self.faces()).filter(|&face| self.areas[face as usize] == Some(face))
    }

    #[inline]
    pub fn area_left_of(&self, side: u32) -> Option<u32> {
        self.areas[self.graph.side(side).face as usize]
    }

    /// Whether a side has area on its left and none on its right.
    #[inline]
    pub fn bounds_area(&self, side: u32) -> bool {
        self.area_left_of(side).is_some() && self.area_left_of(side ^ 1).is_none()
    }

    /// The sides that bound area, each with the area on its left.
    #[inline]
    pub fn boundary(&self, engine: Engine) -> impl Iterator<Item = (u32, u32)> {
        let sides = engine.paced(0..self.graph.sides.len() as u32).filter(|&side| self.bounds_area(side));
        sides.filter_map(|side| Some((side, self.area_left_of(side)?)))
    }

    /// Whether a piece is a thin area that bends have squeezed to a line.
    pub fn is_bridge(&self, lines: &Linework, piece: u32) -> bool {
        let edge = self.graph.pieces[piece as usize].first_edge;
        matches!(edge, EdgeId::Loose(id) if lines.loose[id as usize].is_squeezed)
            && self.area_left_of(2 * piece).or(self.area_left_of(2 * piece + 1)).is_none()
    }

    /// The first side clockwise from `side` that passes a test. There must be one.
    #[inline]
    pub fn clockwise_from(&self, mut side: u32, is_wanted: impl Fn(u32) -> bool) -> u32 {
        loop {
            side = self.graph.side(side).clockwise;
            if is_wanted(side) {
                return side;
            }
        }
    }

    /// Turns the drawing into the outline of this region. Of the pieces that bound nothing, only
    /// the loose ones that `is_kept` names stay, with no passes.
    pub fn reduce_to_outline(&self, lines: &mut Linework, is_kept: &[bool]) {
        lines.start_outline();
        for (&Piece { first_edge, edges }, piece) in self.graph.pieces.iter().zip(0..) {
            lines.engine.poll();
            let area_is_left = (0..2).find(|way| self.bounds_area(2 * piece + way)).map(|way| way == 0);
            match first_edge {
                EdgeId::Stored(start) => lines.keep_in_outline(start, edges as usize, area_is_left),
                EdgeId::Loose(id) if is_kept[piece as usize] => {
                    let pass = area_is_left
                        .map(|is_left| Pass { ring: OUTLINE, count: if is_left { 1 } else { -1 } });
                    lines.loose[id as usize].passes = pass.into_iter().collect();
                }
                EdgeId::Loose(id) => _ = lines.remove(id),
            }
        }
    }
}
