//! A finding in the one-line forms that editors and GitHub read.

use std::fmt::{self, Formatter};
use std::path::Path;

use rules::Severity;

use crate::{CallStack, Escaped, FindingRecord, Location, normalize_path, split_checkout_path};

/// Maps `severity` to `error` or `warning`, the only levels that editors and GitHub recognize.
fn get_annotation_level(severity: Severity) -> &'static str {
    match severity {
        Severity::Error | Severity::Hazard => "error",
        Severity::Portability | Severity::Warning | Severity::Performance => "warning",
    }
}

impl<'a> CallStack<'a> {
    /// Returns the call's location or, if that has no line number, the nearest caller outside the
    /// language runtime that has one.
    pub fn find_location_with_line(self) -> &'a Location {
        let mut callers = self
            .callers
            .iter()
            .filter(|caller| caller.line.is_some() && !caller.is_in_runtime());
        (self
            .location
            .line
            .is_none()
            .then(|| callers.next())
            .flatten())
        .unwrap_or(self.location)
    }
}

/// `file:line:column`.
fn format_position(stack: CallStack) -> Escaped<String> {
    let location = stack.find_location_with_line();
    let file = location.file.as_ref().or(location.module.as_ref());
    let file = match file.map_or("glmulticast", String::as_str) {
        // A relative path starts from the build directory, so its `..` components must stay.
        relative if Path::new(relative).is_relative() => relative.into(),
        absolute => normalize_path(absolute),
    };
    let [line, column] = [location.line, location.column].map(|number| number.unwrap_or(1));
    Escaped(format!("{}:{line}:{column}", file.display()))
}

pub(crate) fn write_short(
    f: &mut Formatter<'_>,
    finding: &FindingRecord,
    has_own_fix: bool,
) -> fmt::Result {
    let (site, level) = (finding.get_site(), get_annotation_level(finding.severity));
    let (here, message, rule) = (
        format_position(site.stack),
        Escaped(&finding.message),
        Escaped(&finding.rule),
    );
    writeln!(f, "{here}: {level}: {message} [{rule}]")?;
    if let Some(earlier) = finding.earlier.as_ref().filter(|_| has_own_fix) {
        writeln!(
            f,
            "{}: note: the earlier {}",
            format_position(earlier.get_stack()),
            Escaped(&earlier.command)
        )?;
    }
    match finding.hint.as_ref().filter(|_| has_own_fix) {
        Some(hint) => writeln!(f, "{here}: note: {}", Escaped(hint)),
        None => Ok(()),
    }
}

/// Writes `finding` as a GitHub Actions workflow command.
pub(crate) fn write_github(
    f: &mut Formatter<'_>,
    finding: &FindingRecord,
    cause: Option<&Location>,
) -> fmt::Result {
    let escape_data = |text: &str| Escaped(text).to_string().replace('%', "%25");
    let escape_property = |text: &str| escape_data(text).replace(':', "%3A").replace(',', "%2C");
    let location = finding.get_site().stack.find_location_with_line();
    write!(f, "::{} ", get_annotation_level(finding.severity))?;
    if let Some((file, line)) = location.file.as_ref().zip(location.line) {
        let here = || split_checkout_path(file, Some(&std::env::current_dir().ok()?));
        let path = (split_checkout_path(file, None).or_else(here))
            .map_or_else(|| normalize_path(file), |root_and_path| root_and_path.1);
        let (path, column) = (
            path.to_string_lossy().replace('\\', "/"),
            location.column.unwrap_or(1),
        );
        write!(
            f,
            "file={},line={line},col={column},",
            escape_property(&path)
        )?;
    }
    let mut lines = vec![finding.message.clone()];
    let notes = finding
        .build_notes()
        .into_iter()
        .chain(finding.build_earlier_notes());
    lines.extend(notes.map(|(name, note)| format!("{name}: {note}")));
    lines.extend(match cause {
        Some(cause) => Some(format!(
            "hint: the fix for the finding at {cause} clears this too"
        )),
        None => finding.hint.as_ref().map(|hint| format!("hint: {hint}")),
    });
    let text = Vec::from_iter(lines.iter().map(|line| escape_data(line))).join("%0A");
    writeln!(f, "title={}::{text}", escape_property(&finding.rule))
}
