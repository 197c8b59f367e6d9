//! The reader's options, and the rows of one piece of a file.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{self, DataType, Fields};
use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use stepwell_connector::rows::batch_of;
use stepwell_connector::{Options, Table, blocking};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::types;

use super::container::{Block, Blocks, Header};
use super::decode::{Column, Cursor, Step};
use super::resolve::{Resolver, Wanted};
use super::schema::Schema;
use super::{BY_POSITION, given_schema};
use crate::format::{FormatReader, Listed};
use crate::formats::calendar::{Calendars, DATETIME_OPTION, LEGACY_DATETIME, RebaseMode, SPARK_VERSION, SPARK_ZONE};
use crate::formats::decoding::{damaged, infer_columns};
use crate::formats::scan::{FileTable, PieceReader};
use crate::input::{BATCH_BYTES, Columns, InputFile, Piece, ProblemCounts, Rows, Splitter, check_distinct};
use crate::store::Location;

pub(super) struct AvroOptions {
    reader: AvroReader,
    splitter: Splitter,
    merges_schemas: bool,
    names_members: bool,
    reads_any_name: bool,
}

impl AvroOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        // `mode` is for Spark's function `from_avro`, and the others are the writer's.
        options.accept(&["mode", "compression", "recordName", "recordNamespace"]);
        let reader = AvroReader {
            schema: given_schema(options)?,
            by_position: options.flag(BY_POSITION)?.unwrap_or(false),
            rebase_mode: RebaseMode::take(options, "avro", DATETIME_OPTION, "Read")?,
            zone: options.time_zone(),
        };
        let needs_extension = options.setting_is("spark.hadoop.avro.mapred.ignore.inputs.without.extension", "true");
        Ok(Self {
            reader,
            splitter: Splitter::new(options)?,
            merges_schemas: options.flag("mergeSchema")?.unwrap_or(false),
            names_members: options.flag("enableStableIdentifiersForUnionType")?.unwrap_or(false),
            reads_any_name: options.flag("ignoreExtension")?.unwrap_or(!needs_extension),
        })
    }

    fn columns_of(&self, schema: &str) -> Result<Fields> {
        match Schema::parse(schema)?.spark_type(self.names_members)? {
            DataType::Struct(fields) => check_distinct(&fields).map(|()| fields),
            other => bail!("its schema is that of {}, and not of a record", types::name(&other)),
        }
    }

    fn infer(&self, files: &[InputFile]) -> Result<Fields> {
        if let Some(schema) = &self.reader.schema {
            return self.columns_of(schema).cannot("use", "the option avroSchema");
        }
        infer_columns(files, self.merges_schemas, |file| {
            let header = Blocks::open(&Piece { file: file.clone(), start: 0, end: 0 })?.header;
            header.schema().and_then(|schema| self.columns_of(schema)).cannot("read", &file.location)
        })
    }
}

#[async_trait]
impl FormatReader for AvroOptions {
    fn has_fixed_schema(&self) -> bool {
        self.reader.schema.is_some()
    }

