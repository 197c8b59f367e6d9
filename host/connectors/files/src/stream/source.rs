//! Lists the folder, and deals its new files into batches.

use std::collections::{HashMap, HashSet, VecDeque};
use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Batch, Offset, Options, ReadRequest, Right, StreamSource, Table, blocking};
use stepwell_error::{Context, Result, bail};

use super::read_files::{Arrival, ReadFiles};
use crate::format::{FileFormat, Listed};
use crate::input::metadata::url_of;
use crate::input::{InputFile, Listing, given_fields, literal_part, partitions};
use crate::store::{Location, StoreOptions};
use crate::{Files, formats};

/// In microseconds: how long before a listing began a file must have arrived to be in it for certain. On S3 an
/// object has the time at which its upload began.
const LOCAL_DELAY: i64 = 50_000;
const REMOTE_DELAY: i64 = 300_000_000;

/// This source's offset, which is a stored format.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Position {
    /// As it was written, and the folder that this meant.
    path: String,
    folder: String,
    /// How many batches have led here.
    number: u64,
    read: ReadFiles,
    /// The names of the last batch's files, until it is committed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    batch: Vec<String>,
}

struct Folder {
    path: String,
    /// The part of the path before any wildcard.
    root: Location,
    listing: Listing,
    stores: StoreOptions,
    access: Access,
}

#[derive(Clone)]
struct Contents {
    files: Vec<Arrival>,
    /// Every file that had arrived by this time is among them.
    complete_until: i64,
}

impl Folder {
    fn list(&self) -> Result<Contents> {
        let delay = if self.root.is_local() { LOCAL_DELAY } else { REMOTE_DELAY };
        let complete_until = chrono::Utc::now().timestamp_micros() - delay;
        let [real_root, given_root] = [self.root.to_string(), url_of(literal_part(&self.path), &self.root)?]
            .map(|root| format!("{}/", root.trim_end_matches('/')));
        let (mut files, mut names) = (Vec::new(), HashSet::new());
        for file in self.listing.list(std::slice::from_ref(&self.path), &self.stores, &self.access)? {
            let path = file.location.to_string();
            // What a link leads to outside the folder goes by the link's name.
            let name = path.strip_prefix(&real_root).or(file.url.strip_prefix(&given_root)).unwrap_or(&path);
            // An empty file may be about to get its rows, and two links may lead to one file.
            if file.meta.size > 0 && names.insert(name.to_owned()) {
                files.push(Arrival::new(name.to_owned(), file));
            }
        }
        Ok(Contents { files, complete_until })
    }
}

/// What is known after the latest batch, which saves a listing for each batch of a long backlog.
struct Backlog {
    position: Position,
    batch: Vec<Arrival>,
    unread: VecDeque<Arrival>,
    complete_until: i64,
}

pub(crate) struct FileSource {
    folder: Arc<Folder>,
    format: &'static dyn FileFormat,
    /// Those for the format's reader.
    options: Options,
    partitioning: partitions::Inference,
    /// The files' columns, and those with the hidden ones that say which file a row came from.
    columns: SchemaRef,
    schema: SchemaRef,
    most_files: Option<NonZeroUsize>,
    is_latest_first: bool,
    /// What stands in for each listing, once later arrivals are ignored.
    frozen: Option<Contents>,
    backlog: Option<Backlog>,
}

impl Files {
    /// Infers the schema from the files that are there, unless one is given.
    pub(crate) async fn open_source(&self, access: &Access, request: ReadRequest) -> Result<FileSource> {
        let ReadRequest { format: name, mut paths, schema, options } = request;
        let format = formats::named(&name)?;
        let mut options = Options::new(&options, &self.settings);
        paths.extend(options.text("path"));
        let [path] = &paths[..] else {
            bail!("a stream of {name} files reads one folder or glob, but {} paths were given", paths.len());
        };
        let most_files = match options.number("maxFilesPerTrigger")? {
            Some(0) => bail!("the option maxFilesPerTrigger must be at least 1"),
            count => count.and_then(NonZeroUsize::new),
        };
        let is_latest_first = options.flag("latestFirst")?.unwrap_or(false);
        options.only("cleanSource", &["off"])?;
        options.only("fileNameOnly", &["false"])?;
        // A file of any age is read.
        options.accept(&["maxFileAge"]);
        let (stores, listing) = (StoreOptions::take(&mut options), Listing::new(&mut options)?.watching());
        let root = Location::admitted(literal_part(path), Right::Read, &stores, access)?;
        let mut source = FileSource {
            folder: Arc::new(Folder { path: path.clone(), root, listing, stores, access: access.clone() }),
            format,
            partitioning: partitions::Inference::new(&mut options)?,
            options: options.clone(),
            columns: Arc::new(Schema::empty()),
            schema: Arc::new(Schema::empty()),
            most_files,
            is_latest_first,
            frozen: None,
            backlog: None,
        };
        let has_fixed_schema = format.reader(&mut options)?.has_fixed_schema();
        options.finish(&format!("{name} reader"));

        let files: Vec<_> = source.contents().await?.files.into_iter().map(|it| it.file).collect();
        if files.is_empty() && schema.is_none() && !has_fixed_schema {
            bail!("cannot infer the schema of {path}: it holds no data files yet; give the stream a schema");
        }
        let table = source.table(files, schema).await?;
        source.columns = table.provider.schema();
        source.schema = table.with_file_metadata().provider.schema();
        Ok(source)
    }
}

