//! One sheet's rows, read as they are wanted. Only the workbook's table of strings is held whole.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use calamine::{Data, Reader, SheetType, Xlsx, XlsxCellReader, XlsxError};
use self_cell::{MutBorrow, self_cell};
use stepwell_sdk::files::File;
use stepwell_sdk::{Result, bail};

use crate::cells::{Cell, text_of};

/// How many rows below the header are looked at to tell it from a title.
const ROWS_BELOW_HEADER: usize = 20;

type CellReader<'a> = XlsxCellReader<'a, File>;

self_cell! {
    /// calamine's reader borrows its workbook, so the two are kept together.
    struct OpenWorkbook {
        owner: MutBorrow<Xlsx<File>>,
        #[not_covariant]
        dependent: CellReader,
    }
}

fn open_workbook(path: &str) -> Result<Xlsx<File>> {
    Ok(Xlsx::new(File::open(path)?).map_err(|error| format!("{path} is not an .xlsx workbook: {error}"))?)
}

/// The sheets that the option `sheet` chooses.
pub fn names(path: &str, wanted: Option<&str>) -> Result<Vec<String>> {
    let workbook = open_workbook(path)?;
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let all: Vec<_> = worksheets.map(|sheet| sheet.name.clone()).collect();
    match wanted {
        None => Ok(all.into_iter().take(1).collect()),
        Some("*") => Ok(all),
        Some(wanted) => match all.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()) {
            Some(name) => Ok(vec![name.clone()]),
            None => bail!("{path} has no sheet `{wanted}`; it has {}", all.join(", ")),
        },
    }
}

/// Where the table starts in a sheet.
#[derive(Clone, Copy)]
pub struct Layout {
    pub has_header: bool,
    /// Rows above the table, blank ones too. Without it, a first row that looks like a title is an error.
    pub skipped_rows: Option<u32>,
}

/// Gives each row that is not blank, as its cells that are not.
pub struct Sheet {
    description: String,
    /// `None` after the last cell.
    workbook: Option<OpenWorkbook>,
    /// The first cell of the next row.
    ahead: Option<Cell>,
    /// Rows that were read to check the header.
    peeked: VecDeque<Vec<Cell>>,
    skipped_rows: u32,
    /// By position. Any other column is called `_c0` for A, `_c1` for B and so on.
    names: BTreeMap<u32, String>,
}

impl Sheet {
    pub fn open(path: &str, name: &str, layout: Layout) -> Result<Self> {
        let description = format!("sheet `{name}` of {path}");
        let owner = MutBorrow::new(open_workbook(path)?);
        let workbook = OpenWorkbook::try_new(owner, |owner| owner.borrow_mut().worksheet_cells_reader(name));
        let workbook = Some(workbook.map_err(|error| format!("cannot read {description}: {error}"))?);
        let (peeked, skipped_rows) = (VecDeque::new(), layout.skipped_rows.unwrap_or(0));
        let mut sheet = Self { description, workbook, ahead: None, peeked, skipped_rows, names: BTreeMap::new() };
        if layout.has_header {
            let header = sheet.next().transpose()?.unwrap_or_default();
            if layout.skipped_rows.is_none() {
                sheet.refuse_title(&header)?;
            }
            sheet.take_names(&header);
        }
        Ok(sheet)
    }

    /// A first row that is much narrower than those below may be a title, or a header that names few columns.
    fn refuse_title(&mut self, first: &[Cell]) -> Result<()> {
        self.peeked = self.by_ref().take(ROWS_BELOW_HEADER).collect::<Result<_>>()?;
        let width = self.peeked.iter().map(Vec::len).max().unwrap_or(0);
        if let Some(cell) = first.first().filter(|_| first.len() * 2 <= width) {
            let (number, text) = (cell.row + 1, text_of(&cell.value));
            bail!(
                "row {number} of {self} (`{text}`) is too narrow for a header of {width} columns; \
                 set skipRows to the number of rows above the header, or to 0 if this is the header"
            );
        }
        Ok(())
    }

    fn take_names(&mut self, header: &[Cell]) {
        for cell in header {
            let mut name = text_of(&cell.value).trim().to_owned();
            while self.named(&name).is_some() {
                name += &cell.column.to_string();
            }
            if !name.is_empty() {
                self.names.insert(cell.column, name);
            }
        }
    }

    fn named(&self, name: &str) -> Option<u32> {
        self.names.iter().find(|(_, other)| other.to_lowercase() == name.to_lowercase()).map(|(at, _)| *at)
    }

    pub fn position(&self, name: &str) -> Option<u32> {
        let unnamed = || name.strip_prefix("_c")?.parse().ok().filter(|at| !self.names.contains_key(at));
        self.named(name).or_else(unnamed)
    }

    /// A sheet with no rows fits any schema.
    pub fn may_have(&self, name: &str) -> bool {
        self.position(name).is_some() || self.workbook.is_none() && self.names.is_empty()
    }

    pub fn name_at(&self, position: u32) -> String {
        self.names.get(&position).cloned().unwrap_or_else(|| format!("_c{position}"))
    }

    pub fn named_positions(&self) -> impl Iterator<Item = u32> {
        self.names.keys().copied()
    }

    pub fn describe_names(&self) -> String {
        if self.names.is_empty() {
            return "with no header, the columns are _c0, _c1 and so on".into();
        }
        format!("it has {}", self.names.values().cloned().collect::<Vec<_>>().join(", "))
    }

    fn next_cell(&mut self) -> Result<Option<Cell>, XlsxError> {
        while let Some(workbook) = &mut self.workbook {
            let next = workbook.with_dependent_mut(|_, reader| {
                let cell = reader.next_cell()?;
                Ok::<_, XlsxError>(cell.map(|cell| (cell.get_position(), Data::from(cell.get_value().clone()))))
            });
            match next? {
                None => self.workbook = None,
                Some(((row, _), _)) if row < self.skipped_rows => {}
                Some((_, Data::Empty)) => {}
                Some((_, Data::String(text))) if text.is_empty() => {}
                Some(((row, column), value)) => return Ok(Some(Cell { row, column, value })),
            }
        }
        Ok(None)
    }

    fn next_row(&mut self) -> Result<Option<Vec<Cell>>, XlsxError> {
        let mut row: Vec<Cell> = self.ahead.take().into_iter().collect();
        while let Some(cell) = self.next_cell()? {
            if row.first().is_some_and(|first| first.row != cell.row) {
                self.ahead = Some(cell);
                break;
            }
            row.push(cell);
        }
        Ok(Some(row).filter(|row| !row.is_empty()))
    }
}

impl Iterator for Sheet {
    type Item = Result<Vec<Cell>>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(row) = self.peeked.pop_front() {
            return Some(Ok(row));
        }
        self.next_row().map_err(|error| format!("cannot read {self}: {error}").into()).transpose()
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.description)
    }
}
