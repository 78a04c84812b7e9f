//! Traced calls, the layer's own spans, and the timeline file.

use std::collections::BTreeSet;
use std::fs;

use glmulticast_tests::{prelude::*, product};
use serde_json::{Value, json};

use crate::advice::{build_load_launch, find_load_line};
use crate::browser::Page;
use crate::support::Fence;

#[test]
fn a_traced_call_has_typed_fields() {
    let outcome = build_load_launch("--trace * --trace-sites", "none").run();
    let calls = outcome.assert_clean().read_records_of_kind("call");
    let calls_of =
        |command: &str| Vec::from_iter(calls.iter().filter(|call| call["command"] == command));
    let draw = calls_of("glDrawArrays")[3];
    let expected = json!({
        "args": {"mode": "GL_TRIANGLES", "first": 0, "count": 3}, "frame": 1, "gpus": [1], "thread": 1, "context": 0,
        "debug_groups": ["eyes <\"both\">"], "line": find_load_line("glDrawArrays"),
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&draw[key], value, "{draw}");
    }
    assert_eq!(
        calls_of("glCreateProgram")[0]["result"],
        calls_of("glUseProgram")[0]["args"]["program"]
    );
    assert!(calls.is_sorted_by_key(|call| call["time_ns"].as_u64().unwrap()));
}

#[test]
fn a_call_on_the_terminal_has_its_source_location() {
    let client = build_load_launch("--trace glDrawArrays --trace-sites", "none");
    let outcome = client.env_remove("GLMULTICAST_LOG").run();
    let location = format!("load.c:{}", find_load_line("glDrawArrays"));
    assert!(outcome.stderr.contains(&location), "{}", outcome.stderr);
}

#[test]
fn a_traced_fence_array_shows_its_values() {
    let outcomes = Case::new()
        .set("trace", "glSignalSemaphoreui64NVX")
        .run(|_| {
            Fence::create().signal(1, 1 << 40);
        });
    let call = &outcomes[0].read_records_of_kind("call")[0];
    assert_eq!(
        call["args"]["fenceValueArray"],
        json!([1_u64 << 40]),
        "{call}"
    );
}

#[test]
fn a_killed_program_loses_no_call() {
    let outcome = build_load_launch("--trace glUniform1i", "killed").run();
    let values = Vec::from_iter(
        outcome
            .read_records_of_kind("call")
            .iter()
            .skip(18)
            .map(|call| call["args"]["v0"].as_u64().unwrap()),
    );
    assert!(
        values == Vec::from_iter(0..20_000),
        "{} calls",
        values.len()
    );
}

#[test]
fn spans_nest_and_the_filter_selects_them() {
    let spans = |filter: &str| {
        build_load_launch(&format!("--log-filter {filter}"), "none")
            .run()
            .assert_clean()
            .read_records_of_kind("span")
    };
    let targets = |spans: &[Value]| {
        BTreeSet::from_iter(spans.iter().map(|span| {
            span["target"]
                .as_str()
                .unwrap()
                .replace("glmulticast::", "")
        }))
    };
    let all = spans("trace");
    assert!(
        ["context", "frame", "group", "gpu", "transfer"]
            .iter()
            .all(|target| targets(&all).contains(*target)),
        "{:?}",
        targets(&all)
    );
    let group = all
        .iter()
        .find(|span| span["target"] == "glmulticast::group")
        .unwrap();
    let outwards = std::iter::successors(Some(group), |inner| {
        all.iter().find(|span| span["id"] == inner["parent"])
    });
    assert_eq!(
        Vec::from_iter(outwards.map(|span| span["target"].as_str().unwrap())),
        [
            "glmulticast::group",
            "glmulticast::frame",
            "glmulticast::context"
        ]
    );
    assert_eq!(
        Vec::from_iter(targets(&spans("glmulticast::transfer=trace"))),
        ["transfer"]
    );
    let third = spans("[frame{frame=3}]=debug,glmulticast::context");
    let named = |name: &str| Vec::from_iter(third.iter().filter(|span| span["name"] == name));
    let ([context], [frame], [transfer]) = (
        &named("context")[..],
        &named("frame")[..],
        &named("transfer")[..],
    ) else {
        panic!("{third:?}")
    };
    assert_eq!(frame["fields"], json!({"frame": 3}));
    assert_eq!(
        [&transfer["parent"], &frame["parent"]],
        [&frame["id"], &context["id"]]
    );
    assert!(third.iter().all(|span| span["level"] != "trace"));
    let copies = spans("glmulticast::transfer[{from=1,direct=false}]");
    assert_eq!(
        copies
            .iter()
            .filter(|span| span["name"] == "transfer")
            .count(),
        9
    );
    assert_eq!(spans("[transfer{from=0}]").len(), 0);
    for wrong in ["a=loud", "[frame=debug", "[frame{frame=3]", "[frame]=loud"] {
        build_load_launch(&format!("--log-filter {wrong}"), "none")
            .run()
            .assert_code(2);
    }
}

