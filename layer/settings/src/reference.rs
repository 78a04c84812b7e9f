//! Writes `docs/settings.md`.

use crate::{DEFINITIONS, EXTENSIONS};

const INTRODUCTION: &str = "\
<!-- Generated from layer/settings. To update: UPDATE_DOCS=1 cargo test -p glmulticast-settings -->
# Settings

Each setting can be given in three ways. The first of these wins, and lists do not merge.

| Source | Example | Relative paths start from |
|---|---|---|
| A flag of `glmulticast run` | `--view-gpu 1` | The working directory |
| A variable | `GLMULTICAST_VIEW_GPU=1` | The directory that the first process under the layer started in |
| A key in `glmulticast.toml` | `view_gpu = 1` | The file's directory |

The file is the one that `config` names, else the nearest from the working directory upward. A child process that
finds none uses its parent's. `glmulticast env` prints the variables that stand for a set of flags.

```toml
gpus = 4
log = \"glmulticast.jsonl\"
fail_on = [\"error\", \"hazard\", \"portability\"]
suppress = [\"RenderGpuMaskNV/*@file=third_party/*\"]
```

| Key | Default | Meaning |
|---|---|---|
";

const SPELLING: &str = "
## Writing values

- Letter case, surrounding spaces and `-` for `_` make no difference. The file may have a BOM and CRLF line ends.
- A switch takes `on`, `true`, `yes` or `1`, and `off`, `false`, `no` or `0`. Its bare flag means on.
- A list is separated by commas, or is a TOML array, or a repeated flag. `none` is the empty list.
- In a glob, `*` is any text and `?` is any one character. Write `?` for a `,`, `;` or `@` inside a name.
- An empty variable counts as unset.

An unknown key, variable or rule id, or a bad value, is reported with its place. `run` then exits with 2 and does
not start the program. With `LD_PRELOAD` alone, the setting keeps its default and the program runs.
";

/// The reference page for all settings, as Markdown.
pub fn format_reference_page() -> String {
    let mut page = INTRODUCTION.to_owned();
    for definition in DEFINITIONS {
        let default = match definition.default {
            "" => "The nearest".to_owned(),
            value => format!("`{value}`"),
        };
        page += &format!(
            "| `{}` | {default} | {} |\n",
            definition.key,
            definition.help()
        );
    }
    page += &format!("\n`hide_extensions` takes `{}`.\n", EXTENSIONS.join("`, `"));
    page + SPELLING
}
