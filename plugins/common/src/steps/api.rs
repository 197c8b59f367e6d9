//! ApiSteps.

use chrono::{DateTime, NaiveDateTime};
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::http::Response;
use stepwell_sdk::{Map, Problem, Result, Value, step};

use crate::checks::readable;
use crate::rest::{Authorization, RestClient};

const NOT_FOUND: u16 = 404;
/// The two obsolete forms that HTTP allows for a date.
const OLD_DATE_FORMS: [&str; 2] = ["%A, %d-%b-%y %T GMT", "%a %b %e %T %Y"];
/// The host gives names in lower case. These are not spelled with one capital a word.
const ODD_HEADER_NAMES: [&str; 4] = ["Content-MD5", "ETag", "WWW-Authenticate", "X-XSS-Protection"];

/// Gives a client for the other ApiSteps, without connecting.
#[step("ApiSteps.createHttpRestClient", returns = "HttpRestClient", check = check_client)]
pub fn create_client(
    /// An `http` or `https` URL. Paths are resolved against it like links in a page.
    host_url: String,
    /// A `BasicAuthorization` or a `SessionAuthorization`.
    authorization: Option<Authorization>,
    /// Whether this client accepts any certificate from its server.
    #[default(false)]
    allow_self_signed_certificates: bool,
    /// How long to wait for a connection, a response, or the next piece of a body. 60 if none.
    timeout_seconds: Option<i32>,
) -> Result<Value> {
    let mut client = RestClient::new(host_url, allow_self_signed_certificates, timeout_seconds)?;
    client.authorization = authorization;
    Ok(client.into())
}

/// Like `createHttpRestClient`, from the parts of a URL.
#[step("ApiSteps.createHttpRestClientFromParameters", returns = "HttpRestClient", check = check_client)]
pub fn create_client_from_parts(
    /// `http` or `https`.
    protocol: String,
    /// The server's name or address.
    host: String,
    /// The server's port.
    port: i32,
    /// A `BasicAuthorization` or a `SessionAuthorization`.
    authorization: Option<Authorization>,
    /// How long to wait for a connection, a response, or the next piece of a body. 60 if none.
    timeout_seconds: Option<i32>,
) -> Result<Value> {
    create_client(format!("{protocol}://{host}:{port}"), authorization, false, timeout_seconds)
}

fn check_client(arguments: &Map) -> Vec<Problem> {
    let mut problems = readable::<Option<Authorization>>(arguments, "authorization");
    if let Some(url) = arguments.get("hostUrl").and_then(Value::as_str) {
        problems.extend(RestClient::new(url.into(), false, None).err().map(|error| Problem::error("hostUrl", error)));
    }
    problems
}

