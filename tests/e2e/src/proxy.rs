//! An HTTP proxy on loopback that puts faults between the binary and a server.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// The path and the query.
    pub target: String,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Request {
    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    fn read(stream: &TcpStream) -> Option<Self> {
        let mut reader = BufReader::new(stream);
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let mut words = head.first()?.split(' ').map(str::to_owned);
        let headers = head[1..].iter().filter_map(|line| line.split_once(": "));
        let headers = headers.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
        let mut request = Self { method: words.next()?, target: words.next()?, headers, body: Vec::new() };
        request.body = vec![0; request.header("content-length").map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut request.body).ok()?;
        Some(request)
    }

    /// Gives the whole response, which ends its connection.
    fn send(&self, port: u16) -> io::Result<Vec<u8>> {
        let mut server = TcpStream::connect(("127.0.0.1", port))?;
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let head = format!("{} {} HTTP/1.0\r\n{headers}\r\n", self.method, self.target);
        server.write_all(&[head.as_bytes(), &self.body].concat())?;
        let mut response = Vec::new();
        server.read_to_end(&mut response)?;
        Ok(response)
    }
}

#[derive(Debug, Clone)]
pub enum Fault {
    /// Answers in the server's place. Each header ends in CRLF.
    Answer { status: u16, headers: String, body: String },
    /// The server acts on the request, and the connection breaks before its answer.
    LoseAnswer,
    /// The connection breaks before the answer's last byte.
    CutAnswer,
    /// Holds the request for as long as its sender waits.
    Hang,
}

type Rule = Box<dyn FnMut(&Request) -> Option<Fault> + Send>;

pub struct Proxy {
    pub port: u16,
    rule: Arc<Mutex<Rule>>,
}

impl Proxy {
    /// Passes everything on to `server_port` until it is given a rule.
    pub fn start(server_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let rule: Rule = Box::new(|_| None);
        let proxy = Self { port: listener.local_addr().unwrap().port(), rule: Arc::new(Mutex::new(rule)) };
        let rule = Arc::clone(&proxy.rule);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let rule = Arc::clone(&rule);
                thread::spawn(move || serve(client, server_port, &rule));
            }
        });
        proxy
    }

    /// `rule` sees one request at a time.
    pub fn set_rule(&self, rule: impl FnMut(&Request) -> Option<Fault> + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    pub fn heal(&self) {
        self.set_rule(|_| None);
    }
}

fn serve(mut client: TcpStream, server_port: u16, rule: &Mutex<Rule>) -> io::Result<()> {
    let Some(request) = Request::read(&client) else { return Ok(()) };
    let fault = (*rule.lock().unwrap())(&request);
    match fault {
        None => client.write_all(&request.send(server_port)?),
        Some(Fault::Answer { status, headers, body }) => {
            let length = body.len();
            let body = if request.method == "HEAD" { "" } else { &body };
            let head = format!("HTTP/1.1 {status} Fault\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}");
            client.write_all(format!("{head}\r\n{body}").as_bytes())
        }
        Some(Fault::LoseAnswer) => request.send(server_port).map(drop),
        Some(Fault::CutAnswer) => {
            let response = request.send(server_port)?;
            client.write_all(&response[..response.len().saturating_sub(1)])
        }
        Some(Fault::Hang) => client.read_to_end(&mut Vec::new()).map(drop),
    }
}
