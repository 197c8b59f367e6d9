//! Records to Arrow arrays of a given schema, with Spark's parse modes.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Fields, Schema, SchemaRef};

use crate::column::{Column, Reading};
use crate::document::{Kind, Node};
use crate::{JsonError, JsonOptions, ParseMode, Parser, Result};

/// The column that takes whole records, and what to do about the bad ones.
#[derive(Debug)]
struct Root {
    column: Column,
    reading: Reading,
    /// The field that holds a bad record's text.
    corrupt_field: Option<usize>,
    last_fault: Option<String>,
}

impl Root {
    fn new(data_type: &DataType, options: &JsonOptions) -> Result<Self> {
        let mut column = Column::new(data_type, "")?;
        let corrupt_field = column.reserve_text_field(&options.corrupt_column)?;
        Ok(Self { column, reading: Reading::new(options.clone()), corrupt_field, last_fault: None })
    }

    /// Applies the parse mode to the rows from `start` on, which came from `record`.
    fn settle(&mut self, start: usize, record: &[u8]) -> Result<()> {
        self.last_fault = self.reading.fault.take();
        let Some(fault) = &self.last_fault else { return Ok(()) };
        self.reading.error.take().map_or(Ok(()), Err)?;
        match (self.reading.options.mode, self.corrupt_field) {
            (ParseMode::Permissive, Some(field)) => {
                self.column.fill_text_field(field, start, &String::from_utf8_lossy(record))
            }
            (ParseMode::Permissive, None) => {}
            (ParseMode::DropMalformed, _) => self.column.truncate(start),
            (ParseMode::FailFast, _) => {
                self.column.truncate(start);
                return Err(JsonError::Malformed(fault.clone()));
            }
        }
        Ok(())
    }

    /// Stands for a record of which nothing can be used.
    fn push_unreadable(&mut self, fault: String) {
        self.reading.fault.get_or_insert(fault);
        self.column.push_blank();
    }
}

/// Reads the records of a file into batches.
#[derive(Debug)]
pub struct Decoder {
    parser: Parser,
    root: Root,
    schema: SchemaRef,
}

impl Decoder {
    /// `fields` are the columns to read, with the corrupt-record column if it is wanted. Names match exactly.
    pub fn new(fields: &Fields, options: &JsonOptions) -> Result<Self> {
        let fields: Fields = fields.iter().map(|field| field.as_ref().clone().with_nullable(true)).collect();
        let root = Root::new(&DataType::Struct(fields.clone()), options)?;
        Ok(Self { parser: Parser::new(options.syntax), root, schema: Arc::new(Schema::new(fields)) })
    }

    /// Adds a row for an object, one for each item of an array, and none for a blank record.
    /// A malformed record is kept, dropped or an error, as the parse mode says.
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        let root = &mut self.root;
        let start = root.column.len();
        let is_object = |node: Node<'_>| node.kind() == Kind::Object;
        match self.parser.parse_bytes(record) {
            Ok(None) => {}
            Ok(Some(row)) if is_object(row) => root.column.push_or_null(row, &mut root.reading),
            Ok(Some(rows)) if rows.kind() == Kind::Array && rows.items().all(is_object) => {
                rows.items().for_each(|row| root.column.push_or_null(row, &mut root.reading));
            }
            Ok(Some(_)) => root.push_unreadable("expected an object or an array of objects".into()),
            Err(fault) => root.push_unreadable(fault),
        }
        root.settle(start, record)
    }

    /// How many bytes of the last record followed its first value, and so were not read.
    pub fn unread(&self) -> usize {
        self.parser.unread
    }

    /// The column and the text of each decimal that was read without its commas, since the last call.
    pub fn take_dropped_commas(&mut self) -> Vec<(String, String)> {
        std::mem::take(&mut self.root.reading.dropped_commas)
    }

    /// Why the last record was malformed, if it was.
    pub fn take_fault(&mut self) -> Option<String> {
        self.root.last_fault.take()
    }

    /// The rows since the last flush.
    pub fn len(&self) -> usize {
        self.root.column.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn flush(&mut self) -> Result<RecordBatch> {
        let rows = self.root.column.finish()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), rows.as_struct().columns().to_vec(), &options)?)
    }
}

/// Reads texts into exactly one struct, array or map each, as `from_json` does.
#[derive(Debug)]
pub struct ValueDecoder {
    parser: Parser,
    root: Root,
}

impl ValueDecoder {
    pub fn new(data_type: &DataType, options: &JsonOptions) -> Result<Self> {
        if options.mode == ParseMode::DropMalformed {
            return Err(JsonError::Invalid("the mode must be PERMISSIVE or FAILFAST, not DROPMALFORMED".into()));
        }
        Ok(Self { parser: Parser::new(options.syntax), root: Root::new(data_type, options)? })
    }

    pub fn push(&mut self, text: Option<&str>) -> Result<()> {
        let (root, text) = (&mut self.root, text.unwrap_or_default());
        let start = root.column.len();
        match self.parser.parse(text) {
            Ok(None) => root.column.push_null(),
            Ok(Some(value)) => {
                if !root.column.push_root(value, &mut root.reading) {
                    root.push_unreadable("the value does not fit the schema".into());
                }
            }
            Err(fault) => root.push_unreadable(fault),
        }
        root.settle(start, text.as_bytes())
    }

    pub fn finish(&mut self) -> Result<ArrayRef> {
        self.root.column.finish()
    }
}
