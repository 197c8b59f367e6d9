//! Reads Excel workbooks as the format `xlsx`. Each sheet that is read is a partition.
//!
//! | Option | Default | |
//! | --- | --- | --- |
//! | `sheet` | the first | A sheet's name, or `*` for all. |
//! | `header` | `true` | Whether the first row that is not blank names the columns. |
//! | `skipRows` | | How many rows are above the table, such as a title. |
//! | `inferSchema` | `true` | With `false`, every column is a string. |

mod cells;
mod sheet;

use stepwell_sdk::columns::batch;
use stepwell_sdk::format::{Format, Plan, ReadRequest, Source};
use stepwell_sdk::{Column, Map, RecordBatch, Result, bail, files, package, sql};

use crate::cells::Kind;
use crate::sheet::{Layout, Sheet};

const OPTIONS: [&str; 4] = ["sheet", "header", "skipRows", "inferSchema"];
const BATCH_ROWS: usize = 4096;

package! {
    namespace: "com.example.xlsx",
    formats: [Format::new("xlsx", "Excel workbooks. Options: sheet, header, skipRows, inferSchema.").source::<Xlsx>()],
    wants: ["read=PATH"],
}

struct Xlsx {
    sheet: Sheet,
    columns: Vec<Column>,
}

impl Source for Xlsx {
    /// A workbook's path, and a sheet's name.
    type Partition = (String, String);

    fn check(options: &[(String, String)]) -> Vec<String> {
        let unknown = options.iter().filter(|(name, _)| !OPTIONS.iter().any(|known| known.eq_ignore_ascii_case(name)));
        unknown.map(|(name, _)| format!("xlsx has no option {name}; it has {}", OPTIONS.join(", "))).collect()
    }

    fn plan(request: &ReadRequest) -> Result<Plan<Self::Partition>> {
        if let Some(problem) = Self::check(&request.options).pop() {
            bail!("{problem}");
        }
        let mut partitions = Vec::new();
        for path in workbooks(&request.paths)? {
            let names = sheet::names(&path, request.option("sheet"))?;
            partitions.extend(names.into_iter().map(|name| (path.clone(), name)));
        }
        let schema = match &request.schema {
            Some(given) => given.clone(),
            None => infer_schema(request, &partitions)?,
        };
        Ok(Plan { schema, partitions })
    }

    fn open(request: &ReadRequest, (path, name): Self::Partition, columns: &[Column]) -> Result<Self> {
        let sheet = Sheet::open(&path, &name, layout(request)?)?;
        // A column of nulls would hide a misspelt name in the user's schema.
        let absent = columns.iter().find(|column| !sheet.may_have(&column.name));
        if let Some(column) = absent.filter(|_| request.schema.is_some()) {
            bail!("{sheet} has no column `{}`; {}", column.name, sheet.describe_names());
        }
        Ok(Self { sheet, columns: columns.to_vec() })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let rows = self.sheet.by_ref().take(BATCH_ROWS).collect::<Result<Vec<_>>>()?;
        if rows.is_empty() {
            return Ok(None);
        }
        let mut arrays = Vec::new();
        for column in &self.columns {
            let position = self.sheet.position(&column.name);
            let cells = rows.iter().map(|row| row.iter().find(|cell| Some(cell.column) == position));
            let array = cells::to_array(cells, &column.data_type);
            arrays
                .push((&column.name, array.map_err(|why| format!("{}, column `{}`: {why}", self.sheet, column.name))?));
        }
        batch(arrays).map(Some)
    }
}

fn layout(request: &ReadRequest) -> Result<Layout> {
    let has_header = request.parsed_option("header")?.unwrap_or(true);
    Ok(Layout { has_header, skipped_rows: request.parsed_option("skipRows")? })
}

/// Each path is a workbook, or a folder of them.
fn workbooks(paths: &[String]) -> Result<Vec<String>> {
    // Excel keeps `~$name.xlsx` beside a workbook that is open.
    let is_workbook = |path: &String| {
        let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
        (name.ends_with(".xlsx") || name.ends_with(".xlsm")) && !name.starts_with(['~', '.'])
    };
    let mut found = Vec::new();
    for path in paths {
        if files::stat(path)?.is_some_and(|entry| entry.is_directory) {
            found.extend(files::entries(path)?.into_iter().map(|entry| entry.path).filter(is_workbook));
        } else {
            found.push(path.clone());
        }
    }
    if found.is_empty() {
        bail!("there is no workbook at [{}]", paths.join(", "));
    }
    Ok(found)
}

/// Looks at every cell, so that no later one fails to fit. Sheets are matched by the names of their columns.
fn infer_schema(request: &ReadRequest, sheets: &[(String, String)]) -> Result<String> {
    let infers_types = request.parsed_option("inferSchema")?.unwrap_or(true);
    let mut columns: Map<(String, Kind)> = Map::new();
    for (path, name) in sheets {
        let mut sheet = Sheet::open(path, name, layout(request)?)?;
        let mut kinds: std::collections::BTreeMap<_, _> = sheet.named_positions().map(|at| (at, Kind::Blank)).collect();
        for row in &mut sheet {
            for cell in row? {
                let kind = kinds.entry(cell.column).or_insert(Kind::Blank);
                *kind = kind.and(if infers_types { Kind::of(&cell.value) } else { Kind::Text });
            }
        }
        for (position, kind) in kinds {
            let name = sheet.name_at(position);
            let (_, known) = columns.entry(name.to_lowercase()).or_insert((name, Kind::Blank));
            *known = known.and(kind);
        }
    }
    if columns.is_empty() {
        bail!("the sheet is empty; choose another with the option sheet, or give a schema");
    }
    let fields = columns.values().map(|(name, kind)| format!("{} {}", sql::identifier(name), kind.spark_type()));
    Ok(fields.collect::<Vec<_>>().join(", "))
}
