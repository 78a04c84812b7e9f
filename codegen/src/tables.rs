//! Reads roles.toml, params.toml and bindings.toml, and notices entries that match nothing.

use std::cell::Cell;
use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use regex_lite::Regex;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tables {
    pub unmirrored: Vec<String>,
    pub unregistered: Vec<String>,
    pub multicast_extensions: Vec<String>,
    pub without_arguments: Vec<String>,
    /// By role, the name that a parameter has in the role's struct.
    pub aliases: BTreeMap<String, BTreeMap<String, String>>,
    queries: Vec<Pattern>,
    roles: BTreeMap<Route, Groups>,
    param: Vec<ParamEntry>,
    bindings: Groups,
}

type Groups = BTreeMap<String, Vec<Pattern>>;

/// How the commands of a role get through the layer. roles.toml explains each.
#[derive(Clone, Copy, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    Multicast,
    Tracked,
    TrackedOnOneGpu,
    Followed,
    Linked,
    LinkedOnOneGpu,
    Query,
    State,
}

#[derive(Clone, Copy)]
pub struct Role<'a> {
    pub name: &'a str,
    pub route: Route,
}

#[derive(Deserialize)]
pub struct ParamEntry {
    commands: Pattern,
    params: Pattern,
    #[serde(flatten)]
    fact: ParamFact,
    #[serde(skip)]
    used: Cell<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ParamFact {
    Class(String),
    ClassIn(String),
    Len(String),
    Extent(String),
    Kind(String),
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Pattern {
    text: String,
    regex: Regex,
    used: Cell<bool>,
}

impl TryFrom<String> for Pattern {
    type Error = regex_lite::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Ok(Self {
            regex: Regex::new(&format!("^(?:{text})(?:[A-Z]{{2,}}|3DFX)?$"))?,
            text,
            used: Cell::new(false),
        })
    }
}

impl Pattern {
    fn matches(&self, name: &str) -> bool {
        let matches = self.regex.is_match(name);
        self.used.set(self.used.get() || matches);
        matches
    }
}

impl Role<'_> {
    pub fn is_broadcast(self) -> bool {
        use Route::*;
        !matches!(self.route, TrackedOnOneGpu | LinkedOnOneGpu | Query)
    }
}

/// The names of the groups with a pattern for the command.
fn find_matching_groups<'a>(groups: &'a Groups, command: &str) -> impl Iterator<Item = &'a str> {
    let matched = groups
        .iter()
        .filter(|(_, patterns)| patterns.iter().any(|pattern| pattern.matches(command)));
    matched.map(|(name, _)| name.as_str())
}

impl Tables {
    pub fn load_committed() -> Result<Self> {
        let parse = |name: &'static str, text| toml::from_str::<toml::Table>(text).context(name);
        let mut all = parse("roles.toml", include_str!("../roles.toml"))?;
        all.extend(parse("params.toml", include_str!("../params.toml"))?);
        let bindings = parse("bindings.toml", include_str!("../bindings.toml"))?;
        all.insert("bindings".to_owned(), bindings.into());
        Ok(all.try_into()?)
    }

    pub fn roles(&self) -> impl Iterator<Item = Role<'_>> {
        (self.roles.iter())
            .flat_map(|(&route, roles)| roles.keys().map(move |name| Role { name, route }))
    }

    pub fn get_role_by_name(&self, name: &str) -> Result<Role<'_>> {
        let role = self.roles().find(|role| role.name == name);
        role.with_context(|| format!("roles.toml lacks the role {name}"))
    }

    pub fn find_command_role(&self, command: &str) -> Result<Option<Role<'_>>> {
        let groups = self.roles.values();
        let names: Vec<&str> = groups
            .flat_map(|roles| find_matching_groups(roles, command))
            .collect();
        ensure!(names.len() < 2, "it has the roles {}", names.join(" and "));
        let is_query = || self.queries.iter().any(|pattern| pattern.matches(command));
        let name = names
            .first()
            .copied()
            .or_else(|| is_query().then_some("Query"));
        name.map(|name| self.get_role_by_name(name)).transpose()
    }

    pub fn find_param_fact(&self, command: &str, param: &str) -> Option<&ParamFact> {
        let entry = (self.param.iter())
            .find(|entry| entry.params.matches(param) && entry.commands.matches(command))?;
        entry.used.set(true);
        Some(&entry.fact)
    }

    /// The groups of bindings that the command changes.
    pub fn find_changed_bindings(&self, command: &str) -> Vec<&str> {
        find_matching_groups(&self.bindings, command).collect()
    }

    /// Fails on an entry that matched nothing, which is most likely a typo.
    pub fn ensure_all_used(&self) -> Result<()> {
        let groups = self.roles.values().chain([&self.bindings]);
        for Pattern { text, used, .. } in groups.flat_map(Groups::values).flatten() {
            ensure!(used.get(), "the pattern `{text}` matches nothing");
        }
        for entry in &self.param {
            let text = &entry.commands.text;
            ensure!(entry.used.get(), "params.toml: `{text}` matches nothing");
        }
        Ok(())
    }
}

#[cfg(test)]
#[test]
fn the_manual_lists_every_unmirrored_extension() {
    let manual = include_str!("../../docs/emulation.md");
    for extension in Tables::load_committed().unwrap().unmirrored {
        let quoted = format!("`{}`", extension.trim_start_matches("GL_"));
        assert!(manual.contains(&quoted), "{extension}");
    }
}
