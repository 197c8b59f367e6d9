//! `JSONApiDataConnector`: rows as a list somewhere in a JSON document.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::value::RawValue;
use stepwell_ddl::Type;
use stepwell_sdk::{Encoding, Error, Frame, Result, Value, bail, sql, streams};

use super::{Connector, Login};
use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};
use crate::rest::{Authorization, RestClient};
use crate::schema::Schema;

const ROWS_IN_A_REQUEST: usize = 100;
const ROWS_IN_A_BATCH: usize = 8192;

/// Members stay text, so that no digit of a long or a decimal is lost.
type Object<'a> = HashMap<String, &'a RawValue>;

struct JsonApi {
    client: RestClient,
    authorization_class: String,
    login: Login,
    /// The names of the objects round the list.
    document_path: Vec<String>,
    schema: Option<Schema>,
    /// Whether a row is an array in the order of the columns. If not, it is an object.
    uses_arrays: bool,
}

pub fn new(mut fields: Fields) -> Result<Box<dyn Connector>> {
    let handler = fields.take::<Option<Value>>("apiHandler")?;
    let mut handler = Fields::of(handler.ok_or("the `apiHandler` of the JSONApiDataConnector has no value")?)?;
    if !["", "ApiHandler", "DefaultApiHandler"].contains(&handler.class.as_str()) {
        bail!("the ApiHandler {} is not supported; only the default one is", handler.class);
    }
    let path = handler.text("jsonDocumentPath")?.unwrap_or_default();
    Ok(Box::new(JsonApi {
        client: RestClient::take(&mut handler)?,
        authorization_class: handler.text("authorizationClass")?.unwrap_or_default(),
        login: Login::take(&mut fields)?,
        document_path: path.split('.').filter(|name| !name.is_empty()).map(str::to_owned).collect(),
        schema: handler.take::<Option<Schema>>("schema")?.filter(|schema| !schema.0.is_empty()),
        uses_arrays: handler.flag("useRowArray")?,
    }))
}

impl Connector for JsonApi {
    fn read(&self, source: Option<String>, _: ReaderOptions) -> Result<Frame> {
        let schema = self.schema.as_ref().ok_or("the `apiHandler` needs a `schema` to read with")?;
        let mut columns = Vec::new();
        for (name, data_type) in &schema.0 {
            let data_type = stepwell_ddl::parse_type(data_type)?;
            if holds_bytes(&data_type) {
                bail!("JSON has no bytes for the column `{name}`; read it as a string, and use unbase64 or unhex");
            }
            columns.push((name.as_str(), data_type));
        }
        let document: Box<RawValue> = self.authorized_client()?.get(&source.unwrap_or_default())?.json()?;
        let mut rows = Vec::new();
        for (index, item) in self.items(&document)?.into_iter().enumerate() {
            rows.push(row_of(item, &columns).map_err(|error| format!("item {} of the response {error}", index + 1))?);
        }
        let batches: Vec<_> = rows.chunks(ROWS_IN_A_BATCH).map(|rows| list(rows).into_bytes()).collect();
        let frame =
            stepwell_sdk::bindings::stepwell::plugin::frames::from_batches(&schema.ddl(), Encoding::JsonRows, &batches);
        Ok(frame.map_err(|error| format!("the response does not fit the schema: {error}"))?.into())
    }

    fn write(&self, frame: &Frame, destination: Option<String>, writer: WriterOptions) -> Result<()> {
        let (client, path) = (self.authorized_client()?, destination.unwrap_or_default());
        if !streams::is_streaming(frame) {
            return self.post_rows(frame, &client, &path);
        }
        writer.start_taking_batches(frame)?.for_each_batch(|rows, _| self.post_rows(&rows, &client, &path))
    }
}

impl JsonApi {
    fn authorized_client(&self) -> Result<RestClient> {
        let mut client = self.client.clone();
        if let Some(credential) = self.login.credential()? {
            client.authorization = Some(Authorization::of_class(&self.authorization_class, credential)?);
        }
        Ok(client)
    }

