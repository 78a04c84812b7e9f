//! The brute-force model: a graph with a node for each call on each GPU, its transitive closure,
//! and a comparison of every pair of nodes, texel by texel. It has no clocks and discards no
//! history.

use std::collections::BTreeSet;

use crate::program::*;

const NEVER: usize = usize::MAX;

/// An object, its instance unless that is shared, and a byte or texel.
type Texel = (usize, Option<u32>, [i64; 4]);

#[derive(Clone, Copy, PartialEq)]
enum Executor {
    Gpu(u32),
    CopyEngine(u32),
    Client,
}

struct Node {
    call: usize,
    context: usize,
    executor: Executor,
    reads: BTreeSet<Texel>,
    writes: BTreeSet<Texel>,
    predecessors: Vec<usize>,
    waits: Vec<Fence>,
    signal: Option<Fence>,
}

pub struct Model<'a> {
    program: &'a Program,
    nodes: Vec<Node>,
    /// Each node's ancestors.
    ancestors: Vec<Vec<bool>>,
    /// For each node, the index of the call after which it can run.
    ready_after: Vec<usize>,
}

/// A call's work on one GPU.
pub type Job = (usize, u32);

impl<'a> Model<'a> {
    pub fn from_program(program: &'a Program) -> Self {
        let mut model = Self {
            program,
            nodes: Vec::new(),
            ancestors: Vec::new(),
            ready_after: Vec::new(),
        };
        for call in 0..program.calls.len() {
            model.add_call(call);
        }
        model.compute_closure();
        model
    }

    fn gpus(&self, mask: u32) -> Vec<u32> {
        (0..self.program.gpus)
            .filter(|gpu| mask >> gpu & 1 == 1)
            .collect()
    }

    fn is_shared(&self, part: &ObjectRegion) -> bool {
        self.program.shares_undefined_storage && !requests_per_gpu_storage(part.object)
    }

    fn list_texels(&self, part: &ObjectRegion, gpu: u32) -> Vec<Texel> {
        let (mut texels, [xs, ys, layers, levels]) = (Vec::new(), &part.ranges);
        for (x, y) in xs.clone().flat_map(|x| ys.clone().map(move |y| (x, y))) {
            for (layer, level) in layers
                .clone()
                .flat_map(|z| levels.clone().map(move |w| (z, w)))
            {
                texels.push((
                    part.object,
                    (!self.is_shared(part)).then_some(gpu),
                    [x, y, layer, level],
                ));
            }
        }
        texels
    }

