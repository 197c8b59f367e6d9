//! The format and options that a path's extension stands for, where a command takes a bare path.

use std::path::Path;

const COMPRESSIONS: [(&str, &str); 4] = [("gz", "gzip"), ("bz2", "bzip2"), ("zst", "zstd"), ("deflate", "deflate")];
/// How far down partition folders a data file is looked for.
const MOST_LEVELS: usize = 16;

pub struct Format {
    pub name: String,
    /// For reading and for writing.
    pub options: Vec<(String, String)>,
    /// For writing; readers tell it from the content.
    pub compression: Option<&'static str>,
}

impl Format {
    /// A CSV has a header.
    pub fn named(name: &str) -> Self {
        let name = name.to_lowercase();
        let options = if name == "csv" { vec![("header".into(), "true".into())] } else { Vec::new() };
        Self { name, options, compression: None }
    }

    pub fn by_extension(path: &str) -> Option<Self> {
        let file_name = path.trim_end_matches('/').rsplit('/').next()?.to_lowercase();
        let mut extensions = file_name.split_once('.')?.1.rsplit('.');
        let last = extensions.next()?;
        let compression = COMPRESSIONS.iter().find(|(extension, _)| *extension == last).map(|(_, name)| *name);
        let format = match if compression.is_some() { extensions.next()? } else { last } {
            "csv" => Self::named("csv"),
            "tsv" | "tab" => {
                let mut format = Self::named("csv");
                format.options.push(("sep".into(), "\t".into()));
                format
            }
            "json" | "jsonl" | "ndjson" => Self::named("json"),
            "parquet" | "pq" => Self::named("parquet"),
            "avro" => Self::named("avro"),
            "orc" => Self::named("orc"),
            "txt" | "text" | "log" => Self::named("text"),
            _ => return None,
        };
        Some(Self { compression, ..format })
    }

    /// Also looks inside a local folder, and takes an S3 prefix for Parquet, as Spark does.
    pub fn of_input(path: &str) -> Option<Self> {
        let is_bare_prefix = path.contains("://") && Path::new(path).extension().is_none();
        // Read as plain Parquet, a Delta table would give the rows of all its versions.
        if Path::new(path).join("_delta_log").is_dir() {
            return Some(Self::named("delta"));
        }
        Self::by_extension(path)
            .or_else(|| Self::of_folder(Path::new(path), MOST_LEVELS))
            .or_else(|| is_bare_prefix.then(|| Self::named("parquet")))
    }

    fn of_folder(folder: &Path, levels: usize) -> Option<Self> {
        let mut entries: Vec<_> = folder.read_dir().ok()?.flatten().collect();
        entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '_']));
        entries.sort_by_key(std::fs::DirEntry::file_name);
        entries.iter().find_map(|entry| match entry.path() {
            path if path.is_dir() => Self::of_folder(&path, levels.checked_sub(1)?),
            path => Self::by_extension(&path.to_string_lossy()),
        })
    }

    /// Has a CSV's types inferred, where no schema gives them.
    pub fn infer_types(&mut self) {
        if self.name == "csv" {
            self.options.push(("inferSchema".into(), "true".into()));
        }
    }
}
