//! Reading: from paths and options to a table.

use stepwell_connector::{Access, LineSurvey, Options, ReadRequest, Table, blocking};
use stepwell_error::{Result, bail};

use crate::format::{FileFormat, Listed};
use crate::input::{Listing, given_fields, partitions};
use crate::store::StoreOptions;
use crate::{Files, formats};

impl Files {
    /// Lists the files now, and infers the schema unless one is given. Rows are read when a plan runs.
    pub async fn read(&self, access: &Access, request: ReadRequest) -> Result<Table> {
        let ReadRequest { format: name, mut paths, schema, options } = request;
        let format = formats::named(&name)?;
        let given = schema.map(|schema| given_fields(&schema)).transpose()?;
        let mut options = Options::new(&options, &self.settings);
        paths.extend(options.text("path"));
        if paths.is_empty() {
            bail!("no path was given to read {name} from");
        }
        let (stores, listing) = (StoreOptions::take(&mut options), Listing::new(&mut options)?);
        let partitioning = partitions::Inference::new(&mut options)?;
        let reader = format.reader(&mut options)?;
        options.finish(&format!("{name} reader"));

        let (source, access) = (paths.join(", "), access.clone());
        let files = blocking(move || listing.list(&paths, &stores, &access)).await?;
        if files.is_empty() && given.is_none() && !reader.has_fixed_schema() {
            bail!("cannot infer the schema of {source}: it holds no data files");
        }
        let partitions = partitioning.fields(&files, given.as_ref())?;
        let given = given.map(|given| partitions::without(&given, &partitions));
        reader.table(Listed { source, files, given, partitions, zone: partitioning.zone() }).await
    }

    /// Prepares to read a column of strings as lines of a format.
    pub(crate) fn parse_lines(&self, request: ReadRequest) -> Result<Box<dyn LineSurvey>> {
        let given = request.schema.map(|schema| given_fields(&schema)).transpose()?;
        let mut options = Options::new(&request.options, &self.settings);
        let survey = formats::named(&request.format)?.parse_lines(given, &mut options)?;
        options.finish(&format!("{} parser", request.format));
        Ok(survey)
    }
}

/// Fails as a read with these options would, whatever its files hold.
pub(crate) fn check_options(format: &dyn FileFormat, options: &mut Options) -> Result<()> {
    Listing::new(options)?;
    format.reader(options).map(drop)
}