    fn items<'a>(&self, document: &'a RawValue) -> Result<Vec<&'a RawValue>> {
        let missing = || match self.document_path.join(".") {
            path if path.is_empty() => "the response is not a list, and there is no `jsonDocumentPath`".to_owned(),
            path => format!("the response has no list at the `jsonDocumentPath` {path}"),
        };
        let mut found = document;
        for name in &self.document_path {
            let object = serde_json::from_str::<Object<'a>>(found.get()).map_err(|_| missing())?;
            found = object.get(name).copied().ok_or_else(missing)?;
        }
        Ok(serde_json::from_str(found.get()).map_err(|_| missing())?)
    }

    /// A failure says how many rows the server has taken.
    fn post_rows(&self, frame: &Frame, client: &RestClient, path: &str) -> Result<()> {
        let mut sent = 0;
        let outcome = self.for_each_group(frame, |items| {
            client.send("POST", path, Some(("application/json", &self.document(items))))?.error_for_status()?;
            sent += items.len();
            Ok(())
        });
        outcome.map_err(|error| Error::new(format!("{error}; the server had taken {sent} rows by then")))
    }

    /// Passes on the rows as JSON, a request's worth at a time.
    fn for_each_group(&self, frame: &Frame, mut consume: impl FnMut(&[String]) -> Result<()>) -> Result<()> {
        // As in Metalus, objects have the schema's columns, and arrays all of the frame's.
        let frame = match self.schema.as_ref().filter(|_| !self.uses_arrays) {
            Some(schema) => {
                &frame.select(&schema.0.iter().map(|(name, _)| sql::identifier(name)).collect::<Vec<_>>())?
            }
            None => frame,
        };
        let keys: Vec<_> = frame.columns().into_iter().map(|column| serde_json::Value::from(column.name)).collect();
        let names: Vec<_> = (0..keys.len()).map(|index| format!("c{index}")).collect();
        // `to_json` takes no plain value, so each is written as a list of one.
        let as_json = |name| format!("to_json(array({name}), map('ignoreNullFields', 'false'))");
        let cells = frame.with_names(&names)?.select(&names.iter().map(as_json).collect::<Vec<_>>())?;

        let (cursor, mut group) = (cells.handle().rows(Encoding::JsonRows)?, Vec::new());
        while let Some(batch) = cursor.next()? {
            for row in serde_json::from_slice::<Vec<Vec<String>>>(&batch)? {
                let values = row.iter().map(|cell| cell.get(1..cell.len().saturating_sub(1)).unwrap_or_default());
                group.push(if self.uses_arrays {
                    list(&values.collect::<Vec<_>>())
                } else {
                    let members: Vec<_> =
                        keys.iter().zip(values).map(|(key, value)| format!("{key}:{value}")).collect();
                    format!("{{{}}}", members.join(","))
                });
                if group.len() == ROWS_IN_A_REQUEST {
                    consume(&std::mem::take(&mut group))?;
                }
            }
        }
        if group.is_empty() { Ok(()) } else { consume(&group) }
    }

    fn document(&self, items: &[String]) -> String {
        let wrap = |inner: String, name: &str| format!("{{{}:{inner}}}", serde_json::Value::from(name));
        if self.document_path.is_empty() {
            return wrap(list(items), "rows");
        }
        self.document_path.iter().map(String::as_str).rfold(list(items), wrap)
    }
}

fn list(items: &[impl std::borrow::Borrow<str>]) -> String {
    format!("[{}]", items.join(","))
}

/// An item as an array of its columns' values. A member that is missing is null.
fn row_of(item: &RawValue, columns: &[(&str, Type)]) -> Result<String, String> {
    let values = if let Ok(object) = serde_json::from_str::<Object<'_>>(item.get()) {
        columns.iter().map(|(name, _)| object.get(*name).copied().unwrap_or(RawValue::NULL)).collect()
    } else {
        serde_json::from_str::<Vec<&RawValue>>(item.get()).map_err(|_| "is neither an object nor an array")?
    };
    if values.len() != columns.len() {
        return Err(format!("has {} values, but the schema has {} columns", values.len(), columns.len()));
    }
    let cells = values.iter().zip(columns).map(|(value, (_, data_type))| fitted(value.get(), data_type));
    Ok(list(&cells.collect::<Vec<_>>()))
}

/// APIs quote numbers, and leave ids unquoted. The host refuses whatever still does not fit its column.
fn fitted<'a>(json: &'a str, data_type: &Type) -> Cow<'a, str> {
    let quoted = json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    match (data_type, quoted) {
        (Type::String, None) if json != "null" => serde_json::Value::from(json).to_string().into(),
        (Type::Byte | Type::Short | Type::Int | Type::Long, Some(text)) => {
            text.parse::<i64>().map_or(json.into(), |number| number.to_string().into())
        }
        (Type::Float | Type::Double, Some(text)) if text.parse::<serde_json::Number>().is_ok() => text.into(),
        (Type::Boolean, Some(text @ ("true" | "false"))) => text.into(),
        _ => json.into(),
    }
}

fn holds_bytes(data_type: &Type) -> bool {
    match data_type {
        Type::Binary => true,
        Type::Array(item) => holds_bytes(item),
        Type::Map(key, value) => holds_bytes(key) || holds_bytes(value),
        Type::Struct(fields) => fields.iter().any(|field| holds_bytes(&field.data_type)),
        _ => false,
    }
}
