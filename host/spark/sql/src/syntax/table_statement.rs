//! Statements about the catalog's databases and tables.

use super::ast::Query;
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;
use crate::table_statement::{IfExists, InsertedColumns, Insertion, TableSource, TableStatement};

type Parsed = TableStatement<Query>;

/// The formats of `STORED AS` whose files are the same as those of `USING`.
const HIVE_FORMATS: [&str; 3] = ["parquet", "orc", "avro"];

impl Parser {
    /// `None`, with nothing taken, if another kind of statement comes next.
    pub(super) fn table_statement(&mut self) -> Result<Option<Parsed>> {
        let statement = if self.eat_any(&["CREATE TABLE", "CREATE EXTERNAL TABLE"]).is_some() {
            self.create_table(IfExists::Fail)?
        } else if self.eat("CREATE OR REPLACE TABLE") {
            self.create_table(IfExists::Replace)?
        } else if self.eat("CREATE VIEW") {
            self.create_view(IfExists::Fail)?
        } else if self.eat("CREATE OR REPLACE VIEW") {
            self.create_view(IfExists::Replace)?
        } else if self.is("INSERT") || self.is_insert_after_ctes() {
            self.insert()?
        } else if self.eat("TRUNCATE TABLE") {
            TableStatement::Truncate { table: self.table_name()? }
        } else if self.eat_any(&["REFRESH TABLE", "MSCK REPAIR TABLE", "REPAIR TABLE"]).is_some() {
            TableStatement::Refresh { table: self.table_name()? }
        } else if self.eat("ANALYZE TABLE") {
            self.analyze()?
        } else if self.eat_any(&["DESCRIBE TABLE", "DESC TABLE", "DESCRIBE", "DESC"]).is_some() {
            self.describe()?
        } else if self.eat("SHOW TABLES") {
            let database = self.eat_any(&["IN", "FROM"]).map(|_| self.table_name()).transpose()?;
            TableStatement::ShowTables { database, pattern: self.name_pattern() }
        } else {
            return self.database_statement();
        };
        Ok(Some(statement))
    }

    fn database_statement(&mut self) -> Result<Option<Parsed>> {
        let statement = if self.eat_any(&["CREATE DATABASE", "CREATE SCHEMA", "CREATE NAMESPACE"]).is_some() {
            let if_not_exists = self.eat("IF NOT EXISTS");
            let name = self.table_name()?;
            self.skip_comment();
            let location = self.after("LOCATION", Self::path)?;
            self.skip_comment();
            if self.eat("WITH") {
                self.skip_properties("DBPROPERTIES");
                self.skip_properties("PROPERTIES");
            }
            TableStatement::CreateDatabase { name, location, if_not_exists }
        } else if self.eat_any(&["DROP DATABASE", "DROP SCHEMA", "DROP NAMESPACE"]).is_some() {
            let if_exists = self.eat("IF EXISTS");
            let name = self.table_name()?;
            let cascade = self.eat_any(&["CASCADE", "RESTRICT"]) == Some("CASCADE");
            TableStatement::DropDatabase { name, if_exists, cascade }
        } else if self.eat("USE") {
            if self.is_name_at(1) {
                self.eat_any(&["DATABASE", "SCHEMA", "NAMESPACE"]);
            }
            TableStatement::UseDatabase { name: self.table_name()? }
        } else if self.eat_any(&["SHOW DATABASES", "SHOW SCHEMAS", "SHOW NAMESPACES"]).is_some() {
            TableStatement::ShowDatabases { pattern: self.name_pattern() }
        } else {
            return Ok(None);
        };
        Ok(Some(statement))
    }

    fn name_pattern(&mut self) -> Option<String> {
        self.eat("LIKE");
        self.string()
    }

    fn path(&mut self) -> Result<String> {
        self.string().ok_or_else(|| self.expected("a path in quotes"))
    }

    fn describe(&mut self) -> Result<Parsed> {
        if self.is_name_at(1) {
            return Err(self.here().error(format!("DESCRIBE {} is not supported", self.text(0).to_uppercase())));
        }
        Ok(TableStatement::Describe { table: self.table_name()? })
    }

    fn analyze(&mut self) -> Result<Parsed> {
        let table = self.table_name()?;
        self.skip_properties("PARTITION");
        self.expect("COMPUTE STATISTICS")?;
        self.eat_any(&["NOSCAN", "FOR ALL COLUMNS"]);
        self.after("FOR COLUMNS", |parser| parser.list(Self::name))?;
        Ok(TableStatement::Refresh { table })
    }

    fn create_view(&mut self, existing: IfExists) -> Result<Parsed> {
        let existing = if self.eat("IF NOT EXISTS") { IfExists::Keep } else { existing };
        let name = self.table_name()?;
        let (columns, rows) = self.view_query()?;
        Ok(TableStatement::CreateView { name, columns, rows, existing })
    }

    fn create_table(&mut self, existing: IfExists) -> Result<Parsed> {
        let existing = if self.eat("IF NOT EXISTS") { IfExists::Keep } else { existing };
        let name = self.table_name()?;
        let mut source = TableSource::default();
        if self.is("(") && !self.is_bracketed_query(0) {
            self.refuse_padded_text()?;
            source.schema = self.column_list();
        }
        while self.table_clause(&mut source)? {}
        let has_query = self.eat("AS") || self.is_any_at(0, &["SELECT", "WITH", "VALUES", "FROM", "("]);
        if has_query && source.schema.is_some() {
            return Err(self.here().error("a table that is made from a query takes its columns from that query"));
        }
        let rows = if has_query { Some(self.query()?) } else { None };
        Ok(TableStatement::CreateTable { name, source, rows, existing })
    }

