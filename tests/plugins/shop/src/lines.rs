//! A format of files: a folder of them, with one string a line.

use std::io::{BufRead, BufReader, Lines};

use stepwell_sdk::columns::{array, batch};
use stepwell_sdk::files::{self, File};
use stepwell_sdk::format::{Plan, ReadRequest, Sink, Source, WriteRequest};
use stepwell_sdk::{Column, Columns, RecordBatch, Result, bail};

pub struct Reader(Lines<BufReader<File>>);

impl Source for Reader {
    type Partition = String;

    fn plan(request: &ReadRequest) -> Result<Plan<String>> {
        let entries = files::entries(request.paths.first().ok_or("give a folder")?)?;
        Ok(Plan {
            schema: "line string not null".into(),
            partitions: entries.into_iter().map(|entry| entry.path).collect(),
        })
    }

    fn open(_: &ReadRequest, path: String, _: &[Column]) -> Result<Self> {
        Ok(Self(BufReader::new(File::open(&path)?).lines()))
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let lines = self.0.by_ref().take(1000).collect::<Result<Vec<_>, _>>()?;
        (!lines.is_empty()).then(|| batch([("line", array(lines.into_iter().map(Some)))])).transpose()
    }
}

pub struct Writer {
    path: String,
    file: files::Writer,
}

fn target(request: &WriteRequest) -> Result<&str> {
    Ok(request.path.as_deref().ok_or("give a folder")?)
}

impl Sink for Writer {
    /// The folder in which rows are staged.
    type Job = String;
    /// A staged file.
    type Receipt = String;

    fn begin(request: &WriteRequest) -> Result<Option<String>> {
        let target = target(request)?;
        match request.mode.as_str() {
            "ignore" if files::stat(target)?.is_some() => Ok(None),
            "overwrite" | "ignore" => Ok(Some(format!("{target}.staged"))),
            mode => bail!("lines has no mode {mode}"),
        }
    }

    fn open(_: &WriteRequest, staging: String, attempt: &str) -> Result<Self> {
        let path = format!("{staging}/{attempt}");
        Ok(Self { file: files::create(&path, false)?, path })
    }

    fn write(&mut self, rows: RecordBatch) -> Result<()> {
        let lines = rows.values::<String>("line")?.into_iter().flatten();
        Ok(self.file.write(lines.map(|line| line + "\n").collect::<String>().as_bytes())?)
    }

    fn finish(self) -> Result<String> {
        self.file.commit()?;
        Ok(self.path)
    }

    fn commit(request: &WriteRequest, staging: String, staged: Vec<String>) -> Result<()> {
        let target = target(request)?;
        files::delete(target)?;
        for (number, path) in staged.iter().enumerate() {
            files::rename(path, &format!("{target}/{number:05}.txt"))?;
        }
        Self::abort(request, staging)
    }

    fn abort(_: &WriteRequest, staging: String) -> Result<()> {
        Ok(files::delete(&staging).map(drop)?)
    }
}
