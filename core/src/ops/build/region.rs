//! The faces that the result is to consist of.

use crate::base::{Engine, SmallList, UnionFind};
use crate::ops::topology::graph::{Chain, Graph, sym};
use crate::ops::topology::linework::{BOUNDARY, EdgeId, Linework, WindingDelta};

pub(crate) struct Region {
    pub graph: Graph,
    /// For each face of the result, the connected area that it belongs to, known by that area's first face.
    areas: SmallList<Option<u32>, 8>,
    /// Whether all areas belong to owner 0, as they do under a rule that builds one geometry.
    pub has_one_owner: bool,
}

impl Region {
    /// Joins the neighbouring faces that have the same owner into areas.
    pub fn new(lines: &Linework, graph: Graph, owners: &[Option<u32>]) -> Self {
        let mut groups = UnionFind::new(owners.len());
        for half_edges in lines.engine.cancellable(graph.half_edges.chunks_exact(2)) {
            let [left, right] = [half_edges[0].face, half_edges[1].face];
            if owners[left as usize].is_some() && owners[left as usize] == owners[right as usize] {
                groups.join(left, right);
            }
        }
        let areas = owners.iter().zip(0..).map(|(owner, face)| owner.map(|_| groups.find(face))).collect();
        Self { graph, areas, has_one_owner: owners.iter().flatten().all(|&owner| owner == 0) }
    }

    /// The region that linework encloses once it has been reduced to a boundary.
    pub fn of_boundary(lines: &Linework) -> Self {
        let graph = Graph::new(lines);
        let mut owners = SmallList::<_, 16>::filled(None, graph.face_areas.len());
        for (chain, half_edges) in
            lines.engine.cancellable(&graph.chains).zip(graph.half_edges.chunks_exact(2))
        {
            match lines.count(chain.first_edge, BOUNDARY) {
                0 => {}
                count => owners[half_edges[usize::from(count < 0)].face as usize] = Some(0),
            }
        }
        Self::new(lines, graph, &owners)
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

    /// The connected areas, each known by its first face.
    pub fn areas(&self) -> impl Iterator<Item = u32> {
        (0..self.faces()).filter(|&face| self.areas[face as usize] == Some(face))
    }

    #[inline]
    pub fn area_left_of(&self, half_edge: u32) -> Option<u32> {
        self.areas[self.graph.half_edge(half_edge).face as usize]
    }

    /// Whether a half-edge has an area on its left that does not go on to its right.
    #[inline]
    pub fn bounds_area(&self, half_edge: u32) -> bool {
        self.area_left_of(half_edge).is_some_and(|area| self.area_left_of(sym(half_edge)) != Some(area))
    }

    /// The half-edges that bound area, each with the area on its left.
    #[inline]
    pub fn boundary(&self, engine: Engine) -> impl Iterator<Item = (u32, u32)> {
        let half_edges = engine
            .cancellable(0..self.graph.half_edges.len() as u32)
            .filter(|&half_edge| self.bounds_area(half_edge));
        half_edges.filter_map(|half_edge| Some((half_edge, self.area_left_of(half_edge)?)))
    }

    /// Whether a chain is a thin area that bends have squeezed to a line.
    pub fn is_bridge(&self, lines: &Linework, chain: u32) -> bool {
        let edge = self.graph.chains[chain as usize].first_edge;
        matches!(edge, EdgeId::Edited(id) if lines.edited[id as usize].is_squeezed)
            && self.area_left_of(2 * chain).or(self.area_left_of(2 * chain + 1)).is_none()
    }

    /// The first half-edge clockwise from `half_edge` that passes a test. There must be one.
    #[inline]
    pub fn clockwise_from(&self, mut half_edge: u32, is_wanted: impl Fn(u32) -> bool) -> u32 {
        loop {
            half_edge = self.graph.half_edge(half_edge).clockwise;
            if is_wanted(half_edge) {
                return half_edge;
            }
        }
    }

    /// Reduces the linework to the boundary of this region. A chain that bounds nothing is removed, unless it
    /// is an edited edge that `is_kept` names. Such an edge stays, without winding deltas.
    pub fn reduce_to_boundary(&self, lines: &mut Linework, is_kept: &[bool]) {
        lines.start_boundary();
        for (&Chain { first_edge, edges }, chain) in self.graph.chains.iter().zip(0..) {
            lines.engine.poll();
            let area_is_left = (0..2).find(|way| self.bounds_area(2 * chain + way)).map(|way| way == 0);
            match first_edge {
                EdgeId::Input(start) => lines.keep_in_boundary(start, edges as usize, area_is_left),
                EdgeId::Edited(id) if is_kept[chain as usize] => {
                    let delta = area_is_left
                        .map(|is_left| WindingDelta { ring: BOUNDARY, count: if is_left { 1 } else { -1 } });
                    lines.edited[id as usize].deltas = delta.into_iter().collect();
                }
                EdgeId::Edited(id) => _ = lines.remove(id),
            }
        }
    }
}