    /// Spark pads such a column with spaces, and compares it as padded.
    fn refuse_padded_text(&self) -> Result<()> {
        let is_padded = |ahead| self.is_any_at(ahead, &["CHAR", "CHARACTER"]) && self.is_at(ahead + 1, "(");
        if (0..self.closer(0).unwrap_or(0)).any(is_padded) {
            return Err(self.here().error("a table cannot have a CHAR(n) column; use STRING or VARCHAR(n)"));
        }
        Ok(())
    }

    /// Takes one of the clauses that come in any order, and tells whether there was one.
    fn table_clause(&mut self, source: &mut TableSource) -> Result<bool> {
        if self.eat("USING") {
            source.format = Some(self.dotted_name()?.join("."));
        } else if self.eat("STORED AS") {
            let format = self.eat_any(&HIVE_FORMATS).ok_or_else(|| self.expected("PARQUET, ORC or AVRO"))?;
            source.format = Some(format.to_owned());
        } else if self.eat("OPTIONS") {
            source.options.extend(self.bracketed_list(Self::option)?);
        } else if self.eat("LOCATION") {
            source.options.push(("path".to_owned(), self.path()?));
        } else if self.eat("PARTITIONED BY") {
            self.partition_columns(source)?;
        } else if self.eat("CLUSTERED BY") {
            // Buckets change how rows are spread over files, and never a result.
            self.bracketed_list(Self::name)?;
            self.after("SORTED BY", |parser| parser.bracketed_list(Self::order))?;
            self.expect("INTO")?;
            self.signed_number(&[]).ok_or_else(|| self.expected("a number of buckets"))?;
            self.expect("BUCKETS")?;
        } else if self.eat("TBLPROPERTIES") {
            let properties = self.bracketed_list(Self::option)?;
            // Only these bear on what is stored.
            source.options.extend(properties.into_iter().filter(|(name, _)| name.starts_with("delta.")));
        } else if self.is("COMMENT") && matches!(self.kind(1), Kind::Text(_)) {
            self.skip_comment();
        } else if self.is("ROW FORMAT") {
            return Err(self.here().error("Hive's ROW FORMAT is not supported; write USING csv OPTIONS (sep ',')"));
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Names of the table's columns, or further columns with their types.
    fn partition_columns(&mut self, source: &mut TableSource) -> Result<()> {
        if self.is_any_at(2, &[",", ")"]) {
            source.partition_by = self.bracketed_list(Self::name)?;
            return Ok(());
        }
        let place = self.here();
        self.refuse_padded_text()?;
        let columns = self.column_list().ok_or_else(|| self.expected("`(`"))?;
        let schema =
            stepwell_spark_core::types::parse_schema(&columns).map_err(|error| place.error(error.to_string()))?;
        source.partition_by = schema.fields().iter().map(|field| field.name().clone()).collect();
        let Some(schema) = &mut source.schema else {
            return Err(place.error("partition columns can have types only where the table lists its other columns"));
        };
        *schema = format!("{schema}, {columns}");
        Ok(())
    }

    /// `WITH a AS (...) INSERT`.
    fn is_insert_after_ctes(&self) -> bool {
        let mut ahead = 0;
        while self.is("WITH") && *self.kind(ahead) != Kind::End && !self.is_at(ahead, "SELECT") {
            match self.closer(ahead) {
                Some(closer) if self.is_at(closer + 1, "INSERT") => return true,
                Some(closer) => ahead = closer + 1,
                None => ahead += 1,
            }
        }
        false
    }

    fn insert(&mut self) -> Result<Parsed> {
        let ctes = self.after("WITH", |parser| parser.list(Self::cte))?.unwrap_or_default();
        let rows = |parser: &mut Self| -> Result<Query> {
            let mut query = parser.query()?;
            query.ctes.splice(0..0, ctes);
            Ok(query)
        };
        self.expect("INSERT")?;
        if self.eat_any(&["OVERWRITE LOCAL DIRECTORY", "OVERWRITE DIRECTORY"]).is_some() {
            let mut source = TableSource::default();
            source.options.extend(self.string().map(|path| ("path".to_owned(), path)));
            while self.table_clause(&mut source)? {}
            if source.format.is_none() {
                return Err(self.expected("`USING` and a format"));
            }
            return Ok(TableStatement::Export { source, rows: rows(self)? });
        }
        let kind = self.eat_any(&["INTO", "OVERWRITE"]).ok_or_else(|| self.expected("`INTO` or `OVERWRITE`"))?;
        self.eat("TABLE");
        let table = self.table_name()?;
        let partition = self.after("PARTITION", |parser| parser.bracketed_list(Self::partition_value))?;
        let columns = if self.eat("BY NAME") {
            InsertedColumns::ByName
        } else if self.is("(") && !self.is_bracketed_query(0) {
            InsertedColumns::Listed(self.bracketed_list(Self::name)?)
        } else {
            InsertedColumns::ByPosition
        };
        let insertion = Insertion { overwrite: kind == "OVERWRITE", partition: partition.unwrap_or_default(), columns };
        Ok(TableStatement::Insert { table, insertion, rows: rows(self)? })
    }

    fn partition_value(&mut self) -> Result<(String, Option<String>)> {
        let name = self.name()?;
        let value = self.after("=", |parser| Ok(parser.expression()?.place.text().to_owned()))?;
        Ok((name, value))
    }
}
