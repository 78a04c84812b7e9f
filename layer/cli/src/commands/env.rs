//! `glmulticast env`.

use anyhow::{Result, ensure};
use clap::Args;
use settings::SettingOrigin;

use crate::setting_flags::SettingFlags;
use crate::{library, system, terminal, verdict};

#[derive(Args, Debug)]
pub struct Options {
    /// Print quoted `export` lines, for eval "$(glmulticast env --shell)"
    #[arg(long)]
    shell: bool,
    #[command(flatten)]
    settings: SettingFlags,
}

pub fn main(options: Options) -> Result<u8> {
    let (_, loaded) = options.settings.load()?;
    let mut variables =
        system::get_loader_variables(&library::find_library(None)?, &loaded.settings)?;
    // The file is named, not copied, so that later edits to it take effect.
    let explicit = loaded
        .iter_given()
        .filter(|&(_, origin, _)| origin != SettingOrigin::File);
    variables.extend(
        explicit.map(|(definition, _, value)| (definition.get_variable_name(), value.to_owned())),
    );
    if let Some(file) = &loaded.settings.config
        && variables
            .iter()
            .all(|(name, _)| name != "GLMULTICAST_CONFIG")
    {
        variables.push(("GLMULTICAST_CONFIG".to_owned(), file.into()));
    }

    let mut text = Vec::new();
    for (name, value) in variables {
        let value = value.as_encoded_bytes();
        if options.shell {
            let quoted = value
                .split(|&byte| byte == b'\'')
                .collect::<Vec<_>>()
                .join(&br"'\''"[..]);
            text.extend([b"export ", name.as_bytes(), b"='", &quoted, b"'\n"].concat());
        } else {
            ensure!(
                !value.contains(&b'\n'),
                "the value of {name} has a line break, which only --shell can print"
            );
            text.extend([name.as_bytes(), b"=", value, b"\n"].concat());
        }
    }
    terminal::print_output(text)?;
    system::EXTRA_SETUP_STEP.inspect(|step| terminal::print_message(step));
    Ok(verdict::PASSED)
}
