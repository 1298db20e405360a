//! What the tools share.

use std::time::Instant;

/// Prints a Markdown table. Cells are separated by `|`.
pub fn print_table(header: &str, rows: &[String]) {
    let line = |row: &str| println!("| {} |", row.replace('|', " | "));
    line(header);
    println!("|---|{}", "--:|".repeat(header.matches('|').count()));
    rows.iter().for_each(|row| line(row));
    println!();
}

pub fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// The fastest of up to 9 runs, of which none starts after a second has passed.
pub fn best_seconds(mut work: impl FnMut()) -> f64 {
    let start = Instant::now();
    let runs = (0..9).take_while(|&run| run == 0 || start.elapsed().as_secs_f64() < 1.0);
    runs.map(|_| seconds(&mut work)).fold(f64::INFINITY, f64::min)
}

/// A number with about three digits.
pub fn round(value: f64) -> String {
    format!(
        "{value:.*}",
        if value >= 100.0 {
            0
        } else if value >= 1.0 {
            1
        } else {
            2
        }
    )
}
