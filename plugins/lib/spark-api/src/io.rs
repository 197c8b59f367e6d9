//! Readers and writers. As in Spark, their setters change the object and return it.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_sdk::{Destination, catalog, session, sql};

use crate::arguments::{Arguments, Entries, members};
use crate::{DataFrame, Error, Object, Result, StructType, Value};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Settings {
    pub format: String,
    pub options: Vec<(String, String)>,
    schema: Option<StructType>,
    pub mode: String,
    pub partition_by: Vec<String>,
    /// Those of `bucketBy` and `sortBy`, which change only how a table's rows are spread over files.
    bucket_columns: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        let (format, mode) = ("parquet".into(), "errorifexists".into());
        Self { format, mode, options: Vec::new(), schema: None, partition_by: Vec::new(), bucket_columns: Vec::new() }
    }
}

impl Settings {
    fn remove_option(&mut self, name: &str) -> Option<String> {
        let position = self.options.iter().position(|(old, _)| old.eq_ignore_ascii_case(name))?;
        Some(self.options.remove(position).1)
    }

    /// Applies the setter that `arguments` belong to.
    pub fn set(&mut self, arguments: &mut Arguments) -> Result<()> {
        match arguments.member {
            "format" => self.format = arguments.take()?,
            "partitionBy" => self.partition_by = arguments.rest()?,
            "bucketBy" | "sortBy" => {
                arguments.optional::<i64>();
                self.bucket_columns.extend(arguments.rest::<String>()?);
            }
            "schema" => {
                let schema = arguments.optional().map(Ok);
                self.schema = Some(schema.unwrap_or_else(|| StructType::parse(&arguments.take::<String>()?))?);
            }
            "mode" => self.mode = save_mode(&arguments.take()?)?.into(),
            setter => {
                let options: Vec<(String, Value)> = match setter {
                    "option" => vec![(arguments.take()?, arguments.take()?)],
                    _ => arguments.take::<Entries<_, _>>()?.0,
                };
                for (name, value) in options {
                    self.remove_option(&name);
                    match value {
                        Value::Null => {}
                        Value::Str(_) | Value::Bool(_) => self.options.push((name, value.to_string())),
                        _ if value.as_double().is_some() => self.options.push((name, value.to_string())),
                        _ => return Err(arguments.mismatch()),
                    }
                }
            }
        }
        Ok(())
    }

    /// The settings for a call of `load`, `save` or a format's own method, and the `path` option.
    pub fn for_call(&self, method: &str) -> (Self, Option<String>) {
        let mut settings = self.clone();
        match method {
            "load" | "save" | "saveAsTable" => {}
            "textFile" => settings.format = "text".into(),
            format => settings.format = format.into(),
        }
        let path = settings.remove_option("path");
        (settings, path)
    }
}

pub(crate) fn paths_or_option(given: Vec<String>, option: Option<String>) -> Result<Vec<String>> {
    match option {
        None => Ok(given),
        Some(path) if given.is_empty() => Ok(vec![path]),
        Some(_) => Err(Error::analysis("the path is given twice: to the call, and as the option `path`")),
    }
}

fn save_mode(mode: &Value) -> Result<&'static str> {
    Ok(match mode.to_string().to_lowercase().as_str() {
        "overwrite" => "overwrite",
        "append" => "append",
        "ignore" => "ignore",
        "error" | "errorifexists" | "default" => "errorifexists",
        _ => {
            let modes = "overwrite, append, ignore and errorifexists";
            return Err(Error::illegal_argument(format!("unknown save mode `{mode}`: the modes are {modes}")));
        }
    })
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Reader(Rc<RefCell<Settings>>, Rows);

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Rows {
    #[default]
    Batch,
    Stream,
}

impl Reader {
    /// `readStream`.
    pub(crate) fn of_stream() -> Self {
        Self(Rc::default(), Rows::Stream)
    }

    fn load(&self, arguments: &mut Arguments) -> Result<Value> {
        let (Settings { format, options, schema, .. }, path) = self.0.borrow().for_call(arguments.member);
        let schema = schema.map(|schema| schema.ddl());
        if let Some(lines) = arguments.optional::<DataFrame>() {
            return Ok(lines.frame().parse(&format, schema.as_deref(), &options)?.into());
        }
        let paths = paths_or_option(arguments.rest()?, path)?;
        if self.1 == Rows::Stream {
            return Ok(stepwell_sdk::streams::read(&format, &paths, schema.as_deref(), &options)?.into());
        }
        Ok(session::read(&format, &paths, schema.as_deref(), &options)?.into())
    }
}

