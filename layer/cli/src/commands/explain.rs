//! `glmulticast explain`.

use anyhow::Result;
use clap::Args;
use rules::Rule;
use settings::Pattern;

use super::list_rules;
use crate::{terminal, verdict};

const WIDTH: usize = 100;

#[derive(Args, Debug)]
pub struct Options {
    /// A rule id, such as RenderGpuMaskNV/mask-zero, or a glob
    #[arg(value_parser = Pattern::for_rules)]
    rule: Pattern,
}

pub fn main(options: Options) -> Result<u8> {
    let pages: Vec<String> = list_rules::select_rules(&[options.rule])
        .into_iter()
        .map(format_page)
        .collect();
    terminal::print_output(pages.join("\n"))?;
    Ok(verdict::PASSED)
}

fn format_page(rule: &Rule) -> String {
    let Rule {
        id,
        severity,
        summary,
        extension,
        section,
        build_link: link,
        ..
    } = rule;
    let raises = rule
        .gl_error
        .map_or_else(String::new, |error| format!(", raises {error}"));
    let indented = |code: &str| {
        code.lines()
            .map(|line| format!("    {line}\n"))
            .collect::<String>()
    };
    let (explanation, wrong, right) = (
        wrap_text(rule.explanation),
        indented(rule.wrong),
        indented(rule.right),
    );
    format!(
        "{id} ({severity}{raises})\n{summary}\n\n{explanation}\nWrong:\n{wrong}\nRight:\n{right}\n\
         {extension}, revision {}, {section}\n{link}\n",
        extension.revision()
    )
}

fn wrap_text(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.join("\n") + "\n"
}
