//! Simulates when linked GPUs would execute each task of a frame, assuming that all are idle at its
//! start.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use types::{FenceValue, GpuIndex, GpuMask};

/// The minimum duration of a slice, so that each is visible on a timeline.
const MIN_SLICE_NANOSECONDS: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    Program,
    Gpu(GpuIndex),
    CopyEngine,
}

/// One step of the program. A fence with the name 0 represents a sync object, and its value is the
/// object's handle.
#[derive(Clone, Debug, Default)]
pub struct Task {
    pub kind: TaskKind,
    /// The GPUs that work, wait or signal; for a client wait, the GPUs that it waits for.
    pub gpus: GpuMask,
    /// The awaited fence values that earlier frames have not already signalled.
    pub waits: Vec<FenceValue>,
    pub signals: Vec<FenceValue>,
}

#[derive(Clone, Debug, Default)]
pub enum TaskKind {
    /// The task only waits for or signals fences.
    #[default]
    Fences,
    /// GPU work, with its duration on each GPU. If `is_distinct`, a single GPU would have to
    /// execute every GPU's share.
    Work {
        nanoseconds: Vec<u64>,
        is_distinct: bool,
    },
    Copy {
        to: GpuMask,
        bytes: u64,
        is_asynchronous: bool,
    },
    /// A wait for all work submitted so far to these GPUs.
    Wait(GpuMask),
    ClientWait,
}

/// A task's part on one lane.
#[derive(Clone, Debug)]
pub struct Slice {
    pub task: usize,
    pub lane: Lane,
    pub start: u64,
    pub end: u64,
    /// The slices on other lanes that this slice waits for, excluding the program's call.
    pub awaited: Vec<usize>,
    /// Other slices that must end first: the previous slice on the lane, and the program's call.
    predecessors: Vec<usize>,
}

/// Times are nanoseconds.
pub struct Schedule {
    pub slices: Vec<Slice>,
}

fn satisfies_wait(signal: &FenceValue, wait: &FenceValue) -> bool {
    signal.fence == wait.fence
        && (signal.value == wait.value || wait.fence != 0 && signal.value > wait.value)
}

impl Task {
    /// Returns the nanoseconds that a single GPU would need for the task.
    pub fn get_single_gpu_time(&self) -> u64 {
        let TaskKind::Work {
            nanoseconds,
            is_distinct,
        } = &self.kind
        else {
            return 0;
        };
        let times = self.gpus.iter().map(|gpu| nanoseconds[gpu.get()]);
        if *is_distinct {
            times.sum()
        } else {
            times.sum::<u64>() / self.gpus.count().max(1) as u64
        }
    }
}

impl Schedule {
    /// Schedules `tasks`. `link_speed` is in GB/s. The client wait at the task index `unblocked` is
    /// treated as non-blocking.
    pub fn new(tasks: &[Task], link_speed: f64, unblocked: Option<usize>) -> Self {
        let mut schedule = Self { slices: Vec::new() };
        // The slices that wait for fences, and those that signal.
        let (mut waiting, mut signalling) = (Vec::new(), Vec::new());
        for (index, task) in tasks.iter().enumerate() {
            let get_last_slices = |schedule: &Self, gpus: GpuMask| {
                Vec::from_iter(
                    gpus.iter()
                        .filter_map(|gpu| schedule.find_last_slice(Lane::Gpu(gpu))),
                )
            };
            let blocks = matches!(task.kind, TaskKind::ClientWait) && unblocked != Some(index);
            let awaited = if blocks {
                get_last_slices(&schedule, task.gpus)
            } else {
                Vec::new()
            };
            let call = schedule.add_slice(index, Lane::Program, 0, awaited, None);
            let add_gpu_slices =
                |schedule: &mut Self, time: &dyn Fn(GpuIndex) -> u64, awaited: &[usize]| {
                    Vec::from_iter(task.gpus.iter().map(|gpu| {
                        schedule.add_slice(
                            index,
                            Lane::Gpu(gpu),
                            time(gpu),
                            awaited.to_vec(),
                            Some(call),
                        )
                    }))
                };
            let task_slices = match &task.kind {
                TaskKind::ClientWait => Vec::from_iter(blocks.then_some(call)),
                TaskKind::Fences => add_gpu_slices(&mut schedule, &|_| 0, &[]),
                TaskKind::Work { nanoseconds, .. } => {
                    add_gpu_slices(&mut schedule, &|gpu| nanoseconds[gpu.get()], &[])
                }
                TaskKind::Wait(signalling) => {
                    let awaited = get_last_slices(&schedule, *signalling);
                    add_gpu_slices(&mut schedule, &|_| 0, &awaited)
                }
                &TaskKind::Copy {
                    bytes,
                    is_asynchronous,
                    ..
                } => {
                    let start_slices = add_gpu_slices(&mut schedule, &|_| 0, &[]);
                    let copy = schedule.add_slice(
                        index,
                        Lane::CopyEngine,
                        (bytes as f64 / link_speed) as u64,
                        start_slices,
                        None,
                    );
                    if !is_asynchronous {
                        add_gpu_slices(&mut schedule, &|_| 0, &[copy]);
                    }
                    vec![copy]
                }
            };
            waiting.extend(task_slices.iter().filter(|_| !task.waits.is_empty()));
            signalling.extend(task_slices.iter().filter(|_| !task.signals.is_empty()));
        }
        for slice in waiting {
            schedule.add_signal_dependencies(slice, tasks, &signalling);
        }
        schedule.assign_start_times();
        schedule
    }

