//! The members of a `SparkContext` that make an RDD.

use stepwell_scala_lang::{Call, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::files::{self, Entry};
use stepwell_sdk::{Frame, session};
use stepwell_spark_api::DataFrame;

use super::Rdd;
use super::partitioner::count_of;
use super::rows::{self, BATCH_ROWS, ROWS};
use crate::arguments::named;
use crate::bridge::{Lift, from_api};

/// How many of the engine's partitions a source is spread over at most, since each has a kernel.
const MOST_KERNELS: usize = 32;
/// Hadoop's block size on a local disk. Spark cuts any longer file too, so there the engine's cuts are as good.
const BLOCK_BYTES: u64 = 32 << 20;
const MOST_LISTED_FILES: usize = 2000;
const COMPRESSED: [&str; 6] = [".gz", ".bz2", ".deflate", ".lz4", ".snappy", ".zst"];

pub fn call(vm: &mut Vm, call: Call<'_>) -> Outcome {
    let rdd = match (call.name, call.arguments) {
        ("parallelize" | "makeRDD", _) => {
            let [Some(items), slices] = named(call, ["seq", "numSlices"])? else { return Err(Signal::Absent) };
            let items = vm.items(&items)?;
            of_items(vm, &items, slices.as_ref().map(count_of).transpose()?)?
        }
        ("range", _) => {
            let [Some(start), Some(end), step, slices] = named(call, ["start", "end", "step", "numSlices"])? else {
                return Err(Signal::Absent);
            };
            let numbers = vm.send(&start.long()?.into(), "until", &[end.long()?.into()])?;
            let numbers = vm.send(&numbers, "by", &[step.unwrap_or(Value::Long(1))])?;
            let items = vm.items(&numbers)?;
            of_items(vm, &items, slices.as_ref().map(count_of).transpose()?)?
        }
        ("emptyRDD", []) => Rdd::union(vm, &[])?,
        ("union", arguments) => {
            let mut all = Vec::new();
            for argument in arguments {
                match Rdd::of(argument) {
                    Some(rdd) => all.push(rdd),
                    None => all.extend(vm.items(argument)?.iter().map(Rdd::expected).collect::<Outcome<Vec<_>>>()?),
                }
            }
            Rdd::union(vm, &all)?
        }
        ("textFile" | "wholeTextFiles", _) => {
            let [Some(paths), least] = named(call, ["path", "minPartitions"])? else { return Err(Signal::Absent) };
            let paths: Vec<String> = paths.str()?.split(',').map(Into::into).collect();
            if call.name == "wholeTextFiles" {
                whole_files(vm, &paths)?
            } else {
                let lines = session::read("text", &paths, None, &[]).lift()?;
                let text = TextFiles { paths, least_partitions: least.map_or(Ok(2), |least| least.size())? };
                Rdd { text: Some(text), ..Rdd::of_typed(lines, &Type::named("String")) }
            }
        }
        ("defaultParallelism" | "defaultMinPartitions", []) => {
            let spread = session::sql("SELECT 1 AS n", &[]).and_then(|one| one.repartition(None, &["n".into()]));
            let threads = Rdd::of_typed(spread.lift()?, &Type::named("Int")).partition_count(vm)?;
            return Ok(Value::count(if call.name == "defaultParallelism" { threads } else { threads.min(2) }));
        }
        _ => return Err(Signal::Absent),
    };
    Ok(rdd.into_value())
}

/// The `index`th of `count` runs of about the same length.
fn share(total: usize, count: usize, index: usize) -> std::ops::Range<usize> {
    let start = |index: usize| (index as u64 * total as u64 / count as u64) as usize;
    start(index)..start(index + 1)
}

/// Without a `count`, which in Spark depends on the machine, there is a partition for each full batch.
fn of_items(vm: &Vm, items: &[Value], count: Option<usize>) -> Outcome<Rdd> {
    let count = count.unwrap_or((items.len() / BATCH_ROWS).clamp(1, MOST_KERNELS / 4));
    let (mut frames, mut bytes) = (Vec::new(), Vec::new());
    let kernels = count.min(MOST_KERNELS);
    for kernel in 0..kernels {
        let (mut writer, mut batches) = (rows::Writer::default(), Vec::new());
        for part in share(count, kernels, kernel) {
            writer.mark(part as i64);
            for index in share(items.len(), count, part) {
                bytes.clear();
                vm.pickle(&items[index], &mut bytes)?;
                writer.push(&rows::Row { part: part as i64, key: &[], value: Some(&bytes) }, index as i64);
                if writer.len() >= BATCH_ROWS {
                    batches.push(writer.take_batch()?);
                }
            }
        }
        batches.push(writer.take_batch()?);
        let frame = session::from_batches(ROWS, &batches).lift()?;
        // The engine would cut several batches into partitions of its own.
        frames.push(if batches.len() > 1 { rows::in_one_partition(&frame)? } else { frame });
    }
    Ok(Rdd { count: Some(count), ..Rdd::new(rows::concatenate(&frames)?, "elements", &[]) })
}

#[derive(Clone)]
pub struct TextFiles {
    paths: Vec<String>,
    least_partitions: usize,
}

impl TextFiles {
    /// The lines in Spark's partitions, unless the files are too large or too many for it to be worth it.
    pub(super) fn in_hadoop_splits(&self) -> Outcome<Option<Rdd>> {
        let Ok(files) = list(&self.paths) else { return Ok(None) };
        let is_long = |file: &Entry| file.size > BLOCK_BYTES && !is_compressed(file);
        if files.is_empty() || files.len() > MOST_LISTED_FILES || files.iter().any(is_long) {
            return Ok(None);
        }
        let total: u64 = files.iter().map(|file| file.size).sum();
        let split_bytes = (total / self.least_partitions.max(1) as u64).clamp(1, BLOCK_BYTES);
        let (mut frames, mut count) = (Vec::new(), 0);
        for file in &files {
            // The last split may be a tenth longer than the others.
            let cuts = (file.size * 10).saturating_sub(split_bytes * 11).div_ceil(split_bytes * 10);
            let end = count + 1 + if is_compressed(file) { 0 } else { cuts };
            let lines = match file.size {
                0 => session::sql("SELECT CAST(NULL AS STRING) AS value", &[]),
                _ => session::read("text", &[&file.path], None, &[]),
            };
            let columns = [format!("{count}L AS first"), format!("{end}L AS last"), "value".into()];
            frames.push(lines.and_then(|lines| lines.select(&columns)).lift()?);
            count = end;
        }
        let for_one_kernel = |some: &[Frame]| rows::concatenate(some)?.repartition(Some(1), &[]).lift();
        let frames = frames.chunks(files.len().div_ceil(MOST_KERNELS)).map(for_one_kernel);
        let lines = rows::concatenate(&frames.collect::<Outcome<Vec<_>>>()?)?;
        Ok(Some(Rdd { count: Some(count as usize), ..Rdd::new(lines, "lines", &[(split_bytes as i64).into()]) }))
    }
}

fn whole_files(vm: &Vm, paths: &[String]) -> Outcome<Rdd> {
    let mut pairs = Vec::new();
    for file in list(paths)? {
        let text = if is_compressed(&file) {
            let frame = session::read("text", &[&file.path], None, &[("wholetext".into(), "true".into())]).lift()?;
            let rows = DataFrame::new(frame).collect().lift()?;
            rows.first().and_then(|row| row.values().first().cloned()).map_or_else(|| "".into(), from_api)
        } else {
            String::from_utf8_lossy(&files::read_all(&file.path).lift()?).into_owned().into()
        };
        let scheme = if file.path.starts_with('/') { "file:" } else { "" };
        pairs.push(Value::pair(format!("{scheme}{}", file.path).into(), text));
    }
    of_items(vm, &pairs, None)
}

fn is_compressed(file: &Entry) -> bool {
    COMPRESSED.iter().any(|suffix| file.path.ends_with(suffix))
}

fn name_of(entry: &Entry) -> &str {
    entry.path.trim_end_matches('/').rsplit('/').next().unwrap_or_default()
}

fn visible_entries(folder: &str) -> Outcome<Vec<Entry>> {
    let mut entries = files::entries(folder).map_err(|error| Signal::throw("IOException", error))?;
    entries.retain(|entry| !name_of(entry).starts_with(['_', '.']));
    entries.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(entries)
}

/// The files that the paths name: themselves, those in a folder, or those that fit `*` and `?`.
fn list(paths: &[String]) -> Outcome<Vec<Entry>> {
    let mut files = Vec::new();
    for path in paths {
        let found = expand(path)?;
        if found.is_empty() {
            return Err(Signal::throw("IOException", format!("Input path does not exist: {path}")));
        }
        for entry in found {
            files.extend(if entry.is_directory { visible_entries(&entry.path)? } else { vec![entry] });
        }
    }
    match files.iter().find(|entry| entry.is_directory) {
        Some(folder) => Err(Signal::throw("IOException", format!("Not a file: {}", folder.path))),
        None => Ok(files),
    }
}

fn expand(path: &str) -> Outcome<Vec<Entry>> {
    if !path.contains(['*', '?']) {
        return Ok(files::stat(path).map_err(|error| Signal::throw("IOException", error))?.into_iter().collect());
    }
    let (parent, pattern) = path.trim_end_matches('/').rsplit_once('/').unwrap_or((".", path));
    let pattern: Vec<char> = pattern.chars().collect();
    let mut found = Vec::new();
    for folder in expand(parent)?.iter().filter(|entry| entry.is_directory) {
        found.extend(visible_entries(&folder.path)?.into_iter().filter(|entry| fits(&pattern, name_of(entry))));
    }
    Ok(found)
}

fn fits(pattern: &[char], name: &str) -> bool {
    let mut rest = name.chars();
    match (pattern, rest.next()) {
        ([], next) => next.is_none(),
        (['*', after @ ..], next) => fits(after, name) || next.is_some() && fits(pattern, rest.as_str()),
        ([wanted, after @ ..], next) => next.is_some_and(|it| [it, '?'].contains(wanted)) && fits(after, rest.as_str()),
    }
}
