//! One item of `suppress`: a rule glob, then any number of qualifiers such as `@function=GLOB`.

use log_format::FindingSite;

use crate::{Pattern, format_suggestion};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Qualifier {
    Function,
    File,
    Label,
    Caller,
    Group,
}

const QUALIFIERS: [(&str, Qualifier); 5] = [
    ("function", Qualifier::Function),
    ("file", Qualifier::File),
    ("label", Qualifier::Label),
    ("caller", Qualifier::Caller),
    ("group", Qualifier::Group),
];

#[derive(Clone, Debug, PartialEq)]
pub struct Suppression {
    /// As it was written.
    pub text: String,
    rule: Pattern,
    qualifiers: Vec<(Qualifier, Pattern)>,
}

impl Suppression {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut parts = text.split('@').map(str::trim);
        Ok(Self {
            text: text.to_owned(),
            rule: Pattern::for_rules(parts.next().unwrap_or_default())?,
            qualifiers: parts.map(parse_qualifier).collect::<Result<_, _>>()?,
        })
    }

    /// Whether it covers a finding at `site`, whose objects have `labels`.
    pub fn matches<'a>(
        &self,
        site: FindingSite,
        labels: impl Iterator<Item = &'a str> + Clone,
    ) -> bool {
        let is_satisfied = |(qualifier, glob): &(Qualifier, Pattern)| match qualifier {
            Qualifier::Function => glob.matches_function(site.stack.location),
            Qualifier::File => glob.matches_file(site.stack.location),
            Qualifier::Label => labels.clone().any(|label| glob.matches(label)),
            Qualifier::Caller => (site.iter_stacks().flat_map(|entry| entry.iter_frames()))
                .any(|entry| glob.matches_location(entry)),
            Qualifier::Group => (site.iter_stacks().flat_map(|entry| entry.debug_groups))
                .any(|entry| glob.matches(entry)),
        };
        self.rule.matches(site.rule) && self.qualifiers.iter().all(is_satisfied)
    }
}

fn parse_qualifier(text: &str) -> Result<(Qualifier, Pattern), String> {
    let (kind, glob) = text.split_once(['=', ':']).unwrap_or((text, ""));
    let (kind, glob) = (kind.trim().to_ascii_lowercase(), glob.trim());
    match QUALIFIERS.into_iter().find(|(name, _)| *name == kind) {
        Some(_) if glob.is_empty() => Err(format!("@{kind} needs a value: @{kind}=GLOB")),
        Some((_, limit @ (Qualifier::File | Qualifier::Caller))) => {
            Ok((limit, Pattern::for_locations(glob)))
        }
        Some((_, limit)) => Ok((limit, Pattern::new(glob))),
        None => Err(format!(
            "{text:?} after @ is not function=GLOB, file=GLOB, label=GLOB, caller=GLOB or group=GLOB{}",
            format_suggestion(&kind, QUALIFIERS.map(|(name, _)| name))
        )),
    }
}
