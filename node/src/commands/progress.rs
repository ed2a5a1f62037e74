//! Showing how far a backup has been written or read.

use std::time::{Duration, Instant};

use actix_acool::BackupProgress;
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};

use crate::output;

const BAR_PERIOD: Duration = Duration::from_millis(100);
const LINE_PERIOD: Duration = Duration::from_secs(5);

/// Draws a bar on a terminal until it is dropped, and elsewhere writes a line to standard error now and then.
pub(super) fn show(activity: &'static str) -> impl FnMut(BackupProgress) + Send {
    let style = ProgressStyle::with_template("{wide_bar} {msg}").expect("the template is well formed");
    let bar = ProgressBar::new(100).with_style(style).with_finish(ProgressFinish::AndClear);
    let (period, mut shown) = (if bar.is_hidden() { LINE_PERIOD } else { BAR_PERIOD }, Instant::now());
    move |BackupProgress { bytes, percent, .. }| {
        if shown.elapsed() < period {
            return;
        }
        shown = Instant::now();
        let text = format!("{activity}: {percent}%, {}", HumanBytes(bytes));
        if bar.is_hidden() {
            output::note(text);
        } else {
            bar.set_position(percent.into());
            bar.set_message(text);
        }
    }
}
