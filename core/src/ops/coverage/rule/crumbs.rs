//! A thin *crumb* that the repair has cut off from its row goes to a neighbour, so that the row gains no part.

use super::ground::{CutOff, Ground, are_thin};
use crate::base::List;
use crate::ops::coverage::window::RowSet;

pub(super) fn give_away(ground: &mut Ground) {
    let faces = ground.faces;
    let mut crumbs = ground.cut_offs();
    crumbs.retain(|crumb| {
        crumb.faces.iter().all(|&face| ground.owners[face as usize].len() == 1)
            && are_thin(ground.window, faces, &crumb.faces)
    });
    let mut is_crumb = List::filled(false, ground.owners.len());
    crumbs.iter().flat_map(|crumb| &crumb.faces).for_each(|&face| is_crumb[face as usize] = true);
    let mut given: List<(&CutOff, u32)> = List::new();
    for of_one_row in crumbs.chunk_by(|a, b| a.row == b.row) {
        let area: f64 = of_one_row.iter().map(|crumb| faces.area(&crumb.faces)).sum();
        if area <= ground.area_to_spare[of_one_row[0].row as usize] {
            given.extend(of_one_row.iter().filter_map(|crumb| {
                let around = crumb.faces.iter().flat_map(|&face| faces.beside(face));
                Some((crumb, ground.taker(&crumb.faces, around.filter(|&face| !is_crumb[face as usize]))?))
            }));
        }
    }
    for (crumb, row) in given {
        crumb.faces.iter().for_each(|&face| ground.owners[face as usize] = RowSet::from_iter([row]));
    }
}
