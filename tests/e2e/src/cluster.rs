//! One scheduler and two executors, as separate processes on loopback, and a way to stop a job at a chosen moment.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::{Process, Scratch, Value, application, result_of};

pub const PARTITIONS: usize = 6;

pub struct Cluster {
    master: String,
    pub scheduler: Process,
    pub executors: Vec<Process>,
    /// The executors reach the scheduler through it.
    proxy: Proxy,
    /// The services' own folder, which has no plugins.
    pub home: Scratch,
}

/// A run whose job goes no further until it is resumed.
pub struct Paused {
    driver: Process,
    _held: (Pass, Receiver<Pass>),
}

impl Paused {
    pub fn resume(self) -> Process {
        self.driver
    }
}

impl Cluster {
    pub fn start() -> Self {
        let home = Scratch::new();
        let mut scheduler = Process::start(home.command().args(["scheduler", "--port", "0"]));
        let port_in = |log: String| log.split_once("listening on 127.0.0.1:")?.1.split_once('\n')?.0.parse().ok();
        scheduler.wait_for("the scheduler listens", |it| port_in(it.stderr()).is_some());
        let port: u16 = port_in(scheduler.stderr()).unwrap();
        let (master, proxy) = (format!("df://127.0.0.1:{port}"), Proxy::start(port));
        let mut cluster = Self { master, scheduler, executors: Vec::new(), proxy, home };
        cluster.add_executor();
        cluster.add_executor();
        cluster
    }

    /// It works in the folder that is named by its number.
    pub fn add_executor(&mut self) {
        let (master, folder) = (format!("df://127.0.0.1:{}", self.proxy.port), self.executors.len().to_string());
        let flags = ["executor", "--master", &master, "--threads", "1", "--work-dir", &folder];
        let mut executor = Process::start(self.home.command().args(flags));
        executor.wait_for("the executor joins", |it| it.stderr().contains("joined"));
        self.executors.push(executor);
    }

    pub fn flags(&self) -> [&str; 2] {
        ["--master", &self.master]
    }

    fn tasks_done(&self) -> Vec<usize> {
        self.executors.iter().map(|executor| executor.stderr().matches("finished task").count()).collect()
    }

    /// Runs `work` on one machine and on the cluster, which must agree, with both executors taking part.
    #[track_caller]
    pub fn agrees(&self, work: impl Fn(&[&str]) -> Value) -> Value {
        let (before, alone) = (self.tasks_done(), work(&[]));
        assert_eq!(work(&self.flags()), alone);
        assert!(self.tasks_done().iter().zip(before).all(|(now, before)| *now > before), "an executor was idle");
        alone
    }

    /// Starts `steps`, and pauses them at `moment`, before the scheduler has heard of that task's end.
    #[track_caller]
    pub fn run_until(&self, scratch: &Scratch, steps: Vec<Value>, moment: Moment) -> Paused {
        let (sender, passes) = channel();
        *self.proxy.gate.lock().unwrap() = Some(sender);
        let result = result_of(steps.last().unwrap()["id"].as_str().unwrap());
        let partitions = format!("spark.sql.shuffle.partitions={PARTITIONS}");
        let flags = ["--conf", &partitions, "--print", &result, "--json"];
        let mut driver = Process::start(scratch.run_command(&application(steps)).args(flags).args(self.flags()));
        // Heartbeats pass the gate too, so this never waits for long.
        let pass = passes.iter().find(|_| {
            assert!(!driver.has_ended(), "the run ended before {moment:?}:\n{}", driver.stderr());
            self.has_reached(moment)
        });
        Paused { driver, _held: (pass.unwrap(), passes) }
    }

    fn has_reached(&self, moment: Moment) -> bool {
        let logs: String = self.executors.iter().map(Process::stderr).collect();
        let ends: Vec<_> = logs.lines().filter(|line| line.contains("finished task")).collect();
        // The ids of jobs rise with time.
        let mut jobs: Vec<_> = ends.iter().filter_map(|line| line.split_once("of job ")?.1.split(':').next()).collect();
        jobs.sort_unstable();
        jobs.dedup();
        let Some(job) = jobs.get(moment.job - 1) else { return false };
        let stage = format!("of stage {} of job {job}", moment.stage);
        ends.iter().filter(|line| line.contains(&stage)).count() >= moment.tasks_done
    }
}

/// When so many tasks of a stage of a job have ended. Jobs and stages count from 1.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub job: usize,
    pub stage: usize,
    pub tasks_done: usize,
}

/// Dropping it lets some bytes through the proxy.
type Pass = Sender<()>;
/// While someone listens, each piece that is sent through the proxy waits for them to drop its pass.
type Gate = Arc<Mutex<Option<Sender<Pass>>>>;

struct Proxy {
    port: u16,
    gate: Gate,
}

impl Proxy {
    fn start(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), gate: Gate::default() };
        let gate = proxy.gate.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", server_port)) else { continue };
                forward(server.try_clone().unwrap(), client.try_clone().unwrap(), Gate::default());
                forward(client, server, gate.clone());
            }
        });
        proxy
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, gate: Gate) {
    thread::spawn(move || {
        let mut buffer = [0; 1 << 16];
        let _ = to.set_nodelay(true);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let (pass, dropped) = channel();
            let listener = gate.lock().unwrap().clone();
            drop(listener.map(move |listener| listener.send(pass)));
            let _ = dropped.recv();
            if to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
