//! GL's constants, and the tables that turn a value back into a name.

use std::collections::{BTreeMap, BTreeSet};

use crate::classify::Classified;
use crate::registry::{Constant, Declaration, Registry};

/// Below this, one value has many meanings, and only the parameter's group tells which.
const FIRST_UNIQUE_VALUE: u64 = 0x100;

/// For each group of constants, the names that cannot be told from the value alone.
pub struct Groups<'a>(BTreeMap<&'a str, BTreeMap<u64, &'a str>>);

impl<'a> Groups<'a> {
    pub fn new(registry: &'a Registry, commands: &'a [Classified]) -> Self {
        let used: BTreeSet<&str> = (commands.iter())
            .flat_map(|classified| &classified.command.params)
            .filter_map(|param| param.group.as_deref())
            .collect();
        let members = |group: &str| {
            select_preferred_names(registry.constants.iter().filter(|constant| {
                (constant.is_bit || constant.value < FIRST_UNIQUE_VALUE)
                    && constant.groups.iter().any(|name| name == group)
            }))
        };
        let groups = used.into_iter().map(|group| (group, members(group)));
        Self(groups.filter(|(_, names)| !names.is_empty()).collect())
    }

    /// Index 0 is the empty group.
    pub fn find_index(&self, param: &Declaration) -> usize {
        let position = (self.0.keys()).position(|group| Some(*group) == param.group.as_deref());
        position.map_or(0, |position| position + 1)
    }
}

pub fn emit_values(registry: &Registry) -> Vec<String> {
    let line = |Constant { name, value, .. }: &Constant| {
        let ty = if u32::try_from(*value).is_ok() {
            "u32"
        } else {
            "u64"
        };
        format!("pub const {name}: {ty} = {value:#06X};")
    };
    registry.constants.iter().map(line).collect()
}

pub fn emit_names(registry: &Registry, groups: &Groups) -> Vec<String> {
    let entry = |(value, name): (&u64, &&str)| format!("({value:#06X}, \"{name}\")");
    let unique = select_preferred_names(
        (registry.constants.iter())
            .filter(|constant| !constant.is_bit && constant.value >= FIRST_UNIQUE_VALUE),
    );
    let mut lines = vec!["pub static BY_VALUE: &[(u32, &str)] = &[".to_owned()];
    lines.extend(unique.iter().map(|pair| format!("{},", entry(pair))));
    lines.push("];\n\npub static BY_GROUP: &[&[(u32, &str)]] = &[\n&[],".to_owned());
    for (group, names) in &groups.0 {
        let entries: Vec<String> = names.iter().map(entry).collect();
        lines.push(format!("&[{}], // {group}", entries.join(", ")));
    }
    lines.push("];".to_owned());
    lines
}

/// One name for each value: GL's own if it has one, and an experimental extension's last.
fn select_preferred_names<'a>(
    constants: impl Iterator<Item = &'a Constant>,
) -> BTreeMap<u64, &'a str> {
    let mut sorted: Vec<&Constant> = constants
        .filter(|constant| u32::try_from(constant.value).is_ok())
        .collect();
    sorted.sort_by_key(|constant| (!constant.is_core, constant.name.ends_with("_NVX")));
    let mut names = BTreeMap::new();
    for constant in sorted {
        names.entry(constant.value).or_insert(&*constant.name);
    }
    names
}
