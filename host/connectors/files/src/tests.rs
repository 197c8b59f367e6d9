//! What only a caller of the API can bring about: plans sent as bytes, retried tasks and foreign Parquet files.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{Int8Type, Int32Type, SchemaRef};
use arrow::util::display::array_value_to_string;
use datafusion::physical_plan::{ExecutionPlan, collect, displayable};
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;
use parquet::arrow::ArrowWriter;
use stepwell_spark_core::types;
use tempfile::TempDir;

use stepwell_connector::{Access, Destination, PendingWrite, ReadRequest, SaveMode};

use crate::Files;
use crate::codec::{decode_plan, encode_plan};
use stepwell_error::Result;

fn folder(files: &[(&str, &str)]) -> (TempDir, impl Fn(&str) -> String + use<>) {
    let folder = TempDir::new().unwrap();
    let root = folder.path().canonicalize().unwrap();
    for (name, text) in files {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), text).unwrap();
    }
    (folder, move |name: &str| root.join(name).display().to_string())
}

fn names(folder: impl AsRef<Path>) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

async fn read(
    access: &Access,
    format: &str,
    paths: &[String],
    schema: Option<SchemaRef>,
    options: &[(String, String)],
) -> Result<Arc<dyn datafusion::catalog::TableProvider>> {
    let request = ReadRequest { format: format.into(), paths: paths.into(), schema, options: options.into() };
    Ok(Files::default().read(access, request).await?.provider)
}

async fn plan(format: &str, path: &str, ddl: Option<&str>, query: &str) -> Result<Arc<dyn ExecutionPlan>> {
    let schema = ddl.map(|ddl| Arc::new(types::parse_schema(ddl).unwrap()));
    let context = SessionContext::new();
    context.register_table("t", read(&Access::everything(), format, &[path.into()], schema, &[]).await?)?;
    Ok(context.sql(query).await?.create_physical_plan().await?)
}

async fn run(plan: Arc<dyn ExecutionPlan>) -> Vec<RecordBatch> {
    collect(plan, SessionContext::new().task_ctx()).await.unwrap()
}

async fn rows(format: &str, path: &str, ddl: Option<&str>, query: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for batch in run(plan(format, path, ddl, query).await.unwrap()).await {
        let value = |row| batch.columns().iter().map(move |column| array_value_to_string(column, row).unwrap());
        rows.extend((0..batch.num_rows()).map(|row| value(row).collect::<Vec<_>>().join("|")));
    }
    rows.sort();
    rows
}

async fn begin(
    schema: SchemaRef,
    format: &str,
    path: &str,
    mode: &str,
    partition_by: &[String],
) -> Box<dyn PendingWrite> {
    let (format, path, mode) = (format.into(), Some(path.into()), SaveMode::parse(mode).unwrap());
    let destination = Destination { format, path, mode, partition_by: partition_by.into(), options: vec![] };
    Box::new(Files::default().begin_write(&Access::everything(), schema, &destination).await.unwrap().unwrap())
}

fn sent(plan: &Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
    let inputs: Vec<_> = plan.children().into_iter().map(sent).collect();
    decode_plan(&encode_plan(&**plan).unwrap().unwrap(), &inputs).unwrap()
}

