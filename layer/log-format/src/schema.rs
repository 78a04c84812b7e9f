//! Makes `docs/log.schema.json` from the types of the records. Only tests are built with `schemars`.

use std::{env, fs};

use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::Value;

use crate::record::Entry;

/// A key that has no value is left out, never written as `null`.
fn disallow_null(object: &mut Schema) {
    let properties = object.get_mut("properties").and_then(Value::as_object_mut);
    for property in properties.into_iter().flat_map(|all| all.values_mut()) {
        if property["type"][1] == "null" {
            property["type"] = property["type"][0].take();
        } else if property["anyOf"][1]["type"] == "null" {
            let mut choices = property.as_object_mut().unwrap().remove("anyOf").unwrap();
            property["$ref"] = choices[0]["$ref"].take();
        }
    }
}

/// Rust's sizes of numbers, and the defaults of our reader, are not part of the format.
fn remove_rust_details(schema: &mut Schema) {
    schema.remove("format");
    schema.remove("default");
}

fn generate_schema() -> String {
    let settings = SchemaSettings::draft2020_12()
        .for_serialize()
        .with_transform(RecursiveTransform(disallow_null))
        .with_transform(RecursiveTransform(remove_rust_details));
    let mut schema = settings.into_generator().into_root_schema_for::<Entry>();
    let title = schema.remove("description").unwrap();
    schema.insert("title".into(), title);
    let kinds = schema
        .get("oneOf")
        .and_then(Value::as_array)
        .unwrap()
        .iter();
    let kinds = Value::from_iter(kinds.map(|record| record["properties"]["kind"]["const"].clone()));
    schema.get_mut("properties").unwrap()["kind"]["enum"] = kinds;
    serde_json::to_string_pretty(&schema).unwrap() + "\n"
}

#[test]
fn the_published_schema_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/log.schema.json");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, generate_schema()).unwrap();
    }
    assert!(
        fs::read_to_string(path).unwrap() == generate_schema(),
        "docs/log.schema.json is stale: UPDATE_DOCS=1 cargo test -p glmulticast-log-format"
    );
}
