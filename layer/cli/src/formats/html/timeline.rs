//! A frame as a diagram: a lane for each GPU, and a row for each step, in the program's order.

use log_format::{
    Action, Counted, FenceValue, Location, Mark, MaskChange, Step, format_milliseconds,
};
use maud::{Html, html};
use types::MAX_GPUS;

use super::findings::FindingsSection;
use super::text::escape_text;
use crate::frames::CapturedFrame;

const LANE_WIDTH: f32 = 76.0;
const ROW_HEIGHT: f32 = 26.0;
const HEAD_HEIGHT: f32 = 34.0;
/// Of the labels' monospace font.
const CHARACTER_WIDTH: f32 = 7.9;
/// How far an arrow stops short of the middle of a step's mark.
const MARK_RADIUS: f32 = 7.0;

#[derive(Clone, Copy, PartialEq)]
struct Point {
    x: f32,
    y: f32,
}

/// `gpu` is `None` for the program's own lane.
fn get_lane_x(gpu: Option<u32>) -> f32 {
    (gpu.map_or(0.0, |gpu| gpu.min(MAX_GPUS) as f32 + 1.0) + 0.5) * LANE_WIDTH
}

fn get_point(gpu: Option<u32>, row: usize) -> Point {
    Point {
        x: get_lane_x(gpu),
        y: HEAD_HEIGHT + (row as f32 + 0.5) * ROW_HEIGHT,
    }
}

pub fn render_timeline(frame: &CapturedFrame, findings: &FindingsSection) -> Html {
    let (steps, gpus) = (&frame.steps, frame.record.gpus.min(MAX_GPUS));
    let labels_x = (gpus + 1) as f32 * LANE_WIDTH + 8.0;
    let max_label_length = steps.iter().map(get_label_length).max().unwrap_or(0);
    let width = labels_x + max_label_length as f32 * CHARACTER_WIDTH;
    let height = HEAD_HEIGHT + steps.len() as f32 * ROW_HEIGHT;
    html! {
        p.legend {
            @for (class, name) in [("copy", "copy"), ("wait", "wait"), ("fence", "fence"), ("race", "hazard")] {
                svg width="44" height="14" aria-hidden="true" {
                    (render_arrow(class, Point { x: 2.0, y: 7.0 }, Point { x: 48.0, y: 7.0 }, 0.0))
                }
                span { (name) }
            }
        }
        div.timeline tabindex="0" role="group" aria-label={ "Timeline of frame " (frame.record.frame) } {
            svg width=(width) height=(height) {
                @for gpu in [None].into_iter().chain((0..gpus).map(Some)) {
                    @let x = get_lane_x(gpu);
                    g.lane {
                        text x=(x) y="20" { @if let Some(gpu) = gpu { "GPU " (gpu) } @else { "Program" } }
                        line x1=(x) x2=(x) y1=(HEAD_HEIGHT - 6.0) y2=(height) {}
                    }
                }
                @for (row, step) in steps.iter().enumerate() {
                    g.step.marked[!step.findings.is_empty()] {
                        rect.row x="0" y=(get_point(None, row).y - ROW_HEIGHT / 2.0) width="100%" height=(ROW_HEIGHT) {}
                        (render_work(step, row))
                        (render_label(step, labels_x, get_point(None, row).y, findings))
                    }
                }
                @for (row, step) in steps.iter().enumerate() {
                    (render_transfers(step, row))
                    @for wait in step.waits.iter().filter(|value| !step.signalled_before.contains(value)) { (render_fence(steps, *wait, row)) }
                    @for mark in &step.findings { (render_hazard(steps, mark, row)) }
                }
            }
        }
        @if frame.record.omitted_calls > 0 {
            p { "The timeline had no room for " (Counted(frame.record.omitted_calls, "more call")) "." }
        }
    }
}

fn get_lanes(step: &Step) -> Vec<Option<u32>> {
    match step.action {
        Action::ClientWait | Action::Other => vec![None],
        _ if step.gpus.is_empty() => vec![None],
        _ => step.gpus.iter().copied().map(Some).collect(),
    }
}

fn render_work(step: &Step, row: usize) -> Html {
    let points: Vec<Point> = get_lanes(step)
        .into_iter()
        .map(|gpu| get_point(gpu, row))
        .collect();
    html! {
        @if let (Action::Barrier, [first, .., last]) = (step.action, &points[..]) {
            line.barrier x1=(first.x) y1=(first.y) x2=(last.x) y2=(last.y) {}
        }
        @for Point { x, y } in points {
            @match step.action {
                Action::Render | Action::Upload | Action::Read | Action::Swap => {
                    rect.work x=(x - 14.0) y=(y - MARK_RADIUS) width="28" height=(2.0 * MARK_RADIUS) rx="3" {}
                }
                _ => circle.meeting cx=(x) cy=(y) r="4" {},
            }
        }
    }
}

/// A copy or a wait, from one GPU to the others.
fn render_transfers(step: &Step, row: usize) -> Html {
    let class = if step.action == Action::Copy {
        "copy"
    } else {
        "wait"
    };
    html! {
        @if let Some(from) = step.from {
            @for &to in step.to.iter().filter(|&&to| to != from) {
                (render_arrow(class, get_point(Some(from), row), get_point(Some(to), row), 0.0))
            }
        }
    }
}