    fn find_last_slice(&self, lane: Lane) -> Option<usize> {
        self.slices.iter().rposition(|slice| slice.lane == lane)
    }

    /// Appends a slice and returns its index. The slice starts at 0 until
    /// [`Self::assign_start_times`] runs.
    fn add_slice(
        &mut self,
        task: usize,
        lane: Lane,
        time: u64,
        mut awaited: Vec<usize>,
        call: Option<usize>,
    ) -> usize {
        awaited.retain(|&index| self.slices[index].lane != lane);
        // Later copies may overtake a copy that is waiting.
        let previous = (lane != Lane::CopyEngine)
            .then(|| self.find_last_slice(lane))
            .flatten();
        let after = Vec::from_iter(previous.into_iter().chain(call));
        self.slices.push(Slice {
            task,
            lane,
            start: 0,
            end: time.max(MIN_SLICE_NANOSECONDS),
            awaited,
            predecessors: after,
        });
        self.slices.len() - 1
    }

    fn add_signal_dependencies(&mut self, slice: usize, tasks: &[Task], signalling: &[usize]) {
        let waiting_task = self.slices[slice].task;
        for wait in &tasks[waiting_task].waits {
            let mut satisfying_tasks = signalling
                .iter()
                .map(|&index| self.slices[index].task)
                .filter(|&candidate| {
                    tasks[candidate]
                        .signals
                        .iter()
                        .any(|candidate| satisfies_wait(candidate, wait))
                });
            // The handle of a deleted sync object may be reused.
            let task = if wait.fence == 0 {
                satisfying_tasks.rfind(|&candidate| candidate < waiting_task)
            } else {
                satisfying_tasks.next()
            };
            let signal_slices = Vec::from_iter(
                signalling
                    .iter()
                    .filter(|&&index| Some(self.slices[index].task) == task),
            );
            self.slices[slice].awaited.extend(signal_slices);
        }
    }

    fn assign_start_times(&mut self) {
        let mut successors = vec![Vec::new(); self.slices.len()];
        let mut dependency_counts = Vec::from_iter(
            self.slices
                .iter()
                .map(|slice| slice.awaited.len() + slice.predecessors.len()),
        );
        for (index, slice) in self.slices.iter().enumerate() {
            slice
                .awaited
                .iter()
                .chain(&slice.predecessors)
                .for_each(|&dependency| successors[dependency].push(index));
        }
        let (mut ready, mut is_scheduled, mut engine_free_time) =
            (BinaryHeap::new(), vec![false; dependency_counts.len()], 0);
        let mut earliest = vec![0; dependency_counts.len()];
        // A slice that still has unmet dependencies when nothing is ready is part of a deadlock,
        // and is scheduled without its signal.
        for first in 0..dependency_counts.len() {
            ready.push(Reverse((earliest[first], first)));
            while let Some(Reverse((time, index))) = ready.pop() {
                if std::mem::replace(&mut is_scheduled[index], true) {
                    continue;
                }
                let slice = &mut self.slices[index];
                slice.start = if slice.lane == Lane::CopyEngine {
                    time.max(engine_free_time)
                } else {
                    time
                };
                slice.end = slice.end.saturating_add(slice.start);
                if slice.lane == Lane::CopyEngine {
                    engine_free_time = slice.end;
                }
                for &next in &successors[index] {
                    (earliest[next], dependency_counts[next]) =
                        (earliest[next].max(slice.end), dependency_counts[next] - 1);
                    ready.extend(
                        (dependency_counts[next] == 0).then_some(Reverse((earliest[next], next))),
                    );
                }
            }
        }
    }

    pub fn get_duration(&self) -> u64 {
        self.slices.iter().map(|slice| slice.end).max().unwrap_or(0)
    }

    pub fn get_busy_time(&self, lane: Lane) -> u64 {
        self.slices
            .iter()
            .filter(|slice| slice.lane == lane)
            .map(|slice| slice.end - slice.start)
            .sum()
    }

    /// Returns the chain of slices that determines the schedule's duration, in chronological order.
    pub fn find_critical_path(&self) -> Vec<&Slice> {
        let find_predecessor = |slice: &&Slice| {
            let dependencies = slice
                .awaited
                .iter()
                .chain(&slice.predecessors)
                .map(|&index| &self.slices[index]);
            let copies = self
                .slices
                .iter()
                .filter(|other| [other.lane, slice.lane] == [Lane::CopyEngine; 2]);
            dependencies
                .chain(copies)
                .filter(|other| other.end <= slice.start)
                .max_by_key(|other| other.end)
        };
        let mut path = Vec::from_iter(std::iter::successors(
            self.slices.iter().max_by_key(|slice| slice.end),
            find_predecessor,
        ));
        path.reverse();
        path
    }
}
