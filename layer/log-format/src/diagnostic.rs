//! A finding as text, laid out like a compiler's diagnostic.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use anstyle::{AnsiColor, Style};
use rules::Severity;

use crate::source::{find_call_name, read_source_lines};
use crate::{CallStack, Counted, Escaped, FindingRecord, Location, annotations};

const MAX_CALLERS_SHOWN: usize = 4;
/// In characters. A longer message moves to a note, and the rule's summary becomes the title.
const MAX_FIRST_LINE_LENGTH: usize = 100;
const MAX_SOURCE_LINE_LENGTH: usize = 2000;

/// The `message_format` setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageFormat {
    Full,
    Short,
    Github,
}

pub struct Diagnostic<'a> {
    pub finding: &'a FindingRecord,
    pub format: MessageFormat,
    /// Whether to use a terminal's colours.
    pub colour: bool,
    /// The place of a finding that has been shown, and whose fix clears this one too.
    pub cause: Option<&'a Location>,
}

/// A heading and its text.
type LabeledText = (&'static str, String);

impl Display for Diagnostic<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (self.format, self.cause) {
            (MessageFormat::Full, None) => self.write_full(f),
            (MessageFormat::Full, Some(cause)) => self.write_consequence(f, cause),
            (MessageFormat::Short, cause) => {
                annotations::write_short(f, self.finding, cause.is_none())
            }
            (MessageFormat::Github, cause) => annotations::write_github(f, self.finding, cause),
        }
    }
}

impl Diagnostic<'_> {
    /// Returns the styles of the severity, the margin and the headings.
    fn get_styles(&self) -> [Style; 3] {
        let accent = match self.finding.severity {
            Severity::Error => AnsiColor::Red,
            Severity::Hazard => AnsiColor::Magenta,
            Severity::Portability | Severity::Warning => AnsiColor::Yellow,
            Severity::Performance => AnsiColor::Cyan,
        };
        match self.colour {
            true => [
                accent.on_default(),
                AnsiColor::Blue.on_default(),
                Style::new(),
            ]
            .map(Style::bold),
            false => [Style::new(); 3],
        }
    }

    fn write_full(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (finding, [accent, blue, bold]) = (self.finding, self.get_styles());
        let (severity, rule, title) = (
            finding.severity,
            Escaped(&finding.rule),
            finding.format_title(),
        );
        writeln!(
            f,
            "{accent}{severity}[{rule}]{accent:#}{bold}: {}{bold:#}",
            Escaped(&title)
        )?;
        if finding.location != Location::default() {
            writeln!(f, "  {blue}-->{blue:#} {}", Escaped(&finding.location))?;
        }
        self.write_excerpt(f, &finding.location, &finding.command)?;
        let call = (
            "call",
            finding.call.as_ref().unwrap_or(&finding.command).clone(),
        );
        let message = (title != finding.message).then(|| ("what", finding.message.clone()));
        self.write_notes(
            f,
            message
                .into_iter()
                .chain([call])
                .chain(finding.build_notes()),
        )?;
        if let Some(earlier) = &finding.earlier {
            let mut notes = finding.build_earlier_notes().into_iter();
            if let Some((name, text)) = notes.next() {
                writeln!(
                    f,
                    "  {blue}-->{blue:#}{bold} {name}{bold:#}: {}",
                    Escaped(text)
                )?;
            }
            self.write_excerpt(f, &earlier.location, &earlier.command)?;
            self.write_notes(f, notes)?;
        }
        self.write_notes(
            f,
            finding
                .build_advice_notes()
                .into_iter()
                .chain(finding.spec.clone().map(|link| ("spec", link))),
        )
    }

    fn write_consequence(&self, f: &mut Formatter<'_>, cause: &Location) -> fmt::Result {
        let (finding, [accent, blue, bold]) = (self.finding, self.get_styles());
        let (severity, rule, location) = (
            finding.severity,
            Escaped(&finding.rule),
            Escaped(finding.format_location()),
        );
        let cause = Escaped(cause.format_brief());
        writeln!(
            f,
            "   {blue}={blue:#}{bold} also{bold:#}: {accent}{severity}[{rule}]{accent:#} at {location}; the fix for {cause} clears it"
        )
    }

    fn write_notes(
        &self,
        f: &mut Formatter<'_>,
        write_notes: impl Iterator<Item = LabeledText>,
    ) -> fmt::Result {
        let [_, blue, bold] = self.get_styles();
        for (name, text) in write_notes {
            writeln!(
                f,
                "   {blue}={blue:#}{bold} {name}{bold:#}: {}",
                Escaped(text)
            )?;
        }
        Ok(())
    }

    /// Writes the source line at `location` with the call underlined, if the file can be read.
    fn write_excerpt(
        &self,
        f: &mut Formatter<'_>,
        location: &Location,
        command: &str,
    ) -> fmt::Result {
        let number = location.line.unwrap_or(0) as usize;
        let lines = location
            .file
            .as_ref()
            .and_then(|file| read_source_lines(Path::new(file)));
        let line = lines.and_then(|lines| lines.into_iter().nth(number.checked_sub(1)?));
        let Some(line) =
            line.filter(|text| text.len() <= MAX_SOURCE_LINE_LENGTH && !text.trim().is_empty())
        else {
            return Ok(());
        };
        let name = find_call_name(&line, command, location.column);
        let parts = [&line[..name.start], &line[name.clone()], &line[name.end..]];
        let parts = parts.map(|part| Escaped(part.replace('\t', "    ")).to_string());
        let mark = AnnotationKind::Primary.span(parts[0].len()..parts[0].len() + parts[1].len());
        let snippet = Snippet::source(parts.concat())
            .line_start(number)
            .annotation(mark);
        let [accent, blue, _] = self.get_styles();
        let renderer = Renderer::plain().error(accent).line_num(blue);
        let text = renderer.render(&[Group::with_level(Level::ERROR).element(snippet)]);
        // The first line is an empty margin.
        text.lines()
            .skip(1)
            .try_for_each(|line| writeln!(f, "{line}"))
    }
}

