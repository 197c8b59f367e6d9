//! A small HTTP server on loopback, which keeps connections open and remembers what it was asked.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// The path and the query.
    pub target: String,
    /// With their names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// Counts the server's connections from 0.
    pub connection: usize,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }
}

pub enum Reply {
    Text(u16, String),
    Redirect(u16, String),
    /// These bytes, and then the connection is closed.
    Raw(&'static str),
    /// A body of these pieces, for as long as the client reads.
    Pieces(Box<dyn Iterator<Item = Vec<u8>>>),
}

pub struct RestServer {
    pub port: u16,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl RestServer {
    /// Each connection has a thread, so `answer` may wait.
    pub fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), requests: Arc::default() };
        let (requests, answer) = (server.requests.clone(), Arc::new(answer));
        thread::spawn(move || {
            for (connection, stream) in listener.incoming().flatten().enumerate() {
                let (requests, answer) = (requests.clone(), answer.clone());
                thread::spawn(move || -> io::Result<()> {
                    stream.set_nodelay(true)?;
                    let mut reader = BufReader::new(&stream);
                    loop {
                        let request = read_request(&mut reader, connection)?;
                        requests.lock().unwrap().push(request.clone());
                        write_reply(&stream, answer(&request))?;
                    }
                });
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// What follows `--grant` to let `package` send requests here.
    pub fn grant(&self, package: &str) -> String {
        format!("{package}:http=127.0.0.1:{}", self.port)
    }

    /// Those that arrived whole.
    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

fn read_line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    reader.read_line(&mut line)?;
    line.strip_suffix("\r\n").map(String::from).ok_or(io::ErrorKind::UnexpectedEof.into())
}

fn read_request(reader: &mut impl BufRead, connection: usize) -> io::Result<Request> {
    let start = read_line(reader)?;
    let mut words = start.split(' ').map(String::from);
    let (method, target) = (words.next().unwrap(), words.next().unwrap());
    let mut request = Request { method, target, headers: Vec::new(), body: Vec::new(), connection };
    while let Some((name, value)) = read_line(reader)?.split_once(':') {
        request.headers.push((name.to_lowercase(), value.trim().into()));
    }
    let read_bytes = |reader: &mut dyn Read, count| {
        let mut bytes = vec![0; count];
        reader.read_exact(&mut bytes).map(|()| bytes)
    };
    if request.header("transfer-encoding").is_none() {
        request.body = read_bytes(reader, request.header("content-length").map_or(0, |it| it.parse().unwrap()))?;
        return Ok(request);
    }
    loop {
        let size = usize::from_str_radix(&read_line(reader)?, 16).unwrap();
        request.body.extend(read_bytes(reader, size)?);
        read_line(reader)?;
        if size == 0 {
            return Ok(request);
        }
    }
}

fn write_reply(mut stream: &TcpStream, reply: Reply) -> io::Result<()> {
    let whole = match reply {
        Reply::Text(status, body) => format!("HTTP/1.1 {status} -\r\nContent-Length: {}\r\n\r\n{body}", body.len()),
        Reply::Redirect(status, to) => format!("HTTP/1.1 {status} -\r\nLocation: {to}\r\nContent-Length: 0\r\n\r\n"),
        Reply::Raw(bytes) => {
            return stream.write_all(bytes.as_bytes()).and(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        Reply::Pieces(pieces) => {
            stream.write_all(b"HTTP/1.1 200 -\r\nTransfer-Encoding: chunked\r\n\r\n")?;
            for piece in pieces {
                stream.write_all(&[format!("{:x}\r\n", piece.len()).as_bytes(), &piece, b"\r\n"].concat())?;
            }
            "0\r\n\r\n".into()
        }
    };
    stream.write_all(whole.as_bytes())
}
