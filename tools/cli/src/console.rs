//! What a person sees beside the results: notes, progress and colour.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::text;

/// Draws on standard error, and only if that is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Runs `print` with the progress bar out of its way.
pub fn above_progress<T>(print: impl FnOnce() -> T) -> T {
    BARS.suspend(print)
}

/// Prints one message on standard error.
pub fn say(message: impl Display) {
    let line = format!("rotrie: {}\n", text::defuse(&message.to_string()));
    // There is nowhere left to report a failure of standard error.
    let _ = above_progress(|| io::stderr().write_all(line.as_bytes()));
}

/// Tells of a decision that the user may want to overrule.
pub fn note(message: impl Display) {
    say(format_args!("note: {message}"));
}

/// Whether standard output may be coloured.
pub fn wants_color() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// How much work a progress bar stands for.
#[derive(Clone, Copy)]
pub enum Work {
    Bytes(u64),
    Entries(u64),
    UnknownBytes,
    Unknown,
}

/// A progress bar that clears itself when dropped.
pub fn progress(verb: &'static str, work: Work) -> ProgressBar {
    if BARS.is_hidden() {
        return ProgressBar::hidden();
    }
    let (length, template) = match work {
        Work::Bytes(n) => (n, "{msg} [{bar:30}] {bytes} of {total_bytes}, {eta} left"),
        Work::Entries(n) => (n, "{msg} [{bar:30}] {human_pos} of {human_len}, {eta} left"),
        Work::UnknownBytes => (0, "{msg} {spinner} {bytes}, {elapsed}"),
        Work::Unknown => (0, "{msg} {spinner} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = ProgressBar::new(length)
        .with_style(style.progress_chars("=> "))
        .with_message(verb)
        .with_finish(ProgressFinish::AndClear);
    let bar = BARS.add(bar);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