fn format_frame_and_gpu(frame: u64, gpu: Option<u32>) -> String {
    match gpu {
        Some(gpu) => format!("frame {frame} on GPU {gpu}"),
        None => format!("frame {frame}"),
    }
}

impl Location {
    /// The file's name and the line.
    pub fn format_brief(&self) -> String {
        match self.line {
            Some(line) => format!("{}:{line}", self.get_file_name()),
            None => self.to_string(),
        }
    }
}

fn build_stack_notes(
    stack: CallStack,
    [group, through, caller]: [&'static str; 3],
) -> Vec<LabeledText> {
    let groups = (!stack.debug_groups.is_empty()).then(|| (group, stack.debug_groups.join(" > ")));
    let wrapper = stack
        .wrapped
        .iter()
        .find(|frame| frame.line.is_some() && !frame.is_in_runtime());
    let callers = stack
        .callers
        .iter()
        .filter(|frame| !frame.is_in_runtime())
        .take(MAX_CALLERS_SHOWN);
    (groups
        .into_iter()
        .chain(wrapper.map(|frame| (through, frame.to_string()))))
    .chain(callers.map(|frame| (caller, frame.to_string())))
    .collect()
}

impl FindingRecord {
    /// Returns the message or, if that is too long for the first line, the rule's summary.
    fn format_title(&self) -> String {
        let max_length = MAX_FIRST_LINE_LENGTH
            .saturating_sub(self.severity.name().len() + self.rule.len() + 4)
            .max(40);
        let summary =
            rules::find_rule(&self.rule).map(|rule| rule.get_rule().summary.replace('`', ""));
        let fits = |text: &String| text.chars().count() <= max_length;
        let text = (Some(self.message.clone()).filter(fits).or(summary))
            .unwrap_or_else(|| self.message.clone());
        match fits(&text) {
            true => text,
            false => {
                let start = String::from_iter(text.chars().take(max_length));
                format!(
                    "{}…",
                    start.rsplit_once(' ').map_or(&*start, |parts| parts.0)
                )
            }
        }
    }

    /// Formats the location and the nearest caller, which distinguishes call sites that share a
    /// wrapper.
    pub fn format_location(&self) -> String {
        let caller = self.callers.iter().find(|frame| !frame.is_in_runtime());
        let caller = caller.map(|frame| match (&frame.function, frame.line) {
            (Some(function), Some(_)) => format!(", from {} in {function}", frame.format_brief()),
            _ => format!(", from {frame}"),
        });
        format!("{}{}", self.location, caller.unwrap_or_default())
    }

    /// Returns the notes on the call: frame, GPU, GL error, objects and stack.
    pub fn build_notes(&self) -> Vec<LabeledText> {
        let mut notes = vec![("when", format_frame_and_gpu(self.frame, self.gpu))];
        notes.extend(self.gl_error.clone().map(|error| ("raises", error)));
        notes.extend(
            self.objects
                .iter()
                .map(|object| ("object", object.to_string())),
        );
        notes.extend(build_stack_notes(
            self.get_site().stack,
            ["debug group", "through", "called from"],
        ));
        notes
    }

    /// Returns the notes on the earlier access of a race, starting with its location. Empty if
    /// there is none.
    pub fn build_earlier_notes(&self) -> Vec<LabeledText> {
        let Some(earlier) = &self.earlier else {
            return Vec::new();
        };
        let when = format_frame_and_gpu(earlier.frame, earlier.gpu);
        let mut notes = vec![(
            "earlier",
            format!("{}, {when}, at {}", earlier.command, earlier.location),
        )];
        let headings = [
            "earlier debug group",
            "earlier through",
            "earlier called from",
        ];
        notes.extend(build_stack_notes(earlier.get_stack(), headings));
        notes
    }

    /// Returns the notes that suggest an action: the baseline's quota, the hint, and missing debug
    /// information.
    pub fn build_advice_notes(&self) -> Vec<LabeledText> {
        let mut notes = Vec::new();
        if let Some(sites) = self.baseline_sites {
            let sites = Counted(sites.into(), "such call");
            notes.push((
                "baseline",
                format!("accepts {sites} on this call path, and there are more now"),
            ));
        }
        notes.extend(self.hint.clone().map(|hint| ("hint", hint)));
        if self.location.module.is_some() && self.location.line.is_none() {
            let advice = "build with debug information (-g) to see the file and line";
            notes.push(("note", advice.to_owned()));
        }
        notes
    }

    /// The finding on one line, for `KHR_debug`.
    pub fn format_one_line(&self) -> String {
        let mut text = format!(
            "[{}] {}: {}",
            self.rule,
            self.call.as_ref().unwrap_or(&self.command),
            self.message
        );
        if let Some(hint) = &self.hint {
            text += &format!("; hint: {hint}");
        }
        for object in &self.objects {
            text += &format!("; {object}");
        }
        if self.location != Location::default() {
            text += &format!("; at {}", self.location);
        }
        if let Some(earlier) = &self.earlier {
            text += &format!("; earlier: {} at {}", earlier.command, earlier.location);
        }
        Escaped(text).to_string()
    }
}
