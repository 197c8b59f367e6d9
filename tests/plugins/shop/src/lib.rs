//! A test plugin that uses the Rust SDK as a team would.

mod lines;
mod pages;
mod sessions;

use std::io::Write;
use std::time::Duration;

use stepwell_sdk::chrono::NaiveDate;
use stepwell_sdk::columns::array;
use stepwell_sdk::format::Format;
use stepwell_sdk::http::Client;
use stepwell_sdk::{Columns, Frame, RecordBatch, Result, bail, kernel, package, step};

package! {
    namespace: "test.shop",
    steps: [enrich, fetch, upload, next_day, drop_table, sessions::sessionise],
    kernels: [add_prices, sessions::find_sessions],
    formats: [
        Format::new("pages", "Pages of a REST service.").source::<pages::Pages>(),
        Format::new("Lines", "Lines of text.").source::<lines::Reader>().sink::<lines::Writer>(),
    ],
}

/// Stands in for a step of Metalus that the first release did not bundle.
#[step("HiveSteps.drop")]
fn drop_table(name: String) -> Result<String> {
    Ok(format!("the shop dropped {name}"))
}

/// Adds the price that a service gives for each row's `id`.
#[step("ShopSteps.enrich")]
fn enrich(data_frame: Frame, url: String) -> Result<Frame> {
    data_frame.map_batches(&add_prices::KERNEL.with_config(&url)?, &format!("{}, price double", data_frame.schema()))
}

#[kernel]
#[allow(clippy::ptr_arg, reason = "a configuration is read into an owned value")]
fn add_prices(batch: RecordBatch, url: &String) -> Result<RecordBatch> {
    let (client, mut prices) = (Client::new(), Vec::new());
    for id in batch.values::<i64>("id")? {
        let Some(id) = id else { bail!("a row has no id") };
        let response = client.get(&format!("{url}/prices/{id}")).send()?;
        prices.push(if response.status == 404 { None } else { Some(response.error_for_status()?.json::<f64>()?) });
    }
    batch.with_column("price", array(prices))
}

/// Gives the status and the body.
#[step("ShopSteps.fetch")]
fn fetch(
    url: String,
    #[default("GET")] method: String,
    body: Option<String>,
    #[default(60_000)] timeout_ms: i64,
    #[default(false)] any_certificate: bool,
) -> Result<String> {
    let client =
        Client::new().timeout(Duration::from_millis(timeout_ms.try_into()?)).accept_any_certificate(any_certificate);
    let mut request = client.header("x-api-key", "k-1").request(&method, &url);
    request.body = body.map(String::into_bytes);
    let mut response = request.send()?;
    let body = response.text()?;
    Ok(format!("{} {body}", response.status))
}

/// Sends a body of `megabytes` as it is made.
#[step("ShopSteps.upload")]
fn upload(url: String, megabytes: i32, #[default(false)] dies: bool) -> Result<String> {
    let mut upload = Client::new().put(&url).upload()?;
    for _ in 0..megabytes {
        upload.write_all(&vec![b'x'; 1 << 20])?;
    }
    assert!(!dies, "in the middle of the body");
    upload.finish()?.text()
}

#[step("ShopSteps.nextDay")]
fn next_day(day: NaiveDate) -> Result<Option<NaiveDate>> {
    Ok(day.succ_opt())
}
