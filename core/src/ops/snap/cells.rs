//! The sites of snap rounding: the *hot cells* of the grid, which are those that hold a vertex.

use super::edges::Snapper;
use super::near::NearVertices;
use crate::base::{Engine, List};
use crate::format::Ordinates;
use crate::intersect::PointIndex;
use crate::ops::report::ChangeKind;
use crate::plane::{Grid, Point, Segment};

pub(crate) struct HotCells {
    engine: Engine,
    grid: Grid,
    /// The numbers of the cells of the near vertices along both axes, and an index of them.
    cells: Option<(List<Point>, PointIndex)>,
}

impl HotCells {
    /// An edge can pass through the cell of a vertex only if it is nearer to that vertex than this many sizes of
    /// the grid. That is a little more than the diagonal of a cell.
    pub const REACH: f64 = 1.42;

    pub fn new(engine: Engine, grid: Grid, near: &NearVertices) -> Self {
        let cells = (!near.is_empty()).then(|| {
            let in_cells = near.iter(engine).filter_map(|(ring, index)| grid.in_cells(ring.point(index)));
            let mut cells: List<Point> = in_cells.map(cell_of).collect();
            engine.sort(&mut cells, |a, b| a.order(*b));
            cells.dedup();
            let index = PointIndex::new(engine, cells.iter().copied());
            (cells, index)
        });
        Self { engine, grid, cells }
    }
}

fn cell_of(in_cells: Point) -> Point {
    Point { x: in_cells.x.round_ties_even(), y: in_cells.y.round_ties_even() }
}

/// Whether an edge, measured in cells, has a point that rounds into a cell. Ties go to the even number, so an
/// even cell has its borders and an odd one has not.
fn passes_through(edge: Segment, cell: Point) -> bool {
    let rounded = Segment::new(cell_of(edge.from), cell_of(edge.to));
    let corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)];
    let sides = corners.map(|(dx, dy)| edge.side(Point { x: cell.x + dx, y: cell.y + dy }));
    let line_cuts_cell = sides.iter().any(|&side| side < 0.0) && sides.iter().any(|&side| side > 0.0);
    let runs_along_an_axis = edge.from.x == edge.to.x || edge.from.y == edge.to.y;
    let touches_own_corner = sides.contains(&0.0) && cell.x % 2.0 == 0.0 && cell.y % 2.0 == 0.0;
    rounded.envelope().holds(cell) && (line_cuts_cell || runs_along_an_axis || touches_own_corner)
}

impl Snapper for HotCells {
    const CHANGE: ChangeKind = ChangeKind::Snapped;
    const REPORTS_WHOLE_PATHS: bool = true;

    #[inline]
    fn site_of(&self, vertex: Ordinates, _: bool) -> Ordinates {
        vertex.moved_to(self.grid.snap(vertex.point()))
    }

    fn add_stops(&mut self, [start, end]: [Ordinates; 2], _: [Point; 2], stops: &mut List<Ordinates>) {
        let Some((cells, cell_index)) = &self.cells else { return };
        let edge = Segment::new(start.point(), end.point());
        let (Some(from), Some(to)) = (self.grid.in_cells(edge.from), self.grid.in_cells(edge.to)) else {
            return;
        };
        let ends = Segment::new(cell_of(from), cell_of(to));
        cell_index.visit(ends.envelope(), |number| {
            if !ends.has_end(cells[number]) && passes_through(Segment::new(from, to), cells[number]) {
                let centre = self.grid.centre_of(cells[number]);
                stops.push(start.towards(end, edge.fraction_at(centre), centre));
            }
        });
        // Rounding keeps the order on each axis.
        let along = |stop: &Ordinates| Point {
            x: stop.0[0] * (to.x - from.x).signum(),
            y: stop.0[1] * (to.y - from.y).signum(),
        };
        self.engine.sort(stops, |a, b| along(a).order(along(b)));
    }
}
