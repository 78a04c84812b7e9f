//! Reads gl.xml.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use roxmltree::{Document, Node};

pub struct Registry {
    /// Sorted by name, so that the library can search them.
    pub commands: Vec<Command>,
    pub constants: Vec<Constant>,
    pub extensions: BTreeSet<String>,
}

pub struct Command {
    /// Without the `gl` prefix.
    pub name: String,
    pub returns: Declaration,
    pub params: Vec<Declaration>,
    /// The GL versions and extensions that have it.
    pub providers: Vec<String>,
}

pub struct Declaration {
    pub name: String,
    pub ty: Type,
    pub len: Option<String>,
    pub class: Option<String>,
    pub group: Option<String>,
}

pub struct Type {
    pub base: String,
    pub is_const: bool,
    pub pointers: usize,
}

pub struct Constant {
    pub name: String,
    pub value: u64,
    pub groups: Vec<String>,
    pub is_bit: bool,
    /// Whether a version of desktop GL has it.
    pub is_core: bool,
}

pub fn parse(xml: &str) -> Result<Registry> {
    let document = Document::parse(xml).context("the registry is not well-formed XML")?;
    let root = document.root_element();

    let mut providers: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    let mut extensions = BTreeSet::new();
    let listed = find_children(root, "extensions").flat_map(|all| find_children(all, "extension"));
    for provider in find_children(root, "feature").chain(listed) {
        let name = get_attribute(provider, "name")?;
        if provider.has_tag_name("extension") {
            extensions.insert(name.to_owned());
        }
        let items = find_children(provider, "require").flat_map(|list| list.children());
        for item in items.filter_map(|item| item.attribute("name")) {
            providers.entry(item).or_default().push(name.to_owned());
        }
    }

    let mut commands = find_children(root, "commands")
        .flat_map(|all| find_children(all, "command"))
        .map(|node| parse_command(node, &providers))
        .collect::<Result<Vec<_>>>()?;
    commands.sort_by(|a, b| a.name.cmp(&b.name));

    let mut constants = Vec::new();
    for block in find_children(root, "enums") {
        // A few names have one value in GL and another in GLES.
        let for_gl = |node: &Node| node.attribute("api").is_none_or(|api| api == "gl");
        for node in find_children(block, "enum").filter(for_gl) {
            let name = get_attribute(node, "name")?;
            let groups = node.attribute("group").unwrap_or_default();
            constants.push(Constant {
                name: name.to_owned(),
                value: parse_number(get_attribute(node, "value")?)?,
                groups: groups.split(',').map(str::to_owned).collect(),
                is_bit: block.attribute("type") == Some("bitmask"),
                is_core: (providers.get(name).into_iter().flatten())
                    .any(|provider| provider.starts_with("GL_VERSION_")),
            });
        }
    }
    Ok(Registry {
        commands,
        constants,
        extensions,
    })
}

fn parse_command(node: Node, providers: &BTreeMap<&str, Vec<String>>) -> Result<Command> {
    let proto = find_children(node, "proto").next();
    let returns = parse_declaration(proto.context("a command has no <proto>")?)?;
    let name = returns.name.strip_prefix("gl");
    Ok(Command {
        name: name.context("a command's name lacks `gl`")?.to_owned(),
        providers: providers.get(&*returns.name).cloned().unwrap_or_default(),
        params: find_children(node, "param")
            .map(parse_declaration)
            .collect::<Result<_>>()?,
        returns,
    })
}

fn parse_declaration(node: Node) -> Result<Declaration> {
    let name = find_children(node, "name")
        .next()
        .and_then(|name| name.text());
    let c_type: String = node
        .children()
        .take_while(|part| !part.has_tag_name("name"))
        .filter_map(|part| part.text())
        .collect();
    let base = c_type
        .split([' ', '*'])
        .find(|word| !["", "const", "struct"].contains(word));
    let optional = |name| node.attribute(name).map(str::to_owned);
    Ok(Declaration {
        name: name.context("a declaration has no <name>")?.to_owned(),
        ty: Type {
            base: base.context("a declaration has no type")?.to_owned(),
            is_const: c_type.starts_with("const"),
            pointers: c_type.matches('*').count(),
        },
        len: optional("len"),
        class: optional("class"),
        group: optional("group"),
    })
}

fn parse_number(text: &str) -> Result<u64> {
    match text.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => text.parse::<i32>().map(|value| u64::from(value as u32)),
    }
    .with_context(|| format!("`{text}` is not a number"))
}

fn find_children<'a, 'x>(node: Node<'a, 'x>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.has_tag_name(tag))
}

fn get_attribute<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str> {
    let tag = node.tag_name().name();
    node.attribute(name)
        .with_context(|| format!("a <{tag}> has no `{name}`"))
}
