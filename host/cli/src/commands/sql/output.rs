//! `--output`: a query's result as one file, or as a folder of files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use stepwell_connector::take_option;
use stepwell_flow::Value;

use super::session::{SqlSession, columns_of};
use super::tables::text_map;
use crate::arguments;
use crate::console::counted;
use crate::exit::Exit;
use crate::formats::Format;

pub(super) struct Output<'a> {
    path: &'a str,
    format: Format,
    is_one_file: bool,
    overwrite: bool,
}

impl<'a> Output<'a> {
    pub fn new(options: &'a arguments::Sql) -> Result<Option<Self>, Exit> {
        let Some(path) = options.output.as_deref() else { return Ok(None) };
        let has_extension = Path::new(path).extension().is_some() && !path.ends_with('/');
        let mut given = options.output_option.clone();
        let mut format = match (take_option(&mut given, "format"), Format::by_extension(path)) {
            (Some(name), by_extension) => {
                Format { compression: by_extension.and_then(|format| format.compression), ..Format::named(&name) }
            }
            (None, Some(format)) => format,
            (None, None) if !has_extension => Format::named("parquet"),
            (None, None) => {
                let message = format!("cannot tell the format of {path}; give it, as in --output-option format=csv");
                return Err(Exit::invalid(message));
            }
        };
        if format.name == "csv" {
            // Spark's defaults trim values and write a quote as `\"`, which other programs read as different data.
            let plain = [("escape", "\""), ("ignoreLeadingWhiteSpace", "false"), ("ignoreTrailingWhiteSpace", "false")];
            format.options.extend(plain.map(|(name, value)| (name.into(), value.into())));
        }
        format.options.extend(format.compression.map(|name| ("compression".into(), name.into())));
        format.options.extend(given);

        if !options.overwrite && Path::new(path).exists() {
            return Err(Exit::invalid(format!("{path} already exists; --overwrite replaces it")));
        }
        let is_folder = format.name == "delta" || path.contains("://") || Path::new(path).is_dir();
        // A plugin's format decides for itself what it makes of a path.
        let is_built_in = crate::connectors::registry().find(&format.name).is_ok();
        let is_one_file = is_built_in && has_extension && !is_folder;
        Ok(Some(Self { path, format, is_one_file, overwrite: options.overwrite }))
    }

    pub fn write(&self, rows: Value, session: &SqlSession) -> Result<(), Exit> {
        if columns_of(&rows).is_empty() {
            return Err(Exit::failed("--output needs a query as the last statement"));
        }
        match self.is_one_file {
            true => self.write_file(rows, session)?,
            false => self.write_folder(rows, self.path, session)?,
        }
        let rows = session.job.session.written().iter().map(|written| written.rows).sum();
        tracing::info!("wrote {} to {} ({})", counted(rows, "row"), self.path, self.format.name);
        Ok(())
    }

    fn write_folder(&self, rows: Value, path: &str, session: &SqlSession) -> Result<(), Exit> {
        let options = Value::map([
            ("format", self.format.name.as_str().into()),
            ("saveMode", if self.overwrite { "overwrite" } else { "errorifexists" }.into()),
            ("options", text_map(self.format.options.iter().cloned())),
        ]);
        session.call("HDFSSteps.writeToPath", [("dataFrame", rows), ("path", path.into()), ("options", options)])?;
        Ok(())
    }

    /// Writes a folder with one part beside the path, and moves that part into place.
    fn write_file(&self, rows: Value, session: &SqlSession) -> Result<(), Exit> {
        let failed = |error: io::Error| Exit::failed(format!("cannot write {}: {error}", self.path));
        let target = std::path::absolute(self.path).map_err(failed)?;
        let parent = target.parent().unwrap_or(&target);
        fs::create_dir_all(parent).map_err(failed)?;
        let scratch = tempfile::Builder::new().prefix(".stepwell-output-").tempdir_in(parent).map_err(failed)?;
        let folder = scratch.path().join("parts");

        let no = || Value::Bool(false);
        let arguments =
            [("dataFrame", rows), ("partitions", Value::Int(1)), ("rangePartition", no()), ("shuffle", no())];
        let joined = session.call("DataFrameSteps.repartitionDataFrame", arguments)?;
        self.write_folder(joined, &folder.to_string_lossy(), session)?;
        only_part(&folder).and_then(|part| fs::rename(part, &target)).map_err(failed)
    }
}

fn only_part(folder: &Path) -> io::Result<PathBuf> {
    let mut parts = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    parts.retain(|entry| entry.file_name().to_string_lossy().starts_with("part-"));
    match &parts[..] {
        [part] => Ok(part.path()),
        _ => Err(io::Error::other("the options ask for several files; end the path with / to write a folder")),
    }
}