members!(pub READER(this: &Reader, arguments) {
    "format" | "option" | "options" | "schema" => {
        this.0.borrow_mut().set(arguments).map(|()| Object::Reader(this.clone()))?
    },
    "load" | "csv" | "json" | "orc" | "parquet" | "text" | "textFile" => this.load(arguments)?,
    "jdbc" => {
        if this.1 == Rows::Stream {
            return Err(Error::analysis("a database cannot be read as a stream"));
        }
        let Settings { mut options, schema, .. } = this.0.borrow().clone();
        options.extend(crate::jdbc::read_options(arguments)?);
        session::read("jdbc", &[] as &[&str], schema.map(|schema| schema.ddl()).as_deref(), &options)?
    },
    "table" => session::view(&arguments.take::<String>()?)?,
});

#[derive(Debug, Clone, PartialEq)]
pub struct Writer(DataFrame, Rc<RefCell<Settings>>);

impl Writer {
    pub(crate) fn new(source: DataFrame) -> Self {
        Self(source, Rc::default())
    }

    fn save(&self, arguments: &mut Arguments) -> Result<()> {
        let (Settings { format, options, mode, partition_by, .. }, path) = self.1.borrow().for_call(arguments.member);
        let path = paths_or_option(arguments.optional().into_iter().collect(), path)?.pop();
        arguments.end()?;
        if !self.1.borrow().bucket_columns.is_empty() {
            return Err(Error::analysis("bucketBy and sortBy apply only to saveAsTable"));
        }
        Ok(self.0.frame().write(&Destination { format, path, mode, partition_by, options })?)
    }

    fn save_as_table(&self, name: &str) -> Result<()> {
        let (settings, path) = self.1.borrow().for_call("saveAsTable");
        for column in &settings.bucket_columns {
            self.0.frame().column_reference(&sql::identifier(column))?;
        }
        let Settings { format, options, mode, partition_by, .. } = settings;
        Ok(catalog::save_as_table(self.0.frame(), name, &Destination { format, path, mode, partition_by, options })?)
    }

    fn insert_into(&self, name: &str) -> Result<()> {
        let settings = self.1.borrow();
        if !settings.partition_by.is_empty() {
            return Err(Error::analysis("insertInto takes no partitionBy: the table has its own partition columns"));
        }
        if let Some((name, _)) = settings.options.first() {
            return Err(Error::refused(format!("insertInto takes no option such as {name}: the table has its own")));
        }
        Ok(catalog::insert_into(self.0.frame(), name, settings.mode == "overwrite")?)
    }
}

members!(pub WRITER(this: &Writer, arguments) {
    "jdbc" => {
        let mut settings = this.1.borrow().clone();
        settings.options.extend(crate::jdbc::write_options(arguments)?);
        Writer(this.0.clone(), Rc::new(settings.into())).save(arguments)?
    },
    "format" | "option" | "options" | "mode" | "partitionBy" | "bucketBy" | "sortBy" => {
        this.1.borrow_mut().set(arguments).map(|()| Object::Writer(this.clone()))?
    },
    "save" | "csv" | "json" | "orc" | "parquet" | "text" => this.save(arguments)?,
    "saveAsTable" => this.save_as_table(&arguments.only::<String>()?)?,
    "insertInto" => this.insert_into(&arguments.only::<String>()?)?,
});

members!(pub SAVE_MODE_CLASS(_: &(), arguments) {
    "Append" | "Overwrite" | "ErrorIfExists" | "Ignore" => Object::SaveMode(arguments.member.into()),
});

members!(pub STORAGE_LEVEL_CLASS(_: &(), arguments) {
    "DISK_ONLY" | "DISK_ONLY_2" | "MEMORY_ONLY" | "MEMORY_ONLY_2" | "MEMORY_ONLY_SER" | "MEMORY_ONLY_SER_2"
    | "MEMORY_AND_DISK" | "MEMORY_AND_DISK_2" | "MEMORY_AND_DISK_SER" | "MEMORY_AND_DISK_SER_2" | "OFF_HEAP" => {
        Object::StorageLevel(arguments.member.into())
    },
});
