//! "Did you mean" for misspelt names.

use mpds_syntax::Diagnostic;

/// Adds the candidate nearest to `written`, if one is near enough to be a slip.
pub fn with_closest<'a>(error: Diagnostic, written: &str, candidates: impl Iterator<Item = &'a str>) -> Diagnostic {
    let slips = written.chars().count().max(3) / 3;
    let lowercase = written.to_lowercase();
    let near =
        candidates.filter(|candidate| *candidate != written && candidate.len().abs_diff(written.len()) <= 4 * slips);
    let scored = near.map(|candidate| (strsim::osa_distance(&lowercase, &candidate.to_lowercase()), candidate));
    match scored.min().filter(|(distance, _)| *distance <= slips && *distance < written.chars().count()) {
        Some((_, closest)) => error.help(format!("did you mean `{closest}`?")),
        None => error,
    }
}
