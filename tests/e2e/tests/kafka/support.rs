//! A cluster on loopback, driven through `tests/kafka/cluster.py`, and the steps that read and write it.

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::process::{Child, ChildStdout, Command, Stdio};

use stepwell_tests::{Finished, Process, Scratch, Value, free_port, json, query, repository, step, tool};

pub struct Kafka {
    pub servers: String,
    pub scratch: Scratch,
    driver: RefCell<(Child, BufReader<ChildStdout>)>,
    _broker: Option<Process>,
}

impl Kafka {
    /// Two brokers, which lead every other partition.
    pub fn mock() -> Self {
        Self::drive(None, None)
    }

    pub fn tansu() -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let url = format!("tcp://{address}");
        let flags = ["broker", "--silent", "--listener-url", &url, "--advertised-listener-url", &url];
        let mut broker = Process::start(Command::new(tool("tansu")).env_clear().args(flags));
        broker.wait_for("Tansu listens", |_| TcpStream::connect(&address).is_ok());
        Self::drive(Some(address), Some(broker))
    }

    fn drive(address: Option<String>, broker: Option<Process>) -> Self {
        let mut command = Command::new(tool("kafka-python"));
        command.arg("-B").arg(repository().join("tests/kafka/cluster.py")).args(address);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut answers = BufReader::new(child.stdout.take().unwrap());
        let servers = next_answer(&mut answers).as_str().unwrap().to_owned();
        Self { servers, scratch: Scratch::new(), driver: RefCell::new((child, answers)), _broker: broker }
    }

    /// Calls a method of the script's `Cluster`.
    pub fn call(&self, method: &str, arguments: Value) -> Value {
        let (child, answers) = &mut *self.driver.borrow_mut();
        writeln!(child.stdin.as_mut().unwrap(), "{}", json!([method, arguments])).unwrap();
        next_answer(answers)
    }

    pub fn create(&self, topic: &str, partitions: usize) {
        self.call("create", json!({ "topic": topic, "partitions": partitions }));
    }

    /// Each number is a message, and picks its partition by its remainder.
    pub fn produce_numbers(&self, topic: &str, numbers: Range<usize>, partitions: usize) {
        let messages: Value = numbers.map(|n| json!({ "value": n.to_string(), "partition": n % partitions })).collect();
        self.call("produce", json!({ "topic": topic, "messages": messages }));
    }

    /// Each message as `[partition, key, value, headers]`.
    pub fn consume(&self, topic: &str) -> Value {
        self.call("consume", json!({ "topic": topic }))
    }

    /// From here on, the brokers are reached through gateways that make these demands.
    pub fn guard(&mut self, demands: Value) {
        self.servers = self.call("guard", demands).as_str().unwrap().to_owned();
    }

    /// `options`, and the brokers.
    pub fn options(&self, options: Value) -> Value {
        merged(json!({ "kafka.bootstrap.servers": self.servers }), options)
    }

    /// The steps that select `columns` from what `options` read.
    pub fn reading(&self, options: Value, columns: &[&str]) -> Vec<Value> {
        let reader = json!({ "format": "kafka", "options": self.options(options) });
        vec![
            step("READ", "DataFrameSteps.loadDataFrame", json!({ "dataFrameReaderOptions": reader })),
            step(
                "PICK",
                "TransformationSteps.selectExpressions",
                json!({"dataFrame": "@READ", "expressions": columns}),
            ),
        ]
    }

    pub fn read(&self, options: Value, columns: &[&str]) -> Finished {
        self.scratch.run_steps(self.reading(options, columns), &[])
    }

    /// What [`Self::produce_numbers`] made, sorted.
    #[track_caller]
    pub fn read_numbers(&self, options: Value) -> Vec<u64> {
        numbers(&self.read(options, &["int(string(value))"]))
    }

    pub fn writing(&self, rows: &str, options: Value) -> Vec<Value> {
        let writer = json!({ "format": "kafka", "saveMode": "append", "options": self.options(options) });
        let parameters = json!({ "dataFrame": "@ROWS", "dataFrameWriterOptions": writer });
        vec![query("ROWS", rows), step("WRITE", "DataFrameSteps.saveDataFrame", parameters)]
    }

    pub fn write(&self, rows: &str, options: Value) -> Finished {
        self.scratch.run(&stepwell_tests::application(self.writing(rows, options)), &[])
    }
}

impl Drop for Kafka {
    fn drop(&mut self) {
        let (child, _) = self.driver.get_mut();
        // Both fail only when it has already ended.
        let _ = child.kill();
        let _ = child.wait();
    }
}

fn next_answer(answers: &mut impl BufRead) -> Value {
    serde_json::from_str(&answers.lines().next().expect("cluster.py has failed").unwrap()).unwrap()
}

pub fn merged(mut first: Value, second: Value) -> Value {
    first.as_object_mut().unwrap().extend(second.as_object().unwrap().clone());
    first
}

/// The first column of the printed frame, sorted.
#[track_caller]
pub fn numbers(finished: &Finished) -> Vec<u64> {
    let mut numbers: Vec<_> = finished.rows().as_array().unwrap().iter().map(|row| row[0].as_u64().unwrap()).collect();
    numbers.sort_unstable();
    numbers
}
