//! The vertex-by-vertex scan of the paper's section 2.2, and the axes of its section 2.8.

use souviron_testkit::Xy;
use souviron_testkit::brute_force::segments_cross;

/// A direction to sort along.
pub type Axis = Xy;

pub const VERTICAL: Axis = [0.0, 1.0];

/// X or Y, whichever the ring extends further in.
pub fn major_coordinate(ring: &[Xy]) -> Axis {
    let extent = |axis: usize| {
        let values = || ring.iter().map(|point| point[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    if extent(0) > extent(1) { [1.0, 0.0] } else { VERTICAL }
}

/// The direction in which the vertices vary most.
pub fn principal_axis(ring: &[Xy]) -> Axis {
    let mean = [0, 1].map(|axis| ring.iter().map(|point| point[axis]).sum::<f64>() / ring.len() as f64);
    let moment = |a: usize, b: usize| {
        ring.iter().map(|point| (point[a] - mean[a]) * (point[b] - mean[b])).sum::<f64>()
    };
    let angle = (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)) / 2.0;
    [angle.cos(), angle.sin()]
}

/// The paper's one sorted array, and its inverse.
pub struct Sorted {
    pub order: Vec<usize>,
    pub position: Vec<usize>,
    pub keys: Vec<f64>,
}

impl Sorted {
    pub fn new(ring: &[Xy], axis: Axis) -> Self {
        let mut entries: Vec<(f64, usize)> =
            ring.iter().map(|[x, y]| x * axis[0] + y * axis[1]).zip(0..).collect();
        entries.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (keys, order): (Vec<f64>, Vec<usize>) = entries.into_iter().unzip();
        let mut position = vec![0; ring.len()];
        order.iter().enumerate().for_each(|(place, &vertex)| position[vertex] = place);
        Self { order, position, keys }
    }

    /// The positions of the two ends of a segment, the lower first.
    pub fn span(&self, segment: usize) -> (usize, usize) {
        let (a, b) = (self.position[segment], self.position[(segment + 1) % self.order.len()]);
        (a.min(b), a.max(b))
    }

    /// The mean number of points that the scan explores for a segment.
    pub fn explored(&self) -> f64 {
        let count = self.order.len();
        (0..count).map(|segment| self.span(segment)).map(|(low, high)| high - low).sum::<usize>() as f64
            / count as f64
    }
}

pub fn neighbours(vertex: usize, count: usize) -> [usize; 2] {
    [if vertex == 0 { count - 1 } else { vertex - 1 }, if vertex + 1 == count { 0 } else { vertex + 1 }]
}

/// The paper's listing. Gives the number of proper crossings.
pub fn count_crossings(ring: &[Xy]) -> usize {
    let Sorted { order, position, .. } = &Sorted::new(ring, major_coordinate(ring));
    let higher = |vertex: usize| {
        neighbours(vertex, ring.len()).into_iter().filter(move |&end| position[end] > position[vertex])
    };
    let mut count = 0;
    for &p in order {
        for q in higher(p) {
            for &r in &order[position[p] + 1..position[q]] {
                count +=
                    higher(r).filter(|&s| segments_cross([ring[p], ring[q]], [ring[r], ring[s]])).count();
            }
        }
    }
    count
}

/// The entries explored for each segment if one entry stands for 64 edges, as in the extension,
/// which also splits its array and so explores fewer still.
pub fn explored_over_runs(ring: &[Xy]) -> f64 {
    let axis = major_coordinate(ring);
    let interval = |start: usize| {
        let keys = || {
            (start..=ring.len().min(start + 64))
                .map(|i| ring[i % ring.len()])
                .map(|[x, y]| x * axis[0] + y * axis[1])
        };
        (keys().fold(f64::MAX, f64::min), keys().fold(f64::MIN, f64::max))
    };
    let mut entries: Vec<(f64, f64)> = (0..ring.len()).step_by(64).map(interval).collect();
    entries.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let explored = entries
        .iter()
        .enumerate()
        .map(|(place, entry)| entries[place..].partition_point(|other| other.0 <= entry.1));
    explored.sum::<usize>() as f64 / ring.len() as f64
}
