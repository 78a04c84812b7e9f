//! Names as people write them: the spellings that mean the same, and "did you mean" for a wrong one.

/// Drops the spaces, BOM and quotes that env files and IDE dialogs leave around a value.
pub(crate) fn strip_quotes(text: &str) -> &str {
    let text = text.trim_start_matches('\u{feff}').trim();
    ['"', '\'']
        .into_iter()
        .find_map(|quote| {
            text.strip_prefix(quote)?
                .strip_suffix(quote)
                .filter(|inner| !inner.contains(quote))
        })
        .map_or(text, str::trim)
}

/// One spelling for a name that may differ in letter case and separators.
pub(crate) fn normalize_name(name: &str) -> String {
    strip_quotes(name)
        .to_ascii_lowercase()
        .replace(['-', ' '], "_")
}

/// `"; did you mean X?"` for the candidate nearest to `word`, or nothing if none is near.
pub fn format_suggestion<S: AsRef<str>>(
    word: &str,
    candidates: impl IntoIterator<Item = S>,
) -> String {
    let word: String = normalize_name(word).chars().take(200).collect();
    let get_similarity = |candidate: &S| {
        let candidate = normalize_name(candidate.as_ref());
        let is_part = word.len() >= 3 && candidate.contains(&word);
        let [one, other] = [&word, &candidate].map(|name| name.chars().count());
        if !is_part && 2 * one.min(other) < one.max(other) {
            return 0.0;
        }
        let by_edits = strsim::normalized_damerau_levenshtein(&word, &candidate);
        if is_part {
            0.6 + 0.4 * by_edits
        } else {
            by_edits
        }
    };
    candidates
        .into_iter()
        .map(|candidate| (get_similarity(&candidate), candidate))
        .filter(|&(similarity, _)| similarity >= 0.5)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map_or_else(String::new, |(_, name)| {
            format!("; did you mean {}?", name.as_ref())
        })
}
