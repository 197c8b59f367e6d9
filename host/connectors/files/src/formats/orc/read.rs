//! The reader's options, and the rows of one piece of a file.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::datatypes::{Fields, Schema, SchemaRef};
use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use stepwell_connector::rows::batch_of;
use stepwell_connector::{Options, Table, blocking};
use stepwell_error::{Context, Result};
use stepwell_spark_core::Zone;

use super::decode::{ColumnDecoder, Decoding};
use super::proto::StripeInformation;
use super::stripe::Stripe;
use super::tail::Tail;
use crate::format::{FormatReader, Listed};
use crate::formats::decoding::infer_columns;
use crate::formats::evolution::find_field;
use crate::formats::scan::{FileTable, PieceReader};
use crate::input::{BATCH_BYTES, Columns, InputFile, Piece, ProblemCounts, Rows, Splitter};

const BY_POSITION: &str = "orc.force.positional.evolution";
/// A piece's first batch is small, and shows how many rows the others can have.
const FIRST_BATCH_ROWS: usize = 128;

pub(super) struct OrcOptions {
    splitter: Splitter,
    merges_schemas: bool,
    by_position: bool,
}

impl OrcOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.accept(&["compression", "orc.compress"]);
        let merges_schemas = options.setting_is("spark.sql.orc.mergeSchema", "true");
        let by_position = options.setting_is(&format!("spark.hadoop.{BY_POSITION}"), "true");
        Ok(Self {
            splitter: Splitter::new(options)?,
            merges_schemas: options.flag("mergeSchema")?.unwrap_or(merges_schemas),
            by_position: options.flag(BY_POSITION)?.unwrap_or(by_position),
        })
    }
}

#[async_trait]
impl FormatReader for OrcOptions {
    async fn table(self: Box<Self>, Listed { source, mut files, given, partitions, zone }: Listed) -> Result<Table> {
        blocking(move || {
            let reader = OrcReader { by_position: self.by_position, has_given_schema: given.is_some(), zone };
            let columns_of = |file: &InputFile| Ok(Tail::read(file).cannot("read", &file.location)?.root.fields());
            let data = given.map_or_else(|| infer_columns(&files, self.merges_schemas, columns_of), Ok)?;
            files.retain(|file| file.meta.size > 0);
            let columns = Columns::new(&data, &partitions, !self.by_position, zone);
            Ok(FileTable::table(source, reader, files, columns, self.splitter))
        })
        .await
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct OrcReader {
    by_position: bool,
    has_given_schema: bool,
    #[serde(with = "stepwell_connector::wire::zone")]
    zone: Zone,
}

#[typetag::serde]
impl PieceReader for OrcReader {
    fn stored_bytes_per_value(&self) -> usize {
        3
    }

    fn name(&self) -> &'static str {
        "orc"
    }

    fn cut(&self, _: &InputFile, offset: u64) -> Result<Option<u64>> {
        Ok(Some(offset))
    }

    fn open(&self, piece: &Piece, fields: &Fields, wanted: &[usize], _: &mut ProblemCounts) -> Result<Box<dyn Rows>> {
        let tail = Tail::read(&piece.file).cannot("read", &piece.file.location)?;
        let stored = tail.root.fields();
        // Hive kept the names in its catalog, and numbered the columns in its files.
        let is_nameless =
            stored.iter().all(|it| it.name().starts_with("_col") && find_field(fields, it.name()).is_none());
        let source = |position: &usize| match self.by_position || is_nameless {
            true => Some(*position).filter(|position| *position < stored.len()),
            false => find_field(&stored, fields[*position].name()).map(|(position, _)| position),
        };
        // A stripe belongs to the piece that holds its middle, which shares them out most evenly.
        let is_in_piece = |stripe: &&StripeInformation| {
            let middle = stripe.offset().saturating_add(stripe.data_length() / 2).min(piece.file.meta.size);
            (piece.start..piece.end).contains(&middle)
        };
        Ok(Box::new(OrcRows {
            reader: self.clone(),
            file: piece.file.clone(),
            schema: Arc::new(Schema::new(wanted.iter().map(|at| Arc::clone(&fields[*at])).collect::<Fields>())),
            sources: wanted.iter().map(source).collect(),
            stripes: tail.footer.stripes.iter().filter(is_in_piece).cloned().collect(),
            tail,
            columns: Vec::new(),
            stripe_start: 0,
            rows_left: 0,
            batch_rows: FIRST_BATCH_ROWS,
        }))
    }
}

struct OrcRows {
    reader: OrcReader,
    file: InputFile,
    tail: Tail,
    schema: SchemaRef,
    /// For each wanted column, its position in the file.
    sources: Vec<Option<usize>>,
    /// Those after the stripe at hand.
    stripes: VecDeque<StripeInformation>,
    columns: Vec<ColumnDecoder>,
    stripe_start: u64,
    rows_left: u64,
    /// How many rows make a batch of about [`BATCH_BYTES`].
    batch_rows: usize,
}

impl OrcRows {
    fn open_stripe(&mut self, place: &StripeInformation) -> Result<()> {
        (self.stripe_start, self.rows_left) = (place.offset(), place.number_of_rows());
        // Frees the last stripe before the next is fetched.
        self.columns.clear();
        if self.sources.is_empty() {
            return Ok(());
        }
        let stored: Vec<_> = self.sources.iter().map(|source| source.map(|at| &self.tail.root.children[at])).collect();
        let ids: Vec<_> = stored.iter().flatten().map(|column| column.id..=column.last_id).collect();
        let decoding = Decoding {
            stripe: &Stripe::read(&self.file, place, self.tail.compression, &ids)?,
            session_zone: self.reader.zone,
            is_hybrid: self.tail.has_hybrid_calendar(),
            trims_chars: self.reader.has_given_schema,
        };
        for (stored, field) in stored.into_iter().zip(self.schema.fields()) {
            self.columns.push(decoding.column(stored, field.data_type(), field.name())?);
        }
        Ok(())
    }

    fn next_batch(&mut self, size: usize) -> Result<Option<RecordBatch>> {
        while self.rows_left == 0 {
            let Some(place) = self.stripes.pop_front() else { return Ok(None) };
            self.open_stripe(&place)?;
        }
        let rows = self.rows_left.min(size.min(self.batch_rows) as u64) as usize;
        let mut arrays = Vec::new();
        for (column, field) in self.columns.iter_mut().zip(self.schema.fields()) {
            let named = |cause: &str| format!("column {}: {cause}", field.name());
            arrays.push(column.take(rows).map_err(|error| error.reworded(named))?);
        }
        let batch = batch_of(&self.schema, arrays, rows)?;
        self.rows_left -= rows as u64;
        // A dictionary is there whatever the size of a batch, so it does not count.
        let own_size = |(column, array): (&ColumnDecoder, &ArrayRef)| {
            array.get_buffer_memory_size().saturating_sub(column.dictionary_bytes())
        };
        let bytes: usize = self.columns.iter().zip(batch.columns()).map(own_size).sum();
        self.batch_rows = (BATCH_BYTES as usize * rows).div_ceil(bytes.max(1));
        Ok(Some(batch))
    }
}

impl Rows for OrcRows {
    fn next(&mut self, size: usize, _: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        let batch = self.next_batch(size);
        batch.cannot("read", format_args!("{}, stripe at byte {}", self.file.location, self.stripe_start))
    }
}