fn write_parquet(path: &str, columns: Vec<(&str, ArrayRef)>) {
    fs::create_dir_all(Path::new(path).parent().unwrap()).unwrap();
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(fs::File::create(path).unwrap(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

#[tokio::test]
async fn a_retried_task_doubles_nothing_and_plans_survive_their_bytes() {
    let (_keep, at) = folder(&[("in/k=1/a.csv", "1,x\n2,y\n"), ("in/k=2/a.csv", "3,z\n")]);
    let input = plan("csv", &at("in"), Some("n int, s string"), "select * from t").await.unwrap();
    let write = begin(input.schema(), "json", &at("out"), "error", &["k".into()]).await;
    let writer = write.plan(input).unwrap();

    let lost_attempt = sent(&writer).execute(0, SessionContext::new().task_ctx()).unwrap();
    assert_eq!(lost_attempt.try_collect::<Vec<_>>().await.unwrap()[0].num_rows(), 2);
    assert_eq!(write.commit(run(sent(&writer)).await).await.unwrap(), 3);

    assert_eq!(rows("json", &at("out"), None, "select * from t").await, ["1|x|1", "2|y|1", "3|z|2"]);
    assert_eq!(names(at("")), ["in", "out"]);
}

#[tokio::test]
async fn writes_side_by_side_keep_their_staging_and_obey_their_modes() {
    let (_keep, at) = folder(&[("in", "a\n")]);
    let input = plan("text", &at("in"), None, "select * from t").await.unwrap();
    let mut writes = Vec::new();
    for mode in ["append", "append", "ignore", "errorifexists"] {
        writes.push(begin(input.schema(), "text", &at("out"), mode, &[]).await);
    }
    let mut succeeded = Vec::new();
    for write in writes {
        let staged = run(write.plan(Arc::clone(&input)).unwrap()).await;
        succeeded.push(write.commit(staged).await.is_ok());
    }
    assert_eq!(succeeded, [true, true, true, false]);
    assert_eq!(rows("text", &at("out"), None, "select * from t").await, ["a", "a"]);
    assert_eq!(names(at("")), ["in", "out"]);
}

#[tokio::test]
async fn an_output_that_a_dead_commit_had_set_aside_comes_back() {
    let (_keep, at) =
        folder(&[(".stepwell-staging-1/old/home", "out"), (".stepwell-staging-1/old/content/part", "kept\n")]);
    drop(Files::default().create(&Access::everything(), &at("other"), false).await.unwrap());
    assert_eq!(names(at("")), ["out"]);
    assert_eq!(fs::read_to_string(at("out/part")).unwrap(), "kept\n");
}

#[tokio::test]
async fn foreign_parquet_types_become_canonical() {
    let (_keep, at) = folder(&[]);
    let mut map = MapBuilder::new(None, StringBuilder::new(), UInt8Builder::new());
    map.keys().append_value("k");
    map.values().append_value(200);
    map.append(true).unwrap();
    let inner: ArrayRef = Arc::new(LargeStringArray::from(vec!["in"]));
    write_parquet(
        &at("p=100%25/f.parquet"),
        vec![
            ("a", Arc::new(UInt32Array::from(vec![u32::MAX]))),
            ("b", Arc::new(UInt64Array::from(vec![u64::MAX]))),
            ("c", Arc::new(DictionaryArray::<Int8Type>::from_iter(["word"]))),
            ("d", Arc::new(TimestampNanosecondArray::from(vec![1_500_000_000]).with_timezone("Asia/Tokyo"))),
            ("e", Arc::new(TimestampMillisecondArray::from(vec![1500]))),
            ("f", Arc::new(LargeListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None])]))),
            ("g", Arc::new(map.finish())),
            ("h", Arc::new(StructArray::try_from(vec![("x", inner)]).unwrap())),
        ],
    );
    let all = plan("parquet", &at(""), None, "select * from t").await.unwrap();
    let ddl = "a bigint, b decimal(20,0), c string, d timestamp, e timestamp_ntz, f array<int>, \
               g map<string,smallint>, h struct<x:string>, p string";
    assert_eq!(run(all).await[0].schema().fields(), types::parse_schema(ddl).unwrap().fields());
    assert_eq!(
        rows("parquet", &at(""), None, "select * from t where a > 5 and c = 'word' and p = '100%'").await,
        [
            "4294967295|18446744073709551615|word|1970-01-01T00:00:01.500Z|1970-01-01T00:00:01.500|[1, ]|{k: 200}|{x: in}|100%"
        ]
    );
}

#[tokio::test]
async fn parquet_columns_match_in_any_case_and_never_lose_digits() {
    let (_keep, at) = folder(&[]);
    write_parquet(&at("a"), vec![("id", Arc::new(Int32Array::from(vec![1])))]);
    write_parquet(&at("b"), vec![("ID", Arc::new(Int64Array::from(vec![1 << 40])))]);
    assert_eq!(
        rows("parquet", &at(""), Some("iD bigint, gone date"), "select * from t").await,
        ["1099511627776|", "1|"]
    );
    let error = plan("parquet", &at(""), None, "select * from t").await.unwrap_err();
    assert!(error.to_string().ends_with("its column ID is bigint, not int"), "{error}");
}

#[tokio::test]
async fn filters_reach_parquet_files_and_folders() {
    let (_keep, at) = folder(&[("k=2/f", "not Parquet, and never opened")]);
    let (numbers, doubles) = (Int32Array::from(vec![1, 2]), Float64Array::from(vec![1.0, f64::NAN]));
    write_parquet(&at("k=1/f"), vec![("n", Arc::new(numbers)), ("x", Arc::new(doubles))]);
    let filtered = plan("parquet", &at(""), None, "select x from t where k = 1 and n > 1").await.unwrap();
    let text = displayable(&*filtered).indent(false).to_string();
    assert!(text.contains("pruning_predicate") && text.contains("n_max"), "{text}");
    assert_eq!(rows("parquet", &at("k=1"), None, "select count(*), max(n), max(x) from t").await, ["2|2|NaN"]);
}