/// Gives `false` if a GET has the status 404. As in Metalus, any other status gives `true`.
#[step("ApiSteps.exists")]
pub fn exists(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<bool> {
    let response = http_rest_client.send("GET", &path, None)?;
    let status = response.status;
    if status != NOT_FOUND {
        warn_of_failure(response);
    }
    Ok(status != NOT_FOUND)
}

/// Gives the `Content-Length` of a GET, or -1 if it has none.
#[step("ApiSteps.getContentLength")]
pub fn content_length(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<i64> {
    Ok(header_of(&http_rest_client, &path, "content-length")?.and_then(|text| text.parse().ok()).unwrap_or(-1))
}

/// Gives the `Last-Modified` of a GET in UTC, or the start of 1970 if it has none.
#[step("ApiSteps.getLastModifiedDate", returns = "Date")]
pub fn last_modified(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<Value> {
    let parse = |text: String| {
        let in_old_form = || OLD_DATE_FORMS.iter().find_map(|form| NaiveDateTime::parse_from_str(&text, form).ok());
        DateTime::parse_from_rfc2822(&text).ok().map(|time| time.naive_utc()).or_else(in_old_form)
    };
    let time = header_of(&http_rest_client, &path, "last-modified")?.and_then(parse);
    Ok(Value::Timestamp(time.unwrap_or(DateTime::UNIX_EPOCH.naive_utc()).to_string()))
}

/// Gives the headers of a GET, each with the list of its values. Names are spelled like `Content-Type`.
#[step("ApiSteps.getHeaders", returns = "Map[String,List[String]]")]
pub fn headers(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<Value> {
    let mut by_name = Map::<Vec<String>>::new();
    for (name, value) in headers_of(&http_rest_client, &path)? {
        by_name.entry(usual_spelling(&name)).or_default().push(value);
    }
    Ok(by_name.into())
}

/// Gives the body of a GET. A status other than 2xx fails the step.
#[step("ApiSteps.getStringContent")]
pub fn get_text(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<String> {
    text_of(http_rest_client.get(&path)?)
}

/// Sends text in a POST, and gives the body of the response. A status other than 2xx fails the step.
#[step("ApiSteps.postStringContent")]
pub fn post_text(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
    /// The body, which is sent as UTF-8.
    content: String,
    /// The body's type.
    #[default("application/json")]
    content_type: String,
) -> Result<String> {
    text_of(http_rest_client.send("POST", &path, Some((&content_type, &content)))?.error_for_status()?)
}

/// Sends text in a PUT, and gives the body of the response. A status other than 2xx fails the step.
#[step("ApiSteps.putStringContent")]
pub fn put_text(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
    /// The body, which is sent as UTF-8.
    content: String,
    /// The body's type.
    #[default("application/json")]
    content_type: String,
) -> Result<String> {
    text_of(http_rest_client.send("PUT", &path, Some((&content_type, &content)))?.error_for_status()?)
}

/// Sends a DELETE, and tells whether its status is 2xx.
#[step("ApiSteps.delete")]
pub fn delete(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
) -> Result<bool> {
    let response = http_rest_client.send("DELETE", &path, None)?;
    let status = response.status;
    warn_of_failure(response);
    Ok(status < 300)
}

/// Checks that a GET succeeds, and gives a stream that `FileManagerSteps.copyStream` can read.
#[step("ApiSteps.getInputStream", returns = "InputStream")]
pub fn input_stream(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
    /// Not used.
    _buffer_size: Option<i32>,
) -> Result<Value> {
    http_rest_client.get(&path)?;
    Ok(Value::object("java.io.InputStream", [("path", path.into()), ("client", http_rest_client.into())]))
}

/// Gives a stream that `FileManagerSteps.copyStream` can write, as the body of a POST. Nothing is sent until then.
#[step("ApiSteps.getOutputStream", returns = "OutputStream")]
pub fn output_stream(
    /// The client.
    http_rest_client: RestClient,
    /// The path, or a whole URL.
    path: String,
    /// Not used.
    _buffer_size: Option<i32>,
    /// The body's type. The bytes are sent as they are, whatever it says.
    #[default("multipart/form-data")]
    content_type: String,
) -> Result<Value> {
    let fields = [("path", path.into()), ("client", http_rest_client.into()), ("contentType", content_type.into())];
    Ok(Value::object("java.io.OutputStream", fields))
}

/// As in Metalus, those of a failure too.
fn headers_of(client: &RestClient, path: &str) -> Result<Vec<(String, String)>> {
    let response = client.send("GET", path, None)?;
    let headers = response.headers.clone();
    warn_of_failure(response);
    Ok(headers)
}

fn header_of(client: &RestClient, path: &str, name: &str) -> Result<Option<String>> {
    Ok(headers_of(client, path)?.into_iter().find(|(other, _)| other == name).map(|(_, value)| value))
}

fn warn_of_failure(response: Response) {
    if let Err(failure) = response.error_for_status() {
        log(Level::Warn, failure.message());
    }
}

fn usual_spelling(name: &str) -> String {
    if let Some(odd) = ODD_HEADER_NAMES.iter().find(|odd| odd.eq_ignore_ascii_case(name)) {
        return (*odd).into();
    }
    let capitalize = |word: &str| match word.split_at_checked(1) {
        Some((first, rest)) => first.to_uppercase() + rest,
        None => word.to_owned(),
    };
    name.split('-').map(capitalize).collect::<Vec<_>>().join("-")
}

/// UTF-8, unless the bytes are not and the response says that they are Latin-1.
fn text_of(mut response: Response) -> Result<String> {
    if !response
        .header("content-type")
        .is_some_and(|kind| kind.to_lowercase().trim_end_matches('"').ends_with("iso-8859-1"))
    {
        return response.text();
    }
    let text = String::from_utf8(response.bytes()?);
    Ok(text.unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect()))
}