/// From the step that signals what the step at `row` waits for, which the program may call later.
fn render_fence(steps: &[Step], wait: FenceValue, row: usize) -> Html {
    let satisfies = |signal: &FenceValue| match wait.fence {
        0 => *signal == wait,
        _ => signal.fence == wait.fence && signal.value >= wait.value,
    };
    let signals = |step: &Step| step.signals.iter().any(satisfies);
    // The handle of a deleted sync object may come again, so the nearest one is meant.
    let signalling_row = match wait.fence {
        0 => steps[..row].iter().rposition(signals),
        _ => steps.iter().position(signals),
    };
    html! {
        @if let Some(signalling_row) = signalling_row {
            @for from in get_lanes(&steps[signalling_row]) {
                @for to in get_lanes(&steps[row]).into_iter().filter(|&to| to != from) {
                    (render_arrow("fence", get_point(from, signalling_row), get_point(to, row), 0.0))
                }
            }
        }
    }
}

/// An access that is no step of this frame lies above the first row.
fn render_hazard(steps: &[Step], mark: &Mark, row: usize) -> Html {
    let later = get_point(mark.gpu, row);
    let earlier = match mark.earlier_step.filter(|&earlier| earlier < steps.len()) {
        Some(earlier_row) => Some(get_point(mark.earlier_gpu, earlier_row)),
        None => mark.earlier_gpu.map(|gpu| Point {
            x: get_lane_x(Some(gpu)),
            y: HEAD_HEIGHT - 6.0,
        }),
    };
    html! {
        g.hazard {
            title { (escape_text(&mark.rule)) }
            @for Point { x, y } in earlier.into_iter().chain([later]) { circle.access cx=(x) cy=(y) r=(MARK_RADIUS) {} }
            @if let Some(earlier) = earlier { (render_arrow("race", earlier, later, 22.0)) }
        }
    }
}

/// `bend` moves its middle sideways, off the lanes and the other arrows.
fn render_arrow(class: &str, from: Point, to: Point, bend: f32) -> Html {
    if from == to {
        return html! {};
    }
    let direction = |from: Point| {
        let length = (to.x - from.x).hypot(to.y - from.y);
        ((to.x - from.x) / length, (to.y - from.y) / length)
    };
    let (dx, dy) = direction(from);
    let middle = Point {
        x: (from.x + to.x) / 2.0 + dy * bend,
        y: (from.y + to.y) / 2.0 - dx * bend,
    };
    let (dx, dy) = direction(middle);
    let near_tip = |back: f32, aside: f32| {
        let back = back + MARK_RADIUS;
        format!(
            "{:.1},{:.1}",
            to.x - dx * back - dy * aside,
            to.y - dy * back + dx * aside
        )
    };
    html! {
        g.arrow.(class) {
            path d=(format!("M{},{} Q{:.1},{:.1} {}", from.x, from.y, middle.x, middle.y, near_tip(8.0, 0.0))) {}
            polygon points=([near_tip(0.0, 0.0), near_tip(9.0, 4.5), near_tip(9.0, -4.5)].join(" ")) {}
        }
    }
}

fn format_calls(step: &Step) -> String {
    match step.calls {
        0 | 1 => escape_text(&step.command),
        calls => format!("{} × {calls}", escape_text(&step.command)),
    }
}

/// Formats `location` with only the file's name; the findings section has the whole path.
fn format_location(location: &Location) -> String {
    let last_part =
        |path: &Option<String>| Some(path.as_ref()?.rsplit(['/', '\\']).next()?.to_owned());
    let short = Location {
        file: last_part(&location.file),
        module: last_part(&location.module),
        function: location
            .function
            .clone()
            .filter(|_| location.line.is_none()),
        ..location.clone()
    };
    if short == Location::default() {
        String::new()
    } else {
        escape_text(short)
    }
}

fn get_rule_ids(step: &Step) -> Vec<&str> {
    let mut rules: Vec<&str> = step
        .findings
        .iter()
        .map(|mark| mark.rule.as_str())
        .collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

/// Returns the annotations after a step's location, each with its CSS class.
fn build_annotations(step: &Step) -> Vec<(&'static str, String)> {
    let mask = |change: &MaskChange| {
        (
            "mask",
            escape_text(format_args!("after {}({:#x})", change.command, change.mask)),
        )
    };
    let mut annotations = Vec::from_iter(
        step.duration_ns
            .map(|duration_ns| ("time", format_milliseconds(duration_ns))),
    );
    annotations.extend(
        (!step.debug_groups.is_empty())
            .then(|| ("group", escape_text(step.debug_groups.join(" › ")))),
    );
    annotations.extend(step.masks.iter().map(mask));
    annotations.extend(
        (!step.signalled_before.is_empty())
            .then(|| ("place", "signalled before this frame".to_owned())),
    );
    annotations
}

fn get_label_length(step: &Step) -> usize {
    let parts = [format_calls(step), format_location(&step.location)]
        .into_iter()
        .chain(
            build_annotations(step)
                .into_iter()
                .map(|annotation| annotation.1),
        )
        .chain(get_rule_ids(step).into_iter().map(escape_text));
    parts.map(|part| part.chars().count() + 2).sum()
}

fn render_label(step: &Step, x: f32, y: f32, findings: &FindingsSection) -> Html {
    html! {
        text x=(x) y=(y + 4.5) {
            (format_calls(step))
            tspan.place dx="12" { (format_location(&step.location)) }
            @for (class, annotation) in build_annotations(step) { tspan.(class) dx="12" { (annotation) } }
            @for rule in get_rule_ids(step) {
                a href=[step.findings.iter().find(|mark| mark.rule == rule).and_then(|mark| findings.get_link(mark, &step.location))] { tspan.broken dx="12" { (escape_text(rule)) } }
            }
        }
    }
}