#[tokio::test]
async fn no_path_leads_out_of_a_grant() {
    let (_keep, at) =
        folder(&[("open/a.csv", "1\n"), ("open/sub/b.csv", "2\n"), ("open-not/x.csv", "3\n"), ("secret/s.csv", "4\n")]);
    symlink("../../secret/s.csv", at("open/sub/link.csv")).unwrap();
    symlink(at("secret"), at("open/door")).unwrap();
    symlink(at("secret/new"), at("open/dangling")).unwrap();
    let (files, mut access) = (Files::default(), Access::nothing("acme"));
    access.allow_read(&at("open")).unwrap();
    access.allow_write(&at("open")).unwrap();
    let assert_refused = |result: Result<()>, right: &str, path: &str| {
        let error = result.unwrap_err().to_string();
        assert!(error.ends_with(&format!("--grant acme:{right}={}", at(path))), "{error}");
    };

    assert!(read(&access, "csv", &[at("open/{a,b}.csv")], None, &[]).await.is_ok());
    for (path, needed) in [
        ("open/../secret/s.csv", "secret/s.csv"),
        ("open/missing/../../secret", "secret"),
        ("open/door/../open-not/x.csv", "open-not/x.csv"),
        ("open/sub", "secret/s.csv"),
        ("open/sub/l*", "secret/s.csv"),
        ("open/d[o]or/*", "secret"),
        ("open/s*/../../secret/s.csv", ""),
        ("{open,secret}/s.csv", "secret/s.csv"),
        ("secret/missing", "secret/missing"),
    ] {
        let error = read(&access, "csv", &[at(path)], None, &[]).await.unwrap_err().to_string();
        assert!(error.ends_with(&format!("--grant acme:read={}", at(needed).trim_end_matches('/'))), "{path}: {error}");
    }
    let by_option = [("path".to_owned(), at("secret"))];
    assert_refused(read(&access, "csv", &[at("open/a.csv")], None, &by_option).await.map(drop), "read", "secret");
    assert_refused(files.read_bytes(&access, &at("open/door/s.csv"), 0, 9).await.map(drop), "read", "secret/s.csv");
    assert_refused(files.stat(&access, &at("open/door")).await.map(drop), "read", "secret");
    assert_refused(files.entries(&access, &at("open/door")).await.map(drop), "read", "secret");
    assert_refused(files.create(&access, &at("open/dangling"), false).await.map(drop), "write", "secret/new");
    assert_refused(files.delete(&access, &at("open/door/s.csv")).await.map(drop), "write", "secret/s.csv");
    assert_refused(files.rename(&access, &at("open/a.csv"), &at("open/door/a.csv")).await, "write", "secret/a.csv");

    assert!(files.delete(&access, &at("open/door")).await.unwrap());
    assert_eq!(names(at("secret")), ["s.csv"]);
}

#[tokio::test]
async fn s3_takes_a_path_grant_and_an_endpoint_a_host_grant() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    let options = [
        ("access.key", "dummy".to_owned()),
        ("secret.key", "dummy".to_owned()),
        ("endpoint", format!("http://{address}")),
    ];
    let options = options.map(|(name, value)| (format!("fs.s3a.{name}"), value));
    let refusal = async |access: &Access, path: &str| {
        read(access, "csv", &[path.into()], None, &options).await.unwrap_err().to_string()
    };
    let mut access = Access::nothing("acme");
    access.allow_read("s3a://data/open").unwrap();
    assert!(refusal(&access, "s3://data/open/a").await.ends_with(&format!("--grant acme:host={address}")));
    access.allow_host(&address.to_string());
    assert!(refusal(&access, "s3://data/open/../x").await.ends_with("--grant acme:read=s3://data/x"));
    assert!(refusal(&access, "s3://data/opened").await.ends_with("--grant acme:read=s3://data/opened"));
    assert!(refusal(&access, "s3://data/a b;c").await.ends_with("--grant 'acme:read=s3://data/a b;c'"));
}

#[tokio::test]
async fn a_single_file_shows_only_once_it_is_committed() {
    let (_keep, at) = folder(&[("log", "one ")]);
    let (files, access) = (Files::default(), Access::everything());
    let mut writer = files.create(&access, &at("log"), true).await.unwrap();
    writer.write(b"two".to_vec()).await.unwrap();
    assert_eq!(files.read_bytes(&access, &at("log"), 0, 99).await.unwrap(), b"one ");
    assert_eq!(files.entries(&access, &at("")).await.unwrap().len(), 1);
    writer.commit().await.unwrap();
    assert_eq!(files.read_bytes(&access, &at("log"), 4, 99).await.unwrap(), b"two");
    assert!(writer.write(Vec::new()).await.is_err());
}
