//! A source over HTTP: `/pages` says how many there are, and `/pages/N?fields=a,b` gives one's rows.

use serde_json::Value as Json;
use stepwell_sdk::columns::{array, batch};
use stepwell_sdk::format::{Plan, ReadRequest, Source};
use stepwell_sdk::http::{Client, Request};
use stepwell_sdk::{Column, RecordBatch, Result, context};

pub struct Pages(Option<Request>);

fn get(request: &ReadRequest, page: &str) -> Result<Request> {
    let url = request.paths.first().ok_or("give the service's URL as the path")?;
    let token = context::secret(request.option("credential").unwrap_or("shop"))?;
    Ok(Client::new().header("authorization", &format!("Bearer {token}")).get(&format!("{url}/pages{page}")))
}

impl Source for Pages {
    type Partition = u32;

    fn plan(request: &ReadRequest) -> Result<Plan<u32>> {
        let count = get(request, "")?.send()?.error_for_status()?.json()?;
        Ok(Plan { schema: "id bigint, name string".into(), partitions: (0..count).collect() })
    }

    fn open(request: &ReadRequest, page: u32, columns: &[Column]) -> Result<Self> {
        let fields: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
        Ok(Self(Some(get(request, &format!("/{page}"))?.query("fields", fields.join(",")))))
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(request) = self.0.take() else { return Ok(None) };
        let rows: Vec<Json> = request.send()?.error_for_status()?.json()?;
        let ids = array(rows.iter().map(|row| row["id"].as_i64()));
        let names = array(rows.iter().map(|row| row["name"].as_str().map(String::from)));
        batch([("name", names), ("id", ids)]).map(Some)
    }
}

#[cfg(test)]
mod tests {
    use stepwell_sdk::http::Response;
    use stepwell_sdk::testing;

    use super::*;

    #[test]
    fn the_plan_asks_with_the_token_how_many_pages_there_are() -> Result<()> {
        let request = ReadRequest {
            format: "pages".into(),
            paths: vec!["http://shop".into()],
            schema: None,
            options: Vec::new(),
        };
        testing::serve_http(|request| {
            let has_token = request.headers().contains(&("authorization".into(), "Bearer t-1".into()));
            Response::new(if has_token { 200 } else { 401 }, "2")
        });
        assert!(Pages::plan(&request).is_err_and(|error| error.message().contains("no credential `shop`")));
        testing::set_credential("shop", "t-1");
        assert_eq!(Pages::plan(&request)?.partitions, [0, 1]);
        Ok(())
    }
}