impl FileSource {
    async fn contents(&self) -> Result<Contents> {
        let folder = Arc::clone(&self.folder);
        match &self.frozen {
            Some(contents) => Ok(contents.clone()),
            None => blocking(move || folder.list()).await,
        }
    }

    async fn table(&self, files: Vec<InputFile>, schema: Option<SchemaRef>) -> Result<Table> {
        let given = schema.map(|schema| given_fields(&schema)).transpose()?;
        let partitions = self.partitioning.fields(&files, given.as_ref())?;
        let given = given.map(|given| partitions::without(&given, &partitions));
        let (source, zone) = (self.describe(), self.partitioning.zone());
        let reader = self.format.reader(&mut self.options.clone())?;
        reader.table(Listed { source, files, given, partitions, zone }).await
    }

    fn parse(&self, offset: &Offset) -> Result<Position> {
        let (path, folder) = (self.folder.path.clone(), self.folder.root.to_string());
        let position = Position::deserialize(offset).cannot("use the checkpoint's position in", &path)?;
        // Files are known by their paths from the folder, which another folder's files may have too.
        if position.path != path && position.folder != folder {
            bail!("the checkpoint is that of a stream from {}, not from {path}; give this one its own", position.path);
        }
        if position.folder != folder {
            let before = &position.folder;
            tracing::warn!("{path} was {before} and is now {folder}; files with the names of read ones are left out");
        }
        Ok(Position { path, folder, ..position })
    }

    /// The backlog that follows `start`, from a new listing if the last one's is used up.
    async fn take_backlog(&mut self, start: &Offset) -> Result<Backlog> {
        let mut position = match self.backlog.take().filter(|backlog| start["number"] == backlog.position.number) {
            Some(backlog) if !backlog.unread.is_empty() => return Ok(backlog),
            Some(backlog) => backlog.position,
            None => self.parse(start)?,
        };
        let Contents { files, complete_until } = self.contents().await?;
        let mut unread = position.read.sort_out(files).cannot("read", &self.folder.path)?;
        unread.sort_by(|a, b| (a.file.meta.modified, &a.name).cmp(&(b.file.meta.modified, &b.name)));
        if self.is_latest_first {
            unread.reverse();
        }
        Ok(Backlog { position, batch: Vec::new(), unread: unread.into(), complete_until })
    }
}

#[async_trait]
impl StreamSource for FileSource {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn describe(&self) -> String {
        self.folder.path.clone()
    }

    async fn first_offset(&mut self) -> Result<Offset> {
        let (path, folder) = (self.folder.path.clone(), self.folder.root.to_string());
        serde_json::to_value(Position { path, folder, ..Position::default() }).cannot("read", self.describe())
    }

    async fn ignore_later_arrivals(&mut self) -> Result<()> {
        self.frozen = Some(self.contents().await?);
        Ok(())
    }

    async fn next_batch(&mut self, start: &Offset, is_limited: bool) -> Result<Option<Batch>> {
        let backlog = self.take_backlog(start).await?;
        let Backlog { position, batch, unread, complete_until } = self.backlog.insert(backlog);
        let most_files = self.most_files.filter(|_| is_limited).map_or(usize::MAX, NonZeroUsize::get);
        *batch = unread.drain(..most_files.min(unread.len())).collect();
        if batch.is_empty() {
            return Ok(None);
        }
        batch.iter().for_each(|file| position.read.add(file));
        position.read.shrink(unread.iter().map(|it| it.arrived).fold(*complete_until, i64::min));
        position.number += 1;
        position.batch = batch.iter().map(|it| it.name.clone()).collect();
        let end = serde_json::to_value(&*position).cannot("read", &self.folder.path)?;
        Ok(Some(Batch { end, lag: unread.len() as u64 }))
    }

    async fn read(&mut self, _start: &Offset, end: &Offset) -> Result<Table> {
        let names = self.parse(end)?.batch;
        let listed = match self.backlog.as_ref().filter(|backlog| end["number"] == backlog.position.number) {
            Some(backlog) => backlog.batch.clone(),
            None => self.contents().await?.files,
        };
        let folder = self.describe();
        let files = blocking(move || files_as_they_are(&folder, &names, listed)).await?;
        self.table(files, Some(Arc::clone(&self.columns))).await.map(Table::with_file_metadata)
    }

    fn settled(&self, mut end: Offset) -> Offset {
        end.as_object_mut().map(|fields| fields.shift_remove("batch"));
        end
    }
}

/// Leaves out a file that was removed while it waited, since that is how to get past one that cannot be read.
fn files_as_they_are(folder: &str, names: &[String], listed: Vec<Arrival>) -> Result<Vec<InputFile>> {
    let mut by_name: HashMap<_, _> = listed.into_iter().map(|it| (it.name, it.file)).collect();
    let mut files = Vec::new();
    for name in names {
        let file = match by_name.remove(name) {
            Some(file) if file.location.is_local() => file.location.stat()?.map(|meta| InputFile { meta, ..file }),
            other => other,
        };
        if file.is_none() {
            tracing::warn!("{name} was removed from {folder} before the stream had read it");
        }
        files.extend(file);
    }
    Ok(files)
}
