//! One sheet's rows, read as they are wanted. Only the workbook's table of strings is held whole.

use std::collections::BTreeMap;
use std::fmt;

use calamine::{Data, Reader, SheetType, Xlsx, XlsxCellReader, XlsxError};
use self_cell::{MutBorrow, self_cell};
use stepwell_sdk::files::File;
use stepwell_sdk::{Result, bail};

use crate::cells::{Cell, text_of};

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

/// Gives each row that is not blank, as its cells that are not.
pub struct Sheet {
    description: String,
    /// `None` after the last cell.
    workbook: Option<OpenWorkbook>,
    /// The first cell of the next row.
    ahead: Option<Cell>,
    /// By position. Any other column is called `_c0` for A, `_c1` for B and so on.
    names: BTreeMap<u32, String>,
}

impl Sheet {
    pub fn open(path: &str, name: &str, has_header: bool) -> Result<Self> {
        let description = format!("sheet `{name}` of {path}");
        let owner = MutBorrow::new(open_workbook(path)?);
        let workbook = OpenWorkbook::try_new(owner, |owner| owner.borrow_mut().worksheet_cells_reader(name));
        let workbook = Some(workbook.map_err(|error| format!("cannot read {description}: {error}"))?);
        let mut sheet = Self { description, workbook, ahead: None, names: BTreeMap::new() };
        if has_header {
            for cell in sheet.next().transpose()?.unwrap_or_default() {
                let mut name = text_of(&cell.value).trim().to_owned();
                while sheet.named(&name).is_some() {
                    name += &cell.column.to_string();
                }
                if !name.is_empty() {
                    sheet.names.insert(cell.column, name);
                }
            }
        }
        Ok(sheet)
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
        self.next_row().map_err(|error| format!("cannot read {self}: {error}").into()).transpose()
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.description)
    }
}
