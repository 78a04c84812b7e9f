//! Finds `glmulticast.toml` and splits it into keys and value texts.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs_io::DecodeReaderBytesBuilder;
use toml::de::{DeTable, DeValue};

pub const FILE_NAME: &str = "glmulticast.toml";
const MAX_BYTES: u64 = 1 << 20;

/// The nearest settings file from `directory` upward.
pub fn find_file(directory: &Path) -> Option<PathBuf> {
    directory
        .ancestors()
        .map(|ancestor| ancestor.join(FILE_NAME))
        .find(|path| path.is_file())
}

pub(crate) struct KeyValue {
    pub line: usize,
    pub key: String,
    /// The value, as the text that an environment variable would have.
    pub value: Result<String, String>,
}

/// Why a whole file is unusable.
pub(crate) struct FileError {
    pub line: Option<usize>,
    pub message: String,
}

pub(crate) fn read_entries(path: &Path) -> Result<Vec<KeyValue>, FileError> {
    let text = read_text(path).map_err(|message| FileError {
        line: None,
        message,
    })?;
    let text: String = text
        .replace("\r\n", "\n")
        .split(['\n', '\r'])
        .map(|line| quote_bare_value(line) + "\n")
        .collect();
    let line_at = |offset: usize| {
        1 + text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
    };
    let table = DeTable::parse(&text).map_err(|error| FileError {
        line: error.span().map(|span| line_at(span.start)),
        message: format!("not valid TOML: {}", error.message()),
    })?;
    let mut entries: Vec<KeyValue> = table
        .get_ref()
        .iter()
        .map(|(key, value)| KeyValue {
            line: line_at(key.span().start),
            key: key.get_ref().to_string(),
            value: format_value(value.get_ref()),
        })
        .collect();
    entries.sort_by_key(|entry| entry.line);
    Ok(entries)
}

fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read the settings file: {error}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err("a settings file is at most 1 MiB".to_owned());
    }
    let decoder = DecodeReaderBytesBuilder::new()
        .strip_bom(true)
        .build(bytes.as_slice());
    std::io::read_to_string(decoder)
        .ok()
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| "the file is not UTF-8 text; save it as UTF-8".to_owned())
}

/// Quotes the value in `hazards = Off` or `fail_on = error, hazard`, whose meaning is plain although
/// TOML refuses them.
fn quote_bare_value(line: &str) -> String {
    let Some((key, value)) = line.split_once('=') else {
        return line.to_owned();
    };
    let (key, value) = (key.trim(), value.trim());
    if key.is_empty()
        || !key
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_- ".contains(c))
    {
        return line.to_owned();
    }
    let bare = value.split(" #").next().unwrap_or_default().trim();
    if bare.is_empty() || bare.starts_with(['"', '[', '{', '#']) || bare.contains('\'') {
        format!("'{key}' = {value}")
    } else {
        format!("'{key}' = '{bare}'")
    }
}

fn format_value(value: &DeValue<'_>) -> Result<String, String> {
    match value {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Integer(number) => Ok(number.to_string()),
        DeValue::Float(number) => Ok(number.to_string()),
        DeValue::Boolean(switch) => Ok(switch.to_string()),
        DeValue::Datetime(date) => Ok(date.to_string()),
        DeValue::Array(items) if items.is_empty() => Ok("none".to_owned()),
        DeValue::Array(items) => {
            let texts: Vec<String> = items
                .iter()
                .map(|item| format_value(item.get_ref()))
                .collect::<Result<_, _>>()?;
            Ok(texts.join(","))
        }
        DeValue::Table(_) => Err(
            "the file has no tables; write each setting as key = value at the top level".to_owned(),
        ),
    }
}