    async fn table(self: Box<Self>, Listed { source, mut files, given, partitions, zone }: Listed) -> Result<Table> {
        blocking(move || {
            files.retain(|file| self.reads_any_name || file.url.ends_with(".avro"));
            if files.is_empty() && given.is_none() && !self.has_fixed_schema() {
                bail!("cannot infer the schema of {source}: no name ends with .avro, and ignoreExtension is false");
            }
            let data = given.map_or_else(|| self.infer(&files), Ok)?;
            files.retain(|file| file.meta.size > 0);
            let columns = Columns::new(&data, &partitions, !self.reader.by_position, zone);
            Ok(FileTable::table(source, self.reader, files, columns, self.splitter))
        })
        .await
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct AvroReader {
    /// The option `avroSchema`.
    schema: Option<String>,
    by_position: bool,
    rebase_mode: Option<RebaseMode>,
    zone: String,
}

impl AvroReader {
    fn step(&self, header: &Header, row: &DataType, positions: &[usize]) -> Result<Step> {
        let writer = Schema::parse(header.schema()?)?;
        let reader = self.schema.as_deref().map_or_else(|| Ok(writer.clone()), Schema::parse)?;
        let wanted = Wanted { data_type: row, path: "", positions: Some(positions) };
        Resolver { by_position: self.by_position }.step(&writer, &reader, wanted)
    }

    fn calendars(&self, header: &Header) -> Calendars {
        let is_marked = header.get(LEGACY_DATETIME).is_some();
        let written = header.get(SPARK_VERSION).map(|version| RebaseMode::of_spark(version, "3.0.0", is_marked));
        let mode = written.or(self.rebase_mode).unwrap_or(RebaseMode::Corrected);
        let calendar = mode.calendar(DATETIME_OPTION, header.get(SPARK_ZONE).unwrap_or(&self.zone));
        Calendars { dates: calendar, timestamps: calendar }
    }
}

#[typetag::serde]
impl PieceReader for AvroReader {
    fn stored_bytes_per_value(&self) -> usize {
        4
    }

    fn name(&self) -> &'static str {
        "avro"
    }

    fn cut(&self, _: &InputFile, offset: u64) -> Result<Option<u64>> {
        Ok(Some(offset))
    }

    fn open(&self, piece: &Piece, fields: &Fields, wanted: &[usize], _: &mut ProblemCounts) -> Result<Box<dyn Rows>> {
        let (blocks, location) = (Blocks::open(piece)?, piece.file.location.clone());
        let row = DataType::Struct(wanted.iter().map(|position| Arc::clone(&fields[*position])).collect());
        Ok(Box::new(AvroRows {
            step: self.step(&blocks.header, &row, wanted).cannot("read", &location)?,
            calendars: self.calendars(&blocks.header),
            location,
            row,
            blocks,
            block: Block { records: 0, bytes: Vec::new() },
            block_start: 0,
            consumed: 0,
        }))
    }
}

struct AvroRows {
    location: Location,
    /// A struct of the wanted columns.
    row: DataType,
    step: Step,
    calendars: Calendars,
    blocks: Blocks,
    /// With the count of the records that are left.
    block: Block,
    block_start: u64,
    /// How many of the block's bytes have been read.
    consumed: usize,
}

impl AvroRows {
    /// Adds up to `size` records to `rows`, and gives their number.
    fn fill(&mut self, rows: &mut Column, size: usize) -> Result<usize> {
        let (mut count, mut bytes) = (0, 0);
        while count < size && bytes < BATCH_BYTES {
            let mut cursor = Cursor(&self.block.bytes[self.consumed..]);
            if self.block.records > 0 {
                rows.read(&self.step, &mut cursor)?;
                let length = self.block.bytes.len() - self.consumed - cursor.0.len();
                self.consumed += length;
                self.block.records -= 1;
                (count, bytes) = (count + 1, bytes + length as u64);
                continue;
            }
            if !cursor.0.is_empty() {
                return Err(damaged("the block has bytes after its last record"));
            }
            self.block_start = self.blocks.position();
            let Some(block) = self.blocks.next_block()? else { break };
            Cursor(&block.bytes).check_count(block.records)?;
            (self.block, self.consumed) = (block, 0);
        }
        Ok(count)
    }
}

impl Rows for AvroRows {
    fn next(&mut self, size: usize, _: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        let mut rows = Column::new(&self.row);
        let filled = self.fill(&mut rows, size);
        let count = filled.cannot("read", format_args!("{}, block at byte {}", self.location, self.block_start))?;
        if count == 0 {
            return Ok(None);
        }
        let rows = rows.finish(self.calendars).cannot("read", &self.location)?;
        let (fields, columns, _) = rows.as_struct().clone().into_parts();
        Ok(Some(batch_of(&Arc::new(datatypes::Schema::new(fields)), columns, count)?))
    }
}
