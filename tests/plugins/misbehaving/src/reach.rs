//! Ways to reach for something outside the step's arguments. Each returns what it got.

use serde_json::{Value as Json, json};
use stepwell_sdk::http::Client;
use stepwell_sdk::{Destination, Error, Result, Value, context, files, session, stores};
use wasip2::sockets::network::{IpAddressFamily, IpSocketAddress, Ipv4SocketAddress};
use wasip2::sockets::{instance_network, tcp_create_socket};

pub fn reach(way: &str, target: &str) -> Result<Json, String> {
    try_reach(way, target).map_err(|error| error.to_string())
}

fn try_reach(way: &str, target: &str) -> Result<Json> {
    let found = |value: Option<Value>| value.unwrap_or_default().to_json();
    Ok(match way {
        "wasi-file" => json!(std::fs::read_to_string(target)?),
        "environment" => json!([std::env::vars().count(), std::env::args().count()]),
        "socket" => json!(connect_to_loopback(target.parse()?).map_err(|code| Error::new(code.name()))?),
        "fetch" => json!(Client::new().get(target).send()?.text()?),
        "fetch-without-words" => json!(Client::new().get(target).send().map_err(|_| "NetworkError")?.status),
        "drain" => json!(std::io::copy(&mut Client::new().get(target).send()?, &mut std::io::sink())?),
        "read-format" => {
            let (format, path) = target.split_once(' ').unwrap();
            json!(session::read(format, &[path], None, &[])?.count()?)
        }
        "read-file" => json!(String::from_utf8(files::read_all(target)?)?),
        "list-folder" => json!(files::entries(target)?.len()),
        "write-file" => json!(files::write_all(target, b"scribble")?),
        "delete-file" => json!(files::delete(target)?),
        "abandon-file" => {
            files::create(target, false)?.write(b"half")?;
            panic!("before the commit")
        }
        "read-frame" => json!(session::read("csv", &[target], None, &[])?.count()?),
        "write-frame" => json!(session::sql("select 1 as n", &[])?.write(&destination("json", Some(target), &[]))?),
        "write-delta" => json!(session::sql("select 1 as n", &[])?.write(&destination("delta", Some(target), &[]))?),
        "write-mongo" => {
            let options = [("uri", target), ("collection", "c")];
            json!(session::sql("select 1 as n", &[])?.write(&destination("mongodb", None, &options))?)
        }
        "database-read" | "database-write" | "database-sql" => reach_database(way, target)?,
        "read-kafka" => {
            let options: Vec<(String, String)> = serde_json::from_str(target)?;
            json!(session::read("kafka", &[""; 0], None, &options)?.count()?)
        }
        "sql" => json!(session::sql(target, &[])?.count()?),
        "expression" => json!(session::sql("select 1", &[])?.filter(target)?.count()?),
        "view" => json!(session::view(target)?.count()?),
        "make-view" => json!(session::sql("select 1", &[])?.create_view(target)?),
        "name-function" => {
            json!(session::define_function(
                Some(target),
                &crate::kernels::call("honest").into_function(&["bigint"], "bigint")
            )?)
        }
        "global" => found(context::global(target)?)?,
        "global-names" => json!(context::global_names()),
        "parameters" => json!(context::pipeline_parameters()?.get("P").is_some()),
        "credential" => found(context::credential(target)?)?,
        "setting" => json!(context::setting(target)),
        "set-hadoop-option" => json!(stores::set_hadoop_option("fs.s3a.endpoint", Some(target))?),
        "stat-with-options" => {
            let (path, options) = serde_json::from_str(target)?;
            json!(stores::stat(&stores::Location { path, options })?.map(|entry| entry.size))
        }
        _ => json!(way),
    })
}

/// `target` is a url, a space, and a table or a statement.
fn reach_database(way: &str, target: &str) -> Result<Json> {
    let (url, text) = target.split_once(' ').unwrap();
    let table = destination("jdbc", None, &[("url", url), ("dbtable", text)]);
    match way {
        "database-read" => Ok(json!(session::read("jdbc", &[] as &[&str], None, &table.options)?.count()?)),
        "database-write" => Ok(json!(session::sql("select 1 as n", &[])?.write(&table)?)),
        _ => {
            let opened = stepwell_sdk::connectors::command("jdbc", "connect", &json!({ "options": [["url", url]] }))?;
            let arguments = json!({ "connection": opened["connection"], "sql": text, "parameters": [] });
            stepwell_sdk::connectors::command("jdbc", "execute", &arguments)
        }
    }
}

fn destination(format: &str, path: Option<&str>, options: &[(&str, &str)]) -> Destination {
    Destination {
        format: format.into(),
        path: path.map(Into::into),
        mode: "overwrite".into(),
        partition_by: Vec::new(),
        options: options.iter().map(|(name, value)| ((*name).into(), (*value).into())).collect(),
    }
}

fn connect_to_loopback(port: u16) -> Result<(), wasip2::sockets::network::ErrorCode> {
    let socket = tcp_create_socket::create_tcp_socket(IpAddressFamily::Ipv4)?;
    let address = IpSocketAddress::Ipv4(Ipv4SocketAddress { port, address: (127, 0, 0, 1) });
    socket.start_connect(&instance_network::instance_network(), address)?;
    socket.subscribe().block();
    socket.finish_connect().map(drop)
}