/// The consumer is the trace engine of Chromium's developer tools.
#[test]
fn a_trace_viewer_opens_the_timeline() {
    let outcome = build_load_launch("--timeline frames.json", "none").run();
    let path = outcome.assert_clean().directory.join("frames.json");
    let mut page = Page::open(&path);
    page.navigate("devtools://devtools/bundled/inspector.html");
    let actual = page.evaluate(&format!(
        "(async () => {{
            const Trace = await import('./models/trace/trace.js'), events = JSON.parse({}).traceEvents;
            const model = Trace.TraceModel.Model.createWithAllHandlers();
            await model.parse(events);
            const lanes = Trace.Handlers.Threads.threadsInTrace(model.parsedTrace().data ?? model.parsedTrace());
            const gpu = lanes.find(it => it.name == 'GPU 1'), path = it => it ? path(it.parent).concat(it.entry.name) : [];
            const isOnStep = (lane, end) => lane.tid == end.tid && lane.entries.some(it => it.name.startsWith('gl') && it.ts < end.ts && end.ts < it.ts + it.dur);
            const ends = start => [start, events.find(it => it.ph == 'f' && it.id == start.id)].map(end => lanes.find(it => isOnStep(it, end)).name);
            return {{
                lanes: lanes.sort((a, b) => a.tid - b.tid).map(it => it.name),
                draw: path(gpu.entryToNode.get(gpu.entries.find(it => it.name == 'glDrawArrays'))),
                arrows: [...new Set(events.filter(it => it.ph == 's').map(it => ends(it).join(' > ')))],
            }};
        }})()",
        Value::from(fs::read_to_string(&path).unwrap())
    ));
    assert_eq!(
        actual["lanes"],
        json!(["Program", "GPU 0", "GPU 1", "Copy engine"])
    );
    assert_eq!(
        actual["draw"],
        json!(["frame 0", "eyes <\"both\">", "glDrawArrays"])
    );
    for arrow in ["Copy engine > GPU 0", "GPU 1 > GPU 0", "GPU 0 > Program"] {
        assert!(
            actual["arrows"].as_array().unwrap().contains(&arrow.into()),
            "{actual}"
        );
    }
}

#[test]
fn the_records_fit_the_published_schema() {
    let outcome = build_load_launch(
        "--report page.html --log-filter debug --trace glCreateProgram --trace-sites",
        "barrier",
    )
    .run();
    let published =
        fs::read_to_string(product::get_repository_root().join("docs/log.schema.json")).unwrap();
    let mut schema: Value = serde_json::from_str(&published).unwrap();
    schema["unevaluatedProperties"] = json!(false);
    let mut validator = Launch::new("/usr/bin/python3").args(["-m", "jsonschema", "schema"]);
    fs::write(validator.directory().join("schema"), schema.to_string()).unwrap();
    for kind in ["call", "span", "advice", "estimate"] {
        fs::write(
            validator.directory().join(kind),
            outcome.read_records_of_kind(kind)[0].to_string(),
        )
        .unwrap();
        validator = validator.args(["-i", kind]);
    }
    validator.run().assert_code(0);
}