    fn find_nodes(&self, predicate: impl Fn(&Node) -> bool) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&node| predicate(&self.nodes[node]))
            .collect()
    }

    /// Adds a node that is ordered after everything that the client has waited for, its GPU's work
    /// in the same context, and what its GPU has flushed in any context.
    fn add_node(&mut self, call: usize, executor: Executor) -> usize {
        let context = self.program.calls[call].0;
        let predecessors = self.find_nodes(|old| match (old.executor, executor) {
            (Executor::Client, _) => true,
            (Executor::Gpu(old_gpu), Executor::Gpu(gpu) | Executor::CopyEngine(gpu))
                if old_gpu == gpu =>
            {
                old.context == context || matches!(self.program.calls[old.call].1, Call::Flush)
            }
            _ => false,
        });
        let (reads, writes) = Default::default();
        self.nodes.push(Node {
            call,
            context,
            executor,
            reads,
            writes,
            predecessors,
            waits: Vec::new(),
            signal: None,
        });
        self.nodes.len() - 1
    }

    fn add_gpu_nodes(&mut self, call: usize, mask: u32) -> Vec<usize> {
        self.gpus(mask)
            .into_iter()
            .map(|gpu| self.add_node(call, Executor::Gpu(gpu)))
            .collect()
    }

    fn add_work_node(
        &mut self,
        call: usize,
        executor: Executor,
        (from, reads): (u32, &[&ObjectRegion]),
        (to, writes): (u32, &[&ObjectRegion]),
    ) -> usize {
        let node = self.add_node(call, executor);
        self.nodes[node].reads = reads
            .iter()
            .flat_map(|part| self.list_texels(part, from))
            .collect();
        for gpu in self.gpus(to) {
            let texels: Vec<Texel> = writes
                .iter()
                .flat_map(|part| self.list_texels(part, gpu))
                .collect();
            self.nodes[node].writes.extend(texels);
        }
        node
    }

    fn add_edges(&mut self, first: &[usize], then: &[usize]) {
        for &node in then {
            self.nodes[node].predecessors.extend(first);
        }
    }

    fn add_client_wait(&mut self, call: usize, nodes: &[usize]) {
        let client = self.add_node(call, Executor::Client);
        self.add_edges(nodes, &[client]);
    }

    fn add_call(&mut self, call: usize) {
        let (all, program) = (u32::MAX, self.program);
        let (context, command) = &program.calls[call];
        match command {
            Call::Draw {
                gpus,
                reads,
                writes,
            } => {
                let (reads, writes) = (Vec::from_iter(reads), Vec::from_iter(writes));
                for gpu in self.gpus(*gpus) {
                    self.add_work_node(
                        call,
                        Executor::Gpu(gpu),
                        (gpu, &reads),
                        (1 << gpu, &writes),
                    );
                }
            }
            Call::Upload { part, .. } if self.is_shared(part) => {}
            Call::Upload { gpus, part } | Call::Clear { gpus, part } => {
                for gpu in self.gpus(*gpus) {
                    self.add_work_node(call, Executor::Gpu(gpu), (gpu, &[]), (1 << gpu, &[part]));
                }
            }
            Call::LocalCopy {
                lowest,
                read,
                write,
            } => {
                for gpu in self.gpus(if self.is_shared(write) {
                    1 << lowest
                } else {
                    all
                }) {
                    self.add_work_node(
                        call,
                        Executor::Gpu(gpu),
                        (gpu, &[read]),
                        (1 << gpu, &[write]),
                    );
                }
            }
            Call::Copy {
                from,
                to,
                read,
                write,
            } => {
                self.add_work_node(
                    call,
                    Executor::Gpu(*from),
                    (*from, &[read]),
                    (*to, &[write]),
                );
            }
            Call::Blit {
                from,
                to,
                read,
                write,
            } => {
                self.add_work_node(
                    call,
                    Executor::Gpu(*to),
                    (*from, &[read]),
                    (1 << to, &[write]),
                );
            }
            Call::AsyncCopy {
                from,
                to,
                read,
                write,
                waits,
                signal,
            } => {
                let node = self.add_work_node(
                    call,
                    Executor::CopyEngine(*from),
                    (*from, &[read]),
                    (*to, &[write]),
                );
                (self.nodes[node].waits, self.nodes[node].signal) = (waits.clone(), *signal);
            }
            Call::ReadBack { gpu, part } => {
                _ = self.add_work_node(call, Executor::Gpu(*gpu), (*gpu, &[part]), (0, &[]))
            }
            Call::Barrier => {
                let (arrivals, departures) =
                    (self.add_gpu_nodes(call, all), self.add_gpu_nodes(call, all));
                self.add_edges(&arrivals, &departures);
            }
            Call::WaitSync { signal, wait } => {
                let (signal, waits) = (
                    self.add_gpu_nodes(call, 1 << signal),
                    self.add_gpu_nodes(call, *wait),
                );
                self.add_edges(&signal, &waits);
            }
            Call::Signal { gpu, fence } => {
                let node = self.add_node(call, Executor::Gpu(*gpu));
                self.nodes[node].signal = Some(*fence);
            }
            Call::Wait { gpu, fence } => {
                let node = self.add_node(call, Executor::Gpu(*gpu));
                self.nodes[node].waits.push(*fence);
            }
            Call::ClientWait(fence) => {
                let node = self.add_node(call, Executor::Client);
                self.nodes[node].waits.push(*fence);
            }
            Call::FenceSync | Call::Flush => _ = self.add_gpu_nodes(call, all),
            Call::ServerWaitSync(sync) => {
                for (fence, wait) in self
                    .find_nodes(|node| node.call == *sync)
                    .into_iter()
                    .zip(self.add_gpu_nodes(call, all))
                {
                    self.add_edges(&[fence], &[wait]);
                }
            }
            Call::ClientWaitSync(sync) => {
                self.add_client_wait(call, &self.find_nodes(|node| node.call == *sync))
            }
            Call::Finish => {
                self.add_gpu_nodes(call, all);
                self.add_client_wait(call, &self.find_nodes(|node| node.context == *context));
            }
        }
    }

    /// Links each wait to its signal, and computes the transitive closure of the order.
    fn compute_closure(&mut self) {
        let count = self.nodes.len();
        let mut is_never_signalled = vec![false; count];
        for (node, is_never_signalled) in is_never_signalled.iter_mut().enumerate() {
            for (fence, value) in self.nodes[node]
                .waits
                .clone()
                .into_iter()
                .filter(|wait| wait.1 > 0)
            {
                let signals = self.find_nodes(|other| {
                    other.signal.is_some_and(|(f, v)| f == fence && v >= value)
                });
                *is_never_signalled |= signals.is_empty();
                self.nodes[node].predecessors.extend(signals.first());
            }
        }
        (self.ready_after, self.ancestors) = (vec![NEVER; count], vec![vec![false; count]; count]);
        let can_run = |model: &Self, node: usize| {
            let is_free = model.nodes[node]
                .predecessors
                .iter()
                .all(|&first| model.ready_after[first] != NEVER);
            model.ready_after[node] == NEVER && !is_never_signalled[node] && is_free
        };
        while let Some(node) = (0..count).find(|&node| can_run(self, node)) {
            let Node {
                call, predecessors, ..
            } = &self.nodes[node];
            self.ready_after[node] = predecessors
                .iter()
                .map(|&first| self.ready_after[first])
                .fold(*call, usize::max);
            let is_before = |other: usize| {
                predecessors
                    .iter()
                    .any(|&first| first == other || self.ancestors[first][other])
            };
            self.ancestors[node] = (0..count).map(is_before).collect();
        }
    }

    pub fn has_deadlock(&self) -> bool {
        self.ready_after.contains(&NEVER)
    }

    /// Returns whether the last call would wait for a later call. A flush counts as blocking while
    /// anything is stalled, since what it orders then is unspecified.
    pub fn blocks_the_client(&self) -> bool {
        let last = self.program.calls.len() - 1;
        let is_flush = matches!(self.program.calls[last].1, Call::Flush);
        (0..self.nodes.len()).any(|node| {
            self.ready_after[node] == NEVER && (is_flush || self.nodes[node].call == last)
        })
    }

    fn find_node(&self, (call, gpu): Job) -> usize {
        let runners = [Executor::Gpu(gpu), Executor::CopyEngine(gpu)];
        self.find_nodes(|node| node.call == call && runners.contains(&node.executor))[0]
    }

    pub fn is_or_precedes(&self, first: Job, second: Job) -> bool {
        first == second || self.ancestors[self.find_node(second)][self.find_node(first)]
    }

    /// Whether a read-back had shown `first` to be done with a texel before `second` could start.
    fn was_seen_done(&self, first: usize, second: usize, texel: &Texel) -> bool {
        self.nodes.iter().enumerate().any(|(read, node)| {
            matches!(self.program.calls[node.call].1, Call::ReadBack { .. })
                && (read == first || self.ancestors[read][first])
                && node.call < self.ready_after[second]
                && node.reads.contains(texel)
        })
    }

    fn is_race(&self, a: usize, b: usize) -> bool {
        let (first, second) = (&self.nodes[a], &self.nodes[b]);
        let is_one_gpu =
            matches!(first.executor, Executor::Gpu(_)) && first.executor == second.executor;
        let is_ordered = self.ancestors[a][b] || self.ancestors[b][a];
        if is_one_gpu || is_ordered || self.ready_after[a] == NEVER || self.ready_after[b] == NEVER
        {
            return false;
        }
        let mut conflicts = (first.writes.intersection(&second.writes))
            .chain(first.writes.intersection(&second.reads))
            .chain(first.reads.intersection(&second.writes));
        conflicts.any(|texel| !self.was_seen_done(a, b, texel) && !self.was_seen_done(b, a, texel))
    }

    /// Every racing pair, the earlier call first.
    pub fn find_races(&self) -> Vec<(Job, Job)> {
        let work = |node: usize| match self.nodes[node].executor {
            Executor::Gpu(gpu) | Executor::CopyEngine(gpu) => (self.nodes[node].call, gpu),
            Executor::Client => unreachable!("the client touches nothing"),
        };
        let pairs = (0..self.nodes.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        pairs
            .filter(|&(a, b)| self.is_race(a, b))
            .map(|(a, b)| (work(a), work(b)))
            .collect()
    }

    /// The reads of a buffer's byte that may be running after the last call, though the client has waited for
    /// a later signal of another GPU.
    pub fn find_partly_awaited_reads(&self, object: usize, byte: i64) -> Vec<Job> {
        let get_gpu = |node: &Node| match node.executor {
            Executor::Gpu(gpu) | Executor::CopyEngine(gpu) => Some(gpu),
            Executor::Client => None,
        };
        let is_read_back =
            |node: &Node| matches!(self.program.calls[node.call].1, Call::ReadBack { .. });
        let returned =
            self.find_nodes(|node| node.executor == Executor::Client || is_read_back(node));
        let fences = self
            .nodes
            .iter()
            .filter(|node| node.executor == Executor::Client)
            .flat_map(|node| &node.waits);
        let find_signal = |&(fence, value): &Fence| {
            self.nodes.iter().find(|node| {
                value > 0 && node.signal.is_some_and(|(f, v)| f == fence && v >= value)
            })
        };
        let awaited = Vec::from_iter(fences.filter_map(find_signal));
        let readers = self.find_nodes(|entry| {
            entry
                .reads
                .iter()
                .any(|entry| (entry.0, entry.2[0]) == (object, byte))
        });
        (readers.into_iter())
            .filter(|&read| {
                self.ready_after[read] != NEVER
                    && !returned
                        .iter()
                        .any(|&node| node == read || self.ancestors[node][read])
            })
            .map(|read| &self.nodes[read])
            .filter(|read| {
                awaited
                    .iter()
                    .any(|signal| signal.call >= read.call && get_gpu(signal) != get_gpu(read))
            })
            .filter_map(|read| Some((read.call, get_gpu(read)?)))
            .collect()
    }

    /// Whether the work reads, or writes, a texel.
    pub fn accesses_texel(&self, work: Job, writes: bool, texel: &Texel) -> bool {
        let node = &self.nodes[self.find_node(work)];
        if writes { &node.writes } else { &node.reads }.contains(texel)
    }
}
